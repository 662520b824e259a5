//! Fitted weights, read in place, and the small correction that one lesson makes to them.
//!
//! Layout, little-endian: for each cell its weight (i16) and squared scale (u16), and
//! then the bias and the margin of a hard outsider (f32).

use super::group_factor;
use crate::features::cells::{CELLS, Cell, Example, GROUPS, Group, index};
use crate::features::signals::{Opening, Signals};

const WEIGHT_UNIT: f32 = 1.0 / 1024.0;
const ENERGY_UNIT: f32 = 1.0 / 512.0;
const SIZE: usize = CELLS * 4 + 8;
/// An opening speaks for the message less a handicap, which rises steeply below the margin of clear spam:
/// much ham has an opening that looks a little like spam.
const CLEAR_OPENING: f32 = 0.85;
const STEEPNESS: f32 = 2.0;
const LEAST_HANDICAP: f32 = 0.3;

type Packed = [u8; 4];

#[inline]
fn unpack(packed: Packed) -> Sum {
    let both = u32::from_le_bytes(packed);
    Sum { weight: (both as i16).into(), energy: both >> 16 }
}

fn pack(weight: f32, energy: f32) -> Packed {
    // Casts saturate. Adding a half rounds, without a call to the maths library for each cell.
    let [a, b] = ((weight / WEIGHT_UNIT + 0.5f32.copysign(weight)) as i16).to_le_bytes();
    let [c, d] = ((energy / ENERGY_UNIT + 0.5) as u16).to_le_bytes();
    [a, b, c, d]
}

/// The stored form of each cell's weight and squared scale.
pub(super) fn to_stored(cells: &[[f32; 2]], bias: f32, hard_outsider: f32) -> Vec<u8> {
    let packed = cells.iter().map(|&[weight, energy]| pack(weight, energy));
    packed.chain([bias, hard_outsider].map(f32::to_le_bytes)).collect::<Vec<_>>().into_flattened()
}

/// A group has at most 2¹³ cells, so neither sum overflows.
#[derive(Clone, Copy, Default)]
struct Sum {
    weight: i32,
    energy: u32,
}

impl Sum {
    fn factor(self, group: usize) -> f32 {
        group_factor(group, self.energy as f32 * ENERGY_UNIT)
    }

    fn margin(self, group: usize) -> f32 {
        self.weight as f32 * WEIGHT_UNIT * self.factor(group)
    }
}

#[derive(Clone, Copy)]
pub struct Weights<'a> {
    pub cells: &'a [Packed; CELLS],
    bias: f32,
    /// The margin that about 1% of unseen outsiders pass.
    pub hard_outsider: f32,
}

impl<'a> Weights<'a> {
    /// `None` if the bytes are not the size of weights.
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let (cells, last) = bytes.as_chunks::<4>().0.split_last_chunk().filter(|_| bytes.len() == SIZE)?;
        let [bias, hard_outsider] = last.map(f32::from_le_bytes);
        let cells = cells.try_into().ok()?;
        (bias + hard_outsider).is_finite().then_some(Self { cells, bias, hard_outsider })
    }

    #[inline]
    fn add(self, cells: &[Cell], start: Sum) -> Sum {
        cells.iter().map(|cell| unpack(self.cells[index(cell)])).fold(start, |sum, cell| Sum {
            weight: sum.weight.wrapping_add(cell.weight),
            energy: sum.energy.wrapping_add(cell.energy),
        })
    }

    fn sums(self, example: Example) -> [Sum; GROUPS] {
        std::array::from_fn(|group| self.add(example.0[group], Sum::default()))
    }

    /// Near +1 for a typical member of the class, and −1 for a typical outsider.
    pub fn margin(self, example: Example) -> f32 {
        self.sums(example)
            .iter()
            .enumerate()
            .fold(self.bias, |margin, (group, sum)| margin + sum.margin(group))
    }

    /// The margin, or that of an opening of the text if it is far higher. Innocent text appended to spam
    /// drowns the whole, but the pitch has to come first to be read.
    pub fn margin_despite_padding(self, signals: &Signals) -> f32 {
        let mut example = Example::read(&signals.features.0);
        let (words, grams) = (Group::Words as usize, Group::TextGrams as usize);
        let (word_cells, gram_cells) =
            (std::mem::take(&mut example.0[words]), std::mem::take(&mut example.0[grams]));
        let whole = Opening { words: word_cells.len(), grams: gram_cells.len() };
        let (mut word_sum, mut gram_sum, mut done) = (Sum::default(), Sum::default(), Opening::default());
        let rest = self.margin(example);
        let mut margin_up_to = |end: Opening| {
            word_sum = self.add(word_cells.get(done.words..end.words).unwrap_or_default(), word_sum);
            gram_sum = self.add(gram_cells.get(done.grams..end.grams).unwrap_or_default(), gram_sum);
            done = end;
            rest + word_sum.margin(words) + gram_sum.margin(grams)
        };
        let opening = signals.openings.into_iter().map(&mut margin_up_to).fold(f32::MIN, f32::max);
        margin_up_to(whole).max(opening - (STEEPNESS * (CLEAR_OPENING - opening)).max(LEAST_HANDICAP))
    }

    /// A function that gives what one feature adds to this example's margin.
    pub fn shares(self, example: Example) -> impl Fn(Group, &Cell) -> f32 + use<'a> {
        let sums = self.sums(example);
        move |group, cell| {
            let group = group as usize;
            unpack(self.cells[index(cell)]).weight as f32 * WEIGHT_UNIT * sums[group].factor(group)
        }
    }

    /// The weights after the smallest change that gives an example this margin (Crammer et al., 2006).
    pub fn moved_to(self, example: Example, margin: f32) -> Vec<u8> {
        let sums = self.sums(example);
        let length = |(group, sum): (usize, &Sum)| {
            sum.factor(group) * sum.factor(group) * sum.energy as f32 * ENERGY_UNIT
        };
        let step =
            (margin - self.margin(example)) / sums.iter().enumerate().map(length).sum::<f32>().max(0.1);
        let mut cells = Vec::with_capacity(SIZE / 4);
        cells.extend_from_slice(self.cells);
        for (group, (members, sum)) in example.0.iter().zip(sums).enumerate() {
            for cell in *members {
                let packed = &mut cells[index(cell)];
                let old = unpack(*packed);
                let energy = old.energy as f32 * ENERGY_UNIT;
                *packed = pack(old.weight as f32 * WEIGHT_UNIT + step * sum.factor(group) * energy, energy);
            }
        }
        cells.extend([self.bias, self.hard_outsider].map(f32::to_le_bytes));
        cells.into_flattened()
    }
}
