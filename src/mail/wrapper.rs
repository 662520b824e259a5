//! Messages that only carry another: a filter's report, a bounce and a forward.

use super::content::Content;
use super::header::{Header, Place, is_blank, is_usual, lines};
use super::limits;
use super::part::{Kind, Part};
use std::borrow::Cow;

/// How far into a notice a pasted copy of a header is looked for.
const NOTICE_LINES: usize = 300;
const MOST_PARTS: usize = 10;
/// A cover of no more words than this says nothing that matters.
const BRIEF_NOTICE: usize = 30;

pub enum Wrapper<'a> {
    /// SpamAssassin's `report_safe`, with the original.
    Report(Cow<'a, [u8]>),
    /// A notice of failed delivery.
    Bounce(Returned<'a>),
}

#[derive(Default)]
pub struct Returned<'a> {
    /// A message, a header or nothing.
    pub bytes: Cow<'a, [u8]>,
    /// The text above it, if it is pasted into the notice and is not a part of its own.
    pub notice: Option<Vec<u8>>,
}

impl<'a> Wrapper<'a> {
    pub fn of(header: &Header<'a>, body: &'a [u8], sender: Option<&str>) -> Option<Self> {
        if header.raw("x-spam-checker-version").is_some()
            && let Some(original) = original_in_report(&Part::new(header, body))
            && is_from(&original, sender)
        {
            return Some(Self::Report(original));
        }
        // A bounce has no reverse path (RFC 5321, section 4.5.5), so other mail cannot pass itself off as one.
        let is_null = |path: &[u8]| {
            !path.contains(&b'@') || is_daemon(String::from_utf8_lossy(path).trim().trim_start_matches('<'))
        };
        let is_automatic =
            sender.is_some_and(|sender| is_daemon(sender) || sender.starts_with("postmaster@"));
        let is_report = header.all("content-type").any(|value| {
            value
                .trim_ascii_start()
                .get(..16)
                .is_some_and(|kind| kind.eq_ignore_ascii_case(b"multipart/report"))
        });
        if !(is_report || is_automatic) || !header.raw("return-path").is_none_or(is_null) {
            return None;
        }
        let part = Part::new(header, body);
        let is_status =
            part.has("report-type", "delivery-status") || part.has("report-type", "global-delivery-status");
        let returned = (is_status || is_automatic).then(|| returned(&part))?;
        (is_status || returned.is_some()).then(|| Self::Bounce(returned.unwrap_or_default()))
    }
}

/// A report repeats the original's From. Otherwise it could pass off one sender's checks as another's.
fn is_from(original: &[u8], sender: Option<&str>) -> bool {
    Header::split(original.trim_ascii_start(), Place::Message)
        .0
        .senders()
        .first()
        .map(|from| from.address.as_str())
        == sender
}

pub fn is_daemon(address: &str) -> bool {
    address.get(..14).is_some_and(|start| start.eq_ignore_ascii_case("mailer-daemon@"))
}

/// Whether a bounce's cover is what a mail server writes. That names the address that failed or the reason.
pub fn is_notice(cover: &Content) -> bool {
    #[rustfmt::skip]
    const SIGNS: [&str; 14] = [
        "@", "deliver", "recipient", "mailbox", "postmaster", "server", "smtp", "zustell", "zugestellt", "entreg",
        "destinat", "достав", "配信", "投递",
    ];
    let text = cover.text[..cover.text.floor_char_boundary(8 << 10)].to_lowercase();
    let is_status = |word: &str| matches!(word.as_bytes(), [b'4' | b'5', b'.', b'0'..=b'7', b'.', ..]);
    cover.has_few_words(BRIEF_NOTICE)
        || SIGNS.iter().any(|sign| text.contains(sign))
        || text.split_whitespace().any(is_status)
}

fn children<'a>(part: &Part<'a>) -> impl Iterator<Item = Part<'a>> {
    let sections = (part.kind == Kind::Multipart).then(|| part.sections()).flatten().into_iter().flatten();
    sections.take(MOST_PARTS).map(|section| Part::parse(section, Place::Part))
}

/// Wrappers may nest, and each that is encoded is a copy. No filter or server encodes a large one.
fn decoded<'a>(part: &Part<'a>) -> Option<Cow<'a, [u8]>> {
    Some(part.transfer.decode(part.body))
        .filter(|bytes| matches!(bytes, Cow::Borrowed(_)) || bytes.len() <= limits::NESTED_COPY)
}

/// With `report_safe 2` the original is typed as plain text.
fn original_in_report<'a>(part: &Part<'a>) -> Option<Cow<'a, [u8]>> {
    let [report, original] = &children(part).collect::<Vec<_>>()[..] else { return None };
    (report.kind == Kind::Plain && original.has("x-spam-type", "original")).then(|| decoded(original))?
}

/// The third part of a status report (RFC 3464, section 2), or the copy that qmail and Exim paste into theirs.
fn returned<'a>(part: &Part<'a>) -> Option<Returned<'a>> {
    if part.kind != Kind::Multipart {
        return pasted(decoded(part)?);
    }
    match children(part).find(Part::is_carried) {
        Some(child) => Some(Returned { bytes: decoded(&child)?, notice: None }),
        None => pasted(decoded(&children(part).next()?)?),
    }
}

fn pasted(notice: Cow<[u8]>) -> Option<Returned> {
    let mut at = 0;
    lines(&notice).take(NOTICE_LINES).find(|line| {
        at += line.len();
        (is_blank(line) || line.starts_with(b"---")) && {
            let header = Header::split(&notice[at..notice.len().min(at + (16 << 10))], Place::Message).0;
            header.raw("from").is_some()
                && header.fields.iter().filter(|field| is_usual(field.name)).count() >= 3
        }
    })?;
    let above = Some(notice[..at.min(limits::VISIBLE_TEXT)].to_vec());
    Some(match notice {
        Cow::Borrowed(notice) => Returned { bytes: notice[at..].into(), notice: above },
        Cow::Owned(mut notice) => Returned { bytes: notice.split_off(at).into(), notice: above },
    })
}

/// Whether someone passed another's message on, as an attachment or inline.
pub fn is_forward(subject: &str, content: &Content) -> bool {
    const PREFIXES: [&str; 12] =
        ["fwd", "fw", "wg", "tr", "rv", "enc", "i", "vs", "vl", "doorst", "pd", "转发"];
    let prefix = subject.split([':', '：']).next().unwrap_or_default().trim_start_matches('[');
    attaches_message(content)
        || (PREFIXES.iter().any(|known| prefix.eq_ignore_ascii_case(known))
            && (content.text.lines().take(60).any(names_a_sender)
                || content.text.contains("Forwarded message")))
}

pub fn attaches_message(content: &Content) -> bool {
    content.media_types.iter().any(|media| media == "message/rfc822")
        || content.attachments.iter().any(|attachment| attachment.name.ends_with(".eml"))
}

/// Whether a line of text is the From of a pasted header.
pub fn names_a_sender(line: &str) -> bool {
    const FROM: [&str; 8] = ["From", "Von", "De", "Da", "Van", "Od", "От", "Från"];
    let (name, value) = line.split_once(':').unwrap_or_default();
    FROM.contains(&name.trim_matches(['>', '*', ' '])) && value.contains('@')
}
