//! A message becomes a sample: hashes and numbers, with none of its text.
//!
//! Start at `sample`, which gathers all that a model keeps. `reading` is the parsed and folded message,
//! `identity` tells one message from another, and `example` is what the learner sees, as found by `text`,
//! `header`, `route`, `signs` and `facts`.

pub mod addresses;
mod builder;
pub mod cells;
pub mod clues;
pub mod correspondence;
pub mod example;
pub mod facts;
mod fields;
mod header;
pub mod hosts;
pub mod identity;
pub mod packed;
pub mod parameters;
mod passages;
pub mod preset;
pub mod reading;
pub mod resemblance;
mod route;
pub mod sample;
pub mod signs;
pub mod text;

/// The version of the features in `example`. Any change to how they are hashed or grouped needs a new one.
pub const FEATURE_VERSION: u32 = 4;
