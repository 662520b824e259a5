//! The names of the built-in findings, against which those in `[scores]` are checked.

use super::Policy;
use crate::learner::signs::INDICATORS;

/// All but the signs and the facts about the sender.
const NAMES: &[&str] = &[
    "ALLOWLIST",
    "AUTH_TEMPERROR",
    "BLACKLIST",
    "BLOCKED_ATTACHMENT",
    "BLOCKLIST",
    "CUTOFF",
    "DKIM_FAIL",
    "DKIM_PASS",
    "DMARC_FAIL",
    "DMARC_FAIL_LIST",
    "DMARC_FAIL_SEALED",
    "DMARC_PASS",
    "DNSBL",
    "DNS_LISTS_CAP",
    "DNS_REFUSED",
    "DNS_UNANSWERED",
    "GTUBE",
    "IMPERSONATION",
    "KNOWN_SENDER",
    "LEARNER_HAM",
    "LEARNER_SPAM",
    "LEARNER_UNSURE",
    "LOOKALIKE",
    "ORIGINAL",
    "OWN_DIGEST",
    "OWN_FORGED",
    "PARTLY_SIMILAR",
    "PAST_LIMITS",
    "QUOTED",
    "REPLY",
    "SHARED_FRAME",
    "SIGNS_CAP",
    "SIMILARITY",
    "SPF_FAIL",
    "SPF_PASS",
    "STARTER",
    "TAUGHT_HAM",
    "TAUGHT_SPAM",
    "URIBL",
    "URIBL_GREY",
];

pub fn built_in<'a>() -> impl Iterator<Item = &'a str> {
    NAMES.iter().copied().chain(INDICATORS.iter().map(|indicator| indicator.name))
}

impl Policy {
    /// A sentence for each name in `[scores]` that neither a finding nor a rule has.
    pub fn unknown_scores(&self) -> Vec<String> {
        let known = || built_in().chain(self.rules.iter().map(|rule| rule.name.as_str()));
        let complaint = |name: &str| {
            let nearest =
                known().min_by_key(|other| strsim::damerau_levenshtein(name, other)).unwrap_or_default();
            format!("[scores] has {name}, which no finding or rule is called; the nearest name is {nearest}")
        };
        self.scores.names().filter(|name| known().all(|other| other != *name)).map(complaint).collect()
    }
}
