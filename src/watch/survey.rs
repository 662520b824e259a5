//! Brings the journal's picture of the folders up to date.
//!
//! A server is not asked about every folder each time. Spam comes to the inbox, and every correction by a move
//! changes Junk, so those two are always looked at. All are when mail has left Junk, and otherwise a few in turn.

use super::Watcher;
use super::folder::{Folder, FolderKey, Purpose};
use super::journal::FolderFacts;
use super::retries::Retries;
use super::store::{CopyKey, Earlier, Listed, Outline, Stamp};
use super::track::{Content, Delivery, KnownCopy, Status, sender_of};
use crate::error::Result;
use crate::features::reading::Reading;
use crate::mailbox::source::guarded;
use ahash::{AHashMap, AHashSet};
use std::time::{Duration, Instant};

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
    named: Option<Instant>,
    turn: usize,
    unreadable: AHashSet<FolderKey>,
    /// The messages that could not be fetched.
    pub missed: Retries<(FolderKey, CopyKey)>,
    /// The Junk folder has gone, and these have come, since the policy last looked.
    pub has_junk_gone: bool,
    pub new_folders: Vec<FolderKey>,
    /// When a folder that is not read last changed.
    pub aside_changed: Option<Instant>,
    has_inbox_changed: bool,
}

impl Watcher<'_> {
    pub(super) fn survey(&mut self) -> Result<()> {
        if let Some(named) = self.rounds.named.filter(|_| self.store.is_remote()) {
            if named.elapsed() > NEW_FOLDERS {
                self.name_folders()?;
                self.rounds.named = Some(Instant::now());
            }
            let polled = self.folders_to_poll();
            self.look_at(&polled)?;
            // A reply may follow sent mail within seconds, and mail that leaves the inbox may have been sorted.
            if std::mem::take(&mut self.rounds.has_inbox_changed) && self.rounds.named.is_some() {
                let is_near = |folder: &&Folder| {
                    matches!(folder.purpose, Purpose::Sent | Purpose::AllMail) || folder.category.is_some()
                };
                self.look_at(&self.folders.iter().filter(is_near).cloned().collect::<Vec<_>>())?;
            }
            if self.rounds.named.is_some() && !self.rounds.has_junk_gone {
                return Ok(());
            }
        }
        self.rounds.named = None;
        self.name_folders()?;
        let mut all: Vec<_> =
            self.folders.iter().filter(|folder| folder.purpose != Purpose::Ignored).cloned().collect();
        // Mail that has left Junk is then found wherever it has gone.
        all.sort_by_key(|folder| (folder.purpose != Purpose::Junk, folder.purpose == Purpose::AllMail));
        self.look_at(&all)?;
        self.rounds.named = Some(Instant::now());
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
        let mut folders = self.store.folders()?;
        if self.options.is_undoing {
            // The last watcher's choices hold, whatever flags it was given.
            for folder in &mut folders {
                let purposes = [
                    Purpose::Inbox,
                    Purpose::Junk,
                    Purpose::Own,
                    Purpose::Sent,
                    Purpose::AllMail,
                    Purpose::Aside,
                ];
                let known =
                    purposes.into_iter().find(|&one| self.journal.folders.contains_key(&folder.key_as(one)));
                folder.purpose = known.unwrap_or(Purpose::Ignored);
            }
            self.folders = folders;
            return Ok(());
        }
        self.options.choices.apply(&mut folders)?;
        let present: AHashSet<_> = folders.iter().map(Folder::key).collect();
        let gone = self.journal.folders.iter().filter(|(key, _)| !present.contains(key));
        for (key, purpose) in gone.map(|(&key, known)| (key, known.facts.purpose)).collect::<Vec<_>>() {
            self.rounds.has_junk_gone |= purpose == Purpose::Junk;
            self.journal.set_folder(key, None);
        }
        if !folders.iter().any(|folder| folder.purpose == Purpose::Junk) && !self.is_rehearsal() {
            self.store.create_junk()?;
            folders = self.store.folders()?;
            self.options.choices.apply(&mut folders)?;
        }
        let has_started = self.journal.facts.has_started;
        for folder in folders.iter().filter(|folder| folder.purpose != Purpose::Ignored) {
            if !has_started || !self.journal.folders.contains_key(&folder.key()) {
                let (purpose, is_unlisted) =
                    (folder.purpose, !has_started || folder.purpose == Purpose::AllMail);
                self.journal.set_folder(
                    folder.key(),
                    Some(FolderFacts { purpose, stamp: None, is_unlisted, is_backup: false }),
                );
                self.rounds.new_folders.push(folder.key());
            }
        }
        self.journal.change_facts(|facts| facts.has_started = true);
        self.folders = folders;
        Ok(())
    }

    fn look_at(&mut self, folders: &[Folder]) -> Result<()> {
        for (folder, stamp) in folders.iter().zip(self.store.stamps(folders)?) {
            let Some(facts) = self.journal.folders.get(&folder.key()).map(|known| known.facts) else {
                continue;
            };
            if stamp.digest.is_some() && facts.stamp.is_some_and(|old| old.digest == stamp.digest) {
                continue;
            }
            // A server may make a new Junk folder as soon as the old one has been renamed.
            let identities = facts.stamp.and_then(|old| old.identity).zip(stamp.identity);
            self.rounds.has_junk_gone |=
                folder.purpose == Purpose::Junk && identities.is_some_and(|(old, new)| old != new);
            if folder.purpose == Purpose::Aside {
                self.rounds.aside_changed = Some(Instant::now());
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
        let listed = self.store.list(folder, &earlier)?;
        self.rounds.has_inbox_changed |= folder.purpose == Purpose::Inbox;
        let present: AHashMap<_, _> = listed.iter().map(|one| (one.key, one.flags)).collect();
        let changed = self.journal.copies(key).filter(|(key, copy)| present.get(key) != Some(&copy.flags));
        for (copy_key, copy) in changed.collect::<Vec<_>>() {
            let flags = present.get(&copy_key).copied();
            if folder.purpose == Purpose::Junk
                && copy.flags.is_mail()
                && flags.is_none_or(|flags| flags.is_deleted)
            {
                self.rounds.named = None;
            }
            // The watcher was stopped, or cut off, between a move and its record of that.
            if let Some(leaving) =
                copy.leaving.filter(|one| flags.is_none() && one.is_tried && !one.is_refused)
            {
                let to = leaving.to.and_then(|to| self.folder(to)).cloned();
                self.tell_move(folder, copy_key, to.as_ref())?;
                self.note_arrival(folder, copy_key, None);
            }
            self.journal.set_copy(key, copy_key, flags.map(|flags| KnownCopy { flags, ..copy }));
        }
        let mut unknown: Vec<_> =
            present.keys().copied().filter(|&one| self.journal.copy(key, one).is_none()).collect();
        let mut new = if facts.is_unlisted { 0 } else { unknown.len() };
        if new > MOST_AT_ONCE && new == present.len() && self.store.is_remote() {
            self.store.sort_newest_first(folder, &mut unknown)?;
            new = MOST_AT_ONCE;
        }
        for (place, one) in unknown.into_iter().enumerate() {
            let content = if place < new { Content::New } else { Content::Old };
            self.journal.set_copy(key, one, Some(KnownCopy { content, flags: present[&one], leaving: None }));
        }
        self.journal.set_folder(key, Some(FolderFacts { stamp: Some(stamp), is_unlisted: false, ..facts }));
        Ok(())
    }

    /// The copies of this kind in a folder that may be fetched now.
    pub(super) fn unfetched(&self, folder: &Folder, content: Content) -> Vec<CopyKey> {
        let folder = folder.key();
        let is_due = |(key, copy): &(CopyKey, KnownCopy)| {
            copy.content == content && copy.flags.is_mail() && !self.rounds.missed.is_waiting(&(folder, *key))
        };
        let is_backup = self.journal.folders.get(&folder).is_some_and(|known| known.facts.is_backup);
        self.journal.copies(folder).filter(|_| !is_backup).filter(is_due).map(|(key, _)| key).collect()
    }

    /// Fetches new copies to see which messages they are.
    pub(super) fn identify(&mut self, folder: &Folder) -> Result<()> {
        let mut keys = self.unfetched(folder, Content::New);
        keys.sort_unstable();
        let mut fingerprints = AHashMap::new();
        if !keys.is_empty() && self.folders.iter().any(|folder| folder.purpose == Purpose::AllMail) {
            let outlines = folder.unless_unreadable(self.store.outline(folder, &keys))?.unwrap_or_default();
            for outline in outlines {
                match self.known_by(folder, &outline) {
                    Some(delivery) => self.journal.change_copy(folder.key(), outline.key, |copy| {
                        copy.content = Content::Message(delivery)
                    }),
                    None => {
                        fingerprints.extend(outline.fingerprint.map(|fingerprint| (outline.key, fingerprint)))
                    }
                }
            }
            keys.retain(|&key| {
                self.journal.copy(folder.key(), key).is_some_and(|copy| copy.content == Content::New)
            });
        }
        if keys.is_empty() {
            return Ok(());
        }
        let fetched = self.store.fetch(folder, &keys, &mut |key, raw| {
            let read = |raw| {
                let reading = &Reading::parse(raw);
                (Delivery::of(reading), sender_of(reading))
            };
            let found = raw.and_then(|raw| Some((raw, guarded(|| read(raw)).ok()?)));
            let content = found.map_or(Content::Unreadable, |(_, (delivery, _))| Content::Message(delivery));
            self.journal.change_copy(folder.key(), key, |copy| copy.content = content);
            if let Some((raw, (delivery, sender))) = found {
                self.bodies.keep(delivery, raw);
                self.journal.change_track(delivery, |track| {
                    track.sender = sender;
                    track.fingerprint = fingerprints.get(&key).copied().or(track.fingerprint);
                    // Whether it was moved or copied there depends on the other folders.
                    if folder.purpose == Purpose::Junk && track.status == Status::Rescued {
                        self.rounds.named = None;
                    }
                });
            }
            Ok(())
        });
        folder.unless_unreadable(fetched)?;
        self.note_missed(folder, &keys);
        Ok(())
    }

    /// A sender chooses most of a fingerprint, so what is to be judged or learned as spam is always fetched.
    pub(super) fn known_by(&self, folder: &Folder, outline: &Outline) -> Option<Delivery> {
        let known = self.journal.with_fingerprint(outline.fingerprint?)?;
        (!matches!(folder.purpose, Purpose::Inbox | Purpose::Junk) && !self.journal.track(known).is_owed)
            .then_some(known)
    }

    pub(super) fn note_missed(&mut self, folder: &Folder, tried: &[CopyKey]) {
        for &key in tried {
            if self
                .journal
                .copy(folder.key(), key)
                .is_some_and(|copy| matches!(copy.content, Content::New | Content::Old))
            {
                self.rounds.missed.failed((folder.key(), key));
            }
        }
    }
}
