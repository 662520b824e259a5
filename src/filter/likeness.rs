//! The second stage: how like learned spam a text is, once what it shares with ham is left out.

use crate::error::Result;
use crate::features::parameters::Preset;
use crate::features::sample::MessageId;
use crate::model::index::{Index, Kind, Side};
use crate::model::view::{Neighbour, View};
use crate::sketch::minhash::Signature;
use crate::time::Day;

/// So many of the nearest spam are compared again without the text of ham.
const MOST_DISCOUNTED: usize = 3;
/// What is left then counts as at least 1/4 of the text, so that a few words alone make no match.
const LEAST_REMAINDER: usize = 4;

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
        let spam = view.neighbours(signature, Side::Spam)?;
        let Some(&Neighbour { record, similarity }) = spam.first() else { return Ok(Self::default()) };
        let nearest = Some(Nearest { id: record.id, learned: record.learned.day(), similarity });
        let shingles = view.index(Kind::HamShingles)?;
        if similarity < threshold
            || shingles.runs.is_empty()
            || view.sampler.parameters.preset == Preset::Paper
        {
            return Ok(Self { nearest, counted: similarity, closer_ham: None });
        }
        let mut discount = Discount { view, signature, shingles, is_in_ham: vec![None; signature.0.len()] };
        let mut counted = 0.0;
        for neighbour in spam.iter().take(MOST_DISCOUNTED) {
            if neighbour.similarity > counted && counted < threshold {
                counted = discount.similarity_to(neighbour.record.signature).max(counted);
            }
        }
        let ham = view.neighbours(signature, Side::Ham)?.first().map(|ham| ham.similarity);
        let closer_ham = ham.filter(|&ham| ham >= similarity);
        Ok(Self { nearest, counted: if closer_ham.is_some() { 0.0 } else { counted }, closer_ham })
    }
}

/// Each value of a signature stands for one shingle, which can be looked up among those of ham.
struct Discount<'a> {
    view: &'a View<'a>,
    signature: &'a Signature,
    shingles: Index<'a>,
    is_in_ham: Vec<Option<bool>>,
}

impl Discount<'_> {
    fn similarity_to(&mut self, stored: &[u8]) -> f64 {
        let (mut own, mut shared) = (0, 0);
        let places = self.signature.0.iter().zip(stored.as_chunks().0).zip(&mut self.is_in_ham).enumerate();
        for (place, ((&value, _), is_in_ham)) in
            places.filter(|(_, ((ours, theirs), _))| ours.to_le_bytes() == **theirs)
        {
            let shingle = || self.view.sampler.hasher.element_behind(place, value);
            let look_up = || shingle().is_some_and(|shingle| self.shingles.slots(shingle).next().is_some());
            *(if *is_in_ham.get_or_insert_with(look_up) { &mut shared } else { &mut own }) += 1;
        }
        let length = self.signature.0.len();
        own as f64 / (length - shared).max(length / LEAST_REMAINDER).max(1) as f64
    }
}
