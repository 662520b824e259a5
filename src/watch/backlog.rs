//! The first run: learns the mail that was there before the watcher, newest first, within a daily allowance.

use super::folder::{Folder, Purpose};
use super::policy::{self, Case, Class, Step};
use super::store::{CopyKey, Outline};
use super::track::{Content, Delivery, KnownCopy, Status, Whereabouts, sender_of};
use super::{Event, Watcher, lessons};
use crate::error::Result;
use crate::features::reading::Reading;
use crate::mailbox::source::guarded;
use crate::time::Time;
use ahash::AHashMap;
use std::time::Instant;

/// A commit follows so many messages at most, which bounds the memory and what a kill makes it repeat.
const LARGEST_BATCH: usize = 2000;
/// On a server the batches start at this and double, so that each folder's newest mail comes before any old mail.
const FIRST_BATCH: usize = 50;

#[derive(Default)]
pub struct Backlog {
    /// Old messages that have yet to be read.
    pub left: usize,
    /// It stopped only to let new mail be judged.
    pub is_under_way: bool,
    spam: u64,
    ham: u64,
}

impl Watcher<'_> {
    /// The bytes of old mail that may still be downloaded today.
    pub(super) fn allowance(&mut self) -> u64 {
        if self.journal.facts.downloaded.1 <= self.now.days_earlier(1) {
            self.journal.change_facts(|facts| facts.downloaded = (0, Time::now()));
        }
        self.options.daily_download.saturating_sub(self.journal.facts.downloaded.0)
    }

    /// Each message is learned as it is fetched, so that none is fetched twice. With a `deadline`, the rest is left
    /// for the next pass.
    pub(super) fn read_backlog(&mut self, deadline: Option<Instant>) -> Result<()> {
        let result = self.read_batches(deadline);
        if self.journal.facts.needs_fit && (result.is_err() || !self.backlog.is_under_way) {
            self.journal.commit()?;
            self.train(|_, _| Ok(()))?;
            self.journal.change_facts(|facts| facts.needs_fit = false);
            let (spam, ham) = (std::mem::take(&mut self.backlog.spam), std::mem::take(&mut self.backlog.ham));
            (self.tell)(Event::Learned { spam, ham, left: Some(self.backlog.left) })?;
        }
        result
    }

    fn read_batches(&mut self, deadline: Option<Instant>) -> Result<()> {
        let order = [Purpose::Junk, Purpose::Inbox, Purpose::Sent, Purpose::Own, Purpose::AllMail];
        let mut queues = Vec::new();
        for folder in
            order.iter().flat_map(|&purpose| self.folders.iter().filter(move |one| one.purpose == purpose))
        {
            let mut keys = self.unfetched(folder, Content::Old);
            if !keys.is_empty()
                && folder.unless_unreadable(self.store.sort_newest_first(folder, &mut keys))?.is_some()
            {
                queues.push((folder.clone(), keys));
            }
        }
        self.backlog.left = queues.iter().map(|(_, keys)| keys.len()).sum();
        self.backlog.is_under_way = false;
        let total = self.backlog.left;
        let mut size = if self.store.is_remote() { FIRST_BATCH } else { LARGEST_BATCH };
        while !queues.is_empty() {
            // Sent mail is in All Mail too, and must be known as such first.
            let must_wait =
                !self.store.hides_sent_mail() && queues.iter().any(|(one, _)| one.purpose == Purpose::Sent);
            for (folder, keys) in
                queues.iter_mut().filter(|(one, _)| !(must_wait && one.purpose == Purpose::AllMail))
            {
                let batch: Vec<_> = keys.drain(..size.min(keys.len())).collect();
                if !self.read_batch(folder, &batch, total)? {
                    return Ok(());
                }
                if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                    self.backlog.is_under_way = true;
                    return Ok(());
                }
            }
            queues.retain(|(_, keys)| !keys.is_empty());
            size = if deadline.is_some() { size } else { LARGEST_BATCH.min(2 * size) };
        }
        Ok(())
    }

    /// Returns whether today's allowance had room for all.
    fn read_batch(&mut self, folder: &Folder, batch: &[CopyKey], total: usize) -> Result<bool> {
        let mut allowance = self.allowance();
        if allowance == 0 && self.store.is_remote() {
            return Ok(false);
        }
        let mut outlines = AHashMap::new();
        let mut has_room = true;
        for mut outline in folder.unless_unreadable(self.store.outline(folder, batch))?.unwrap_or_default() {
            let Some(copy) = self.journal.copy(folder.key(), outline.key) else { continue };
            if let Some(delivery) = self.known_by(folder, &outline) {
                self.note_second_copy(folder, outline.key, delivery);
                self.backlog.left -= 1;
                continue;
            }
            // What is then judged may have to be fetched once more.
            outline.cost *= if folder.purpose == Purpose::Inbox && copy.flags.is_untouched() { 2 } else { 1 };
            // One message that is larger than a whole allowance gets a day of its own.
            has_room = outline.cost <= allowance || allowance == self.options.daily_download;
            if !has_room {
                break;
            }
            allowance = allowance.saturating_sub(outline.cost);
            outlines.insert(outline.key, outline);
        }
        if !outlines.is_empty() {
            self.learn_batch(folder, &outlines, total)?;
        }
        if !has_room {
            let whole = self.options.daily_download;
            self.journal.change_facts(|facts| facts.downloaded.0 = whole);
        }
        Ok(has_room)
    }

    /// What has been fetched is kept, even if the server then hangs up.
    fn learn_batch(
        &mut self,
        folder: &Folder,
        outlines: &AHashMap<CopyKey, Outline>,
        total: usize,
    ) -> Result<()> {
        let mut keys: Vec<_> = outlines.keys().copied().collect();
        keys.sort_unstable();
        self.journal.change_facts(|facts| facts.needs_fit = true);
        self.journal.commit()?;
        let clock = self.clock();
        let category = folder.category.as_ref();
        // The journal hears of a lesson only once the model has it.
        let mut found = Vec::new();
        let mut first_copies = ahash::AHashSet::new();
        let fetched = self.train(|watcher, training| {
            training.postpone_fit();
            let teacher = training.teacher();
            Ok(watcher.store.fetch(folder, &keys, &mut |key, raw| {
                let Some(copy) = watcher.journal.copy(folder.key(), key) else { return Ok(()) };
                let mut decide = |reading: &Reading| {
                    let delivery = Delivery::of(reading);
                    let track = watcher.journal.track(delivery);
                    let mut now = Whereabouts::default();
                    let copy = KnownCopy { content: Content::Message(delivery), ..copy };
                    now.add(folder.purpose, category.map(|_| folder.key()), &copy);
                    let case = Case {
                        status: track.status,
                        before: track.seen,
                        now,
                        is_old: true,
                        was_gone: false,
                        clock,
                    };
                    let step = match track.status {
                        _ if !first_copies.insert(delivery) => None,
                        Status::New => Some(policy::decide(&case)),
                        _ if !track.is_owed => None,
                        Status::Spam => Some(Step::Presume(Class::Spam)),
                        Status::Sent => Some(Step::Sent),
                        _ => Some(Step::Presume(Class::Ham)),
                    };
                    let lesson = step.and_then(|step| lessons::lesson_of(step, category));
                    let prepared = lesson.and_then(|lesson| teacher.prepare_reading(&lesson, reading));
                    ((delivery, sender_of(reading), now, step), prepared)
                };
                let (read, prepared) =
                    raw.and_then(|raw| guarded(|| decide(&teacher.read_archived(raw))).ok()).unzip();
                if let Some((raw, (delivery, .., Some(Step::Become(Status::Unjudged))))) = raw.zip(read)
                    && watcher.bodies.has_room_for(raw)
                {
                    watcher.bodies.keep(delivery, raw);
                }
                prepared.flatten().map_or(Ok(()), |prepared| training.push(prepared))?;
                found.push((key, read));
                watcher.backlog.left = watcher.backlog.left.saturating_sub(1);
                (watcher.tell)(Event::Progress { done: total - watcher.backlog.left, total })
            }))
        })?;
        let cost: u64 =
            found.iter().filter_map(|(key, _)| outlines.get(key)).map(|outline| outline.cost).sum();
        self.journal.change_facts(|facts| facts.downloaded.0 += cost);
        for (key, read) in found {
            let Some((delivery, sender, now, step)) = read else {
                self.journal.change_copy(folder.key(), key, |copy| copy.content = Content::Unreadable);
                continue;
            };
            let Some(step) = step else {
                self.note_second_copy(folder, key, delivery);
                continue;
            };
            self.backlog.spam += u64::from(step == Step::Presume(Class::Spam));
            self.backlog.ham += u64::from(step == Step::Presume(Class::Ham));
            self.journal.change_copy(folder.key(), key, |copy| copy.content = Content::Message(delivery));
            self.journal.change_track(delivery, |track| {
                if !std::mem::take(&mut track.is_owed) {
                    (track.status, track.seen) =
                        (lessons::status_after(step, track.status, clock.now), now.places);
                }
                track.sender = sender;
                track.fingerprint = outlines.get(&key).and_then(|outline| outline.fingerprint);
            });
        }
        self.journal.commit()?;
        if keys.len() > LARGEST_BATCH / 2 {
            self.shared.engine.release(self.shared.user);
        }
        folder.unless_unreadable(fetched)?;
        self.note_missed(folder, &keys);
        Ok(())
    }

    /// It was always there, so it is no move of the owner's, unless the first copy has gone.
    fn note_second_copy(&mut self, folder: &Folder, key: CopyKey, delivery: Delivery) {
        self.journal.change_copy(folder.key(), key, |copy| copy.content = Content::Message(delivery));
        let Some(copy) = self.journal.copy(folder.key(), key) else { return };
        let now = self.now;
        self.journal.change_track(delivery, |track| {
            if track.gone.is_some() {
                return;
            }
            track.seen.add(folder.purpose, 1);
            let is_wanted = matches!(folder.purpose, Purpose::Inbox | Purpose::Own) && copy.flags.is_read;
            if track.status == Status::Spam && track.seen.in_junk() && is_wanted {
                track.status = Status::Doubled(now);
            }
        });
    }

    /// The journal still says what each message is, so those that the model has lost are read again as that.
    pub(super) fn owe_all_lessons(&mut self) {
        let learned = self.journal.tracks.iter().filter(|(_, track)| track.status.is_learned());
        for delivery in learned.map(|(&delivery, _)| delivery).collect::<Vec<_>>() {
            self.journal.change_track(delivery, |track| track.is_owed = true);
        }
        for folder in self.journal.folders.keys().copied().collect::<Vec<_>>() {
            for (key, copy) in self.journal.copies(folder).collect::<Vec<_>>() {
                if copy.leaving.is_none()
                    && copy.delivery().is_some_and(|one| self.journal.track(one).is_owed)
                {
                    self.journal.set_copy(folder, key, Some(KnownCopy { content: Content::Old, ..copy }));
                }
            }
        }
    }
}
