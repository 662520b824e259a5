//! MinHash (Broder, 1997). Hash `i` is the permutation x ↦ aᵢx mod 2³² with an odd aᵢ.
//! That is too weak for raw numbers, so elements must already be hashes.

use super::hash::Key;

const SEED: Key = Key(0x7370_616d_6c73_6831);
/// The narrowest block of hashes that a kernel computes at once.
const LANES: usize = 16;

/// The least value of each hash over a set.
#[derive(Clone, Debug, PartialEq, Eq, Hash, bincode::Encode, bincode::Decode)]
pub struct Signature(pub Vec<u32>);

impl Signature {
    /// The estimated Jaccard similarity: the share of hashes that agree.
    pub fn similarity(&self, other: &Signature) -> f64 {
        self.share(self.0.iter().zip(&other.0).map(|(a, b)| u32::from(a == b)).sum())
    }

    fn share(&self, agreeing: u32) -> f64 {
        f64::from(agreeing) / self.0.len().max(1) as f64
    }
}

/// The instruction set that computes signatures. Each gives the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Avx512,
    Avx2,
    Neon,
    Portable,
}

impl Kernel {
    /// The kernels that this processor runs, fastest first.
    pub fn available() -> impl Iterator<Item = Kernel> {
        [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable].into_iter().filter(|kernel| match kernel {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => is_x86_feature_detected!("avx512f"),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2"),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => std::arch::is_aarch64_feature_detected!("neon"),
            other => *other == Self::Portable,
        })
    }
}

#[derive(Clone, Debug)]
pub struct MinHasher {
    hashes: usize,
    multipliers: Vec<u32>,
    inverses: Vec<u32>,
    /// Always one of `Kernel::available`.
    kernel: Kernel,
}

impl MinHasher {
    /// The number of hashes for an expected error: k = 1/error².
    pub fn hashes_for(error: f64) -> usize {
        (1.0 / (error * error)).round().max(1.0) as usize
    }

    pub fn new(hashes: usize) -> Self {
        let seeds = (0..hashes.next_multiple_of(LANES) as u32).map(|index| SEED.derive(index));
        let multipliers: Vec<_> = seeds.map(|seed| seed as u32 | 1).collect();
        // Each Newton step doubles the correct bits of the inverse, starting from three.
        let inverse = |&a: &u32| (0..4).fold(a, |x, _| x.wrapping_mul(2u32.wrapping_sub(a.wrapping_mul(x))));
        let inverses = multipliers.iter().map(inverse).collect();
        Self { hashes, multipliers, inverses, kernel: Kernel::available().next().unwrap_or(Kernel::Portable) }
    }

    /// A hasher with a given kernel, if this processor runs it.
    #[cfg(any(test, feature = "internals"))]
    pub fn with_kernel(hashes: usize, kernel: Kernel) -> Option<Self> {
        Kernel::available().any(|k| k == kernel).then(|| Self { kernel, ..Self::new(hashes) })
    }

    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    /// Repeated elements change nothing, so the caller need not remove them.
    pub fn signature(&self, elements: &[u32]) -> Signature {
        let mut least = vec![u32::MAX; self.multipliers.len()];
        match self.kernel {
            // SAFETY (all three): `kernel` only holds a kernel that the processor was seen to support.
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512 => unsafe { self.fill_avx512(elements, &mut least) },
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2 => unsafe { self.fill_avx2(elements, &mut least) },
            #[cfg(target_arch = "aarch64")]
            Kernel::Neon => unsafe { self.fill_neon(elements, &mut least) },
            _ => self.fill::<LANES>(elements, &mut least),
        }
        least.truncate(self.hashes);
        Signature(least)
    }

    /// The element for which hash `index` takes `value`.
    pub fn element_behind(&self, index: usize, value: u32) -> Option<u32> {
        Some(value.wrapping_mul(*self.inverses.get(index)?))
    }

    /// The stored form, little-endian: the elements behind a signature if they are fewer than its values, as in any
    /// but a long text, and else the values. Either gives the same signature back.
    pub fn pack(&self, signature: &Signature) -> Vec<u8> {
        let mut elements = self.elements_behind(signature);
        elements.sort_unstable();
        elements.dedup();
        let is_shorter = elements.len() < self.hashes && self.signature(&elements) == *signature;
        if is_shorter { &elements } else { &signature.0 }
            .iter()
            .flat_map(|number| number.to_le_bytes())
            .collect()
    }

