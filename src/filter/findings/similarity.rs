//! How like learned spam the text is.

use crate::error::Result;
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Reason, Source};
use crate::filter::likeness::Excuse;
use crate::filter::policy::REQUIRED;

/// Half of a hit, since the header on which an excuse rests may be forged.
const EXCUSED: f64 = -1.5;

pub fn find(_: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    let Some(likeness) = evidence.likeness else {
        if evidence.is_match() {
            findings.add(
                Source::Similarity,
                "SIMILARITY",
                REQUIRED,
                "it has no shingles, which the paper's method calls spam",
            );
        }
        return Ok(());
    };
    let (name, points) = match evidence.opinion {
        Some(opinion) if likeness.is_match() => {
            ("SIMILARITY", likeness.role.weight() * opinion.points_for_hit)
        }
        // The learner has been taught the same text as spam, and cannot tell who wrote it.
        Some(_) if likeness.excuse == Some(Excuse::Original) => ("ORIGINAL", EXCUSED),
        Some(_) if likeness.excuse == Some(Excuse::SharedFrame) && !evidence.is_blacklisted() => {
            ("SHARED_FRAME", EXCUSED)
        }
        // With no learner to overrule it a match decides, and anything less only ranks the message.
        None if likeness.is_match() => {
            ("SIMILARITY", REQUIRED + 5.0 * (likeness.counted - likeness.threshold))
        }
        None if likeness.counted > 0.0 && evidence.starter_alone.is_none() => {
            ("PARTLY_SIMILAR", (REQUIRED - 0.1) * likeness.counted / likeness.threshold)
        }
        _ => return Ok(()),
    };
    findings.add(Source::Similarity, name, points, Reason::lazy(move || likeness.describe()));
    Ok(())
}
