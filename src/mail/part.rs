//! One MIME part (RFC 2045), and the parts inside a multipart (RFC 2046, section 5.1).

use super::header::{Header, Parameters, Place, lines};
use super::transfer::Transfer;
use memchr::memmem;
use std::sync::LazyLock;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Attachment,
    Message,
    Plain,
    Html,
    Multipart,
}

pub struct Part<'a> {
    pub media: Option<Parameters<'a>>,
    pub kind: Kind,
    pub name: Option<String>,
    /// A client shows it only when the reader opens it.
    pub is_aside: bool,
    pub transfer: Transfer,
    pub body: &'a [u8],
}

impl<'a> Part<'a> {
    pub fn new(header: &Header<'a>, body: &'a [u8]) -> Self {
        let media = header.parameters("content-type");
        let disposition = header.parameters("content-disposition");
        let name =
            disposition.as_ref().and_then(|d| d.get("filename")).or_else(|| media.as_ref()?.get("name"));
        let name = name.map(str::to_lowercase);
        let kind = match media.as_ref().map(|media| (media.kind(), media.subtype())) {
            Some(("multipart", _)) => Kind::Multipart,
            Some(("message", "rfc822" | "global" | "news")) => Kind::Message,
            _ if name.as_ref().is_some_and(|name| name.ends_with(".eml")) => Kind::Message,
            Some(("text", "html") | ("application", "xhtml+xml")) => Kind::Html,
            Some((
                "text",
                "calendar" | "vcard" | "x-vcard" | "rtf" | "csv" | "watch-html" | "x-amp-html",
            )) => Kind::Attachment,
            None | Some(("text" | "message", _) | (_, "")) => Kind::Plain,
            Some(_) => Kind::Attachment,
        };
        let transfer = header.raw("content-transfer-encoding").map_or(Transfer::Plain, Transfer::named);
        let is_aside = disposition.is_some_and(|disposition| disposition.kind() == "attachment");
        Self { media, kind, name, is_aside, transfer, body }
    }

    pub fn parse(bytes: &'a [u8], place: Place) -> Self {
        let (header, body) = Header::split(bytes, place);
        Self::new(&header, body)
    }

    /// A file that came out of a container. Its name is in lower case.
    pub fn file(name: String, body: &'a [u8]) -> Self {
        let kind = if name.ends_with(".eml") { Kind::Message } else { Kind::Attachment };
        Self { media: None, kind, name: Some(name), is_aside: true, transfer: Transfer::Plain, body }
    }

    /// Whether this opens a split message, and so holds that message's header (RFC 2046, section 5.2.2).
    pub fn is_first_fragment(&self) -> bool {
        self.subtype() == "partial" && self.has("number", "1")
    }

    /// Whether this is the message or the header that a wrapper carries.
    pub fn is_carried(&self) -> bool {
        self.kind == Kind::Message || self.subtype().ends_with("-headers")
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.media.as_ref()?.get(name)
    }

    pub fn subtype(&self) -> &str {
        self.media.as_ref().map_or("", Parameters::subtype)
    }

    /// The parts of a multipart. `None` if no boundary can be found.
    pub fn sections(&self) -> Option<Sections<'a, '_>> {
        let cut_at = |boundary| Some(Sections::new(self.body, boundary)).filter(|cut| cut.rest.is_some());
        let declared = self.parameter("boundary").map(|boundary| boundary.trim_end().as_bytes());
        declared
            .filter(|boundary| !boundary.is_empty())
            .and_then(cut_at)
            .or_else(|| cut_at(guess_boundary(self.body)?))
    }

    pub fn has(&self, name: &str, value: &str) -> bool {
        self.parameter(name).is_some_and(|given| given.eq_ignore_ascii_case(value))
    }
}

/// The parts between the boundary lines. The last runs to the end if the closing line is missing.
pub struct Sections<'a, 'b> {
    pub rest: Option<&'a [u8]>,
    boundary: &'b [u8],
}

impl<'a, 'b> Sections<'a, 'b> {
    fn new(body: &'a [u8], boundary: &'b [u8]) -> Self {
        let mut sections = Self { rest: Some(body), boundary };
        sections.next();
        sections
    }
}

impl<'a> Iterator for Sections<'a, '_> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        static DASHES: LazyLock<memmem::Finder> = LazyLock::new(|| memmem::Finder::new("\n--"));
        let rest = self.rest.take()?;
        for start in [0].into_iter().chain(DASHES.find_iter(rest).map(|at| at + 1)) {
            let line = lines(&rest[start..]).next().unwrap_or_default();
            let tail = line.strip_prefix(b"--").and_then(|line| line.strip_prefix(self.boundary));
            match tail.map(<[u8]>::trim_ascii) {
                Some(b"") => self.rest = Some(&rest[start + line.len()..]),
                Some(b"--") => {}
                _ => continue,
            }
            return Some(&rest[..start]);
        }
        Some(rest)
    }
}

/// The first line that looks like a boundary and has a part's header after it.
fn guess_boundary(body: &[u8]) -> Option<&[u8]> {
    lines(body).zip(lines(body).skip(1)).take(100).find_map(|(line, next)| {
        let boundary = line.strip_prefix(b"--")?.trim_ascii_end();
        (!boundary.is_empty() && next.get(..8)?.eq_ignore_ascii_case(b"content-")).then_some(boundary)
    })
}
