//! Brings the journal's picture of the folders up to date.
//!
//! A server is not asked about every folder each time. Spam comes to the inbox, and every correction by a move
//! changes Junk, so those two are always looked at. All are when mail has left Junk, and otherwise a few in turn.

use super::Watcher;
use super::classifier::{Delivery, Identity};
use super::clock::Tick;
use super::folder::{Folder, FolderKey, Purpose};
use super::journal::{Content, FolderFacts, KnownCopy};
use super::life::Life;
use super::retries::Retries;
use super::store::{CopyKey, Earlier, Listed, Outline, Stamp};
use crate::error::Result;
use ahash::{AHashMap, AHashSet};
use std::time::Duration;

/// So many of a server's other folders are looked at in each poll. Each costs about 7 kB a minute.
const FOLDERS_IN_TURN: usize = 2;
/// A server is asked this often which folders it has.
const NEW_FOLDERS: Duration = Duration::from_secs(300);
/// Of a folder that appears full, only so many messages are fetched at once. The rest count as old mail.
const MOST_AT_ONCE: usize = 2000;

/// What the survey keeps from one pass to the next.
#[derive(Default)]
pub struct Rounds {
    /// When all folders were last named. `None` if all must be looked at.
    named: Option<Tick>,
    turn: usize,
    unreadable: AHashSet<FolderKey>,
    /// There is a reason to look at these now, and not in their turn.
    pub suspect_folders: AHashSet<FolderKey>,
    /// The copies that could not be fetched.
    pub missed: Retries<(FolderKey, CopyKey)>,
    /// Some of those are to be tried again, though their folders have not changed.
    pub must_identify: bool,
    /// When a folder that is not read last changed.
    pub aside_changed: Option<Tick>,
}

