//! Which features a message has. Changing them voids the examples and weights of every stored model.

use super::cells::{Builder, Cell, Features, Group, cell_of, cell_of_gram};
use super::reading::Reading;
use super::{fields, hosts};
use crate::sketch::hash::Key;
use crate::text::words;

const MOST_WORDS: usize = 1000;
const MOST_TEXT: usize = 4000;
const MOST_HEADER: usize = 1500;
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

impl Signals {
    pub fn of(reading: &Reading) -> Self {
        let (subject, text) = (&reading.subject, &reading.text);
        let bytes = &text.bytes[..text.bytes.len().min(MOST_TEXT)];
        let words = &text.words[..text.words.len().min(MOST_WORDS)];
        let mut builder = Builder::new(words.len() + bytes.len() + MOST_HEADER + 1000);
        let mut openings = [Opening::default(); OPENINGS.len()];

        builder.keys(subject.words.iter().map(|word| word.key));
        let mut done = 0;
        for (opening, length) in openings.iter_mut().zip(OPENINGS) {
            let end = words.partition_point(|word| word.span().end <= length);
            builder.keys(words[done..end].iter().map(|word| word.key));
            (opening.words, done) = (builder.count(), end);
        }
        builder.keys(words[done..].iter().map(|word| word.key));
        builder.end(Group::Words);

        builder.grams(&subject.bytes);
        let mut done = 0;
        for (opening, length) in openings.iter_mut().zip(OPENINGS) {
            let end = length.min(bytes.len());
            builder.grams(&bytes[done..end]);
            (opening.grams, done) = (builder.count(), end.saturating_sub(3));
        }
        builder.grams(&bytes[done..]);
        builder.end(Group::TextGrams);

        builder.keys(subject.words.iter().map(|word| word.key));
        builder.grams(&subject.bytes);
        builder.end(Group::Subject);

        header(reading, &mut builder);
        structure(reading, &mut builder);
        Self { features: builder.finish(), openings }
    }
}

fn header(reading: &Reading, builder: &mut Builder) {
    let (mut lines, mut lower, mut found) = (Vec::with_capacity(MOST_HEADER + 300), Vec::new(), Vec::new());
    let mut previous = Key(0);
    fields::for_each(&reading.message.header, |name, line| {
        let (written, value) = line.split_at(name.len());
        let field = Key::of(name);
        // Programs differ in how they spell and order their fields.
        builder.keys([Key::of(written), previous.then(field)].into_iter());
        previous = field;
        lower.clear();
        lower.extend(value.iter().map(u8::to_ascii_lowercase));
        words::split(&lower, &mut found);
        builder.keys(found.iter().map(|word| field.then(word.key)));
        if lines.len() < MOST_HEADER {
            lines.extend_from_slice(line);
        }
    });
    builder.end(Group::HeaderWords);
    builder.grams(&lines);
    builder.end(Group::HeaderGrams);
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
    builder.end(Group::Structure);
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
            let mut cells = vec![(Group::Words, cell_of(word.key))];
            cells.extend(read.array_windows().map(|gram| (Group::TextGrams, cell_of_gram(gram))));
            if is_subject {
                cells.extend(cells.clone().into_iter().map(|(_, cell)| (Group::Subject, cell)));
            }
            let text = String::from_utf8_lossy(&folded.bytes[word.span()]).into_owned();
            clues.push(Clue { text, is_link: false, cells });
        }
    }
    clues.extend(reading.hosts.iter().take(MOST_HOSTS).map(|host| {
        let cells = host_keys(host).map(|key| (Group::Structure, cell_of(key))).collect();
        Clue { text: host.clone(), is_link: true, cells }
    }));
    clues
}
