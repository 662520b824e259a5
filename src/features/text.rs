//! The features of what a reader sees, and of the markup behind it.

use super::builder::{Builder, OPENING};
use super::cells::{FeatureIndex, Group};
use super::clues::{self, Clue, MOST_HOSTS, MOST_WORDS};
use super::hosts;
use super::reading::Reading;
use crate::sketch::hash::Key;

/// Grams are taken from so many bytes at the start of the text. More of them cost time and catch no more.
const GRAM_BYTES: usize = 800;

#[derive(Clone, Copy)]
enum Trait {
    Host,
    MediaType,
    Extension,
    HiddenText,
    Length,
    Limit,
    Digest,
}

impl Trait {
    fn with(self, value: &[u8]) -> Key {
        Key(self as u64).then(Key::of(value))
    }

    fn of_size(self, count: usize) -> Key {
        self.with(&[(count + 1).ilog2() as u8])
    }
}

/// The digits of a price or a date change from one message to the next, but their pattern does not.
fn with_digits_alike(bytes: &[u8]) -> impl Iterator<Item = u8> {
    bytes.iter().map(|&byte| if byte.is_ascii_digit() { b'0' } else { byte })
}

pub(super) fn add(reading: &Reading, builder: &mut Builder) {
    let Reading { subject, text, .. } = reading;
    let words = &text.words[..text.words.len().min(MOST_WORDS)];
    builder.collector.keys(Group::Words, subject.words.iter().map(|word| word.key));
    let mut done = 0;
    for length in [OPENING, usize::MAX] {
        let end = words.partition_point(|word| word.span().end <= length);
        builder.collector.keys(Group::Words, words[done..end].iter().map(|word| word.key));
        builder.end_segment();
        done = end;
    }

    let start = &text.bytes[..text.bytes.len().min(GRAM_BYTES)];
    let mut bytes = Vec::with_capacity(subject.bytes.len() + start.len());
    bytes.extend(with_digits_alike(&subject.bytes));
    bytes.extend(with_digits_alike(start));
    let (subject_bytes, bytes) = bytes.split_at(subject.bytes.len());
    builder.collector.grams(Group::Grams, subject_bytes);
    let mut done = 0;
    for length in [OPENING, usize::MAX] {
        let end = length.min(bytes.len());
        builder.collector.grams(Group::Grams, &bytes[done..end]);
        builder.end_segment();
        done = end.saturating_sub(3);
    }

    builder.collector.keys(Group::Subject, subject.words.iter().map(|word| word.key));
    builder.collector.grams(Group::Subject, subject_bytes);
    builder.end_segment();
    builder.collector.keys(Group::Links, link_keys(reading).into_iter());
    builder.end_segment();
}

fn link_keys(reading: &Reading) -> Vec<Key> {
    let content = &reading.message.content;
    let extensions = content.attachments.iter().filter_map(|attachment| attachment.name.rsplit('.').next());
    let mut keys = Vec::with_capacity(32);
    keys.push(Trait::Length.of_size(reading.text.words.len()));
    keys.extend(extensions.map(|extension| Trait::Extension.with(extension.as_bytes())));
    let digests = content.attachments.iter().filter_map(|attachment| attachment.digest);
    keys.extend(digests.map(|digest| Key(Trait::Digest as u64).then(digest.key)));
    keys.extend(content.limits.iter().map(|limit| Trait::Limit.with(limit.name().as_bytes())));
    keys.extend(reading.hosts.iter().take(MOST_HOSTS).flat_map(|host| host_keys(host)));
    keys
}

fn host_keys(host: &str) -> impl Iterator<Item = Key> {
    hosts::with_parents(host).map(|domain| Trait::Host.with(domain.as_bytes()))
}

pub(super) fn add_markup(reading: &Reading, builder: &mut Builder) {
    let content = &reading.message.content;
    if !content.markup.is_empty() {
        let media_types = content.media_types.iter().map(|media| Trait::MediaType.with(media.as_bytes()));
        builder.collector.keys(Group::Markup, media_types);
        builder.collector.keys(Group::Markup, content.markup.iter().copied());
        if content.hidden_bytes > 0 {
            let hidden = [Trait::HiddenText.with(b""), Trait::HiddenText.of_size(content.hidden_bytes / 16)];
            builder.collector.keys(Group::Markup, hidden.into_iter());
        }
    }
    builder.end_segment();
}

/// The cells of the words and links that the learner read.
pub fn clues(reading: &Reading) -> Vec<Clue<(Group, FeatureIndex)>> {
    let of_word = |word: Key, around: &[u8], is_subject: bool| {
        let around: Vec<_> = with_digits_alike(around).collect();
        let groups = [[Group::Words, Group::Grams], [Group::Subject; 2]];
        let mut cells = Vec::new();
        for [of_words, of_grams] in groups.into_iter().take(if is_subject { 2 } else { 1 }) {
            cells.push((of_words, of_words.cell_of(word)));
            cells.extend(around.array_windows().map(|gram| (of_grams, of_grams.cell_of_gram(gram))));
        }
        cells
    };
    let of_link = |host: &str| host_keys(host).map(|key| (Group::Links, Group::Links.cell_of(key))).collect();
    clues::find(reading, GRAM_BYTES, of_word, of_link)
}
