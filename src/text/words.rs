//! Finds and hashes the words of folded text.

use crate::sketch::hash::Key;
use std::ops::Range;

#[derive(Clone, Copy, Debug)]
pub struct Word {
    pub key: Key,
    pub start: u32,
    pub end: u32,
}

impl Word {
    pub fn span(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Replaces `words` with the runs of letters and digits in `text`.
pub fn split(text: &[u8], words: &mut Vec<Word>) {
    words.clear();
    let (mut start, mut inside) = (0, false);
    let mut edge = |at: usize| {
        if inside {
            words.push(Word { key: Key::of(&text[start..at]), start: start as u32, end: at as u32 });
        }
        (start, inside) = (at, !inside);
    };
    // A bit for each byte turns the search for word edges into counting zeros.
    let (blocks, rest) = text.as_chunks::<64>();
    let mut last = [b' '; 64];
    last[..rest.len()].copy_from_slice(rest);
    let mut carry = 0;
    for (index, block) in blocks.iter().chain([&last]).enumerate() {
        let letters = letter_bits(block);
        let mut edges = letters ^ (letters << 1 | carry);
        carry = letters >> 63;
        while edges != 0 {
            edge(index * 64 + edges.trailing_zeros() as usize);
            edges &= edges - 1;
        }
    }
}

fn letter_bits(block: &[u8; 64]) -> u64 {
    let flags = block.map(|b| u8::from((b >= 0x80) | b.is_ascii_lowercase() | b.is_ascii_digit()));
    // The multiplication gathers the low bit of eight bytes into the top byte.
    let gather = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().enumerate().fold(0, |bits, (index, eight)| bits | gather(eight) << (8 * index))
}

/// The web addresses written in folded text.
pub fn links(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut done = 0;
    memchr::memchr_iter(b':', text).filter_map(move |colon| {
        if colon < done || !text[colon..].starts_with(b"://") {
            return None;
        }
        let scheme = text[done..colon].iter().rev().take_while(|byte| byte.is_ascii_lowercase()).count();
        done = colon + text[colon..].iter().take_while(|byte| !b" <>\"".contains(byte)).count();
        Some(colon - scheme..done)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_cross_block_edges() {
        for padding in 0..140 {
            let text = format!("{}it's é4 {}", " ".repeat(padding), "x".repeat(64));
            let mut words = Vec::new();
            split(text.as_bytes(), &mut words);
            let found: Vec<_> = words.iter().map(|word| &text[word.span()]).collect();
            assert_eq!(found, ["it", "s", "é4", &"x".repeat(64)]);
        }
    }

    #[test]
    fn links_end_at_a_space_or_bracket() {
        let text = "see: <https://a.example/?u=http://b.example> or ftp://c.example";
        let found: Vec<_> = links(text.as_bytes()).map(|span| &text[span]).collect();
        assert_eq!(found, ["https://a.example/?u=http://b.example", "ftp://c.example"]);
    }
}
