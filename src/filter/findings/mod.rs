//! The kinds of finding, a file each. A new kind of evidence is a new file, and a line in one of these lists.

mod authentication;
mod caps;
mod dns_lists;
mod impersonation;
mod learner;
mod limits;
pub(super) mod mailing_list;
mod quoting;
mod rules;
mod sender;
mod signs;
mod similarity;

use super::case::Case;
use super::evidence::Evidence;
use super::finding::Findings;
use crate::error::Result;

type Find = fn(&Case, &Evidence, &mut Findings) -> Result<()>;

/// Each adds points of its own.
const EVIDENCE: &[Find] = &[
    sender::find,
    similarity::find,
    learner::find,
    signs::find,
    dns_lists::find,
    authentication::find,
    rules::find,
    limits::find,
];

/// Each moves the sum of all before it, so a later one overrules an earlier one.
const OVERRIDES: &[Find] = &[
    quoting::find,
    caps::cutoff,
    authentication::own_domain,
    caps::reply,
    impersonation::find,
    rules::attachments,
    caps::taught,
    caps::lists,
    caps::test,
    caps::own_digest,
];

pub fn find_all(case: &Case, evidence: &Evidence) -> Result<Findings> {
    let mut findings = find_evidence(case, evidence)?;
    OVERRIDES.iter().try_for_each(|find| find(case, evidence, &mut findings))?;
    Ok(findings)
}

fn find_evidence(case: &Case, evidence: &Evidence) -> Result<Findings> {
    let mut findings = Findings::new(&case.policy.scores);
    EVIDENCE.iter().try_for_each(|find| find(case, evidence, &mut findings))?;
    Ok(findings)
}
