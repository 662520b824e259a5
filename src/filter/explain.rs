//! A verdict in words: the one-line reason, and the evidence of each stage.

use super::Layers;
use super::reputation::Reputation;
use super::verdict::{Stage, Verdict};
use crate::error::Result;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::learner;
use crate::mail::authentication::Outcome;
use crate::mail::dns_listing::Subject;
use crate::model::lists::Listing;
use crate::text::printable;
use serde::Serialize;
use std::fmt;

const WORDS_EACH_WAY: usize = 8;
const MOST_LISTINGS: usize = 4;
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
    fn reason(&self) -> String {
        let evidence = &self.evidence;
        let sender = evidence.sender.as_ref();
        let address = || sender.map(|sender| printable(sender.address.as_str(), 100)).unwrap_or_default();
        match (evidence.listing(), self.stage(), self.similarity()) {
            _ if evidence.is_test => "it holds the GTUBE test string".into(),
            (Some(listing), ..) => format!("{} is on the {} list", address(), listing.name()),
            (_, Stage::Blacklist, _) if !evidence.is_blacklisted() => self.describe_dns_listings(),
            (_, Stage::Blacklist, _) => {
                format!(
                    "{} is blacklisted for {} spam",
                    sender.map(Reputation::author_name).unwrap_or_default(),
                    sender.map_or(0, |sender| sender.history.spam)
                )
            }
            _ if evidence.known.is_some() => "this very message was learned".into(),
            _ if evidence.is_real_reply() => "it answers a message that you wrote".into(),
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
            _ if evidence.is_blacklisted() || evidence.is_match() => {
                "its evidence is below the cut-off".into()
            }
            (.., None) => "too short to compare, and its sender is not blacklisted".into(),
            (.., Some(similarity))
                if evidence.likeness.is_some_and(|likeness| similarity >= likeness.threshold) =>
            {
                "what it shares with spam is also in ham, or added to all mail".into()
            }
            _ => "not like any learned spam".into(),
        }
    }

    /// What each stage found. Stages with nothing to add to any message are left out.
    pub(crate) fn findings(&self) -> Vec<Finding> {
        let (evidence, points) = (&self.evidence, self.points);
        let mut findings = Vec::new();
        let mut add = |name, points, evidence: String| findings.push(Finding { name, points, evidence });
        if let Some(cover) = evidence.sender.as_ref().and_then(|sender| sender.cover.as_ref()) {
            let forged = match () {
                () if evidence.is_forged() => ", but the message fails DMARC",
                () if evidence.is_from_reader => ", but the sender is also a recipient",
                () => "",
            };
            let entry = printable(&cover.entry.to_string(), 100);
            add("lists", points.lists, format!("{entry} is on the {} list{forged}", cover.listing.name()));
        }
        let sender = evidence.sender.as_ref().map(|s| format!("{}: {}", s.author_name(), s.describe()));
        add("blacklist", points.blacklist, sender.unwrap_or_else(|| "no sender".into()));
        add("similarity", points.similarity, self.describe_likeness());
        let opinion = match evidence.opinion {
            Some(opinion) => {
                format!(
                    "margin {:+.2}, where +1 is typical spam and -1 typical ham; spam from {:+.2}",
                    opinion.margin, opinion.cutoff
                )
            }
            None if !evidence.method.has_learner => "not part of the paper's method".into(),
            None => format!("off until it has {0} spam and {0} ham", learner::ENOUGH),
        };
        add("learner", points.learner, opinion);
        if let Some(results) = evidence.authentication {
            let [spf, dkim, dmarc] = [results.spf, results.dkim, results.dmarc].map(Outcome::name);
            add("auth", 0.0, format!("spf={spf} dkim={dkim} dmarc={dmarc}"));
        }
        if !evidence.dns_listings.is_empty() {
            add("dns-lists", points.dns_lists, self.describe_dns_listings());
        }
        if evidence.is_real_reply() {
            add("reply", points.reply, "it cites a message that you wrote".into());
        }
        if evidence.is_test {
            add("gtube", points.test, "it holds the test string".into());
        }
        if let Some(label) = &evidence.known {
            add("taught", points.taught, format!("this very message was learned as {label}"));
        }
        if points.cutoff != 0.0 {
            add("cutoff", points.cutoff, "the cutoff setting moves every score".into());
        }
        findings
    }

    fn describe_dns_listings(&self) -> String {
        let listings =
            self.evidence.dns_listings.iter().map(|one| format!("{} is listed in {}", one.name, one.zone));
        listings.take(MOST_LISTINGS).collect::<Vec<_>>().join(", ")
    }

    fn describe_likeness(&self) -> String {
        let Some(likeness) = self.evidence.likeness else { return "too short to compare".into() };
        let Some(nearest) = likeness.nearest else { return "no learned spam is a candidate".into() };
        let guard = match likeness.closer_ham {
            Some(ham) => format!("; a learned ham is nearer, at {ham:.2}"),
            None if likeness.counted != nearest.similarity => {
                format!("; {:.2} without text seen in ham or added to all mail", likeness.counted)
            }
            None => String::new(),
        };
        let threshold = likeness.threshold;
        let similarity = nearest.similarity;
        format!(
            "{similarity:.2} to spam {}, learned on {}{guard}; the threshold is {threshold}",
            nearest.id, nearest.learned
        )
    }

    /// The names of the evidence, as headers and the spamd protocol give them.
    pub(crate) fn symbols(&self) -> Vec<&'static str> {
        let evidence = &self.evidence;
        let learner = evidence.opinion.map(|_| match self.points.learner {
            super::REQUIRED.. => "LEARNER_SPAM",
            2.5.. => "LEARNER_UNSURE",
            _ => "LEARNER_HAM",
        });
        let is_listed = |subject| evidence.dns_listings.iter().any(|one| one.subject == subject);
        let results = evidence.authentication.unwrap_or_default();
        let named = |outcome, [pass, fail]: [&'static str; 2]| match outcome {
            Outcome::Pass => Some(pass),
            Outcome::Fail => Some(fail),
            _ => None,
        };
        let symbols = [
            evidence.is_test.then_some("GTUBE"),
            evidence
                .listing()
                .map(|listing| if listing == Listing::Block { "BLOCKLIST" } else { "ALLOWLIST" }),
            evidence.is_blacklisted().then_some("BLACKLIST"),
            evidence.is_match().then_some("SIMILARITY"),
            learner,
            evidence.known.as_ref().map(|label| if label.is_spam() { "TAUGHT_SPAM" } else { "TAUGHT_HAM" }),
            evidence.is_real_reply().then_some("REPLY"),
            is_listed(Subject::Client).then_some("DNSBL"),
            is_listed(Subject::Link).then_some("URIBL"),
            named(results.spf, ["SPF_PASS", "SPF_FAIL"]),
            named(results.dkim, ["DKIM_PASS", "DKIM_FAIL"]),
            named(results.dmarc, ["DMARC_PASS", "DMARC_FAIL"]),
            (!evidence.limits.is_empty()).then_some("PAST_LIMITS"),
        ];
        symbols.into_iter().flatten().collect()
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub name: &'static str,
    pub points: f64,
    pub evidence: String,
}

