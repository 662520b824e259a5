//! The hashes that reach the disk. Changing one voids every stored model, so tests pin them.

use xxhash_rust::xxh3::xxh3_64;

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The hash of an element, from which a filter derives its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, bincode::Encode, bincode::Decode)]
pub struct Key(pub u64);

impl Key {
    #[inline]
    pub fn of(bytes: &[u8]) -> Self {
        Self(xxh3_64(bytes))
    }

    /// The key of up to 16 bytes with no zero among them, given as a little-endian number. xxh3 branches
    /// on the length, which a processor cannot predict from word to word.
    #[inline]
    pub fn of_short(bytes: u128) -> Self {
        let fold = |a: u64, b: u64| {
            let product = u128::from(a) * u128::from(b);
            product as u64 ^ (product >> 64) as u64
        };
        // Both constants hold a capital letter, so no folded word can cancel one to zero.
        Self(fold(
            fold(bytes as u64 ^ 0xbf58_476d_1ce4_e5b9, (bytes >> 64) as u64 ^ 0x94d0_49bb_1331_11eb),
            GOLDEN,
        ))
    }

    /// Member `index` of the hash family: output `index` of SplitMix64 seeded with this key.
    #[inline]
    pub fn derive(self, index: u32) -> u64 {
        mix(self.0.wrapping_add(GOLDEN.wrapping_mul(u64::from(index) + 1)))
    }

    /// The key of this element followed by `next`. Order matters.
    #[inline]
    pub fn then(self, next: Key) -> Self {
        Self((self.0.rotate_left(23) ^ next.0).wrapping_mul(GOLDEN))
    }

    #[inline]
    pub fn high(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

/// The SplitMix64 finaliser (Steele, Lea and Flood, 2014).
#[inline]
fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Maps a hash evenly onto `0..range` without a division.
#[inline]
pub fn reduce(hash: u64, range: usize) -> usize {
    ((u128::from(hash) * range as u128) >> 64) as usize
}

/// A seeded Fisher-Yates shuffle that is the same on every machine.
pub fn shuffle<T>(items: &mut [T], seed: Key) {
    for last in (1..items.len()).rev() {
        items.swap(last, reduce(seed.derive(last as u32), last + 1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_match_their_reference_vectors() {
        assert_eq!(Key::of(b"").0, 0x2d06_8005_38d3_94c2);
        assert_eq!(Key::of(b"abc").0, 0x78af_5f94_892f_3950);
        assert_eq!(Key(0).derive(0), 0xe220_a839_7b1d_cdaf);
        assert_eq!(Key(0).derive(1), 0x6e78_9e6a_a1b9_65f4);
        assert_eq!(Key(1).then(Key(2)).0, GOLDEN.wrapping_mul((1 << 23) + 2));
    }
}
