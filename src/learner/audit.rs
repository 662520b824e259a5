//! Names the labels that the other examples contradict.

use super::fusion::ViewMargins;
use super::mislabelled::{Search, Votes, fit_without};
use super::reservoir::Labelled;
use super::tuning::Tuning;
use super::weights::Weights;
use crate::error::{Error, Result};
use crate::features::cells::View;

/// A label is named from this far on the wrong side. A person looks at it, so this is bolder than a fit.
const SUSPECT: f32 = 0.6;

/// Why a label is in doubt.
#[derive(Clone, Debug)]
pub struct Doubt {
    /// How far on the wrong side the other messages put it. 1 is as far as a typical one of the other class.
    pub strength: f32,
    /// The near-copies that have the other label, if they are far more.
    pub outvoted_by: Option<u64>,
    /// The views that contradict the label.
    pub views: Vec<View>,
}

/// Judges labels by a fit that has left out the wrong ones.
pub struct Auditor {
    votes: Votes,
    stored: Vec<u8>,
    doubts: Vec<Option<Doubt>>,
}

impl Auditor {
    pub fn new(examples: &[Labelled]) -> Result<Self> {
        let (fit, _) = fit_without(examples, Search::Always, &Tuning::USUAL);
        let votes = Votes::of(examples, &Tuning::USUAL);
        let judge = |(labelled, &margins): (_, &ViewMargins)| {
            doubt(labelled, &votes, fit.head.fusion.bounded(margins), margins)
        };
        let doubts = examples.iter().zip(&fit.held_out).map(judge).collect();
        Ok(Self { stored: fit.into_stored()?, votes, doubts })
    }

    /// For one of the examples that it was made from.
    pub fn doubt_of_fitted(&self, place: usize) -> Option<Doubt> {
        self.doubts.get(place).cloned().flatten()
    }

    /// For any other.
    pub fn doubt_of(&self, labelled: &Labelled) -> Result<Option<Doubt>> {
        let weights = Weights::read(&self.stored).ok_or_else(|| Error::invalid("the fit failed"))?;
        let margins = weights.margins(&labelled.example);
        Ok(doubt(labelled, &self.votes, weights.head.fusion.bounded(margins), margins))
    }
}

fn doubt(labelled: &Labelled, votes: &Votes, margin: f32, by_view: ViewMargins) -> Option<Doubt> {
    let wrong_side = if labelled.is_positive { -1.0 } else { 1.0 };
    let strength = wrong_side * margin;
    let outvoted_by = votes.against(labelled);
    let contradicts =
        |view: &View| by_view.views[*view as usize].is_some_and(|margin| wrong_side * margin > 0.0);
    (strength > if outvoted_by.is_some() { 0.0 } else { SUSPECT }).then(|| Doubt {
        strength,
        outvoted_by,
        views: View::ALL.into_iter().filter(contradicts).collect(),
    })
}
