//! The features of the header fields that a message's author wrote. Of a date, only its form counts.

use super::addresses::{addresses_in, is_within};
use super::builder::Builder;
use super::cells::Group;
use super::fields::{Fields, Kind, Written};
use super::reading::Reading;
use crate::domains::site;
use crate::mail::authentication::Outcome;
use crate::mail::header::{decode_text, lines};
use crate::mail::message::Message;
use crate::sketch::hash::Key;
use crate::text::lanes::{self, Lanes, places};
use crate::text::words;

const LONGEST_VALUE: usize = 200;
const MOST_GRAM_BYTES: usize = 1200;

pub(super) fn add(reading: &Reading, fields: &Fields, builder: &mut Builder) {
    let mut keys = Vec::with_capacity(200);
    let mut text = Vec::with_capacity(MOST_GRAM_BYTES + 2 * LONGEST_VALUE);
    let mut lower = Vec::with_capacity(LONGEST_VALUE + 16);
    let mut found = Vec::with_capacity(64);
    let mut previous = Key(0);
    for written in &fields.written {
        // Programs differ in how they spell and order their fields.
        keys.extend([words::key_of(written.field.name), previous.then(written.key)]);
        previous = written.key;
        add_shapes(written, &mut keys);
        if matches!(written.kind, Kind::Date | Kind::Subject | Kind::Marker) {
            continue;
        }
        let start = text.len();
        text.extend_from_slice(written.field.name);
        text.push(b':');
        let value = text.len();
        unfold(written, &mut text);
        lower.clear();
        lanes::push_lower_padded(&text[value..], &mut lower);
        if written.kind == Kind::ListId {
            keys.push(Key::of(&lower[..text.len() - value]));
        }
        words::split(&lower, &mut found);
        keys.extend(found.iter().map(|word| written.key.then(word.key)));
        if start >= MOST_GRAM_BYTES {
            text.truncate(start);
        }
    }
    let Message { header, sender, .. } = &reading.message;
    let is_to_self = sender.as_ref().is_some_and(|sender| header.addresses("to").contains(sender));
    keys.push(Key::of(if is_to_self { b"to the sender" } else { b"to another" }));

    builder.collector.keys(Group::HeaderWords, keys.into_iter());
    builder.end_segment();
    builder.collector.grams_without_digits(Group::HeaderGrams, &text);
    builder.end_segment();
    builder.collector.keys(Group::Consistency, consistency(reading, fields).into_iter());
    builder.end_segment();
}

pub(super) fn add_authentication(reading: &Reading, builder: &mut Builder) {
    // A look-up that failed says nothing of the message.
    let results = reading.authentication.map(|results| [results.spf, results.dkim, results.dmarc]);
    if let Some(results) = results.filter(|results| !results.contains(&Outcome::TempError)) {
        let [spf, dkim, dmarc] =
            [0, 1, 2].map(|method| Key(Key(method as u64).derive(results[method] as u32)));
        builder
            .collector
            .keys(Group::Authentication, [spf, dkim, dmarc, spf.then(dkim).then(dmarc)].into_iter());
    }
    builder.end_segment();
}

/// Appends the start of a value on one line.
fn unfold(written: &Written, out: &mut Vec<u8>) {
    let mut value = written.field.value;
    let decoded;
    let has_names = matches!(written.kind, Kind::From | Kind::To | Kind::Cc | Kind::ReplyTo);
    if has_names && lanes::count_until(value, |b| b.within(0x80..=0xff) | b.are(b'?')) < value.len() {
        decoded = decode_text(value);
        value = decoded.as_bytes();
    }
    let end = out.len() + LONGEST_VALUE;
    for piece in lines(&value[..value.len().min(2 * LONGEST_VALUE)]) {
        out.extend_from_slice(piece.trim_ascii());
        out.push(b' ');
    }
    out.truncate(end);
}

