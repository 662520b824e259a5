//! Mail about a spam quotes that spam: a report of abuse, or a colleague who asks whether it is real.

use crate::domains::registered;
use crate::error::Result;
use crate::features::addresses::{is_freemail, is_within};
use crate::features::reading::Reading;
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Source};
use crate::filter::reputation::Reputation;
use crate::mail::authentication::{Authentication, Outcome};
use crate::mail::header::{Address, Header};
use crate::mail::quoting;
use crate::mail::received::{self, Received};

/// The score comes down no further, so the message stays unsure: its sender is only a claim, and it does hold a spam.
const LEAST_SCORE: f64 = 2.5;
/// The mailboxes to which strangers send samples of spam (RFC 2142, section 4, and usual additions).
const DESKS: [&str; 7] = ["abuse", "postmaster", "security", "noc", "fbl", "phishing", "spam"];

/// Judges such a message by what its sender added. Anyone else's is judged whole, so wrapping a pitch gains nothing.
pub fn find(case: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    let is_open = findings.total() > LEAST_SCORE && evidence.method.has_guards && !case.reading.is_bounce;
    let sender = evidence.sender.as_ref().filter(|_| is_open && !evidence.is_blacklisted());
    let Some(sender) =
        sender.filter(|_| !case.reading.authentication.is_some_and(Authentication::may_be_forged))
    else {
        return Ok(());
    };
    let is_known = !evidence.is_from_reader && (sender.is_correspondent || evidence.is_from_known_sender());
    let is_trusted = is_known || is_colleague(case, sender);
    if !is_trusted && !is_for_desk(case) {
        return Ok(());
    }
    let Some(cover) = quoting::cover(case.reading.raw, &case.reading.message) else { return Ok(()) };
    if !is_trusted && !cover.is_above_message {
        return Ok(());
    }
    let mut reading = Reading::parse(&cover.bytes);
    reading.authentication = case.reading.authentication;
    reading.dns_listings.clone_from(&case.reading.dns_listings);
    let alone = Case::new(case.layers, &reading, case.envelope, case.policy);
    let score = super::find_evidence(&alone, &Evidence::gather(&alone)?)?.total();
    let points = findings.down_to(score.max(LEAST_SCORE));
    if points < 0.0 {
        findings.add(Source::Reply, "QUOTED", points, "its sender only quotes the text that looks like spam");
    }
    Ok(())
}

/// Those whom the mail server names, and those in these fields.
fn recipients<'a>(
    case: &'a Case,
    header: &'a Header,
    fields: &'a [&str],
) -> impl Iterator<Item = &'a Address> {
    case.envelope.recipients.iter().chain(fields.iter().flat_map(|name| header.addresses(name)))
}

/// Anyone can write a desk into To, so it must be one at the site where the message was delivered, if that is known.
fn is_for_desk(case: &Case) -> bool {
    let is_here =
        |desk| delivered_to(case).next().is_none() || delivered_to(case).any(|to| is_same_site(to, desk));
    let is_desk =
        |to: &Address| to.as_str().split(['@', '+', '-']).next().is_some_and(|name| DESKS.contains(&name));
    recipients(case, &case.reading.message.header, &["to", "cc"]).any(|to| is_desk(to) && is_here(to))
}

fn delivered_to<'a>(case: &'a Case) -> impl Iterator<Item = &'a Address> {
    recipients(
        case,
        case.reading.message.outermost_header(),
        &["delivered-to", "x-original-to", "envelope-to"],
    )
}

fn is_same_site(one: &Address, other: &Address) -> bool {
    registered(one.domain()).is_some_and(|site| registered(other.domain()) == Some(site))
}

/// Someone else at the reader's own site. Spam forges that, so DMARC or the route must bear it out.
fn is_colleague(case: &Case, sender: &Reputation) -> bool {
    let address = &sender.address;
    let is_beside = delivered_to(case).any(|to| is_same_site(to, address))
        && !delivered_to(case).any(|to| to.is_same_mailbox(address))
        && !is_freemail(address.domain().as_bytes());
    let Some(site) = registered(address.domain()).filter(|_| is_beside) else { return false };
    let mut hops = case.reading.message.outermost_header().all("received").map(Received::parse).peekable();
    let is_inside = |hop: Received| match hop.hop().source {
        received::Source::Internal | received::Source::Submission => true,
        // The name must be the one that was looked up, and not the client's own greeting.
        _ => {
            let name = hop.looked_up();
            is_within(name, site.as_bytes())
                && memchr::memmem::find(hop.from, &[b"(", name].concat()).is_some()
        }
    };
    case.reading.authentication.is_some_and(|results| results.dmarc == Outcome::Pass)
        || (hops.peek().is_some() && hops.all(is_inside))
}
