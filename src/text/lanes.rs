//! Tests on sixteen bytes at once. A loop over single bytes would mispredict where it ends.

use std::ops::{BitAnd, BitOr, RangeInclusive};
use wide::u8x16;

const WIDTH: usize = 16;

#[derive(Clone, Copy)]
pub struct Lanes(u8x16);

/// The lanes that passed a test.
#[derive(Clone, Copy)]
pub struct Hits(u8x16);

impl Lanes {
    #[inline(always)]
    pub fn new(bytes: [u8; WIDTH]) -> Self {
        Self(u8x16::from_array(bytes))
    }

    /// The first sixteen bytes, or fewer and then zeros.
    #[inline(always)]
    pub fn at_start_of(bytes: &[u8]) -> Self {
        Self::new(first_sixteen(bytes).to_le_bytes())
    }

    /// With zeros after so many bytes.
    #[inline(always)]
    pub fn cut_at(self, length: usize) -> Self {
        const PLACES: [u8; WIDTH] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        let places = u8x16::from_array(PLACES);
        let are_past = places.max(u8x16::splat(length.min(WIDTH) as u8)).simd_eq(places);
        Self(self.0 & !are_past)
    }

    #[inline(always)]
    pub fn bytes(self) -> [u8; WIDTH] {
        self.0.to_array()
    }

    #[inline(always)]
    pub fn are(self, byte: u8) -> Hits {
        Hits(self.0.simd_eq(u8x16::splat(byte)))
    }

    #[inline(always)]
    pub fn within(self, range: RangeInclusive<u8>) -> Hits {
        let offset = self.0 - u8x16::splat(*range.start());
        Hits(offset.min(u8x16::splat(range.end() - range.start())).simd_eq(offset))
    }

    #[inline(always)]
    pub fn are_digits(self) -> Hits {
        self.within(b'0'..=b'9')
    }

    /// Letters, digits, dots, hyphens and underscores.
    #[inline(always)]
    pub fn are_in_host_name(self) -> Hits {
        self.to_lower().within(b'a'..=b'z') | self.are_digits() | self.within(b'-'..=b'.') | self.are(b'_')
    }

    /// As `u8::is_ascii_whitespace`, so without the vertical tab.
    #[inline(always)]
    pub fn are_white(self) -> Hits {
        self.are(b' ') | self.within(b'\t'..=b'\n') | self.within(b'\x0c'..=b'\r')
    }

    #[inline(always)]
    pub fn to_lower(self) -> Self {
        Self(self.0 | (self.within(b'A'..=b'Z').0 & u8x16::splat(0x20)))
    }

    #[inline(always)]
    pub fn replace(self, hits: Hits, byte: u8) -> Self {
        Self(hits.0.select(u8x16::splat(byte), self.0))
    }
}

impl Hits {
    #[inline(always)]
    fn bits(self) -> u32 {
        self.0.to_bitmask()
    }
}

