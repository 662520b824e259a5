//! Tries the moves that are due, and tells of those that are then seen to have arrived.

use super::classifier::{Delivery, Judged};
use super::folder::{Folder, FolderKey, Purpose};
use super::life::{Answer, Circumstance, Errand, Event, Move, Step, Target};
use super::store::{CopyKey, Progress, Transfer};
use super::{News, Watcher};
use crate::error::{ErrorKind, Result};
use crate::history::Action;
use ahash::AHashMap;
use std::collections::BTreeMap;

/// Each round moves one copy of each message and then looks. What is left after so many waits for the next pass.
const MOST_ROUNDS: usize = 4;

struct Planned {
    delivery: Delivery,
    made: Move,
    is_copied: bool,
}

impl Watcher<'_> {
    /// A message that cannot be moved stops no other.
    pub(super) fn carry_out_moves(&mut self) -> Result<()> {
        if self.options.is_dry_run {
            return self.rehearse_moves();
        }
        for _ in 0..MOST_ROUNDS {
            let steps = self.all_due(|due| due.step);
            self.refused.retain(|delivery, _| steps.contains_key(delivery));
            self.reasons.retain(|delivery, _| steps.contains_key(delivery));
            let mut routes = BTreeMap::<_, Vec<_>>::new();
            let mut must_look = false;
            for (delivery, step) in steps {
                match step {
                    Step::Try { .. } if self.move_retries.is_waiting(&delivery) => continue,
                    Step::Try { order, from, key, is_copied }
                        if let Some(to) = self.target(order.to).map(Folder::key).filter(|&to| to != from) =>
                    {
                        let made = Move { order, from, key, to };
                        routes.entry((from, to)).or_default().push(Planned { delivery, made, is_copied });
                        continue;
                    }
                    Step::Look => {}
                    _ => self.journal.record(delivery, Event::Answered(Answer::CalledOff)),
                }
                must_look = true;
            }
            for ((from, to), planned) in routes {
                must_look |= self.transfer(from, to, planned)?;
            }
            if !must_look {
                break;
            }
            self.look()?;
        }
        Ok(())
    }

    fn target(&self, target: Target) -> Option<&Folder> {
        match target {
            Target::Junk => self.junk(),
            Target::Inbox => self.inbox(),
            Target::Folder(key) => self.folder(key).or_else(|| self.inbox()),
        }
    }

    /// Returns whether the mailbox may have changed.
    fn transfer(&mut self, from: FolderKey, to: FolderKey, mut planned: Vec<Planned>) -> Result<bool> {
        let Some((source, target)) = self.folder(from).cloned().zip(self.folder(to).cloned()) else {
            return Ok(false);
        };
        planned.sort_unstable_by_key(|one| one.made.key);
        let mut transfers = Vec::new();
        for &Planned { delivery, made, is_copied } in &planned {
            let errand = made.order.errand;
            let is_ordered = !errand.is_a_guess() && (errand != Errand::Return || is_copied);
            let earlier = self
                .journal
                .sighting(delivery)
                .in_folder(to)
                .filter(|_| is_copied)
                .map(|copy| copy.key)
                .collect();
            transfers.push(Transfer { key: made.key, is_ordered, earlier });
            if !self.journal.life(delivery).is_some_and(|life| life.is_still_trying(made)) {
                self.journal.record(delivery, Event::Tried(made));
            }
        }
        self.journal.commit()?;
        self.rounds.suspect_folders.extend([from, to]);
        let mut reports = AHashMap::new();
        let result = self
            .store
            .borrow_mut()
            .transfer(&source, &target, &transfers, &mut |key, progress| drop(reports.insert(key, progress)));
        // A refusal of all that is not the connection's fault is no reason to stop watching either.
        let refusal =
            result.as_ref().err().filter(|error| error.kind() == ErrorKind::Io).map(ToString::to_string);
        let mut has_changed = false;
        for Planned { delivery, made, is_copied } in planned {
            self.refused.remove(&delivery);
            match reports.remove(&made.key) {
                Some(Progress::Moved(new_key)) => {
                    has_changed = true;
                    self.journal.record(delivery, Event::Answered(Answer::Done));
                    new_key.into_iter().for_each(|new_key| self.see_arrival(delivery, made, new_key));
                }
                Some(Progress::Stayed) => {
                    has_changed = true;
                    self.journal.record(delivery, Event::Answered(Answer::Stayed));
                }
                Some(Progress::Begun) => has_changed |= !is_copied,
                Some(Progress::Refused(error)) => {
                    self.journal.record(delivery, Event::Answered(Answer::Refused));
                    self.put_off(delivery, error.to_string());
                }
                None => refusal.iter().for_each(|cause| self.put_off(delivery, cause.clone())),
            }
        }
        self.journal.commit()?;
        if refusal.is_some() { Ok(has_changed) } else { result.map(|()| has_changed) }
    }

    /// The store has named the new copy, which is as good as a listing. So a rescue before the next look shows too.
    fn see_arrival(&mut self, delivery: Delivery, made: Move, new_key: CopyKey) {
        let copy = self.journal.copy(made.from, made.key);
        self.journal.set_copy(made.from, made.key, None);
        self.journal.set_copy(made.to, new_key, copy);
        self.journal.record(delivery, Event::Seen(self.journal.sighting(delivery), Circumstance::Usual));
    }

    fn put_off(&mut self, delivery: Delivery, cause: String) {
        self.move_retries.failed(delivery, self.now());
        self.refused.insert(delivery, cause);
    }

    pub(super) fn confirm_moves(&mut self) -> Result<()> {
        if !self.journal.has_news && self.asked.is_some() {
            return Ok(());
        }
        let arrived = self.all_due(|due| due.confirmation);
        let mut reasons = self.take_reasons(arrived.keys().copied().collect())?;
        let mut rows = Vec::new();
        for (&delivery, &Move { order, to, .. }) in &arrived {
            let to = self.folder(to).filter(|folder| folder.purpose != Purpose::Junk).map(Folder::to_string);
            let action = match (order.errand, &to) {
                (_, None) => Action::Moved,
                (Errand::Sort, Some(to)) => Action::Sorted(to.clone()),
                (Errand::Undo, _) => Action::Undone,
                _ => Action::Returned,
            };
            let reason = reasons.remove(&delivery).unwrap_or_default();
            self.tell_move(order.errand, to, &reason)?;
            // After the owner's word, a verdict only repeats that.
            let is_by_verdict = !matches!(order.errand, Errand::Correction | Errand::Undo);
            rows.push((delivery, if is_by_verdict { reason.draft } else { Default::default() }, action));
        }
        self.classifier.record(rows);
        arrived.into_keys().for_each(|delivery| self.journal.record(delivery, Event::Confirmed));
        Ok(())
    }

    /// A move that was ordered without the message in hand, or by a watcher that was then stopped, has none yet.
    fn take_reasons(&mut self, moved: Vec<Delivery>) -> Result<BTreeMap<Delivery, Judged>> {
        let unknown = moved.iter().copied().filter(|one| !self.reasons.contains_key(one)).collect();
        let (judged, fetched) = self.judge(unknown);
        self.reasons.extend(judged.into_iter().filter_map(|(delivery, judged)| Some((delivery, judged?))));
        fetched.map(|()| moved.iter().filter_map(|one| self.reasons.remove_entry(one)).collect())
    }

    /// `to` is `None` for Junk.
    fn tell_move(&mut self, errand: Errand, to: Option<String>, reason: &Judged) -> Result<()> {
        let verdict = reason.verdict.as_ref().filter(|_| matches!(errand, Errand::Spam | Errand::Return));
        (self.tell)(News::Moved {
            errand,
            to: to.as_deref().unwrap_or("Junk"),
            subject: &reason.subject,
            verdict,
        })
    }

    /// Tells of each move as if it had been made, and only once.
    fn rehearse_moves(&mut self) -> Result<()> {
        let orders = self.all_due(|due| match due.step {
            Some(Step::Try { order, .. }) => Some(order),
            _ => None,
        });
        let reasons = self.take_reasons(orders.keys().copied().collect())?;
        for (delivery, order) in orders {
            let to = self.target(order.to).filter(|_| order.to != Target::Junk).map(Folder::to_string);
            self.tell_move(order.errand, to, reasons.get(&delivery).unwrap_or(&Judged::default()))?;
            self.journal.record(delivery, Event::Answered(Answer::CalledOff));
        }
        Ok(())
    }
}
