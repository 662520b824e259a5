//! Objects as files, pages and character maps write them (7.2 and 7.3).

use crate::mail::budget::{Budget, Spent};
use std::ops::Range;

/// Arrays and dictionaries inside each other.
const NESTING: usize = 32;
/// The work for an object, beyond its bytes.
pub const OBJECT_COST: usize = 16;
/// The memory for an object or an entry of a map, beyond its bytes. It allows for lists that are half empty.
pub const OBJECT_SIZE: usize = 80;
/// The memory that the operands of one operator take without being counted, since they are dropped after it.
const FREE_OPERANDS: usize = 64 << 10;

pub enum Object {
    Null,
    Number(f64),
    Name(Vec<u8>),
    String(Vec<u8>),
    Array(Vec<Object>),
    /// Sorted by key.
    Dictionary(Vec<(Vec<u8>, Object)>),
    /// A dictionary, and where its data lies in the file.
    Stream(Box<Object>, Range<usize>),
    Reference(u32),
    /// An operator or a keyword, as its place in the input.
    Word(Range<usize>),
}

impl Object {
    pub fn get(&self, key: impl AsRef<[u8]>) -> &Object {
        match self {
            Self::Dictionary(entries) => entries
                .binary_search_by(|(name, _)| name.as_slice().cmp(key.as_ref()))
                .map_or(&Self::Null, |at| &entries[at].1),
            Self::Stream(dictionary, _) => dictionary.get(key),
            _ => &Self::Null,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }

    /// Those of a name or a string.
    pub fn bytes(&self) -> &[u8] {
        if let Self::Name(bytes) | Self::String(bytes) = self { bytes } else { &[] }
    }

    /// A lone object counts as an array of one, as many entries allow.
    pub fn items(&self) -> &[Object] {
        match self {
            Self::Array(items) => items,
            Self::Null => &[],
            _ => std::slice::from_ref(self),
        }
    }
}

pub fn is_space(byte: u8) -> bool {
    byte == 0 || byte.is_ascii_whitespace()
}

fn is_regular(byte: u8) -> bool {
    !is_space(byte) && !matches!(byte, b'(' | b')' | b'<' | b'>' | b'[' | b']' | b'{' | b'}' | b'/' | b'%')
}

/// Decodes the hexadecimal digits, and skips all else.
pub fn unhex(text: &[u8]) -> Vec<u8> {
    let mut digits = text.iter().filter_map(|&byte| char::from(byte).to_digit(16));
    std::iter::from_fn(|| Some((digits.next()? * 16 + digits.next().unwrap_or(0)) as u8)).collect()
}

fn unescape_name(mut name: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    while let [first, rest @ ..] = name {
        if *first == b'#' && rest.len() >= 2 {
            plain.extend(unhex(&rest[..2]));
            name = &rest[2..];
        } else {
            plain.push(*first);
            name = rest;
        }
    }
    plain
}

fn dictionary(items: Vec<Object>) -> Object {
    let mut items = items.into_iter();
    let mut entries = Vec::new();
    while let Some(key) = items.next() {
        if let Object::Name(key) = key {
            entries.push((key, items.next().unwrap_or(Object::Null)));
        }
    }
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    Object::Dictionary(entries)
}

pub struct Parser<'a> {
    bytes: &'a [u8],
    pub at: usize,
    /// What is left of `FREE_OPERANDS`.
    free: usize,
}

impl<'a> Parser<'a> {
    pub fn new(bytes: &'a [u8], at: usize) -> Self {
        Self { bytes, at, free: 0 }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.bytes.get(self.at..).unwrap_or_default()
    }

    pub fn object(&mut self, budget: &mut Budget) -> Result<Option<Object>, Spent> {
        self.nested(0, budget)
    }