impl BitOr for Hits {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Hits {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl std::ops::Not for Hits {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}

/// A bit for each byte that passes a test.
#[inline(always)]
pub fn bits_where<const N: usize>(block: &[u8; N], test: impl Fn(Lanes) -> Hits) -> u64 {
    const { assert!(N <= 64 && N.is_multiple_of(WIDTH)) };
    let parts = block.as_chunks().0.iter().enumerate();
    parts.fold(0, |bits, (nth, &bytes)| bits | u64::from(test(Lanes::new(bytes)).bits()) << (WIDTH * nth))
}

/// The number of bytes before the first that passes a test, or of all.
#[inline(always)]
pub fn count_until(bytes: &[u8], test: impl Fn(Lanes) -> Hits) -> usize {
    let mut rest = bytes;
    while let Some((&block, after)) = rest.split_first_chunk() {
        match test(Lanes::new(block)).bits() {
            0 => rest = after,
            bits => return bytes.len() - rest.len() + bits.trailing_zeros() as usize,
        }
    }
    let bits = test(Lanes::at_start_of(rest)).bits() | 1 << rest.len();
    bytes.len() - rest.len() + bits.trailing_zeros() as usize
}

/// The places of the bytes that pass a test. Unlike a search that starts again after each, it never waits for the last.
#[inline(always)]
pub fn places(bytes: &[u8], test: impl Fn(Lanes) -> Hits) -> impl Iterator<Item = usize> {
    let (mut start, mut end, mut bits) = (0, 0, 0u64);
    std::iter::from_fn(
        #[inline(always)]
        move || {
            while bits == 0 {
                let rest = bytes.get(end..).filter(|rest| !rest.is_empty())?;
                let length;
                (bits, length) = match rest.first_chunk::<64>() {
                    Some(block) => (bits_where(block, &test), block.len()),
                    None => {
                        (u64::from(test(Lanes::at_start_of(rest)).bits()) & !(u64::MAX << rest.len()), WIDTH)
                    }
                };
                (start, end) = (end, end + length);
            }
            let at = start + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            Some(at)
        },
    )
}

/// Where a word first stands in a text. The standard searches take longer to set up than this takes for a line. At
/// worst it compares the word at every place, so one of the two must be short.
pub fn find(text: &[u8], word: &[u8]) -> Option<usize> {
    find_by_ends(text, word, |found| found == word)
}

/// The same in any letter case.
pub fn find_ignoring_case(text: &[u8], word: &[u8]) -> Option<usize> {
    find_by_ends(text, word, |found| found.eq_ignore_ascii_case(word))
}

/// Each place that a search such as `find` gives when it goes on after its last result.
pub fn find_each(text: &[u8], search: impl Fn(&[u8]) -> Option<usize>) -> impl Iterator<Item = usize> {
    std::iter::successors(search(text), move |&at| Some(at + 1 + search(text.get(at + 1..)?)?))
}

/// False if the text lacks the word in every letter case. Both may be long, since only the word's start is sought.
pub fn may_hold(text: &[u8], word: &[u8]) -> bool {
    find_ignoring_case(text, &word[..word.len().min(WIDTH)]).is_some()
}

/// Asks `is_word` only about the places that have the word's first and last byte, in either case.
#[inline(always)]
fn find_by_ends(text: &[u8], word: &[u8], is_word: impl Fn(&[u8]) -> bool) -> Option<usize> {
    let Some((first, last)) = word.first().zip(word.last()) else { return Some(0) };
    let ends = text.get(word.len() - 1..)?;
    let are_like = |b: Lanes, byte: &u8| Lanes(b.0 | u8x16::splat(0x20)).are(byte | 0x20);
    let in_block = |start: usize, starts: Lanes, ends: Lanes| {
        let mut places = (are_like(starts, first) & are_like(ends, last)).bits();
        while places != 0 {
            let at = start + places.trailing_zeros() as usize;
            if is_word(text.get(at..at + word.len())?) {
                return Some(at);
            }
            places &= places - 1;
        }
        None
    };
    let (whole, rest) = ends.as_chunks();
    let (mut blocks, done) = (text.as_chunks().0.iter().zip(whole).enumerate(), WIDTH * whole.len());
    blocks
        .find_map(|(nth, (&starts, &ends))| in_block(WIDTH * nth, Lanes::new(starts), Lanes::new(ends)))
        .or_else(|| in_block(done, Lanes::at_start_of(&text[done..]), Lanes::at_start_of(rest)))
}

/// What stands before and after the first `mark`.
#[inline]
pub fn split_once<'a>(text: &'a str, mark: &str) -> Option<(&'a str, &'a str)> {
    find(text.as_bytes(), mark.as_bytes()).map(|at| (&text[..at], &text[at + mark.len()..]))
}

#[inline]
pub fn contains(text: &str, word: &str) -> bool {
    find(text.as_bytes(), word.as_bytes()).is_some()
}

/// What lies inside the round bracket that has just opened, and what follows it. The end of the text closes it too.
pub fn until_closed(text: &str) -> (&str, &str) {
    let (mut depth, mut at) = (1, 0);
    loop {
        at += count_until(&text.as_bytes()[at..], |b| b.within(b'('..=b')'));
        match text.as_bytes().get(at) {
            None => return (text, ""),
            Some(b')') if depth == 1 => return (&text[..at], &text[at + 1..]),
            Some(b')') => depth -= 1,
            Some(_) => depth += 1,
        }
        at += 1;
    }
}

/// Appends the bytes in lower case, and then sixteen spaces, which let the last word be hashed like the others.
pub fn push_lower_padded(bytes: &[u8], out: &mut Vec<u8>) {
    let (start, (blocks, rest)) = (out.len(), bytes.as_chunks());
    for &block in blocks.iter().chain([&first_sixteen(rest).to_le_bytes()]) {
        out.extend_from_slice(&Lanes::new(block).to_lower().bytes());
    }
    out.truncate(start + bytes.len());
    out.extend_from_slice(&[b' '; WIDTH]);
}

/// Up to 16 bytes as a little-endian number. Two overlapping loads are quicker than a copy.
#[inline]
pub fn first_sixteen(bytes: &[u8]) -> u128 {
    let length = bytes.len();
    if let Some(&all) = bytes.first_chunk() {
        u128::from_le_bytes(all)
    } else if let Some((&low, &high)) = bytes.first_chunk().zip(bytes.last_chunk()) {
        u128::from(u64::from_le_bytes(low)) | u128::from(u64::from_le_bytes(high)) << (8 * (length - 8))
    } else if let Some((&low, &high)) = bytes.first_chunk().zip(bytes.last_chunk()) {
        (u64::from(u32::from_le_bytes(low)) | u64::from(u32::from_le_bytes(high)) << (8 * (length - 4)))
            .into()
    } else if length > 0 {
        [0, length / 2, length - 1]
            .iter()
            .fold(0, |number, &at| number | u32::from(bytes[at]) << (8 * at))
            .into()
    } else {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_test_agrees_with_its_scalar_twin() {
        for byte in 0..=u8::MAX {
            let lanes = Lanes::new([byte; WIDTH]);
            assert_eq!(lanes.are_white().bits() != 0, byte.is_ascii_whitespace());
            assert_eq!(lanes.are_digits().bits() != 0, byte.is_ascii_digit());
            assert_eq!(lanes.within(0x80..=0xff).bits() != 0, !byte.is_ascii());
            assert_eq!(lanes.to_lower().bytes(), [byte.to_ascii_lowercase(); WIDTH]);
        }
    }

    #[test]
    fn a_word_is_found_wherever_the_standard_search_finds_it() {
        let text = "a tale of A Table, <TABLE> and a table; añ\0 \0 ".repeat(2);
        let cuts = || (0..=text.len()).filter(|&at| text.is_char_boundary(at));
        for part in cuts().flat_map(|at| [&text[..at], &text[at..]]) {
            for word in ["", "a", " ", "table", "Table", "a table; añ\0 \0 a tale", "\0", "le ", "tablet"] {
                assert_eq!(find(part.as_bytes(), word.as_bytes()), part.find(word), "{word:?} in {part:?}");
                let in_any_case = part.to_ascii_lowercase().find(&word.to_ascii_lowercase());
                assert_eq!(find_ignoring_case(part.as_bytes(), word.as_bytes()), in_any_case);
            }
        }
    }

    #[test]
    fn every_place_is_given_once_and_in_order() {
        for length in 0..200 {
            let bytes = Vec::from_iter((0..length).map(|at: usize| (at * at % 7) as u8));
            let zeros = (0..length).filter(|&at| bytes[at] == 0);
            assert!(places(&bytes, |b| b.are(0)).eq(zeros), "{length}");
        }
    }

    #[test]
    fn searches_and_copies_are_exact_at_every_length() {
        for length in 0..50 {
            let mut bytes = vec![b'A'; length];
            assert_eq!(count_until(&bytes, |lanes| lanes.are(0)), length);
            let mut lower = vec![b'X'];
            push_lower_padded(&bytes, &mut lower);
            assert_eq!(lower, format!("X{}{:16}", "a".repeat(length), "").as_bytes());
            for at in (0..length).rev() {
                bytes[at] = b'7';
                assert_eq!(count_until(&bytes, Lanes::are_digits), at);
            }
        }
    }
}
