//! The judgement of one message: its findings, their sum, and what decided.

use super::case::Case;
use super::evidence::Evidence;
use super::finding::{Finding, Findings, Source};
use super::findings;
use super::policy::{REQUIRED, rounded};
use crate::error::Result;
use crate::label::Label;
use crate::model::lists::Listing;
use std::fmt;

/// It reaches further down than up, because the cut-off is set to miss spam rather than lose ham.
const UNSURE: std::ops::Range<f64> = 1.8..6.0;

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
    /// The learner, with the built-in starter and the signs that need no training.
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

/// The judgement of one message. It displays as one line with the reason.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    pub(crate) evidence: Evidence,
    findings: Findings,
}

impl Verdict {
    /// Whether the score is 5 or more.
    pub fn is_spam(&self) -> bool {
        self.score() >= REQUIRED
    }

    /// Points on SpamAssassin's scale. They rank messages across all stages.
    pub fn score(&self) -> f64 {
        self.findings.total()
    }

    /// What decided. For spam it is the first stage that fired.
    pub fn stage(&self) -> Stage {
        let evidence = &self.evidence;
        match evidence.listing() {
            _ if evidence.is_test => Stage::Blacklist,
            Some(Listing::Block) => Stage::Blacklist,
            Some(_) => Stage::Allowlist,
            None if self.is_spam() && evidence.is_blacklisted() => Stage::Blacklist,
            None if self.is_spam()
                && !evidence.is_match()
                && let Some(finding) = self.tipping_finding() =>
            {
                if matches!(finding.source, Source::Starter | Source::Signs | Source::Facts) {
                    Stage::Learner
                } else {
                    Stage::Blacklist
                }
            }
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

    /// How clearly the learner gives it a category other than ham: near +1 for a typical member.
    pub(crate) fn category_margin(&self) -> Option<f32> {
        self.evidence.category_margin
    }

    pub(crate) fn findings(&self) -> &Findings {
        &self.findings
    }

    /// The heaviest finding from the starter, the signs, the facts, the checks or the rules, if together they tipped the
    /// verdict.
    pub(super) fn tipping_finding(&self) -> Option<&Finding> {
        let is_secondary = |finding: &&Finding| {
            use Source::{Cutoff, Learner, Lists, Reply, Sender, Similarity, Taught, Test};
            !matches!(finding.source, Lists | Sender | Similarity | Learner | Reply | Test | Taught | Cutoff)
        };
        let secondary = || self.findings.iter().filter(is_secondary);
        let without = self.score() - secondary().map(|finding| finding.points).sum::<f64>();
        let side = if self.is_spam() { 1.0 } else { -1.0 };
        let heaviest = secondary().max_by(|a, b| (side * a.points).total_cmp(&(side * b.points)));
        heaviest.filter(|_| (without >= REQUIRED) != self.is_spam())
    }

    pub(crate) fn word(&self) -> &'static str {
        if self.is_spam() { "spam" } else { "ham" }
    }

    pub(crate) fn rounded(&self) -> f64 {
        rounded(self.score())
    }

    pub(crate) fn of(case: &Case) -> Result<Self> {
        let evidence = Evidence::gather(case)?;
        Ok(Self { findings: findings::find_all(case, &evidence)?, evidence })
    }
}
