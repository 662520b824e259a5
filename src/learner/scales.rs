//! Where a fit starts: each feature is scaled by how unevenly the classes have it (Wang and Manning, 2012),
//! and its weight is pulled towards that of naive Bayes.

use super::svm::{Feature, Groups, SCALE_STEP, Table};
use super::tuning::{Purpose, Tuning};
use crate::features::cells::{CELLS, FeatureIndex, Group, View};

/// A mark of collection is in so many messages at least, and so many times rarer in the other class.
const LEAST_MARKED: [u16; 2] = [8, 40];
const MARK_RATIO: f32 = 20.0;
/// A gateway's or a signature's link comes with text. With no more marks than this, a link stands alone, and counts.
const MARKS_OF_A_LINK: usize = 60;

/// How many examples have each feature of one view. In every pair, the negative class comes first.
pub struct Frequencies {
    /// The features that any example has.
    counts: Vec<(FeatureIndex, [u16; 2])>,
    sizes: [f32; 2],
    /// For each count, the logarithm of what it would be if the classes were of equal size.
    logs: [Vec<f32>; 2],
    links: Vec<FeatureIndex>,
    purpose: Purpose,
    view: View,
    tuning: Tuning,
}

impl Frequencies {
    /// Takes the features of each example, with whether it is positive.
    pub fn count<'a>(
        purpose: Purpose,
        view: View,
        examples: impl Iterator<Item = (bool, Groups<'a>)>,
        tuning: &Tuning,
    ) -> Self {
        let mut counts = vec![[0u16; 2]; view.cells().len()];
        let mut totals = [0usize; 2];
        let mut links = Vec::<FeatureIndex>::new();
        let place_of_links = purpose.groups(view).iter().position(|&group| group == Group::Links);
        for (is_positive, groups) in examples {
            links.extend(place_of_links.map_or(&[][..], |nth| groups[nth]));
            let class = usize::from(is_positive);
            totals[class] += 1;
            for &cell in groups.into_iter().flatten() {
                if let Some(count) = counts.get_mut((cell as usize).wrapping_sub(view.cells().start)) {
                    count[class] = count[class].saturating_add(1);
                }
            }
        }
        // The harmonic mean of the sizes keeps a small class from being blown up.
        let sizes = totals.map(|total| total.max(1) as f32);
        let balanced = 2.0 * sizes[0] * sizes[1] / (sizes[0] + sizes[1]);
        let logs = [0, 1].map(|class| {
            let log = |count: usize| libm::logf(count as f32 * balanced / sizes[class] + tuning.smoothing);
            (0..=totals[class]).map(log).collect()
        });
        let counts = (view.cells().start as FeatureIndex..)
            .zip(counts)
            .filter(|(_, count)| *count != [0, 0])
            .collect();
        Self { counts, sizes, logs, links, purpose, view, tuning: *tuning }
    }

    fn start_of(&self, count: [u16; 2]) -> Feature {
        if count == [0, 0] {
            return Feature::UNSEEN;
        }
        let log = |class: usize| self.logs[class][usize::from(count[class]).min(self.logs[class].len() - 1)];
        let ratio = log(1) - log(0);
        let scale = if (self.purpose, self.view) == (Purpose::Starter, View::Text) {
            let frequency = f32::from(count[0]) + f32::from(count[1]) + 0.5;
            self.tuning.idf_scale * libm::logf((self.sizes[0] + self.sizes[1]) / frequency)
        } else {
            (ratio.abs() + SCALE_STEP).min(self.tuning.largest_scale)
        };
        Feature::scaled(ratio * self.tuning.prior, scale)
    }

    /// Sets the view's features to where the fit starts.
    pub fn start(&self, table: &mut Table) {
        self.counts.iter().for_each(|&(cell, count)| table[cell as usize % CELLS] = self.start_of(count));
        // That most spam fails a check which ham passes is no accident of collection.
        if self.purpose == Purpose::Category || self.view == View::Authentication {
            return;
        }
        for marks in [0, 1].map(|class| self.marks_of(class)) {
            for cell in
                marks.iter().filter(|cell| marks.len() > MARKS_OF_A_LINK || !self.links.contains(cell))
            {
                table[*cell as usize % CELLS] = Feature::MUTE;
            }
        }
    }

    /// The features that tell how one class was collected, such as the words of a gateway's notice.
    fn marks_of(&self, class: usize) -> Vec<FeatureIndex> {
        let is_mark = |count: [u16; 2]| {
            let share = |class: usize| f32::from(count[class]) / self.sizes[class];
            count[class] >= LEAST_MARKED[class]
                && share(class) > (2 - class) as f32 * self.tuning.mark_share
                && share(class) > MARK_RATIO * share(1 - class)
        };
        self.counts.iter().filter(|(_, count)| is_mark(*count)).map(|&(cell, _)| cell).collect()
    }

    /// Writes into `out` the fitted features as they would be if one example of a class had not been counted.
    ///
    /// A fitted weight is `start + scale² × pull`, where the pull comes from the support vectors. The start and the
    /// scale have seen the example's label too, so a margin is only held out once they are taken back as well.
    pub fn without_one(&self, is_positive: bool, fitted: &Table, out: &mut Table) {
        let class = usize::from(is_positive);
        for &(cell, mut count) in self.counts.iter().filter(|(_, count)| count[class] > 0) {
            let (feature, start) = (fitted[cell as usize % CELLS], self.start_of(count));
            count[class] -= 1;
            out[cell as usize % CELLS] = if feature.squared_scale == 0.0 {
                Feature::MUTE
            } else {
                let (pull, without) =
                    ((feature.weight - start.weight) / start.squared_scale, self.start_of(count));
                Feature { weight: without.weight + without.squared_scale * pull, ..without }
            };
        }
    }
}
