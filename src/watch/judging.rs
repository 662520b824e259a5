//! Judges what is new in the inbox, and the waiting mail again whenever the model has changed.

use super::bodies::MOST_KEPT;
use super::folder::{Folder, Purpose};
use super::moving::Reason;
use super::policy::Class;
use super::store::CopyKey;
use super::track::{Delivery, Errand, Status};
use super::{Shared, Watcher};
use crate::engine::judges::Judges;
use crate::error::Result;
use crate::filter::verdict::Verdict;
use crate::history::{Action, Draft};
use crate::label::Label;
use crate::mail::envelope::Envelope;
use crate::mail::message::Tidy;
use crate::mailbox::source::guarded;
use crate::sketch::hash::Key;
use crate::text::printable;
use crate::time::Time;
use ahash::{AHashMap, AHashSet};

/// So many of the newest waiting messages of each folder are judged again.
const MOST_JUDGED_AGAIN: usize = 1000;
/// Mail ends its wait all day long, and to download the rest again each time would cost too much.
const MICROSECONDS_BETWEEN_REVIEWS: u64 = 6 * 3600 * 1_000_000;

pub struct Judged {
    pub verdict: Verdict,
    pub draft: Draft,
    /// For learning it once it is deleted.
    pub sample: Option<Vec<u8>>,
}

impl Shared<'_> {
    /// Spam always gets a sample. `None` if the message cannot be parsed.
    pub(super) fn judge(&self, judges: &Judges, raw: &[u8], wants_sample: bool) -> Result<Option<Judged>> {
        let judge = || {
            let envelope = &Envelope::default();
            let mut reading = judges.read(raw, envelope);
            let verdict = judges.judge(&mut reading, envelope)?;
            let sample = (wants_sample || verdict.is_spam()).then(|| judges.sample(&reading));
            Ok(Judged { draft: judges.draft(&self.recorder, &reading, envelope, &verdict), verdict, sample })
        };
        guarded(judge).ok().transpose()
    }
}

pub fn subject_of(raw: &[u8]) -> String {
    guarded(|| printable(&Tidy::new(raw).split().header.text("subject"), 100)).unwrap_or_default()
}

