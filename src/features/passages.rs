//! The parts of a message that are compared with learned spam, each as a set of shingles.
//!
//! A message is learned by one set: what its reader meets first. It is also compared by any other in which a known
//! pitch could stand.

use super::reading::Reading;
use crate::domains;
use crate::mail::content::{Attachment, Digest};
use crate::mail::picture::fingerprint::{ELEMENTS, Fingerprint};
use crate::mail::picture::list::{self, Remote, Seen};
use crate::sketch::hash::Key;
use crate::text::folded::Folded;
use crate::text::shingles;
use crate::text::stopwords::StopSet;
use crate::text::words::Word;

/// A subject of so many words and characters is a text of its own. Scams are put there when a real service lets its
/// users choose some of the subject, but none of the body.
const LONG_SUBJECT: (usize, usize) = (14, 70);
/// Fewer words above a gap are only a greeting, so the whole text is learned.
const LEAST_OPENING: usize = 20;
/// Smaller files are icons and spacers, which unrelated mail shares.
const LEAST_FILE: usize = 1024;

pub fn main(reading: &Reading, stops: &StopSet) -> Vec<u32> {
    let text = &reading.text;
    let opening = reading.words_above_gap.filter(|&words| words >= LEAST_OPENING);
    let mut found = of_words(text, &text.words[..opening.unwrap_or(text.words.len())], stops);
    if text.words.len() <= list::MOST_WORDS {
        add_pictures(reading, &mut found);
        add_files(reading, |file| !file.is_picture, &mut found);
    }
    if let Some(subject) = long_subject(reading, stops) {
        // It weighs as much as the rest, so that a repeat of either alone is still a match.
        let copies = (found.len() / subject.len()).max(1) as u32;
        let copy =
            |shingle: u32, nth| if nth == 0 { shingle } else { Key(shingle.into()).derive(nth) as u32 };
        found.extend((0..copies).flat_map(|nth| subject.iter().map(move |&shingle| copy(shingle, nth))));
    }
    found
}

pub fn others(reading: &Reading, stops: &StopSet) -> Vec<Vec<u32>> {
    let (text, pictures) = (&reading.text, &reading.message.content.pictures);
    let subject = long_subject(reading, stops);
    let has_pictures =
        text.words.len() <= list::MOST_WORDS && pictures.attached + pictures.addresses.len() > 0;
    let mut others = Vec::new();
    if subject.is_some()
        || has_pictures
        || reading.words_above_gap.is_some_and(|words| words >= LEAST_OPENING)
    {
        others.push(whole(reading, text, stops));
    }
    others.extend(subject);
    let short_opening = reading.words_above_gap.filter(|&words| words < LEAST_OPENING);
    others.extend(short_opening.map(|words| of_words(text, &text.words[..words], stops)));
    others.extend(reading.cover.as_ref().map(|cover| of_words(cover, &cover.words, stops)));
    others
}

/// A text with the message's files, whatever the subject and the pictures.
pub fn whole(reading: &Reading, text: &Folded, stops: &StopSet) -> Vec<u32> {
    let mut found = of_words(text, &text.words, stops);
    if text.words.len() <= list::MOST_WORDS {
        add_files(reading, |_| true, &mut found);
    }
    found
}

fn of_words(text: &Folded, words: &[Word], stops: &StopSet) -> Vec<u32> {
    let mut found = Vec::new();
    shingles::with_fallback(&shingles::without_links(&text.bytes, words), stops, &mut found);
    found
}

/// A reply or a post to a list shares its subject with a whole thread, so that does not count.
fn long_subject(reading: &Reading, stops: &StopSet) -> Option<Vec<u32>> {
    let subject = &reading.subject;
    let is_shared =
        || subject.bytes.starts_with(b"[") || subject.bytes.iter().take(5).any(|&byte| byte == b':');
    let is_long = subject.words.len() >= LONG_SUBJECT.0
        && !is_shared()
        && subject.as_str().chars().count() >= LONG_SUBJECT.1;
    is_long.then(|| of_words(subject, &subject.words, stops)).filter(|found| !found.is_empty())
}

