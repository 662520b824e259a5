//! Walks the parts of a message and reads those that a mail client would show.
//!
//! Documents are set aside on the way, and opened at the end if the body turned out short.
//!
//! The walk is our own because mail-parser's decodes every attachment, has no limit on nesting, and
//! gives up on a part after one bad byte.

use super::attachment::budget::Budget;
use super::attachment::format::Format;
use super::attachment::{self, Inner, digest};
use super::content::{Attachment, Content, Edition};
use super::header::{Header, Place, lines};
use super::limits::{self, Limit};
use super::part::{Kind, Part};
use super::transfer::{self, Transfer};
use super::{charset, html};
use crate::sketch::hash::Key;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Undoing a transfer encoding copies the part, so few may nest.
const ENCODED_NESTING_COST: usize = limits::NESTING / 3;

const COVER_NOTE_WORDS: usize = 20;
/// A note that comes with a document is still short with a signature or a banner.
const DOCUMENT_NOTE_WORDS: usize = 60;
/// So many bytes tell one attachment from another.
const OPENING: usize = 1024;

pub fn read(header: &Header, body: &[u8], edition: Edition) -> Content {
    let mut walk = Walk { edition, ..Walk::default() };
    walk.part(&Part::new(header, body), 0);
    walk.open_documents();
    walk.content
}

/// The messages attached to a report, in order. What they hold themselves stays inside them.
pub fn attached_messages(header: &Header, body: &[u8]) -> Vec<Vec<u8>> {
    let mut walk = Walk { attached: Some(Vec::new()), edition: Edition::First, ..Walk::default() };
    walk.part(&Part::new(header, body), 0);
    walk.attached.unwrap_or_default()
}

#[derive(Default)]
struct Walk {
    content: Content,
    parts: usize,
    /// When set, attached messages are collected and no text is read.
    attached: Option<Vec<Vec<u8>>>,
    edition: Edition,
    budget: Budget,
    unopened: Vec<Document>,
    documents: usize,
}

/// An attachment that may hold text, not yet decoded.
struct Document {
    format: Format,
    transfer: Transfer,
    body: Vec<u8>,
    charset: Option<String>,
    is_typed_as_text: bool,
    /// Its place among the content's attachments.
    place: Option<usize>,
    depth: usize,
}

