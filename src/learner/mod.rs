//! A linear support vector machine over hashed features.
//!
//! Each feature is scaled by how unevenly the two classes have it (Wang and Manning, 2012), and each
//! group of features to a fixed length. All arithmetic is ordered and portable, so that hosts which
//! learn the same mail get the same weights.

pub mod fit;
pub mod weights;

use crate::features::cells::GROUPS;

/// The length of each group's vector, in the order of `Group`.
const GROUP_LENGTH: [f32; GROUPS] = [1.0, 1.2, 0.5, 1.3, 1.3, 0.5];
/// Added to a group's squared length, so that a few weak features are not blown up to a strong one.
const DAMPING: f32 = 10.0;

/// The factor on a group's features, given the sum of their squared scales.
fn group_factor(group: usize, energy: f32) -> f32 {
    GROUP_LENGTH[group] / (energy + DAMPING).sqrt()
}
