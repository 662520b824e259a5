//! Records what a survey has found, and the corrections from the history, as events in the order of their making.

use super::classifier::Delivery;
use super::life::{Act, Circumstance, Class, Event, Life, Sighting};
use super::{QUIET_TIME, Watcher};
use crate::error::Result;
use crate::history::{Correction, Place};
use crate::time::Time;
use crate::watch::folder::Purpose;
use std::collections::{BTreeMap, BTreeSet};

/// So many changes in one direction at one look are a mass change, if each goes against the record.
const MANY: usize = 10;
/// So many are one in any case.
const VERY_MANY: usize = 50;
/// So is a copy of all of Junk, from so many messages on.
const LEAST_BACKUP: usize = 3;

#[derive(Default)]
pub struct Witness {
    /// The directions of the last look's mass changes. A program that is still at work ends in a few more.
    masses: Vec<Class>,
    /// Taught since the history was last asked for corrections, and so perhaps after one that is not yet on record.
    pub just_taught: BTreeSet<Delivery>,
    /// The history has yet to hear where these lie.
    unlocated: BTreeSet<Delivery>,
}

struct Finding {
    now: Sighting,
    act: Option<Act>,
}

impl Watcher<'_> {
    /// Brings the record up to date with the mailbox and the history, and tells of the moves that have arrived.
    pub(super) fn look(&mut self) -> Result<()> {
        // Each of these was made before the survey, so the survey cannot miss a move that came before one.
        let corrections = self.classifier.corrections(self.journal.facts.corrected);
        self.survey()?;
        let stirred = self.journal.take_stirred();
        let mut findings = BTreeMap::new();
        for &delivery in &stirred {
            let now = self.journal.sighting(delivery);
            if let Some(life) = self.journal.life(delivery).filter(|life| life.is_news(&now)) {
                findings.insert(delivery, Finding { act: life.act(&now, self.journal.now()), now });
            }
        }
        self.witness.unlocated.extend(stirred);
        let is_restored = |(&delivery, finding): (_, &Finding)| {
            self.journal.life(delivery).is_some_and(|life| life.is_restored(&finding.now))
        };
        let is_upset = self.journal.facts.is_upset || findings.iter().any(is_restored);
        self.find_masses(&findings, is_upset);
        let mut later = Vec::new();
        for correction in &corrections {
            let delivery = Delivery(crate::sketch::hash::Key(correction.key));
            let finding = findings.get(&delivery).filter(|finding| finding.act.is_some());
            match finding.and_then(|finding| self.moved_at(delivery, &finding.now)) {
                Some(time) if time > correction.time && later.iter().all(|(one, _)| *one != delivery) => {
                    self.record_correction(delivery, correction)
                }
                _ => later.push((delivery, correction)),
            }
        }
        let may_be_aside = self.rounds.aside_changed.is_some_and(|then| self.now().since(then) < QUIET_TIME);
        for (delivery, Finding { now, act }) in findings {
            let is_known = self.journal.life(delivery).is_some_and(Life::was_seen);
            let circumstance = match act {
                _ if (is_upset && is_known) || (may_be_aside && !now.is_anywhere()) => Circumstance::Upset,
                Some(act) if self.witness.masses.contains(&act.class) => Circumstance::Mass,
                _ => Circumstance::Usual,
            };
            self.journal.record(delivery, Event::Seen(now, circumstance));
        }
        later.into_iter().for_each(|(delivery, correction)| self.record_correction(delivery, correction));
        let facts = self.journal.facts_mut();
        (facts.is_upset, facts.corrected) =
            (false, corrections.last().map_or(facts.corrected, |last| last.time));
        self.witness.just_taught.clear();
        self.confirm_moves()
    }

    /// Notes the directions in which too much has changed at once for it to be taken at its word.
    fn find_masses(&mut self, findings: &BTreeMap<Delivery, Finding>, is_upset: bool) {
        let earlier = std::mem::take(&mut self.witness.masses);
        for class in [Class::Spam, Class::Ham] {
            let acts: Vec<_> =
                findings.values().filter_map(|one| one.act).filter(|act| act.class == class).collect();
            let (overturning, copies) =
                (acts.iter().filter(|act| act.overturns), acts.iter().filter(|act| act.is_copy).count());
            let in_junk = || {
                self.journal.lives().filter(|(_, life)| life.seen().is_some_and(Sighting::in_junk)).count()
            };
            let is_bulk = acts.len() >= VERY_MANY
                || overturning.count() >= MANY
                || (copies >= LEAST_BACKUP && copies >= in_junk());
            if acts.is_empty() || !(is_bulk || is_upset || earlier.contains(&class)) {
                continue;
            }
            self.witness.masses.extend((is_bulk || !is_upset).then_some(class));
            let (direction, outcome) = match class {
                Class::Spam => ("went to", "they are learned only after the wait"),
                Class::Ham => {
                    ("came out of", "that teaches nothing at once, but `spamlsh correct --ham` does")
                }
            };
            log::warn!(
                "{} messages {direction} Junk in a mass change, as when a backup is made or restored; {outcome}",
                acts.len()
            );
        }
    }

    /// When the owner's change was made, if the store can tell. Only that orders it against a correction from the
    /// same gap between two looks.
    fn moved_at(&mut self, delivery: Delivery, now: &Sighting) -> Option<Time> {
        let before = self.journal.life(delivery)?.seen();
        let copy = now.live().find(|copy| before.is_none_or(|before| !before.0.contains(copy)))?;
        let folder = self.folder(copy.folder)?.clone();
        self.store.borrow_mut().changed_at(&folder, copy.key).ok()?
    }

    fn record_correction(&mut self, delivery: Delivery, correction: &Correction) {
        if self.journal.life(delivery).is_none() {
            return;
        }
        let class = if correction.label.is_spam() { Class::Spam } else { Class::Ham };
        let is_in_model = !self.witness.just_taught.contains(&delivery);
        let event = if correction.is_taken_back {
            Event::CorrectionUndone
        } else {
            Event::Corrected { class, is_in_model }
        };
        self.journal.record(delivery, event);
    }

    /// At a start that is all messages, which mends whatever a kill kept from the history.
    pub(super) fn tell_places(&mut self) {
        let unlocated = std::mem::take(&mut self.witness.unlocated);
        let place = |delivery: Delivery| {
            let place = match self.journal.life(delivery)?.seen().and_then(Sighting::foremost) {
                None => Place::Gone,
                Some(copy) if copy.purpose == Purpose::Junk => Place::Junk,
                Some(copy) => match self.folder(copy.folder)? {
                    folder if folder.is_the_inbox() => Place::Inbox,
                    folder => Place::Folder(folder.to_string()),
                },
            };
            Some((delivery.0.0, place))
        };
        self.classifier.locate(unlocated.into_iter().filter_map(place).collect());
    }
}
