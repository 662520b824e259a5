//! Cuts HTML into text and tags, borrowing from the input. It follows the HTML standard's tokenizer
//! wherever that decides what a reader sees.

use crate::sketch::hash::Key;
use crate::text::lanes::{Hits, Lanes, count_until, first_sixteen};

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
                    self.take_until(|b| b.are(b'>'));
                    self.skip(1);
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

    /// `ends` must only match ASCII, so that the cut falls between characters.
    #[inline(always)]
    fn take_until(&mut self, ends: impl Fn(Lanes) -> Hits) -> &'a str {
        let start = self.at;
        self.at += count_until(self.rest(), ends);
        &self.html[start..self.at]
    }

    #[inline(always)]
    fn skip_while(&mut self, is_gap: impl Fn(u8) -> bool) {
        self.at += self.rest().iter().take_while(|&&byte| is_gap(byte)).count();
    }

    fn comment(&mut self) {
        let rest = self.rest();
        let ends = |&at: &usize| rest[..at].ends_with(b"--") || (at > 6 && rest[..at].ends_with(b"--!"));
        self.skip(memchr::memchr_iter(b'>', rest).find(ends).map_or(rest.len(), |at| at + 1));
    }

    fn tag(&mut self, opener: usize) -> &'a str {
        let is_gap = |byte: u8| byte.is_ascii_whitespace() || byte == b'/';
        self.skip(opener);
        let name = self.take_until(ends_tag_name);
        self.attributes.clear();
        // Most tags have no attributes.
        if let [b'>', ..] = self.rest() {
            self.at += 1;
            return name;
        }
        loop {
            self.skip_while(is_gap);
            match self.rest().first() {
                None | Some(b'>') => break,
                Some(b'=') => self.skip(1),
                Some(_) => {}
            }
            let name = self.take_until(|b| ends_tag_name(b) | b.are(b'='));
            self.skip_while(|byte| byte.is_ascii_whitespace());
            let value = if self.rest().first() == Some(&b'=') { self.value() } else { "" };
            // Of a repeated attribute the first counts. The cap keeps a hostile tag small.
            if self.attributes.len() < 64 || name.eq_ignore_ascii_case("style") && self.attributes.len() < 66
            {
                self.attributes.push(Attribute { name, value });
            }
        }
        self.skip(1);
        name
    }

    fn value(&mut self) -> &'a str {
        self.skip(1);
        self.skip_while(|byte| byte.is_ascii_whitespace());
        let Some(&quote @ (b'"' | b'\'')) = self.rest().first() else {
            return self.take_until(|b| b.are_white() | b.are(b'>'));
        };
        self.skip(1);
        let value = self.take_until(|b| b.are(quote));
        self.skip(1);
        value
    }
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
        let bytes = Lanes::new(first_sixteen(name.as_bytes()).to_le_bytes()).to_lower().bytes();
        Self { bytes, length: name.len().min(16) as u8 }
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
