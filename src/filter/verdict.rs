//! Weighs the evidence of all stages into one score.

use super::evidence::Evidence;
use super::{Policy, REQUIRED};
use crate::label::Label;
use crate::learner::{Opinion, POINTS_PER_MARGIN};
use crate::mail::dns_listing::Subject;
use crate::model::lists::Listing;
use std::fmt;

/// More than any other evidence adds up to.
const LISTED: f64 = 1000.0;
/// What a user's own model knows counts this many times as much, because the site's learner never saw it.
const PERSONAL: f64 = 2.5;
/// For so many lists that name the client, and likewise the links. Lists err, so alone they never make spam.
const DNS_LISTS: [f64; 3] = [0.0, 2.5, 3.5];
const MOST_FOR_DNS_LISTS: f64 = 4.5;
/// It reaches further down than up, because the cut-off is set to miss spam rather than lose ham.
const UNSURE: std::ops::Range<f64> = 1.8..6.0;
/// A message that was itself learned scores at least this far on its label's side of the cut-off.
const TAUGHT: f64 = 5.0;

/// What decided a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// The sender is on the allow list.
    Allowlist,
    /// The sender has sent spam before, or is on the block list or a DNS list.
    Blacklist,
    /// The text is a near-duplicate of learned spam.
    Similarity,
    /// The learner, which needs both spam and ham.
    Learner,
    /// Nothing marked the message as spam.
    None,
}

impl Stage {
    pub(crate) const ALL: [Self; 5] =
        [Self::Allowlist, Self::Blacklist, Self::Similarity, Self::Learner, Self::None];

    /// The name in lower case, as `classify --json` gives it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Allowlist => "allowlist",
            Self::Blacklist => "blacklist",
            Self::Similarity => "similarity",
            Self::Learner => "learner",
            Self::None => "none",
        }
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// The parts of a score.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Points {
    pub lists: f64,
    pub blacklist: f64,
    pub similarity: f64,
    pub learner: f64,
    pub dns_lists: f64,
    /// What brings a reply to the user's own mail to the side of ham.
    pub reply: f64,
    pub test: f64,
    /// What brings a learned message to the side of its label.
    pub taught: f64,
    /// The shift from a cut-off other than the default.
    pub cutoff: f64,
}

impl Points {
    fn total(&self) -> f64 {
        self.blacklist
            + self.similarity
            + self.learner
            + self.cutoff
            + self.taught
            + self.lists
            + self.dns_lists
            + self.reply
            + self.test
    }
}

/// The judgement of one message. It displays as one line with the reason.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    pub(crate) evidence: Evidence,
    pub(crate) points: Points,
}

impl Verdict {
    /// Whether the score is 5 or more.
    pub fn is_spam(&self) -> bool {
        self.score() >= REQUIRED
    }

    /// Points on SpamAssassin's scale. They rank messages across all stages.
    pub fn score(&self) -> f64 {
        self.points.total()
    }

    /// What decided. For spam it is the first stage that fired.
    pub fn stage(&self) -> Stage {
        let evidence = &self.evidence;
        match evidence.listing() {
            _ if evidence.is_test => Stage::Blacklist,
            Some(Listing::Block) => Stage::Blacklist,
            Some(_) => Stage::Allowlist,
            None if self.is_spam() && evidence.is_blacklisted() => Stage::Blacklist,
            None if self.is_spam_by_dns_lists() && !evidence.is_match() => Stage::Blacklist,
            None if self.is_spam() && (evidence.is_match() || evidence.opinion.is_none()) => {
                Stage::Similarity
            }
            None if evidence.opinion.is_some() => Stage::Learner,
            None => Stage::None,
        }
    }

    /// The estimated Jaccard similarity to the nearest learned spam: 0 with no candidate, and `None` if
    /// the text is too short to compare.
    pub fn similarity(&self) -> Option<f64> {
        self.evidence.likeness.map(|likeness| likeness.nearest.map_or(0.0, |nearest| nearest.similarity))
    }

    /// The best category: spam, ham or a name that was learned.
    pub fn label(&self) -> &Label {
        if self.is_spam() { &Label::Spam } else { &self.evidence.category }
    }

