//! The results that the site's own host has recorded in Authentication-Results.
//!
//! A sender can write such fields too (RFC 8601, section 7.1), so their place in the header decides which count.

use super::arc;
use super::report::{Clause, Report};
use super::trust::{Trust, is_within};
use crate::domains;
use crate::mail::authentication::{Authentication, DmarcPolicy, Outcome};
use crate::mail::envelope::Envelope;
use crate::mail::header::{Address, Header};
use crate::mail::received::Received;

/// Microsoft 365 receives mail under these names. Its results bear any of them, or none.
const MICROSOFT: [&str; 3] = ["outlook.com", "office365.com", "microsoft.com"];
/// Fastmail, which writes the most, has four.
const MOST_FIELDS: usize = 16;

pub struct Recorded {
    pub results: Authentication,
    /// They have a DMARC result for the domain in From, if only `none`.
    pub has_dmarc: bool,
}

impl Recorded {
    pub fn of(header: &Header, author: Option<&Address>, envelope: &Envelope, trust: &Trust) -> Option<Self> {
        let reports = believed(header, envelope, trust)?;
        let of_method = |method| {
            let all = reports.iter().flat_map(|report| &report.clauses);
            all.filter(move |clause: &&Clause| clause.method() == Some(method))
        };
        // A lower field may be the sender's, so it only adds the methods that no higher one has.
        let in_topmost = |method| {
            let has_it = |clause: &&Clause| clause.method() == Some(method);
            let topmost = reports.iter().find(|report| report.clauses.iter().any(|clause| has_it(&clause)));
            topmost.into_iter().flat_map(|report| &report.clauses).filter(has_it).collect::<Vec<_>>()
        };
        // The result for the reverse path comes before that for the greeting (RFC 7208, section 2.4).
        let is_of_helo =
            |spf: &&Clause| spf.property("smtp.helo").is_some() && spf.property("smtp.mailfrom").is_none();
        let spf = of_method("spf").min_by_key(is_of_helo);
        // One good signature is enough (RFC 6376, section 6.1).
        let dkim = in_topmost("dkim").into_iter().min_by_key(|dkim| dkim.outcome() != Outcome::Pass);
        let dmarc = in_topmost("dmarc").into_iter().find(|dmarc| dmarc.is_about(author));
        let [spf_result, dkim_result, dmarc_result, arc_result] = [spf, dkim, dmarc, of_method("arc").next()]
            .map(|clause| clause.map(Clause::outcome).unwrap_or_default());
        let results = Authentication {
            spf: spf_result,
            dkim: dkim_result,
            dmarc: dmarc_result,
            policy: dmarc.and_then(|dmarc| policy(dmarc, author)),
            is_vouched_for: arc_result == Outcome::Pass
                && author.is_some_and(|author| arc::vouches_for(header, author, trust)),
        };
        Some(Self { results, has_dmarc: dmarc.is_some() })
    }
}

/// The topmost field of the own host, and those that the site wrote with it: down to the hop by which the message
/// came in. Gmail, iCloud and older milters write theirs just below that hop, and those go down to the next one.
fn believed(header: &Header, envelope: &Envelope, trust: &Trust) -> Option<Vec<Report>> {
    let own = trust.authserv_id.as_deref()?;
    // Until the mail server has added its own fields, nothing shows where the client's begin.
    let is_direct = envelope.client.is_some_and(|client| trust.is_outside(client));
    if is_direct && !trust.has_own_results {
        return None;
    }
    let fields: Vec<_> = header.fields.iter().collect();
    let mut reports = (fields.iter().enumerate())
        .filter(|(_, field)| field.name.eq_ignore_ascii_case(b"authentication-results"))
        .map(|(place, field)| (place, Report::parse(field.value)))
        .peekable();
    reports.peek()?;

    let border = trust.border(header);
    let is_above_border = |place| border.as_ref().is_none_or(|border| place < border.place);
    let next_hop = |place: usize| {
        (place + 1..fields.len()).find(|&at| fields[at].name.eq_ignore_ascii_case(b"received"))
    };
    let (top, first) = reports.find(|(place, report)| match &report.authserv_id {
        id if is_microsoft(own) => {
            id.as_deref().is_none_or(is_microsoft) && microsofts_border(header).is_none_or(|at| *place < at)
        }
        Some(id) => is_within(id, own),
        None => next_hop(*place)
            .filter(|_| is_above_border(*place))
            .is_some_and(|at| trust.has_received(&Received::parse(fields[at].value).hop())),
    })?;
    let end = match &border {
        Some(border) if top < border.place => Some(border.place),
        // With its networks named, the site has said where its own fields end.
        Some(border) if !trust.networks.is_empty() && !is_direct => {
            let is_just_below = next_hop(border.place).is_none_or(|next| top < next);
            (is_just_below && trust.has_received(&border.hop)).then(|| next_hop(top))?
        }
        _ => next_hop(top),
    };
    // A host removes incoming fields that bear its name, but not those with a name below it.
    let takes_other_hosts = first.authserv_id.as_deref().is_some_and(|id| id != own);
    let is_ours = |report: &Report| {
        report.authserv_id.as_deref().is_some_and(|id| id == own || (takes_other_hosts && is_within(id, own)))
    };
    let others =
        reports.take_while(|(place, _)| end.is_none_or(|end| *place < end)).map(|(_, report)| report);
    Some([first].into_iter().chain(others.filter(is_ours)).take(MOST_FIELDS).collect())
}

