//! Finds where blank lines push the rest of a text out of sight.

use super::lanes::bits_where;

/// So many blank lines fill what a mail client shows at once.
pub const SCREEN_LINES: usize = 20;
/// A gap with less text than this above it is only a margin.
pub const LEAST_ABOVE: usize = 60;
/// Text that starts further down than this is not the first thing that a reader sees.
const REACH: usize = 8 << 10;

/// Where the first run of lines without a letter or digit starts, of those that fill a screen.
pub fn find(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut done = 0;
    for (nth, block) in bytes[..bytes.len().min(REACH)].as_chunks::<64>().0.iter().enumerate() {
        // Such a run holds a line end with no letter in the seven bytes after it, which prose seldom has.
        let mut near = bits_where(block, |b| b.to_lower().within(b'a'..=b'z'));
        near |= near >> 1;
        near |= near >> 2;
        near |= near >> 4;
        let mut ends = bits_where(block, |b| b.are(b'\n')) & !near & (u64::MAX >> 7);
        while ends != 0 {
            let start = 64 * nth + ends.trailing_zeros() as usize;
            ends &= ends - 1;
            if start < done {
                continue;
            }
            let length = text[start..].find(char::is_alphanumeric)?;
            done = start + length;
            if length >= SCREEN_LINES
                && start >= LEAST_ABOVE
                && memchr::memchr_iter(b'\n', &bytes[start..done]).count() >= SCREEN_LINES
            {
                return Some(start);
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_gap_is_a_screen_of_lines_without_words() {
        for length in 70..200 {
            let above = "a".repeat(length);
            for line in ["\n", "\r\n", "\n.", "\n\u{a0}        "] {
                let found = |lines| super::find(&format!("{above}{}{above}", line.repeat(lines)));
                assert!(found(40).is_some_and(|at| (length..length + 30).contains(&at)), "{length} {line:?}");
                assert_eq!(found(10), None);
            }
        }
    }
}
