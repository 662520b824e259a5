//! The text inside attachments: a file for each format.

pub mod budget;
pub mod office;
pub mod pdf;
