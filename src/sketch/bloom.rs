//! The plain Bloom filter (Bloom, 1970), and the sizing that all three filters share.

use super::hash::{Key, reduce};
use std::f64::consts::LN_2;

/// The number of cells (m) and of hashes (k).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub cells: usize,
    pub hashes: u32,
}

impl Shape {
    /// m = n ln(1/p) / (ln 2)² and k = (m/n) ln 2.
    pub fn for_capacity(capacity: usize, error: f64) -> Self {
        let capacity = capacity.max(1) as f64;
        let cells = (-capacity * libm::log(error) / (LN_2 * LN_2)).ceil().max(1.0);
        Self { cells: cells as usize, hashes: (cells / capacity * LN_2).round().max(1.0) as u32 }
    }

    /// (1 − e^(−kn/m))^k.
    #[cfg(any(test, feature = "internals"))]
    pub fn predicted_error(self, elements: usize) -> f64 {
        let hashes = f64::from(self.hashes);
        (1.0 - (-hashes * elements as f64 / self.cells as f64).exp()).powf(hashes)
    }

    #[inline]
    pub(super) fn cells_of(self, key: Key) -> impl Iterator<Item = usize> {
        (0..self.hashes).map(move |index| reduce(key.derive(index), self.cells))
    }
}

/// A set that may hold too much but never too little. `B` is owned or mapped bytes.
#[derive(Clone, Debug)]
pub struct Bloom<B = Vec<u8>> {
    shape: Shape,
    bits: B,
}

#[cfg(any(test, feature = "internals"))]
impl Bloom {
    pub fn new(shape: Shape) -> Self {
        Self { shape, bits: vec![0; shape.cells.div_ceil(8)] }
    }
}

impl<B: AsRef<[u8]>> Bloom<B> {
    /// A filter over existing bytes, with a cell for each bit.
    pub fn over(bits: B, hashes: u32) -> Self {
        Self { shape: Shape { cells: bits.as_ref().len() * 8, hashes }, bits }
    }

    /// Reads the first cell of a key, to bring it into the cache.
    #[inline]
    pub fn touch(&self, key: Key) {
        std::hint::black_box(
            self.shape.cells_of(key).next().and_then(|cell| self.bits.as_ref().get(cell / 8).copied()),
        );
    }

    #[inline]
    pub fn contains(&self, key: Key) -> bool {
        let bits = self.bits.as_ref();
        self.shape.cells_of(key).all(|cell| bits.get(cell / 8).is_some_and(|b| b >> (cell % 8) & 1 == 1))
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn cells_set(&self) -> usize {
        self.bits.as_ref().iter().map(|byte| byte.count_ones() as usize).sum()
    }
}

impl<B: AsMut<[u8]>> Bloom<B> {
    #[inline]
    pub fn add(&mut self, key: Key) {
        for cell in self.shape.cells_of(key) {
            if let Some(byte) = self.bits.as_mut().get_mut(cell / 8) {
                *byte |= 1 << (cell % 8);
            }
        }
    }
}
