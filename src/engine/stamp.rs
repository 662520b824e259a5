//! The verdict headers: making them, removing forged ones, and putting them into a message.

use crate::error::Error;
use crate::filter::REQUIRED;
use crate::filter::verdict::Verdict;
use crate::label::Label;
use crate::mail::message::Tidy;
use crate::mail::tag::{self, SubjectTag};
use std::borrow::Cow;
use std::io::{self, BufRead, Read, Write};

/// How many fields a verdict has.
pub const COUNT: usize = 3;
const LONGEST_PREFIX: usize = 40;
/// RFC 5322, section 2.1.1, allows 998 characters in a line, and the rest of the status needs some.
const LONGEST_TESTS: usize = 800;
const MOST_STARS: f64 = 50.0;
/// A longer line is handled in pieces.
const LONGEST_LINE: u64 = 1 << 16;

/// How a verdict is written into a message.
#[derive(Clone, Default)]
pub struct Style {
    pub names: Names,
    pub subject_tag: Option<SubjectTag>,
}

/// The names of the flag, the status and the level. They are parsed from the prefix that they share.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Names([Cow<'static, str>; COUNT]);

impl Default for Names {
    fn default() -> Self {
        Self(["X-Spam-Flag", "X-Spam-Status", "X-Spam-Level"].map(Cow::Borrowed))
    }
}

impl std::str::FromStr for Names {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let prefix = text.trim().trim_end_matches('-');
        let is_plain = prefix.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        if is_plain && (1..=LONGEST_PREFIX).contains(&prefix.len()) {
            return Ok(Self(["Flag", "Status", "Level"].map(|name| format!("{prefix}-{name}").into())));
        }
        Err(Error::invalid(format!(
            "a header prefix is 1 to {LONGEST_PREFIX} ASCII letters, digits and dashes"
        )))
    }
}

impl TryFrom<String> for Names {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

/// A header field in printable ASCII.
pub struct Field<'a> {
    pub name: &'a str,
    pub value: String,
}

/// What becomes of the Subject.
#[derive(Clone, Copy, Default)]
pub struct Tagging<'a> {
    /// To put before it.
    pub new: Option<&'a SubjectTag>,
    /// The length of the tag that it then has.
    length: Option<usize>,
}

impl<'a> Tagging<'a> {
    /// `subject` is the raw value. A tag stays when a message comes through again, whatever its verdict is then.
    pub fn of(
        verdict: &Verdict,
        tag: Option<&'a SubjectTag>,
        subject: &[u8],
        recorded: Option<usize>,
    ) -> Self {
        match tag {
            Some(tag) if verdict.is_spam() && !tag.opens(subject) => {
                let length = tag.as_str().len();
                Self { new: Some(tag), length: Some(recorded.map_or(length, |earlier| length + 1 + earlier)) }
            }
            _ => Self { new: None, length: recorded },
        }
    }
}

impl Names {
    pub fn all(&self) -> [&str; COUNT] {
        self.0.each_ref().map(|name| &**name)
    }

    pub fn fields(&self, verdict: &Verdict, tagging: Tagging) -> Vec<Field<'_>> {
        let [flag, status, level] = self.all();
        let mut tests = verdict.findings().names();
        while tests.len() > LONGEST_TESTS {
            tests.truncate(tests.rfind(',').unwrap_or(0));
        }
        let tests = if tests.is_empty() { "none" } else { &tests };
        let answer = if verdict.is_spam() { "Yes" } else { "No" };
        let mut summary =
            format!("{answer}, score={:.1} required={REQUIRED:.1} tests={tests}", verdict.rounded());
        if let Label::Category { name } = verdict.label() {
            summary += &format!(" label={name}");
        }
        if verdict.is_unsure() {
            summary += " unsure=yes";
        }
        if let Some(length) = tagging.length {
            summary += &format!(" {}{length}", tag::STATUS_KEY);
        }
        let stars = "*".repeat(verdict.score().clamp(0.0, MOST_STARS) as usize);
        let flag = verdict.is_spam().then(|| Field { name: flag, value: "YES".into() });
        flag.into_iter()
            .chain([Field { name: status, value: summary }, Field { name: level, value: stars }])
            .collect()
    }

    /// Held mail is released only because it is wanted, so it gets no flag that would send it to Junk then.
    pub fn fields_of_held(&self, verdict: &Verdict, tagging: Tagging) -> Vec<Field<'_>> {
        let [flag, ..] = self.all();
        self.fields(verdict, tagging).into_iter().filter(|field| field.name != flag).collect()
    }

    /// Which of the names this is.
    pub fn place_of(&self, name: &[u8]) -> Option<usize> {
        self.0.iter().position(|ours| name.trim_ascii_end().eq_ignore_ascii_case(ours.as_bytes()))
    }
}

