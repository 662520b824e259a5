//! How the margins of the views become one.

use crate::features::cells::{VIEWS, View};
use bincode::{Decode, Encode};

/// How much each view counts beside the text, in the order of `View`.
const WEIGHTS: [f32; VIEWS] = [1.0, 1.1, 0.7, 0.55, 0.4];
/// A view counts half when its smaller class has so many examples.
const HALF_TRUSTED: f32 = 3.0;
/// Beside far more spam, a view calls all mail spam that is unlike its few ham, such as the handful of received
/// messages in a Sent folder. So many spam beyond this imbalance ask for one more ham.
const USUAL_IMBALANCE: f32 = 5.0;
const SURPLUS_PER_EXAMPLE: f32 = 10.0;
/// No other view can convict against the text, but each can acquit.
const PULL: (f32, f32) = (-3.0, 1.2);
/// Below 1, so that views which agree count for a little more than their mean.
const AGREEMENT: f32 = 0.87;

/// For each view that a message has, in the order of `View`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Margins(pub [Option<f32>; VIEWS]);

#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct Fusion {
    trust: [f32; VIEWS],
}

impl Fusion {
    /// Takes the number of examples with this view in each class.
    pub fn set_trust(&mut self, view: View, members: usize, outsiders: usize) {
        let fewer = members.min(outsiders) as f32;
        let surplus = (members as f32 - USUAL_IMBALANCE * outsiders as f32).max(0.0);
        self.trust[view as usize] =
            WEIGHTS[view as usize] * fewer / (fewer + HALF_TRUSTED + surplus / SURPLUS_PER_EXAMPLE);
    }

    pub fn trust_as(&mut self, other: &Self, view: View) {
        self.trust[view as usize] = other.trust[view as usize];
    }

    pub fn uses(&self, view: View) -> bool {
        self.trust[view as usize] > 0.0
    }

    /// What the sum of the views is divided by.
    pub fn divisor(&self, margins: Margins) -> f32 {
        libm::powf(self.others(margins).fold(1.0, |sum, (trust, _)| sum + trust), AGREEMENT)
    }

    pub fn margin(&self, margins: Margins) -> f32 {
        let text = margins.0[View::Text as usize].unwrap_or(0.0);
        self.others(margins).fold(text, |sum, (trust, margin)| sum + trust * margin.clamp(PULL.0, PULL.1))
            / self.divisor(margins)
    }

    /// The margin by which a label is judged: every view is bounded alike on both sides, and the others cannot
    /// take it far beyond the text. Wanted newsletters are sent and built much as spam is.
    pub fn evenly(&self, margins: Margins) -> f32 {
        const BOUND: f32 = 2.0;
        const BEYOND_TEXT: f32 = 0.5;
        let text = margins.0[View::Text as usize].unwrap_or(0.0).clamp(-BOUND, BOUND);
        let sum =
            self.others(margins).fold(text, |sum, (trust, margin)| sum + trust * margin.clamp(-BOUND, BOUND));
        (sum / self.divisor(margins)).max(text.min(0.0) - BEYOND_TEXT).min(text.max(0.0) + BEYOND_TEXT)
    }

    fn others(&self, margins: Margins) -> impl Iterator<Item = (f32, f32)> {
        self.trust.into_iter().zip(margins.0).skip(1).filter_map(|(trust, margin)| Some((trust, margin?)))
    }
}