    /// Like `statement`, for operands that will not be kept.
    pub fn operation(
        &mut self,
        operands: &mut Vec<Object>,
        budget: &mut Budget,
    ) -> Result<Option<&'a [u8]>, Spent> {
        self.free = FREE_OPERANDS;
        self.statement(operands, budget)
    }

    /// Returns the next keyword or operator, and leaves what came before it in `operands`.
    pub fn statement(
        &mut self,
        operands: &mut Vec<Object>,
        budget: &mut Budget,
    ) -> Result<Option<&'a [u8]>, Spent> {
        operands.clear();
        while let Some(object) = self.object(budget)? {
            match object {
                Object::Word(word) => return Ok(Some(&self.bytes[word])),
                operand => operands.push(operand),
            }
        }
        Ok(None)
    }

    fn nested(&mut self, depth: usize, budget: &mut Budget) -> Result<Option<Object>, Spent> {
        let start = self.at;
        let token = self.token();
        budget.spend(self.at - start + OBJECT_COST)?;
        let size = OBJECT_SIZE + token.as_ref().map_or(0, |token| token.bytes().len());
        budget.hold(size.saturating_sub(self.free))?;
        self.free = self.free.saturating_sub(size);
        let Some(Object::Word(word)) = &token else { return Ok(token) };
        budget.cut_if(depth == NESTING && matches!(&self.bytes[word.clone()], b"[" | b"<<"));
        Ok(match &self.bytes[word.clone()] {
            b"[" if depth < NESTING => Some(Object::Array(self.items(depth + 1, budget)?)),
            b"<<" if depth < NESTING => Some(dictionary(self.items(depth + 1, budget)?)),
            b"null" => Some(Object::Null),
            _ => token,
        })
    }

    fn items(&mut self, depth: usize, budget: &mut Budget) -> Result<Vec<Object>, Spent> {
        let mut items = Vec::new();
        while let Some(item) = self.nested(depth, budget)? {
            let word = if let Object::Word(word) = &item { &self.bytes[word.clone()] } else { &[] };
            match (word, items.as_slice()) {
                (b"]" | b">>", _) => break,
                // One unclosed bracket must not swallow the rest of the file.
                (b"endobj" | b"stream", _) => {
                    self.at -= word.len();
                    break;
                }
                (b"R", &[.., Object::Number(number), Object::Number(_)]) => {
                    items.truncate(items.len() - 2);
                    items.push(Object::Reference(number as u32));
                }
                _ => items.push(item),
            }
        }
        Ok(items)
    }

    fn take_while(&mut self, belongs: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().take_while(|&&byte| belongs(byte)).count();
        self.at += length;
        &rest[..length]
    }

    fn byte_if(&mut self, is_wanted: impl Fn(u8) -> bool) -> Option<u8> {
        let byte = self.bytes.get(self.at).copied().filter(|&byte| is_wanted(byte))?;
        self.at += 1;
        Some(byte)
    }

    fn byte(&mut self) -> Option<u8> {
        self.byte_if(|_| true)
    }

    fn token(&mut self) -> Option<Object> {
        self.take_while(is_space);
        while self.rest().starts_with(b"%") {
            self.take_while(|byte| byte != b'\r' && byte != b'\n');
            self.take_while(is_space);
        }
        let start = self.at;
        let first = self.byte()?;
        Some(match first {
            b'/' => Object::Name(unescape_name(self.take_while(is_regular))),
            b'(' => Object::String(self.string()),
            b'<' | b'>' if self.byte_if(|byte| byte == first).is_some() => Object::Word(start..self.at),
            b'<' => {
                let digits = self.take_while(|byte| byte != b'>');
                self.byte();
                Object::String(unhex(digits))
            }
            b'0'..=b'9' | b'+' | b'-' | b'.' => {
                self.take_while(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-'));
                let text = str::from_utf8(&self.bytes[start..self.at]).unwrap_or_default();
                Object::Number(text.parse().unwrap_or(0.0))
            }
            _ => {
                if is_regular(first) {
                    self.take_while(is_regular);
                }
                Object::Word(start..self.at)
            }
        })
    }

    fn string(&mut self) -> Vec<u8> {
        let mut string = Vec::new();
        let mut open = 0usize;
        while let Some(byte) = self.byte() {
            match byte {
                b'\\' => {
                    string.extend(self.escape());
                    continue;
                }
                b')' if open == 0 => break,
                b')' => open -= 1,
                b'(' => open += 1,
                _ => {}
            }
            string.push(byte);
        }
        string
    }

    fn escape(&mut self) -> Option<u8> {
        match self.byte()? {
            b'n' => Some(b'\n'),
            b'r' => Some(b'\r'),
            b't' => Some(b'\t'),
            b'b' => Some(8),
            b'f' => Some(12),
            b'\n' => None,
            b'\r' => self.byte_if(|byte| byte == b'\n').and(None),
            first @ b'0'..=b'7' => {
                let more = std::iter::from_fn(|| self.byte_if(|byte| matches!(byte, b'0'..=b'7')));
                Some(more.take(2).fold(first - b'0', |code, digit| (code << 3) | (digit - b'0')))
            }
            other => Some(other),
        }
    }
}
