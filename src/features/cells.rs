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

/// More than the limits in `signals` let any group have.
const LARGEST_GROUP: usize = 1 << 13;

/// Builds `Features` a group at a time, dropping repeats without sorting.
pub struct Builder {
    cells: Vec<Cell>,
    /// The present group, and how much of it is used.
    group: [Cell; LARGEST_GROUP],
    count: usize,
    /// A bit for each cell of the present group.
    seen: [u32; CELLS / 32],
}

impl Builder {
    #[inline]
    pub fn new(capacity: usize) -> Self {
        let mut cells = Vec::with_capacity(GROUPS + capacity);
        cells.resize(GROUPS, [0; 2]);
        Self { cells, group: [[0; 2]; LARGEST_GROUP], count: 0, seen: [0; CELLS / 32] }
    }

    #[inline]
    fn extend(&mut self, new: impl Iterator<Item = Cell>) {
        let mut count = self.count;
        for cell in new {
            let (word, bit) = (&mut self.seen[index(&cell) / 32], index(&cell) % 32);
            // No branch: repeats come too irregularly to predict.
            self.group[count % LARGEST_GROUP] = cell;
            count += (!*word >> bit & 1) as usize;
            *word |= 1 << bit;
        }
        self.count = count.min(LARGEST_GROUP);
    }

    pub fn keys(&mut self, keys: impl Iterator<Item = Key>) {
        self.extend(keys.map(cell_of));
    }

    pub fn grams(&mut self, bytes: &[u8]) {
        self.extend(bytes.array_windows().map(cell_of_gram));
    }

    /// The cells of the present group so far.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Groups must be ended in the order of `Group::ALL`.
    pub fn end(&mut self, group: Group) {
        self.cells[group as usize] = (self.count as u16).to_le_bytes();
        self.cells.extend_from_slice(&self.group[..std::mem::take(&mut self.count)]);
        self.seen.fill(0);
    }

    pub fn finish(self) -> Features {
        Features(self.cells.into_flattened())
    }
}
