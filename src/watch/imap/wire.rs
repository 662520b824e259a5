//! IMAP's syntax: where a response ends, and how strings and UID sets are written.

use super::link::{lost, unreachable};
use crate::error::Result;
use crate::text::printable;
use std::io::{self, BufRead, Read};

/// What a response may hold beside one message.
const MOST_TEXT: usize = 1 << 20;

/// One response of the server, with its literals.
pub struct Reply {
    pub bytes: Vec<u8>,
    /// A literal was too long to keep, and reads as NIL.
    pub is_cut: bool,
}

impl Reply {
    /// A line that ends in `{n}` goes on after n bytes (RFC 9051, 4.3).
    pub fn read(input: &mut impl BufRead, max_size: usize) -> Result<Self> {
        let mut reply = Self { bytes: Vec::new(), is_cut: false };
        let room = |reply: &Self| max_size.saturating_add(MOST_TEXT).saturating_sub(reply.bytes.len()) as u64;
        loop {
            let start = reply.bytes.len();
            input.take(room(&reply)).read_until(b'\n', &mut reply.bytes).map_err(lost)?;
            if !reply.bytes[start..].ends_with(b"\n") {
                return Err(match room(&reply) {
                    0 => unreachable("the IMAP server sent a response without end"),
                    _ => lost(io::ErrorKind::UnexpectedEof.into()),
                });
            }
            let literal = announced_literal(&reply.bytes[start..]).filter(|_| start > 0 || !reply.is_text());
            let Some((place, size)) = literal else { return Ok(reply) };
            let read = if size < room(&reply) {
                input.take(size).read_to_end(&mut reply.bytes).map(|read| read as u64)
            } else {
                reply.is_cut = true;
                reply.bytes.truncate(start + place);
                reply.bytes.extend(b"NIL");
                io::copy(&mut input.take(size), &mut io::sink())
            };
            if read.map_err(lost)? < size {
                return Err(lost(io::ErrorKind::UnexpectedEof.into()));
            }
        }
    }

    /// Such a response ends in free text, where `{n}` means nothing.
    fn is_text(&self) -> bool {
        !self.bytes.starts_with(b"* ")
            || ["OK", "NO", "BAD", "BYE", "PREAUTH"].iter().any(|word| self.is(word))
    }

    fn word(&self, place: usize) -> &[u8] {
        self.bytes.split(u8::is_ascii_whitespace).nth(place).unwrap_or_default()
    }

    /// Whether it is the untagged response of this name.
    pub fn is(&self, name: &str) -> bool {
        let place = if self.word(1).first().is_some_and(u8::is_ascii_digit) { 2 } else { 1 };
        self.word(0) == b"*" && self.word(place).eq_ignore_ascii_case(name.as_bytes())
    }

    /// Its first line, safe for a terminal. What follows that is a literal, and may be private mail.
    pub fn shown(&self) -> String {
        let line = self.bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        printable(String::from_utf8_lossy(line).trim_end(), 300)
    }
}

/// Where the announcement starts, and the size.
fn announced_literal(line: &[u8]) -> Option<(usize, u64)> {
    let line = line.strip_suffix(b"}\r\n")?;
    let place = memchr::memrchr(b'{', line)?;
    Some((place, str::from_utf8(&line[place + 1..]).ok()?.parse().ok()?))
}

/// `text` must hold no line break.
pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// Sorted UIDs as ranges, such as `1:3,7`.
pub fn uid_set(uids: &[u32]) -> String {
    let ranges = uids.chunk_by(|a, b| a.checked_add(1) == Some(*b)).map(|run| match run {
        [first, .., last] => format!("{first}:{last}"),
        _ => run[0].to_string(),
    });
    ranges.collect::<Vec<_>>().join(",")
}

/// The part of a UID set that lies below `end`. It is empty if none does.
pub fn uids_below(set: &str, end: u32) -> String {
    let part = |range: &str| {
        let (first, last) = range.split_once(':').unwrap_or((range, range));
        let (first, last) =
            (first.parse::<u32>().ok()?, last.parse().unwrap_or(u32::MAX).min(end.checked_sub(1)?));
        (first <= last).then(|| format!("{first}:{last}"))
    };
    set.split(',').filter_map(part).collect::<Vec<_>>().join(",")
}

/// The argument of COPYUID (RFC 4315, 3): the target's UIDVALIDITY, and up to `most` old UIDs with their new ones.
pub fn copied_uids(argument: &str, most: usize) -> Option<(u32, Vec<(u32, u32)>)> {
    let uids = |set: &str| {
        let range = |range: &str| {
            let (first, last) = range.split_once(':').unwrap_or((range, range));
            let (first, last) = first.parse::<u32>().ok().zip(last.parse::<u32>().ok())?;
            Some(first.min(last)..=first.max(last))
        };
        let ranges = set.split(',').map(range).collect::<Option<Vec<_>>>()?;
        Some(ranges.into_iter().flatten().take(most).collect::<Vec<_>>())
    };
    let mut words = argument.split(' ');
    let (validity, old, new) = (words.next()?.parse().ok()?, uids(words.next()?)?, uids(words.next()?)?);
    (old.len() == new.len()).then(|| (validity, old.into_iter().zip(new).collect()))
}

#[cfg(test)]
mod tests {
    use super::{MOST_TEXT, Reply, copied_uids, uid_set};

    #[test]
    fn a_response_ends_after_its_literals() {
        let mut input =
            &b"* 1 FETCH (BODY[] {5}\r\n{1}\r\n)\r\n* OK see {9}\r\n* 2 FETCH (BODY[] {5}\r\nab"[..];
        assert_eq!(Reply::read(&mut input, 9).unwrap().bytes, b"* 1 FETCH (BODY[] {5}\r\n{1}\r\n)\r\n");
        assert_eq!(Reply::read(&mut input, 9).unwrap().bytes, b"* OK see {9}\r\n");
        assert!(Reply::read(&mut input, 9).is_err());
    }

    #[test]
    fn a_literal_past_the_limit_is_not_kept() {
        let input = format!("* 1 FETCH (BODY[] {{{MOST_TEXT}}}\r\n{} UID 4)\r\n", "a".repeat(MOST_TEXT));
        let reply = Reply::read(&mut input.as_bytes(), 9).unwrap();
        assert!(reply.is_cut && reply.bytes == b"* 1 FETCH (BODY[] NIL UID 4)\r\n");
    }

    #[test]
    fn uids_are_joined_into_ranges() {
        assert_eq!(uid_set(&[1, 2, 3, 7, 9, 10, u32::MAX]), "1:3,7,9:10,4294967295");
        assert_eq!(copied_uids("9 2:1,7 20:22", 5), Some((9, vec![(1, 20), (2, 21), (7, 22)])));
        assert_eq!(copied_uids("9 1:4294967295 20", 5), None);
    }
}
