//! The bounded reservoir of examples that the learner is fitted from. Keeping it makes `forget` real, and lets
//! people train all their spam before any of their ham.

use super::fit::Instance;
use crate::features::example::Example;
use crate::features::identity::MessageId;
use crate::features::packed::{Campaign, PackedExample};
use crate::label::Label;
use crate::time::{Day, Time};
use bincode::{Decode, Encode};
use std::cmp::Reverse;
use std::collections::hash_map::Entry;

/// A message is e times likelier to stay in the reservoir than one learned this many days earlier.
const RECENCY_DAYS: f64 = 90.0;
/// A correction counts as this many days newer.
const CORRECTION_DAYS: f64 = 270.0;
/// More lessons than this at once are no corrections, and get a whole fit.
pub const MOST_CORRECTIONS: usize = 32;
/// A whole fit is also due once 1/25 of the examples are new.
const REFIT_SHARE: u64 = 25;
/// A campaign counts as this many messages at most, so that a flood teaches no more than a trickle.
const MOST_OF_A_CAMPAIGN: u8 = 6;

/// What is known of an example without unpacking it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Card {
    pub id: MessageId,
    /// Its claim to a place in the reservoir.
    pub rank: u32,
    pub campaign: Campaign,
    pub arrival: Option<Day>,
    /// Itself, and the copies that were left out in its favour.
    pub stands_for: u32,
    /// It was taught by itself, to a learner that was on. Such a label is believed.
    pub is_correction: bool,
    /// The size of the packed example.
    pub bytes: u32,
}

impl Card {
    pub fn new(id: MessageId, example: &PackedExample, learned: Time, is_correction: bool) -> Self {
        Self {
            id,
            rank: rank(id, learned, is_correction),
            campaign: example.campaign,
            arrival: example.arrival,
            stands_for: 1,
            is_correction,
            bytes: example.bytes.len() as u32,
        }
    }
}

#[derive(Clone)]
pub struct Labelled {
    pub example: Example,
    pub card: Card,
    /// Of the class that is told from the rest: spam, or a category.
    pub is_positive: bool,
}

impl Labelled {
    pub(super) fn instance(&self) -> Instance<'_> {
        let Self { example, is_positive, card } = self;
        Instance {
            example,
            is_positive: *is_positive,
            is_used: true,
            is_first_of_kind: true,
            is_correction: card.is_correction,
        }
    }
}

/// Keeping the highest ranks is a weighted random choice (the Gumbel trick) that order does not change.
pub fn rank(id: MessageId, learned: Time, is_correction: bool) -> u32 {
    let uniform = (f64::from(id.key().high()) + 0.5) / 2f64.powi(32);
    let bonus = if is_correction { CORRECTION_DAYS } else { 0.0 };
    let days = f64::from(learned.day().0) + bonus - RECENCY_DAYS * libm::log(-libm::log(uniform));
    ((days + 1000.0) * 1024.0) as u32
}

#[derive(Clone, Copy)]
pub struct Capacity {
    pub examples: u32,
    pub bytes: u64,
}

impl Capacity {
    pub fn of(label: &Label) -> Self {
        let parts = if matches!(label, Label::Category { .. }) { 4 } else { 1 };
        Self { examples: 10_000 / parts, bytes: (12 << 20) / u64::from(parts) }
    }
}

/// How much of one class the reservoir holds.
#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct Holding {
    pub examples: u32,
    /// The messages that they stand for.
    pub messages: u64,
    /// Examples that came after the last fit.
    pub unfitted: u32,
}

impl Holding {
    /// How many messages it is worth. Copies count, but a flood of them is not knowledge.
    pub fn worth(self) -> u64 {
        self.messages.min(3 * u64::from(self.examples))
    }
}

/// Whether corrections have changed so much that a whole fit is due.
pub fn has_drifted(classes: &[Holding]) -> bool {
    let total = |count: fn(&Holding) -> u32| classes.iter().map(|class| u64::from(count(class))).sum::<u64>();
    total(|class| class.unfitted) * REFIT_SHARE >= total(|class| class.examples)
        || classes.iter().any(|class| class.unfitted > class.examples / 3)
}

/// Chooses among the examples of one class. Gives each card as it is to be kept, or `None`.
pub fn choose(cards: &[Card], capacity: Capacity) -> Vec<Option<Card>> {
    struct Band {
        kept: u8,
        first: usize,
    }
    let mut order: Vec<_> = (0..cards.len()).collect();
    order.sort_unstable_by_key(|&place| (Reverse(cards[place].rank), cards[place].id));
    let mut chosen: Vec<Option<Card>> = vec![None; cards.len()];
    let mut bands = ahash::AHashMap::<u32, Band>::new();
    let mut room = capacity;
    for place in order {
        let card = cards[place];
        let full = card
            .campaign
            .0
            .iter()
            .filter_map(|key| bands.get(key))
            .find(|band| band.kept >= MOST_OF_A_CAMPAIGN);
        if let Some(first) = full.and_then(|band| chosen[band.first].as_mut()) {
            first.stands_for = first.stands_for.saturating_add(card.stands_for);
        } else if room.examples > 0 && room.bytes > 0 {
            room =
                Capacity { examples: room.examples - 1, bytes: room.bytes.saturating_sub(card.bytes.into()) };
            chosen[place] = Some(card);
            for key in card.campaign.0 {
                match bands.entry(key) {
                    Entry::Occupied(mut band) => band.get_mut().kept += 1,
                    Entry::Vacant(vacant) => drop(vacant.insert(Band { kept: 1, first: place })),
                }
            }
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    fn card(number: u32, campaign: u32) -> Card {
        Card {
            id: MessageId(u128::from(number).to_be_bytes()),
            rank: number,
            campaign: Campaign([0, 1, 2, 3].map(|band| 4 * campaign + band)),
            arrival: None,
            stands_for: 1,
            is_correction: false,
            bytes: 100,
        }
    }

    #[test]
    fn a_flood_takes_the_room_of_a_few_messages() {
        let cards: Vec<_> = (0..1000).map(|n| card(n, if n < 50 { n + 1 } else { 0 })).collect();
        let kept: Vec<_> =
            choose(&cards, Capacity { examples: 100, bytes: 1 << 20 }).into_iter().flatten().collect();
        assert_eq!(kept.len(), 56);
        assert_eq!(kept.iter().map(|card| card.stands_for).sum::<u32>(), 1000);
    }

    #[test]
    fn the_highest_ranks_fill_the_capacity() {
        let cards: Vec<_> = (0..100).map(|n| card(n, n)).collect();
        for capacity in [Capacity { examples: 10, bytes: 1 << 20 }, Capacity { examples: 50, bytes: 1000 }] {
            assert!(choose(&cards, capacity).into_iter().flatten().map(|card| card.rank).eq(90..100));
        }
    }
}
