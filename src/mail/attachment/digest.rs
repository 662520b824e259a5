//! What can be learned of a file from only its two ends.

use crate::mail::content::Digest;
use crate::mail::transfer::Transfer;
use crate::sketch::hash::Key;
use crate::text::lanes::places;
use std::borrow::Cow;

/// Bytes that are hashed at each end. Pictures from one program share less than this at the end.
const STRETCH: usize = 2048;
/// Encoded bytes that tell a file's format.
const OPENING: usize = 1536;

pub fn opening(transfer: Transfer, body: &[u8]) -> Cow<'_, [u8]> {
    let body = if transfer == Transfer::Base64 { body.trim_ascii_start() } else { body };
    transfer.decode(&body[..body.len().min(OPENING)])
}

pub fn of(transfer: Transfer, body: &[u8]) -> Digest {
    let body = body.trim_ascii();
    let solid =
        body.len() - memchr::memchr_iter(b'\n', body).count() - memchr::memchr_iter(b'\r', body).count();
    // Base64 writes a file in one way, apart from its lines, so it need not be decoded.
    let (decoding, bytes) =
        if transfer == Transfer::Base64 { (Transfer::Plain, solid / 4 * 3) } else { (transfer, solid) };
    // Enough to hold a stretch however short the lines are.
    let reach = body.len().min(STRETCH * if transfer == Transfer::QuotedPrintable { 4 } else { 2 });
    let start = without_line_ends(decoding.decode(&body[..reach]).trim_ascii_start());
    let end = without_line_ends(decoding.decode(&body[body.len() - reach..]).trim_ascii_end());
    let key =
        Key::of(&start[..start.len().min(STRETCH)]).then(Key::of(&end[end.len().saturating_sub(STRETCH)..]));
    // A short file is hashed whole.
    let size_class = (bytes / (4 * STRETCH)).checked_ilog2();
    Digest { key: size_class.map_or(key, |class| key.then(Key::of(&class.to_le_bytes()))), bytes }
}

fn without_line_ends(bytes: &[u8]) -> Vec<u8> {
    let mut solid = Vec::with_capacity(bytes.len());
    let mut start = 0;
    for end in places(bytes, |b| b.are(b'\n') | b.are(b'\r')).chain([bytes.len()]) {
        solid.extend_from_slice(&bytes[start..end]);
        start = end + 1;
    }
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
