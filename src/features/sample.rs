//! What a model keeps of a message, besides the learner's example.

pub mod origin;
pub mod parties;

use super::identity::MessageId;
use super::parameters::Parameters;
use super::passages;
use super::preset::Method;
use super::reading::{Folded, Reading};
use crate::label::Label;
use crate::mail::header::Address;
use crate::sketch::hash::Key;
use crate::sketch::minhash::{MinHasher, Signature};
use crate::store::codec;
use crate::text::shingles;
use crate::text::stopwords::StopSet;
use bincode::{Decode, Encode};
use origin::{Mentions, Origin};
use parties::Parties;
use std::cell::OnceCell;
use std::sync::OnceLock;

/// Of a long ham, so many shingles are kept from the start, which replies quote, and from the end,
/// where footers stand.
const KEPT_SHINGLES: (usize, usize) = (120, 80);

pub fn sender_key(address: &Address) -> Key {
    Key::of(address.as_str().as_bytes())
}

/// For one of the many who write through an address. Anyone can name any writer, so the pair counts, and
/// neither of the two alone.
pub fn writer_key(sender: &Address, writer: &str) -> Key {
    sender_key(sender).then(Key::of(writer.as_bytes()))
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Sample {
    pub id: MessageId,
    pub sender: Option<Key>,
    /// `None` if the text is too short to compare.
    pub signature: Option<Signature>,
    /// For ham: shingles that must not count towards a match with spam.
    pub shingles: Vec<u32>,
    /// `None` under the paper's method.
    pub origin: Option<Origin>,
}

impl Sample {
    /// Roughly the memory that it takes.
    pub fn size(&self) -> usize {
        let numbers = self.signature.as_ref().map_or(0, |signature| signature.0.len()) + self.shingles.len();
        200 + 4 * numbers
    }
}

/// A message as the similarity stage knows it.
#[derive(Clone, Debug)]
pub struct Sketch {
    /// Those by which the message is learned and first compared.
    pub shingles: Vec<u32>,
    /// `None` if the text is too short to compare.
    pub signature: Option<Signature>,
    others: OnceCell<Vec<Signature>>,
}

impl Sketch {
    /// The main signature, and then those of other passages that could match learned spam. Ordinary mail has none.
    pub fn signatures(&self, sampler: &Sampler, reading: &Reading) -> impl Iterator<Item = &Signature> {
        self.signature.iter().chain(self.others.get_or_init(|| sampler.other_signatures(reading)))
    }
}

/// Makes samples and signatures for a model's parameters.
#[derive(Debug)]
pub struct Sampler {
    pub parameters: Parameters,
    pub method: Method,
    pub hasher: MinHasher,
    stops: StopSet,
    fingerprint: OnceLock<Key>,
}

impl Sampler {
    pub fn new(parameters: Parameters) -> Self {
        Self {
            method: parameters.preset.method(),
            hasher: MinHasher::new(parameters.hashes as usize),
            stops: parameters.stop_words.to_set(),
            fingerprint: OnceLock::new(),
            parameters,
        }
    }

    /// Those by which the message is learned and first compared.
    pub fn shingles(&self, reading: &Reading) -> Vec<u32> {
        if self.method.has_fallback_shingles {
            return passages::main(reading, &self.stops);
        }
        let mut found = Vec::new();
        shingles::at_stop_words(&reading.text.words, &self.stops, &mut found);
        found
    }

    pub(super) fn sketch(&self, reading: &Reading) -> Sketch {
        let shingles = self.shingles(reading);
        Sketch { signature: self.signature(&shingles), shingles, others: OnceCell::new() }
    }

    fn other_signatures(&self, reading: &Reading) -> Vec<Signature> {
        let others = if self.method.has_fallback_shingles {
            passages::others(reading, &self.stops)
        } else {
            Vec::new()
        };
        others.iter().filter_map(|shingles| self.signature(shingles)).collect()
    }

    /// For another text than the message's own, under which it may have been learned.
    pub fn signature_of_text(&self, reading: &Reading, text: &Folded) -> Option<Signature> {
        self.method
            .has_fallback_shingles
            .then(|| self.signature(&passages::whole(reading, text, &self.stops)))?
    }

    pub fn signature(&self, shingles: &[u32]) -> Option<Signature> {
        (!shingles.is_empty()).then(|| self.hasher.signature(shingles))
    }

    pub fn sample(&self, reading: &Reading, label: &Label) -> Sample {
        let (sketch, parties) = (reading.sketch(self), Parties::of(reading, self.method));
        let whole = Sample {
            id: MessageId::of(reading),
            sender: parties.answering_for(reading, label),
            signature: sketch.signature.clone(),
            shingles: kept_shingles(&sketch.shingles),
            origin: self.origin(reading, &parties),
        };
        self.labelled(whole, label)
    }

    pub fn origin(&self, reading: &Reading, parties: &Parties) -> Option<Origin> {
        let mut origin = self.method.has_guards.then(|| Origin::of(reading, parties))?;
        origin.mentions = Mentions::of(reading, &self.stops, &reading.sketch(self).shingles);
        Some(origin)
    }

    /// Drops what a message with this label does not keep.
    pub fn labelled(&self, mut sample: Sample, label: &Label) -> Sample {
        // Wanted mail may pass a spam on, and must not shield that spam.
        if *label == Label::Ham && sample.origin.is_some_and(|origin| origin.is_forward) {
            sample.signature = None;
        }
        if label.is_spam() || !self.method.has_guards || sample.signature.is_none() {
            sample.shingles = Vec::new();
        }
        if let Some(origin) = sample.origin.as_mut().filter(|_| !label.is_spam()) {
            origin.mentions = None;
        }
        sample.shingles.sort_unstable();
        sample.shingles.dedup();
        sample
    }

    /// Samplers with one fingerprint make the same samples.
    pub fn fingerprint(&self) -> Key {
        let Parameters { hash_scheme, preset, hashes, stop_words, .. } = &self.parameters;
        *self.fingerprint.get_or_init(|| {
            Key::of(&codec::encode(&(hash_scheme, preset, hashes, stop_words)).unwrap_or_default())
        })
    }
}

/// The shingles that a ham keeps.
pub fn kept_shingles(shingles: &[u32]) -> Vec<u32> {
    let (start, rest) = shingles.split_at(shingles.len().min(KEPT_SHINGLES.0));
    [start, &rest[rest.len().saturating_sub(KEPT_SHINGLES.1)..]].concat()
}
