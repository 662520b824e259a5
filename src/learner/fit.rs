//! Fits each view, and estimates the margins that each example would have had if it had taken no part.

use super::fusion::{Fusion, ViewMargins};
use super::relays::CommonRelays;
use super::scales::Frequencies;
use super::svm::{self, Feature, Groups, Row, Table};
use super::tuning::{Purpose, Tuning};
use super::weights::{self, Head};
use crate::error::Result;
use crate::features::cells::{CELLS, FeatureIndex, Group, VIEWS, View};
use crate::features::example::Example;
use crate::parallel;

/// From so many examples on.
pub const WORTH_A_THREAD: usize = 500;

/// An example in one fit.
#[derive(Clone, Copy)]
pub struct Instance<'a> {
    pub example: &'a Example,
    /// Of the class that is told from the rest: spam, or a category.
    pub is_positive: bool,
    /// One that takes no part still gets its margins.
    pub is_used: bool,
    /// It stands for all of its kind when the learner is calibrated.
    pub is_first_of_kind: bool,
    /// The user taught it by itself, so it is never left out.
    pub is_correction: bool,
}

impl Instance<'_> {
    pub fn calibrates(&self) -> bool {
        self.is_used && self.is_first_of_kind
    }
}

pub struct Fit {
    table: Box<Table>,
    pub head: Head,
    /// For each instance.
    pub held_out: Vec<ViewMargins>,
}

/// An instance in the fit of one view.
struct Sample<'a> {
    /// Among all instances.
    place: usize,
    is_positive: bool,
    whole: Groups<'a>,
    opening: Option<Groups<'a>>,
}

impl Fit {
    /// The features in `muted` get no weight.
    pub fn new(instances: &[Instance], purpose: Purpose, muted: &[FeatureIndex], tuning: &Tuning) -> Self {
        let used = instances.iter().filter(|one| one.is_used && purpose != Purpose::Starter);
        let relays = CommonRelays::among(used.map(|one| (one.example, one.is_positive)));
        let head = Head { tuning: *tuning, purpose, biases: [0.0; VIEWS], fusion: Fusion::default(), relays };
        let fit_views = |views: &[View]| {
            let held_out = vec![ViewMargins::default(); instances.len()];
            let mut fit = Self { table: svm::new_table(), head: head.clone(), held_out };
            let mut scratch = svm::new_table();
            views.iter().for_each(|&view| fit.fit_view(instances, view, muted, &mut scratch));
            fit
        };
        if instances.len() < WORTH_A_THREAD {
            return fit_views(&View::ALL);
        }
        // Views share nothing, so the result is the same on one thread or two.
        let (text, others) = View::ALL.split_at(1);
        let (text, others) = parallel::both(|| fit_views(text), || fit_views(others));
        text.with_other_views_of(&others)
    }

    fn with_other_views_of(mut self, other: &Self) -> Self {
        for view in View::ALL.into_iter().skip(1) {
            self.table[view.cells()].copy_from_slice(&other.table[view.cells()]);
            self.head.biases[view as usize] = other.head.biases[view as usize];
            self.head.fusion.copy_weight(&other.head.fusion, view);
            for (ours, theirs) in self.held_out.iter_mut().zip(&other.held_out) {
                ours.views[view as usize] = theirs.views[view as usize];
            }
        }
        self
    }

