//! What each stage finds in a message, before it is weighed.

use super::Policy;
pub use super::likeness::Likeness;
use super::standing::{Blacklisting, Standing};
use crate::error::Result;
use crate::features::cells::Example;
use crate::features::parameters::Preset;
use crate::features::reading::Reading;
use crate::features::sample::MessageId;
use crate::features::signals;
use crate::label::Label;
use crate::mail::header::Address;
use crate::mail::limits::Limit;
use crate::model::lists::Listing;
use crate::model::state::ClassId;
use crate::model::teaching::{self, Experience};
use crate::model::view::View;
use std::cell::LazyCell;

#[derive(Clone, Copy, Debug)]
pub struct Opinion {
    /// Near +1 for typical spam and −1 for typical ham.
    pub margin: f64,
    /// The margin that about 1% of unseen ham passes.
    pub hard_ham: f64,
    pub experience: Experience,
}

#[derive(Clone, Debug)]
pub struct Evidence {
    pub preset: Preset,
    pub threshold: f64,
    pub sender: Option<Standing>,
    /// The sender is on the allow list, but is also a recipient: spam forges that.
    pub is_from_reader: bool,
    /// `None` if the text is too short to compare.
    pub likeness: Option<Likeness>,
    /// `None` while the learner is off.
    pub opinion: Option<Opinion>,
    /// The label under which this very message was learned.
    pub known: Option<Label>,
    /// Its best label if it is not spam.
    pub category: Label,
    pub limits: Vec<Limit>,
}

impl Evidence {
    pub fn gather(view: &View, reading: &Reading, recipients: &[Address], policy: &Policy) -> Result<Self> {
        let (sampler, message) = (view.sampler, &reading.message);
        let (preset, threshold) =
            (sampler.parameters.preset, policy.threshold.unwrap_or(sampler.parameters.threshold));
        let sender =
            message.sender.as_ref().map(|address| Standing::of(view, address, policy)).transpose()?;
        let is_from_reader = sender.as_ref().is_some_and(|sender| {
            sender.listing() == Some(Listing::Allow)
                && (recipients.iter().any(|to| to.is_same_mailbox(&sender.address))
                    || reading.is_addressed_to(&sender.address))
        });
        let signature = sampler.signature(&sampler.shingles(reading));
        let likeness = signature.map(|signature| Likeness::of(view, &signature, threshold)).transpose()?;
        let known =
            if preset == Preset::Paper { None } else { view.label_of(MessageId::of(reading))?.cloned() };

        let opinion = teaching::weights(view.tables, ClassId::SPAM)?.map(|weights| Opinion {
            margin: weights.margin_despite_padding(reading).into(),
            hard_ham: weights.hard_outsider.into(),
            experience: Experience::of(&view.state),
        });
        let features = LazyCell::new(|| signals::features(reading));
        let mut best: Option<(f32, &Label)> = None;
        let has_rivals = view.state.wanted_classes().count() > 1;
        for (id, class) in view.state.wanted_classes() {
            let weights = if has_rivals { teaching::weights(view.tables, id)? } else { None };
            let margin = weights.map_or(f32::MIN, |weights| weights.margin(Example::read(&features.0)));
            best = best.filter(|best| best.0 >= margin).or(Some((margin, class.label())));
        }
        let learned_as = known.as_ref().filter(|label| !label.is_spam());
        let category = learned_as.or(best.map(|best| best.1)).cloned().unwrap_or(Label::Ham);
        let limits = message.content.limits.clone();
        Ok(Self { preset, threshold, sender, is_from_reader, likeness, opinion, known, category, limits })
    }

    pub fn is_blacklisted(&self) -> bool {
        self.sender.as_ref().is_some_and(|sender| sender.blacklisting == Blacklisting::Blacklisted)
    }

    pub fn is_match(&self) -> bool {
        match self.likeness {
            Some(likeness) => likeness.counted >= self.threshold,
            None => self.preset == Preset::Paper,
        }
    }

    /// Whether the model has anything to say of this message.
    pub fn is_telling(&self) -> bool {
        let is_hit = self.listing().is_some() || self.is_blacklisted() || self.is_match();
        is_hit || self.known.is_some() || self.opinion.is_some()
    }

    /// The list that decides this message.
    pub fn listing(&self) -> Option<Listing> {
        self.sender.as_ref()?.listing().filter(|&listing| listing != Listing::Own && !self.is_from_reader)
    }
}
