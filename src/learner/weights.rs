//! Fitted weights, read in place, and the margin that they give a message.
//!
//! A cell is 16 bits, little-endian: its weight above, and its scale in the low four. Where few cells were
//! ever seen, only those are stored, with a bitmap in which each 64 bits follow the count of those before.

use super::Opinion;
use super::bayes::SCALE_STEP;
use super::cutoff::Cutoff;
use super::fusion::{Fusion, Margins};
use super::relays::CommonRelays;
use super::svm::{self, Entry, Table};
use crate::error::Result;
use crate::features::cells::{CELLS, Cell, Group, VIEWS, View};
use crate::features::example::Example;
use crate::store::codec;
use bincode::{BorrowDecode, Decode, Encode};

const WEIGHT_UNIT: f32 = 1.0 / 256.0;
/// An opening speaks for the text less a handicap, which rises steeply below the margin of clear spam: much
/// ham has an opening that looks a little like spam.
const CLEAR_OPENING: f32 = 0.9;
const STEEPNESS: f32 = 3.0;
const LEAST_HANDICAP: f32 = 0.32;
const UNSEEN: u16 = 1;
const BLOCK: usize = 12;
const BLOCKS: usize = CELLS / 64;

/// All that a fit gives besides the cells.
#[derive(Clone, Debug, Encode, Decode)]
pub(super) struct Head {
    pub biases: [f32; VIEWS],
    pub fusion: Fusion,
    pub relays: CommonRelays,
    pub cutoff: Cutoff,
}

#[derive(Encode, BorrowDecode)]
struct Stored<'a> {
    head: Head,
    /// Empty if every cell is stored.
    bitmap: &'a [u8],
    cells: &'a [u8],
}

fn pack(entry: &Entry) -> u16 {
    // Adding a half rounds, without a call to the maths library for each cell.
    let weight = ((entry.weight / WEIGHT_UNIT + 0.5f32.copysign(entry.weight)) as i16).clamp(-2047, 2047);
    (weight << 4) as u16 | ((entry.energy.sqrt() / SCALE_STEP + 0.5) as u16).min(15)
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
    fn get(self, cell: Cell) -> u16 {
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

    #[inline]
    fn sum(self, cells: &[Cell]) -> Sum {
        // Two copies of the loop, so that neither asks for each cell which layout it has.
        match self {
            Self::All(_) => cells.iter().fold(Sum::default(), |sum, &cell| sum.plus(Sum::of(self.get(cell)))),
            Self::Seen { .. } => {
                cells.iter().fold(Sum::default(), |sum, &cell| sum.plus(Sum::of(self.get(cell))))
            }
        }
    }
}

/// In stored units. No group of a message has enough cells to overflow either.
#[derive(Clone, Copy, Default)]
struct Sum {
    weight: i32,
    energy: u32,
}

impl Sum {
    #[inline(always)]
    fn of(packed: u16) -> Self {
        let steps = u32::from(packed & 15);
        Self { weight: i32::from(packed as i16) >> 4, energy: steps * steps }
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self {
            weight: self.weight.wrapping_add(other.weight),
            energy: self.energy.wrapping_add(other.energy),
        }
    }

    fn entry(self) -> Entry {
        Entry {
            weight: self.weight as f32 * WEIGHT_UNIT,
            energy: self.energy as f32 * (SCALE_STEP * SCALE_STEP),
        }
    }

    fn margin(self, group: Group) -> f32 {
        let entry = self.entry();
        entry.weight * svm::factor(group, entry.energy)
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
        let of_group = |&group: &Group| self.cells.sum(example.group(group, hops)).margin(group);
        (self.head.fusion.uses(view) && example.has(view, hops))
            .then(|| view.groups().iter().map(of_group).sum::<f32>() + self.head.biases[view as usize])
    }

    pub(super) fn margins(&self, example: &Example) -> Margins {
        let hops = self.head.relays.hops(example);
        Margins(View::ALL.map(|view| self.view_margin(example, view, hops)))
    }

    /// Near +1 for a typical member of the class, and −1 for a typical outsider.
    pub fn margin(&self, example: &Example) -> f32 {
        self.head.fusion.margin(self.margins(example))
    }

    /// `None` if the weights are damaged.
    pub fn opinion(&self, example: &Example) -> Option<Opinion> {
        let hops = self.head.relays.hops(example);
        let margins = View::ALL.map(|view| match view {
            View::Text => Some(self.text_despite_padding(example)),
            _ => self.view_margin(example, view, hops),
        });
        let opinion = self.head.cutoff.opinion(self.head.fusion.margin(Margins(margins)), example);
        (opinion.margin + opinion.cutoff + opinion.points_for_hit).is_finite().then_some(opinion)
    }

    /// The text's margin, or that of an opening if it is far higher. Innocent text appended to spam drowns
    /// the whole, but the pitch has to come first to be read.
    fn text_despite_padding(&self, example: &Example) -> f32 {
        let of_group = |group| self.cells.sum(example.group(group, 0)).margin(group);
        let fixed = self.head.biases[View::Text as usize] + of_group(Group::Subject) + of_group(Group::Links);
        let mut words = Sum::default();
        let mut grams = Sum::default();
        let [openings @ .., whole] = example.stretches().map(|[new_words, new_grams]| {
            words = words.plus(self.cells.sum(new_words));
            grams = grams.plus(self.cells.sum(new_grams));
            fixed + words.margin(Group::Words) + grams.margin(Group::Grams)
        });
        let best = openings.into_iter().fold(f32::MIN, f32::max);
        whole.max(best - (STEEPNESS * (CLEAR_OPENING - best)).max(LEAST_HANDICAP))
    }

    /// A function that gives what one feature of the text adds to this example's margin.
    pub fn shares(&self, example: &Example) -> impl Fn(Group, Cell) -> f32 + use<'a> {
        let cells = self.cells;
        let divisor = self.head.fusion.divisor(self.margins(example));
        let factor =
            |&group: &Group| (group, svm::factor(group, cells.sum(example.group(group, 0)).entry().energy));
        let factors: Vec<_> = View::Text.groups().iter().map(factor).collect();
        move |group, cell| {
            let factor = factors.iter().find(|(of, _)| *of == group).map_or(0.0, |(_, factor)| *factor);
            Sum::of(cells.get(cell)).entry().weight * factor / divisor
        }
    }

    /// For fitting to go on from.
    pub(super) fn unpacked(&self) -> Box<Table> {
        let mut table = svm::new_table();
        (0..).zip(table.iter_mut()).for_each(|(cell, entry)| *entry = Sum::of(self.cells.get(cell)).entry());
        table
    }
}