    fn sample<'a>(&self, place: usize, instance: &Instance<'a>, view: View) -> Option<Sample<'a>> {
        let (example, groups) = (instance.example, self.head.purpose.groups(view));
        let hops = if view == View::Route { self.head.relays.hops(example) } else { 0 };
        let has_opening = view == View::Text && example.goes_beyond_opening();
        (!groups.is_empty() && example.has(view, hops)).then(|| Sample {
            place,
            is_positive: instance.is_positive,
            whole: svm::groups_of(groups, |group| example.group(group, hops)),
            opening: has_opening.then(|| svm::groups_of(groups, |group| example.opening(group))),
        })
    }

    fn fit_view<'a>(
        &mut self,
        instances: &[Instance<'a>],
        view: View,
        muted: &[FeatureIndex],
        scratch: &mut Table,
    ) {
        let Head { tuning, purpose, .. } = self.head;
        let samples = instances.iter().enumerate().filter_map(|(place, one)| self.sample(place, one, view));
        let (used, unused): (Vec<_>, Vec<_>) = samples.partition(|sample| instances[sample.place].is_used);
        let [negatives, positives] = [false, true].map(|is_positive| {
            used.iter()
                .filter(|one| one.is_positive == is_positive && instances[one.place].is_first_of_kind)
                .count()
        });
        self.head.fusion.set_weight(view, positives.min(negatives), &tuning);
        if !self.head.fusion.uses(view) {
            return;
        }
        let table = &mut *self.table;
        let frequencies =
            Frequencies::count(purpose, view, used.iter().map(|one| (one.is_positive, one.whole)), &tuning);
        frequencies.start(table);
        muted.iter().for_each(|&cell| table[cell as usize % CELLS] = Feature::MUTE);

        let groups = purpose.groups(view);
        let row =
            |table: &Table, features, is_positive| Row::new(table, groups, features, is_positive, &tuning);
        let mut rows: Vec<_> = used.iter().map(|one| row(table, one.whole, one.is_positive)).collect();
        // Openings are judged too, so a learner of 4-grams must have seen some. Their rows follow those of the wholes.
        let mut rows_of_openings = vec![None; used.len()];
        for (nth, one) in used.iter().enumerate().filter(|_| groups.contains(&Group::Grams)) {
            rows_of_openings[nth] = one.opening.map(|_| rows.len());
            rows.extend(one.opening.map(|opening| row(table, opening, one.is_positive)));
        }
        let bias = svm::descend(&mut rows, table, 0.0, tuning.cost);
        self.head.biases[view as usize] = bias;

        // `own` are the rows that the sample has put into the fit, whose influence is taken back.
        let mut hold_out = |table: &Table, one: &Sample<'a>, own: [Option<&Row>; 2]| {
            let whole = row(table, one.whole, one.is_positive);
            let opening = one.opening.map(|opening| row(table, opening, one.is_positive));
            // Other examples make up for a part of an example's influence. In the small views many have the very same
            // features and the other label. A row that the fit could not bring to its side has then moved nothing.
            let lasting = match view {
                View::Text => purpose.lasting_influence(),
                _ => own[0].map_or(0.0, |own| (1.0 - own.slack(tuning.cost)).max(0.0)),
            };
            let margin = |probe: &Row| {
                let of_whole = own[0].map_or(0.0, |own| own.influence_on(probe, probe));
                let of_opening =
                    own[1].zip(opening.as_ref()).map_or(0.0, |(own, part)| own.influence_on(probe, part));
                let unknown = tuning.for_unknown_text(purpose, view, probe.squared_norm_of_first_group());
                probe.dot(table) + bias + unknown - lasting * (of_whole + of_opening)
            };
            let margins = &mut self.held_out[one.place];
            margins.views[view as usize] = Some(margin(&whole));
            margins.opening = margins.opening.or(opening.as_ref().map(margin));
        };
        for is_positive in [false, true] {
            frequencies.without_one(is_positive, table, scratch);
            for (nth, one) in used.iter().enumerate().filter(|(_, one)| one.is_positive == is_positive) {
                hold_out(scratch, one, [Some(&rows[nth]), rows_of_openings[nth].map(|nth| &rows[nth])]);
            }
        }
        unused.iter().for_each(|one| hold_out(table, one, [None, None]));
    }

    /// Moves each view's zero to midway between the mean held-out margins of the two classes. Unseen mail scores
    /// towards the larger class, so this is what makes up for classes of unequal size.
    pub fn centre(&mut self, instances: &[Instance]) {
        for view in View::ALL.map(|view| view as usize) {
            let [spam, ham] = [true, false].map(|is_positive| {
                let class = instances.iter().zip(&self.held_out);
                let class = class.filter(|(one, _)| one.calibrates() && one.is_positive == is_positive);
                let margins = class.filter_map(|(_, margins)| margins.views[view]);
                let (sum, count) = margins.fold((0.0, 0), |(sum, count), margin| (sum + margin, count + 1));
                (count > 0).then(|| sum / count as f32)
            });
            let middle = spam.zip(ham).map_or(0.0, |(spam, ham)| (spam + ham) / 2.0);
            self.head.biases[view] -= middle;
            for ViewMargins { views, opening } in &mut self.held_out {
                let opening = opening.as_mut().filter(|_| view == View::Text as usize);
                views[view].iter_mut().chain(opening).for_each(|margin| *margin -= middle);
            }
        }
    }

    pub fn held_out_margin(&self, place: usize) -> f32 {
        self.head.fusion.margin(self.held_out[place], &self.head.tuning)
    }

    pub fn into_stored(self) -> Result<Vec<u8>> {
        weights::to_stored(self.head, &self.table)
    }
}
