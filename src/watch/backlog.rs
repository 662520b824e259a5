//! The first run: learns the mail that was there before the watcher, newest first, within a daily allowance.
//!
//! The lessons that a model has lost are taught again in the same way.

use super::classifier::{Delivery, Identity};
use super::folder::{Folder, Purpose};
use super::journal::{Content, KnownCopy};
use super::life::{Circumstance, Class, Event, Lesson, Life, Teaching};
use super::store::{CopyKey, Outline};
use super::{News, Watcher};
use crate::error::Result;
use std::collections::BTreeMap;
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
    /// The bytes that count against today's allowance. A provider's day is that of the calendar.
    pub(super) fn downloaded_today(&mut self) -> u64 {
        let now = self.journal.now().time;
        let downloaded = &mut self.journal.facts_mut().downloaded;
        if downloaded.1 <= now.days_earlier(1) || now <= downloaded.1.days_earlier(1) {
            *downloaded = (0, now);
        }
        downloaded.0
    }

    /// With a `deadline`, the rest is left for the next pass.
    pub(super) fn read_backlog(&mut self, deadline: Option<Instant>) -> Result<()> {
        let result = self.read_batches(deadline);
        if self.journal.facts.needs_fit && (result.is_err() || !self.backlog.is_under_way) {
            self.journal.commit()?;
            self.classifier.train(true, &mut |_| Ok(()))?;
            self.journal.facts_mut().needs_fit = false;
            let (spam, ham) = (std::mem::take(&mut self.backlog.spam), std::mem::take(&mut self.backlog.ham));
            (self.tell)(News::Learned { spam, ham, left: Some(self.backlog.left) })?;
        }
        self.journal
            .facts_mut()
            .vitals
            .iter_mut()
            .for_each(|vitals| vitals.backlog = self.backlog.left as u64);
        result
    }

    fn owed_lesson(&self, delivery: Delivery) -> Option<Lesson> {
        let (lesson, how) = self.due(self.journal.life(delivery)?).lesson?;
        (how == Teaching::InBulk).then_some(lesson)
    }

    fn is_unread_backlog(&self, copy: &KnownCopy) -> bool {
        copy.content == Content::Old || copy.delivery().is_some_and(|one| self.owed_lesson(one).is_some())
    }

    fn read_batches(&mut self, deadline: Option<Instant>) -> Result<()> {
        let order = [Purpose::Junk, Purpose::Inbox, Purpose::Sent, Purpose::Own, Purpose::AllMail];
        let mut queues = Vec::new();
        for folder in
            order.iter().flat_map(|&purpose| self.folders.iter().filter(move |one| one.purpose == purpose))
        {
            let mut keys = self.to_fetch(folder, |copy| self.is_unread_backlog(copy));
            if !keys.is_empty()
                && folder
                    .unless_unreadable(self.store.borrow_mut().sort_newest_first(folder, &mut keys))?
                    .is_some()
            {
                queues.push((folder.clone(), keys));
            }
        }
        self.backlog.left = queues.iter().map(|(_, keys)| keys.len()).sum();
        self.backlog.is_under_way = false;
        let total = self.backlog.left;
        let mut size = if self.is_remote { FIRST_BATCH } else { LARGEST_BATCH };
        while !queues.is_empty() {
            // Sent mail is in All Mail too, and must be known as such first.
            let must_wait = !self.store.borrow_mut().hides_sent_mail()
                && queues.iter().any(|(one, _)| one.purpose == Purpose::Sent);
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
        let mut allowance = self.options.daily_download.saturating_sub(self.downloaded_today());
        if allowance == 0 && self.is_remote {
            return Ok(false);
        }
        let mut outlines = BTreeMap::new();
        let mut has_room = true;
        for mut outline in self.outline(folder, batch)? {
            if let Some(delivery) = self.known_by(folder, &outline) {
                self.see_old(folder, outline.key, delivery);
            }
            let Some(copy) =
                self.journal.copy(folder.key(), outline.key).filter(|copy| self.is_unread_backlog(copy))
            else {
                self.backlog.left = self.backlog.left.saturating_sub(1);
                continue;
            };
            // What is then judged may have to be fetched once more.
            let is_judged = folder.purpose == Purpose::Inbox && copy.flags.is_untouched();
            outline.cost = outline.cost.saturating_mul(if is_judged { 2 } else { 1 });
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
            self.journal.facts_mut().downloaded.0 = self.options.daily_download;
        }
        Ok(has_room)
    }

    fn see_old(&mut self, folder: &Folder, key: CopyKey, delivery: Delivery) {
        if self.journal.copy(folder.key(), key).is_some_and(|copy| copy.content == Content::Old) {
            self.journal.set_content(folder.key(), key, Content::Message(delivery));
            // Without its record, the watcher cannot tell its own recent moves from old spam.
            let is_in_doubt = self.journal.facts.is_in_doubt && folder.purpose == Purpose::Junk;
            // A message that had gone is found this way only in a folder that has appeared full.
            let is_back = self.journal.life(delivery).is_some_and(Life::is_gone);
            let circumstance =
                if is_in_doubt || is_back { Circumstance::Upset } else { Circumstance::FirstRun };
            self.journal.record(delivery, Event::Seen(self.journal.sighting(delivery), circumstance));
        }
    }

    /// Each message is learned as it is fetched, so that none is fetched twice. What has been fetched is kept, even
    /// if the server then hangs up.
    fn learn_batch(
        &mut self,
        folder: &Folder,
        outlines: &BTreeMap<CopyKey, Outline>,
        total: usize,
    ) -> Result<()> {
        let keys: Vec<_> = outlines.keys().copied().collect();
        let facts = self.journal.facts_mut();
        facts.needs_fit = true;
        if let Some(vitals) = &mut facts.vitals {
            vitals.backlog = self.backlog.left as u64;
            vitals.is_alive();
        }
        self.journal.commit()?;
        let (mut taught, mut fetched) = (BTreeMap::new(), Ok(()));
        self.classifier.clone().train(false, &mut |pupil| {
            fetched = self.fetch_copies(folder, &keys, |watcher, key, raw| {
                let mut is_readable = false;
                if let Some(raw) = raw {
                    pupil.learn_old(raw, &mut |Identity { delivery, sender }| {
                        is_readable = true;
                        let delivery = watcher.on_record_as(delivery, raw);
                        watcher.see_old(folder, key, delivery);
                        watcher.journal.set_traits(delivery, sender, outlines.get(&key)?.fingerprint);
                        if watcher.journal.life(delivery).is_some_and(Life::is_open_to_verdicts)
                            && watcher.bodies.has_room_for(raw)
                        {
                            watcher.bodies.keep(delivery, raw);
                        }
                        let lesson = watcher.owed_lesson(delivery)?;
                        taught.insert(delivery, lesson).is_none().then(|| watcher.labelled(delivery, lesson))
                    })?;
                }
                if !is_readable {
                    watcher.journal.set_content(folder.key(), key, Content::Unreadable);
                }
                let downloaded = &mut watcher.journal.facts_mut().downloaded.0;
                *downloaded = downloaded.saturating_add(outlines.get(&key).map_or(0, |outline| outline.cost));
                watcher.backlog.left = watcher.backlog.left.saturating_sub(1);
                (watcher.tell)(News::Progress { done: total - watcher.backlog.left, total })
            });
            Ok(())
        })?;
        for (delivery, lesson) in taught {
            self.journal.record(delivery, Event::Taught);
            self.backlog.spam += u64::from(lesson.class() == Some(Class::Spam));
            self.backlog.ham += u64::from(lesson.class() == Some(Class::Ham));
        }
        self.journal.commit()?;
        if keys.len() > LARGEST_BATCH / 2 {
            self.classifier.release();
        }
        fetched
    }
}
