//! The stages, and how they make a verdict.
//!
//! `reputation` (the lists and the blacklist), `likeness` (near-duplicates) and the learner each look at a
//! message. `evidence` gathers what they find, `verdict` weighs it, and `explain` puts it into words.

pub mod evidence;
pub mod explain;
mod likeness;
pub mod reputation;
pub mod verdict;

use crate::error::Result;
use crate::features::reading::Reading;
use crate::mail::envelope::Envelope;
use crate::model::Model;
use crate::model::view::View;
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

/// One model, or a user's on top of the site's. Both count, and where they disagree the top one wins.
#[derive(Clone, Copy)]
pub struct Layers<'a> {
    pub top: &'a View<'a>,
    pub below: Option<&'a View<'a>>,
}

impl<'a> Layers<'a> {
    pub fn of(top: &'a View<'a>) -> Self {
        Self { top, below: None }
    }

    /// From the top.
    fn each(self) -> impl Iterator<Item = &'a View<'a>> {
        [self.top].into_iter().chain(self.below)
    }
}

impl Policy {
    pub fn judge(&self, layers: Layers, reading: &Reading, envelope: &Envelope) -> Result<Verdict> {
        Ok(Verdict::weigh(Evidence::gather(layers, reading, envelope, self)?, self))
    }

    /// By one model, for mail with no envelope.
    pub fn judge_by(&self, model: &Model, reading: &Reading) -> Result<Verdict> {
        model.read(|view| self.judge(Layers::of(view), reading, &Envelope::default()))
    }
}
