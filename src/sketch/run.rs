//! An immutable, sorted multimap from 32-bit hashes to numbers, read in place from mapped bytes.
//! It is the storage of the LSH index.
//!
//! Layout, little-endian: the entries (8 bytes each), a directory of offsets by key range (4 bytes
//! for each 16 entries, and two more), and a Bloom filter of the keys (1 byte an entry).

use super::bloom::Bloom;
use super::hash::{Key, reduce};

const ENTRIES_PER_RANGE: usize = 16;
const BLOOM_HASHES: u32 = 3;

/// A key with a value. Entries sort by key, and then from the greatest value down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Posting(u64);

impl Posting {
    pub fn new(key: u32, value: u32) -> Self {
        Self(u64::from(key) << 32 | u64::from(!value))
    }

    fn read(bytes: &[u8; 8]) -> Self {
        Self(u64::from_le_bytes(*bytes))
    }

    pub fn key(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub fn value(self) -> u32 {
        !(self.0 as u32)
    }
}

#[derive(Clone, Debug)]
pub struct Run<'a> {
    entries: &'a [[u8; 8]],
    directory: &'a [[u8; 4]],
    bloom: Bloom<&'a [u8]>,
}

#[derive(Clone, Copy, Debug)]
pub struct Stretch<'a>(&'a [[u8; 8]]);

impl<'a> Stretch<'a> {
    /// Reads the entry at which a search starts, to bring it into the cache.
    #[inline]
    pub fn touch(self) {
        std::hint::black_box(self.0.get(self.0.len() / 2).copied());
    }

    #[inline]
    pub fn values(self, key: u32) -> impl Iterator<Item = u32> + use<'a> {
        let first = self.0.partition_point(|bytes| Posting::read(bytes).key() < key);
        self.0[first..]
            .iter()
            .map(Posting::read)
            .take_while(move |entry| entry.key() == key)
            .map(Posting::value)
    }
}

fn ranges(entries: usize) -> usize {
    entries / ENTRIES_PER_RANGE + 1
}

fn range_of(key: u32, entries: usize) -> usize {
    reduce(u64::from(key) << 32, ranges(entries))
}

impl<'a> Run<'a> {
    /// The size in bytes of a run with so many entries.
    pub fn size(entries: usize) -> usize {
        entries * 9 + (ranges(entries) + 1) * 4
    }

    /// Lays out `count` sorted entries in `out`, which holds `Run::size(count)` zeros.
    pub fn write(sorted: impl Iterator<Item = Posting>, count: usize, out: &mut [u8]) {
        let (entries, rest) = out.split_at_mut(count * 8);
        let (directory, bloom) = rest.split_at_mut((ranges(count) + 1) * 4);
        let mut bloom = Bloom::over(bloom, BLOOM_HASHES);
        let mut starts = vec![0u32; ranges(count) + 1];
        for (entry, place) in sorted.zip(entries.as_chunks_mut().0) {
            *place = entry.0.to_le_bytes();
            starts[range_of(entry.key(), count) + 1] += 1;
            bloom.add(Key(entry.key().into()));
        }
        let mut total = 0;
        for (size, place) in starts.into_iter().zip(directory.as_chunks_mut().0) {
            total += size;
            *place = total.to_le_bytes();
        }
    }

    /// `None` if the bytes are not the size of a run with `count` entries.
    pub fn read(bytes: &'a [u8], count: usize) -> Option<Self> {
        (count <= bytes.len() && bytes.len() == Self::size(count)).then(|| {
            let (entries, rest) = bytes.split_at(count * 8);
            let (directory, bloom) = rest.split_at((ranges(count) + 1) * 4);
            let bloom = Bloom::over(bloom, BLOOM_HASHES);
            Self { entries: entries.as_chunks().0, directory: directory.as_chunks().0, bloom }
        })
    }

    #[inline]
    pub fn touch_filter(&self, key: u32) {
        self.bloom.touch(Key(key.into()));
    }

    /// Asks only the Bloom filter, so a miss reads no entry.
    #[inline]
    pub fn may_hold(&self, key: u32) -> bool {
        self.bloom.contains(Key(key.into()))
    }

    /// The entries among which a key would be.
    #[inline]
    pub fn stretch(&self, key: u32) -> Stretch<'a> {
        let range = range_of(key, self.entries.len());
        let offset = |range| self.directory.get(range).map_or(0, |bytes| u32::from_le_bytes(*bytes) as usize);
        Stretch(self.entries.get(offset(range)..offset(range + 1)).unwrap_or_default())
    }

    /// The values of a key, from the greatest down.
    #[inline]
    pub fn values(&self, key: u32) -> impl Iterator<Item = u32> + use<'a> {
        self.stretch(key).values(key)
    }

    pub fn entries(&self) -> impl Iterator<Item = Posting> + use<'a> {
        self.entries.iter().map(Posting::read)
    }

    pub fn bloom(&self) -> &Bloom<&'a [u8]> {
        &self.bloom
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_every_value_of_every_key() {
        for count in [0, 1, 17, 5000] {
            let key = |n: u32| Key(u64::from(n / 3)).derive(0) as u32;
            let mut entries: Vec<_> = (0..count).map(|n| Posting::new(key(n), n)).collect();
            entries.sort();
            let mut bytes = vec![0; Run::size(entries.len())];
            Run::write(entries.iter().copied(), entries.len(), &mut bytes);
            let run = Run::read(&bytes, entries.len()).unwrap();
            assert!(run.entries().eq(entries));
            for n in (0..count).step_by(3) {
                assert!(run.may_hold(key(n)));
                assert!(run.values(key(n)).eq((n..count.min(n + 3)).rev()));
            }
            assert_eq!(run.values(key(count + 3)).count(), 0);
        }
    }
}
