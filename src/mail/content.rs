//! What a mail client would show of a body, and what it would keep out of sight.

use super::limits::{self, Limit};
use super::picture::list::Pictures;
use crate::mail::budget::Budget;
use crate::sketch::hash::Key;
use crate::text::gap;

const LONGEST_LINK: usize = 2000;
/// The text of an anchor is kept if it could be an address, which is no longer than this.
const LONGEST_ANCHOR: usize = 300;

#[derive(Clone, Debug, Default)]
pub struct Content {
    pub text: String,
    /// Where in the text an empty space first pushes the rest out of sight, as far as markup shows it.
    pub gap: Option<usize>,
    /// The targets of HTML links and images, and the links of documents.
    pub links: Vec<String>,
    /// One for each of `links`.
    pub link_notes: Vec<LinkNote>,
    /// What relative links are relative to.
    pub base: Option<String>,
    /// Hashes of the tags and attributes that the HTML uses.
    pub markup: Vec<Key>,
    pub hidden_bytes: usize,
    /// The media type of each part, such as `text/html`.
    pub media_types: Vec<String>,
    pub attachments: Vec<Attachment>,
    /// The names of attachments past the limit on those that are described.
    pub further_names: Vec<String>,
    /// The names of the files inside zip archives, in lower case.
    pub archived_names: Vec<String>,
    pub pictures: Pictures,
    /// Of the body, and of attached pages and drawings.
    pub active: Active,
    pub attached_active: Active,
    pub limits: Vec<Limit>,
    /// What is left for the pictures that are still unopened.
    pub(super) budget: Budget,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkKind {
    /// A click leads there.
    Anchor,
    /// A picture, a frame or a script is fetched from there.
    Source,
    /// A form is sent there.
    Form,
    /// It stands in the text.
    Written,
    /// A QR code holds it.
    Code,
}

#[derive(Clone, Debug)]
pub struct LinkNote {
    pub kind: LinkKind,
    /// The text of the anchor, if that is one word with a dot in it.
    pub text: Option<Box<str>>,
}

/// What makes a page more than text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Active {
    pub password: bool,
    pub script: bool,
    pub refresh: bool,
}

#[derive(Clone, Debug)]
pub struct Attachment {
    pub name: String,
    /// `None` if text was read from it.
    pub digest: Option<Digest>,
    /// It is in one of the formats of `picture`.
    pub is_picture: bool,
}

/// Stands for an attachment with no text, such as a picture, whatever its name or its line lengths.
#[derive(Clone, Copy, Debug)]
pub struct Digest {
    pub key: Key,
    /// Decoded, roughly.
    pub bytes: usize,
}

impl Content {
    pub fn passed(&mut self, limit: Limit) {
        if !self.limits.contains(&limit) {
            self.limits.push(limit);
        }
    }

    pub fn note_gap(&mut self) {
        self.gap = self.gap.or(Some(self.text.len()).filter(|&at| at >= gap::LEAST_ABOVE));
    }

    /// Moves what has been noted as active to the attachments, and puts back what the body had.
    pub fn count_active_as_attached(&mut self, of_body: Active) {
        let Active { password, script, refresh } = std::mem::replace(&mut self.active, of_body);
        self.attached_active.password |= password;
        self.attached_active.script |= script;
        self.attached_active.refresh |= refresh;
    }

    /// The names of all attachments, and then those of the files inside them.
    pub fn file_names(&self) -> impl Iterator<Item = &str> {
        let described = self.attachments.iter().map(|attachment| &attachment.name);
        described
            .chain(&self.further_names)
            .chain(&self.archived_names)
            .map(String::as_str)
            .filter(|name| !name.is_empty())
    }

    /// Adds visible text up to the limit.
    pub fn show(&mut self, text: &str) {
        if self.text.len() + text.len() <= limits::VISIBLE_TEXT {
            return self.text.push_str(text);
        }
        // Blank padding must not use up the limit, so squeeze it out of text that comes near.
        for c in text.chars() {
            if self.text.len() >= 2 * limits::VISIBLE_TEXT {
                return self.passed(Limit::Text);
            } else if c.is_whitespace() || crate::text::is_blank(c) {
                self.break_word();
            } else if crate::text::is_drawn(c) {
                self.text.push(c);
            }
        }
    }

    fn is_between_words(&self) -> bool {
        matches!(self.text.as_bytes().last(), Some(b' ' | b'\n'))
    }

    pub fn break_word(&mut self) {
        if !self.is_between_words() {
            self.text.push(' ');
        }
    }

    pub fn break_line(&mut self) {
        self.break_word();
        self.widen_gap();
    }

    /// Turns a last space into a line end. That tells the words of spelt-out text apart, and folds the same.
    pub fn widen_gap(&mut self) {
        if self.text.ends_with(' ') {
            self.text.pop();
            self.text.push('\n');
        }
    }

    pub fn link(&mut self, target: &str) {
        self.link_of_kind(LinkKind::Anchor, target);
    }

    /// Gives the link's place, unless there are too many.
    pub fn link_of_kind(&mut self, kind: LinkKind, target: &str) -> Option<usize> {
        (self.links.len() < limits::LINKS).then(|| {
            self.link_past_limit(kind, target);
            self.links.len() - 1
        })
    }

    /// For a link that ordinary ones must not crowd out.
    pub fn link_past_limit(&mut self, kind: LinkKind, target: &str) {
        if self.links.len() < 2 * limits::LINKS {
            self.links.push(shortened(target));
            self.link_notes.push(LinkNote { kind, text: None });
        }
    }

    /// Takes the text from `start` on as that of a link's anchor.
    pub fn name_link(&mut self, link: usize, start: usize) {
        let text = self.text.get(start..).unwrap_or_default().trim_ascii();
        if text.len() <= LONGEST_ANCHOR && !text.contains(' ') && text.contains('.') {
            self.link_notes[link].text = Some(text.into());
        }
    }

    pub fn set_base(&mut self, address: &str) {
        self.base.get_or_insert_with(|| shortened(address));
    }

    /// `None` if there are more than `most`. It judges by the end of the text, which bounds the work. Scripts without
    /// spaces count by their bytes.
    pub fn count_words(&self, most: usize) -> Option<usize> {
        let end = &self.text[self.text.floor_char_boundary(self.text.len().saturating_sub(4096))..];
        let room =
            end.split_whitespace().try_fold(most, |room, word| room.checked_sub(word.len().div_ceil(12)));
        room.map(|room| most - room)
    }

    pub fn has_few_words(&self, most: usize) -> bool {
        self.count_words(most).is_some()
    }

    /// Whether any word is visible from this byte of the text on.
    pub fn has_words_from(&self, start: usize) -> bool {
        self.text.get(start..).is_some_and(|text| text.chars().any(char::is_alphanumeric))
    }
}

fn shortened(link: &str) -> String {
    link[..link.floor_char_boundary(LONGEST_LINK)].to_owned()
}