/// How a value is built, which follows from the program that wrote it and not from the message.
fn add_shapes(written: &Written, keys: &mut Vec<Key>) {
    let value = &written.field.value[..written.field.value.len().min(LONGEST_VALUE)];
    let mut add = |aspect: u64, shape: Key| keys.push(written.key.then(Key(aspect)).then(shape));
    match written.kind {
        Kind::MessageId => {
            let local = value.split(|&byte| byte == b'@').next().unwrap_or_default();
            add(1, run_lengths(local));
            add(2, classes(local));
        }
        Kind::Date => {
            add(1, classes(value));
            let zone = value.rsplit(|&byte| byte == b':').next().filter(|rest| rest.len() < value.len());
            add(2, Key::of(zone.and_then(|rest| rest.get(2..)).unwrap_or_default()));
        }
        Kind::From | Kind::To | Kind::Cc | Kind::ReplyTo => {
            add(1, Key((memchr::memchr_iter(b'@', written.field.value).count() + 1).ilog2().into()));
            add(2, marks(value));
            if written.kind == Kind::From
                && let Some(address) = addresses_in(value).last()
            {
                add(3, classes(address.local));
            }
        }
        Kind::Subject => {
            let capitals = value.iter().filter(|byte| byte.is_ascii_uppercase()).count();
            let letters = value.iter().filter(|byte| byte.is_ascii_alphabetic()).count();
            add(1, Key((4 * capitals / (letters + 1)) as u64));
            add(2, Key(u64::from(value.starts_with(b"=?")) + 2 * u64::from(value.is_ascii())));
        }
        Kind::ContentType => {
            if let Some(at) = lanes::find(value, b"oundary=") {
                add(1, run_lengths(&value[at..]));
            }
        }
        _ => {}
    }
}

/// The first signs of an address list's punctuation.
fn marks(value: &[u8]) -> Key {
    let is_mark = |b: Lanes| {
        b.are(b'"') | b.are(b'<') | b.are(b'>') | b.within(b'('..=b')') | b.are(b',') | b.are(b'@')
    };
    places(value, is_mark).take(8).fold(Key(0), |key, at| key.then(Key(value[at].into())))
}

/// The value with each run of letters and digits replaced by its length.
fn run_lengths(value: &[u8]) -> Key {
    let gaps = places(value, |b| !(b.to_lower().within(b'a'..=b'z') | b.are_digits()));
    let (key, start) = gaps.fold((Key(0), 0), |(key, start), at| {
        (key.then(Key(((at - start) as u64) << 8 | u64::from(value[at]))), at + 1)
    });
    key.then(Key((value.len() - start) as u64))
}

/// The value with each run of digits, small letters or capitals replaced by one of its kind.
fn classes(value: &[u8]) -> Key {
    let (mut key, mut previous) = (Key(0), 0);
    for chunk in value.chunks(16) {
        let b = Lanes::at_start_of(chunk);
        let b = b
            .replace(b.are_digits(), b'0')
            .replace(b.within(b'a'..=b'z'), b'a')
            .replace(b.within(b'A'..=b'Z'), b'A');
        for &class in &b.bytes()[..chunk.len()] {
            let is_new = std::mem::replace(&mut previous, class) != class;
            key = std::hint::select_unpredictable(is_new, key.then(Key(class.into())), key);
        }
    }
    key
}

/// Wanted mail is mostly sent from, links to and is answered at the site that it names in From.
fn consistency(reading: &Reading, fields: &Fields) -> Vec<Key> {
    let Some(sender) = &reading.message.sender else { return vec![Key::of(b"no sender")] };
    let own = site(sender.domain().as_bytes());
    let is_own = |host: &[u8]| is_within(host, own);
    let agreement = |found: Option<bool>| found.map_or(0, |agrees| 1 + u64::from(agrees));
    let names_own = |clause| lanes::find_ignoring_case(clause, own).is_some();
    let is_sent_from = !own.is_empty() && fields.received.iter().any(|hop| names_own(hop.from));
    let is_looked_up = is_sent_from && fields.received.iter().any(|hop| is_own(hop.looked_up()));
    let links = reading.hosts.iter().map(|host| is_own(host.as_bytes())).max();
    let id = fields.values(Kind::MessageId).flat_map(addresses_in).next();
    let reply_to = reading.message.header.addresses("reply-to").last();
    let findings = [
        u64::from(is_sent_from),
        u64::from(is_looked_up),
        agreement(links),
        agreement(id.map(|id| is_own(id.domain))),
        agreement(reply_to.map(|address| is_own(address.domain().as_bytes()))),
    ];
    let mut keys: Vec<_> =
        (1..).zip(findings).map(|(aspect, finding)| Key(Key(aspect).derive(finding as u32))).collect();
    let [sent, looked_up, linked, id] = [keys[0], keys[1], keys[2], keys[3]];
    let all = keys.iter().copied().fold(Key(0), Key::then);
    keys.extend([sent.then(linked), looked_up.then(linked), sent.then(id), all]);
    keys
}
