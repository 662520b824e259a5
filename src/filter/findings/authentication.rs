//! The results of SPF, DKIM and DMARC.

use super::mailing_list;
use crate::error::Result;
use crate::features::hosts::with_parents;
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Source};
use crate::filter::policy::REQUIRED;
use crate::mail::authentication::{Authentication, DmarcPolicy, Outcome};
use crate::model::lists::{ListEntry, Listed, Listing};
use crate::text::printable;

/// The score of a forgery of an own domain: spam, and just past the scores that are unsure.
const OWN_FORGERY: f64 = REQUIRED + 1.0;
/// The same if it may have come through a list: unsure.
const OWN_THROUGH_STRANGE_LIST: f64 = 2.5;

/// A domain that asks for rejection has made sure that its own mail passes. Forwarding still breaks some, so a
/// failure alone is never spam.
fn points(policy: Option<DmarcPolicy>) -> f64 {
    match policy {
        Some(DmarcPolicy::Reject) => 3.0,
        Some(DmarcPolicy::Quarantine) => 2.0,
        None => 1.0,
        Some(DmarcPolicy::None) => 0.5,
    }
}

pub fn find(case: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    let Some(results) = evidence.authentication else { return Ok(()) };
    let mut add = |name, points, reason| findings.add(Source::Authentication, name, points, reason);
    for (method, outcome, [pass, fail]) in
        [("spf", results.spf, ["SPF_PASS", "SPF_FAIL"]), ("dkim", results.dkim, ["DKIM_PASS", "DKIM_FAIL"])]
    {
        match outcome {
            Outcome::Pass => add(pass, 0.0, format!("{method}=pass")),
            Outcome::Fail => add(fail, 0.0, format!("{method}=fail")),
            _ => {}
        }
    }
    match results.dmarc {
        Outcome::Pass => add("DMARC_PASS", 0.0, "dmarc=pass".into()),
        Outcome::Fail if results.is_vouched_for => {
            add("DMARC_FAIL_SEALED", 0.0, "it fails DMARC, but a trusted sealer saw it pass".into())
        }
        Outcome::Fail if may_be_from_list(case, results) => {
            add("DMARC_FAIL_LIST", 0.0, "it fails DMARC, as mail through a list often does".into())
        }
        Outcome::Fail => {
            let policy =
                results.policy.map(|policy| format!(", and its domain's policy is {}", policy.name()));
            add("DMARC_FAIL", points(results.policy), format!("it fails DMARC{}", policy.unwrap_or_default()))
        }
        _ => {}
    }
    if [results.spf, results.dkim, results.dmarc].contains(&Outcome::TempError) {
        add("AUTH_TEMPERROR", 0.0, "DNS failed while its sender was checked".into());
    }
    Ok(())
}

/// A list sends in its own name, so SPF does not fail unless the fields are a disguise.
fn may_be_from_list(case: &Case, results: Authentication) -> bool {
    let has_failed_spf = matches!(results.spf, Outcome::Fail | Outcome::SoftFail);
    mailing_list::is_claimed(case) && (results.dkim == Outcome::Pass || !has_failed_spf)
}

pub fn own_domain(case: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    let forged = evidence.authentication.filter(|results| results.is_forged());
    let Some((results, sender)) = forged.zip(evidence.sender.as_ref()) else { return Ok(()) };
    let domain = sender.address.domain();
    // An entry that allows one address there covers the sender, and the domain is still the user's own.
    let mut is_own = sender.listing() == Some(Listing::Own);
    for entry in with_parents(domain).take(10).map(|parent| ListEntry::Domain(parent.into())) {
        is_own |= case.layers.any(|layer| {
            Ok(Listed::find(layer.contents.tables, &entry)?
                .is_some_and(|one| one.listing == Some(Listing::Own)))
        })?;
    }
    let least = match may_be_from_list(case, results) {
        _ if !is_own => return Ok(()),
        true if mailing_list::is_known(case)? => return Ok(()),
        true => OWN_THROUGH_STRANGE_LIST,
        false => OWN_FORGERY,
    };
    let reason = format!("it claims to be from your own {}, and fails DMARC", printable(domain, 100));
    findings.add(Source::Authentication, "OWN_FORGED", findings.up_to(least), reason);
    Ok(())
}
