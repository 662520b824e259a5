//! Messages that only carry another: a filter's report, a bounce and a forward.

use super::content::Content;
use super::header::{Address, Header, Place, is_blank, is_usual, lines};
use super::part::{Kind, Part};

/// How far into a notice a pasted copy of a header is looked for.
const NOTICE_LINES: usize = 300;
const MOST_PARTS: usize = 10;

pub enum Wrapper {
    /// SpamAssassin's `report_safe`, with the original.
    Report(Vec<u8>),
    /// A notice of failed delivery, with what it returns: a message, a header or nothing.
    Bounce(Option<Vec<u8>>),
}

impl Wrapper {
    pub fn of(header: &Header, body: &[u8], sender: Option<&str>) -> Option<Self> {
        let mut return_path = None;
        let mut is_checked = false;
        let mut is_report = false;
        for field in &header.fields {
            match field.name.len() {
                11 if field.name.eq_ignore_ascii_case(b"return-path") => {
                    return_path = return_path.or(Some(field.value))
                }
                12 if field.name.eq_ignore_ascii_case(b"content-type") => {
                    is_report |= field
                        .value
                        .trim_ascii_start()
                        .get(..16)
                        .is_some_and(|kind| kind.eq_ignore_ascii_case(b"multipart/report"));
                }
                22 => is_checked |= field.name.eq_ignore_ascii_case(b"x-spam-checker-version"),
                _ => {}
            }
        }
        if is_checked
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
        if !(is_report || is_automatic) || !return_path.is_none_or(is_null) {
            return None;
        }
        let part = Part::new(header, body);
        let is_status =
            part.has("report-type", "delivery-status") || part.has("report-type", "global-delivery-status");
        let returned = (is_status || is_automatic).then(|| returned(&part))?;
        (is_status || returned.is_some()).then_some(Self::Bounce(returned))
    }
}

/// A report repeats the original's From. Otherwise it could pass off one sender's checks as another's.
fn is_from(original: &[u8], sender: Option<&str>) -> bool {
    Header::split(original.trim_ascii_start(), Place::Message)
        .0
        .addresses("from")
        .first()
        .map(Address::as_str)
        == sender
}

pub fn is_daemon(address: &str) -> bool {
    address.get(..14).is_some_and(|start| start.eq_ignore_ascii_case("mailer-daemon@"))
}

fn children<'a>(part: &'a Part) -> impl Iterator<Item = Part<'a>> {
    let sections = (part.kind == Kind::Multipart).then(|| part.sections()).flatten().into_iter().flatten();
    sections.take(MOST_PARTS).map(|section| Part::parse(section, Place::Part))
}

fn decoded(part: &Part) -> Vec<u8> {
    part.transfer.decode(part.body).into_owned()
}

/// With `report_safe 2` the original is typed as plain text.
fn original_in_report(part: &Part) -> Option<Vec<u8>> {
    let [report, original] = &children(part).collect::<Vec<_>>()[..] else { return None };
    (report.kind == Kind::Plain && original.has("x-spam-type", "original")).then(|| decoded(original))
}

/// The third part of a status report (RFC 3464, section 2), or the copy that qmail and Exim paste into theirs.
fn returned(part: &Part) -> Option<Vec<u8>> {
    if part.kind != Kind::Multipart {
        return pasted(&decoded(part));
    }
    let is_returned = |child: &Part| child.kind == Kind::Message || child.subtype().ends_with("-headers");
    children(part)
        .find(is_returned)
        .map(|child| decoded(&child))
        .or_else(|| pasted(&decoded(&children(part).next()?)))
}

fn pasted(notice: &[u8]) -> Option<Vec<u8>> {
    let mut at = 0;
    for line in lines(notice).take(NOTICE_LINES) {
        at += line.len();
        if is_blank(line) || line.starts_with(b"---") {
            let rest = &notice[at..];
            let header = Header::split(&rest[..rest.len().min(16 << 10)], Place::Message).0;
            if header.raw("from").is_some()
                && header.fields.iter().filter(|field| is_usual(field.name)).count() >= 3
            {
                return Some(rest.to_vec());
            }
        }
    }
    None
}

/// Whether someone passed another's message on, as an attachment or inline.
pub fn is_forward(subject: &str, content: &Content) -> bool {
    const PREFIXES: [&str; 12] =
        ["fwd", "fw", "wg", "tr", "rv", "enc", "i", "vs", "vl", "doorst", "pd", "转发"];
    const FROM: [&str; 8] = ["From", "Von", "De", "Da", "Van", "Od", "От", "Från"];
    let prefix = subject.split([':', '：']).next().unwrap_or_default().trim_start_matches('[');
    let quotes_a_sender = |line: &str| {
        let (name, value) = line.split_once(':').unwrap_or_default();
        FROM.contains(&name.trim_matches(['>', '*', ' '])) && value.contains('@')
    };
    content.media_types.iter().any(|media| media == "message/rfc822")
        || content.attachments.iter().any(|attachment| attachment.name.ends_with(".eml"))
        || (PREFIXES.iter().any(|known| prefix.eq_ignore_ascii_case(known))
            && (content.text.lines().take(60).any(quotes_a_sender)
                || content.text.contains("Forwarded message")))
}
