//! The hosts through which both classes have come. Only the route up to such a host can be compared.

use crate::features::example::{Example, Relay};
use bincode::{Decode, Encode};
use std::collections::BTreeMap;

/// A common relay has received so many messages of each class, and such a share of each.
const LEAST_MESSAGES: u32 = 3;
const LEAST_SHARE: f32 = 0.005;
/// One class's share may be this many times the other's.
const MOST_IMBALANCE: f32 = 40.0;

/// Sorted.
#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct CommonRelays(Vec<Relay>);

impl CommonRelays {
    /// Takes each example with whether it is positive.
    pub fn among<'a>(examples: impl Iterator<Item = (&'a Example, bool)>) -> Self {
        let mut counts = BTreeMap::<Relay, [u32; 2]>::new();
        let mut totals = [0u32; 2];
        for (example, is_positive) in examples.filter(|(example, _)| example.is_received()) {
            totals[usize::from(is_positive)] += 1;
            for (hop, relay) in example.relays.iter().enumerate() {
                if let Some(relay) = relay.filter(|_| !example.relays[..hop].contains(relay)) {
                    counts.entry(relay).or_default()[usize::from(is_positive)] += 1;
                }
            }
        }
        let is_common = |counts: &[u32; 2]| {
            let [a, b] = [0, 1].map(|class| counts[class] as f32 / totals[class].max(1) as f32);
            counts[0].min(counts[1]) >= LEAST_MESSAGES
                && a.min(b) >= LEAST_SHARE.max(a.max(b) / MOST_IMBALANCE)
        };
        Self(counts.into_iter().filter(|(_, counts)| is_common(counts)).map(|(relay, _)| relay).collect())
    }

    pub fn holds(&self, relay: Relay) -> bool {
        self.0.binary_search(&relay).is_ok()
    }

    /// How many of a message's hops count, from its origin on.
    pub fn hops(&self, example: &Example) -> usize {
        example
            .relays
            .iter()
            .rposition(|relay| relay.is_some_and(|relay| self.holds(relay)))
            .map_or(0, |hop| hop + 1)
    }
}
