//! What each stage finds in a message, before it is weighed.

use super::likeness::Likeness;
use super::reputation::{Blacklisting, Reputation};
use super::{Layers, Policy};
use crate::error::Result;
use crate::features::identity::MessageId;
use crate::features::preset::Method;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::learner::Opinion;
use crate::mail::authentication::Authentication;
use crate::mail::dns_listing::DnsListing;
use crate::mail::envelope::Envelope;
use crate::mail::limits::Limit;
use crate::model::lists::Listing;
use std::cell::LazyCell;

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
    /// The label under which this very message was learned.
    pub known: Option<Label>,
    /// Its best label if it is not spam.
    pub category: Label,
    pub limits: Vec<Limit>,
    pub authentication: Option<Authentication>,
    pub dns_listings: Vec<DnsListing>,
    /// It cites a message that the user wrote.
    pub is_reply: bool,
    /// It holds the string with which administrators test a filter.
    pub is_test: bool,
}

impl Evidence {
    pub fn gather(layers: Layers, reading: &Reading, envelope: &Envelope, policy: &Policy) -> Result<Self> {
        let message = &reading.message;
        let sender = message
            .sender
            .as_ref()
            .map(|address| Reputation::of(layers, address, message.author.as_ref(), policy))
            .transpose()?;
        let is_from_reader = sender.as_ref().is_some_and(|sender| {
            (sender.listing() == Some(Listing::Allow) || sender.has_sent_only_ham())
                && (envelope.recipients.iter().any(|to| to.is_same_mailbox(&sender.address))
                    || reading.is_addressed_to(&sender.address))
        });
        let id = LazyCell::new(|| MessageId::of(reading));
        let former = MessageId::former(reading);
        let mut known = None;
        let mut opinion: Option<Opinion> = None;
        let mut category = None;
        let mut is_reply = false;
        for view in layers.each() {
            is_reply |= view.method().has_guards && view.is_answered_by(reading)?;
            if known.is_none() && view.method().has_guards {
                known = former.map(|id| view.label_of(id)).transpose()?.flatten().or(view.label_of(*id)?);
            }
            if view.method().has_learner {
                let judgement = view.ask_learner(reading)?;
                opinion = opinion.into_iter().chain(judgement.opinion).reduce(Opinion::over);
                category = category.or(judgement.category.filter(|&label| *label != Label::Ham));
            }
        }
        Ok(Self {
            method: layers.top.method(),
            sender,
            is_from_reader,
            likeness: Likeness::of(layers, reading, policy)?,
            opinion,
            known: known.cloned(),
            category: known.filter(|label| !label.is_spam()).or(category).cloned().unwrap_or(Label::Ham),
            limits: message.content.limits.clone(),
            authentication: reading.authentication,
            dns_listings: reading.dns_listings.clone(),
            is_reply,
            is_test: has_gtube(&message.content.text),
        })
    }

    pub fn is_forged(&self) -> bool {
        self.authentication.is_some_and(Authentication::is_forged)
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
        !self.is_from_reader && !self.is_forged() && self.sender.as_ref().is_some_and(is_known)
    }

    pub fn is_match(&self) -> bool {
        self.likeness.map_or(self.method.no_shingles_is_spam, |likeness| likeness.is_match())
    }

    /// The list that decides this message.
    pub fn listing(&self) -> Option<Listing> {
        let holds = |&listing: &Listing| {
            listing == Listing::Block
                || (listing == Listing::Allow && !self.is_from_reader && !self.is_forged())
        };
        self.sender.as_ref()?.listing().filter(holds)
    }
}