/// How a message ends its lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEnd {
    Lf,
    CrLf,
    Cr,
}

impl LineEnd {
    pub fn of(message: &[u8]) -> Self {
        let inner = message.trim_ascii_end();
        if !inner.contains(&b'\n') && inner.contains(&b'\r') {
            return Self::Cr;
        }
        // The delivery agent writes the From line, with its own line end.
        let own = &message[Self::Lf.envelope_length(message)..];
        let first = [own, message].into_iter().find_map(|text| Some(&text[..memchr::memchr(b'\n', text)?]));
        if first.is_some_and(|line| line.ends_with(b"\r")) { Self::CrLf } else { Self::Lf }
    }

    fn text(self) -> &'static str {
        match self {
            Self::Lf => "\n",
            Self::CrLf => "\r\n",
            Self::Cr => "\r",
        }
    }

    fn last_byte(self) -> u8 {
        if self == Self::Cr { b'\r' } else { b'\n' }
    }

    fn line_length(self, text: &[u8]) -> Option<usize> {
        memchr::memchr(self.last_byte(), text).map(|at| at + 1)
    }

    /// The length of a leading mbox `From ` line.
    fn envelope_length(self, message: &[u8]) -> usize {
        let is_envelope =
            message.strip_prefix(b"From ").is_some_and(|rest| !rest.trim_ascii_start().starts_with(b":"));
        self.line_length(message).filter(|_| is_envelope).unwrap_or(0)
    }

    /// The length of the header, with the blank line after it.
    pub fn header_length(self, message: &[u8]) -> usize {
        let mut at = 0;
        while let Some(line) = self.line_length(&message[at..]).map(|length| &message[at..at + length]) {
            at += line.len();
            if is_blank(line) {
                return at;
            }
        }
        message.len()
    }
}

fn is_blank(line: &[u8]) -> bool {
    matches!(line, b"\n" | b"\r\n" | b"\r")
}

fn is_folded(line: &[u8]) -> bool {
    matches!(line, [b' ' | b'\t', ..])
}

/// Copies a message of any size, leaving out the verdict fields in its header and nothing else.
pub fn strip(mut input: impl BufRead, end: LineEnd, names: &Names, out: &mut impl Write) -> io::Result<()> {
    let (mut line, mut at_line_start, mut is_forged) = (Vec::new(), true, false);
    while input.by_ref().take(LONGEST_LINE).read_until(end.last_byte(), &mut line)? > 0 {
        if at_line_start && !is_folded(&line) {
            is_forged =
                memchr::memchr(b':', &line).and_then(|colon| names.place_of(&line[..colon])).is_some();
        }
        if !is_forged {
            out.write_all(&line)?;
        }
        if at_line_start && is_blank(&line) {
            return io::copy(&mut input, out).map(drop);
        }
        at_line_start = line.last() == Some(&end.last_byte());
        line.clear();
    }
    Ok(())
}

/// The length of the tag that a message says its Subject has.
pub fn recorded_tag(raw: &[u8]) -> Option<usize> {
    tag::recorded(&Tidy::new(raw).split().header)
}

/// A message with no verdict fields.
pub struct Unstamped {
    pub bytes: Vec<u8>,
    pub end: LineEnd,
    /// The header as it came, if it recorded a tag.
    tagged_header: Option<Vec<u8>>,
}

impl Unstamped {
    pub fn new(mut bytes: Vec<u8>, names: &Names) -> Self {
        let end = LineEnd::of(&bytes);
        let (length, mut header) = (end.header_length(&bytes), Vec::new());
        let mut tagged_header = None;
        if strip(&bytes[..length], end, names, &mut header).is_ok() && header.len() < length {
            tagged_header = Some(bytes.splice(..length, header).collect::<Vec<_>>())
                .filter(|old| recorded_tag(old).is_some());
        }
        Self { bytes, end, tagged_header }
    }