impl Watcher<'_> {
    pub(super) fn survey(&mut self) -> Result<()> {
        let named = self.rounds.named.filter(|_| self.is_remote);
        if let Some(named) = named {
            if self.now().since(named) > NEW_FOLDERS {
                self.name_folders()?;
                self.rounds.named = Some(self.now());
            }
            let polled = self.folders_to_poll();
            self.look_at(&polled)?;
            self.identify_missed()?;
            let suspects = std::mem::take(&mut self.rounds.suspect_folders);
            let is_left = |one: &&Folder| {
                suspects.contains(&one.key()) && polled.iter().all(|polled| polled.name != one.name)
            };
            let left: Vec<_> = self.folders.iter().filter(is_left).cloned().collect();
            if self.rounds.named.is_some() && !left.is_empty() {
                self.look_at(&left).inspect_err(|_| self.rounds.named = None)?;
            }
            if self.rounds.named.is_some() && !self.journal.facts.is_upset {
                return Ok(());
            }
        }
        self.rounds.named = None;
        self.name_folders()?;
        let mut all: Vec<_> =
            self.folders.iter().filter(|folder| folder.purpose != Purpose::Ignored).cloned().collect();
        // Mail that leaves Junk or the inbox meanwhile is then found wherever it has gone.
        all.sort_by_key(|Folder { purpose, .. }| {
            (*purpose != Purpose::Junk, *purpose != Purpose::Inbox, *purpose == Purpose::AllMail)
        });
        self.look_at(&all)?;
        self.identify_missed()?;
        self.rounds.suspect_folders.clear();
        self.rounds.named = Some(self.now());
        Ok(())
    }

    fn identify_missed(&mut self) -> Result<()> {
        if self.rounds.must_identify {
            self.folders.clone().iter().try_for_each(|folder| self.identify(folder))?;
            self.rounds.must_identify = false;
        }
        Ok(())
    }

    fn folders_to_poll(&mut self) -> Vec<Folder> {
        let junk = self.junk().map(Folder::key);
        let is_always = |folder: &&Folder| {
            let is_unseen =
                self.journal.folders.get(&folder.key()).is_some_and(|known| known.facts.stamp.is_none());
            let is_new = is_unseen && !self.rounds.unreadable.contains(&folder.key());
            folder.purpose == Purpose::Inbox || Some(folder.key()) == junk || is_new
        };
        let (mut polled, others): (Vec<_>, Vec<_>) =
            self.folders.iter().filter(|folder| folder.purpose != Purpose::Ignored).partition(is_always);
        let turn = self.rounds.turn % others.len().max(1);
        polled.extend(others.iter().cycle().skip(turn).take(FOLDERS_IN_TURN.min(others.len())));
        self.rounds.turn = turn + FOLDERS_IN_TURN;
        polled.into_iter().cloned().collect()
    }

    fn name_folders(&mut self) -> Result<()> {
        let mut folders = self.store.borrow_mut().folders()?;
        if self.options.is_undoing {
            // The last watcher's choices hold, whatever flags it was given.
            for folder in &mut folders {
                let mut known = self.journal.folders.iter().map(|(&key, known)| (key, known.facts.purpose));
                let found = known.find(|&(key, purpose)| key == folder.key_as(purpose));
                folder.purpose = found.map_or(Purpose::Ignored, |(_, purpose)| purpose);
            }
            let has_gone = |key: &FolderKey| folders.iter().all(|folder| folder.key() != *key);
            self.journal.facts_mut().is_upset |= self.journal.folders.keys().any(has_gone);
            self.folders = folders;
            return Ok(());
        }
        let has_started = self.journal.facts.has_started;
        self.options.choices.apply(&mut folders, !has_started || self.options.is_dry_run)?;
        let present: AHashSet<_> = folders.iter().map(Folder::key).collect();
        let gone = self.journal.folders.iter().filter(|(key, _)| !present.contains(key));
        for (key, purpose) in gone.map(|(&key, known)| (key, known.facts.purpose)).collect::<Vec<_>>() {
            self.journal.facts_mut().is_upset |= purpose == Purpose::Junk;
            self.journal.set_folder(key, None);
        }
        if !folders.iter().any(|folder| folder.purpose == Purpose::Junk) && !self.options.is_dry_run {
            self.store.borrow_mut().create_junk()?;
            folders = self.store.borrow_mut().folders()?;
            self.options.choices.apply(&mut folders, false)?;
        }
        for folder in folders.iter().filter(|folder| folder.purpose != Purpose::Ignored) {
            let (purpose, is_sorted) = (folder.purpose, folder.category.is_some());
            let is_unlisted = !has_started || purpose == Purpose::AllMail;
            let known =
                self.journal.folders.get(&folder.key()).filter(|_| has_started).map(|known| known.facts);
            let facts = known.unwrap_or(FolderFacts { purpose, is_sorted, stamp: None, is_unlisted });
            self.journal.set_folder(folder.key(), Some(FolderFacts { is_sorted, ..facts }));
        }
        self.journal.facts_mut().has_started = true;
        self.folders = folders;
        Ok(())
    }

    fn look_at(&mut self, folders: &[Folder]) -> Result<()> {
        let stamps = self.store.borrow_mut().stamps(folders)?;
        for (folder, stamp) in folders.iter().zip(stamps) {
            let Some(facts) = self.journal.folders.get(&folder.key()).map(|known| known.facts) else {
                continue;
            };
            if stamp.digest.is_some() && facts.stamp.is_some_and(|old| old.digest == stamp.digest) {
                continue;
            }
            let identities = facts.stamp.and_then(|old| old.identity).zip(stamp.identity);
            self.journal.facts_mut().is_upset |= identities.is_some_and(|(old, new)| old != new);
            if folder.purpose == Purpose::Aside {
                self.rounds.aside_changed = Some(self.now());
                self.journal.set_folder(folder.key(), Some(FolderFacts { stamp: Some(stamp), ..facts }));
            } else if folder.unless_unreadable(self.list(folder, facts, stamp))?.is_some() {
                self.rounds.unreadable.remove(&folder.key());
                self.identify(folder)?;
            } else if self.rounds.unreadable.insert(folder.key()) {
                // It may have been renamed.
                self.rounds.named = None;
            }
        }
        Ok(())
    }

    fn list(&mut self, folder: &Folder, facts: FolderFacts, stamp: Stamp) -> Result<()> {
        let key = folder.key();
        let earlier = || {
            let copies = self.journal.copies(key).map(|(key, copy)| Listed { key, flags: copy.flags });
            facts.stamp.map(|stamp| Earlier { cursor: stamp.cursor, copies: copies.collect() })
        };
        let listed = self.store.borrow_mut().list(folder, &earlier)?;
        if folder.purpose == Purpose::Inbox {
            // A reply may follow sent mail within seconds, and mail that leaves the inbox may have been sorted.
            let is_near = |one: &&Folder| {
                matches!(one.purpose, Purpose::Sent | Purpose::AllMail) || one.category.is_some()
            };
            self.rounds.suspect_folders.extend(self.folders.iter().filter(is_near).map(Folder::key));
        }
        let present: AHashMap<_, _> = listed.iter().map(|one| (one.key, one.flags)).collect();
        let changed = self.journal.copies(key).filter(|(key, copy)| present.get(key) != Some(&copy.flags));
        for (copy_key, copy) in changed.collect::<Vec<_>>() {
            let flags = present.get(&copy_key).copied();
            // Where it has gone tells a rescue from a deletion, and the watcher's move from someone else's.
            let is_moving =
                copy.delivery().and_then(|one| self.journal.life(one)).is_some_and(Life::is_on_the_move);
            if (folder.purpose == Purpose::Junk || is_moving)
                && copy.flags.is_mail()
                && flags.is_none_or(|flags| flags.is_deleted)
            {
                self.rounds.named = None;
            }
            self.journal.set_copy(key, copy_key, flags.map(|flags| KnownCopy { flags, ..copy }));
        }
        let mut unknown: Vec<_> =
            listed.iter().map(|one| one.key).filter(|&one| self.journal.copy(key, one).is_none()).collect();
        let mut new = if facts.is_unlisted { 0 } else { unknown.len() };
        if new > MOST_AT_ONCE && new == present.len() && self.is_remote {
            self.store.borrow_mut().sort_newest_first(folder, &mut unknown)?;
            new = MOST_AT_ONCE;
        }
        for (place, one) in unknown.into_iter().enumerate() {
            let content = if place < new { Content::New } else { Content::Old };
            self.journal.set_copy(key, one, Some(KnownCopy { content, flags: present[&one] }));
        }
        self.journal.set_folder(key, Some(FolderFacts { stamp: Some(stamp), is_unlisted: false, ..facts }));
        Ok(())
    }

    /// The copies of this kind in a folder that may be fetched now.
    pub(super) fn to_fetch(&self, folder: &Folder, is_of_kind: impl Fn(&KnownCopy) -> bool) -> Vec<CopyKey> {
        let folder = folder.key();
        let is_due = |(key, copy): &(CopyKey, KnownCopy)| {
            copy.flags.is_mail() && is_of_kind(copy) && !self.rounds.missed.is_waiting(&(folder, *key))
        };
        self.journal.copies(folder).filter(is_due).map(|(key, _)| key).collect()
    }

    /// Fetches new copies to see which messages they are.
    fn identify(&mut self, folder: &Folder) -> Result<()> {
        let is_new = |copy: &KnownCopy| copy.content == Content::New;
        let mut keys = self.to_fetch(folder, is_new);
        let mut fingerprints = AHashMap::new();
        if !keys.is_empty() && self.folders.iter().any(|folder| folder.purpose == Purpose::AllMail) {
            for outline in self.outline(folder, &keys)? {
                match self.known_by(folder, &outline) {
                    Some(delivery) => self.name_copy(folder, outline.key, delivery),
                    None => {
                        fingerprints.extend(outline.fingerprint.map(|fingerprint| (outline.key, fingerprint)))
                    }
                }
            }
            keys = self.to_fetch(folder, is_new);
        }
        self.fetch_copies(folder, &keys, |watcher, key, raw| {
            match raw.and_then(|raw| Some((raw, watcher.classifier.identify(raw)?))) {
                Some((raw, Identity { delivery, sender })) => {
                    let delivery = watcher.on_record_as(delivery, raw);
                    watcher.name_copy(folder, key, delivery);
                    watcher.journal.set_traits(delivery, sender, fingerprints.get(&key).copied());
                    watcher.bodies.keep(delivery, raw);
                }
                None => watcher.journal.set_content(folder.key(), key, Content::Unreadable),
            }
            Ok(())
        })
    }

    /// Whether it was moved or copied here depends on the other folders that had it.
    fn name_copy(&mut self, folder: &Folder, key: CopyKey, delivery: Delivery) {
        self.rounds.suspect_folders.extend(self.journal.sighting(delivery).live().map(|copy| copy.folder));
        self.journal.set_content(folder.key(), key, Content::Message(delivery));
    }

    /// A message keeps the key under which the journal and the history first had it.
    pub(super) fn on_record_as(&self, delivery: Delivery, raw: &[u8]) -> Delivery {
        let is_known = |delivery: &Delivery| self.journal.messages.contains_key(delivery);
        let may_be_former = self.journal.facts.has_former_ids && !is_known(&delivery);
        may_be_former
            .then(|| self.classifier.former_delivery(raw))
            .flatten()
            .filter(is_known)
            .unwrap_or(delivery)
    }

    /// A sender chooses most of a fingerprint, so what is to be judged or learned as spam is always fetched.
    pub(super) fn known_by(&self, folder: &Folder, outline: &Outline) -> Option<Delivery> {
        let known = self.journal.with_fingerprint(outline.fingerprint?)?;
        (!matches!(folder.purpose, Purpose::Inbox | Purpose::Junk)).then_some(known)
    }
}
