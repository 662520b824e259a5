//! The presets, and all that differs between them. Other code asks a `Method`, and never names a preset.

use crate::sketch::lsh::Banding;
use crate::sketch::minhash::MinHasher;
use crate::text::stopwords::StopWords;
use bincode::{Decode, Encode};

/// The chance with which the default bands find a pair at the threshold.
const RECALL: f64 = 0.87;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Preset {
    /// All three stages, with the guards that protect real mail
    #[default]
    Default,
    /// The method of Martins and Jesus (2015) exactly: with no guards, it flags far more real mail
    Paper,
}

#[derive(Clone, Copy, Debug)]
pub struct Method {
    /// The length of a signature.
    pub hashes: u32,
    pub threshold: f64,
    /// From the threshold and the number of hashes.
    pub banding: fn(f64, u32) -> Banding,
    pub stop_words: fn() -> StopWords,
    /// Links are left out of shingles, and text with few stop words is shingled in another way.
    pub has_fallback_shingles: bool,
    /// So many of the newest messages of a band are candidates, and so many of all are compared.
    pub most_candidates: usize,
    /// Ham spares its senders and its text, the blacklist expires, and a learned message keeps its label.
    pub has_guards: bool,
    pub has_learner: bool,
    pub no_shingles_is_spam: bool,
}

impl Preset {
    pub fn method(self) -> Method {
        match self {
            Self::Default => Method {
                hashes: 128,
                threshold: 0.25,
                banding: |threshold, hashes| Banding::reaching(threshold, RECALL, hashes),
                stop_words: StopWords::all_languages,
                has_fallback_shingles: true,
                // So that a huge campaign costs no more than a small one.
                most_candidates: 4,
                has_guards: true,
                has_learner: true,
                no_shingles_is_spam: false,
            },
            Self::Paper => Method {
                hashes: MinHasher::hashes_for(0.05) as u32,
                threshold: 0.1,
                banding: Banding::centred_on,
                stop_words: StopWords::english,
                has_fallback_shingles: false,
                most_candidates: usize::MAX,
                has_guards: false,
                has_learner: false,
                no_shingles_is_spam: true,
            },
        }
    }
}
