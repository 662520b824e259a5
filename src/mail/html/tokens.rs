//! Cuts HTML into text and tags, borrowing from the input. It follows the HTML standard's tokenizer
//! wherever that decides what a reader sees.

use crate::sketch::hash::Key;
use crate::text::words::first_sixteen;
use memchr::{memchr, memmem};

#[derive(Debug, PartialEq)]
pub enum Token<'a> {
    Text(&'a str),
    Open { name: &'a str, attributes: &'a [Attribute<'a>] },
    Close(&'a str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Attribute<'a> {
    pub name: &'a str,
    pub value: &'a str,
}

pub struct Tokens<'a> {
    html: &'a str,
    at: usize,
    attributes: Vec<Attribute<'a>>,
}

impl<'a> Tokens<'a> {
    pub fn new(html: &'a str) -> Self {
        Self { html, at: 0, attributes: Vec::with_capacity(12) }
    }

    pub fn next_token(&mut self) -> Option<Token<'_>> {
        loop {
            match self.rest() {
                [] => return None,
                [b'<', b'/', letter, ..] if letter.is_ascii_alphabetic() => {
                    return Some(Token::Close(self.tag(2)));
                }
                [b'<', letter, ..] if letter.is_ascii_alphabetic() => {
                    let name = self.tag(1);
                    return Some(Token::Open { name, attributes: &self.attributes });
                }
                [b'<', b'!', b'-', b'-', ..] => self.comment(),
                [b'<', b'!' | b'?' | b'/', ..] => {
                    self.take_until(b'>');
                    self.skip(1);
                }
                [_, after @ ..] => {
                    let start = self.at;
                    self.skip(1 + distance_to(b'<', after));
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
        self.skip(memmem::find_iter(rest, b"</").find(closes).unwrap_or(rest.len()));
        &self.html[start..self.at]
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

    fn take_until(&mut self, end: u8) -> &'a str {
        let start = self.at;
        self.skip(distance_to(end, self.rest()));
        &self.html[start..self.at]
    }

    /// `keep` must treat all non-ASCII bytes alike, so that the cut falls between characters.
    #[inline]
    fn take_while(&mut self, keep: impl Fn(u8) -> bool) -> &'a str {
        let start = self.at;
        self.at += self.rest().iter().take_while(|&&byte| keep(byte)).count();
        &self.html[start..self.at]
    }

    fn comment(&mut self) {
        let rest = self.rest();
        let ends = |&at: &usize| rest[..at].ends_with(b"--") || (at > 6 && rest[..at].ends_with(b"--!"));
        self.skip(memchr::memchr_iter(b'>', rest).find(ends).map_or(rest.len(), |at| at + 1));
    }

    fn tag(&mut self, opener: usize) -> &'a str {
        let is_gap = |byte: u8| byte.is_ascii_whitespace() || byte == b'/';
        self.skip(opener);
        let name = self.take_while(|byte| !ENDS_NAME[usize::from(byte)] || byte == b'=');
        self.attributes.clear();
        loop {
            self.take_while(is_gap);
            match self.rest().first() {
                None | Some(b'>') => break,
                Some(b'=') => self.skip(1),
                Some(_) => {}
            }
            let name = self.take_while(|byte| !ENDS_NAME[usize::from(byte)]);
            self.take_while(|byte| byte.is_ascii_whitespace());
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
        self.take_while(|byte| byte.is_ascii_whitespace());
        let Some(&quote @ (b'"' | b'\'')) = self.rest().first() else {
            return self.take_while(|byte| !byte.is_ascii_whitespace() && byte != b'>');
        };
        self.skip(1);
        let value = self.take_until(quote);
        self.skip(1);
        value
    }
}

/// A one in each byte of a number.
const EACH: u128 = u128::MAX / 0xff;

/// The bytes before the next `wanted`, or all. It is mostly near, where a call to memchr would cost more.
#[inline]
fn distance_to(wanted: u8, bytes: &[u8]) -> usize {
    if let Some(&near) = bytes.first_chunk() {
        let unlike = u128::from_le_bytes(near) ^ (u128::from(wanted) * EACH);
        let zeros = unlike.wrapping_sub(EACH) & !unlike & (0x80 * EACH);
        if zeros != 0 {
            return zeros.trailing_zeros() as usize / 8;
        }
    }
    memchr(wanted, bytes).unwrap_or(bytes.len())
}

/// For each byte, whether it ends the name of an attribute.
const ENDS_NAME: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0u8);
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_whitespace() || matches!(byte, b'/' | b'>' | b'=');
        byte += 1;
    }
    table
};

/// A name of up to 16 bytes in lower case, held without allocating. A longer one is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    bytes: [u8; 16],
    length: u8,
}

impl Name {
    #[inline]
    pub fn new(name: &str) -> Self {
        let bytes = first_sixteen(name.as_bytes());
        // The top bit of each byte from A to Z, moved down to where it makes lower case.
        let low = bytes & (0x7f * EACH);
        let capitals = (low + 0x3f * EACH) & !(low + 0x25 * EACH) & !bytes & (0x80 * EACH);
        Self { bytes: (bytes | capitals >> 2).to_le_bytes(), length: name.len().min(16) as u8 }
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
