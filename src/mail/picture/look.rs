//! Decodes those pictures of a message that can matter, which in ordinary mail is none.
//!
//! A picture gets a fingerprint only beside so few words that it is a part of the message. It is searched for a
//! QR code then too, and also if the text speaks of one, or if it is a small square in a short letter.

use super::decode::{self, Failure};
use super::fingerprint::{self, Fingerprint};
use super::format::{Format, Size};
use super::list::{self, Seen, Unopened};
use super::qr;
use crate::mail::attachment::digest;
use crate::mail::content::{Content, LinkKind};
use crate::mail::limits::Limit;
use crate::mail::transfer::Transfer;
use crate::sketch::hash::Key;
use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A letter that asks its reader to scan a code is short, even with a legal notice below it.
const LETTER_WORDS: usize = 300;
/// It has few links, since the code is there to avoid them.
const LETTER_LINKS: usize = 8;
/// The smallest code with its margin, at one pixel a module.
const LEAST_CODE: u32 = 25;
/// The sides of a square picture that may be a code, though the text does not say so.
const SQUARE_CODE: std::ops::RangeInclusive<u32> = 50..=1200;
/// The least side of a picture that may have a code somewhere in it.
const LEAST_SCENE: u32 = 120;
/// How far into the text a mention of a code is looked for.
const MENTION_REACH: usize = 4096;
/// In its transfer encoding.
const LARGEST_FILE: usize = 12 << 20;

/// A picture as the message holds it.
pub struct Encoded<'a> {
    pub format: Format,
    pub transfer: Transfer,
    pub body: Cow<'a, [u8]>,
}

impl Encoded<'_> {
    /// Takes a `data:` address without its scheme (RFC 2397).
    fn inline(address: &str) -> Option<Self> {
        let (kind, data) = address.split_once(',')?;
        let data = if data.contains('&') { htmlize::unescape_attribute(data) } else { data.into() };
        let mut body: Vec<u8> = percent_encoding::percent_decode_str(&data).collect();
        if kind.trim_end().rsplit(';').next()?.trim().eq_ignore_ascii_case("base64") {
            body.retain(|byte| !byte.is_ascii_whitespace());
            body = crate::mail::transfer::base64(&body);
        }
        Some(Self { format: Format::of(&body)?, transfer: Transfer::Plain, body: body.into() })
    }

    /// A JPEG may state its size only after long metadata, so that is read only if it is `worth_much`.
    fn size(&self, worth_much: bool) -> Option<Size> {
        let in_start =
            || self.format.size(&self.transfer.decode(&self.body[..self.body.len().min(256 << 10)]));
        self.format.size(&digest::opening(self.transfer, &self.body)).or_else(|| worth_much.then(in_start)?)
    }
}

fn speaks_of_a_code(text: &str) -> bool {
    let start = text[..text.floor_char_boundary(MENTION_REACH)].to_ascii_lowercase();
    let opens_word = |at: usize| !start[..at].ends_with(|c: char| c.is_ascii_alphanumeric());
    let has = |word: &str| memchr::memmem::find_iter(start.as_bytes(), word).any(opens_word);
    ["qr", "scan", "escan", "barcode", "二维码", "扫"].into_iter().any(has)
}

/// What unopened pictures are opened for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// That needs far fewer pixels.
    Fingerprints,
    /// For QR codes as well.
    Codes,
}

