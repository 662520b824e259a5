//! The settings that are fixed when a model is made, because all that it stores depends on them.

use crate::error::{Error, Result};
use crate::sketch::lsh::Banding;
use crate::sketch::minhash::MinHasher;
use crate::text::stopwords::StopWords;
use bincode::{Decode, Encode};

/// Names the hashes of `sketch::hash` and `sketch::minhash`.
pub const HASH_SCHEME: &str = "xxh3-fold128-splitmix64-multiply32";
/// The chance with which the default bands find a pair at the threshold.
const RECALL: f64 = 0.87;
const MOST_HASHES: u32 = 4096;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Preset {
    /// All three stages, with the guards that protect real mail
    #[default]
    Default,
    /// The method of Martins and Jesus (2015) exactly: it flags about 3% of real mail
    Paper,
}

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
    /// The daemon made it for a user's first lesson, so the site's model judges what it cannot.
    pub leans_on_site: bool,
}

/// What the user asked of a model. What is left out follows from the preset.
#[derive(Clone, Debug, Default)]
pub struct Wishes {
    pub preset: Option<Preset>,
    pub threshold: Option<f64>,
    pub stop_words: Option<StopWords>,
    pub leans_on_site: bool,
}

impl Wishes {
    pub fn parameters(&self) -> Parameters {
        let preset = self.preset.unwrap_or_default();
        let (hashes, threshold) = match preset {
            Preset::Default => (128, self.threshold.unwrap_or(0.25)),
            Preset::Paper => (MinHasher::hashes_for(0.05) as u32, self.threshold.unwrap_or(0.1)),
        };
        let (banding, built_in): (_, fn() -> StopWords) = match preset {
            Preset::Default => (Banding::reaching(threshold, RECALL, hashes), StopWords::all_languages),
            Preset::Paper => (Banding::centred_on(threshold, hashes), StopWords::english),
        };
        let stop_words = self.stop_words.clone().unwrap_or_else(built_in);
        let (hash_scheme, leans_on_site) = (HASH_SCHEME.into(), self.leans_on_site);
        Parameters { hash_scheme, preset, hashes, threshold, banding, stop_words, leans_on_site }
    }

    /// Refuses wishes that an existing model does not meet.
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
