//! How the margins of the views become one: their mean, weighted by how much each view has seen of both classes.

use super::tuning::Tuning;
use crate::features::cells::{VIEWS, View};
use bincode::{Decode, Encode};

#[derive(Clone, Copy, Debug, Default)]
pub struct ViewMargins {
    /// For each view that a message has, in the order of `View`.
    pub views: [Option<f32>; VIEWS],
    /// The text's margin if it ended after its opening. `None` if the opening is most of it.
    pub opening: Option<f32>,
}

impl ViewMargins {
    pub fn text(self) -> f32 {
        self.views[View::Text as usize].unwrap_or(0.0)
    }
}

#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct Fusion {
    weights: [f32; VIEWS],
}

impl Fusion {
    /// Takes the number of kinds with this view in the class that has fewer.
    pub fn set_weight(&mut self, view: View, fewer: usize, tuning: &Tuning) {
        let seen = (fewer * fewer) as f32 / (tuning.half_trusted * tuning.half_trusted);
        self.weights[view as usize] = tuning.weight_of(view) * seen / (seen + 1.0);
    }

    pub fn copy_weight(&mut self, other: &Self, view: View) {
        self.weights[view as usize] = other.weights[view as usize];
    }

    pub fn uses(&self, view: View) -> bool {
        self.weights[view as usize] > 0.0
    }

    /// The weight of all the views of a message, in which the text has 1.
    pub fn total_weight(&self, margins: ViewMargins) -> f32 {
        self.others(margins).fold(1.0, |sum, (weight, _)| sum + weight)
    }

    /// Innocent text appended to spam drowns the whole, but the pitch has to come first to be read. So an opening
    /// speaks for the text if it is more like spam than the whole, by more than a handicap.
    pub fn margin(&self, margins: ViewMargins, tuning: &Tuning) -> f32 {
        let opening = margins.opening.map(|opening| opening - tuning.opening_handicap);
        let text = opening.map_or(margins.text(), |opening| opening.max(margins.text()));
        self.others(margins).fold(text, |sum, (weight, margin)| sum + weight * margin)
            / self.total_weight(margins)
    }

    /// The margin by which a label is judged: every view is bounded alike on both sides, and the others cannot
    /// take it far beyond the text.
    pub fn bounded(&self, margins: ViewMargins) -> f32 {
        const BOUND: f32 = 2.0;
        const BEYOND_TEXT: f32 = 0.5;
        let text = margins.text().clamp(-BOUND, BOUND);
        let sum = self
            .others(margins)
            .fold(text, |sum, (weight, margin)| sum + weight * margin.clamp(-BOUND, BOUND));
        (sum / self.total_weight(margins)).max(text.min(0.0) - BEYOND_TEXT).min(text.max(0.0) + BEYOND_TEXT)
    }

    fn others(&self, margins: ViewMargins) -> impl Iterator<Item = (f32, f32)> {
        self.weights
            .into_iter()
            .zip(margins.views)
            .skip(1)
            .filter_map(|(weight, margin)| Some((weight, margin?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TUNING: &Tuning = &Tuning::USUAL;

    fn margin(fewer: usize, header: Option<f32>, opening: Option<f32>) -> f32 {
        let mut fusion = Fusion::default();
        View::ALL.into_iter().for_each(|view| fusion.set_weight(view, fewer, TUNING));
        fusion.margin(ViewMargins { views: [Some(-1.0), header, None, None, None], opening }, TUNING)
    }

    #[test]
    fn a_view_counts_as_far_as_both_classes_and_the_message_have_it() {
        assert_eq!([margin(0, Some(1.0), None), margin(500, None, None)], [-1.0; 2]);
        assert!(margin(2, Some(1.0), None) < -0.4);
        assert!(margin(500, Some(1.0), None).abs() < 0.01);
    }

    #[test]
    fn an_opening_only_ever_pulls_towards_spam() {
        assert_eq!(margin(500, None, Some(-2.0)), -1.0);
        assert!(margin(500, None, Some(1.5)) > 0.8 && margin(500, None, Some(0.3)) < 0.0);
    }
}
