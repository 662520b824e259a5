//! The learner's view of a message: for each group of features, the set of weights that it touches.

use crate::sketch::hash::Key;
use bincode::{Decode, Encode};

/// The weights of one group. A cell is 16 bits, so no look-up needs a bounds check.
pub const CELLS: usize = 1 << 16;
pub const GROUPS: usize = Group::ALL.len();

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

impl Group {
    pub const ALL: [Self; 6] =
        [Self::Words, Self::TextGrams, Self::Subject, Self::HeaderWords, Self::HeaderGrams, Self::Structure];
}

/// A little-endian index into a group's weights, so that stored examples are read in place.
pub type Cell = [u8; 2];

#[inline]
pub fn cell_of(key: Key) -> Cell {
    ((key.0 >> 48) as u16).to_le_bytes()
}

#[inline]
pub fn cell_of_gram(gram: &[u8; 4]) -> Cell {
    cell_of(Key(u64::from(u32::from_le_bytes(*gram)).wrapping_mul(0xd6e8_feb8_6659_fd93)))
}

#[inline]
pub fn index(cell: &Cell) -> usize {
    u16::from_le_bytes(*cell).into()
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
        let Some((lengths, mut cells)) = bytes.as_chunks::<2>().0.split_first_chunk::<GROUPS>() else {
            return Self::default();
        };
        Self(lengths.map(|length| cells.split_off(..index(&length).min(cells.len())).unwrap_or_default()))
    }
}

/// Builds `Features` a group at a time, dropping repeats without sorting.
pub struct Builder {
    cells: Vec<Cell>,
    seen: [u32; CELLS / 32],
    group: usize,
    start: usize,
}

impl Builder {
    pub fn new(capacity: usize) -> Self {
        let mut cells = Vec::with_capacity(GROUPS + capacity);
        cells.resize(GROUPS, [0; 2]);
        Self { cells, seen: [0; CELLS / 32], group: 0, start: GROUPS }
    }

    #[inline]
    pub fn extend(&mut self, new: impl ExactSizeIterator<Item = Cell>) {
        let old = self.cells.len();
        self.cells.extend(new);
        let (fresh, mut kept) = (&mut self.cells[old..], 0);
        for at in 0..fresh.len() {
            let cell = fresh[at];
            let (word, bit) = (&mut self.seen[index(&cell) / 32], 1 << (index(&cell) % 32));
            // No branch: repeats come too irregularly to predict.
            fresh[kept] = cell;
            kept += usize::from(*word & bit == 0);
            *word |= bit;
        }
        self.cells.truncate(old + kept);
    }

    pub fn keys(&mut self, keys: impl ExactSizeIterator<Item = Key>) {
        self.extend(keys.map(cell_of));
    }

    pub fn grams(&mut self, bytes: &[u8]) {
        self.extend(bytes.array_windows().map(cell_of_gram));
    }

    /// The cells of the present group so far.
    pub fn count(&self) -> usize {
        self.cells.len() - self.start
    }

    /// Groups must be ended in the order of `Group::ALL`.
    pub fn end(&mut self, group: Group) {
        debug_assert_eq!(group as usize, self.group);
        self.cells[self.group] = (self.count() as u16).to_le_bytes();
        (self.group, self.start) = (self.group + 1, self.cells.len());
        self.seen.fill(0);
    }

    pub fn finish(self) -> Features {
        Features(self.cells.into_flattened())
    }
}
