//! The bytes of messages that the journal knows only by a hash.

use super::journal::{Delivery, Journal, KnownCopy};
use super::store::{CopyKey, Folder, Store};
use crate::error::Result;
use ahash::{AHashMap, AHashSet};

/// So many bytes of new mail are kept during a pass, which spares fetching them again to judge or learn them.
const MOST_KEPT: usize = 16 << 20;

#[derive(Default)]
pub struct Bodies {
    kept: AHashMap<Delivery, Vec<u8>>,
    bytes: usize,
}

/// Where the body of a known message can be had.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub bodies: &'a Bodies,
    pub folders: &'a [Folder],
    pub journal: &'a Journal,
}

impl Bodies {
    pub fn keep(&mut self, delivery: Delivery, raw: &[u8]) {
        if self.bytes + raw.len() <= MOST_KEPT {
            self.bytes += raw.len();
            self.kept.insert(delivery, raw.to_vec());
        }
    }
}

impl Sources<'_> {
    /// Calls `work` once for each of these messages that can still be found.
    pub fn fetch(
        self,
        store: &mut dyn Store,
        mut wanted: AHashSet<Delivery>,
        mut work: impl FnMut(Delivery, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut kept: Vec<_> =
            self.bodies.kept.iter().filter(|(delivery, _)| wanted.remove(delivery)).collect();
        kept.sort_unstable_by_key(|(delivery, _)| **delivery);
        kept.into_iter().try_for_each(|(&delivery, raw)| work(delivery, raw))?;
        for folder in self.folders {
            let Some(known) = self.journal.folders.get(&folder.key()).filter(|_| !wanted.is_empty()) else {
                continue;
            };
            let is_wanted =
                |copy: &KnownCopy| copy.delivery.is_some_and(|delivery| wanted.contains(&delivery));
            let mut keys: Vec<CopyKey> =
                known.copies.iter().filter(|(_, copy)| is_wanted(copy)).map(|(&key, _)| key).collect();
            keys.sort_unstable();
            if !keys.is_empty() {
                store.fetch(folder, &keys, &mut |key, raw| {
                    let delivery = known
                        .copies
                        .get(&key)
                        .and_then(|copy| copy.delivery)
                        .filter(|delivery| wanted.remove(delivery));
                    delivery.zip(raw).map_or(Ok(()), |(delivery, raw)| work(delivery, raw))
                })?;
            }
        }
        Ok(())
    }
}
