//! Sorts examples into kinds, so that a thousand reports of one job count as one message.
//!
//! Two examples of a class are of one kind if their words agree in a band of MinHash values. An example's rare
//! words are left out first, since those are the numbers and names that a template fills in.

use super::fit::Instance;
use super::quantile;
use super::reservoir::Labelled;
use crate::features::cells::{CELLS, FeatureIndex, Group};
use crate::features::packed::Campaign;

/// So many examples of a kind are fitted.
const FEW: u8 = 3;
/// A word is rare if fewer examples have it than that, or than the example's median word divided by this.
const RARER: u8 = 8;

/// The examples as a fit takes them: a few of each kind are used, and the first stands for its kind. A correction is
/// always used.
pub(super) fn instances(examples: &[Labelled]) -> Vec<Instance<'_>> {
    let mut frequencies = vec![0u8; CELLS];
    for &word in examples.iter().flat_map(words_of) {
        frequencies[word as usize % CELLS] = frequencies[word as usize % CELLS].saturating_add(1);
    }
    let mut band_sizes = ahash::AHashMap::<_, u8>::with_capacity(4 * examples.len());
    let mut earlier_of_its_kind = |labelled: &Labelled| {
        let (words, frequency) =
            (words_of(labelled), |word: &FeatureIndex| frequencies[*word as usize % CELLS]);
        let median =
            quantile(words.iter().map(|word| frequency(word).into()).collect(), 0.5).unwrap_or(0.0) as u8;
        if median < FEW {
            return 0;
        }
        let shared =
            Vec::from_iter(words.iter().copied().filter(|word| frequency(word) >= FEW.max(median / RARER)));
        let earlier = Campaign::of(&shared).0.map(|band| {
            let size = band_sizes.entry((labelled.is_positive, band)).or_default();
            std::mem::replace(size, size.saturating_add(1))
        });
        earlier.into_iter().max().unwrap_or(0)
    };
    let mut instances = Vec::with_capacity(examples.len());
    for labelled in examples {
        let (earlier, is_correction) = (earlier_of_its_kind(labelled), labelled.card.is_correction);
        let (is_used, is_first_of_kind) = (earlier < FEW || is_correction, earlier == 0);
        instances.push(Instance { is_used, is_first_of_kind, ..labelled.instance() });
    }
    instances
}

fn words_of(labelled: &Labelled) -> &[FeatureIndex] {
    labelled.example.group(Group::Words, 0)
}
