//! Dual coordinate descent on the squared hinge loss (Hsieh et al., 2008), for one view.

use super::tuning::Tuning;
use crate::features::cells::{CELLS, FeatureIndex, Group};
use crate::sketch::hash::{Key, shuffle};

/// Scales are whole multiples of this, from one for a feature that says nothing up to fifteen.
pub const SCALE_STEP: f32 = 0.25;
const PASSES: u64 = 10;
/// Passes that look at every row. The others skip those that were far on the right side.
const FULL_PASSES: [u64; 4] = [0, 1, 4, 8];
const BIAS_SQUARED_SCALE: f32 = 0.3;

/// The cells of each group of a view.
pub type Groups<'a> = [&'a [FeatureIndex]; 4];

/// A feature enters the fit multiplied by its scale. `weight` has that scale in it already.
#[derive(Clone, Copy)]
pub struct Feature {
    pub weight: f32,
    pub squared_scale: f32,
}

impl Feature {
    pub const UNSEEN: Self = Self { weight: 0.0, squared_scale: SCALE_STEP * SCALE_STEP };
    /// It has no weight, and can gain none.
    pub const MUTE: Self = Self { weight: 0.0, squared_scale: 0.0 };

    /// With the nearest scale that can be stored.
    pub fn scaled(weight: f32, scale: f32) -> Self {
        let scale = f32::from(((scale / SCALE_STEP + 0.5) as u8).clamp(1, 15)) * SCALE_STEP;
        Self { weight, squared_scale: scale * scale }
    }
}

pub type Table = [Feature; CELLS];

pub fn new_table() -> Box<Table> {
    vec![Feature::UNSEEN; CELLS].try_into().unwrap_or_else(|_| unreachable!("the length is that of a table"))
}

pub fn groups_of<'a>(groups: &[Group], cells_of: impl Fn(Group) -> &'a [FeatureIndex]) -> Groups<'a> {
    std::array::from_fn(|nth| groups.get(nth).map_or(&[][..], |&group| cells_of(group)))
}

/// Four sums side by side, because one would wait for each addition.
#[inline]
fn sum(table: &Table, cells: &[FeatureIndex], part: impl Fn(&Feature) -> f32) -> f32 {
    let (fours, rest) = cells.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for four in fours {
        (0..4).for_each(|lane| sums[lane] += part(&table[four[lane] as usize % CELLS]));
    }
    rest.iter().fold(sums.iter().sum(), |sum: f32, &cell| sum + part(&table[cell as usize % CELLS]))
}

pub struct Row<'a> {
    groups: Groups<'a>,
    factors: [f32; 4],
    squared_norms: [f32; 4],
    pub sign: f32,
    /// The margin on its own side that it should have.
    pub goal: f32,
    dual: f32,
    is_settled: bool,
}

impl<'a> Row<'a> {
    pub fn new(
        table: &Table,
        kinds: &[Group],
        groups: Groups<'a>,
        is_positive: bool,
        tuning: &Tuning,
    ) -> Self {
        let squared_norms = groups.map(|cells| sum(table, cells, |feature| feature.squared_scale));
        let factors = std::array::from_fn(|nth| {
            kinds.get(nth).map_or(0.0, |&group| tuning.factor(group, squared_norms[nth]))
        });
        let sign = if is_positive { 1.0 } else { -1.0 };
        Self { groups, factors, squared_norms, sign, goal: 1.0, dual: 0.0, is_settled: false }
    }

    /// Its margin, without the bias.
    pub fn dot(&self, table: &Table) -> f32 {
        (0..4).map(|nth| self.factors[nth] * sum(table, self.groups[nth], |feature| feature.weight)).sum()
    }

    /// How far the fit has left it short of its goal.
    pub fn slack(&self, cost: f32) -> f32 {
        self.dual * 0.5 / cost
    }

    pub fn squared_norm_of_first_group(&self) -> f32 {
        self.squared_norms[0]
    }

