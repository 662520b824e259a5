//! Where a fit starts: each feature is scaled by how unevenly the classes have it (Wang and Manning, 2012),
//! and its weight is pulled towards that of naive Bayes.

use super::svm::{Entry, Table};
use crate::features::cells::{CELLS, Cell, Group, VIEWS, View};

const SMOOTHING: f32 = 0.35;
/// Scales are whole multiples of this, from one for a feature that says nothing.
pub const SCALE_STEP: f32 = 0.25;
const LARGEST_SCALE: f32 = 3.5;
/// How much of naive Bayes each view starts from. It overcounts features that repeat each other, as markup does.
const PRIORS: [f32; VIEWS] = [0.055, 0.04, 0.012, 0.055, 0.055];
/// No real sign of spam is in this share of all spam and hardly any ham: such a feature is a mark of where
/// the spam was collected. Ham is more uniform, so its share is higher.
const MARK_OF_SPAM: Mark = Mark { share: 0.3, count: 40 };
const MARK_OF_HAM: Mark = Mark { share: 0.6, count: 8 };
/// A gateway's or a signature's link comes with text. With no more marks than this, a link stands alone, and counts.
const MARKS_OF_A_LINK: usize = 60;
const MARK_RATIO: f32 = 20.0;

/// How much of a class a feature must be in to be a mark of it.
struct Mark {
    share: f32,
    count: u16,
}

impl Mark {
    fn fits(&self, count: u16, total: f32, share_of_other: f32) -> bool {
        let share = f32::from(count) / total;
        count >= self.count && share > self.share && share > MARK_RATIO * share_of_other
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Marks {
    /// For spam against ham.
    Ignored,
    /// For categories, which are often defined by such a mark.
    Learned,
}

/// Sets the entries of one view from the cells of each example, given with whether it is a member.
pub fn start<'a>(
    table: &mut Table,
    view: View,
    examples: impl Iterator<Item = (bool, [&'a [Cell]; 4])>,
    marks: Marks,
) {
    let mut counts = vec![[0u16; 2]; view.cells().len()];
    let mut totals = [0usize; 2];
    let mut links = Vec::<Cell>::new();
    for (is_member, groups) in examples {
        links.extend(
            view.groups().iter().position(|&group| group == Group::Links).map_or(&[][..], |nth| groups[nth]),
        );
        let class = usize::from(is_member);
        totals[class] += 1;
        for &cell in groups.into_iter().flatten() {
            if let Some(count) = counts.get_mut((cell as usize).wrapping_sub(view.cells().start)) {
                count[class] = count[class].saturating_add(1);
            }
        }
    }
    // Counts are brought to classes of equal size. The harmonic mean keeps a small class from being blown up.
    let [outsiders, members] = totals.map(|total| total.max(1) as f32);
    let balanced = 2.0 * outsiders * members / (outsiders + members);
    let logs = totals.map(|total| {
        let log = |count: usize| libm::logf(count as f32 * balanced / total.max(1) as f32 + SMOOTHING);
        (0..=total).map(log).collect::<Vec<_>>()
    });
    let mut marked = [Vec::new(), Vec::new()];
    for (cell, count) in view.cells().zip(counts) {
        let [outside, inside] = count;
        table[cell % CELLS] = if count == [0, 0] {
            Entry::UNSEEN
        } else {
            if MARK_OF_SPAM.fits(inside, members, f32::from(outside) / outsiders) {
                marked[1].push(cell as Cell);
            } else if MARK_OF_HAM.fits(outside, outsiders, f32::from(inside) / members) {
                marked[0].push(cell as Cell);
            }
            let log = |class: usize| logs[class][usize::from(count[class]).min(totals[class])];
            let ratio = log(1) - log(0);
            let steps = ((ratio.abs() + SCALE_STEP).min(LARGEST_SCALE) / SCALE_STEP + 0.5) as u8;
            let scale = f32::from(steps) * SCALE_STEP;
            Entry { weight: ratio * PRIORS[view as usize], energy: scale * scale }
        };
    }
    // That most spam fails a check which ham passes is no accident of collection.
    for cells in marked.iter().filter(|_| marks == Marks::Ignored && view != View::Authentication) {
        for cell in cells.iter().filter(|cell| cells.len() > MARKS_OF_A_LINK || !links.contains(cell)) {
            table[*cell as usize % CELLS] = Entry { weight: 0.0, energy: 0.0 };
        }
    }
}
