//! Signs in the header: the author, the structure, the subject and the route.

use super::{Sign, Signs};
use crate::domains::site;
use crate::features::addresses::{RawAddress, addresses_in, is_freemail, is_within};
use crate::features::facts::is_signed;
use crate::features::fields::{Fields, Kind};
use crate::features::reading::Reading;
use crate::mail::header::{Address, timestamp};
use crate::mail::received::{Hop, Received, Source, leading_host};
use crate::text::lanes::{self, Lanes, count_until, find_ignoring_case};
use memchr::memchr;
use std::net::IpAddr;

/// A wrong time zone or a drifting clock explains less than this many seconds.
const MOST_LEAD: i64 = 3 * 3600;

pub fn find(reading: &Reading, fields: &Fields, signs: &mut Signs) {
    of_author(reading, fields, signs);
    of_structure(reading, fields, signs);
    of_subject(reading, fields, signs);
    // Infected machines do not sign, so an odd host that hands over signed mail is a forwarder.
    if !is_signed(reading) {
        of_route(fields, signs);
    }
}

fn of_author(reading: &Reading, fields: &Fields, signs: &mut Signs) {
    let message = &reading.message;
    let Some(sender) = &message.sender else { return signs.set(Sign::BadFrom, true) };
    signs.set(Sign::BadFrom, !message.other_senders.is_empty());
    let reply_to = message.header.addresses("reply-to");
    // Lists, forwarders and services put the writer's address there. They say so, or send answers to it.
    if message.display_name.contains('@') && fields.value(Kind::ListId).is_none() {
        let name = message.display_name.to_ascii_lowercase();
        let is_other = |named: RawAddress| {
            named.domain.contains(&b'.')
                && !is_within(sender.domain().as_bytes(), site(named.domain))
                && !reply_to
                    .iter()
                    .any(|to| to.local().as_bytes() == named.local && to.domain().as_bytes() == named.domain)
        };
        signs
            .set(Sign::AddressInName, addresses_in(name.as_bytes()).any(is_other) && !name.contains(" via "));
    }
    let is_hidden =
        !fields.values(Kind::To).chain(fields.values(Kind::Cc)).any(|value| memchr(b'@', value).is_some());
    signs.set(Sign::HiddenRecipients, is_hidden);
    // A contact form names the writer in Reply-To too, but it sends from its own site, to a named recipient.
    if reply_to.iter().any(|to| to != sender && is_freemail(to.domain().as_bytes())) {
        signs.set(Sign::FreemailReplyTo, is_hidden || is_freemail(sender.domain().as_bytes()));
    }
}

fn of_structure(reading: &Reading, fields: &Fields, signs: &mut Signs) {
    let id = fields.value(Kind::MessageId).unwrap_or_default();
    signs.set(Sign::BadMessageId, !id.starts_with(b"<") || !id.contains(&b'@') || id.ends_with(b"@>"));
    let written = fields.value(Kind::Date).and_then(timestamp);
    signs.set(Sign::BadDate, written.is_none());
    let lead = written.zip(reading.message.header.arrival()).map(|(written, arrival)| written - arrival);
    signs.set(Sign::FutureDate, lead > Some(MOST_LEAD));
    // Its own ids have two dollar signs, unless Hotmail has replaced them.
    if fields.value(Kind::Mailer).is_some_and(|mailer| mailer.starts_with(b"Microsoft Outlook Express")) {
        let is_hotmail = id.ends_with(b"@hotmail.com>") || id.ends_with(b"@phx.gbl>");
        signs.set(Sign::FalseMailer, memchr::memchr_iter(b'$', id).count() != 2 && !is_hotmail);
    }
    let is_high = |value: &[u8]| value.starts_with(b"1") || value.eq_ignore_ascii_case(b"high");
    signs.set(Sign::HighPriority, fields.values(Kind::Priority).any(is_high));
}

fn of_subject(reading: &Reading, fields: &Fields, signs: &mut Signs) {
    let subject = reading.message.subject.as_bytes();
    let count = |is: fn(&u8) -> bool| subject.iter().filter(|byte| is(byte)).count();
    // In other scripts, the only ASCII letters may be an abbreviation.
    signs.set(
        Sign::ShoutingSubject,
        count(u8::is_ascii_lowercase) <= 2 && count(u8::is_ascii_uppercase) >= 10.max(subject.len() / 3),
    );
    signs.set(
        Sign::RawSubject,
        fields.value(Kind::Subject).is_some_and(|raw| std::str::from_utf8(raw).is_err()),
    );
    let is_reply = subject.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(b"re:"));
    signs.set(
        Sign::FalseReply,
        is_reply && fields.value(Kind::Thread).is_none() && !reading.message.content.text.contains('>'),
    );
    let is_named = |to: &Address| {
        to.local().len() >= 4 && find_ignoring_case(subject, format!("{}@", to.local()).as_bytes()).is_some()
    };
    signs.set(
        Sign::AddressInSubject,
        subject.contains(&b'@') && reading.message.header.addresses("to").first().is_some_and(is_named),
    );
}

fn of_route(fields: &Fields, signs: &mut Signs) {
    // The first hop of wanted mail is often a person's own machine, so only the newest hop from outside counts.
    let newest_first = || fields.received.iter().rev().filter(|hop| memchr(b'.', hop.from).is_some());
    // Reading a hop exactly is slow, and most mail has none that could be a sign.
    let first_word = |hop: &Received| is_bare(hop.from.trim_ascii_start().get(4..).unwrap_or_default());
    if !newest_first().any(|hop| first_word(hop) || has_four_numbers(hop.looked_up())) {
        return;
    }
    let from_outside = newest_first().find_map(|received| match received.hop() {
        Hop { source: Source::Public(address), helo, .. } => Some((address, helo, received.looked_up())),
        _ => None,
    });
    if let Some((address, greeting, name)) = from_outside {
        signs.set(Sign::BareGreeting, greeting.is_some_and(|greeting| is_bare(greeting.as_bytes())));
        signs.set(Sign::DynamicSender, is_dynamic(name, address));
    }
}

fn is_bare(greeting: &[u8]) -> bool {
    let name = leading_host(greeting.trim_ascii_start());
    !name.contains(&b'.') || name.last().is_some_and(u8::is_ascii_digit)
}

fn numbers(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    name.split(|byte| !byte.is_ascii_digit()).filter(|run| !run.is_empty())
}

fn has_four_numbers(name: &[u8]) -> bool {
    count_until(name, Lanes::are_digits) < name.len() && numbers(name).nth(3).is_some()
}

/// Large senders name their hosts after their addresses too, but they say that those send mail.
fn is_dynamic(name: &[u8], address: IpAddr) -> bool {
    let IpAddr::V4(address) = address.to_canonical() else { return false };
    let is_in_name =
        |octet: u8| numbers(name).any(|run| str::from_utf8(run).is_ok_and(|run| run.parse() == Ok(octet)));
    address.octets().into_iter().all(is_in_name)
        && !["mail", "smtp", "mta", "mx", "out", "send"]
            .iter()
            .any(|word| lanes::find(name, word.as_bytes()).is_some())
}
