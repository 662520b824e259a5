//! The pictures of one message.

use super::fingerprint::Fingerprint;
use super::format::{Format, Size};
use crate::mail::transfer::Transfer;

/// Beside more words than this, no picture is the message.
pub const MOST_WORDS: usize = 60;
/// So many pictures of a message are looked at.
pub const MOST: usize = 16;
/// A picture says about as much as the words that would fill it.
const PIXELS_A_WORD: u64 = 3200;
/// What is assumed of a remote picture whose size the page does not give.
const USUAL_AREA: u64 = 320 * 160;
/// Past so many bytes of text, there are too many words for an address to be worth keeping.
const MOST_TEXT: usize = 1000;
const LONGEST_ADDRESS: usize = 1000;

#[derive(Clone, Debug, Default)]
pub struct Pictures {
    /// Those that a client would fetch, without hidden ones and single pixels.
    pub remote: usize,
    /// Those that the message holds, as parts or in `data:` addresses.
    pub attached: usize,
    /// Only beside few words: the attached ones that were looked at, and the addresses of the remote ones.
    pub seen: Vec<Seen>,
    pub addresses: Vec<Remote>,
    /// The `data:` addresses that are yet to be looked at, without their scheme.
    pub(super) inline: Vec<String>,
    pub(super) unopened: Vec<Unopened>,
}

/// A picture that can matter, and has not been decoded yet.
#[derive(Clone, Debug)]
pub(super) struct Unopened {
    pub format: Format,
    pub size: Size,
    pub transfer: Transfer,
    pub body: Vec<u8>,
    pub wants_fingerprint: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Seen {
    pub fingerprint: Fingerprint,
    /// In pixels.
    pub area: u64,
}

#[derive(Clone, Debug)]
pub struct Remote {
    pub address: String,
    /// As far as the page says.
    pub area: Option<u64>,
}

/// How much of a message pictures of this area are, beside so many words. It is 0 for a logo above a letter.
pub fn share(area: u64, words: usize) -> f64 {
    let worth = (area / PIXELS_A_WORD).min(2 * MOST_WORDS as u64);
    if words > MOST_WORDS || worth == 0 { 0.0 } else { (1.0 - words as f64 / worth as f64).max(0.0) }
}

impl Remote {
    pub fn likely_area(&self) -> u64 {
        self.area.unwrap_or(USUAL_AREA)
    }
}

impl Pictures {
    /// Notes a picture that a page shows after `text_length` bytes of text. `size` gives its width and height.
    pub fn note(&mut self, source: &str, size: [Option<u32>; 2], text_length: usize) {
        let starts =
            |start: &str| source.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start));
        if size.iter().flatten().any(|&side| side <= 2) {
            return;
        }
        if starts("data:") {
            self.attached += 1;
            keep_largest(&mut self.inline, source[5..].to_owned(), String::len);
        } else if starts("http") || starts("//") {
            self.remote += 1;
            if text_length <= MOST_TEXT && self.addresses.len() < MOST {
                let area = match size.map(|side| side.map(|side| u64::from(side.min(4000)))) {
                    [Some(width), Some(height)] => Some(width * height),
                    [Some(side), None] | [None, Some(side)] => Some(side * side / 2),
                    [None, None] => None,
                };
                let address = source[..source.floor_char_boundary(LONGEST_ADDRESS)].to_owned();
                self.addresses.push(Remote { address, area });
            }
        }
    }
}

/// So that a row of icons cannot crowd out the picture that matters.
pub fn keep_largest<T>(kept: &mut Vec<T>, new: T, size: impl Fn(&T) -> usize) {
    if kept.len() < MOST {
        kept.push(new);
    } else if let Some(least) =
        kept.iter_mut().min_by_key(|one| size(one)).filter(|one| size(one) < size(&new))
    {
        *least = new;
    }
}
