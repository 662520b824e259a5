//! All that a model keeps of a message.

use super::cells::Features;
use super::parameters::{Parameters, Preset};
use super::reading::Reading;
use super::signals;
use crate::label::Label;
use crate::mail::header::Address;
use crate::sketch::hash::Key;
use crate::sketch::minhash::{MinHasher, Signature};
use crate::text::shingles;
use crate::text::stopwords::StopSet;
use bincode::{Decode, Encode};
use std::fmt;
use xxhash_rust::xxh3::xxh3_128;

/// Of a long ham, so many shingles are kept from the start, which replies quote, and from the end,
/// where footers stand.
const KEPT_SHINGLES: (usize, usize) = (120, 80);

/// Identifies a message by what its sender wrote, so that delivering or saving it changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct MessageId(pub [u8; 16]);

impl MessageId {
    pub fn of(reading: &Reading) -> Self {
        let (message, mut bytes) = (&reading.message, Vec::with_capacity(512));
        for name in ["message-id", "date", "to"] {
            let (value, end) = (message.header.raw(name).unwrap_or_default(), bytes.len() + 200);
            value[..value.len().min(400)]
                .split(u8::is_ascii_whitespace)
                .for_each(|word| bytes.extend_from_slice(word));
            bytes.truncate(end);
            bytes.push(b'\n');
        }
        bytes.extend_from_slice(message.sender.as_ref().map_or("", Address::as_str).as_bytes());
        let words = reading.subject.words.iter().chain(&reading.text.words).map(|word| word.key);
        let hosts = reading.hosts.iter().map(|host| Key::of(host.as_bytes()));
        let attachments =
            message.content.attachments.iter().flat_map(|a| [Key::of(a.name.as_bytes()), a.opening]);
        bytes.extend(words.chain(hosts).chain(attachments).fold(Key(0), Key::then).0.to_le_bytes());
        Self(xxh3_128(&bytes).to_be_bytes())
    }

    pub fn key(self) -> Key {
        Key(u128::from_be_bytes(self.0) as u64)
    }
}

/// Enough of the id to tell messages apart.
impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0[..6].iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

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
    /// Empty under the paper's method, which has no learner.
    pub features: Features,
}

impl Sample {
    /// Roughly the memory that it takes.
    pub fn size(&self) -> usize {
        let numbers = self.signature.as_ref().map_or(0, |signature| signature.0.len()) + self.shingles.len();
        200 + 4 * numbers + self.features.0.len()
    }
}

/// Makes samples and signatures for a model's parameters.
#[derive(Debug)]
pub struct Sampler {
    pub parameters: Parameters,
    pub hasher: MinHasher,
    stops: StopSet,
}

impl Sampler {
    pub fn new(parameters: Parameters) -> Self {
        Self {
            hasher: MinHasher::new(parameters.hashes as usize),
            stops: parameters.stop_words.to_set(),
            parameters,
        }
    }

    pub fn shingles(&self, reading: &Reading) -> Vec<u32> {
        let (text, mut found) = (&reading.text, Vec::new());
        match self.parameters.preset {
            Preset::Paper => shingles::at_stop_words(&text.words, &self.stops, &mut found),
            Preset::Default => {
                shingles::with_fallback(
                    &shingles::without_links(&text.bytes, &text.words),
                    &self.stops,
                    &mut found,
                );
            }
        }
        found
    }

    pub fn signature(&self, shingles: &[u32]) -> Option<Signature> {
        (!shingles.is_empty()).then(|| self.hasher.signature(shingles))
    }

    pub fn sample(&self, reading: &Reading, label: &Label) -> Sample {
        let mut shingles = self.shingles(reading);
        let signature = self.signature(&shingles);
        let is_paper = self.parameters.preset == Preset::Paper;
        if label.is_spam() || is_paper {
            shingles = Vec::new();
        } else if shingles.len() > KEPT_SHINGLES.0 + KEPT_SHINGLES.1 {
            shingles.drain(KEPT_SHINGLES.0..shingles.len() - KEPT_SHINGLES.1);
        }
        shingles.sort_unstable();
        shingles.dedup();
        shingles.shrink_to_fit();
        let features = if is_paper { Features::default() } else { signals::features(reading) };
        let sender = reading.message.sender.as_ref().map(sender_key);
        Sample { id: MessageId::of(reading), sender, signature, shingles, features }
    }
}
