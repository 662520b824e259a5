//! Cuts HTML into text and tags, borrowing from the input. It follows the HTML standard's tokenizer
//! wherever that decides what a reader sees.

use crate::sketch::hash::Key;
use crate::text::lanes::{Hits, Lanes, count_until, places};

#[derive(Debug, PartialEq)]
pub enum Token<'a, 't> {
    Text(&'a str),
    /// `source` is the whole tag.
    Open {
        name: &'a str,
        attributes: &'t [Attribute<'a>],
        source: &'a str,
    },
    Close(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Attribute<'a> {
    pub name: &'a str,
    pub value: &'a str,
}

#[derive(Clone)]
pub struct Tokens<'a> {
    html: &'a str,
    at: usize,
    attributes: Vec<Attribute<'a>>,
}

impl<'a> Tokens<'a> {
    pub fn new(html: &'a str) -> Self {
        Self { html, at: 0, attributes: Vec::with_capacity(12) }
    }

    #[inline]
    pub fn next_token(&mut self) -> Option<Token<'a, '_>> {
        loop {
            match self.rest() {
                [] => return None,
                [b'<', b'/', letter, ..] if letter.is_ascii_alphabetic() => {
                    return Some(Token::Close(self.tag(2)));
                }
                [b'<', letter, ..] if letter.is_ascii_alphabetic() => {
                    let start = self.at;
                    let name = self.tag(1);
                    let source = &self.html[start..self.at];
                    return Some(Token::Open { name, attributes: &self.attributes, source });
                }
                [b'<', b'!', b'-', b'-', ..] => self.comment(),
                [b'<', b'!' | b'?' | b'/', ..] => {
                    self.skip(1 + count_until(self.rest(), |b| b.are(b'>')));
                }
                [_, after @ ..] => {
                    let start = self.at;
                    self.skip(1 + count_until(after, |b| b.are(b'<')));
                    return Some(Token::Text(&self.html[start..self.at]));
                }
            }
        }
    }

    /// The content of an element in which tags are not tags, such as `style`.
    pub fn raw_text(&mut self, name: &[u8]) -> &'a str {
        let (start, rest) = (self.at, self.rest());
        let closes =
            |at: &usize| rest.get(at + 2..at + 2 + name.len()).is_some_and(|n| n.eq_ignore_ascii_case(name));
        let mut ends = memchr::memchr_iter(b'<', rest).filter(|&at| rest.get(at + 1) == Some(&b'/'));
        self.skip(ends.find(closes).unwrap_or(rest.len()));
        &self.html[start..self.at]
    }

    pub fn position(&self) -> usize {
        self.at
    }

    /// Whether the last tag ended its own element, as XML allows.
    pub fn is_self_closed(&self) -> bool {
        self.html.as_bytes()[..self.at].ends_with(b"/>")
    }

    /// The text of an XML CDATA section, if one comes next.
    pub fn cdata(&mut self) -> Option<&'a str> {
        let rest = self.html.get(self.at..)?.strip_prefix("<![CDATA[")?;
        let text = rest.split_once("]]>").map_or(rest, |(text, _)| text);
        self.skip("<![CDATA[]]>".len() + text.len());
        Some(text)
    }

    fn rest(&self) -> &'a [u8] {
        &self.html.as_bytes()[self.at..]
    }

    fn skip(&mut self, bytes: usize) {
        self.at = (self.at + bytes).min(self.html.len());
    }

    fn comment(&mut self) {
        let rest = self.rest();
        let ends = |&at: &usize| rest[..at].ends_with(b"--") || (at > 6 && rest[..at].ends_with(b"--!"));
        self.skip(places(rest, |b| b.are(b'>')).find(ends).map_or(rest.len(), |at| at + 1));
    }

    fn tag(&mut self, opener: usize) -> &'a str {
        let mut rest = &self.html[self.at + opener..];
        let name = take_until(&mut rest, ends_tag_name);
        self.attributes.clear();
        loop {
            match rest.as_bytes() {
                [] | [b'>', ..] => break,
                [gap, ..] if gap.is_ascii_whitespace() || *gap == b'/' => {
                    rest = &rest[1..];
                    continue;
                }
                [b'=', ..] => rest = &rest[1..],
                _ => {}
            }
            let name = take_until(&mut rest, |b| ends_tag_name(b) | b.are(b'='));
            let value = take_value(&mut rest);
            // Of a repeated attribute the first counts. The cap keeps a hostile tag small.
            if self.attributes.len() < 64 || name.eq_ignore_ascii_case("style") && self.attributes.len() < 66
            {
                self.attributes.push(Attribute { name, value });
            }
        }
        self.at = self.html.len() - rest.len().saturating_sub(1);
        name
    }
}

/// `ends` must only match ASCII, so that the cut falls between characters.
#[inline(always)]
fn take_until<'a>(text: &mut &'a str, ends: impl Fn(Lanes) -> Hits) -> &'a str {
    let taken;
    (taken, *text) = text.split_at(count_until(text.as_bytes(), ends));
    taken
}

/// Takes what follows an attribute's name.
#[inline(always)]
fn take_value<'a>(text: &mut &'a str) -> &'a str {
    let quote = if let Some(value) = text.strip_prefix("=\"") {
        *text = value;
        b'"'
    } else {
        let Some(value) = text.trim_ascii_start().strip_prefix('=') else { return "" };
        *text = value.trim_ascii_start();
        let &[quote @ (b'"' | b'\''), ..] = text.as_bytes() else {
            return take_until(text, |b| b.are_white() | b.are(b'>'));
        };
        *text = &text[1..];
        quote
    };
    let value = take_until(text, |b| b.are(quote));
    *text = text.get(1..).unwrap_or_default();
    value
}

#[inline(always)]
fn ends_tag_name(bytes: Lanes) -> Hits {
    bytes.are_white() | bytes.are(b'/') | bytes.are(b'>')
}

/// A name of up to 16 bytes in lower case, held without allocating. A longer one is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    bytes: [u8; 16],
    length: u8,
}

impl Name {
    #[inline]
    pub fn new(name: &str) -> Self {
        let bytes = Lanes::at_start_of(name.as_bytes()).to_lower().bytes();
        Self { bytes, length: name.len().min(16) as u8 }
    }

    /// The same for a name that is a slice of `page`. The bytes after it spare a branch on its length.
    #[inline(always)]
    pub fn within(page: &str, name: &str) -> Self {
        let start = name.as_ptr().addr().wrapping_sub(page.as_ptr().addr());
        let Some(&bytes) = page.as_bytes().get(start..).and_then(<[u8]>::first_chunk) else {
            return Self::new(name);
        };
        Self {
            bytes: Lanes::new(bytes).cut_at(name.len()).to_lower().bytes(),
            length: name.len().min(16) as u8,
        }
    }

    #[inline]
    pub fn key(&self) -> Key {
        Key::of_short(u128::from_le_bytes(self.bytes))
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.length)]
    }
}
