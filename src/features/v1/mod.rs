//! The features of version 1. They are frozen, because migrated models hold examples and weights of them.

pub mod cells;
mod fields;
pub mod signals;