    /// The inner product with another row, with the bias. `shared` has just the features that both have.
    fn kernel(&self, other: &Self, shared: &Self) -> f32 {
        (0..4).map(|nth| self.factors[nth] * other.factors[nth] * shared.squared_norms[nth]).sum::<f32>()
            + BIAS_SQUARED_SCALE
    }

    /// What fitting this row has added to the margin of another. Taking that back estimates the margin that a
    /// message would have had unseen (Jaakkola and Haussler, 1999).
    pub fn influence_on(&self, other: &Self, shared: &Self) -> f32 {
        self.sign * self.dual * self.kernel(other, shared)
    }

    fn add_to(&self, table: &mut Table, step: f32) {
        for (cells, factor) in self.groups.into_iter().zip(self.factors) {
            for &cell in cells {
                let feature = &mut table[cell as usize % CELLS];
                feature.weight += step * factor * feature.squared_scale;
            }
        }
    }
}

/// Returns the new bias.
pub fn descend(rows: &mut [Row], table: &mut Table, mut bias: f32, cost: f32) -> f32 {
    let diagonal = 0.5 / cost;
    let mut order: Vec<_> = (0..rows.len()).collect();
    for pass in 0..PASSES {
        shuffle(&mut order, Key(pass));
        for &place in &order {
            let row = &mut rows[place];
            if row.is_settled && !FULL_PASSES.contains(&pass) {
                continue;
            }
            let gradient = row.sign * (row.dot(table) + bias) - row.goal + diagonal * row.dual;
            let dual = (row.dual - gradient / (row.kernel(row, row) + diagonal)).max(0.0);
            let step = (dual - row.dual) * row.sign;
            row.dual = dual;
            row.is_settled = dual == 0.0 && gradient > 0.1;
            if step != 0.0 {
                bias += step * BIAS_SQUARED_SCALE;
                row.add_to(table, step);
            }
        }
    }
    bias
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Positives have the cells 0 and 1, and negatives 2 and 3. All have cell 4, and each has one of its own.
    fn cells(count: FeatureIndex) -> Vec<[FeatureIndex; 4]> {
        (0..count).map(|nth| [nth % 2 * 2, nth % 2 * 2 + 1, 4, 10 + nth]).collect()
    }

    fn fitted(cells: &[[FeatureIndex; 4]]) -> (Box<Table>, Vec<Row<'_>>, f32) {
        let mut table = new_table();
        table[..200].fill(Feature::scaled(0.0, 2.0));
        table[4] = Feature::MUTE;
        let mut rows: Vec<_> = cells.iter().map(|cells| row(&table, cells)).collect();
        let bias = descend(&mut rows, &mut table, 0.0, Tuning::USUAL.cost);
        (table, rows, bias)
    }

    fn row<'a>(table: &Table, cells: &'a [FeatureIndex; 4]) -> Row<'a> {
        Row::new(table, &[Group::Words], [cells, &[], &[], &[]], cells[0] == 0, &Tuning::USUAL)
    }

    #[test]
    fn it_separates_the_classes_by_what_they_share_and_leaves_a_mute_cell_alone() {
        let cells = cells(40);
        let (table, rows, bias) = fitted(&cells);
        assert!(rows.iter().all(|row| (0.9..1.1).contains(&(row.sign * (row.dot(&table) + bias)))));
        assert!(row(&table, &[0, 1, 4, 150]).dot(&table) + bias > 0.8);
        assert!(row(&table, &[2, 3, 4, 150]).dot(&table) + bias < -0.8);
        assert_eq!(table[4].weight, 0.0);
    }

    #[test]
    fn taking_back_a_rows_influence_shows_that_its_label_is_wrong() {
        let mut cells = cells(40);
        // It is labelled by its first cell, but the next two are those of the negatives.
        cells.push([0, 2, 3, 160]);
        let (table, rows, bias) = fitted(&cells);
        let held_out = |row: &Row| row.sign * (row.dot(&table) + bias - row.influence_on(row, row));
        assert!(rows[40].dot(&table) + bias > 0.0 && held_out(&rows[40]) < -0.3);
        assert!(rows[..40].iter().all(|row| held_out(row) > 0.5));
    }
}
