//! Bit streams, and sorted numbers in them as Rice-coded gaps (Rice and Plaunt, 1971).

use std::ops::Range;

/// The number of low bits that suits so many evenly spread numbers.
fn low_bits(count: usize, range: &Range<usize>) -> u32 {
    (range.len() * 3 / 4 / count.max(1)).clamp(1, 1 << 24).ilog2()
}

pub struct BitWriter {
    bytes: Vec<u8>,
    waiting: u64,
    waiting_bits: u32,
}

impl BitWriter {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), waiting: 0, waiting_bits: 0 }
    }

    /// `value` must fit in `bits`, which is at most 32.
    #[inline]
    pub fn put(&mut self, value: u32, bits: u32) {
        self.waiting |= u64::from(value) << self.waiting_bits;
        self.waiting_bits += bits;
        if self.waiting_bits >= 32 {
            self.bytes.extend((self.waiting as u32).to_le_bytes());
            self.waiting >>= 32;
            self.waiting_bits -= 32;
        }
    }

    pub fn put_sorted(&mut self, numbers: &[u32], range: Range<usize>) {
        let low = low_bits(numbers.len(), &range);
        let mut previous = range.start as u32;
        for &number in numbers {
            let gap = number - std::mem::replace(&mut previous, number);
            let mut zeros = gap >> low;
            while zeros > 31 - low {
                let some = zeros.min(32);
                self.put(0, some);
                zeros -= some;
            }
            self.put(((gap & ((1 << low) - 1)) << 1 | 1) << zeros, zeros + 1 + low);
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(&self.waiting.to_le_bytes()[..self.waiting_bits.div_ceil(8) as usize]);
        self.bytes
    }
}

#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    /// At least the next 57 bits, with zeros past the end.
    #[inline]
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.at / 8..).unwrap_or_default();
        let last = || rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        rest.first_chunk().map_or_else(last, |&eight| u64::from_le_bytes(eight)) >> (self.at % 8)
    }

    fn is_past_end(&self) -> bool {
        self.at > 8 * self.bytes.len()
    }

    pub fn take(&mut self, bits: u32) -> Option<u32> {
        let value = self.peek() & ((1 << bits) - 1);
        self.at += bits as usize;
        (!self.is_past_end()).then_some(value as u32)
    }

    /// `None` if the bits run out, or a number lies outside the range.
    pub fn take_sorted(&mut self, count: usize, range: Range<usize>, into: &mut Vec<u32>) -> Option<()> {
        let low = low_bits(count, &range);
        let mut number = range.start as u64;
        // A copy stays in registers.
        let mut reader = *self;
        into.extend((0..count).map(|_| {
            let mut bits = reader.peek();
            while bits as u32 == 0 && !reader.is_past_end() {
                number += 32 << low;
                reader.at += 32;
                bits = reader.peek();
            }
            let zeros = (bits as u32 | 1 << 31).trailing_zeros();
            number += u64::from(zeros) << low | (bits >> (zeros + 1) & ((1 << low) - 1));
            reader.at += (zeros + 1 + low) as usize;
            number as u32
        }));
        *self = reader;
        (number < range.end as u64 && !self.is_past_end()).then_some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crowded_and_distant_numbers_come_back() {
        let range = 1000..400_000;
        let crowded: Vec<u32> = (1000..3000).chain([399_999]).collect();
        for numbers in [vec![], vec![1000], vec![399_999], vec![5000, 5000, 70_000], crowded] {
            let mut writer = BitWriter::with_capacity(0);
            writer.put(5, 3);
            writer.put_sorted(&numbers, range.clone());
            writer.put(u32::MAX, 32);
            let bytes = writer.finish();
            let mut reader = BitReader::new(&bytes);
            let mut read = Vec::new();
            assert_eq!(reader.take(3), Some(5));
            assert_eq!(reader.take_sorted(numbers.len(), range.clone(), &mut read), Some(()));
            assert_eq!((read, reader.take(32), reader.take(8)), (numbers, Some(u32::MAX), None));
        }
    }
}
