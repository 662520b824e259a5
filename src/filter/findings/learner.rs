//! What the user's own learner and the starter make of the whole message.

use crate::error::Result;
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Reason, Source};
use crate::filter::policy::REQUIRED;

pub fn find(_: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    if let Some(opinion) = evidence.starter_alone {
        // While the own learner is off a hit decides, so the starter then takes nothing away.
        let points = (REQUIRED + opinion.points()).max(if evidence.is_hit() { 0.0 } else { f64::MIN });
        let reason = match points {
            REQUIRED.. => "it is like common spam, and unlike your ham",
            0.0.. => "it is a little like common spam",
            _ => "it is unlike common spam",
        };
        findings.add(Source::Starter, "STARTER", points, reason);
    }
    let Some(opinion) = evidence.opinion else { return Ok(()) };
    let (points, margin) = (REQUIRED + opinion.learner, opinion.margin);
    let name = match points {
        REQUIRED.. => "LEARNER_SPAM",
        2.5.. => "LEARNER_UNSURE",
        _ => "LEARNER_HAM",
    };
    let reason =
        Reason::lazy(move || format!("margin {margin:+.2}, where +1 is typical spam and -1 typical ham"));
    findings.add(Source::Learner, name, points, reason);
    if let Some(points) = opinion.starter {
        let reason = if points < 0.0 {
            "beside common wanted mail and scams, it looks less like spam"
        } else {
            "beside common wanted mail and scams, it looks more like spam"
        };
        findings.add(Source::Starter, "STARTER", points, reason);
    }
    Ok(())
}
