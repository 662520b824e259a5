//! The features of the Received fields (RFC 5321, section 4.4), hop by hop.
//!
//! The newest hops describe the reader's own host, and say nothing of the message. They are kept apart so
//! that the learner can leave out those that only one class has passed.

use super::builder::Builder;
use super::cells::Group;
use crate::domains::site;
use crate::mail::received::{Received, leading_host};
use crate::sketch::hash::Key;
use crate::text::{lanes, words};
use bincode::{Decode, Encode};

pub const MOST_HOPS: usize = 16;
const LONGEST_HOP: usize = 200;

/// A hash of the site of a host that received a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct Relay(pub u32);

impl Relay {
    /// A host with no public name is stored as 0.
    pub fn from_stored(hash: u32) -> Option<Self> {
        (hash != 0).then_some(Self(hash))
    }

    fn of(hop: &Received) -> Option<Self> {
        let host = leading_host(hop.by);
        let is_local = host.get(..9).is_some_and(|start| start.eq_ignore_ascii_case(b"localhost"));
        (host.contains(&b'.') && !is_local).then(|| Self(Key::of(site(&host.to_ascii_lowercase())).high()))
    }
}

/// `hops` are oldest first, and each gets a segment.
pub(super) fn add(hops: &[Received], builder: &mut Builder) -> Vec<Option<Relay>> {
    let mut lower = Vec::with_capacity(LONGEST_HOP + 16);
    let mut found = Vec::with_capacity(64);
    for (number, hop) in (0..).zip(hops) {
        lower.clear();
        lanes::push_lower_padded(&hop.whole[..hop.whole.len().min(LONGEST_HOP)], &mut lower);
        words::split(&lower, &mut found);
        builder
            .collector
            .keys(Group::Route, found.iter().map(|word| word.key).chain([Key(Key(number).derive(0))]));
        builder.end_segment();
    }
    hops.iter().map(Relay::of).collect()
}
