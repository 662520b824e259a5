//! The settings that are fixed when a model is made, because all that it stores depends on them.

use super::preset::Preset;
use crate::error::{Error, Result};
use crate::sketch::lsh::Banding;
use crate::text::stopwords::StopWords;
use bincode::{Decode, Encode};

/// Names the hashes of `sketch::hash` and `sketch::minhash`.
pub const HASH_SCHEME: &str = "xxh3-fold128-splitmix64-multiply32";
const MOST_HASHES: u32 = 4096;

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Parameters {
    pub hash_scheme: String,
    pub preset: Preset,
    /// The length of a signature.
    pub hashes: u32,
    /// The Jaccard similarity from which two messages match.
    pub threshold: f64,
    pub banding: Banding,
    pub stop_words: StopWords,
    /// Format version 1 stored a flag here.
    unused: bool,
}

/// What the user asked of a model. What is left out follows from the preset.
#[derive(Clone, Debug, Default)]
pub struct ModelOptions {
    pub preset: Option<Preset>,
    pub threshold: Option<f64>,
    pub stop_words: Option<StopWords>,
}

impl ModelOptions {
    pub fn parameters(&self) -> Parameters {
        let preset = self.preset.unwrap_or_default();
        let method = preset.method();
        let threshold = self.threshold.unwrap_or(method.threshold);
        Parameters {
            hash_scheme: HASH_SCHEME.into(),
            preset,
            hashes: method.hashes,
            threshold,
            banding: (method.banding)(threshold, method.hashes),
            stop_words: self.stop_words.clone().unwrap_or_else(method.stop_words),
            unused: false,
        }
    }

    /// Refuses options that an existing model does not meet.
    pub fn check(&self, existing: &Parameters) -> Result<()> {
        let wished = Parameters {
            preset: self.preset.unwrap_or(existing.preset),
            threshold: self.threshold.unwrap_or(existing.threshold),
            stop_words: self.stop_words.as_ref().unwrap_or(&existing.stop_words).clone(),
            ..existing.clone()
        };
        existing.difference(&wished).map_or(Ok(()), |what| {
            Err(Error::invalid(format!(
                "the model was made with {what}; leave out that option, or choose a new --model that is not shared"
            )))
        })
    }
}

impl Parameters {
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        match () {
            () if self.preset != other.preset => Some("another preset"),
            () if self.stop_words != other.stop_words => Some("other stop words"),
            () if self.threshold != other.threshold => Some("another threshold"),
            () if (self.hashes, self.banding) != (other.hashes, other.banding) => Some("other bands"),
            () => (self.hash_scheme != other.hash_scheme).then_some("other hashes"),
        }
    }

    pub fn check(&self) -> Result<()> {
        let used = self.banding.bands.saturating_mul(self.banding.rows);
        let sound = (1..=self.hashes).contains(&used) && self.hashes <= MOST_HASHES && self.threshold > 0.0;
        if sound && self.hash_scheme == HASH_SCHEME {
            Ok(())
        } else {
            Err(Error::damaged("its parameters are impossible"))
        }
    }
}
