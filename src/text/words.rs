//! Finds and hashes the words of folded text.

use super::lanes::{bits_where, count_until, first_sixteen, places};
use crate::cpu::with_best_instructions;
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
    with_best_instructions(
        #[inline(always)]
        || add_words(text, words),
    );
}

#[inline(always)]
fn add_words(text: &[u8], words: &mut Vec<Word>) {
    // A bit for each byte turns the search for word edges into counting zeros.
    let (blocks, rest) = text.as_chunks::<64>();
    let mut last = [b' '; 64];
    last[..rest.len()].copy_from_slice(rest);
    let (mut carry, mut start) = (0, 0);
    for index in 0..=blocks.len() {
        let block = blocks.get(index).unwrap_or(&last);
        let letters = bits_where(block, |b| b.within(0x80..=0xff) | b.within(b'a'..=b'z') | b.are_digits());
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
        while ends != 0 {
            let end = next(&mut ends);
            words.push(Word { key: key_at(text, start, end), start: start as u32, end: end as u32 });
            start = next(&mut starts);
        }
        carry = letters >> 63;
    }
}

#[inline(always)]
fn key_at(text: &[u8], start: usize, end: usize) -> Key {
    match text.get(start..start + 16).and_then(<[u8]>::first_chunk) {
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

/// The web addresses written in folded text.
pub fn links(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut done = 0;
    places(text, |b| b.are(b':')).filter_map(move |colon| {
        if colon < done || !text[colon..].starts_with(b"://") {
            return None;
        }
        let scheme = text[done..colon].iter().rev().take_while(|byte| byte.is_ascii_lowercase()).count();
        done = colon + count_until(&text[colon..], |b| b.are(b' ') | b.are(b'<') | b.are(b'>') | b.are(b'"'));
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
