//! Dovecot's dbox files.
//!
//! A file opens with a line such as `2 M1e C69a55fa0`. Each message has a line that ends in its size, then its bytes,
//! then lines of metadata. An sdbox file holds one message. An mdbox file holds many, from any folder, deleted or not.

use super::source::Skip;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

const BEFORE_MESSAGE: &[u8] = b"\x01\x02N";
const AFTER_MESSAGE: &[u8] = b"\n\x01\x03\n";
const SIZE_DIGITS: usize = 16;

pub fn is_dbox(opening: &[u8]) -> bool {
    matches!(opening, [b'1' | b'2', b' ', b'M', ..])
        && split_line(opening)
            .is_some_and(|(_, rest)| rest.is_empty() || rest.starts_with(&BEFORE_MESSAGE[..1]))
}

pub fn has_mdbox_name(path: &Path) -> bool {
    path.file_stem().is_some_and(|stem| stem == "m")
        && path.extension().is_some_and(|number| number.as_bytes().iter().all(u8::is_ascii_digit))
}

/// The message of an sdbox file, which may be compressed.
pub fn message(file: &[u8]) -> Result<&[u8], Skip> {
    let (message, metadata) =
        split(file).ok_or_else(|| io::Error::other("its dbox data is cut short or damaged"))?;
    if memchr::memmem::find(metadata, BEFORE_MESSAGE).is_some() { Err(Skip::Mdbox) } else { Ok(message) }
}

fn split(file: &[u8]) -> Option<(&[u8], &[u8])> {
    let (line, rest) = split_line(split_line(file)?.1)?;
    let digits = line.strip_prefix(BEFORE_MESSAGE)?.last_chunk::<SIZE_DIGITS>()?;
    let size = usize::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?;
    let (message, rest) = rest.split_at_checked(size)?;
    Some((message, rest.strip_prefix(AFTER_MESSAGE)?))
}

fn split_line(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    memchr::memchr(b'\n', bytes).map(|end| (&bytes[..end], &bytes[end + 1..]))
}
