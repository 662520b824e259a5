//! What each stage finds in a message, before it is weighed.

use super::Policy;
pub use super::likeness::Likeness;
use super::standing::{Blacklisting, Standing};
use crate::error::Result;
use crate::features::identity::MessageId;
use crate::features::parameters::Preset;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::learner::Opinion;
use crate::mail::header::Address;
use crate::mail::limits::Limit;
use crate::model::lists::Listing;
use crate::model::opinion::Judgement;
use crate::model::view::View;

#[derive(Clone, Debug)]
pub struct Evidence {
    pub preset: Preset,
    pub threshold: f64,
    pub sender: Option<Standing>,
    /// The sender is allowed or has sent ham, but is also a recipient: spam forges that.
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
            (sender.listing() == Some(Listing::Allow) || sender.has_sent_only_ham())
                && (recipients.iter().any(|to| to.is_same_mailbox(&sender.address))
                    || reading.is_addressed_to(&sender.address))
        });
        let signature = sampler.signature(&sampler.shingles(reading));
        let likeness = signature.map(|signature| Likeness::of(view, &signature, threshold)).transpose()?;
        let known =
            if preset == Preset::Paper { None } else { view.label_of(MessageId::of(reading))?.cloned() };

        let Judgement { opinion, category } = view.ask_learner(reading)?;
        let learned_as = known.as_ref().filter(|label| !label.is_spam());
        let category =
            learned_as.or(category.filter(|_| preset != Preset::Paper)).cloned().unwrap_or(Label::Ham);
        let limits = message.content.limits.clone();
        Ok(Self { preset, threshold, sender, is_from_reader, likeness, opinion, known, category, limits })
    }

    pub fn is_blacklisted(&self) -> bool {
        self.sender.as_ref().is_some_and(|sender| sender.blacklisting == Blacklisting::Blacklisted)
    }

    /// Whether the sender has sent ham and no spam, and there is no sign that it is forged.
    pub fn is_from_known_sender(&self) -> bool {
        let is_known =
            |sender: &Standing| sender.has_sent_only_ham() && sender.listing() != Some(Listing::Own);
        !self.is_from_reader && self.sender.as_ref().is_some_and(is_known)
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
        self.sender.as_ref()?.listing().filter(|&listing| {
            listing == Listing::Block || (listing == Listing::Allow && !self.is_from_reader)
        })
    }
}
