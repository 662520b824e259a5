//! Which features a message has. Changing them voids the examples and weights of every stored model.

use super::cells::{Cell, Collector, Features, Group, Sieve, Sink};
use super::reading::{Folded, Reading};
use super::{fields, hosts};
use crate::sketch::hash::Key;
use crate::text::words;

const MOST_WORDS: usize = 1000;
const MOST_TEXT: usize = 3000;
const MOST_HEADER: usize = 1200;
const MOST_HOSTS: usize = 40;
/// The openings of the text, in bytes, that are also scored on their own.
pub const OPENINGS: [usize; 3] = [150, 450, 1350];

#[derive(Clone, Copy)]
enum Trait {
    Host,
    MediaType,
    Extension,
    HiddenText,
    Length,
    Limit,
}

impl Trait {
    fn with(self, value: &[u8]) -> Key {
        Key(self as u64).then(Key::of(value))
    }
}

pub fn features(reading: &Reading) -> Features {
    let mut collector = Collector::default();
    pour(reading, &mut collector);
    collector.finish()
}

/// Gives every feature of a message to a sink.
pub fn pour(reading: &Reading, sink: &mut impl Sink) {
    let sieve = &mut Sieve::new(sink);
    text(&reading.subject, &reading.text, sieve);
    sieve.clear();
    header(reading, sieve);
    structure(reading, sieve);
}

fn text(subject: &Folded, text: &Folded, sieve: &mut Sieve<impl Sink>) {
    let bytes = &text.bytes[..text.bytes.len().min(MOST_TEXT)];
    let words = &text.words[..text.words.len().min(MOST_WORDS)];
    let stretches = || OPENINGS.into_iter().chain([usize::MAX]).enumerate();

    sieve.keys(Group::Words, subject.words.iter().map(|word| word.key));
    let mut done = 0;
    for (nth, length) in stretches() {
        let end = words.partition_point(|word| word.span().end <= length);
        sieve.keys(Group::Words, words[done..end].iter().map(|word| word.key));
        sieve.sink.end_opening(Group::Words, nth);
        done = end;
    }

    sieve.grams(Group::TextGrams, &subject.bytes);
    let mut done = 0;
    for (nth, length) in stretches() {
        let end = length.min(bytes.len());
        sieve.grams(Group::TextGrams, &bytes[done..end]);
        sieve.sink.end_opening(Group::TextGrams, nth);
        done = end.saturating_sub(3);
    }

    sieve.keys(Group::Subject, subject.words.iter().map(|word| word.key));
    sieve.grams(Group::Subject, &subject.bytes);
}

fn header(reading: &Reading, sieve: &mut Sieve<impl Sink>) {
    let (mut lines, mut keys) = (Vec::with_capacity(MOST_HEADER + 300), Vec::with_capacity(400));
    let (mut lower, mut found, mut previous) = (Vec::with_capacity(256), Vec::with_capacity(60), Key(0));
    fields::for_each(&reading.message.header, |name, line| {
        let (written, value) = line.split_at(name.len());
        let field = words::key_of(name);
        lower.clear();
        lower.extend_from_slice(value);
        // The padding lets the last word be hashed as quickly as the others.
        lower.extend([b' '; 16]);
        lower.make_ascii_lowercase();
        words::split(&lower, &mut found);
        // Programs differ in how they spell and order their fields.
        keys.extend([words::key_of(written), previous.then(field)]);
        keys.extend(found.iter().map(|word| field.then(word.key)));
        previous = field;
        if lines.len() < MOST_HEADER {
            lines.extend_from_slice(line);
        }
    });
    sieve.keys(Group::HeaderWords, keys.into_iter());
    sieve.grams_without_digits(Group::HeaderGrams, &lines);
}

fn structure(reading: &Reading, sieve: &mut Sieve<impl Sink>) {
    let content = &reading.message.content;
    let size_class = |count: usize| [(count + 1).ilog2() as u8];
    let extensions = content.attachments.iter().filter_map(|attachment| attachment.name.rsplit('.').next());
    let mut keys = Vec::with_capacity(64);
    keys.push(Trait::Length.with(&size_class(reading.text.words.len())));
    keys.extend(content.media_types.iter().map(|media| Trait::MediaType.with(media.as_bytes())));
    keys.extend(extensions.map(|extension| Trait::Extension.with(extension.as_bytes())));
    keys.extend(content.limits.iter().map(|limit| Trait::Limit.with(limit.name().as_bytes())));
    keys.extend(reading.hosts.iter().take(MOST_HOSTS).flat_map(|host| host_keys(host)));
    if content.hidden_bytes > 0 {
        keys.extend([
            Trait::HiddenText.with(b""),
            Trait::HiddenText.with(&size_class(content.hidden_bytes / 16)),
        ]);
    }
    sieve.keys(Group::Structure, keys.into_iter());
    sieve.keys(Group::Structure, content.markup.iter().copied());
}

fn host_keys(host: &str) -> impl Iterator<Item = Key> {
    hosts::with_parents(host).map(|domain| Trait::Host.with(domain.as_bytes()))
}

/// A word or link of a message, with the features that come from it.
pub struct Clue {
    pub text: String,
    pub is_link: bool,
    pub cells: Vec<(Group, Cell)>,
}

/// The words and links that the learner read, each once.
pub fn clues(reading: &Reading) -> Vec<Clue> {
    let mut seen = ahash::AHashSet::new();
    let mut clues = Vec::new();
    for (folded, is_subject) in [(&reading.subject, true), (&reading.text, false)] {
        for word in folded.words.iter().take(MOST_WORDS).filter(|word| seen.insert(word.key)) {
            let around = word.span().start.saturating_sub(1)..(word.span().end + 1).min(folded.bytes.len());
            let read = folded.bytes.get(around.start..around.end.min(MOST_TEXT)).unwrap_or_default();
            let mut cells = Vec::new();
            let groups = [[Group::Words, Group::TextGrams], [Group::Subject; 2]];
            for [of_words, of_grams] in groups.into_iter().take(if is_subject { 2 } else { 1 }) {
                cells.push((of_words, of_words.cell_of(word.key)));
                cells.extend(read.array_windows().map(|gram| (of_grams, of_grams.cell_of_gram(gram))));
            }
            let text = String::from_utf8_lossy(&folded.bytes[word.span()]).into_owned();
            clues.push(Clue { text, is_link: false, cells });
        }
    }
    clues.extend(reading.hosts.iter().take(MOST_HOSTS).map(|host| {
        let cells = host_keys(host).map(|key| (Group::Structure, Group::Structure.cell_of(key))).collect();
        Clue { text: host.clone(), is_link: true, cells }
    }));
    clues
}
