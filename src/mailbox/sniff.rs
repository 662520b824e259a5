//! Tells from its first bytes what a file holds.

use super::compression::Compression;
use super::dbox;
use crate::mail::{charset, header};

/// How many opening bytes `sniff` wants.
pub const OPENING: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Message,
    Mbox,
    Dbox,
    Compressed(Compression),
    /// Not mail, with what it is instead.
    Other(&'static str),
}

const SIGNATURES: &[(&[u8], &str)] = &[
    (b"\xd0\xcf\x11\xe0", "an Outlook .msg or Office file; save it as .eml"),
    (b"!BDN", "an Outlook .pst file; convert it with readpst"),
    (b"\x00\x00\x00\x01Bud1", "a Finder .DS_Store file"),
    (b"\x89PNG", "an image"),
    (b"\xff\xd8\xff", "an image"),
    (b"GIF87a", "an image"),
    (b"GIF89a", "an image"),
    (b"<svg", "an image"),
    (b"<?xml", "an XML file"),
    (b"%PDF-", "a PDF file"),
    (b"{\\rtf", "an RTF file"),
    (b"PK\x03\x04", "a zip archive; unpack it first"),
    (b"\x04\x22\x4d\x18", "an lz4 archive; unpack it first"),
    (b"CRYPTED\x03\x07", "encrypted by Dovecot; export it with doveadm"),
    (b"\xa1\x02\x8b\rCyrus", "a Cyrus index"),
    (b"bplist00", "a property list"),
    (b"// <!-- <mdb:mork", "a Thunderbird index"),
];

pub fn sniff(bytes: &[u8]) -> Format {
    let opening = &bytes[..bytes.len().min(OPENING)];
    if let Some(compression) = Compression::of(opening) {
        return Format::Compressed(compression);
    }
    if dbox::is_dbox(opening) {
        return Format::Dbox;
    }
    if let Some((_, what)) = SIGNATURES.iter().find(|(signature, _)| opening.starts_with(signature)) {
        return Format::Other(what);
    }
    let wide = charset::decode_utf16(opening);
    let text = wide.as_ref().map_or(opening, |text| text.as_bytes());
    let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text).trim_ascii_start();
    let (first, rest) = text.split_at(memchr::memchr2(b'\r', b'\n', text).unwrap_or(text.len()));
    let second = rest.trim_ascii_start();
    let is_field = |line| header::field_name(line).is_some_and(header::is_usual);
    if first.starts_with(b"From ") && (is_field(second) || header::is_mbox_separator(first)) {
        return Format::Mbox;
    }
    if is_field(first) || is_field(second) {
        return Format::Message;
    }
    let control = text.iter().filter(|byte| matches!(byte, 0..=8 | 14..=26 | 28..=31)).count();
    if control * 50 > text.len() { Format::Other("a binary file") } else { Format::Message }
}

/// The message in an Apple Mail file, which has a byte count before it, and the property list after it.
pub fn inside_emlx(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let line = header::lines(&bytes[..bytes.len().min(32)]).next()?;
    let length = std::str::from_utf8(line).ok()?.trim().parse().ok()?;
    let (message, rest) = bytes[line.len()..].split_at_checked(length)?;
    let rest = rest.trim_ascii_start();
    (header::field_name(message).is_some() && (rest.is_empty() || rest.starts_with(b"<?xml")))
        .then_some((message, rest))
}
