//! What a journal says, held in memory. It changes only through `State::apply`.

use super::vitals::Vitals;
use crate::sketch::hash::Key;
use crate::time::Time;
use crate::watch::classifier::Delivery;
use crate::watch::clock::{Clock, Tick};
use crate::watch::folder::{FolderKey, Purpose};
use crate::watch::life::{Event, Life, SeenCopy, Sighting, Tally, When};
use crate::watch::store::{CopyKey, Flags, Stamp};
use ahash::AHashMap;
use bincode::{Decode, Encode};
use std::collections::{BTreeMap, BTreeSet};

/// What holds for the whole mailbox.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Facts {
    pub clock: Clock,
    /// The folders of the first run are on record.
    pub has_started: bool,
    /// The first run has taught lessons that the learner has yet to take in.
    pub needs_fit: bool,
    /// The record was lost, and the mailbox has not been read to its end since.
    pub is_in_doubt: bool,
    /// Since the last whole look, a folder has been replaced by another, or Junk has gone.
    pub is_upset: bool,
    /// Some messages are on record under the id that an earlier release gave them.
    pub has_former_ids: bool,
    /// How many messages the model had ever learned. One that has learned fewer is another model.
    pub model_lessons: u32,
    /// The revision of the model by which the waiting mail was last judged, and when.
    pub judged_again: Option<(u64, Tick)>,
    /// The bytes of old mail that have been downloaded since this time.
    pub downloaded: (u64, Time),
    /// Names the last correction of the history that is on record.
    pub corrected: Time,
    /// When the last digest was due.
    pub digested: Option<Clock>,
    /// Of the messages that are no longer on record.
    pub past_tally: Tally,
    /// `None` if `status` does not show this mailbox.
    pub vitals: Option<Vitals>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct FolderFacts {
    pub purpose: Purpose,
    pub is_sorted: bool,
    /// Taken before its last listing.
    pub stamp: Option<Stamp>,
    /// What its next listing finds was there before the watcher was.
    pub is_unlisted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Content {
    /// It has yet to be fetched.
    New,
    /// The same, but it was there before the watcher was.
    Old,
    /// It is too large, a stub, or no message.
    Unreadable,
    Message(Delivery),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct KnownCopy {
    pub content: Content,
    pub flags: Flags,
}

impl KnownCopy {
    pub fn delivery(&self) -> Option<Delivery> {
        if let Content::Message(delivery) = self.content { Some(delivery) } else { None }
    }
}

pub struct KnownFolder {
    pub facts: FolderFacts,
    /// All that its last listing gave.
    pub copies: BTreeMap<CopyKey, KnownCopy>,
}

#[derive(Default)]
pub struct Message {
    pub life: Life,
    pub sender: Option<Key>,
    pub fingerprint: Option<Key>,
    /// Where the listings have it, in order.
    places: Vec<(FolderKey, CopyKey)>,
}

/// In each that has an `Option` last, `None` takes the thing away.
pub enum Change {
    Event(Delivery, Event, When),
    Traits { delivery: Delivery, sender: Option<Key>, fingerprint: Option<Key> },
    Forget(Delivery),
    Sample(Delivery, Option<Vec<u8>>),
    Folder(FolderKey, Option<FolderFacts>),
    Copy(FolderKey, CopyKey, Option<KnownCopy>),
}

/// The maps that are walked are ordered, so that a simulation takes the same course each time.
#[derive(Default)]
pub struct State {
    pub facts: Facts,
    pub folders: BTreeMap<FolderKey, KnownFolder>,
    pub messages: BTreeMap<Delivery, Message>,
    pub samples: AHashMap<Delivery, Vec<u8>>,
    /// The messages whose last sighting may differ from the listings.
    pub(super) stirred: BTreeSet<Delivery>,
    pub(super) fingerprints: AHashMap<Key, Delivery>,
}

impl State {
    pub(super) fn apply(&mut self, change: &Change) {
        match *change {
            Change::Event(delivery, ref event, when) => {
                self.messages.entry(delivery).or_default().life.after(event, when);
                self.stirred.insert(delivery);
            }
            Change::Traits { delivery, sender, fingerprint } => {
                let message = self.messages.entry(delivery).or_default();
                (message.sender, message.fingerprint) = (sender, fingerprint);
                self.fingerprints.extend(fingerprint.map(|fingerprint| (fingerprint, delivery)));
            }
            Change::Forget(delivery) => {
                if let Some(fingerprint) = self.messages.remove(&delivery).and_then(|one| one.fingerprint) {
                    self.fingerprints.remove(&fingerprint);
                }
            }
            Change::Sample(delivery, Some(ref sample)) => drop(self.samples.insert(delivery, sample.clone())),
            Change::Sample(delivery, None) => drop(self.samples.remove(&delivery)),
            Change::Folder(key, Some(facts)) => {
                let known = self.folders.entry(key).or_insert(KnownFolder { facts, copies: BTreeMap::new() });
                if std::mem::replace(&mut known.facts, facts).is_sorted != facts.is_sorted {
                    self.stirred.extend(known.copies.values().filter_map(KnownCopy::delivery));
                }
            }
            Change::Folder(key, None) => drop(self.folders.remove(&key)),
            Change::Copy(folder, key, copy) => self.set_copy(folder, key, copy),
        }
    }

    fn set_copy(&mut self, folder: FolderKey, key: CopyKey, copy: Option<KnownCopy>) {
        let Some(KnownFolder { copies, .. }) = self.folders.get_mut(&folder) else { return };
        let old = match copy {
            Some(copy) => copies.insert(key, copy),
            None => copies.remove(&key),
        };
        for (copy, is_there) in [(old, false), (copy, true)] {
            let Some(delivery) = copy.and_then(|copy| copy.delivery()) else { continue };
            let places = &mut self.messages.entry(delivery).or_default().places;
            places.retain(|place| *place != (folder, key));
            places.extend(is_there.then_some((folder, key)));
            places.sort_unstable();
            self.stirred.insert(delivery);
        }
    }

    pub fn copy(&self, folder: FolderKey, key: CopyKey) -> Option<KnownCopy> {
        self.folders.get(&folder)?.copies.get(&key).copied()
    }

    pub fn copies(&self, folder: FolderKey) -> impl Iterator<Item = (CopyKey, KnownCopy)> {
        self.folders.get(&folder).into_iter().flat_map(|known| &known.copies).map(|(&key, &copy)| (key, copy))
    }

    pub fn life(&self, delivery: Delivery) -> Option<&Life> {
        self.messages.get(&delivery).map(|message| &message.life)
    }

    pub fn lives(&self) -> impl Iterator<Item = (Delivery, &Life)> {
        self.messages.iter().map(|(&delivery, message)| (delivery, &message.life))
    }

    /// What the listings show of a message.
    pub fn sighting(&self, delivery: Delivery) -> Sighting {
        let seen = |&(folder, key): &(FolderKey, CopyKey)| {
            let FolderFacts { purpose, is_sorted, .. } = self.folders.get(&folder)?.facts;
            Some(SeenCopy { folder, key, purpose, is_sorted, flags: self.copy(folder, key)?.flags })
        };
        Sighting(self.messages.get(&delivery).iter().flat_map(|one| &one.places).filter_map(seen).collect())
    }

    pub fn with_fingerprint(&self, fingerprint: Key) -> Option<Delivery> {
        self.fingerprints.get(&fingerprint).copied()
    }
}
