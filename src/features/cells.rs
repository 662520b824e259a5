//! The learner's view of a message: for each group of features, the set of weights that it touches.

use crate::sketch::hash::Key;
use bincode::{Decode, Encode};

pub const CELLS: usize = 1 << 19;
/// The groups that come from the text share the first so many cells, and the others share the rest.
pub const TEXT_CELLS: usize = CELLS / 8 * 5;
pub const GROUPS: usize = 6;
/// More than the limits in `signals` let any group have.
const LARGEST_GROUP: usize = 1 << 13;
const SEEN: usize = 1 << 17;
/// The bytes of such a group, and one more, because cells are written four bytes at a time.
const ROOM: usize = 3 * LARGEST_GROUP + 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Words,
    TextGrams,
    Subject,
    HeaderWords,
    HeaderGrams,
    /// Media types, markup, link hosts and the like.
    Structure,
}

/// A little-endian index into the weights, so that stored examples are read in place.
pub type Cell = [u8; 3];

#[inline]
fn cell_at(index: usize) -> Cell {
    let [a, b, c, ..] = index.to_le_bytes();
    [a, b, c]
}

#[inline]
pub fn index(&[a, b, c]: &Cell) -> usize {
    (usize::from(u16::from_le_bytes([a, b])) | usize::from(c) << 16) % CELLS
}

impl Group {
    #[inline]
    fn place(self, feature: u32) -> usize {
        let is_text = matches!(self, Self::Words | Self::TextGrams | Self::Subject);
        let (start, length) = if is_text { (0, TEXT_CELLS) } else { (TEXT_CELLS, CELLS - TEXT_CELLS) };
        // Each group has its own multiplier, so a feature has a weight of its own in each.
        let hash = u64::from(feature).wrapping_mul(Key(self as u64).derive(0) | 1) >> 32;
        start + ((hash * length as u64) >> 32) as usize
    }

    pub fn cell_of(self, key: Key) -> Cell {
        cell_at(self.place(key.high()))
    }

    pub fn cell_of_gram(self, gram: &[u8; 4]) -> Cell {
        cell_at(self.place(u32::from_le_bytes(*gram)))
    }
}

/// The stored form: the length of each group, and then the cells of each in order of first appearance.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Features(pub Vec<u8>);

/// The cells of each group.
#[derive(Clone, Copy, Debug, Default)]
pub struct Example<'a>(pub [&'a [Cell]; GROUPS]);

impl<'a> Example<'a> {
    /// Bytes that are cut short give short groups.
    pub fn read(bytes: &'a [u8]) -> Self {
        let Some((lengths, mut cells)) = bytes.as_chunks::<3>().0.split_first_chunk::<GROUPS>() else {
            return Self::default();
        };
        Self(lengths.map(|length| cells.split_off(..index(&length).min(cells.len())).unwrap_or_default()))
    }
}

/// Builds `Features` a group at a time, dropping repeats without sorting.
pub struct Builder<'a> {
    /// The stored form, with room for one more group after `end`.
    bytes: &'a mut Vec<u8>,
    end: usize,
    group: Group,
    count: usize,
    /// Small enough for the fastest cache, at the price of taking about one feature in 100 for a repeat.
    seen: [u32; SEEN / 32],
    /// Four bytes for each cell, which the caller is about to read.
    ahead: &'a [[u8; 4]],
}

impl<'a> Builder<'a> {
    /// `scratch` is memory to work in, which may have served another message.
    #[inline]
    pub fn new(scratch: &'a mut Vec<u8>, ahead: &'a [[u8; 4]]) -> Self {
        Self { bytes: scratch, end: 3 * GROUPS, group: Group::Words, count: 0, seen: [0; SEEN / 32], ahead }
    }

    /// All groups must be built, in their order.
    pub fn group(&mut self, group: Group, fill: impl FnOnce(&mut Self)) {
        self.bytes.resize(self.bytes.len().max(self.end + ROOM), 0);
        if group == Group::HeaderWords {
            self.seen.fill(0);
        }
        self.group = group;
        fill(self);
        self.bytes[3 * group as usize..][..3].copy_from_slice(&cell_at(self.count));
        self.end += 3 * std::mem::take(&mut self.count);
    }

    #[inline]
    fn extend(&mut self, features: impl Iterator<Item = u32>) {
        let Some(room) = self.bytes[self.end..].first_chunk_mut::<ROOM>() else { return };
        let (group, mut count) = (self.group, self.count);
        let ahead = if self.ahead.is_empty() { None } else { Some(self.ahead.as_ptr()) };
        for place in features.map(|feature| group.place(feature)) {
            ahead.inspect(|table| prefetch(table.wrapping_add(place)));
            let (word, bit) = (&mut self.seen[place % SEEN / 32], place % 32);
            // No branch: repeats come too irregularly to predict.
            room[3 * (count % LARGEST_GROUP)..][..4].copy_from_slice(&(place as u32).to_le_bytes());
            let marked = *word | 1 << bit;
            count += usize::from(std::mem::replace(word, marked) != marked);
        }
        self.count = count.min(LARGEST_GROUP);
    }

    pub fn keys(&mut self, keys: impl Iterator<Item = Key>) {
        self.extend(keys.map(Key::high));
    }

    pub fn grams(&mut self, bytes: &[u8]) {
        self.extend(bytes.array_windows().map(|gram| u32::from_le_bytes(*gram)));
    }

    /// The cells of the present group so far.
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn finish(&self) -> Features {
        Features(self.bytes.get(..self.end).unwrap_or_default().to_vec())
    }
}

/// Starts a read early, so that waiting for memory overlaps with hashing.
#[inline]
fn prefetch(_address: *const [u8; 4]) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, whatever the address.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
    }
}
