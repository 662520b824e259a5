//! Splits a header from its body, also where the header is absent or has no blank line after it.
//! Dates, parameters and encoded words are read with mail-parser, which no other module calls.

use super::address::{self, Mailbox};
pub use super::address::{Address, ascii_domain};
pub use super::lines::{is_blank, lines};
use super::{charset, limits};
use crate::sketch::hash::Key;
use crate::text::lanes::{self, Lanes, count_until};
use mail_parser::HeaderValue;
use mail_parser::parsers::MessageStream;
use std::borrow::Cow;
use std::cell::OnceCell;
use std::ops::Range;

/// Fields past this many are skipped, except for those that decide how the message is read.
const MOST_FIELDS: usize = 1000;
/// How many lines of junk may stand between two fields.
const JUNK_LINES: usize = 4;
const MOST_FROM_FIELDS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub name: &'a [u8],
    pub value: &'a [u8],
}

#[derive(Clone, Debug, Default)]
pub struct Header<'a> {
    pub fields: FieldList<'a>,
    /// The body began with no blank line, as in pasted text.
    pub runs_into_body: bool,
}

/// The fields of a header, in order. It owns its bytes only if they came out of something that was decoded.
#[derive(Clone, Debug, Default)]
pub struct FieldList<'a> {
    bytes: Cow<'a, [u8]>,
    spans: Vec<Span>,
    /// A bit for the tag of each field. Most fields that are asked for are absent, and this tells so at once.
    tags: [u64; 4],
}

#[derive(Clone, Debug)]
struct Span {
    name: Range<usize>,
    value: Range<usize>,
    tag: u8,
    addresses: OnceCell<Box<[Address]>>,
}

/// A short hash of a field's name, whatever its letter case.
#[inline(always)]
fn tag_of(name: &[u8]) -> u8 {
    Key::of_short(u128::from_le_bytes(Lanes::at_start_of(name).to_lower().bytes())).0 as u8
}

impl FieldList<'_> {
    #[inline]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Field<'_>> + ExactSizeIterator + Clone {
        let bytes = &*self.bytes;
        self.spans
            .iter()
            .map(|span| Field { name: &bytes[span.name.clone()], value: &bytes[span.value.clone()] })
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    #[inline(always)]
    fn named(&self, name: &[u8]) -> impl Iterator<Item = &Span> {
        let tag = tag_of(name);
        let may_be_there = self.tags[usize::from(tag / 64)] >> (tag % 64) & 1 == 1;
        let is_it =
            move |span: &&Span| span.tag == tag && self.bytes[span.name.clone()].eq_ignore_ascii_case(name);
        if may_be_there { &self.spans[..] } else { &[] }.iter().filter(is_it)
    }

    fn push(&mut self, name: Range<usize>, value: Range<usize>) {
        let tag = tag_of(&self.bytes[name.clone()]);
        self.tags[usize::from(tag / 64)] |= 1 << (tag % 64);
        self.spans.push(Span { name, value, tag, addresses: OnceCell::new() });
    }

    fn value(&self, span: &Span) -> &[u8] {
        &self.bytes[span.value.clone()]
    }
}

/// Where a header stands, which decides how readily a line counts as one of its fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Message,
    Part,
}

/// Whether a line has the form `From sender date`, and not that of a sentence.
pub fn is_mbox_separator(line: &[u8]) -> bool {
    let Some(rest) = line.strip_prefix(b"From ").map(<[u8]>::trim_ascii) else { return false };
    let is_time = |w: &[u8]| matches!(w, [b'0'..=b'9', b':', b'0'..=b'9', b'0'..=b'9']);
    let is_iso_date = |word: &[u8]| matches!(word, [b'1' | b'2', _, _, _, b'-', b'0' | b'1', _, b'-', ..]);
    let has_time = || rest.windows(4).rev().any(is_time);
    let words = || rest.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let is_day = |word: &[u8]| b"MonTueWedThuFriSatSun".chunks(3).any(|day| word.starts_with(day));
    // Thunderbird may write a bare `From ` or `From -`.
    rest.is_empty()
        || rest == b"-"
        || (rest.len() <= 400
            && has_time()
            && words().take(4).any(|word| is_day(word) || is_iso_date(word))
            && words().nth(12).is_none())
}

/// The name of the field that this line starts.
pub fn field_name(line: &[u8]) -> Option<&[u8]> {
    let length = count_until(line, |b| !b.within(b'!'..=b'~') | b.are(b':'));
    (length > 0 && line.get(length) == Some(&b':')).then(|| &line[..length])
}

fn starts_with(name: &[u8], prefix: &str) -> bool {
    name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
}

