//! A verdict in words: the one-line reason, and each finding with its own.

use super::case::Case;
use super::finding::{Finding, Source};
use super::reputation::Reputation;
use super::verdict::{Stage, Verdict};
use crate::error::Result;
use crate::label::Label;
use crate::learner;
use crate::mail::authentication::Outcome;
use crate::text::printable;
use serde::Serialize;
use std::fmt;

const WORDS_EACH_WAY: usize = 8;
const LINKS_EACH_WAY: usize = 3;

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.word())?;
        if let Label::Category { name } = self.label() {
            write!(f, " [{name}]")?;
        }
        write!(f, " (score {:.1}): {}", self.rounded(), self.reason())?;
        self.evidence.limits.iter().try_for_each(|limit| write!(f, "; read up to the {} limit", limit.name()))
    }
}

impl Verdict {
    pub(crate) fn reason(&self) -> String {
        let evidence = &self.evidence;
        let sender = evidence.sender.as_ref();
        let address = || sender.map(|sender| printable(sender.address.as_str(), 100)).unwrap_or_default();
        match (evidence.listing(), self.stage(), self.similarity()) {
            _ if let Some(digest) = self.findings().iter().find(|one| one.name == "OWN_DIGEST") => {
                digest.reason.to_string()
            }
            _ if evidence.is_test => "it holds the GTUBE test string".into(),
            (Some(listing), ..) => format!("{} is on the {} list", address(), listing.name()),
            (_, Stage::Blacklist, _) if evidence.is_blacklisted() => {
                format!(
                    "{} is blacklisted for {} spam",
                    sender.map(Reputation::author_name).unwrap_or_default(),
                    sender.map_or(0, |sender| sender.history.spam)
                )
            }
            _ if evidence.known.is_some() => "this very message was learned".into(),
            _ if let Some(finding) = self.warning() => finding.reason.to_string(),
            _ if evidence.is_real_reply() => "it answers a message that you wrote".into(),
            _ if let Some(finding) = self.tipping_finding() => finding.reason.to_string(),
            (_, Stage::Similarity, Some(similarity)) => {
                format!("{:.0}% similar to learned spam", 100.0 * similarity)
            }
            (_, Stage::Similarity, None) => "it has no shingles, which the paper's method calls spam".into(),
            (_, Stage::Learner, _) if self.is_spam() => "the learner finds it like spam".into(),
            (_, Stage::Learner, _) if evidence.is_blacklisted() => {
                "the learner overrules the blacklist".into()
            }
            (_, Stage::Learner, _) if evidence.is_match() => "the learner overrules a match with spam".into(),
            (_, Stage::Learner, _) if self.is_unsure() => "the learner is unsure".into(),
            (_, Stage::Learner, _) => "the learner finds it like ham".into(),
            _ if evidence.is_hit() => "its evidence is below the cut-off".into(),
            (.., None) => "too short to compare, and its sender is not blacklisted".into(),
            _ if let Some(excuse) = evidence.likeness.and_then(|likeness| likeness.excuse) => {
                excuse.describe().into()
            }
            (.., Some(similarity))
                if evidence.likeness.is_some_and(|likeness| similarity >= likeness.threshold) =>
            {
                "what it shares with spam is also in ham, or added to all mail".into()
            }
            _ => "not like any learned spam".into(),
        }
    }

    /// What the reader of a message that is let through must know first: that its sender poses as another.
    fn warning(&self) -> Option<&Finding> {
        let is_warning = |finding: &&Finding| finding.source == Source::Impersonation && finding.points > 0.0;
        self.findings().iter().find(is_warning).filter(|_| !self.is_spam())
    }

    /// What a part of the filter saw, where that adds to its findings or stands in their place.
    fn remark(&self, source: Source) -> Option<String> {
        let evidence = &self.evidence;
        match source {
            Source::Lists => evidence.describe_list_entry(),
            Source::Sender => {
                Some(evidence.sender.as_ref().map_or("no sender".into(), Reputation::describe_with_name))
            }
            Source::Similarity => {
                Some(evidence.likeness.map_or("too short to compare".into(), |one| one.describe()))
            }
            Source::Learner if evidence.opinion.is_some() => None,
            Source::Learner if !evidence.method.has_learner => Some("not part of the paper's method".into()),
            Source::Learner => Some(format!("off until it has {0} spam and {0} ham", learner::ENOUGH)),
            Source::Authentication => evidence.authentication.map(|results| {
                let [spf, dkim, dmarc] = [results.spf, results.dkim, results.dmarc].map(Outcome::name);
                format!("spf={spf} dkim={dkim} dmarc={dmarc}")
            }),
            _ => None,
        }
    }

