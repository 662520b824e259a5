//! Transfer encodings, decoded as forgivingly as mail clients do.

use super::lines::lines;
use crate::text::lanes::places;
use base64::Engine;
use std::borrow::Cow;
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transfer {
    Plain,
    Base64,
    QuotedPrintable,
}

impl Transfer {
    pub fn named(value: &[u8]) -> Self {
        let start = value.iter().position(u8::is_ascii_alphanumeric).unwrap_or(0);
        let is =
            |name: &[u8]| value.get(start..start + name.len()).is_some_and(|v| v.eq_ignore_ascii_case(name));
        match () {
            () if is(b"base64") => Self::Base64,
            () if is(b"quoted") => Self::QuotedPrintable,
            () => Self::Plain,
        }
    }

    pub fn decode(self, body: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Plain => body.into(),
            Self::Base64 if is_prose(body) => body.into(),
            Self::Base64 => base64(body).into(),
            Self::QuotedPrintable => quoted_printable(body).into(),
        }
    }
}

const FOREIGN: u8 = 0xff;

const SEXTETS: [u8; 256] = places_in(&[b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"]);
const NIBBLES: [u8; 256] = places_in(&[b"0123456789ABCDEF", b"0123456789abcdef"]);

/// For each byte, its place in one of these alphabets.
const fn places_in(mut alphabets: &[&[u8]]) -> [u8; 256] {
    let mut table = [FOREIGN; 256];
    while let [alphabet, rest @ ..] = alphabets {
        let mut index = 0;
        while index < alphabet.len() {
            table[alphabet[index] as usize] = index as u8;
            index += 1;
        }
        alphabets = rest;
    }
    table
}

/// Whether a body labelled base64 was never encoded: its opening has words of uneven length.
fn is_prose(body: &[u8]) -> bool {
    let opening = &body.trim_ascii_start()[..body.trim_ascii_start().len().min(400)];
    let line = opening.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let words = || line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    line.starts_with(b"<") || (words().count() > 3 && words().filter(|word| word.len() % 4 != 0).count() > 2)
}

/// Whether a body with no label opens with full lines of base64.
pub fn is_base64(body: &[u8]) -> bool {
    let is_full = |line: &&[u8]| {
        line.len() >= 60
            && line.len().is_multiple_of(4)
            && line.iter().all(|&byte| SEXTETS[usize::from(byte)] != FOREIGN)
    };
    lines(body.trim_ascii_start()).take(2).map(<[u8]>::trim_ascii).filter(is_full).count() == 2
}

/// By comparisons and not by the table, which lets the compiler test many bytes at once.
fn count_foreign(line: &[u8]) -> usize {
    let is_own =
        |byte: u8| ((byte | 0x20).wrapping_sub(b'a') < 26) | (byte.wrapping_sub(b'/') < 11) | (byte == b'+');
    line.chunks(255)
        .map(|chunk| usize::from(chunk.iter().map(|&byte| u8::from(!is_own(byte))).sum::<u8>()))
        .sum()
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
static STRICT: LazyLock<base64::engine::Simd> =
    LazyLock::new(|| base64::engine::Simd::standard(base64::engine::general_purpose::NO_PAD));
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
static STRICT: LazyLock<base64::engine::GeneralPurpose> =
    LazyLock::new(|| base64::engine::general_purpose::STANDARD_NO_PAD);

/// Decodes the flawless lines of one width with which nearly every body starts. Gives that width if there were any.
fn take_even_lines(body: &mut &[u8], out: &mut Vec<u8>) -> Option<usize> {
    const AT_ONCE: usize = 32;
    let first = lines(body).next()?;
    let (stride, width) = (first.len(), first.trim_ascii_end().len());
    if width == 0 || width % 4 != 0 {
        return None;
    }
    let mut joined = Vec::with_capacity(body.len().min(AT_ONCE * width));
    loop {
        // The last line is left over, since it may be padded.
        let even = body[..body.len().saturating_sub(4)].chunks_exact(stride).take(AT_ONCE);
        joined.clear();
        for line in even.take_while(|line| line[width..].iter().eq(&first[width..])) {
            joined.extend_from_slice(&line[..width]);
        }
        let length = out.len();
        if joined.is_empty() || STRICT.decode_vec(&joined, out).is_err() {
            out.truncate(length);
            return (length > 0).then_some(width);
        }
        *body = &body[joined.len() / width * stride..];
    }
}

/// Skips stray characters, starts afresh after padding, and stops at a footer added after the data.
pub fn base64(mut body: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(body.len() / 4 * 3);
    let (mut bits, mut count, mut may_end) = (0u32, 0, false);
    let mut width = take_even_lines(&mut body, &mut out);
    for line in lines(body).map(<[u8]>::trim_ascii) {
        let foreign = count_foreign(line);
        let padding = line.iter().rev().take_while(|&&byte| byte == b'=').count().min(2);
        if may_end && foreign > padding + line.len() / 16 {
            break;
        }
        may_end = !out.is_empty() && (padding > 0 || Some(line.len()) < width);
        width = width.max(Some(line.len()));
        let mut rest = line;
        if foreign == 0 && count == 0 {
            let (quads, tail) = line.as_chunks::<4>();
            let start = out.len();
            out.resize(start + 3 * quads.len(), 0);
            for (quad, three) in quads.iter().zip(out[start..].as_chunks_mut().0) {
                let word =
                    quad.iter().fold(0, |word, &byte| word << 6 | u32::from(SEXTETS[usize::from(byte)]));
                let [_, bytes @ ..] = word.to_be_bytes();
                *three = bytes;
            }
            rest = tail;
        }
        for &byte in rest {
            match SEXTETS[usize::from(byte)] {
                FOREIGN if byte == b'=' => count = 0,
                FOREIGN => {}
                sextet => {
                    (bits, count) = (bits << 6 | u32::from(sextet), count + 6);
                    if count >= 8 {
                        count -= 8;
                        out.push((bits >> count) as u8);
                    }
                }
            }
        }
        // A full line holds whole groups. If damage broke one, the next line is in step again.
        if line.len() % 4 == 0 && foreign > 0 && Some(line.len()) == width {
            count = 0;
        }
    }
    out
}

/// A bad escape stands for itself.
fn quoted_printable(body: &[u8]) -> Vec<u8> {
    const LINE: usize = 80;
    let (mut out, mut done) = (Vec::with_capacity(body.len() + LINE), 0);
    let hex = |at: usize| Some(NIBBLES[usize::from(*body.get(at)?)]).filter(|&nibble| nibble != FOREIGN);
    for at in places(body, |b| b.are(b'=')) {
        // HTML has an escape every few words, and a copy of fixed size that is cut back is quicker than an exact one.
        let end = out.len() + at - done;
        match body[done..].first_chunk::<LINE>().filter(|_| at - done <= LINE) {
            Some(line) => out.extend_from_slice(line),
            None => out.extend_from_slice(&body[done..at]),
        }
        out.truncate(end);
        if let (Some(high), Some(low)) = (hex(at + 1), hex(at + 2)) {
            out.push(high << 4 | low);
            done = at + 3;
            continue;
        }
        let blanks = body[at + 1..].iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r')).count();
        done = match body.get(at + 1 + blanks) {
            Some(b'\n') => at + 2 + blanks,
            Some(_) => at,
            None => body.len(),
        };
    }
    out.extend_from_slice(&body[done..]);
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damaged_base64_keeps_what_can_be_read() {
        for body in [
            "b25lIHR3byB0aHJlZQ==",
            "b25lIH\r\nR3byB0aH\r\nJlZQ",
            "b25l!IHR3*byB0aHJlZQ==",
            "b25lIA==dHdvIHRocmVl",
            "b25lIHR3byB0\naHJlZQ==\n-- \nlist footer",
        ] {
            assert_eq!(&*Transfer::Base64.decode(body.as_bytes()), b"one two three", "{body}");
        }
        assert_eq!(&*Transfer::Base64.decode(b"it was not encoded at all"), b"it was not encoded at all");
    }

    #[test]
    fn a_flaw_among_even_lines_costs_no_other_line() {
        let bytes = Vec::from_iter((0..4000u32).map(|nth| (nth * nth % 251) as u8));
        let encoded = base64::prelude::BASE64_STANDARD.encode(&bytes);
        for (end, flawed) in [("\n", usize::MAX), ("\r\n", 0), ("\n", 31), ("\r\n", 32), ("\n", 69)] {
            let lines = encoded.as_bytes().chunks(76).enumerate();
            let line = |(nth, line): (usize, &[u8])| {
                [line, if nth == flawed { b" " } else { b"" }, end.as_bytes()].concat()
            };
            assert_eq!(base64(&Vec::from_iter(lines.flat_map(line))), bytes, "{end:?} {flawed}");
        }
    }

    #[test]
    fn bad_escapes_stand_for_themselves() {
        assert_eq!(quoted_printable(b"a=3d=3Db= \r\nc == =ZZ="), b"a==bc == =ZZ");
        for plain in (0..40).map(|length| "x".repeat(length)) {
            let decoded = quoted_printable(format!("{plain}=3D{plain}=\n{plain}").as_bytes());
            assert_eq!(decoded, format!("{plain}={plain}{plain}").as_bytes());
        }
    }
}
