//! Walks the parts of a message and reads those that a mail client would show.
//!
//! Documents and pictures are set aside on the way, and opened at the end if the body turned out short.
//!
//! The walk is our own because mail-parser's decodes every attachment, has no limit on nesting, and
//! gives up on a part after one bad byte.

use super::attachment::format::Format;
use super::attachment::inner::Inner;
use super::attachment::{self, archive, digest, embedded};
use super::content::{Attachment, Content};
use super::header::{Header, Place};
use super::limits::{self, Limit};
use super::part::{Kind, Part};
use super::picture::look::{self, Encoded};
use super::picture::{self, list};
use super::transfer::{self, Transfer};
use super::{charset, html};
use crate::mail::budget::Budget;
use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Undoing a transfer encoding copies the part, so few may nest.
const ENCODED_NESTING_COST: usize = limits::NESTING / 3;

const COVER_NOTE_WORDS: usize = 20;
/// A note that comes with a document is still short with a signature or a banner.
const DOCUMENT_NOTE_WORDS: usize = 60;
/// So much of an attached page is searched for scripts and forms.
const SURVEYED: usize = 2 << 20;
/// Office files are zip archives too, but what is in them is no file of its own.
const OFFICE_ENDINGS: [&str; 6] = [".docx", ".xlsx", ".pptx", ".odt", ".ods", ".odp"];

pub fn read(header: &Header, body: &[u8]) -> Content {
    Walk::new(body).read(header)
}

/// Reads a wrapper without the message that it carries.
pub fn read_cover(header: &Header, body: &[u8]) -> Content {
    Walk { is_cover: true, ..Walk::new(body) }.read(header)
}

/// The messages attached to a report, in order. What they hold themselves stays inside them.
pub fn attached_messages(header: &Header, body: &[u8]) -> Vec<Vec<u8>> {
    let mut walk = Walk { attached: Some(Vec::new()), ..Walk::new(body) };
    walk.part(&Part::new(header, body), 0);
    walk.attached.unwrap_or_default()
}

#[derive(Default)]
struct Walk<'a> {
    body: &'a [u8],
    content: Content,
    parts: usize,
    /// When set, attached messages are collected and no text is read.
    attached: Option<Vec<Vec<u8>>>,
    is_cover: bool,
    budget: Budget,
    unopened: Vec<Document<'a>>,
    documents: usize,
    pictures: Vec<Encoded<'a>>,
    /// The decoded copies within which the walk now is.
    copies: usize,
}

/// An attachment that may hold text, not yet decoded.
struct Document<'a> {
    format: Format,
    transfer: Transfer,
    body: Cow<'a, [u8]>,
    charset: Option<String>,
    is_typed_as_text: bool,
    /// Its place among the content's attachments.
    place: Option<usize>,
    depth: usize,
}

impl<'a> Walk<'a> {
    fn new(body: &'a [u8]) -> Self {
        Self { body, ..Self::default() }
    }

    fn read(mut self, header: &Header) -> Content {
        self.part(&Part::new(header, self.body), 0);
        self.open_documents();
        let has_cut = self.budget.has_cut();
        self.content.budget = self.budget;
        look::choose(self.pictures, &mut self.content);
        if has_cut {
            self.content.passed(Limit::Attachments);
        }
        self.content
    }

