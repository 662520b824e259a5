//! Judges what is new, and the waiting mail again whenever the model has changed.

use super::Watcher;
use super::bodies::MOST_KEPT;
use super::classifier::{Delivery, Judged};
use super::folder::{FolderKey, Purpose};
use super::life::{Event, Life, Sighting};
use crate::error::Result;
use crate::history::Action;
use crate::label::Label;
use std::collections::{BTreeMap, BTreeSet};

/// So many of the newest waiting messages of each folder are judged again.
const MOST_JUDGED_AGAIN: usize = 1000;
/// Verdicts are recorded after so many, which bounds the memory and what a kill makes it repeat.
const BATCH: usize = 2000;

impl Watcher<'_> {
    /// Gives the verdicts that it has, even if the server then hung up.
    pub(super) fn judge(&mut self, wanted: Vec<Delivery>) -> (Vec<(Delivery, Option<Judged>)>, Result<()>) {
        let is_suspect = |one: &&Delivery| self.journal.life(**one).is_some_and(Life::is_suspect);
        let suspects: BTreeSet<_> = wanted.iter().filter(is_suspect).copied().collect();
        let (classifier, mut all) = (self.classifier.clone(), Vec::new());
        let fetched = self.fetch(wanted, &mut |delivery, raw| {
            let judged = raw.map(|raw| classifier.judge(raw, suspects.contains(&delivery)));
            all.push((delivery, judged.transpose()?.flatten()));
            Ok(())
        });
        (all, fetched)
    }

    pub(super) fn must_judge_again(&self) -> Result<bool> {
        let last = self.journal.facts.judged_again.map(|(revision, _)| revision);
        Ok(!self.backlog.is_under_way && last != Some(self.classifier.revision()?))
    }

    pub(super) fn judge_mail(&mut self) -> Result<()> {
        let (revision, is_again) = (self.classifier.revision()?, self.must_judge_again()?);
        let mut wanted: BTreeSet<_> = self.all_due(|due| due.verdict.then_some(())).into_keys().collect();
        if is_again {
            wanted.extend(self.waiting_mail()?);
        }
        for batch in Vec::from_iter(wanted).chunks(BATCH) {
            let (judged, fetched) = self.judge(batch.to_vec());
            self.record_verdicts(judged)?;
            fetched?;
        }
        if is_again {
            self.journal.facts_mut().judged_again = Some((revision, self.now()));
        }
        Ok(())
    }

    fn record_verdicts(&mut self, all: Vec<(Delivery, Option<Judged>)>) -> Result<()> {
        let sortable = self.sortable_folders()?;
        let mut rows = Vec::new();
        for (delivery, mut judged) in all {
            if let Some(Judged { opinion, category: Some(category), .. }) = &mut judged {
                opinion.folder = sortable.get(category).copied();
            }
            let (opinion, last) =
                (judged.as_ref().map(|one| one.opinion), self.journal.life(delivery).and_then(Life::opinion));
            if last.is_some() && opinion == last {
                continue;
            }
            self.journal.record(delivery, Event::Judged(opinion));
            let Some(mut judged) = judged else { continue };
            judged.sample.take().into_iter().for_each(|sample| self.journal.keep_sample(delivery, sample));
            let Some(life) = self.journal.life(delivery) else { continue };
            if self.due(life).step.is_some() {
                self.reasons.insert(delivery, judged);
            } else if last.is_none() {
                let action =
                    if life.seen().is_some_and(Sighting::in_junk) { Action::Junked } else { Action::Kept };
                rows.push((delivery, judged.draft, action));
            }
        }
        self.classifier.record(rows);
        self.journal.commit()
    }

    /// The newest unread mail in the inbox, and the watcher's own moves, as far as today's allowance goes.
    fn waiting_mail(&mut self) -> Result<Vec<Delivery>> {
        let mut chosen = Vec::new();
        let mut folders = self.folders.clone();
        folders.retain(|folder| matches!(folder.purpose, Purpose::Inbox | Purpose::Junk));
        for folder in &folders {
            let is_waiting = |life: &Life| {
                life.opinion().is_some() && (life.is_open_to_verdicts() || life.is_open_to_return())
            };
            let copies = self.journal.copies(folder.key()).filter(|(_, copy)| copy.flags.is_untouched());
            let known = copies.filter_map(|(key, copy)| Some((key, copy.delivery()?)));
            let waiting: BTreeMap<_, _> =
                known.filter(|&(_, one)| self.journal.life(one).is_some_and(is_waiting)).collect();
            let mut keys: Vec<_> = waiting.keys().copied().collect();
            if keys.len() > 1 {
                folder.unless_unreadable(self.store.borrow_mut().sort_newest_first(folder, &mut keys))?;
            }
            keys.truncate(MOST_JUDGED_AGAIN);
            let (kept, others): (Vec<_>, Vec<_>) = keys.iter().partition(|key| self.bodies.has(waiting[key]));
            chosen.extend(kept.iter().map(|key| waiting[key]));
            if others.is_empty() {
                continue;
            }
            // Corrections matter more than old mail, so the first run cannot take all of the allowance from them.
            let today = (self.options.daily_download / 20).saturating_add(self.options.daily_download);
            let most = today.saturating_sub(self.downloaded_today()).min(MOST_KEPT as u64 / 2);
            let mut cost = 0;
            for outline in self.outline(folder, &others)? {
                if outline.cost <= most - cost {
                    cost += outline.cost;
                    chosen.push(waiting[&outline.key]);
                }
            }
            self.journal.facts_mut().downloaded.0 += cost;
        }
        Ok(chosen)
    }

    /// The folders of `--sort` whose category the model knows well enough.
    fn sortable_folders(&self) -> Result<BTreeMap<Label, FolderKey>> {
        let mut sortable = BTreeMap::new();
        for folder in &self.folders {
            if let Some(label) = &folder.category
                && self.classifier.can_sort(label)?
            {
                sortable.insert(label.clone(), folder.key());
            }
        }
        Ok(sortable)
    }
}
