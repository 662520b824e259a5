//! Walks the parts of a message and reads those that a mail client would show.
//!
//! The walk is our own because mail-parser's decodes every attachment, has no limit on nesting, and
//! gives up on a part after one bad byte.

use super::content::{Attachment, Content};
use super::header::{Header, Parameters, Place, lines};
use super::limits::{self, Limit};
use super::transfer::Transfer;
use super::{charset, html};
use crate::sketch::hash::Key;
use memchr::memmem;

/// Undoing a transfer encoding copies the part, so few may nest.
const ENCODED_NESTING_COST: usize = limits::NESTING / 3;

const COVER_NOTE_WORDS: usize = 20;
/// So many bytes tell one attachment from another.
const OPENING: usize = 1024;

pub fn read(header: &Header, body: &[u8]) -> Content {
    let mut walk = Walk::default();
    walk.part(&Part::new(header, body), 0);
    walk.content
}

/// The messages attached to a report, in order. What they hold themselves stays inside them.
pub fn attached_messages(header: &Header, body: &[u8]) -> Vec<Vec<u8>> {
    let mut walk = Walk { attached: Some(Vec::new()), ..Walk::default() };
    walk.part(&Part::new(header, body), 0);
    walk.attached.unwrap_or_default()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Attachment,
    Message,
    Plain,
    Html,
    Multipart,
}

struct Part<'a> {
    media: Option<Parameters<'a>>,
    kind: Kind,
    name: Option<String>,
    /// A client shows it only when the reader opens it.
    is_aside: bool,
    transfer: Transfer,
    body: &'a [u8],
}

impl<'a> Part<'a> {
    fn new(header: &Header<'a>, body: &'a [u8]) -> Self {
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

    fn parse(bytes: &'a [u8], place: Place) -> Self {
        let (header, body) = Header::split(bytes, place);
        Self::new(&header, body)
    }

    fn parameter(&self, name: &str) -> Option<&str> {
        self.media.as_ref()?.get(name)
    }

    fn subtype(&self) -> &str {
        self.media.as_ref().map_or("", Parameters::subtype)
    }

    fn has(&self, name: &str, value: &str) -> bool {
        self.parameter(name).is_some_and(|given| given.eq_ignore_ascii_case(value))
    }
}

#[derive(Default)]
struct Walk {
    content: Content,
    parts: usize,
    /// When set, attached messages are collected and no text is read.
    attached: Option<Vec<Vec<u8>>>,
}

impl Walk {
    fn part(&mut self, part: &Part, depth: usize) {
        self.describe(part);
        match part.kind {
            Kind::Multipart | Kind::Message if depth >= limits::NESTING => {
                self.content.passed(Limit::Nesting);
                self.unstructured(part.body);
            }
            Kind::Multipart => self.multipart(part, depth + 1),
            Kind::Message => {
                let bytes = part.transfer.decode(part.body);
                let cost = if part.transfer == Transfer::Plain { 1 } else { ENCODED_NESTING_COST };
                match &mut self.attached {
                    Some(attached) => attached.push(bytes.into_owned()),
                    None => self.part(&Part::parse(bytes.trim_ascii_start(), Place::Message), depth + cost),
                }
            }
            Kind::Plain | Kind::Html if self.attached.is_none() => self.text(part),
            _ => {}
        }
    }

    fn describe(&mut self, part: &Part) {
        if let Some(media) = &part.media
            && self.content.media_types.len() < limits::ATTACHMENTS
        {
            self.content.media_types.push([media.kind(), "/", media.subtype()].concat());
        }
        if (part.kind == Kind::Attachment || part.name.is_some())
            && self.content.attachments.len() < limits::ATTACHMENTS
        {
            let mut solid = Vec::with_capacity(OPENING + 100);
            for line in lines(&part.body[..part.body.len().min(4 * OPENING)]) {
                if solid.len() < OPENING {
                    solid.extend_from_slice(line.trim_ascii());
                }
            }
            let opening = Key::of(&solid[..solid.len().min(OPENING)]);
            self.content
                .attachments
                .push(Attachment { name: part.name.clone().unwrap_or_default(), opening });
        }
    }

