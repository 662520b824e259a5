//! Which features a message has. Changing them voids the examples and weights of every stored model.

use super::cells::{Builder, Cell, Features, Group};
use super::reading::Reading;
use super::{fields, hosts};
use crate::sketch::hash::Key;
use crate::text::words;

const MOST_WORDS: usize = 1000;
const MOST_TEXT: usize = 4000;
const MOST_HEADER: usize = 1200;
const MOST_HOSTS: usize = 40;
/// The openings of the text, in bytes, that are also scored on their own.
pub const OPENINGS: [usize; 3] = [150, 450, 1350];

/// How many cells of the two text groups an opening has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Opening {
    pub words: usize,
    pub grams: usize,
}

pub struct Signals {
    pub features: Features,
    pub openings: [Opening; OPENINGS.len()],
}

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

thread_local! {
    static SCRATCH: std::cell::Cell<Vec<u8>> = const { std::cell::Cell::new(Vec::new()) };
}

impl Signals {
    pub fn of(reading: &Reading) -> Self {
        Self::to_weigh(reading, &[])
    }

    /// The same, while the cache fetches the message's weights.
    pub fn to_weigh(reading: &Reading, weights: &[[u8; 4]]) -> Self {
        let (subject, text, mut scratch) = (&reading.subject, &reading.text, SCRATCH.take());
        let mut builder = Builder::new(&mut scratch, weights);
        let bytes = &text.bytes[..text.bytes.len().min(MOST_TEXT)];
        let words = &text.words[..text.words.len().min(MOST_WORDS)];
        let mut openings = [Opening::default(); OPENINGS.len()];
        builder.group(Group::Words, |builder| {
            builder.keys(subject.words.iter().map(|word| word.key));
            let mut done = 0;
            for (opening, length) in openings.iter_mut().zip(OPENINGS) {
                let end = words.partition_point(|word| word.span().end <= length);
                builder.keys(words[done..end].iter().map(|word| word.key));
                (opening.words, done) = (builder.count(), end);
            }
            builder.keys(words[done..].iter().map(|word| word.key));
        });
        builder.group(Group::TextGrams, |builder| {
            builder.grams(&subject.bytes);
            let mut done = 0;
            for (opening, length) in openings.iter_mut().zip(OPENINGS) {
                let end = length.min(bytes.len());
                builder.grams(&bytes[done..end]);
                (opening.grams, done) = (builder.count(), end.saturating_sub(3));
            }
            builder.grams(&bytes[done..]);
        });
        builder.group(Group::Subject, |builder| {
            builder.keys(subject.words.iter().map(|word| word.key));
            builder.grams(&subject.bytes);
        });
        let mut lines = Vec::with_capacity(MOST_HEADER + 300);
        builder.group(Group::HeaderWords, |builder| header_words(reading, builder, &mut lines));
        builder.group(Group::HeaderGrams, |builder| builder.grams(&lines));
        builder.group(Group::Structure, |builder| structure(reading, builder));
        let features = builder.finish();
        SCRATCH.set(scratch);
        Self { features, openings }
    }
}

/// Also collects the first of the lines that it reads.
fn header_words(reading: &Reading, builder: &mut Builder, lines: &mut Vec<u8>) {
    let (mut lower, mut found, mut previous) = (Vec::with_capacity(256), Vec::with_capacity(128), Key(0));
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
        builder.keys([words::key_of(written), previous.then(field)].into_iter());
        builder.keys(found.iter().map(|word| field.then(word.key)));
        previous = field;
        if lines.len() < MOST_HEADER {
            lines.extend_from_slice(line);
        }
    });
}

fn structure(reading: &Reading, builder: &mut Builder) {
    let content = &reading.message.content;
    let size_class = |count: usize| [(count + 1).ilog2() as u8];
    let extensions = content.attachments.iter().filter_map(|attachment| attachment.name.rsplit('.').next());
    let mut keys = vec![Trait::Length.with(&size_class(reading.text.words.len()))];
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
    builder.keys(keys.into_iter());
    builder.keys(content.markup.iter().copied());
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