/// A word or a link's host, with what it adds to the learner's margin.
#[derive(Clone, Debug, Serialize)]
pub struct Weighed {
    pub text: String,
    pub weight: f32,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Explanation {
    pub stages: Vec<Finding>,
    pub spam_words: Vec<Weighed>,
    pub ham_words: Vec<Weighed>,
    pub spam_links: Vec<Weighed>,
    pub ham_links: Vec<Weighed>,
}

impl Explanation {
    pub fn new(layers: Layers, reading: &Reading, verdict: &Verdict) -> Result<Self> {
        let [mut words, mut links] = [Vec::new(), Vec::new()];
        let mut shares = layers.top.shares(reading)?;
        if let Some(site) = layers.below.filter(|_| shares.is_empty()) {
            shares = site.shares(reading)?;
        }
        for share in shares {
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
            stages: verdict.findings(),
            spam_words: heaviest(&words, 1.0, WORDS_EACH_WAY),
            ham_words: heaviest(&words, -1.0, WORDS_EACH_WAY),
            spam_links: heaviest(&links, 1.0, LINKS_EACH_WAY),
            ham_links: heaviest(&links, -1.0, LINKS_EACH_WAY),
        })
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for Finding { name, points, evidence } in &self.stages {
            writeln!(f, "  {name:<10} {points:>+6.2}  {evidence}")?;
        }
        let (words, links) = ([&self.spam_words, &self.ham_words], [&self.spam_links, &self.ham_links]);
        let titles = ["words for spam", "words for ham", "links for spam", "links for ham"];
        for (title, list) in
            titles.into_iter().zip(words.into_iter().chain(links)).filter(|(_, list)| !list.is_empty())
        {
            let items: Vec<_> = list.iter().map(|one| format!("{} {:+.3}", one.text, one.weight)).collect();
            writeln!(f, "  {title:<17}  {}", items.join(", "))?;
        }
        Ok(())
    }
}
