//! The third stage: linear support vector machines over hashed features.
//!
//! People's spam and ham are collected differently, and a plain learner would learn that difference. So each
//! view of a message (text, header, markup, route, authentication) is fitted by itself, on the messages that have
//! it, and counts only as far as both classes do. Start at `training::fit_spam` and `combiner`.
//!
//! | module | decides |
//! | --- | --- |
//! | `tuning` | every setting |
//! | `reservoir` | which examples are kept, and when they are fitted again |
//! | `fit`, with `scales`, `svm` and `relays` | the weights of each view |
//! | `mislabelled`, `audit` | which examples are left out, or named, as wrongly labelled |
//! | `weights`, with `fusion` | a message's margin |
//! | `kinds` | which examples are so alike that they count as one |
//! | `starter` | the second learner, which knows the built-in mail too |
//! | `signs` | the points of each sign and sender fact, and how far the user's mail changes them |
//! | `combiner`, with `cutoff` | how margins and signs become points |
//! | `correction` | how one lesson is taken in without a whole fit |
//! | `advice`, from `survey` | what the user is told of a weak model |
//!
//! All arithmetic is ordered and portable, so that hosts which learn the same mail get the same weights.

pub mod advice;
pub mod audit;
pub mod combiner;
pub mod correction;
pub mod cutoff;
mod fit;
mod fusion;
mod kinds;
mod mislabelled;
mod relays;
pub mod reservoir;
mod scales;
pub mod signs;
pub mod starter;
pub mod survey;
mod svm;
pub mod training;
pub mod tuning;
pub mod weights;

pub use combiner::Opinion;

/// The learner stays off until it has this much spam, and as much ham.
pub const ENOUGH: u32 = 10;
/// The starter convicts only beside this much of the user's own ham.
pub const ENOUGH_FOR_STARTER: u32 = 100;

/// The value below which a share of the values lie.
fn quantile(mut values: Vec<f32>, share: f32) -> Option<f32> {
    let place = ((values.len().checked_sub(1)?) as f32 * share) as usize;
    Some(*values.select_nth_unstable_by(place, f32::total_cmp).1)
}
