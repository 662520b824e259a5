//! Finds the examples that the others contradict, so that a fit can leave them out.

use super::fit::{Fit, Instance};
use super::kinds;
use super::reservoir::Labelled;
use super::tuning::{Purpose, Tuning};

/// Where labels are unsound, spam is left out from this share of the margin from which ham is. Odd ham is what the
/// learner most needs.
const DOUBT_OF_SPAM: f32 = 2.0 / 3.0;
/// Even a small class with sound labels may have so many contradicted examples.
const HARD_BY_CHANCE: f32 = 2.0;
const ROUNDS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Search {
    /// Clean mail has hard examples too, and leaving those out would cost accuracy.
    IfMany,
    Always,
}

pub(super) struct Votes {
    /// For each campaign key, the messages of each class.
    counts: ahash::AHashMap<u32, [u64; 2]>,
    outvoting: f32,
}

impl Votes {
    pub fn of(examples: &[Labelled], tuning: &Tuning) -> Self {
        let mut votes = ahash::AHashMap::<u32, [u64; 2]>::with_capacity(4 * examples.len());
        for Labelled { card, is_positive, .. } in examples {
            for key in card.campaign.0 {
                votes.entry(key).or_default()[usize::from(*is_positive)] += u64::from(card.stands_for);
            }
        }
        Self { counts: votes, outvoting: tuning.outvoting }
    }

    /// The number of copies with the other label, if they outvote this one.
    pub fn against(&self, labelled: &Labelled) -> Option<u64> {
        let own = usize::from(labelled.is_positive);
        let votes = labelled.card.campaign.0.iter().filter_map(|key| self.counts.get(key));
        votes
            .filter(|votes| votes[1 - own] as f32 >= self.outvoting * votes[own].max(1) as f32)
            .map(|votes| votes[1 - own])
            .max()
    }
}

/// The instances say which examples took part.
pub(super) fn fit_without<'a>(
    examples: &'a [Labelled],
    search: Search,
    tuning: &Tuning,
) -> (Fit, Vec<Instance<'a>>) {
    let votes = Votes::of(examples, tuning);
    let mut standing = kinds::instances(examples);
    // Beside far more spam than ham, all that is new would look like spam.
    let ham = used(&standing, false).count();
    let mut room_for_spam = (tuning.most_spam_per_ham * ham as f32) as usize;
    for (one, labelled) in standing.iter_mut().zip(examples).filter(|(one, _)| one.is_used) {
        let has_room = !one.is_positive || room_for_spam > 0;
        room_for_spam = room_for_spam.saturating_sub(one.is_positive.into());
        one.is_used = one.is_correction || (has_room && votes.against(labelled).is_none());
    }
    let mut instances = standing.clone();
    let mut fit = centred_fit(&instances, tuning);
    if search == Search::IfMany && !is_noisy(&instances, &fit, tuning) {
        return (fit, instances);
    }
    for _ in 0..ROUNDS {
        let believe = |(place, one): (usize, &Instance<'a>)| {
            let most = tuning.contradicted * if one.is_positive { DOUBT_OF_SPAM } else { 1.0 };
            let is_believed = one.is_correction || wrongness(&fit, place, one) <= most;
            Instance { is_used: one.is_used && is_believed, ..*one }
        };
        let believed: Vec<_> = standing.iter().enumerate().map(believe).collect();
        let is_settled = believed.iter().zip(&instances).all(|(new, old)| new.is_used == old.is_used);
        // A small class beside a large one looks wrong as a whole, which says nothing of its labels.
        if is_settled
            || [false, true]
                .iter()
                .any(|&class| 2 * used(&believed, class).count() < used(&standing, class).count())
        {
            break;
        }
        instances = believed;
        fit = centred_fit(&instances, tuning);
    }
    (fit, instances)
}

fn centred_fit(instances: &[Instance], tuning: &Tuning) -> Fit {
    let mut fit = Fit::new(instances, Purpose::Spam, &[], tuning);
    fit.centre(instances);
    fit
}

/// How far on the wrong side an instance lies when it is held out.
fn wrongness(fit: &Fit, place: usize, instance: &Instance) -> f32 {
    let margin = fit.head.fusion.bounded(fit.held_out[place]);
    if instance.is_positive { -margin } else { margin }
}

fn used<'i>(instances: &'i [Instance], is_positive: bool) -> impl Iterator<Item = (usize, &'i Instance<'i>)> {
    instances.iter().enumerate().filter(move |(_, one)| one.is_used && one.is_positive == is_positive)
}

fn is_noisy(instances: &[Instance], fit: &Fit, tuning: &Tuning) -> bool {
    [false, true].into_iter().any(|class| {
        let wrong =
            used(instances, class).filter(|&(place, one)| wrongness(fit, place, one) > tuning.contradicted);
        wrong.count() as f32 > tuning.noisy_share * used(instances, class).count() as f32 + HARD_BY_CHANCE
    })
}