    pub fn unpack(&self, stored: &[u8]) -> Signature {
        let numbers: Vec<_> = stored.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
        if numbers.is_empty() || numbers.len() == self.hashes {
            Signature(numbers)
        } else {
            self.signature(&numbers)
        }
    }

    /// For each hash, the element that gave its least value: a random sample of the set, with repeats.
    pub fn elements_behind(&self, signature: &Signature) -> Vec<u32> {
        signature
            .0
            .iter()
            .enumerate()
            .filter_map(|(index, &value)| self.element_behind(index, value))
            .collect()
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f")]
    fn fill_avx512(&self, elements: &[u32], least: &mut [u32]) {
        self.fill::<64>(elements, least);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn fill_avx2(&self, elements: &[u32], least: &mut [u32]) {
        self.fill::<32>(elements, least);
    }

    #[cfg(target_arch = "aarch64")]
    #[target_feature(enable = "neon")]
    fn fill_neon(&self, elements: &[u32], least: &mut [u32]) {
        self.fill::<32>(elements, least);
    }

    /// Works in blocks of `WIDE` hashes, as many as the registers hold, and then of `LANES`.
    #[inline(always)]
    fn fill<const WIDE: usize>(&self, elements: &[u32], least: &mut [u32]) {
        let split = least.len() / WIDE * WIDE;
        let (wide, rest) = least.split_at_mut(split);
        blocks::<WIDE>(&self.multipliers, elements, wide);
        blocks::<LANES>(&self.multipliers[split..], elements, rest);
    }
}

#[inline(always)]
fn blocks<const N: usize>(multipliers: &[u32], elements: &[u32], least: &mut [u32]) {
    for (&multipliers, out) in multipliers.as_chunks::<N>().0.iter().zip(least.as_chunks_mut::<N>().0) {
        let mut block = [u32::MAX; N];
        for &element in elements {
            // Opaque, so that the compiler spreads the lanes over a vector and not the elements.
            std::hint::black_box(());
            for lane in 0..N {
                block[lane] = block[lane].min(multipliers[lane].wrapping_mul(element));
            }
        }
        *out = block;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(range: std::ops::Range<u32>) -> Vec<u32> {
        range.map(|n| Key::of(&n.to_le_bytes()).high()).collect()
    }

    #[test]
    fn every_kernel_gives_the_bits_of_the_definition() {
        for hashes in [1, 15, 16, 100, 128, 400] {
            let elements = set(0..77);
            let expected = (0..hashes as u32)
                .map(|index| SEED.derive(index))
                .filter_map(|seed| elements.iter().map(|x| x.wrapping_mul(seed as u32 | 1)).min());
            let expected = Signature(expected.collect());
            for kernel in Kernel::available() {
                assert_eq!(MinHasher::with_kernel(hashes, kernel).unwrap().signature(&elements), expected);
            }
        }
    }

    #[test]
    fn the_estimate_is_within_the_expected_error() {
        assert_eq!(MinHasher::hashes_for(0.05), 400);
        let hasher = MinHasher::new(400);
        for shift in [0, 20, 100, 250, 300] {
            let exact = f64::from(300 - shift) / f64::from(300 + shift);
            let estimate =
                hasher.signature(&set(0..300)).similarity(&hasher.signature(&set(shift..300 + shift)));
            assert!((estimate - exact).abs() < 0.075, "{estimate} for {exact}");
        }
    }

    #[test]
    fn each_value_leads_back_to_an_element() {
        let (hasher, elements) = (MinHasher::new(128), set(0..50));
        for (index, &value) in hasher.signature(&elements).0.iter().enumerate() {
            assert!(elements.contains(&hasher.element_behind(index, value).unwrap()));
        }
    }

    #[test]
    fn both_stored_forms_give_the_signature_back() {
        let hasher = MinHasher::new(128);
        for (count, most_bytes) in [(1, 4), (40, 160), (100_000, 512)] {
            let signature =
                hasher.signature(&(0..count).map(|n| Key(n).derive(0) as u32).collect::<Vec<_>>());
            let stored = hasher.pack(&signature);
            assert!(stored.len() <= most_bytes && hasher.unpack(&stored) == signature, "{count}");
        }
        let impossible = Signature([0, 7].repeat(64));
        assert_eq!(hasher.unpack(&hasher.pack(&impossible)), impossible);
    }
}
