//! Opaque S/MIME (RFC 8551, section 3.5.2): the text lies inside the signature, and needs no key.
//! The signature is not checked.

/// The encoded identifiers of RFC 5652, sections 4 and 5.1.
const DATA: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x07\x01";
const SIGNED_DATA: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02";

const END_OF_CONTENTS: u8 = 0;
const OCTETS: u8 = 0x04;
const IDENTIFIER: u8 = 0x06;
const CONSTRUCTED: u8 = 0x20;
const CHUNKED_OCTETS: u8 = CONSTRUCTED | OCTETS;
const SEQUENCE: u8 = 0x30;
const EXPLICIT: u8 = 0xa0;

pub fn is_signed(opening: &[u8]) -> bool {
    elements(opening).take(2).eq([(SEQUENCE, &[][..]), (IDENTIFIER, SIGNED_DATA)])
}

/// The MIME entity that was signed.
pub fn content(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut elements = elements(bytes).skip_while(|&element| element != (IDENTIFIER, DATA));
    elements.nth(1).filter(|&(tag, _)| tag == EXPLICIT)?;
    let chunks = elements.take_while(|&(tag, _)| matches!(tag, OCTETS | CHUNKED_OCTETS | END_OF_CONTENTS));
    Some(chunks.flat_map(|(_, chunk)| chunk).copied().collect())
}

/// The tags and values of BER (X.690, section 8.1) in order. A constructed element is entered and has no value
/// of its own, so neither its depth nor an indefinite length matters.
fn elements(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[tag, first], rest) = bytes.split_first_chunk()?;
        let (digits, rest) = rest.split_at_checked(usize::from(first.saturating_sub(0x80)))?;
        let length = match first {
            _ if tag & CONSTRUCTED != 0 => 0,
            ..0x80 => usize::from(first),
            _ => {
                digits.iter().fold(0, |length: usize, &digit| length.saturating_mul(256) | usize::from(digit))
            }
        };
        let (value, rest) = rest.split_at(length.min(rest.len()));
        bytes = rest;
        Some((tag, value))
    })
}
