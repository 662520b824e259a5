//! The walk over a message's parts, as format version 1 made it.

use super::page;
use crate::mail::header::{Header, Place, lines};
use crate::mail::part::{Kind, Part};
use crate::mail::transfer::Transfer;
use crate::mail::{charset, html};
use crate::sketch::hash::Key;

const NESTING: usize = 100;
const ENCODED_NESTING_COST: usize = NESTING / 3;
const NESTED_COPY: usize = 8 << 20;
const PARTS: usize = 20_000;
const VISIBLE_TEXT: usize = 2 << 20;
pub const LINKS: usize = 200;
const LONGEST_LINK: usize = 200;
const ATTACHMENTS: usize = 50;
const COVER_NOTE_WORDS: usize = 20;
/// So many bytes tell one attachment from another.
const OPENING: usize = 1024;

#[derive(Default)]
pub struct Content {
    pub text: String,
    pub links: Vec<String>,
    /// For each attachment, the hash of its name and that of its opening bytes.
    pub attachments: Vec<Key>,
    pub is_full: bool,
}

impl Content {
    pub fn show(&mut self, text: &str) {
        if self.text.len() + text.len() <= VISIBLE_TEXT {
            return self.text.push_str(text);
        }
        for c in text.chars() {
            if self.text.len() >= 2 * VISIBLE_TEXT {
                return self.is_full = true;
            } else if c.is_whitespace() || crate::text::is_blank(c) {
                self.break_word();
            } else if crate::text::is_drawn(c) {
                self.text.push(c);
            }
        }
    }

    pub fn break_word(&mut self) {
        if !self.text.ends_with([' ', '\n']) {
            self.text.push(' ');
        }
    }

    pub fn link(&mut self, target: &str) {
        if self.links.len() < LINKS {
            self.links.push(target[..target.floor_char_boundary(LONGEST_LINK)].to_owned());
        }
    }

    fn is_cover_note(&self) -> bool {
        let end = &self.text[self.text.floor_char_boundary(self.text.len().saturating_sub(4096))..];
        end.split_whitespace().map(|word| word.len().div_ceil(12)).sum::<usize>() <= COVER_NOTE_WORDS
    }
}

pub fn read(header: &Header, body: &[u8]) -> Content {
    let mut walk = Walk::default();
    walk.part(&Part::new(header, body), 0);
    walk.content
}

#[derive(Default)]
struct Walk {
    content: Content,
    parts: usize,
    /// The decoded copies within which the walk now is.
    copies: usize,
}

impl Walk {
    fn part(&mut self, part: &Part, depth: usize) {
        self.describe(part);
        match part.kind {
            Kind::Multipart | Kind::Message if depth >= NESTING => self.unstructured(part.body),
            Kind::Multipart => self.multipart(part, depth + 1),
            Kind::Message => {
                let is_copy = part.transfer != Transfer::Plain;
                let most = if is_copy && self.copies > 0 { NESTED_COPY } else { usize::MAX };
                let bytes = part.transfer.decode(&part.body[..part.body.len().min(most)]);
                let cost = if is_copy { ENCODED_NESTING_COST } else { 1 };
                self.copies += usize::from(is_copy);
                self.part(&Part::parse(bytes.trim_ascii_start(), Place::Message), depth + cost);
                self.copies -= usize::from(is_copy);
            }
            Kind::Plain | Kind::Html => self.text(part),
            Kind::Attachment => {}
        }
    }

    fn describe(&mut self, part: &Part) {
        let is_file = part.kind == Kind::Attachment || part.name.is_some();
        if is_file && self.content.attachments.len() < 2 * ATTACHMENTS {
            let start = lines(&part.body[..part.body.len().min(4 * OPENING)]);
            let opening: Vec<u8> = start.flat_map(<[u8]>::trim_ascii).copied().take(OPENING).collect();
            let name = part.name.as_deref().unwrap_or_default();
            self.content.attachments.extend([Key::of(name.as_bytes()), Key::of(&opening)]);
        }
    }

    fn multipart(&mut self, part: &Part, depth: usize) {
        let Some(mut sections) = part.sections() else { return self.unstructured(part.body) };
        let mut children = Vec::new();
        for section in sections.by_ref().filter(|section| !section.trim_ascii().is_empty()) {
            let mut child = Part::parse(section, Place::Part);
            if child.media.is_none() && part.subtype() == "digest" {
                child.kind = Kind::Message;
            }
            if !child.body.trim_ascii().is_empty() {
                children.push(child);
                self.parts += 1;
            }
            if self.parts >= PARTS {
                break;
            }
        }
        if part.subtype() == "alternative" {
            self.alternative(children, depth);
        } else {
            self.sequence(children, part.subtype() == "related", depth);
        }
        if let Some(rest) = sections.rest.filter(|_| self.parts >= PARTS) {
            self.unstructured(rest);
        }
    }

    fn sequence(&mut self, children: Vec<Part>, is_related: bool, depth: usize) {
        let is_aside = |(place, child): &(usize, Part)| {
            matches!(child.kind, Kind::Plain | Kind::Html) && (child.is_aside || (is_related && *place > 0))
        };
        let (aside, shown): (Vec<_>, Vec<_>) = children.into_iter().enumerate().partition(is_aside);
        shown.iter().for_each(|(_, child)| self.part(child, depth));
        let is_short = !aside.is_empty() && self.content.is_cover_note();
        for (_, child) in &aside {
            if is_short { self.part(child, depth) } else { self.describe(child) }
        }
    }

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
            let added = self.content.text.get(text..).unwrap_or_default();
            shown = added.chars().any(char::is_alphanumeric) || self.content.links.len() > links;
        }
    }

    fn unstructured(&mut self, body: &[u8]) {
        self.text(&Part::new(&Header::default(), body));
    }

    fn text(&mut self, part: &Part) {
        if self.content.is_full {
            return;
        }
        let bytes = part.transfer.decode(part.body);
        let is_html = part.kind == Kind::Html || (part.media.is_none() && html::is_document(&bytes));
        let in_markup = || (is_html && !bytes.is_ascii()).then(|| html::declared_charset(&bytes)).flatten();
        let declared = part.parameter("charset").filter(|label| !label.eq_ignore_ascii_case("us-ascii"));
        let convertible = charset::convertible(&bytes);
        self.content.is_full |= convertible.len() < bytes.len();
        let text = charset::decode(convertible, declared.or_else(in_markup));
        if is_html {
            page::read(&text, &mut self.content);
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