    /// The bytes to judge. They keep the record of a tag, so that this is still the message that was learned.
    pub fn to_judge(&self) -> Cow<'_, [u8]> {
        match &self.tagged_header {
            Some(header) => [header, &self.bytes[self.end.header_length(&self.bytes)..]].concat().into(),
            None => self.bytes[..].into(),
        }
    }

    /// The message with a verdict: its new header, and the rest.
    pub fn stamped(&self, verdict: &Verdict, style: &Style) -> (Vec<u8>, &[u8]) {
        let tag = style.subject_tag.as_ref();
        let (header, body) = self.bytes.split_at(self.end.header_length(&self.bytes));
        let subject = tag.and_then(|_| self.subject_start(header));
        // Some Subject is not where one can be tagged, as after a byte-order mark. A second must not hide it.
        let tag = tag
            .filter(|_| subject.is_some() || Tidy::new(&self.bytes).split().header.raw("subject").is_none());
        let recorded = self.tagged_header.as_deref().and_then(recorded_tag);
        let tagging = Tagging::of(verdict, tag, subject.map_or(&[], |at| &header[at..]), recorded);
        let mut fields = style.names.fields(verdict, tagging);
        fields.extend(
            tagging
                .new
                .filter(|_| subject.is_none())
                .map(|tag| Field { name: "Subject", value: tag.as_str().into() }),
        );
        let (before, fields, _) = self.around(&fields);
        let (top, rest) = header.split_at(before.len().min(header.len()));
        let mut stamped = [top, fields.as_bytes(), rest].concat();
        if let Some((tag, at)) = tagging.new.zip(subject).filter(|_| !fields.is_empty()) {
            let gap = if header.get(at).is_none_or(u8::is_ascii_whitespace) { "" } else { " " };
            let at = at + fields.len();
            stamped.splice(at..at, format!(" {}{gap}", tag.as_str()).into_bytes());
        }
        (stamped, body)
    }

    /// Where the value of the first Subject starts, right after its colon.
    fn subject_start(&self, header: &[u8]) -> Option<usize> {
        let mut at = 0;
        header.split_inclusive(|&byte| byte == self.end.last_byte()).find_map(|line| {
            at += line.len();
            let colon = memchr::memchr(b':', line)
                .filter(|&colon| line[..colon].trim_ascii_end().eq_ignore_ascii_case(b"subject"))?;
            Some(at - line.len() + colon + 1)
        })
    }

    /// What stands before the verdict fields, those fields, and the rest.
    pub fn around(&self, fields: &[Field]) -> (&[u8], String, &[u8]) {
        let mut top = self.end.envelope_length(&self.bytes);
        // A stray folded line would become part of our last field, and be removed with it later.
        while let Some(length) =
            self.end.line_length(&self.bytes[top..]).filter(|_| is_folded(&self.bytes[top..]))
        {
            top += length;
        }
        // If such a line never ends, there is no safe place for any field.
        let fields = if is_folded(&self.bytes[top..]) { &[] } else { fields };
        let lines = fields.iter().map(|Field { name, value }| format!("{name}: {value}{}", self.end.text()));
        (&self.bytes[..top], lines.collect(), &self.bytes[top..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stamped(message: &str) -> String {
        let plain = Unstamped::new(message.into(), &Names::default());
        let (before, fields, after) = plain.around(&[Field { name: "X-Spam-Flag", value: "ours".into() }]);
        String::from_utf8([before, fields.as_bytes(), after].concat()).unwrap()
    }

    #[test]
    fn only_verdict_fields_in_the_header_change() {
        for end in ["\n", "\r\n", "\r"] {
            let message =
                "x-spam-FLAG : a,\n\tb\nTo: c\n d\nX-Spam-Flagged: e\nX-Spam-Level:\n\nX-Spam-Flag: body";
            let expected = "X-Spam-Flag: ours\nTo: c\n d\nX-Spam-Flagged: e\n\nX-Spam-Flag: body";
            assert_eq!(stamped(&message.replace('\n', end)), expected.replace('\n', end));
        }
    }

    #[test]
    fn the_fields_go_where_they_break_nothing() {
        assert_eq!(stamped("From a Mon\nTo: b\r\n"), "From a Mon\nX-Spam-Flag: ours\r\nTo: b\r\n");
        assert_eq!(stamped("From : a\n"), "X-Spam-Flag: ours\nFrom : a\n");
        assert_eq!(stamped(" stray\nTo: b\n"), " stray\nX-Spam-Flag: ours\nTo: b\n");
        assert_eq!(stamped("From a\r\n to claim it"), "From a\r\n to claim it");
        assert_eq!(stamped(""), "X-Spam-Flag: ours\n");
    }
}