impl Walk {
    fn part(&mut self, part: &Part, depth: usize) {
        let place = self.describe(part, depth);
        let start = self.content.text.len();
        let kind = match part.kind {
            Kind::Plain if part.is_first_fragment() && self.departs() => Kind::Message,
            // `describe` has set it aside.
            Kind::Plain if mistyped(part).is_some() && self.departs() => Kind::Attachment,
            kind => kind,
        };
        match kind {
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
        self.drop_digest_if_read(place, start);
    }

    /// Whether to take a path that the first edition lacks. Notes that it was taken.
    fn departs(&mut self) -> bool {
        self.content.differs_from_first_edition |= self.edition == Edition::Current;
        self.edition == Edition::Current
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
            place = Some(self.content.attachments.len());
            self.content.attachments.push(Attachment {
                name: part.name.clone().unwrap_or_default(),
                opening,
                digest: (self.edition == Edition::Current).then(|| digest::of(part.transfer, part.body)),
            });
        }
        if self.edition == Edition::Current {
            self.set_aside(part, place, depth);
        }
        place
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
            body: body.to_vec(),
            charset,
            is_typed_as_text: part.kind == Kind::Plain,
            place,
            depth,
        });
    }

    /// Like other attached text, documents count only beside a short body.
    fn open_documents(&mut self) {
        let documents = std::mem::take(&mut self.unopened);
        if !documents.is_empty() && self.content.has_few_words(DOCUMENT_NOTE_WORDS) && self.departs() {
            documents.into_iter().for_each(|document| self.open(document));
        }
    }

    fn open(&mut self, document: Document) {
        let start = self.content.text.len();
        let bytes = document.transfer.decode(&document.body);
        let label = document.charset.as_deref();
        let mut inner = Vec::new();
        let read = || {
            attachment::read(document.format, &bytes, label, &mut self.budget, &mut self.content, &mut inner)
        };
        // A reader that panics costs only the rest of its file.
        if !matches!(catch_unwind(AssertUnwindSafe(read)), Ok(Ok(()))) {
            self.content.passed(Limit::Attachments);
        }
        self.content.break_word();
        // A false name or opening must not hide text that a client shows.
        if document.is_typed_as_text && inner.is_empty() && !self.content.has_words_from(start) {
            self.unstructured(&bytes);
        }
        let depth = document.depth + ENCODED_NESTING_COST;
        for item in inner {
            match item {
                Inner::Entity(bytes) => self.part(&Part::parse(&bytes, Place::Part), depth),
                Inner::File { name, bytes } => self.part(&Part::file(name, &bytes), depth),
            }
        }
        self.open_documents();
        self.drop_digest_if_read(document.place, start);
    }

    /// A multipart with no usable boundary: encoded as a whole, or really a single part.
    fn undivided(&mut self, part: &Part, depth: usize) {
        let is_unlabelled = part.transfer == Transfer::Plain && transfer::is_base64(part.body);
        let transfer = if is_unlabelled { Transfer::Base64 } else { part.transfer };
        let bytes = transfer.decode(part.body);
        let depth = depth + ENCODED_NESTING_COST;
        let mut whole = Part::new(&Header::default(), &bytes);
        whole.media = part.media.clone();
        if transfer != Transfer::Plain && whole.sections().is_some() {
            return self.multipart(&whole, depth);
        }
        let inner = Part::parse(bytes.trim_ascii_start(), Place::Part);
        if inner.media.is_some() {
            return self.part(&inner, depth);
        }
        if html::is_markup(&bytes) {
            whole.kind = Kind::Html;
        }
        self.text(&whole);
    }

    fn multipart(&mut self, part: &Part, depth: usize) {
        let Some(mut sections) = part.sections() else {
            return if self.departs() { self.undivided(part, depth) } else { self.unstructured(part.body) };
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
                self.part(child, depth);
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
        let label = declared.or_else(in_markup);
        let (text, was_repaired) = match self.edition {
            Edition::First => (charset::decode(&bytes, label), false),
            Edition::Current => charset::decode_damaged(&bytes, label),
        };
        self.content.differs_from_first_edition |= was_repaired;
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

fn format_of(part: &Part) -> Option<Format> {
    Format::of(&digest::opening(part.transfer, part.body), part.subtype(), part.name.as_deref().unwrap_or(""))
}

/// The real format of a file that is typed as plain text.
fn mistyped(part: &Part) -> Option<Format> {
    let is_file = part.name.is_some() || part.is_aside;
    is_file.then(|| format_of(part)).flatten().filter(|&format| format != Format::Text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[rustfmt::skip]
    const HEADS: &[&str] = &[
        "", "Content-Type: text/html\n", "Content-Type: text/calendar\n", "Content-Type: multipart/mixed\n",
        "Content-Type: application/octet-stream; name=a.txt\n", "Content-Type: text/plain; name=a.html\n",
        "Content-Type: message/partial; number=1\n", "Content-Type: message/rfc822\n", "Content-Type: image/png\n",
        "Content-Disposition: attachment\n",
    ];
    #[rustfmt::skip]
    const BODIES: &[&[u8]] = &[
        b"a few plain words in a row that go on for about a dozen ", b"<p><a href=x>link</a>", b"Subject: x\n\n",
        b"BEGIN:VCALENDAR\nSUMMARY:party\n", b"\x93\n", b"\x82\xb1\x82\xf1\x82\xc9\x82\xbf\x82\xcd\x82\xb1\x82\xf1",
    ];

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), cases: 2000, failure_persistence: None, ..Default::default() })]

        #[test]
        fn editions_agree_unless_flagged(
            subtype in prop::sample::select(&["mixed", "alternative", "related"][..]),
            parts in prop::collection::vec(
                (prop::sample::select(HEADS), prop::collection::vec(prop::sample::select(BODIES), 0..8)), 1..4),
        ) {
            let mut bytes = format!("Content-Type: multipart/{subtype}; boundary=b\n").into_bytes();
            for (head, body) in parts {
                bytes.extend([b"\n--b\n", head.as_bytes(), b"\n", &body.concat()].concat());
            }
            let (header, body) = Header::split(&bytes, Place::Message);
            let [first, current] = [Edition::First, Edition::Current].map(|edition| read(&header, body, edition));
            let identity = |content: &Content| {
                let files: Vec<_> = content.attachments.iter().map(|file| (file.name.clone(), file.opening)).collect();
                (content.text.clone(), content.links.clone(), files)
            };
            prop_assert!(!first.differs_from_first_edition);
            prop_assert!(current.differs_from_first_edition || identity(&first) == identity(&current));
        }
    }
}