    fn multipart(&mut self, part: &Part, depth: usize) {
        let declared = part.parameter("boundary").map(|boundary| boundary.trim_end().as_bytes());
        let cut_at = |boundary| Some(Sections::new(part.body, boundary)).filter(|cut| cut.rest.is_some());
        let declared = declared.filter(|boundary| !boundary.is_empty()).and_then(cut_at);
        let Some(mut sections) = declared.or_else(|| cut_at(guess_boundary(part.body)?)) else {
            return self.unstructured(part.body);
        };
        let mut children = Vec::new();
        for section in sections.by_ref().filter(|section| !section.trim_ascii().is_empty()) {
            let mut child = Part::parse(section, Place::Part);
            if child.media.is_none() && part.subtype() == "digest" {
                child.kind = Kind::Message;
            }
            // An empty part shows nothing, so it does not count against the limit.
            if !child.body.trim_ascii().is_empty() {
                children.push(child);
                self.parts += 1;
            }
            if self.parts >= limits::PARTS {
                break;
            }
        }
        if part.subtype() == "alternative" && self.attached.is_none() {
            self.alternative(children, depth);
        } else {
            self.sequence(children, part.subtype() == "related", depth);
        }
        if let Some(rest) = sections.rest.filter(|_| self.parts >= limits::PARTS) {
            self.content.passed(Limit::Parts);
            self.unstructured(rest);
        }
    }

    /// Attached text counts only beside a body so short that the reader must open it.
    fn sequence(&mut self, children: Vec<Part>, is_related: bool, depth: usize) {
        let is_aside = |(place, child): &(usize, Part)| {
            matches!(child.kind, Kind::Plain | Kind::Html) && (child.is_aside || (is_related && *place > 0))
        };
        let (aside, shown): (Vec<_>, Vec<_>) = children.into_iter().enumerate().partition(is_aside);
        shown.iter().for_each(|(_, child)| self.part(child, depth));
        let is_short = !aside.is_empty() && self.content.has_few_words(COVER_NOTE_WORDS);
        for (_, child) in &aside {
            if is_short { self.part(child, depth) } else { self.describe(child) }
        }
    }

    /// Clients show the richest alternative, and the last among equals.
    fn alternative(&mut self, mut children: Vec<Part>, depth: usize) {
        children.sort_by_key(|child| child.kind.min(Kind::Html));
        let mut shown = false;
        for child in children.iter().rev() {
            if shown {
                self.describe(child);
                continue;
            }
            let (text, links) = (self.content.text.len(), self.content.links.len());
            self.part(child, depth);
            shown = self.content.has_words_from(text) || self.content.links.len() > links;
        }
    }

    fn unstructured(&mut self, body: &[u8]) {
        if self.attached.is_none() {
            self.text(&Part::new(&Header::default(), body));
        }
    }

    fn text(&mut self, part: &Part) {
        if self.content.limits.contains(&Limit::Text) {
            return;
        }
        let bytes = part.transfer.decode(part.body);
        let is_html = part.kind == Kind::Html || (part.media.is_none() && html::is_document(&bytes));
        let in_markup = || (is_html && !bytes.is_ascii()).then(|| html::declared_charset(&bytes)).flatten();
        let declared = part.parameter("charset").filter(|label| !label.eq_ignore_ascii_case("us-ascii"));
        let text = charset::decode(&bytes, declared.or_else(in_markup));
        if is_html {
            html::read(&text, &mut self.content);
        } else if part.has("format", "flowed") && part.has("delsp", "yes") {
            for line in text.split_inclusive('\n') {
                let soft = line.trim_end_matches(['\r', '\n']).strip_suffix(' ').filter(|line| *line != "--");
                let line = soft.unwrap_or(line);
                self.content.show(line.strip_prefix(' ').unwrap_or(line));
            }
        } else {
            self.content.show(&text);
        }
        self.content.break_word();
    }
}

/// The parts between the boundary lines. The last runs to the end if the closing line is missing.
struct Sections<'a> {
    rest: Option<&'a [u8]>,
    finder: memmem::Finder<'a>,
}

impl<'a> Sections<'a> {
    fn new(body: &'a [u8], boundary: &'a [u8]) -> Self {
        let mut sections = Self { rest: Some(body), finder: memmem::Finder::new(boundary) };
        sections.next();
        sections
    }
}

impl<'a> Iterator for Sections<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = self.rest.take()?;
        let mut from = 0;
        while let Some(at) = self.finder.find(&rest[from..]).map(|at| from + at) {
            let line = lines(&rest[at..]).next()?;
            // A boundary of dashes also matches from the line's own two dashes.
            let start = at - rest[from..at].iter().rev().take(2).take_while(|&&byte| byte == b'-').count();
            from = at + line.len();
            if start > 0 && rest[start - 1] != b'\n' {
                continue;
            }
            let tail =
                rest[start..from].strip_prefix(b"--").and_then(|l| l.strip_prefix(self.finder.needle()));
            match tail.map(<[u8]>::trim_ascii) {
                Some(b"") => self.rest = Some(&rest[from..]),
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
