//! What the models know of a message, before it is weighed.

use super::case::Case;
use super::layers::{Layer, Overlay};
use super::likeness::Likeness;
use super::reputation::{Blacklisting, Reputation};
use crate::error::Result;
use crate::features::preset::Method;
use crate::label::Label;
use crate::learner::Opinion;
use crate::mail::authentication::Authentication;
use crate::mail::limits::Limit;
use crate::model::lists::Listing;
use crate::text::printable;

/// SpamAssassin's Generic Test for Unsolicited Bulk Email, in two halves so that this file is not spam.
const GTUBE: [&str; 2] = ["XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-", "STANDARD-ANTI-UBE-TEST-EMAIL*C.34X"];

fn has_gtube(text: &str) -> bool {
    let mut stars = memchr::memchr_iter(b'*', text.as_bytes());
    let opens = |at: usize| text.get(at.wrapping_sub(3)..)?.strip_prefix(GTUBE[0])?.strip_prefix(GTUBE[1]);
    stars.any(|at| opens(at).is_some())
}

#[derive(Clone, Debug)]
pub struct Evidence {
    pub method: Method,
    pub sender: Option<Reputation>,
    /// The sender is allowed or has sent ham, but is also a recipient: spam forges that.
    pub is_from_reader: bool,
    /// `None` if the text is too short to compare.
    pub likeness: Option<Likeness>,
    /// `None` while the learner is off.
    pub opinion: Option<Opinion>,
    /// The starter's, while the learner is off and there is enough ham.
    pub starter_alone: Option<Opinion>,
    /// The label under which this very message was learned.
    pub known: Option<Label>,
    /// Its best label if it is not spam.
    pub category: Label,
    /// How clearly the learner gives it a category other than ham: near +1 for a typical member.
    pub category_margin: Option<f32>,
    pub limits: Vec<Limit>,
    pub authentication: Option<Authentication>,
    /// It cites a message that the user wrote.
    pub is_reply: bool,
    /// It holds the string with which administrators test a filter.
    pub is_test: bool,
}

impl Overlay for Opinion {
    fn over(self, below: Self) -> Self {
        self.blended_with(below)
    }
}

impl Evidence {
    pub fn gather(case: &Case) -> Result<Self> {
        let Case { layers, reading, envelope, .. } = *case;
        let message = &reading.message;
        let sender = Reputation::of_case(case)?;
        let is_from_reader = sender.as_ref().is_some_and(|sender| {
            (sender.listing() == Some(Listing::Allow) || sender.has_sent_only_ham())
                && (envelope.recipients.iter().any(|to| to.is_same_mailbox(&sender.address))
                    || reading.is_addressed_to(&sender.address))
        });
        let known = layers.first(|Layer { contents, .. }| {
            if contents.method().has_guards { contents.label_of_message(reading) } else { Ok(None) }
        })?;
        let is_reply = layers.any(|Layer { contents, .. }| {
            Ok(contents.method().has_guards && contents.is_answered_by(reading)?)
        })?;
        let category = layers.first(|layer| {
            Ok(layer.contents.category(reading, || case.example())?.filter(|best| best.label != Label::Ham))
        })?;
        let with_starter = case.policy.starter;
        let opinion =
            layers.overlaid(|layer| layer.contents.opinion(reading, || case.example(), with_starter))?;
        let starter_alone = match opinion {
            None if with_starter => {
                layers.first(|layer| layer.contents.opinion_of_starter(|| case.example()))?
            }
            _ => None,
        };
        Ok(Self {
            method: layers.top().method(),
            sender,
            is_from_reader,
            likeness: Likeness::of(case)?,
            opinion,
            starter_alone,
            known: known.cloned(),
            category_margin: category.as_ref().and_then(|best| best.margin),
            category: known
                .filter(|label| !label.is_spam())
                .cloned()
                .or(category.map(|best| best.label))
                .unwrap_or(Label::Ham),
            limits: message.content.limits.clone(),
            authentication: reading.authentication,
            is_reply,
            is_test: has_gtube(&message.content.text),
        })
    }

    /// The list entry that covers the sender, and why it does not count if it does not.
    pub fn describe_list_entry(&self) -> Option<String> {
        let cover = self.sender.as_ref()?.cover.as_ref()?;
        let objection = match () {
            () if self.listing().is_some() => "",
            () if self.authentication.is_some_and(Authentication::is_forged) => {
                ", but the message fails DMARC"
            }
            () if self.may_be_forged() => ", but DMARC could not be checked",
            () if self.is_from_reader => ", but the sender is also a recipient",
            () => "",
        };
        Some(format!(
            "{} is on the {} list{objection}",
            printable(&cover.entry.to_string(), 100),
            cover.listing.name()
        ))
    }

    fn may_be_forged(&self) -> bool {
        self.authentication.is_some_and(Authentication::may_be_forged)
    }

    /// The ids of posts to a list are public, so a blacklisted sender gains nothing by citing one.
    pub fn is_real_reply(&self) -> bool {
        self.is_reply && !self.is_blacklisted()
    }

    pub fn is_blacklisted(&self) -> bool {
        self.sender.as_ref().is_some_and(|sender| sender.blacklisting == Blacklisting::Blacklisted)
    }

    /// Whether the sender has sent ham and no spam, and there is no sign that it is forged.
    pub fn is_from_known_sender(&self) -> bool {
        let is_known =
            |sender: &Reputation| sender.has_sent_only_ham() && sender.listing() != Some(Listing::Own);
        !self.is_from_reader && !self.may_be_forged() && self.sender.as_ref().is_some_and(is_known)
    }

    pub fn is_match(&self) -> bool {
        self.likeness.map_or(self.method.no_shingles_is_spam, |likeness| likeness.is_match())
    }

    pub fn is_hit(&self) -> bool {
        self.is_blacklisted() || self.is_match()
    }

    /// The list that decides this message.
    pub fn listing(&self) -> Option<Listing> {
        let holds = |&listing: &Listing| {
            listing == Listing::Block
                || (listing == Listing::Allow && !self.is_from_reader && !self.may_be_forged())
        };
        self.sender.as_ref()?.listing().filter(holds)
    }
}
