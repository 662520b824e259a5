//! How a message is judged.
//!
//! `evidence` asks the `layers` of models what they know of a message: its sender's `reputation`, its `likeness`
//! to learned spam, and the learner's opinion. Each file of `findings` turns one kind of evidence into named
//! points. Their sum is the score of the `verdict`, and `explain` puts them into words.

pub mod case;
pub mod evidence;
pub mod explain;
pub mod finding;
mod findings;
pub mod layers;
mod likeness;
mod names;
pub mod policy;
pub mod reputation;
pub mod rules;
pub mod standing;
pub mod verdict;

pub use policy::{Policy, REQUIRED, rounded};
