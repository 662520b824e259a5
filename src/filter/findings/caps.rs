//! The findings that move the sum of the others: to one side of the cut-off, or by the `cutoff` setting.

use crate::error::Result;
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Source};
use crate::filter::policy::REQUIRED;
use crate::label::Label;
use crate::model::lists::Listing;

/// More than all other evidence adds up to.
const LISTED: f64 = 1000.0;
/// A message whose label is known scores at least this far on that side of the cut-off.
const CLEARANCE: f64 = 5.0;

pub fn cutoff(case: &Case, _: &Evidence, findings: &mut Findings) -> Result<()> {
    let shift = REQUIRED - case.policy.cutoff;
    if shift != 0.0 {
        findings.add(Source::Cutoff, "CUTOFF", shift, "the cutoff setting moves every score");
    }
    Ok(())
}

pub fn reply(_: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    if evidence.is_real_reply() {
        let points = findings.down_to(REQUIRED - CLEARANCE);
        findings.add(Source::Reply, "REPLY", points, "it cites a message that you wrote");
    }
    Ok(())
}

pub fn taught(_: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    let Some(label) = &evidence.known else { return Ok(()) };
    let (name, points) = match label {
        Label::Spam => ("TAUGHT_SPAM", findings.up_to(REQUIRED + CLEARANCE)),
        _ => ("TAUGHT_HAM", findings.down_to(REQUIRED - CLEARANCE)),
    };
    findings.add(Source::Taught, name, points, format!("this very message was learned as {label}"));
    Ok(())
}

pub fn lists(_: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    let Some((listing, reason)) = evidence.listing().zip(evidence.describe_list_entry()) else {
        return Ok(());
    };
    let (name, points) = match listing {
        Listing::Block => ("BLOCKLIST", LISTED + findings.up_to(0.0)),
        _ => ("ALLOWLIST", findings.down_to(0.0) - LISTED),
    };
    findings.add(Source::Lists, name, points, reason);
    Ok(())
}

pub fn test(_: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    if evidence.is_test {
        findings.add(Source::Test, "GTUBE", LISTED + findings.up_to(0.0), "it holds the GTUBE test string");
    }
    Ok(())
}

pub fn own_digest(case: &Case, _: &Evidence, findings: &mut Findings) -> Result<()> {
    if case.reading.is_own_digest {
        findings.add(
            Source::Lists,
            "OWN_DIGEST",
            findings.down_to(0.0) - LISTED,
            "it is a digest that spamlsh wrote",
        );
    }
    Ok(())
}