/// Takes the attached pictures; those in `data:` addresses are in the content. It opens those that are likely to
/// hold a code, and leaves in the content the others that can matter.
pub fn choose(mut pictures: Vec<Encoded>, content: &mut Content) {
    let inline = std::mem::take(&mut content.pictures.inline);
    if pictures.is_empty() && inline.is_empty() {
        return;
    }
    let words = content.count_words(LETTER_WORDS);
    let is_short = words.is_some_and(|words| words <= list::MOST_WORDS);
    let is_letter = words.is_some() && content.links.len() <= LETTER_LINKS;
    let is_spoken_of = speaks_of_a_code(&content.text);
    if !is_short && !is_letter && !is_spoken_of {
        return;
    }
    pictures.extend(inline.into_iter().filter_map(|address| Encoded::inline(&address)));
    let mut sized: Vec<_> =
        pictures.into_iter().filter_map(|one| Some((one.size(is_short || is_spoken_of)?, one))).collect();
    sized.sort_by_key(|(size, _)| std::cmp::Reverse(size.area()));
    let area = sized.iter().fold(0, |sum: u64, (size, _)| sum.saturating_add(size.area()));
    let are_the_message = words.is_some_and(|words| list::share(area, words) > 0.0);
    let largest = sized.first().map_or(0, |(size, _)| size.area());
    for (size, Encoded { format, transfer, body }) in sized {
        let narrow = size.width.min(size.height);
        let is_likely_code = if is_spoken_of {
            narrow >= LEAST_CODE
        } else {
            is_square(size) && SQUARE_CODE.contains(&narrow)
        };
        let wants_fingerprint = are_the_message && size.area() >= largest / 4;
        let is_nearly_square = size.width.abs_diff(size.height) <= narrow / 4;
        let may_hold_code = (is_short || is_nearly_square) && narrow >= LEAST_SCENE;
        if !(is_likely_code || wants_fingerprint || may_hold_code) {
            continue;
        }
        if body.len() > LARGEST_FILE || !decode::is_within_limit(size) {
            content.passed(Limit::Pictures);
            let fingerprint = Fingerprint::exact(digest::of(transfer, &body).key);
            content
                .pictures
                .seen
                .extend(wants_fingerprint.then_some(Seen { fingerprint, area: size.area() }));
            continue;
        }
        let picture = Unopened { format, size, transfer, body: body.into_owned(), wants_fingerprint };
        if is_likely_code {
            open(&picture, Search::Codes, content);
        } else {
            content.pictures.unopened.push(picture);
        }
    }
}

pub fn open_the_rest(search: Search, content: &mut Content) {
    for picture in std::mem::take(&mut content.pictures.unopened) {
        if picture.wants_fingerprint || search == Search::Codes {
            open(&picture, search, content);
        }
    }
}

fn is_square(Size { width, height }: Size) -> bool {
    width.abs_diff(height) <= 2
}

fn open(picture: &Unopened, search: Search, content: &mut Content) {
    let &Unopened { format, size, transfer, wants_fingerprint, .. } = picture;
    let budget = &mut content.budget;
    let examine = || {
        let least_side = if search == Search::Codes { usize::MAX } else { fingerprint::ENOUGH_PIXELS };
        let grey = decode::decode(format, &transfer.decode(&picture.body), least_side, budget)?;
        let codes = if search == Search::Codes { qr::read(&grey) } else { Vec::new() };
        // All codes look alike, so one that fills its picture is known by what it holds.
        let by_code = codes
            .first()
            .filter(|_| is_square(size))
            .map(|code| Fingerprint::exact(Key::of(code.as_bytes())));
        Ok((by_code.or_else(|| wants_fingerprint.then(|| Fingerprint::of(&grey))?), codes))
    };
    // A decoder that panics costs only its picture.
    let outcome = catch_unwind(AssertUnwindSafe(examine)).unwrap_or(Err(Failure::Damaged));
    if matches!(outcome, Err(Failure::PastLimit)) {
        content.passed(Limit::Pictures);
    }
    let (fingerprint, codes) = outcome.unwrap_or_default();
    for link in codes.iter().filter_map(|code| link_in(code)) {
        content.link_past_limit(LinkKind::Code, &link);
    }
    if wants_fingerprint {
        let by_bytes = || Fingerprint::exact(digest::of(transfer, &picture.body).key);
        content
            .pictures
            .seen
            .push(Seen { fingerprint: fingerprint.unwrap_or_else(by_bytes), area: size.area() });
    }
}

/// A phone opens an address anywhere in a code's text, and also a bare host.
fn link_in(code: &str) -> Option<String> {
    let code = code.trim();
    match code.to_ascii_lowercase().find("http") {
        Some(at) => code[at..].split_whitespace().next().map(str::to_owned),
        None if code.split('/').next()?.contains([':', '@', ' ']) => {
            code.contains("://").then(|| code.to_owned())
        }
        None => code.contains('.').then(|| format!("http://{code}")),
    }
}