    /// Bytes for later. They are copied only if they came out of something that was decoded.
    fn keep(&self, bytes: &[u8]) -> Cow<'a, [u8]> {
        let start = bytes.as_ptr().addr().wrapping_sub(self.body.as_ptr().addr());
        let within = self.body.get(start..).and_then(|rest| rest.get(..bytes.len()));
        within.map_or_else(|| bytes.to_vec().into(), Cow::Borrowed)
    }

    /// Undoes the encoding of a part that holds other parts, for as long as `read` takes.
    fn inside(&mut self, transfer: Transfer, body: &[u8], read: impl FnOnce(&mut Self, &[u8])) {
        let is_copy = transfer != Transfer::Plain;
        let most = if is_copy && self.copies > 0 { limits::NESTED_COPY } else { usize::MAX };
        if body.len() > most {
            self.content.passed(Limit::Nesting);
        }
        self.copies += usize::from(is_copy);
        read(self, &transfer.decode(&body[..body.len().min(most)]));
        self.copies -= usize::from(is_copy);
    }

    fn part(&mut self, part: &Part, depth: usize) {
        if self.is_cover
            && (part.is_carried()
                || part.subtype().ends_with("delivery-status")
                || part.has("x-spam-type", "original"))
        {
            return;
        }
        let place = self.attached.is_none().then(|| self.describe(part, depth)).flatten();
        let start = self.content.text.len();
        let kind = match part.kind {
            Kind::Plain if part.is_first_fragment() && self.attached.is_none() => Kind::Message,
            // `describe` has set it aside.
            Kind::Plain if mistyped(part).is_some() => Kind::Attachment,
            kind => kind,
        };
        match kind {
            Kind::Multipart | Kind::Message if depth >= limits::NESTING => {
                self.content.passed(Limit::Nesting);
                self.unstructured(part.body);
            }
            Kind::Multipart => self.multipart(part, depth + 1),
            Kind::Message => {
                let cost = if part.transfer == Transfer::Plain { 1 } else { ENCODED_NESTING_COST };
                self.inside(part.transfer, part.body, |walk, bytes| match &mut walk.attached {
                    Some(attached) => attached.push(bytes.to_vec()),
                    None => walk.part(&Part::parse(bytes.trim_ascii_start(), Place::Message), depth + cost),
                });
            }
            Kind::Plain | Kind::Html => self.text(part, depth),
            Kind::Attachment => {}
        }
        self.drop_digest_if_read(place, start);
    }

    fn drop_digest_if_read(&mut self, place: Option<usize>, start: usize) {
        if let Some(place) = place.filter(|_| self.content.has_words_from(start)) {
            self.content.attachments[place].digest = None;
        }
    }

    /// Notes a part without reading it. Gives its place among the attachments.
    fn describe(&mut self, part: &Part, depth: usize) -> Option<usize> {
        let mut place = None;
        if let Some(media) = &part.media
            && self.content.media_types.len() < limits::ATTACHMENTS
        {
            self.content.media_types.push([media.kind(), "/", media.subtype()].concat());
        }
        let is_file = part.kind == Kind::Attachment || part.name.is_some();
        let is_picture = (is_file || part.is_aside) && self.note_file(part);
        if is_file && self.content.attachments.len() == limits::ATTACHMENTS {
            self.budget.cut_if(true);
            self.content.further_names.extend(part.name.clone());
        } else if is_file {
            place = Some(self.content.attachments.len());
            self.content.attachments.push(Attachment {
                name: part.name.clone().unwrap_or_default(),
                digest: Some(digest::of(part.transfer, part.body)),
                is_picture,
            });
        }
        if !is_picture {
            self.set_aside(part, place, depth);
        }
        place
    }

    /// Notes what matters of a file beside a body of any length. Returns whether it is a picture.
    fn note_file(&mut self, part: &Part) -> bool {
        let start = part.body.trim_ascii_start();
        let opening = part.transfer.decode(&start[..start.len().min(64)]);
        let name = part.name.as_deref().unwrap_or_default();
        if let Some(format) = picture::format::Format::of(&opening) {
            self.content.pictures.attached += 1;
            let picture = Encoded { format, transfer: part.transfer, body: self.keep(start) };
            list::keep_largest(&mut self.pictures, picture, |picture| picture.body.len());
            return true;
        }
        let is_page = part.kind == Kind::Html
            || name.contains(".htm")
            || name.ends_with("html")
            || name.ends_with(".svg");
        if opening.starts_with(b"PK\x03\x04") || name.ends_with(".zip") {
            if !OFFICE_ENDINGS.iter().any(|ending| name.ends_with(ending)) {
                let (budget, names) = (&mut self.budget, &mut self.content.archived_names);
                let list =
                    AssertUnwindSafe(|| archive::list(&part.transfer.decode(part.body), budget, names));
                let is_whole = matches!(catch_unwind(list), Ok(Ok(())));
                self.budget.cut_if(!is_whole);
            }
        } else if is_page || part.subtype() == "svg+xml" {
            let bytes = part.transfer.decode(&part.body[..part.body.len().min(SURVEYED)]);
            html::survey(&charset::decode(&bytes, Some("latin1")), &mut self.content.attached_active);
        }
        false
    }

    fn set_aside(&mut self, part: &Part, place: Option<usize>, depth: usize) {
        let format = match part.kind {
            Kind::Attachment if self.content.has_few_words(DOCUMENT_NOTE_WORDS) => format_of(part),
            Kind::Plain => mistyped(part),
            _ => None,
        };
        let Some(format) = format else { return };
        // Half, so that a huge file leaves something to read it and the others with.
        let body = &part.body[..part.body.len().min(self.budget.left() / 2)];
        if self.documents == limits::DOCUMENTS
            || depth >= limits::NESTING
            || self.budget.spend(body.len()).is_err()
        {
            return self.content.passed(Limit::Attachments);
        }
        if body.len() < part.body.len() {
            self.content.passed(Limit::Attachments);
        }
        self.documents += 1;
        let charset = part.parameter("charset").map(str::to_owned);
        self.unopened.push(Document {
            format,
            transfer: part.transfer,
            body: self.keep(body),
            charset,
            is_typed_as_text: part.kind == Kind::Plain,
            place,
            depth,
        });
    }

    /// Like other attached text, documents count only beside a short body.
    fn open_documents(&mut self) {
        let documents = std::mem::take(&mut self.unopened);
        if !documents.is_empty() && self.content.has_few_words(DOCUMENT_NOTE_WORDS) {
            documents.into_iter().for_each(|document| self.open(document));
        }
    }

    fn open(&mut self, document: Document) {
        let start = self.content.text.len();
        let bytes = document.transfer.decode(&document.body);
        let label = document.charset.as_deref();
        let (mut inner, active) = (Vec::new(), std::mem::take(&mut self.content.active));
        let read = || {
            attachment::read(document.format, &bytes, label, &mut self.budget, &mut self.content, &mut inner)
        };
        // A reader that panics costs only the rest of its file.
        let is_whole = matches!(catch_unwind(AssertUnwindSafe(read)), Ok(Ok(())));
        self.budget.cut_if(!is_whole);
        self.content.count_active_as_attached(active);
        self.content.break_word();
        // A false name or opening must not hide text that a client shows.
        if document.is_typed_as_text && inner.is_empty() && !self.content.has_words_from(start) {
            self.unstructured(&bytes);
        }
        drop(bytes);
        drop(document.body);
        self.contained(inner, document.depth);
        self.open_documents();
        self.drop_digest_if_read(document.place, start);
    }

    fn contained(&mut self, items: Vec<Inner>, depth: usize) {
        let depth = depth + ENCODED_NESTING_COST;
        self.copies += 1;
        for item in items {
            match item {
                Inner::Entity(bytes) => self.part(&Part::parse(&bytes, Place::Part), depth),
                Inner::File { name, bytes } => self.part(&Part::file(name, &bytes), depth),
            }
        }
        self.copies -= 1;
    }

    /// A multipart with no usable boundary: encoded as a whole, or really a single part.
    fn undivided(&mut self, part: &Part, depth: usize) {
        let is_unlabelled = part.transfer == Transfer::Plain && transfer::is_base64(part.body);
        let transfer = if is_unlabelled { Transfer::Base64 } else { part.transfer };
        let depth = depth + ENCODED_NESTING_COST;
        self.inside(transfer, part.body, |walk, bytes| {
            let mut whole = Part::new(&Header::default(), bytes);
            whole.media = part.media.clone();
            if transfer != Transfer::Plain && whole.sections().is_some() {
                return walk.multipart(&whole, depth);
            }
            let inner = Part::parse(bytes.trim_ascii_start(), Place::Part);
            if inner.media.is_some() {
                return walk.part(&inner, depth);
            }
            if html::is_markup(bytes) {
                whole.kind = Kind::Html;
            }
            walk.text(&whole, depth);
        });
    }

    fn multipart(&mut self, part: &Part, depth: usize) {
        let Some(mut sections) = part.sections() else {
            return self.undivided(part, depth);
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
            if is_short {
                let active = std::mem::take(&mut self.content.active);
                self.part(child, depth);
                self.content.count_active_as_attached(active);
            } else {
                self.describe(child, depth);
            }
        }
    }

    /// Clients show the richest alternative, and the last among equals.
    fn alternative(&mut self, mut children: Vec<Part>, depth: usize) {
        children.sort_by_key(|child| child.kind.min(Kind::Html));
        let mut shown = false;
        for child in children.iter().rev() {
            if shown {
                self.describe(child, depth);
                continue;
            }
            let (text, links) = (self.content.text.len(), self.content.links.len());
            self.part(child, depth);
            shown = self.content.has_words_from(text) || self.content.links.len() > links;
        }
    }

    fn unstructured(&mut self, body: &[u8]) {
        self.text(&Part::new(&Header::default(), body), limits::NESTING);
    }

    fn text(&mut self, part: &Part, depth: usize) {
        if self.attached.is_some() || self.content.limits.contains(&Limit::Text) {
            return;
        }
        let mut bytes = part.transfer.decode(part.body);
        let is_html = part.kind == Kind::Html || (part.media.is_none() && html::is_document(&bytes));
        let mut files = Vec::new();
        if let Some(taken) = (!is_html).then(|| embedded::take_out(&bytes)).flatten() {
            (bytes, files) = (taken.0.into(), taken.1);
        }
        let in_markup = || (is_html && !bytes.is_ascii()).then(|| html::declared_charset(&bytes)).flatten();
        let declared = part.parameter("charset").filter(|label| !label.eq_ignore_ascii_case("us-ascii"));
        let label = declared.or_else(in_markup);
        let convertible = charset::convertible(&bytes);
        if convertible.len() < bytes.len() {
            self.content.passed(Limit::Text);
        }
        let text = charset::decode_damaged(convertible, label);
        if is_html {
            html::read(&text, &mut self.budget, &mut self.content);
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
        if depth < limits::NESTING {
            self.contained(files, depth);
        }
    }
}

fn format_of(part: &Part) -> Option<Format> {
    Format::of(&digest::opening(part.transfer, part.body), part.subtype(), part.name.as_deref().unwrap_or(""))
}

/// The real format of a file that is typed as plain text.
fn mistyped(part: &Part) -> Option<Format> {
    let is_file = part.name.is_some() || part.is_aside;
    is_file.then(|| format_of(part)).flatten().filter(|&format| format != Format::Text)
}
