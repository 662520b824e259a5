//! A whole fit: from labelled examples to stored weights.

use super::combiner::{Combiner, HeldOut, Margins};
use super::fit::Fit;
use super::kinds;
use super::mislabelled::{self, Search};
use super::reservoir::Labelled;
use super::starter::Starter;
use super::survey::Survey;
use super::tuning::{Purpose, Tuning};
use crate::error::Result;

pub use super::fit::WORTH_A_THREAD;

/// All that tells spam from ham.
pub struct Fitted {
    /// The user's own learner, in stored form. `None` while it is off.
    pub own: Option<Vec<u8>>,
    pub starter: Option<Vec<u8>>,
    pub combiner: Combiner,
    /// What the examples were like.
    pub survey: Option<Survey>,
}

/// `is_enough` says whether the examples suffice for a learner of the user's own.
pub fn fit_spam(
    examples: &[Labelled],
    is_enough: bool,
    starter: Option<&Starter>,
    tuning: &Tuning,
) -> Result<Fitted> {
    let (own, instances) = if is_enough {
        let (fit, instances) = mislabelled::fit_without(examples, Search::IfMany, tuning);
        (Some(fit), instances)
    } else {
        (None, kinds::instances(examples))
    };
    let starter = starter.map(|starter| starter.fit_beside(&instances, tuning));
    let rows = instances.iter().enumerate().filter(|(_, one)| one.calibrates()).map(|(place, one)| {
        let [own, starter] = [&own, &starter].map(|fit| fit.as_ref().map(|fit| fit.held_out_margin(place)));
        HeldOut { example: one.example, is_spam: one.is_positive, margins: Margins { own, starter } }
    });
    Ok(Fitted {
        combiner: Combiner::fit(&rows.collect::<Vec<_>>(), tuning),
        survey: own.as_ref().map(|own| Survey::of(examples, &own.head.relays)),
        starter: starter.map(Fit::into_stored).transpose()?,
        own: own.map(Fit::into_stored).transpose()?,
    })
}

/// The weights that tell one category from other wanted mail, in stored form.
pub fn fit_category(examples: &[Labelled], tuning: &Tuning) -> Result<Vec<u8>> {
    let instances: Vec<_> = examples.iter().map(Labelled::instance).collect();
    Fit::new(&instances, Purpose::Category, &[], tuning).into_stored()
}
