//! How the spam and the ham were collected.

use super::quantile;
use super::relays::CommonRelays;
use super::reservoir::Labelled;
use crate::time::Day;
use bincode::{Decode, Encode};

/// Classes whose middle messages arrived further apart than this are of different times.
pub const SAME_TIME_DAYS: u16 = 730;

#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct Collection {
    pub examples: u32,
    /// Those with a Received field.
    pub received: u32,
    /// Those whose Received fields name a host.
    pub routed: u32,
    /// Those whose last host has also received the other class.
    pub commonly_routed: u32,
    pub middle_arrival: Option<Day>,
}

#[derive(Clone, Copy, Debug, Default, Encode, Decode)]
pub struct Survey {
    pub spam: Collection,
    pub ham: Collection,
    /// The ham that was received, and not long before the spam.
    pub comparable_ham: u32,
}

impl Collection {
    fn of<'a>(examples: impl Iterator<Item = &'a Labelled>, relays: &CommonRelays) -> Self {
        let mut collection = Self::default();
        let mut arrivals = Vec::new();
        for Labelled { example, card, .. } in examples {
            let last = example.relays.iter().rev().find_map(|&relay| relay);
            collection.examples += 1;
            collection.received += u32::from(example.is_received());
            collection.routed += u32::from(last.is_some());
            collection.commonly_routed += u32::from(last.is_some_and(|relay| relays.holds(relay)));
            arrivals.extend(card.arrival.map(|day| f32::from(day.0)));
        }
        let is_dated = 2 * arrivals.len() >= collection.examples as usize;
        Self {
            middle_arrival: quantile(arrivals, 0.5).filter(|_| is_dated).map(|day| Day(day as u16)),
            ..collection
        }
    }

    pub fn is_mostly_received(&self) -> bool {
        2 * self.received > self.examples
    }
}

impl Survey {
    pub(super) fn of(examples: &[Labelled], relays: &CommonRelays) -> Self {
        let class = |is_spam| examples.iter().filter(move |labelled| labelled.is_positive == is_spam);
        let spam = Collection::of(class(true), relays);
        let oldest = spam.middle_arrival.map(|day| Day(day.0.saturating_sub(SAME_TIME_DAYS)));
        let is_comparable = |ham: &&Labelled| {
            ham.example.is_received() && ham.card.arrival.is_none_or(|day| Some(day) >= oldest)
        };
        let comparable_ham = class(false).filter(is_comparable).count() as u32;
        Self { spam, ham: Collection::of(class(false), relays), comparable_ham }
    }
}
