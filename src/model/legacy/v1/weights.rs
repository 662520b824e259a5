//! Fitted weights, read in place.
//!
//! Layout, little-endian: for each cell its weight (i16) and squared scale (u16), and
//! then the bias and the margin of a hard outsider (f32).

use super::cells::{CELLS, Cell, Example, GROUPS, Group, Hit, Sink, index};
use super::scale::group_factor;
use super::signals::{self, OPENINGS};
use crate::features::reading::Reading;
use crate::learner::Opinion;

/// The cut-off lies this far above the hardest 1% of ham, but within this range.
const CLEARANCE: f64 = 0.2;
const CUTOFF: (f64, f64) = (0.33, 0.53);
/// This, over the root of the number of ham, is added to it, because a few ham say little of the rest.
const CAUTION: f64 = 3.5;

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

/// No group of a message has enough cells to overflow either sum.
#[derive(Clone, Copy, Default)]
struct Sum {
    weight: i32,
    energy: u32,
}

impl Sum {
    #[inline]
    fn plus(self, other: Self) -> Self {
        Self {
            weight: self.weight.wrapping_add(other.weight),
            energy: self.energy.wrapping_add(other.energy),
        }
    }

    fn factor(self, group: usize) -> f32 {
        group_factor(group, self.energy as f32 * ENERGY_UNIT)
    }

    fn margin(self, group: usize) -> f32 {
        self.weight as f32 * WEIGHT_UNIT * self.factor(group)
    }
}

/// Adds up weights as the features are hashed, so that waiting for memory overlaps with hashing.
struct Scale<'a> {
    cells: &'a [Packed; CELLS],
    whole: [Sum; GROUPS],
    /// `None` for the groups that an opening does not change.
    openings: [[Option<Sum>; GROUPS]; OPENINGS.len()],
}

impl Sink for Scale<'_> {
    #[inline(always)]
    fn take(&mut self, group: Group, hits: impl ExactSizeIterator<Item = Hit>) {
        let weigh = |hit: Hit| {
            let both = u32::from_le_bytes(self.cells[hit.place]);
            unpack(std::hint::select_unpredictable(hit.is_new, both, 0).to_le_bytes())
        };
        self.whole[group as usize] = hits.map(weigh).fold(self.whole[group as usize], Sum::plus);
    }

    fn end_opening(&mut self, group: Group, nth: usize) {
        if let Some(opening) = self.openings.get_mut(nth) {
            opening[group as usize] = Some(self.whole[group as usize]);
        }
    }
}

#[derive(Clone, Copy)]
pub struct Weights<'a> {
    cells: &'a [Packed; CELLS],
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

    fn sums(self, example: Example) -> [Sum; GROUPS] {
        example.0.map(|cells| {
            cells.iter().map(|cell| unpack(self.cells[index(cell)])).fold(Sum::default(), Sum::plus)
        })
    }

    fn total(self, sums: &[Sum; GROUPS]) -> f32 {
        sums.iter().enumerate().fold(self.bias, |margin, (group, sum)| margin + sum.margin(group))
    }

    /// Near +1 for a typical member of the class, and −1 for a typical outsider.
    pub fn margin(self, example: Example) -> f32 {
        self.total(&self.sums(example))
    }

    /// The margin, or that of an opening of the text if it is far higher. Innocent text appended to spam
    /// drowns the whole, but the pitch has to come first to be read.
    pub fn margin_despite_padding(self, reading: &Reading) -> f32 {
        let mut scale = Scale { cells: self.cells, whole: Default::default(), openings: Default::default() };
        signals::extract(reading, &mut scale);
        let margin_of = |text: [Option<Sum>; GROUPS]| {
            self.total(&std::array::from_fn(|group| text[group].unwrap_or(scale.whole[group])))
        };
        let opening = scale.openings.map(margin_of).into_iter().fold(f32::MIN, f32::max);
        self.total(&scale.whole).max(opening - (STEEPNESS * (CLEAR_OPENING - opening)).max(LEAST_HANDICAP))
    }

    /// A function that gives what one feature adds to this example's margin.
    pub fn shares(self, example: Example) -> impl Fn(Group, &Cell) -> f32 + use<'a> {
        let sums = self.sums(example);
        move |group, cell| {
            let group = group as usize;
            unpack(self.cells[index(cell)]).weight as f32 * WEIGHT_UNIT * sums[group].factor(group)
        }
    }

    /// Each cell's weight and squared scale, and the bias, for fitting to go on from.
    pub(super) fn unpacked(self) -> (Vec<[f32; 2]>, f32) {
        let widen = |cell: Sum| [cell.weight as f32 * WEIGHT_UNIT, cell.energy as f32 * ENERGY_UNIT];
        (self.cells.iter().copied().map(unpack).map(widen).collect(), self.bias)
    }
}

impl Weights<'_> {
    /// Today's starter was not fitted with this learner, so it holds back only mail that it is sure of.
    pub fn opinion(self, reading: &Reading, ham_examples: u32, starter: Option<f32>) -> Opinion {
        const POINTS_PER_MARGIN: f64 = 5.0;
        const STARTER_IS_SURE: f64 = -0.6;
        let caution = CAUTION / f64::from(ham_examples.max(1)).sqrt();
        let margin = f64::from(self.margin_despite_padding(reading));
        let excess = margin - (f64::from(self.hard_outsider) + CLEARANCE).clamp(CUTOFF.0, CUTOFF.1) - caution;
        let held_back =
            starter.map(|starter| f64::from(starter) - STARTER_IS_SURE - excess).filter(|&by| by < 0.0);
        Opinion {
            margin,
            learner: POINTS_PER_MARGIN * excess,
            starter: held_back.map(|by| POINTS_PER_MARGIN * by),
            points_for_hit: 2.0 + POINTS_PER_MARGIN * caution,
            points_for_known_sender: 0.0,
            kinds: ham_examples,
        }
    }
}
