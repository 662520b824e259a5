//! The bytes of messages that the journal knows only by a hash.

use super::Watcher;
use super::classifier::Delivery;
use super::folder::Folder;
use super::store::{CopyKey, Outline};
use crate::error::Result;
use ahash::AHashMap;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// So many bytes of the latest mail are kept, which spares fetching them again to judge or learn them.
pub const MOST_KEPT: usize = 32 << 20;

#[derive(Default)]
pub struct Bodies {
    kept: AHashMap<Delivery, Vec<u8>>,
    oldest_first: VecDeque<Delivery>,
    bytes: usize,
}

/// Gets `None` for a message that can no longer be read, as when the size limit has been lowered.
pub type Work<'a> = &'a mut dyn FnMut(Delivery, Option<&[u8]>) -> Result<()>;

impl Bodies {
    pub fn has(&self, delivery: Delivery) -> bool {
        self.kept.contains_key(&delivery)
    }

    pub fn has_room_for(&self, raw: &[u8]) -> bool {
        self.bytes + raw.len() <= MOST_KEPT
    }

    pub fn keep(&mut self, delivery: Delivery, raw: &[u8]) {
        if raw.len() > MOST_KEPT / 2 || self.has(delivery) {
            return;
        }
        while !self.has_room_for(raw)
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.bytes -= self.kept.remove(&oldest).map_or(0, |raw| raw.len());
        }
        self.bytes += raw.len();
        self.kept.insert(delivery, raw.to_vec());
        self.oldest_first.push_back(delivery);
    }
}

impl Watcher<'_> {
    /// Calls `work` once for each of these messages that can still be found.
    pub(super) fn fetch(&mut self, wanted: Vec<Delivery>, work: Work) -> Result<()> {
        let mut wanted = BTreeSet::from_iter(wanted);
        for delivery in wanted.clone() {
            if let Some(raw) = self.bodies.kept.get(&delivery) {
                wanted.remove(&delivery);
                work(delivery, Some(raw))?;
            }
        }
        for folder in self.folders.clone() {
            let copy_of = |&delivery| {
                Some((self.journal.sighting(delivery).in_folder(folder.key()).next()?.key, delivery))
            };
            let found: BTreeMap<_, _> = wanted.iter().filter_map(copy_of).collect();
            self.fetch_copies(&folder, &Vec::from_iter(found.keys().copied()), |watcher, key, raw| {
                let Some(&delivery) = found.get(&key).filter(|delivery| wanted.remove(delivery)) else {
                    return Ok(());
                };
                raw.filter(|_| watcher.is_remote).inspect(|raw| watcher.bodies.keep(delivery, raw));
                work(delivery, raw)
            })?;
        }
        Ok(())
    }

    /// None at all if the folder cannot be read.
    pub(super) fn outline(&self, folder: &Folder, keys: &[CopyKey]) -> Result<Vec<Outline>> {
        folder.unless_unreadable(self.store.borrow_mut().outline(folder, keys)).map(Option::unwrap_or_default)
    }

    /// Lends the watcher to `receive`, which may not use the store. A copy that does not come is tried again later.
    pub(super) fn fetch_copies(
        &mut self,
        folder: &Folder,
        keys: &[CopyKey],
        mut receive: impl FnMut(&mut Self, CopyKey, Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        let mut missed = BTreeSet::from_iter(keys.iter().copied());
        let store = self.store.clone();
        let fetched = store.borrow_mut().fetch(folder, keys, &mut |key, raw| {
            missed.remove(&key);
            receive(self, key, raw)
        });
        folder.unless_unreadable(fetched)?;
        let now = self.now();
        missed.into_iter().for_each(|key| self.rounds.missed.failed((folder.key(), key), now));
        Ok(())
    }
}