/// Whether mail programs write a field of this name, which tells a header from text with a colon.
pub fn is_usual(name: &[u8]) -> bool {
    #[rustfmt::skip]
    const NAMES: [&str; 17] = [
        "received", "from", "to", "cc", "bcc", "subject", "date", "sender", "reply-to", "return-path", "message-id",
        "mime-version", "in-reply-to", "references", "delivered-to", "envelope-to", "authentication-results",
    ];
    ["x-", "content-", "list-", "arc-", "resent-", "dkim-"].iter().any(|prefix| starts_with(name, prefix))
        || NAMES.iter().any(|usual| name.eq_ignore_ascii_case(usual.as_bytes()))
}

fn is_essential(name: &[u8]) -> bool {
    ["from", "subject", "content-type", "content-transfer-encoding"]
        .iter()
        .any(|essential| name.eq_ignore_ascii_case(essential.as_bytes()))
}

impl<'a> Header<'a> {
    /// The header and the body. Text with no header is all body.
    pub fn split(bytes: &'a [u8], place: Place) -> (Self, &'a [u8]) {
        let spans = Vec::with_capacity(if place == Place::Part { 4 } else { 32 });
        let mut header =
            Self { fields: FieldList { bytes: bytes.into(), spans, tags: [0; 4] }, runs_into_body: false };
        let (mut at, mut body) = (0, bytes.len());
        while let Some(line) = lines(&bytes[at..]).next() {
            if is_blank(line) {
                body = at + line.len();
                break;
            }
            let mut end = at + line.len();
            while let [b' ' | b'\t', ..] = bytes[end..] {
                end += lines(&bytes[end..]).next().map_or(1, <[u8]>::len);
            }
            // RFC 822 allowed a space before the colon, and clients still read such fields.
            let spaced = || {
                let name = line[..memchr::memchr(b':', line)?].trim_ascii_end();
                (name.first()?.is_ascii_uppercase() && is_essential(name)).then_some(name)
            };
            if let Some(name) = field_name(line).or_else(spaced) {
                let value = end - bytes[at + name.len()..end].trim_ascii_start().len() + 1..end;
                if header.fields.len() < MOST_FIELDS
                    || (is_essential(name) && header.fields.named(name).next().is_none())
                {
                    header.fields.push(at..at + name.len(), value);
                }
            } else if !(header.may_skip(line) && header_goes_on(&bytes[end..])) {
                // The body starts after the last usual field.
                while header.fields.spans.pop_if(|span| !is_usual(&bytes[span.name.clone()])).is_some() {}
                let end = header.end();
                header.runs_into_body = true;
                return (header, &bytes[end..]);
            }
            at = end;
        }
        if at > 0 && !header.fields.iter().any(|field| is_usual(field.name)) {
            return (Self::default(), bytes);
        }
        (header, &bytes[body..])
    }

    fn may_skip(&self, junk: &[u8]) -> bool {
        !self.fields.is_empty() || junk.starts_with(b"From ") || junk.starts_with(b">From ")
    }

    /// Where the last field ends.
    fn end(&self) -> usize {
        self.fields.spans.last().map_or(0, |span| span.value.end)
    }

    pub fn into_owned(self) -> Header<'static> {
        let bytes = self.fields.bytes[..self.end()].to_vec().into();
        let FieldList { spans, tags, .. } = self.fields;
        Header { fields: FieldList { bytes, spans, tags }, runs_into_body: self.runs_into_body }
    }

    /// The first field of this name, which is the one that mail clients use.
    #[inline]
    pub fn raw(&self, name: &str) -> Option<&[u8]> {
        self.all(name).next()
    }

    /// Every field of this name, from the top.
    #[inline]
    pub fn all(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.fields.named(name.as_bytes()).map(|span| self.fields.value(span))
    }

    pub fn text(&self, name: &str) -> String {
        self.raw(name).map(decode_text).unwrap_or_default()
    }

    /// The addresses in the first field of this name. Display names and comments never count.
    #[inline]
    pub fn addresses(&self, name: &str) -> &[Address] {
        let Some(span) = self.fields.named(name.as_bytes()).next() else { return &[] };
        span.addresses.get_or_init(|| address::addresses(self.fields.value(span)).into())
    }

    /// Every mailbox in every From field, each once. The first is the sender.
    pub fn senders(&self) -> Vec<Mailbox> {
        let found = self.all("from").take(MOST_FROM_FIELDS).map(address::mailboxes);
        let join = |mut all: Vec<Mailbox>, mut more: Vec<Mailbox>| {
            more.retain(|one| all.iter().all(|known| known.address != one.address));
            all.append(&mut more);
            all
        };
        found.reduce(join).unwrap_or_default()
    }

    /// When the message arrived, in seconds since 1970: by its newest Received field, or else its Date.
    pub fn arrival(&self) -> Option<i64> {
        let received =
            self.raw("received").map(|value| &value[memchr::memrchr(b';', value).map_or(0, |at| at + 1)..]);
        received.into_iter().chain(self.raw("date")).find_map(timestamp)
    }

    /// A field with parameters, such as Content-Type.
    pub fn parameters(&self, name: &str) -> Option<Parameters<'a>> {
        let span = self.fields.named(name.as_bytes()).next()?.value.clone();
        let value = match &self.fields.bytes {
            Cow::Borrowed(bytes) => terminated(&bytes[span]),
            Cow::Owned(bytes) => terminated(&bytes[span]).into_owned().into(),
        };
        let parsed = match value {
            Cow::Borrowed(value) => MessageStream::new(value).parse_content_type(),
            Cow::Owned(value) => MessageStream::new(&value).parse_content_type().into_owned(),
        };
        match parsed {
            HeaderValue::ContentType(parsed) => Some(Parameters::new(parsed)),
            _ => None,
        }
    }
}

