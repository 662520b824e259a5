//! Fitted weights, read in place, and the margin that they give a message.
//!
//! A cell is 16 bits, little-endian: its weight above, and its scale in the low four. Where few cells were
//! ever seen, only those are stored, with a bitmap in which each 64 bits follow the count of those before.

use super::fusion::{Fusion, ViewMargins};
use super::relays::CommonRelays;
use super::svm::{self, Feature, SCALE_STEP, Table};
use super::tuning::{Purpose, Tuning};
use crate::cpu::with_best_instructions;
use crate::error::Result;
use crate::features::cells::{CELLS, FeatureIndex, Group, VIEWS, View};
use crate::features::example::Example;
use crate::store::codec;
use bincode::{BorrowDecode, Decode, Encode};

const WEIGHT_UNIT: f32 = 1.0 / 256.0;
const UNSEEN: u16 = 1;
const BLOCK: usize = 12;
const BLOCKS: usize = CELLS / 64;

/// All that a fit gives besides the cells.
#[derive(Clone, Debug, Encode, Decode)]
pub(super) struct Head {
    pub tuning: Tuning,
    pub purpose: Purpose,
    pub biases: [f32; VIEWS],
    pub fusion: Fusion,
    pub relays: CommonRelays,
}

#[derive(Encode, BorrowDecode)]
struct Stored<'a> {
    head: Head,
    /// Empty if every cell is stored.
    bitmap: &'a [u8],
    cells: &'a [u8],
}

fn pack(feature: &Feature) -> u16 {
    // Adding a half rounds, without a call to the maths library for each cell.
    let weight = ((feature.weight / WEIGHT_UNIT + 0.5f32.copysign(feature.weight)) as i16).clamp(-2047, 2047);
    (weight << 4) as u16 | ((feature.squared_scale.sqrt() / SCALE_STEP + 0.5) as u16).min(15)
}

pub(super) fn to_stored(head: Head, table: &Table) -> Result<Vec<u8>> {
    let mut cells: Vec<_> = table.iter().map(pack).collect();
    let mut bitmap = Vec::new();
    if cells.iter().filter(|&&cell| cell != UNSEEN).count() < CELLS / 3 {
        let mut before = 0u32;
        for block in cells.chunks(64) {
            let bits = block.iter().rev().fold(0u64, |bits, &cell| bits << 1 | u64::from(cell != UNSEEN));
            bitmap.extend(before.to_le_bytes());
            bitmap.extend(bits.to_le_bytes());
            before += bits.count_ones();
        }
        cells.retain(|&cell| cell != UNSEEN);
    }
    let cells = cells.into_iter().map(u16::to_le_bytes).collect::<Vec<_>>().into_flattened();
    codec::encode(&Stored { head, bitmap: &bitmap, cells: &cells })
}

#[derive(Clone, Copy)]
enum Cells<'a> {
    All(&'a [[u8; 2]; CELLS]),
    Seen { bitmap: &'a [[u8; BLOCK]; BLOCKS], cells: &'a [[u8; 2]] },
}

impl Cells<'_> {
    #[inline(always)]
    fn get(self, cell: FeatureIndex) -> u16 {
        let place = cell as usize % CELLS;
        match self {
            Self::All(cells) => u16::from_le_bytes(cells[place]),
            Self::Seen { bitmap, cells } => {
                let [a, b, c, d, bits @ ..] = bitmap[place / 64];
                let up_to_it = u64::from_le_bytes(bits) << (63 - place % 64);
                let nth = (u32::from_le_bytes([a, b, c, d]) as usize + up_to_it.count_ones() as usize)
                    .wrapping_sub(1);
                let stored = cells.get(nth).map_or(UNSEEN, |&cell| u16::from_le_bytes(cell));
                std::hint::select_unpredictable(up_to_it >> 63 == 1, stored, UNSEEN)
            }
        }
    }

    fn sum(self, cells: &[FeatureIndex]) -> Sum {
        // Two copies of the loop, so that neither asks for each cell which layout it has.
        with_best_instructions(
            #[inline(always)]
            || match self {
                Self::All(_) => self.add_up(cells),
                Self::Seen { .. } => self.add_up(cells),
            },
        )
    }

    #[inline(always)]
    fn add_up(self, cells: &[FeatureIndex]) -> Sum {
        let mut sum = Sum::default();
        for &cell in cells {
            sum = sum.plus(Sum::of(self.get(cell)));
        }
        sum
    }
}

