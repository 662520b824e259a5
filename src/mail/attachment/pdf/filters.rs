//! The encodings in which streams of text are found (7.4).

use super::syntax::{is_space, unhex};
use crate::mail::budget::{Budget, Spent};
use std::io::Read;

/// Setting up a decoder is work, even for an empty stream.
const SETUP_COST: usize = 1024;

/// An unknown filter gives nothing, and a damaged stream what came before the damage.
pub fn decode(filter: &[u8], data: &[u8], budget: &mut Budget) -> Result<Vec<u8>, Spent> {
    let most = budget.room();
    let decoded = match filter {
        b"FlateDecode" | b"Fl" => inflate(data, most + 1),
        b"ASCII85Decode" | b"A85" => ascii85(data, most + 1),
        b"ASCIIHexDecode" | b"AHx" => unhex(data.split(|&byte| byte == b'>').next().unwrap_or_default()),
        _ => Vec::new(),
    };
    budget.cut_if(decoded.len() > most);
    budget.hold(decoded.len())?;
    budget.spend(SETUP_COST + decoded.len())?;
    Ok(decoded)
}

fn inflate(data: &[u8], most: usize) -> Vec<u8> {
    // Viewers ignore zlib's header and checksum.
    let deflated = data.get(2..).unwrap_or_default();
    let mut inflated = Vec::new();
    let _ = flate2::bufread::DeflateDecoder::new(deflated).take(most as u64).read_to_end(&mut inflated);
    inflated
}

fn ascii85(data: &[u8], most: usize) -> Vec<u8> {
    let value = |digits: [u8; 5]| {
        digits.iter().fold(0u32, |sum, &digit| sum.wrapping_mul(85).wrapping_add(digit.into())).to_be_bytes()
    };
    let mut decoded = Vec::new();
    let mut group = [84; 5];
    let mut filled = 0;
    for &byte in data.strip_prefix(b"<~").unwrap_or(data) {
        match byte {
            _ if decoded.len() >= most => break,
            b'z' => decoded.extend([0; 4]),
            b'!'..=b'u' => {
                group[filled] = byte - b'!';
                filled = (filled + 1) % 5;
                if filled == 0 {
                    decoded.extend(value(std::mem::replace(&mut group, [84; 5])));
                }
            }
            _ if is_space(byte) => {}
            _ => break,
        }
    }
    decoded.extend(&value(group)[..filled.saturating_sub(1)]);
    decoded
}