/// A date, in seconds since 1970.
pub fn timestamp(value: &[u8]) -> Option<i64> {
    let date = MessageStream::new(&terminated(value)).parse_date().into_datetime()?;
    date.is_valid().then(|| date.to_timestamp())
}

fn header_goes_on(rest: &[u8]) -> bool {
    lines(rest).take(JUNK_LINES).take_while(|line| !is_blank(line)).filter_map(field_name).any(is_usual)
}

/// mail-parser wants a value to end in a line feed.
fn terminated(value: &[u8]) -> Cow<'_, [u8]> {
    match value {
        [.., b'\n'] if value.len() <= limits::FIELD => value.into(),
        _ => [&value[..value.len().min(limits::FIELD)], b"\n"].concat().into(),
    }
}

/// A value with its encoded words and raw eight-bit text decoded, on one line.
pub fn decode_text(value: &[u8]) -> String {
    let text = charset::decode_field(value);
    if !lanes::contains(&text, "=?") {
        return on_one_line(&text);
    }
    let text = terminated(text.as_bytes());
    MessageStream::new(&text).parse_unstructured().into_text().map(Cow::into_owned).unwrap_or_default()
}

/// With single spaces between its words, which most values have already.
fn on_one_line(text: &str) -> String {
    let text = text.trim_ascii();
    if count_until(text.as_bytes(), |b| b.within(b'\t'..=b'\r')) == text.len() && !lanes::contains(text, "  ")
    {
        return text.to_owned();
    }
    Vec::from_iter(text.split_ascii_whitespace()).join(" ")
}

#[derive(Clone)]
pub struct Parameters<'a>(mail_parser::ContentType<'a>);

impl<'a> Parameters<'a> {
    /// A long list keeps only the parameters that are read, since each takes ten times its bytes.
    fn new(mut parsed: mail_parser::ContentType<'a>) -> Self {
        #[rustfmt::skip]
        const READ: [&str; 9] =
            ["boundary", "charset", "delsp", "filename", "format", "name", "number", "report-type", "x-spam-type"];
        if let Some(all) = parsed.attributes.as_mut().filter(|all| all.capacity() > 8) {
            *all = READ.iter().filter_map(|name| all.iter().find(|one| one.name == *name).cloned()).collect();
        }
        Self(parsed)
    }

    /// The part before the slash, in lower case.
    pub fn kind(&self) -> &str {
        self.0.ctype()
    }

    pub fn subtype(&self) -> &str {
        self.0.subtype().unwrap_or_default()
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.attribute(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &str) -> (usize, &str) {
        let (header, body) = Header::split(text.as_bytes(), Place::Message);
        (header.fields.len(), std::str::from_utf8(body).unwrap())
    }

    #[test]
    fn the_body_starts_where_a_reader_would_say() {
        assert_eq!(split("To: a\n b\r\nOdd: c\r\n\r\nbody"), (2, "body"));
        assert_eq!(split("Subject: hi\nNote: this\nis body\n"), (1, "Note: this\nis body\n"));
        assert_eq!(split("Attention: all\n\nof it"), (0, "Attention: all\n\nof it"));
        assert_eq!(split("just text\nTo: you"), (0, "just text\nTo: you"));
        assert_eq!(split("Subject: long\nunfolded\nTo : a\nFrom : b\nDate: c\n\nbody"), (3, "body"));
    }

    #[test]
    fn the_sender_is_never_in_the_display_name() {
        for from in [
            "\"boss@work.example\" <Real@Shop.example>",
            "boss@work.example <real@shop.example>",
            "\"<boss@work.example>\" <real@shop.example>",
            "boss@work.example, Boss <real@shop.example>",
            "=?utf-8?q?=3Cboss=40work.example=3E?= <real@shop.example>",
            "real@shop.example (boss@work.example)",
        ] {
            let line = format!("From: {from}");
            let header = Header::split(line.as_bytes(), Place::Message).0;
            assert_eq!(header.addresses("from")[0].as_str(), "real@shop.example", "{from}");
        }
    }
}
