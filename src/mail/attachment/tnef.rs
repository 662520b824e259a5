//! Outlook's winmail.dat ([MS-OXTNEF]): a list of attributes, some of which hold lists of MAPI properties.

use super::inner::Inner;
use super::{rtf, text};
use crate::mail::budget::{Budget, Spent};
use crate::mail::content::Content;
use crate::mail::{charset, limits};
use encoding_rs::{Encoding, UTF_16LE};

// Attributes, without the half that gives their type.
const BODY: u16 = 0x800c;
const FILE_DATA: u16 = 0x800f;
const FILE_TITLE: u16 = 0x8010;
const FILE_START: u16 = 0x9002;
const MESSAGE_PROPERTIES: u16 = 0x9003;
const FILE_PROPERTIES: u16 = 0x9005;
const CODE_PAGE: u16 = 0x9007;

// Properties.
const PLAIN_BODY: u16 = 0x1000;
const RTF_BODY: u16 = 0x1009;
const HTML_BODY: u16 = 0x1013;
const ATTACHED_DATA: u16 = 0x3701;
const LONG_NAME: u16 = 0x3707;
const FIRST_NAMED: u16 = 0x8000;

// Types of property.
const OBJECT: u16 = 0x0d;
const NARROW: u16 = 0x1e;
const WIDE: u16 = 0x1f;
const BINARY: u16 = 0x102;
const MULTIPLE: u16 = 0x1000;

#[derive(Clone, Copy, Default)]
struct Value<'a> {
    kind: u16,
    bytes: &'a [u8],
}

impl Value<'_> {
    fn text(self, label: Option<&str>) -> String {
        let text = match self.kind {
            WIDE => UTF_16LE.decode_without_bom_handling(self.bytes).0,
            _ => charset::decode(self.bytes.strip_suffix(b"\0").unwrap_or(self.bytes), label),
        };
        text.trim_end_matches('\0').to_owned()
    }
}

#[derive(Default)]
struct Letter<'a> {
    code_page: u32,
    plain: Option<Value<'a>>,
    html: Option<Value<'a>>,
    rtf: Option<Value<'a>>,
    /// Names and contents.
    files: Vec<(Value<'a>, &'a [u8])>,
    has_more_files: bool,
}

pub fn read(
    bytes: &[u8],
    budget: &mut Budget,
    content: &mut Content,
    inner: &mut Vec<Inner>,
) -> Result<(), Spent> {
    budget.spend(bytes.len())?;
    let mut letter = Letter::default();
    // After the signature and the key. What precedes any damage is kept.
    let mut rest = Cursor(bytes.get(6..).unwrap_or_default());
    while letter.attribute(&mut rest).is_some() {}
    budget.cut_if(letter.has_more_files);
    let label = charset::code_page(letter.code_page).map(Encoding::name);
    for (name, bytes) in letter.files.iter().filter(|(_, bytes)| !bytes.is_empty()) {
        let name = Value { bytes: &name.bytes[..name.bytes.len().min(1024)], ..*name };
        inner.push(Inner::File { name: name.text(label).to_lowercase(), bytes: bytes.to_vec() });
    }
    // The bodies are forms of one text, and Outlook shows the richest.
    let start = content.text.len();
    match letter.html {
        Some(html) if html.kind == WIDE => text::page(html.text(None).as_bytes(), None, budget, content)?,
        Some(html) => text::page(html.bytes, None, budget, content)?,
        None => {}
    }
    if let Some(packed) = letter.rtf.filter(|_| !content.has_words_from(start)) {
        let unpacked = rtf::decompress(packed.bytes, budget.room());
        budget.cut_if(unpacked.len() > budget.room());
        rtf::read(&unpacked, budget, content)?;
    }
    match letter.plain.filter(|_| !content.has_words_from(start)) {
        Some(plain) => text::plain(plain.text(label).as_bytes(), None, budget, content),
        None => Ok(()),
    }
}

impl<'a> Letter<'a> {
    /// An attribute has a level, an id, a type, a value after its length, and a checksum.
    fn attribute(&mut self, rest: &mut Cursor<'a>) -> Option<()> {
        rest.take(1)?;
        let id = rest.short()?;
        rest.short()?;
        let length = rest.long()? as usize;
        let bytes = rest.take(length.min(rest.0.len()))?;
        let value = Value { kind: NARROW, bytes };
        match id {
            CODE_PAGE => self.code_page = Cursor(bytes).long().unwrap_or(0),
            BODY => self.keep(PLAIN_BODY, value),
            FILE_TITLE => self.keep(LONG_NAME, value),
            FILE_DATA => self.keep(ATTACHED_DATA, value),
            FILE_START if self.files.len() == limits::ATTACHMENTS => {
                self.has_more_files = true;
                return None;
            }
            FILE_START => self.files.push(Default::default()),
            MESSAGE_PROPERTIES | FILE_PROPERTIES => {
                let mut list = Cursor(bytes.get(4..).unwrap_or_default());
                while let Some((id, value)) = list.property() {
                    self.keep(id, value);
                }
            }
            _ => {}
        }
        rest.take(2).map(drop)
    }

    fn keep(&mut self, property: u16, value: Value<'a>) {
        match (property, self.files.last_mut()) {
            (PLAIN_BODY, _) => self.plain = Some(value),
            (HTML_BODY, _) => self.html = Some(value),
            (RTF_BODY, _) => self.rtf = Some(value),
            (LONG_NAME, Some((name, _))) => *name = value,
            // An object, such as an attached message, follows the id of its interface.
            (ATTACHED_DATA, Some((_, data))) if value.kind == OBJECT => {
                *data = value.bytes.get(16..).unwrap_or_default()
            }
            (ATTACHED_DATA, Some((_, data))) => *data = value.bytes,
            _ => {}
        }
    }
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn short(&mut self) -> Option<u16> {
        self.take(2)?.try_into().ok().map(u16::from_le_bytes)
    }

    fn long(&mut self) -> Option<u32> {
        self.take(4)?.try_into().ok().map(u32::from_le_bytes)
    }

    /// Bytes after their length, padded to a multiple of four.
    fn sized(&mut self) -> Option<&'a [u8]> {
        let length = self.long()? as usize;
        let bytes = self.take(length)?;
        self.take(length.wrapping_neg() % 4);
        Some(bytes)
    }

    /// A property's id and its last value.
    fn property(&mut self) -> Option<(u16, Value<'a>)> {
        let flagged = self.short()?;
        let kind = flagged & !MULTIPLE;
        let id = self.short()?;
        if id >= FIRST_NAMED {
            // A namespace, and a number or a name in it.
            self.take(16)?;
            if self.long()? == 0 {
                self.take(4)?
            } else {
                self.sized()?
            };
        }
        let width = match kind {
            OBJECT | NARROW | WIDE | BINARY => None,
            0x01..=0x04 | 0x0a | 0x0b => Some(4),
            0x05..=0x07 | 0x14 | 0x40 => Some(8),
            0x48 => Some(16),
            _ => return None,
        };
        let count = if width.is_none() || flagged != kind { self.long()? } else { 1 };
        let mut bytes = &[][..];
        for _ in 0..count {
            bytes = if let Some(width) = width { self.take(width)? } else { self.sized()? };
        }
        Some((id, Value { kind, bytes }))
    }
}
