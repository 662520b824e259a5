//! The learner of feature version 1: one support vector machine over all features of a message.
//!
//! It is frozen. A model keeps no mail, so one that was trained by the first release judges with this
//! learner until enough of its mail has been learned again.

pub mod fit;
pub mod weights;

use super::Opinion;
use crate::features::reading::Reading;
use crate::features::v1::cells::GROUPS;

/// It stays off until it has this much spam, and as much ham.
pub const ENOUGH: u32 = 50;
/// The cut-off lies this far above the hardest 1% of ham, but within this range.
const CLEARANCE: f64 = 0.2;
const CUTOFF: (f64, f64) = (0.33, 0.53);
/// This, over the root of the number of ham, is added to it, because a few ham say little of the rest.
const CAUTION: f64 = 3.5;

/// The length of each group's vector, in the order of `Group`.
const GROUP_LENGTH: [f32; GROUPS] = [1.0, 1.2, 0.5, 1.3, 1.3, 0.5];
/// Added to a group's squared length, so that a few weak features are not blown up to a strong one.
const DAMPING: f32 = 10.0;

/// The factor on a group's features, given the sum of their squared scales.
fn group_factor(group: usize, energy: f32) -> f32 {
    GROUP_LENGTH[group] / (energy + DAMPING).sqrt()
}

pub fn opinion(weights: weights::Weights, reading: &Reading, ham_examples: u32) -> Opinion {
    let caution = CAUTION / f64::from(ham_examples.max(1)).sqrt();
    Opinion {
        margin: weights.margin_despite_padding(reading).into(),
        cutoff: (f64::from(weights.hard_outsider) + CLEARANCE).clamp(CUTOFF.0, CUTOFF.1) + caution,
        points_for_hit: 2.0 + super::POINTS_PER_MARGIN * caution,
        points_for_known_sender: 0.0,
        examples: ham_examples,
    }
}
