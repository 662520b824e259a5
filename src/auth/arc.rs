//! What a chain of ARC seals (RFC 8617) says of a message. Whether the chain is unbroken is checked elsewhere.
//!
//! A list or a forwarder breaks SPF and often DKIM. Its seal records the results that it saw before that.

use super::report::{Clause, Report};
use super::trust::{Trust, is_within};
use crate::domains;
use crate::mail::authentication::Outcome;
use crate::mail::header::{Address, Header};

/// The standard allows 50, and each costs a look-up. Real chains are far shorter.
const MOST_SEALS: usize = 8;

/// Whether a trusted sealer saw the message pass, and only trusted ones have handled it since. Any other could have
/// changed the text, and the chain would still be unbroken.
pub fn vouches_for(header: &Header, author: &Address, trust: &Trust) -> bool {
    if trust.sealers.is_empty() {
        return false;
    }
    let seals = by_instance(header, "arc-seal");
    let sets = seals.zip(by_instance(header, "arc-authentication-results"));
    let Some((seals, results)) = sets.filter(|(seals, results)| seals.len() == results.len()) else {
        return false;
    };
    let own_domain = trust.authserv_id.as_deref().and_then(domains::registered);
    for (seal, results) in seals.iter().zip(&results).rev() {
        let domain = seal.clauses.iter().find_map(|tag| tag.property("d")).unwrap_or_default();
        let is_trusted = trust.sealers.iter().any(|sealer| is_within(domain, sealer));
        if is_trusted && results.clauses.iter().any(|clause| shows_pass(clause, author)) {
            return true;
        }
        // The site's own host may have added the last seal.
        if !is_trusted && !own_domain.is_some_and(|own| is_within(domain, own)) {
            return false;
        }
    }
    false
}

/// The fields of a name, oldest first. `None` unless they are numbered from 1, each once.
fn by_instance(header: &Header, name: &str) -> Option<Vec<Report>> {
    let mut reports: Vec<_> = header.all(name).take(MOST_SEALS + 1).map(Report::parse).collect();
    let instance =
        |report: &Report| report.clauses.iter().find_map(|tag| tag.property("i"))?.parse::<usize>().ok();
    reports.sort_by_key(instance);
    let is_numbered = (1..).zip(&reports).all(|(number, report)| instance(report) == Some(number));
    (is_numbered && reports.len() <= MOST_SEALS).then_some(reports)
}

/// Not every sealer checks DMARC, but a good signature by the author's own domain would have passed it.
fn shows_pass(clause: &Clause, author: &Address) -> bool {
    let is_aligned =
        |domain| domains::registered(domain).is_some_and(|domain| is_within(author.domain(), domain));
    clause.outcome() == Outcome::Pass
        && match clause.method() {
            Some("dmarc") => clause.property("header.from").is_some() && clause.is_about(Some(author)),
            Some("dkim") => clause.property("header.d").is_some_and(is_aligned),
            _ => false,
        }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mail::header::Place;

    #[test]
    fn only_an_unbroken_row_of_trusted_sealers_vouches() {
        const PASS: &str = "dmarc=pass header.from=bank.example";
        const FAIL: &str = "dmarc=fail header.from=bank.example";
        let trust = Trust {
            authserv_id: Some("mx.home.example".into()),
            sealers: vec!["lists.example".into()],
            ..Trust::default()
        };
        for (chain, vouches) in [
            (&[(1, "lists.example", PASS)][..], true),
            (&[(1, "out.lists.example", "dkim=pass header.d=mail.bank.example")], true),
            (&[(1, "other.example", FAIL), (2, "lists.example", PASS), (3, "home.example", FAIL)], true),
            (&[(1, "lists.example", FAIL)], false),
            (&[(1, "lists.example", "dmarc=pass header.from=other.example")], false),
            (&[(1, "other.example", PASS), (2, "lists.example", FAIL)], false),
            (&[(1, "lists.example", PASS), (2, "other.example", PASS)], false),
            (&[(1, "other.example", PASS), (1, "lists.example", PASS)], false),
        ] {
            let set = |(i, domain, results): &(i32, &str, &str)| {
                format!(
                    "ARC-Seal: i={i}; d={domain}; b=AA==\nARC-Authentication-Results: i={i}; mx; {results}\n"
                )
            };
            let raw: String = chain.iter().rev().map(set).collect();
            let header = Header::split(raw.as_bytes(), Place::Message).0;
            assert_eq!(
                vouches_for(&header, &Address::parse("a@bank.example").unwrap(), &trust),
                vouches,
                "{raw}"
            );
        }
    }
}