    /// The findings summed by their source. The three stages are there even if they found nothing.
    fn subtotals(&self) -> Vec<Subtotal> {
        let findings = self.findings();
        let mut sources =
            vec![Source::Lists, Source::Sender, Source::Similarity, Source::Learner, Source::Authentication];
        for finding in findings.iter() {
            sources.extend(Some(finding.source).filter(|source| !sources.contains(source)));
        }
        let subtotal = |source: Source| {
            let reasons: Vec<_> = findings
                .iter()
                .filter(|one| one.source == source)
                .map(|one| one.reason.to_string())
                .collect();
            let evidence =
                self.remark(source).or_else(|| (!reasons.is_empty()).then(|| reasons.join(", ")))?;
            Some(Subtotal {
                name: source.name(),
                points: findings.points_of(source),
                evidence,
                is_silent: reasons.is_empty(),
            })
        };
        sources.into_iter().filter_map(subtotal).collect()
    }
}

#[derive(Clone, Debug, Serialize)]
struct Subtotal {
    name: &'static str,
    points: f64,
    evidence: String,
    /// It made no finding.
    #[serde(skip)]
    is_silent: bool,
}

/// A word or a link's host, with what it adds to the learner's margin.
#[derive(Clone, Debug, Serialize)]
pub struct Weighed {
    pub text: String,
    pub weight: f32,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Explanation {
    pub findings: Vec<Finding>,
    stages: Vec<Subtotal>,
    pub spam_words: Vec<Weighed>,
    pub ham_words: Vec<Weighed>,
    pub spam_links: Vec<Weighed>,
    pub ham_links: Vec<Weighed>,
}

impl Explanation {
    /// The findings alone, without the words that weighed most.
    pub fn brief(verdict: &Verdict) -> Self {
        Self { findings: verdict.findings().to_vec(), stages: verdict.subtotals(), ..Self::default() }
    }

    pub fn new(case: &Case, verdict: &Verdict) -> Result<Self> {
        let [mut words, mut links] = [Vec::new(), Vec::new()];
        let shares = case.layers.first(|layer| {
            let shares = layer.contents.shares(case.reading, || case.example(), case.policy.starter)?;
            Ok(Some(shares).filter(|all| !all.is_empty()))
        })?;
        for share in shares.into_iter().flatten() {
            let list = if share.is_link { &mut links } else { &mut words };
            list.push(Weighed { text: printable(&share.text, 60), weight: share.weight });
        }
        let heaviest = |all: &[Weighed], sign: f32, most| {
            let mut chosen: Vec<_> = all.iter().filter(|one| one.weight * sign >= 0.0005).cloned().collect();
            chosen.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
            chosen.truncate(most);
            chosen
        };
        Ok(Self {
            spam_words: heaviest(&words, 1.0, WORDS_EACH_WAY),
            ham_words: heaviest(&words, -1.0, WORDS_EACH_WAY),
            spam_links: heaviest(&links, 1.0, LINKS_EACH_WAY),
            ham_links: heaviest(&links, -1.0, LINKS_EACH_WAY),
            ..Self::brief(verdict)
        })
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for Finding { name, points, reason, .. } in &self.findings {
            writeln!(f, "  {name:<16} {points:>+6.2}  {reason}")?;
        }
        for Subtotal { name, evidence, .. } in self.stages.iter().filter(|stage| stage.is_silent) {
            writeln!(f, "  {name:<23}  {evidence}")?;
        }
        let (words, links) = ([&self.spam_words, &self.ham_words], [&self.spam_links, &self.ham_links]);
        let titles = ["words for spam", "words for ham", "links for spam", "links for ham"];
        for (title, list) in
            titles.into_iter().zip(words.into_iter().chain(links)).filter(|(_, list)| !list.is_empty())
        {
            let items: Vec<_> = list.iter().map(|one| format!("{} {:+.3}", one.text, one.weight)).collect();
            writeln!(f, "  {title:<23}  {}", items.join(", "))?;
        }
        Ok(())
    }
}
