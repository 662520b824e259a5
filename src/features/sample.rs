//! What a model keeps of a message, besides the learner's example.

use super::identity::MessageId;
use super::parameters::Parameters;
use super::preset::Method;
use super::reading::Reading;
use super::v1;
use crate::label::Label;
use crate::mail::header::Address;
use crate::sketch::hash::Key;
use crate::sketch::minhash::{MinHasher, Signature};
use crate::text::shingles;
use crate::text::stopwords::StopSet;
use bincode::{Decode, Encode};

/// Of a long ham, so many shingles are kept from the start, which replies quote, and from the end,
/// where footers stand.
const KEPT_SHINGLES: (usize, usize) = (120, 80);

pub fn sender_key(address: &Address) -> Key {
    Key::of(address.as_str().as_bytes())
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Sample {
    pub id: MessageId,
    pub sender: Option<Key>,
    /// `None` if the text is too short to compare.
    pub signature: Option<Signature>,
    /// For ham: shingles that must not count towards a match with spam.
    pub shingles: Vec<u32>,
    /// Empty unless the model still has a learner of feature version 1.
    pub v1_features: v1::cells::Features,
}

impl Sample {
    /// Roughly the memory that it takes.
    pub fn size(&self) -> usize {
        let numbers = self.signature.as_ref().map_or(0, |signature| signature.0.len()) + self.shingles.len();
        200 + 4 * numbers + self.v1_features.0.len()
    }
}

/// Makes samples and signatures for a model's parameters.
#[derive(Debug)]
pub struct Sampler {
    pub parameters: Parameters,
    pub method: Method,
    pub hasher: MinHasher,
    stops: StopSet,
}

impl Sampler {
    pub fn new(parameters: Parameters) -> Self {
        Self {
            method: parameters.preset.method(),
            hasher: MinHasher::new(parameters.hashes as usize),
            stops: parameters.stop_words.to_set(),
            parameters,
        }
    }

    pub fn shingles(&self, reading: &Reading) -> Vec<u32> {
        let text = &reading.text;
        let mut found = Vec::new();
        if self.method.has_fallback_shingles {
            shingles::with_fallback(
                &shingles::without_links(&text.bytes, &text.words),
                &self.stops,
                &mut found,
            );
            add_pictures(reading, &mut found);
        } else {
            shingles::at_stop_words(&text.words, &self.stops, &mut found);
        }
        found
    }

    pub fn signature(&self, shingles: &[u32]) -> Option<Signature> {
        (!shingles.is_empty()).then(|| self.hasher.signature(shingles))
    }

    pub fn sample(&self, reading: &Reading, label: &Label) -> Sample {
        let mut shingles = self.shingles(reading);
        let signature = self.signature(&shingles);
        if label.is_spam() || !self.method.has_guards {
            shingles = Vec::new();
        } else if shingles.len() > KEPT_SHINGLES.0 + KEPT_SHINGLES.1 {
            shingles.drain(KEPT_SHINGLES.0..shingles.len() - KEPT_SHINGLES.1);
        }
        shingles.sort_unstable();
        shingles.dedup();
        shingles.shrink_to_fit();
        // Whoever forwards a spam did not write it, and neither did the sender that a forgery names.
        let is_own_work = !(reading.is_forged() || (label.is_spam() && reading.is_forward()));
        let sender = reading.message.author.as_ref().filter(|_| is_own_work).map(sender_key);
        Sample { id: MessageId::of(reading), sender, signature, shingles, v1_features: Default::default() }
    }
}

/// Beside little text, the attachments are the message, so each large one stands for some shingles.
fn add_pictures(reading: &Reading, shingles: &mut Vec<u32>) {
    const LITTLE_TEXT: usize = 60;
    const SHINGLES: u32 = 16;
    /// Smaller ones are icons and spacers, which unrelated mail shares.
    const LEAST_BYTES: usize = 1024;
    if reading.text.words.len() > LITTLE_TEXT {
        return;
    }
    let digests = || reading.message.content.attachments.iter().filter_map(|attachment| attachment.digest);
    let largest = digests().map(|digest| digest.bytes).max().unwrap_or(0);
    let pictures: Vec<_> = digests().filter(|digest| digest.bytes >= LEAST_BYTES.max(largest / 4)).collect();
    // Together they weigh as much as the text, so that a repeat of either alone is still a match.
    let each = if shingles.is_empty() { SHINGLES } else { (shingles.len() / pictures.len().max(1)) as u32 };
    for digest in pictures {
        shingles.extend((0..each).map(|nth| digest.key.derive(nth) as u32));
    }
}
