//! Takes in a few lessons at once, without a whole fit.

use super::reservoir::Labelled;
use super::svm::{self, Row, Table};
use super::weights::{self, Head, Weights};
use crate::error::Result;
use crate::features::cells::View;

/// One in so many of a class's capacity is an anchor: the highest ranks, which hold the earlier corrections.
pub const ANCHOR_SHARE: u32 = 20;
/// An anchor is held at its margin even beyond 1, because it stands for mail that is not as clear. Spam is held less
/// firmly: against a wrongly rescued spam, it would otherwise raise the weights that it shares with ham.
const FIRMEST_NEGATIVE: f32 = 2.0;
const FIRMEST_POSITIVE: f32 = 1.3;

/// An example, with the margin on its own side that it is to reach.
pub struct Lesson<'a> {
    pub labelled: &'a Labelled,
    pub goal: f32,
}

impl Lesson<'_> {
    /// A lesson that has reached its goal needs no correction, which spares rewriting the weights.
    pub fn is_needed(&self, weights: &Weights) -> bool {
        let side = if self.labelled.is_positive { 1.0 } else { -1.0 };
        side * weights.margin(&self.labelled.example) < self.goal
    }
}

/// The stored weights after the smallest change that takes in the lessons and sets no anchor back.
/// Without anchors, one wanted message reported as spam would drag much other ham along.
pub fn correct(old: &Weights, lessons: &[Lesson], anchors: &[Labelled]) -> Result<Vec<u8>> {
    let mut table = old.unpacked();
    let mut head = old.head.clone();
    for view in View::ALL.into_iter().filter(|&view| old.head.fusion.uses(view)) {
        let bias = &mut head.biases[view as usize];
        let mut rows = Vec::new();
        for lesson in lessons {
            for mut row in rows_of(lesson.labelled, &old.head, view, &table) {
                row.goal = lesson.goal;
                rows.push(row);
            }
        }
        if rows.iter().all(|row| row.sign * (row.dot(&table) + *bias) >= row.goal) {
            continue;
        }
        for mut anchor in anchors.iter().filter_map(|anchor| rows_of(anchor, &old.head, view, &table).next())
        {
            let firmest = if anchor.sign > 0.0 { FIRMEST_POSITIVE } else { FIRMEST_NEGATIVE };
            anchor.goal = firmest.min(anchor.sign * (anchor.dot(&table) + *bias));
            rows.push(anchor);
        }
        *bias = svm::descend(&mut rows, &mut table, *bias, old.head.tuning.cost);
    }
    weights::to_stored(head, &table)
}

/// The row of the whole example if it has this view, and then that of its opening if that could speak against it.
fn rows_of<'a>(
    Labelled { example, is_positive, .. }: &'a Labelled,
    head: &Head,
    view: View,
    table: &Table,
) -> impl Iterator<Item = Row<'a>> {
    let (groups, hops) = (head.purpose.groups(view), head.relays.hops(example));
    let whole = example.has(view, hops).then(|| svm::groups_of(groups, |group| example.group(group, hops)));
    let has_opening = view == View::Text && !is_positive && example.goes_beyond_opening();
    let opening = has_opening.then(|| svm::groups_of(groups, |group| example.opening(group)));
    whole
        .into_iter()
        .chain(opening)
        .map(move |features| Row::new(table, groups, features, *is_positive, &head.tuning))
}
