//! Training and classifying: the stages, and how they make a verdict.

pub mod evidence;
pub mod explain;
pub mod library;
mod likeness;
pub mod panel;
pub mod standing;
pub mod training;
pub mod verdict;

use crate::error::Result;
use crate::features::reading::Reading;
use crate::mail::header::Address;
use crate::model::Model;
use evidence::Evidence;
use verdict::Verdict;

/// The score from which a message is spam.
pub const REQUIRED: f64 = 5.0;

/// The settings of classifying, which need no new model.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// The Jaccard threshold, in place of the model's own.
    pub threshold: Option<f64>,
    /// The points that count as `REQUIRED`. Every score moves by the difference.
    pub cutoff: f64,
    /// The days for which a sender stays on the blacklist; 0 is for ever.
    pub blacklist_days: u32,
}

impl Default for Policy {
    fn default() -> Self {
        Self { threshold: None, cutoff: REQUIRED, blacklist_days: 180 }
    }
}

impl Policy {
    /// `recipients` are those of the envelope, where the caller knows them.
    pub fn judge(&self, model: &Model, reading: &Reading, recipients: &[Address]) -> Result<Verdict> {
        model.read(|view| Ok(Verdict::weigh(Evidence::gather(view, reading, recipients, self)?, self)))
    }
}
