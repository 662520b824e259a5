//! The second stage: how like learned spam a text is, once what it shares with ham is left out.

use crate::error::Result;
use crate::features::identity::MessageId;
use crate::features::parameters::Preset;
use crate::model::index::{Index, Kind, Side};
use crate::model::view::{Neighbour, View};
use crate::sketch::minhash::Signature;
use crate::time::Day;

/// So many of the nearest spam are compared again without the text of ham.
const MOST_DISCOUNTED: usize = 3;
/// What is left then counts as at least this share of the text, so that a few words alone make no match.
const LEAST_REMAINDER: f64 = 0.25;
/// So many shingles are always looked up among those of ham.
const FIRST_LOOK: usize = 20;

#[derive(Clone, Copy, Debug)]
pub struct Nearest {
    pub id: MessageId,
    pub learned: Day,
    pub similarity: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Likeness {
    pub nearest: Option<Nearest>,
    /// The similarity that counts, after the guards. They only run where there could be a match.
    pub counted: f64,
    /// The similarity of a ham that is at least as near as any spam.
    pub closer_ham: Option<f64>,
}

impl Likeness {
    pub fn of(view: &View, signature: &Signature, threshold: f64) -> Result<Self> {
        let bands = view.index(Kind::Bands)?;
        let spam = view.neighbours(&bands, signature, Side::Spam)?;
        let Some(&Neighbour { record, similarity }) = spam.first() else { return Ok(Self::default()) };
        let nearest = Some(Nearest { id: record.id, learned: record.learned.day(), similarity });
        let has_ham = !view.state.index.runs[Kind::HamShingles as usize].is_empty();
        if similarity < threshold || !has_ham || view.sampler.parameters.preset == Preset::Paper {
            return Ok(Self { nearest, counted: similarity, closer_ham: None });
        }
        let (shingles, mut counted) = (view.index(Kind::HamShingles)?, 0.0);
        for neighbour in spam.iter().take(MOST_DISCOUNTED) {
            if neighbour.similarity > counted && counted < threshold {
                counted = discounted(view, &shingles, signature, neighbour.record.signature).max(counted);
            }
        }
        let ham = view.neighbours(&bands, signature, Side::Ham)?.first().map(|ham| ham.similarity);
        let closer_ham = ham.filter(|&ham| ham >= similarity);
        Ok(Self { nearest, counted: if closer_ham.is_some() { 0.0 } else { counted }, closer_ham })
    }
}

/// The similarity to a stored signature without the shingles that ham has too. Each value that the two
/// agree on stands for one shingle, which can be looked up.
fn discounted(view: &View, ham: &Index, signature: &Signature, stored: &[u8]) -> f64 {
    let places = signature.0.iter().zip(stored.as_chunks().0).enumerate();
    let mut agreeing = places.filter(|(_, (ours, theirs))| ours.to_le_bytes() == **theirs);
    let (mut asked, mut found) = (0, 0);
    // The values are a random sample of the text, so if few of the first are in ham, few of all are.
    while (asked < FIRST_LOOK || 4 * found > asked)
        && let Some((place, (&value, _))) = agreeing.next()
    {
        asked += 1;
        found += usize::from(
            view.sampler.hasher.element_behind(place, value).is_some_and(|shingle| ham.holds(shingle)),
        );
    }
    let (agreeing, length) = ((asked + agreeing.count()) as f64, signature.0.len() as f64);
    let shared = agreeing * found as f64 / asked.max(1) as f64;
    (agreeing - shared) / (length - shared).max(length * LEAST_REMAINDER)
}
