//! Walks the parts of a message and reads those that a mail client would show.
//!
//! The walk is our own because mail-parser's decodes every attachment, has no limit on nesting, and
//! gives up on a part after one bad byte.

use super::content::{Attachment, Content, Edition};
use super::header::{Header, Place, lines};
use super::limits::{self, Limit};
use super::part::{Kind, Part};
use super::transfer::Transfer;
use super::{charset, html};
use crate::sketch::hash::Key;

/// Undoing a transfer encoding copies the part, so few may nest.
const ENCODED_NESTING_COST: usize = limits::NESTING / 3;

const COVER_NOTE_WORDS: usize = 20;
/// So many bytes tell one attachment from another.
const OPENING: usize = 1024;

pub fn read(header: &Header, body: &[u8], _edition: Edition) -> Content {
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
            self.content.attachments.push(Attachment {
                name: part.name.clone().unwrap_or_default(),
                opening,
                digest: None,
            });
        }
    }

    fn multipart(&mut self, part: &Part, depth: usize) {
        let Some(mut sections) = part.sections() else {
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
