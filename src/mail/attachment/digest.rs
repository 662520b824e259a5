//! What can be learned of a file by decoding only its two ends.

use crate::mail::content::Digest;
use crate::mail::header::lines;
use crate::mail::transfer::Transfer;
use crate::sketch::hash::Key;
use std::borrow::Cow;

/// Decoded bytes that are hashed at each end. Pictures from one program share less than this at the end.
const STRETCH: usize = 2048;
/// Encoded bytes that tell a file's format.
const OPENING: usize = 1536;

pub fn opening(transfer: Transfer, body: &[u8]) -> Cow<'_, [u8]> {
    let body = if transfer == Transfer::Base64 { body.trim_ascii_start() } else { body };
    transfer.decode(&body[..body.len().min(OPENING)])
}

pub fn of(transfer: Transfer, body: &[u8]) -> Digest {
    let body = body.trim_ascii();
    // Enough to hold a stretch however short the lines are.
    let reach = body.len().min(STRETCH * if transfer == Transfer::QuotedPrintable { 4 } else { 3 });
    let (start, end) = (&body[..reach], &body[body.len() - reach..]);
    let solid =
        body.len() - memchr::memchr_iter(b'\n', body).count() - memchr::memchr_iter(b'\r', body).count();
    let (start, end, bytes) = if transfer == Transfer::Base64 {
        // Groups of four are counted from the start of the file.
        let end = without_line_ends(end);
        let partial = (4 - (solid - end.len()) % 4) % 4;
        (
            transfer.decode(start),
            transfer.decode(end.get(partial..).unwrap_or_default()).into_owned(),
            solid / 4 * 3,
        )
    } else {
        (transfer.decode(start), transfer.decode(end).into_owned(), solid)
    };
    let start = without_line_ends(start.trim_ascii_start());
    let end = without_line_ends(end.trim_ascii_end());
    let key =
        Key::of(&start[..start.len().min(STRETCH)]).then(Key::of(&end[end.len().saturating_sub(STRETCH)..]));
    // A short file is hashed whole.
    let size_class = (bytes / (4 * STRETCH)).checked_ilog2();
    Digest { key: size_class.map_or(key, |class| key.then(Key::of(&class.to_le_bytes()))), bytes }
}

fn without_line_ends(bytes: &[u8]) -> Vec<u8> {
    let mut solid = Vec::with_capacity(bytes.len());
    lines(bytes).flat_map(|line| line.split(|&byte| byte == b'\r')).for_each(|piece| {
        solid.extend_from_slice(piece.strip_suffix(b"\n").unwrap_or(piece));
    });
    solid
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digest_follows_the_content_and_not_its_lines() {
        let key = |file: &str, width: usize, end: &[u8]| {
            of(Transfer::Base64, &file.as_bytes().chunks(width).collect::<Vec<_>>().join(end)).key
        };
        for groups in [10, 1000, 9000] {
            let file: String = (0..groups).map(|n| format!("{n:04}")).collect();
            for (width, end) in [(64, &b"\r\n"[..]), (57, b"\n"), (4, b"\r\n"), (99_999, b"")] {
                assert_eq!(key(&file, width, end), key(&file, 76, b"\n"), "{groups} {width}");
            }
            assert_ne!(key(&format!("{file}AAAA"), 76, b"\n"), key(&format!("{file}BBBB"), 76, b"\n"));
        }
    }
}