    /// Whether the score is near enough to the cut-off for the message to be worth a look.
    pub fn is_unsure(&self) -> bool {
        UNSURE.contains(&self.score())
    }

    pub(super) fn is_spam_by_dns_lists(&self) -> bool {
        self.is_spam() && self.score() - self.points.dns_lists < REQUIRED
    }

    pub(crate) fn word(&self) -> &'static str {
        if self.is_spam() { "spam" } else { "ham" }
    }

    /// The score to one decimal. It is rounded down, so that it never crosses the cut-off.
    pub(crate) fn rounded(&self) -> f64 {
        let tenths = (self.score() * 10.0).floor() / 10.0;
        if self.is_spam() { tenths } else { tenths.min(REQUIRED - 0.1) + 0.0 }
    }

    pub(crate) fn weigh(evidence: Evidence, policy: &Policy) -> Self {
        let mut points = match evidence.opinion {
            Some(opinion) => with_learner(&evidence, opinion),
            None => without_learner(&evidence),
        };
        points.cutoff = REQUIRED - policy.cutoff;
        points.dns_lists = of_dns_lists(&evidence);
        if evidence.is_real_reply() {
            points.reply = (REQUIRED - TAUGHT - points.total()).min(0.0);
        }
        points.taught = match &evidence.known {
            Some(Label::Spam) => (REQUIRED + TAUGHT - points.total()).max(0.0),
            Some(_) => (REQUIRED - TAUGHT - points.total()).min(0.0),
            None => 0.0,
        };
        points.lists = match evidence.listing() {
            Some(Listing::Block) => LISTED - points.total().min(0.0),
            Some(_) => -LISTED - points.total().max(0.0),
            None => 0.0,
        };
        if evidence.is_test {
            points.test = LISTED - points.total().min(0.0);
        }
        Self { evidence, points }
    }
}

fn of_dns_lists(evidence: &Evidence) -> f64 {
    let of_kind = |subject| {
        let mut zones: Vec<_> =
            evidence.dns_listings.iter().filter(|one| one.subject == subject).map(|one| &one.zone).collect();
        zones.sort_unstable();
        zones.dedup();
        DNS_LISTS[zones.len().min(DNS_LISTS.len() - 1)]
    };
    MOST_FOR_DNS_LISTS.min(of_kind(Subject::Client) + of_kind(Subject::Link))
}

/// A hit in either stage decides. Below the threshold, similarity only ranks.
fn without_learner(evidence: &Evidence) -> Points {
    let strikes =
        evidence.sender.as_ref().filter(|_| evidence.is_blacklisted()).map(|sender| sender.history.spam);
    let similarity = match evidence.likeness {
        Some(likeness) if likeness.is_match() => REQUIRED + 5.0 * (likeness.counted - likeness.threshold),
        Some(likeness) => (REQUIRED - 0.1) * likeness.counted / likeness.threshold,
        None if evidence.is_match() => REQUIRED,
        None => 0.0,
    };
    let blacklist = strikes.map_or(0.0, |strikes| REQUIRED + f64::from(strikes.min(10)) / 4.0);
    Points { blacklist, similarity, ..Points::default() }
}

fn with_learner(evidence: &Evidence, opinion: Opinion) -> Points {
    let factor = |is_personal: bool| if is_personal { PERSONAL } else { 1.0 };
    let of_sender = match &evidence.sender {
        Some(sender) if evidence.is_blacklisted() => opinion.points_for_hit * factor(sender.is_personal),
        Some(sender) if evidence.is_from_known_sender() => {
            opinion.points_for_known_sender * factor(sender.is_personal)
        }
        _ => 0.0,
    };
    let is_personal = evidence.likeness.is_some_and(|likeness| likeness.is_personal);
    Points {
        blacklist: of_sender,
        similarity: if evidence.is_match() { opinion.points_for_hit * factor(is_personal) } else { 0.0 },
        learner: REQUIRED + POINTS_PER_MARGIN * (opinion.margin - opinion.cutoff),
        ..Points::default()
    }
}
