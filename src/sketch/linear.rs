//! The Linear Bloom filter (Lima, Baquero and Miranda, 2015), with 16-bit values.

use super::bloom::Shape;
use super::hash::Key;

/// A map whose answer is never below the greatest value inserted for the key. Zero means absent.
#[derive(Clone, Debug)]
pub struct LinearBloom<B = Vec<u8>> {
    shape: Shape,
    /// Little-endian cells.
    bytes: B,
}

impl LinearBloom {
    pub fn new(shape: Shape) -> Self {
        Self { shape, bytes: vec![0; shape.cells * 2] }
    }

    pub fn insert(&mut self, key: Key, value: u16) {
        for index in self.shape.cells_of(key) {
            if let Some(cell) = self.bytes.as_chunks_mut().0.get_mut(index) {
                *cell = u16::from_le_bytes(*cell).max(value).to_le_bytes();
            }
        }
    }
}

impl<B: AsRef<[u8]>> LinearBloom<B> {
    pub fn over(bytes: B, hashes: u32) -> Self {
        Self { shape: Shape { cells: bytes.as_ref().len() / 2, hashes }, bytes }
    }

    pub fn query(&self, key: Key) -> u16 {
        let cells = self.bytes().as_chunks().0;
        let value = |index| cells.get(index).copied().map_or(0, u16::from_le_bytes);
        self.shape.cells_of(key).map(value).min().unwrap_or(0)
    }

    /// The value in each cell.
    pub fn values(&self) -> impl Iterator<Item = u16> {
        self.bytes().as_chunks().0.iter().copied().map(u16::from_le_bytes)
    }

    pub fn bytes(&self) -> &[u8] {
        self.bytes.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overfull_filter_never_answers_too_low() {
        let mut filter = LinearBloom::new(Shape { cells: 500, hashes: 4 });
        let value = |n| Key(n).derive(99) as u16;
        (0..1000).for_each(|n| filter.insert(Key(n), value(n)));
        assert!((0..1000).all(|n| filter.query(Key(n)) >= value(n)));
        assert!((0..1000).any(|n| filter.query(Key(n)) == value(n)));
    }
}
