//! What the sender has sent before.

use crate::error::Result;
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Reason, Source};
use crate::filter::policy::REQUIRED;

pub fn find(_: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    let Some(sender) = &evidence.sender else { return Ok(()) };
    let weight = sender.role.weight();
    let (name, points) = match evidence.opinion {
        Some(opinion) if evidence.is_blacklisted() => {
            ("BLACKLIST", weight.max(sender.strength()) * opinion.points_for_hit)
        }
        // With no learner to overrule it a hit decides, and more spam only ranks it higher.
        None if evidence.is_blacklisted() => {
            ("BLACKLIST", REQUIRED + f64::from(sender.history.spam.min(10)) / 4.0)
        }
        // It speaks against the starter, but not against a match, which decides while the learner is off.
        learner => match learner.or(evidence.starter_alone.filter(|_| !evidence.is_match())) {
            Some(opinion) if evidence.is_from_known_sender() => {
                ("KNOWN_SENDER", weight * opinion.points_for_known_sender)
            }
            _ => return Ok(()),
        },
    };
    let sender = sender.clone();
    findings.add(Source::Sender, name, points, Reason::lazy(move || sender.describe_with_name()));
    Ok(())
}
