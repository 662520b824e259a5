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
    // A bit for each byte turns the search for word edges into counting zeros.
    let (blocks, rest) = text.as_chunks::<64>();
    let mut last = [b' '; 64];
    last[..rest.len()].copy_from_slice(rest);
    let (mut carry, mut start) = (0, 0);
    for (index, block) in blocks.iter().chain([&last]).enumerate() {
        let letters = bits_where(block, |b| (b >= 0x80) | b.is_ascii_lowercase() | b.is_ascii_digit());
        let after_letters = letters << 1 | carry;
        let (mut starts, mut ends) = (letters & !after_letters, !letters & after_letters);
        let next = |bits: &mut u64| {
            let at = index * 64 + bits.trailing_zeros() as usize;
            *bits &= bits.wrapping_sub(1);
            at
        };
        if carry == 0 {
            start = next(&mut starts);
        }
        words.extend((0..ends.count_ones()).map(|_| {
            let (start, end) = (std::mem::replace(&mut start, next(&mut starts)), next(&mut ends));
            Word { key: key_at(text, start, end), start: start as u32, end: end as u32 }
        }));
        carry = letters >> 63;
    }
}

#[inline]
fn key_at(text: &[u8], start: usize, end: usize) -> Key {
    match text[start..].first_chunk() {
        Some(&bytes) if end - start <= 16 => Key::of_short(u128::from_le_bytes(bytes) & MASKS[end - start]),
        _ => key_of(&text[start..end]),
    }
}

/// For each length, the bits of so many bytes.
const MASKS: [u128; 17] = {
    let (mut masks, mut length) = ([0; 17], 1);
    while length <= 16 {
        masks[length] = u128::MAX >> (128 - 8 * length);
        length += 1;
    }
    masks
};

pub fn key_of(word: &[u8]) -> Key {
    if word.len() <= 16 { Key::of_short(first_sixteen(word)) } else { Key::of(word) }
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
    } else {
        bytes.iter().rev().fold(0u32, |number, &byte| number << 8 | u32::from(byte)).into()
    }
}

/// A bit for each byte that passes a test, which should not branch.
#[inline(always)]
pub fn bits_where(block: &[u8; 64], test: impl Fn(u8) -> bool) -> u64 {
    let flags = block.map(|byte| u8::from(test(byte)));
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
        done = colon
            + text[colon..].iter().take_while(|byte| !matches!(byte, b' ' | b'<' | b'>' | b'"')).count();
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
            assert!(words.iter().all(|word| word.key == key_of(text[word.span()].as_bytes())));
        }
    }

    #[test]
    fn links_end_at_a_space_or_bracket() {
        let text = "see: <https://a.example/?u=http://b.example> or ftp://c.example";
        let found: Vec<_> = links(text.as_bytes()).map(|span| &text[span]).collect();
        assert_eq!(found, ["https://a.example/?u=http://b.example", "ftp://c.example"]);
    }
}
