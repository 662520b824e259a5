//! What a mail client would show of a body, and what it would keep out of sight.

use super::limits::{self, Limit};
use crate::sketch::hash::Key;

/// How much of a message is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Edition {
    /// Exactly as format version 1 read it, which a message's identity rests on. This must never change.
    First,
    #[default]
    Current,
}

#[derive(Clone, Debug, Default)]
pub struct Content {
    pub text: String,
    /// The targets of HTML links and images.
    pub links: Vec<String>,
    /// Hashes of the tags and attributes that the HTML uses.
    pub markup: Vec<Key>,
    pub hidden_bytes: usize,
    /// The media type of each part, such as `text/html`.
    pub media_types: Vec<String>,
    pub attachments: Vec<Attachment>,
    pub limits: Vec<Limit>,
    /// The first edition may read other text, links or attachments.
    pub differs_from_first_edition: bool,
}

#[derive(Clone, Debug)]
pub struct Attachment {
    pub name: String,
    /// A hash of the opening bytes, which tells attachments apart without decoding them.
    pub opening: Key,
    /// `None` if text was read from it.
    pub digest: Option<Digest>,
}

/// Stands for an attachment with no text, such as a picture, whatever its name or its line lengths.
#[derive(Clone, Copy, Debug)]
pub struct Digest {
    pub key: Key,
    /// Decoded, roughly.
    pub bytes: usize,
}

/// How much had been read at some point.
pub struct Mark {
    text: usize,
    links: usize,
    markup: usize,
    hidden_bytes: usize,
    limits: usize,
}

impl Content {
    pub fn mark(&self) -> Mark {
        let (text, links, markup, limits) =
            (self.text.len(), self.links.len(), self.markup.len(), self.limits.len());
        Mark { text, links, markup, hidden_bytes: self.hidden_bytes, limits }
    }

    /// Takes back what a page has added since the mark.
    pub fn rewind(&mut self, mark: Mark) {
        self.text.truncate(mark.text);
        self.links.truncate(mark.links);
        self.markup.truncate(mark.markup);
        self.limits.truncate(mark.limits);
        self.hidden_bytes = mark.hidden_bytes;
    }

    pub fn passed(&mut self, limit: Limit) {
        if !self.limits.contains(&limit) {
            self.limits.push(limit);
        }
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

    pub fn break_word(&mut self) {
        if !matches!(self.text.as_bytes().last(), Some(b' ' | b'\n')) {
            self.text.push(' ');
        }
    }

    pub fn link(&mut self, target: &str) {
        if self.links.len() < limits::LINKS {
            self.links.push(target[..target.floor_char_boundary(200)].to_owned());
        }
    }

    /// Judges by the end of the text, which bounds the work. Scripts without spaces count by their bytes.
    pub fn has_few_words(&self, most: usize) -> bool {
        let end = &self.text[self.text.floor_char_boundary(self.text.len().saturating_sub(4096))..];
        end.split_whitespace()
            .try_fold(most, |room, word| room.checked_sub(word.len().div_ceil(12)))
            .is_some()
    }

    /// Whether any word is visible from this byte of the text on.
    pub fn has_words_from(&self, start: usize) -> bool {
        self.text.get(start..).is_some_and(|text| text.chars().any(char::is_alphanumeric))
    }
}
