//! A message becomes a sample: hashes and numbers, with none of its text.

pub mod cells;
mod fields;
mod hosts;
pub mod parameters;
pub mod reading;
pub mod sample;
pub mod signals;
