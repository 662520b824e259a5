//! The counting Bloom filter (Fan, Cao, Almeida and Broder, 2000), with byte counters.

use super::bloom::Shape;
use super::hash::Key;

/// A multiset whose counts may be too high but never too low. `B` is owned or mapped bytes.
#[derive(Clone, Debug)]
pub struct CountingBloom<B = Vec<u8>> {
    shape: Shape,
    counters: B,
}

impl CountingBloom {
    pub fn new(shape: Shape) -> Self {
        Self { shape, counters: vec![0; shape.cells] }
    }

    pub fn add(&mut self, key: Key) {
        self.update(key, |counter| counter.saturating_add(1));
    }

    /// Takes one away, unless the key is absent. A saturated counter has lost its true value and stays.
    pub fn remove(&mut self, key: Key) {
        if self.contains(key) {
            self.update(key, |counter| if counter == u8::MAX { counter } else { counter.saturating_sub(1) });
        }
    }

    fn update(&mut self, key: Key, step: impl Fn(u8) -> u8) {
        // Two hashes may pick one cell, which must still move by one.
        let mut cells: Vec<usize> = self.shape.cells_of(key).collect();
        cells.sort_unstable();
        cells.dedup();
        for cell in cells {
            if let Some(counter) = self.counters.get_mut(cell) {
                *counter = step(*counter);
            }
        }
    }
}

impl<B: AsRef<[u8]>> CountingBloom<B> {
    pub fn over(counters: B, hashes: u32) -> Self {
        Self { shape: Shape { cells: counters.as_ref().len(), hashes }, counters }
    }

    pub fn count(&self, key: Key) -> u8 {
        self.values(key).min().unwrap_or(0)
    }

    pub fn contains(&self, key: Key) -> bool {
        self.values(key).all(|counter| counter > 0)
    }

    fn values(&self, key: Key) -> impl Iterator<Item = u8> {
        self.shape.cells_of(key).map(|cell| self.bytes().get(cell).copied().unwrap_or(0))
    }

    pub fn bytes(&self) -> &[u8] {
        self.counters.as_ref()
    }

    pub fn cells_set(&self) -> usize {
        self.bytes().iter().filter(|&&counter| counter > 0).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_go_up_and_down() {
        let mut filter = CountingBloom::new(Shape::for_capacity(100, 1e-5));
        for n in 0..100 {
            (0..n % 4).for_each(|_| filter.add(Key(n)));
        }
        (0..100).for_each(|n| filter.remove(Key(n)));
        for n in 0..100 {
            assert_eq!(u64::from(filter.count(Key(n))), (n % 4).saturating_sub(1));
        }
    }

    #[test]
    fn a_saturated_counter_never_causes_a_false_negative() {
        let mut filter = CountingBloom::new(Shape { cells: 1, hashes: 3 });
        filter.add(Key(1));
        assert_eq!(filter.count(Key(1)), 1);
        (0..300).for_each(|_| filter.add(Key(2)));
        (0..300).for_each(|_| filter.remove(Key(2)));
        assert!(filter.contains(Key(1)));
    }
}