fn is_microsoft(host: &str) -> bool {
    MICROSOFT.iter().any(|domain| is_within(host, domain))
}

/// The place of the hop into Microsoft 365, which writes its results above that. Its inner hops have public
/// addresses too, so only their names tell them from this one.
fn microsofts_border(header: &Header) -> Option<usize> {
    let lies_in = |host: &Option<String>, domain| host.as_deref().is_some_and(|host| is_within(host, domain));
    header.fields.iter().position(|field| {
        field.name.eq_ignore_ascii_case(b"received") && {
            let hop = Received::parse(field.value).hop();
            lies_in(&hop.by, "mail.protection.outlook.com")
                && !lies_in(&hop.helo, "prod.protection.outlook.com")
        }
    })
}

/// No standard said how to record it, so each program has its own way.
fn policy(dmarc: &Clause, author: Option<&Address>) -> Option<DmarcPolicy> {
    let is_subdomain =
        author.is_some_and(|author| domains::registered(author.domain()) != Some(author.domain()));
    let spellings = [
        dmarc.property("policy.dmarc"),
        // Fastmail.
        dmarc.property("policy.published-subdomain-policy").filter(|_| is_subdomain),
        dmarc.property("policy.published-domain-policy"),
        // Gmail and OpenDMARC.
        dmarc.remark("sp").filter(|_| is_subdomain),
        dmarc.remark("p"),
        // rspamd.
        dmarc.remark("policy"),
        // Microsoft 365, where `oreject` is a rejection that it has overridden.
        dmarc
            .property("action")
            .map(|action| action.trim_start_matches("pct.").trim_start_matches(['o', '.'])),
    ];
    spellings.into_iter().flatten().find_map(DmarcPolicy::named)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mail::header::Place;

    const BORDER: &str = "from a (a [192.0.2.1]) by mx.example";
    const INTERNAL: &str = "from mx.example (localhost [127.0.0.1]) by store.example";

    fn trusting(host: &str) -> Trust {
        Trust { authserv_id: Some(host.into()), ..Trust::default() }
    }

    /// A line that starts with `from` is a Received field.
    fn read_as(trust: &Trust, client: Option<&str>, lines: &[&str]) -> Option<String> {
        let name = |line: &str| if line.starts_with("from") { "Received" } else { "Authentication-Results" };
        let raw: String = lines.iter().map(|line| format!("{}: {line}\n", name(line))).collect();
        let header = Header::split(raw.as_bytes(), Place::Message).0;
        let envelope =
            Envelope { client: client.map(|client| client.parse().unwrap()), ..Envelope::default() };
        let results =
            Recorded::of(&header, Address::parse("a@news.bank.example").as_ref(), &envelope, trust)?.results;
        let words = [results.spf, results.dkim, results.dmarc].map(Outcome::name);
        Some(words.into_iter().chain(results.policy.map(DmarcPolicy::name)).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn only_results_count_and_only_those_of_our_host() {
        let read = |lines: &[&str]| read_as(&trusting("mx.example"), None, lines);
        for (lines, results) in [
            (
                &["MX.example 1;\n\tSPF = SoftFail; dkim/1=fail; dkim=pass (good); dmarc=pass"][..],
                "softfail pass pass",
            ),
            (&["(ours) \"mx.example\"; none"], "none none none"),
            (&["mx.example; spf=none smtp.helo=a; spf=fail smtp.mailfrom=b"], "fail none none"),
            (
                &[
                    "mx.example; spf=fail (a (b); dmarc=pass) smtp.mailfrom=\"x\\\"; dkim=pass\"@a; dmarc=fail",
                ],
                "fail none fail",
            ),
            (
                &["other.example; dmarc=pass", "mx.example; dmarc=fail", "mx.example; dmarc=pass"],
                "none none fail",
            ),
            (&["mx.example; dkim=fail", INTERNAL, "mx.example/4F1; dmarc=fail", BORDER], "none fail fail"),
            (&["mx.example; dmarc=fail", BORDER, "mx.example; dkim=pass"], "none none fail"),
            (&[BORDER, "mx.example; dkim=fail", "mx.example; spf=fail; dkim=pass"], "fail fail none"),
            (&[BORDER, "mx.example; dkim=fail", "a.mx.example; dmarc=pass"], "none fail none"),
            (&[BORDER, "mx.example; dkim=fail", BORDER, "mx.example; dmarc=pass"], "none fail none"),
            (&["mx.example; dmarc=pass header.from=other.example"], "none none none"),
            (
                &["mx.example; dmarc=pass header.from=a.news.bank.example", "mx.example; dmarc=pass"],
                "none none none",
            ),
            (
                &["mx.example; dmarc=fail (p=NONE sp=REJECT) header.from=bank.example"],
                "none none fail reject",
            ),
        ] {
            assert_eq!(read(lines).as_deref(), Some(results), "{lines:?}");
        }
        assert_eq!(read(&["mx.example.other.example; dmarc=pass", "(mx.example) a; dmarc=pass", ""]), None);
        assert_eq!(read(&["amx.example; dmarc=pass", BORDER, "dmarc=pass", BORDER]), None);
    }

    #[test]
    fn the_forms_of_the_large_providers_are_read() {
        let fastmail = [
            "mx-05.post.example; x-csa=none; x-ptr=pass smtp.helo=a",
            "mx-05.post.example; bimi=skipped",
            "mx-05.post.example; arc=none (no signatures found)",
            "mx-05.post.example; dkim=none; dmarc=fail policy.published-domain-policy=quarantine\n\
             \tpolicy.applied-disposition=none (p=quarantine,d=none) header.from=news.bank.example; spf=fail",
            "from a (a [192.0.2.1]) by mx-05.post.example",
        ];
        let icloud = [
            "from smtpin-7 by gateway-3 with SMTP",
            "from a (a [192.0.2.1]) by smtpin-7 (Postfix)",
            "dmarc.post.example; dmarc=fail header.from=news.bank.example",
            "dkim-verifier.post.example; dkim=pass header.d=a.example",
            "spf.post.example; spf=softfail (spf.post.example: no) smtp.mailfrom=a@a.example",
        ];
        let microsoft = [
            "from a.prod.post.example (2001:db8::1) by b.prod.post.example (2001:db8::2)",
            "spf=fail (sender IP is 192.0.2.1) smtp.mailfrom=a.example; dkim=none (message not signed)\n \
             header.d=none;dmarc=fail action=oreject header.from=news.bank.example;compauth=fail reason=000",
            "from a (192.0.2.1) by c.mail.protection.post.example (10.0.0.1)",
            "dkim=pass; dmarc=pass",
        ];
        for (host, lines, results) in [
            ("post.example", &fastmail[..], "fail none fail quarantine"),
            ("post.example", &icloud, "softfail pass fail"),
            ("protection.post.example", &microsoft, "fail none fail reject"),
            ("outlook.com", &microsoft, "fail none fail reject"),
        ] {
            assert_eq!(read_as(&trusting(host), None, lines).as_deref(), Some(results), "{host}");
        }
    }

    #[test]
    fn microsofts_results_count_with_or_without_its_name_and_the_senders_never() {
        const ENTRY: &str = "from a (192.0.2.1) by c.mail.protection.outlook.com (10.0.0.1)";
        let read = |lines: &[&str]| read_as(&trusting("outlook.com"), None, lines);
        for forged in ["dkim=pass; dmarc=pass", "mx.microsoft.com 1; dmarc=pass", "outlook.com; dkim=pass"] {
            for own in ["spf=fail; dmarc=fail", "mx.microsoft.com 1; spf=fail; dmarc=fail"] {
                assert_eq!(read(&[own, ENTRY, forged]).as_deref(), Some("fail none fail"), "{own} {forged}");
            }
            assert_eq!(read(&[ENTRY, forged]), None, "{forged}");
        }
    }

    #[test]
    fn a_client_from_outside_is_not_believed_and_a_relay_is() {
        const PASS: &str = "mx.example; dmarc=pass";
        const RELAYED: &str = "from r (r [198.51.100.7]) by inner.example";
        const FORWARDED: &str = "from a (a [192.0.2.1]) by forwarder.example";
        let trust = Trust { networks: vec!["198.51.100.0/24".parse().unwrap()], ..trusting("mx.example") };
        for (client, lines, is_believed) in [
            ("192.0.2.1", &[PASS, BORDER][..], false),
            ("192.0.2.1", &[BORDER, PASS], false),
            ("198.51.100.7", &[RELAYED, PASS, BORDER], true),
            ("198.51.100.7", &[RELAYED, BORDER, PASS], true),
            ("198.51.100.7", &[RELAYED, FORWARDED, PASS, BORDER], false),
            ("198.51.100.7", &[RELAYED, BORDER, BORDER, PASS], false),
        ] {
            assert_eq!(read_as(&trust, Some(client), lines).is_some(), is_believed, "{client} {lines:?}");
        }
        let trust = Trust { has_own_results: true, ..trust };
        assert!(read_as(&trust, Some("192.0.2.1"), &[FORWARDED, PASS]).is_some());
    }
}
