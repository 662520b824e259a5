//! Dual coordinate descent on the squared hinge loss (Hsieh et al., 2008), for one view.

use super::bayes::SCALE_STEP;
use crate::features::cells::{CELLS, Cell, Group, View};
use crate::features::example::Example;
use crate::sketch::hash::{Key, shuffle};

/// The price of an error against the length of the weights.
const COST: f32 = 2.0;
const PASSES: u64 = 10;
/// Passes that look at every row. The others skip those that were far on the right side.
const FULL_PASSES: [u64; 4] = [0, 1, 4, 8];
const BIAS_ENERGY: f32 = 0.3;
/// Added to a group's squared length, so that a few weak features are not blown up to a strong one.
const DAMPING: f32 = 10.0;

#[derive(Clone, Copy)]
pub struct Entry {
    pub weight: f32,
    /// The square of the feature's scale.
    pub energy: f32,
}

impl Entry {
    pub const UNSEEN: Self = Self { weight: 0.0, energy: SCALE_STEP * SCALE_STEP };
}

pub type Table = [Entry; CELLS];

pub fn new_table() -> Box<Table> {
    vec![Entry::UNSEEN; CELLS].try_into().unwrap_or_else(|_| unreachable!("the length is that of a table"))
}

/// The factor on a group's features, given the sum of their energies.
#[inline]
pub fn factor(group: Group, energy: f32) -> f32 {
    let length = match group {
        Group::Words | Group::Markup | Group::Authentication => 1.0,
        Group::Grams => 1.2,
        Group::Subject => 0.6,
        Group::Links => 0.5,
        Group::HeaderWords | Group::HeaderGrams | Group::Route => 1.3,
        Group::Consistency => 0.8,
    };
    length / (energy + DAMPING).sqrt()
}

/// The cells of each group of a view.
pub fn groups_of(example: &Example, view: View, hops: usize) -> [&[Cell]; 4] {
    std::array::from_fn(|nth| view.groups().get(nth).map_or(&[][..], |&group| example.group(group, hops)))
}

/// Four sums side by side, because one would wait for each addition.
#[inline]
fn sum(table: &Table, cells: &[Cell], part: impl Fn(&Entry) -> f32) -> f32 {
    let (fours, rest) = cells.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for four in fours {
        (0..4).for_each(|lane| sums[lane] += part(&table[four[lane] as usize % CELLS]));
    }
    rest.iter().fold(sums.iter().sum(), |sum: f32, &cell| sum + part(&table[cell as usize % CELLS]))
}

pub struct Row<'a> {
    groups: [&'a [Cell]; 4],
    factors: [f32; 4],
    energies: [f32; 4],
    pub sign: f32,
    /// The margin on its own side that it should have.
    pub goal: f32,
    dual: f32,
    is_settled: bool,
}

impl<'a> Row<'a> {
    pub fn new(table: &Table, view: View, groups: [&'a [Cell]; 4], is_member: bool) -> Self {
        let energies = groups.map(|cells| sum(table, cells, |entry| entry.energy));
        let factors = std::array::from_fn(|nth| {
            view.groups().get(nth).map_or(0.0, |&group| factor(group, energies[nth]))
        });
        let sign = if is_member { 1.0 } else { -1.0 };
        Self { groups, factors, energies, sign, goal: 1.0, dual: 0.0, is_settled: false }
    }

    /// Its margin, without the bias.
    pub fn dot(&self, table: &Table) -> f32 {
        (0..4).map(|nth| self.factors[nth] * sum(table, self.groups[nth], |entry| entry.weight)).sum()
    }

    /// The inner product with a row that has all of this one's cells, with the bias.
    fn overlap(&self, whole: &Self) -> f32 {
        (0..4).map(|nth| self.factors[nth] * whole.factors[nth] * self.energies[nth]).sum::<f32>()
            + BIAS_ENERGY
    }

    /// What fitting this row has added to the margin of one that has all of its cells. Taking that back
    /// estimates the margin that a message would have had unseen (Jaakkola and Haussler, 1999).
    pub fn influence_on(&self, whole: &Self) -> f32 {
        self.sign * self.dual * self.overlap(whole)
    }

    fn add_to(&self, table: &mut Table, step: f32) {
        for (cells, factor) in self.groups.into_iter().zip(self.factors) {
            for &cell in cells {
                let entry = &mut table[cell as usize % CELLS];
                entry.weight += step * factor * entry.energy;
            }
        }
    }
}

/// Returns the new bias.
pub fn descend(rows: &mut [Row], table: &mut Table, mut bias: f32) -> f32 {
    let diagonal = 0.5 / COST;
    let mut order: Vec<_> = (0..rows.len()).collect();
    for pass in 0..PASSES {
        shuffle(&mut order, Key(pass));
        for &place in &order {
            let row = &mut rows[place];
            if row.is_settled && !FULL_PASSES.contains(&pass) {
                continue;
            }
            let gradient = row.sign * (row.dot(table) + bias) - row.goal + diagonal * row.dual;
            let dual = (row.dual - gradient / (row.overlap(row) + diagonal)).max(0.0);
            let step = (dual - row.dual) * row.sign;
            row.dual = dual;
            row.is_settled = dual == 0.0 && gradient > 0.1;
            if step != 0.0 {
                bias += step * BIAS_ENERGY;
                row.add_to(table, step);
            }
        }
    }
    bias
}