/// In stored units. No group of a message has enough cells to overflow either.
#[derive(Clone, Copy, Default)]
struct Sum {
    weight: i32,
    squared_steps: u32,
}

impl Sum {
    #[inline(always)]
    fn of(packed: u16) -> Self {
        let steps = u32::from(packed & 15);
        Self { weight: i32::from(packed as i16) >> 4, squared_steps: steps * steps }
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self {
            weight: self.weight.wrapping_add(other.weight),
            squared_steps: self.squared_steps.wrapping_add(other.squared_steps),
        }
    }

    fn feature(self) -> Feature {
        Feature {
            weight: self.weight as f32 * WEIGHT_UNIT,
            squared_scale: self.squared_steps as f32 * (SCALE_STEP * SCALE_STEP),
        }
    }

    fn margin(self, group: Group, tuning: &Tuning) -> f32 {
        let feature = self.feature();
        feature.weight * tuning.factor(group, feature.squared_scale)
    }
}

pub struct Weights<'a> {
    pub(super) head: Head,
    cells: Cells<'a>,
}

impl<'a> Weights<'a> {
    /// `None` if the bytes are not weights.
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let Stored { head, bitmap, cells } = codec::decode(bytes).ok()?;
        let cells = cells.as_chunks().0;
        let cells = match bitmap {
            [] => Cells::All(cells.try_into().ok()?),
            _ => Cells::Seen { bitmap: bitmap.as_chunks().0.try_into().ok()?, cells },
        };
        Some(Self { head, cells })
    }

    /// `None` unless the message has the view, and both classes had it.
    fn view_margin(&self, example: &Example, view: View, hops: usize) -> Option<f32> {
        let Head { tuning, purpose, biases, fusion, .. } = &self.head;
        let of_group = |&group: &Group| self.cells.sum(example.group(group, hops)).margin(group, tuning);
        (fusion.uses(view) && example.has(view, hops))
            .then(|| purpose.groups(view).iter().map(of_group).sum::<f32>() + biases[view as usize])
    }

    /// The margins of the opening and of the whole text, from one pass over their features.
    fn text_margins(&self, example: &Example) -> [f32; 2] {
        let Head { tuning, purpose, biases, .. } = &self.head;
        let mut margins = [biases[View::Text as usize]; 2];
        for &group in purpose.groups(View::Text) {
            let (first, rest) = example.group(group, 0).split_at(example.opening(group).len());
            let opening = self.cells.sum(first);
            for (margin, sum) in margins.iter_mut().zip([opening, opening.plus(self.cells.sum(rest))]) {
                *margin += sum.margin(group, tuning);
                if group == Group::Words {
                    *margin += tuning.for_unknown_text(*purpose, View::Text, sum.feature().squared_scale);
                }
            }
        }
        margins
    }

    pub(super) fn margins(&self, example: &Example) -> ViewMargins {
        let (hops, [opening, whole]) = (self.head.relays.hops(example), self.text_margins(example));
        let margin =
            |view| if view == View::Text { Some(whole) } else { self.view_margin(example, view, hops) };
        let has_opening = self.head.purpose != Purpose::Category && example.goes_beyond_opening();
        ViewMargins { views: View::ALL.map(margin), opening: has_opening.then_some(opening) }
    }

    /// Near +1 for a typical member of the class, and −1 for other mail.
    pub fn margin(&self, example: &Example) -> f32 {
        self.head.fusion.margin(self.margins(example), &self.head.tuning)
    }

    /// A function that gives what one feature of the text adds to this example's margin.
    pub fn shares(&self, example: &Example) -> impl Fn(Group, FeatureIndex) -> f32 + use<'a> {
        let (cells, tuning) = (self.cells, &self.head.tuning);
        let views = self.head.fusion.total_weight(self.margins(example));
        let factor = |&group: &Group| {
            (group, tuning.factor(group, cells.sum(example.group(group, 0)).feature().squared_scale))
        };
        let factors: Vec<_> = self.head.purpose.groups(View::Text).iter().map(factor).collect();
        move |group, cell| {
            let factor = factors.iter().find(|(of, _)| *of == group).map_or(0.0, |(_, factor)| *factor);
            Sum::of(cells.get(cell)).feature().weight * factor / views
        }
    }

    /// For fitting to go on from.
    pub(super) fn unpacked(&self) -> Box<Table> {
        let mut table = svm::new_table();
        (0..)
            .zip(table.iter_mut())
            .for_each(|(cell, feature)| *feature = Sum::of(self.cells.get(cell)).feature());
        table
    }
}