impl Watcher<'_> {
    /// Runs `teach`. On a server, its lessons alone call for judging the waiting mail again only now and then.
    pub(super) fn waiting_lessons(&mut self, teach: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let before = self.revision()?;
        teach(self)?;
        if let Some((revision, time)) = self.journal.facts.reviewed
            && revision == before
            && self.store.is_remote()
            && self.options.settle_days > 0
            && time.0 + MICROSECONDS_BETWEEN_REVIEWS > self.now.0
        {
            let after = self.revision()?;
            self.journal.change_facts(|facts| facts.reviewed = Some((after, time)));
        }
        Ok(())
    }

    pub(super) fn is_review_due(&self) -> Result<bool> {
        Ok(!self.backlog.is_under_way
            && self.journal.facts.reviewed.map(|(one, _)| one) != Some(self.revision()?))
    }

    pub(super) fn judge_mail(&mut self) -> Result<()> {
        let (revision, is_review_due) = (self.revision()?, self.is_review_due()?);
        let mut wanted = AHashSet::new();
        for folder in self.folders.iter().filter(|folder| folder.purpose == Purpose::Inbox) {
            wanted.extend(self.untouched_in(folder, |status| status == Status::Unjudged).into_values());
        }
        if is_review_due {
            wanted.extend(self.waiting_mail()?);
        }
        if !wanted.is_empty() {
            let judges = self.shared.engine.judges(self.shared.user)?;
            let mut all = Vec::new();
            let fetched = self.bodies.fetch(
                &mut *self.store,
                &self.folders,
                &self.journal,
                wanted,
                &mut |delivery, raw| {
                    let judged = raw.map(|raw| self.shared.judge(&judges, raw, false)).transpose()?.flatten();
                    all.push((delivery, judged.zip(raw.map(subject_of))));
                    Ok(())
                },
            );
            self.act_on(all)?;
            fetched?;
        }
        if is_review_due {
            self.journal.change_facts(|facts| facts.reviewed = Some((revision, Time::now())));
        }
        Ok(())
    }

    fn untouched_in(
        &self,
        folder: &Folder,
        has_status: impl Fn(Status) -> bool,
    ) -> AHashMap<CopyKey, Delivery> {
        let untouched = self.journal.copies(folder.key()).filter(|(_, copy)| copy.flags.is_untouched());
        let known = untouched.filter_map(|(key, copy)| Some((key, copy.live()?)));
        known.filter(|&(_, delivery)| has_status(self.journal.track(delivery).status)).collect()
    }

    /// The newest unread mail in the inbox, and the watcher's own moves, as far as today's allowance goes.
    fn waiting_mail(&mut self) -> Result<Vec<Delivery>> {
        let mut chosen = Vec::new();
        let mut folders = self.folders.clone();
        folders.retain(|folder| matches!(folder.purpose, Purpose::Inbox | Purpose::Junk));
        for folder in &folders {
            let waiting = self.untouched_in(folder, |status| {
                matches!(status, Status::Moved(_))
                    || (status == Status::Unread && folder.purpose == Purpose::Inbox)
            });
            let mut keys: Vec<_> = waiting.keys().copied().collect();
            if keys.len() > 1 {
                folder.unless_unreadable(self.store.sort_newest_first(folder, &mut keys))?;
            }
            keys.truncate(MOST_JUDGED_AGAIN);
            let (kept, others): (Vec<_>, Vec<_>) = keys.iter().partition(|key| self.bodies.has(waiting[key]));
            chosen.extend(kept.iter().map(|key| waiting[key]));
            if others.is_empty() {
                continue;
            }
            // Corrections matter more than old mail, so the first run cannot take all of the allowance from them.
            let today = (self.options.daily_download / 20).saturating_add(self.options.daily_download);
            self.allowance();
            let most = today.saturating_sub(self.journal.facts.downloaded.0).min(MOST_KEPT as u64 / 2);
            let mut cost = 0;
            for outline in folder.unless_unreadable(self.store.outline(folder, &others))?.unwrap_or_default()
            {
                if cost + outline.cost <= most {
                    cost += outline.cost;
                    chosen.push(waiting[&outline.key]);
                }
            }
            self.journal.change_facts(|facts| facts.downloaded.0 += cost);
        }
        Ok(chosen)
    }

    fn act_on(&mut self, all: Vec<(Delivery, Option<(Judged, String)>)>) -> Result<()> {
        let sortable = self.sortable_folders()?;
        let (mut leaving, mut returning) = (AHashMap::new(), AHashMap::new());
        for (delivery, judged) in all {
            let track = self.journal.track(delivery);
            let Some((Judged { verdict, draft, sample }, subject)) = judged else {
                if track.status.suspected_since().is_none() {
                    self.journal.change_track(delivery, |track| track.status = Status::Kept);
                }
                continue;
            };
            let folder = verdict.clear_category().and_then(|label| sortable.get(label));
            let status = match (track.status, verdict.is_spam(), folder) {
                (Status::Moved(_), true, _) => continue,
                (Status::Moved(_), false, _) => {
                    returning.insert(delivery, (Class::Ham, track.trip));
                    Status::Unread
                }
                (_, true, _) => {
                    leaving.insert(delivery, (Errand::Spam, None));
                    Status::Moved(Time::now())
                }
                (Status::Unjudged, false, Some(&folder)) if track.seen.category.is_none() => {
                    leaving.insert(delivery, (Errand::Sort, Some(folder)));
                    Status::Kept
                }
                (status, false, _) => {
                    self.journal.change_track(delivery, |track| track.status = Status::Unread);
                    if status == Status::Unjudged {
                        self.record(delivery, draft, Action::Kept);
                    }
                    continue;
                }
            };
            self.journal.change_track(delivery, |track| track.status = status);
            self.journal.set_sample(delivery, sample);
            self.reasons.insert(delivery, Reason { subject, verdict: Some(verdict), draft });
        }
        self.plan(|folder, delivery, copy| {
            leaving
                .get(&delivery)
                .copied()
                .filter(|_| folder.purpose == Purpose::Inbox && copy.flags.is_untouched())
        });
        self.plan_corrections(&returning, Errand::Return);
        Ok(())
    }

    /// The folders of `--sort` whose category the model knows well enough.
    fn sortable_folders(&self) -> Result<AHashMap<Label, super::folder::FolderKey>> {
        let mut sortable = AHashMap::new();
        for folder in &self.folders {
            if let Some(label) = &folder.category
                && self
                    .shared
                    .engine
                    .open(self.shared.user)?
                    .read(|contents| Ok(contents.can_tell_apart(label)))?
            {
                sortable.insert(label.clone(), folder.key());
            }
        }
        Ok(sortable)
    }

    /// `spamlsh correct` has taught the model, and the message follows.
    pub(super) fn follow_corrections(&mut self) -> Result<()> {
        let corrections = self.shared.recorder.corrections(&self.name, self.journal.facts.corrected);
        let mut misplaced = AHashMap::new();
        for correction in corrections {
            self.journal.change_facts(|facts| facts.corrected = correction.time);
            let delivery = Delivery(Key(correction.key));
            let Some(&track) = self.journal.tracks.get(&delivery) else { continue };
            let (class, status) = if correction.label.is_spam() {
                (Class::Spam, Status::Spam)
            } else {
                (Class::Ham, Status::Rescued)
            };
            self.count_mistake(track.status, track.seen.in_junk(), class)?;
            self.journal.change_track(delivery, |track| (track.status, track.trip) = (status, None));
            misplaced.insert(delivery, (class, track.trip));
        }
        self.plan_corrections(&misplaced, Errand::Correction);
        Ok(())
    }
}