/// Pictures count as far as they are the message: beside few words, and the fewer the smaller they are.
fn add_pictures(reading: &Reading, shingles: &mut Vec<u32>) {
    let (pictures, words) = (&reading.message.content.pictures, &reading.text.words);
    // A row of icons with no stated size is not one large picture.
    let sized: u64 = pictures.addresses.iter().filter_map(|remote| remote.area).sum();
    let remote_area = pictures.addresses.iter().map(Remote::likely_area).max().unwrap_or(0).max(sized);
    let share = list::share(
        pictures.seen.iter().fold(remote_area, |sum, seen| sum.saturating_add(seen.area)),
        words.len(),
    );
    if share == 0.0 {
        return;
    }
    let remote = pictures
        .addresses
        .iter()
        .map(|one| Seen { fingerprint: of_address(&one.address), area: one.likely_area() });
    let mut all: Vec<Seen> = pictures.seen.iter().copied().chain(remote).collect();
    let largest = all.iter().map(|one| one.area).max().unwrap_or(0);
    all.retain(|one| one.area >= largest / 4);
    let elements = ELEMENTS * all.len();
    let count = if shingles.is_empty() {
        // Words too few for shingles must still tell two notes under one logo apart.
        let for_words = (elements as f64 * (1.0 - share) / share).round().min(1000.0) as usize;
        let copies = (0..).flat_map(|nth| words.iter().map(move |word| word.key.derive(nth) as u32));
        shingles.extend(copies.take(if words.is_empty() { 0 } else { for_words }));
        elements
    } else if share < 0.5 {
        (shingles.len() as f64 * share / (1.0 - share)) as usize
    } else {
        // They weigh about as much as the text, so that a repeat of either alone is still a match.
        shingles.len().max(ELEMENTS)
    };
    let element = |nth: usize| {
        let (copy, place) = (nth / elements, nth % elements);
        all[place % all.len()].fingerprint.0[place / all.len()].derive(copy as u32) as u32
    };
    shingles.extend((0..count).map(element));
}

/// A sender may vary the host within its site, and the query unless that is what chooses the picture.
fn of_address(address: &str) -> Fingerprint {
    let address = address.split_once("//").map_or(address, |(_, rest)| rest);
    let (host, rest) = address.split_at(address.find(['/', '?']).unwrap_or(address.len()));
    let path = rest.split(['?', '#']).next().unwrap_or_default();
    let ending = path.rsplit_once('.').map_or(String::new(), |(_, ending)| ending.to_ascii_lowercase());
    let is_file = matches!(ending.as_str(), "png" | "jpg" | "jpeg" | "gif" | "webp" | "avif" | "svg");
    let host = host.to_ascii_lowercase();
    let site =
        domains::registered(&host).filter(|_| !host.ends_with(|c: char| c.is_ascii_digit())).unwrap_or(&host);
    Fingerprint::exact(Key::of(site.as_bytes()).then(Key::of(if is_file { path } else { rest }.as_bytes())))
}

/// Beside little text, the attachments are the message, so each large one stands for some shingles.
fn add_files(reading: &Reading, counts: impl Fn(&Attachment) -> bool, shingles: &mut Vec<u32>) {
    let digests = || {
        reading.message.content.attachments.iter().filter(|file| counts(file)).filter_map(|file| file.digest)
    };
    let largest = digests().map(|digest| digest.bytes).max().unwrap_or(0);
    let files: Vec<Digest> = digests().filter(|digest| digest.bytes >= LEAST_FILE.max(largest / 4)).collect();
    // Together they weigh as much as the text, so that a repeat of either alone is still a match.
    let each = if shingles.is_empty() { ELEMENTS } else { shingles.len() / files.len().max(1) };
    for digest in files {
        shingles.extend((0..each as u32).map(|nth| digest.key.derive(nth) as u32));
    }
}
