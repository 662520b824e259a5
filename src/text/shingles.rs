//! Turns words into the set that MinHash compares.

use super::stopwords::StopSet;
use super::words::{Word, links};
use crate::sketch::hash::Key;
use std::borrow::Cow;

/// After so many words with no stop word, every word starts a shingle until the next one.
const LONGEST_GAP: usize = 12;
/// With fewer stop-word shingles than this, every word starts one.
const FEWEST_STOP_SHINGLES: usize = 8;
/// With fewer different shingles than this, a text is too short to compare.
const FEWEST_SHINGLES: usize = 8;

fn shingle([first, second, third]: &[Word; 3]) -> u32 {
    first.key.then(second.key).then(third.key).high()
}

/// The original rule: each stop word with the two words after it.
pub fn at_stop_words(words: &[Word], stops: &StopSet, out: &mut Vec<u32>) {
    out.clear();
    out.extend(words.array_windows().filter(|three| stops.contains(three[0].key)).map(shingle));
}

/// Stop-word shingles, and plain ones where stop words are scarce. Empty if the text is too short.
pub fn with_fallback(words: &[Word], stops: &StopSet, out: &mut Vec<u32>) {
    out.clear();
    out.resize(words.len(), 0);
    let (mut count, mut gap) = (0, 0);
    for three in words.array_windows() {
        gap = if stops.contains(three[0].key) { 0 } else { gap + 1 };
        out[count] = shingle(three);
        count += usize::from((gap == 0) | (gap > LONGEST_GAP));
    }
    out.truncate(count);
    if !has_distinct::<FEWEST_STOP_SHINGLES>(out) {
        out.clear();
        out.extend(words.array_windows().map(shingle));
        if !has_distinct::<FEWEST_SHINGLES>(out) {
            out.clear();
        }
    }
}

/// Every run of three words that holds one of these.
pub fn around<'a>(words: &'a [Word], keys: &'a [Key]) -> impl Iterator<Item = u32> + 'a {
    let places = (0..words.len()).filter(|&at| keys.contains(&words[at].key));
    places.flat_map(|at| words[at.saturating_sub(2)..words.len().min(at + 3)].array_windows().map(shingle))
}

/// The words outside web addresses: a shared site or tracking path is not shared text.
pub fn without_links<'a>(text: &[u8], words: &'a [Word]) -> Cow<'a, [Word]> {
    let (mut kept, mut rest) = (Vec::new(), words);
    for link in links(text) {
        kept.reserve(rest.len());
        kept.extend_from_slice(&rest[..rest.partition_point(|word| word.span().start < link.start)]);
        rest = &rest[rest.partition_point(|word| word.span().start < link.end)..];
    }
    if kept.is_empty() {
        return rest.into();
    }
    kept.extend_from_slice(rest);
    kept.into()
}

fn has_distinct<const N: usize>(shingles: &[u32]) -> bool {
    let (mut seen, mut count) = ([0; N], 0);
    shingles.iter().any(|shingle| {
        if !seen[..count].contains(shingle) {
            seen[count] = *shingle;
            count += 1;
        }
        count == N
    })
}
