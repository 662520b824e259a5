//! The watcher's own moves, from the order to the look that shows what came of it.
//!
//! A try is on record before it is made, and explains a copy that then appears in its target. Nothing else does:
//! neither the intention nor the server's answer.

use super::event::{Answer, Circumstance, Class, Errand, Move, Order, Target, Trip, Wait, Waiting, When};
use super::{Life, SeenCopy, Sighting};
use crate::watch::folder::{FolderKey, Purpose};
use crate::watch::store::CopyKey;

/// A move that has been tried, and whose end has not been seen.
#[derive(Clone, Copy, Debug)]
pub struct Attempt {
    made: Move,
    answer: Option<Answer>,
    /// The tries that may have had an effect.
    open_tries: u32,
    has_arrived: bool,
    /// How many copies the message should have when it is over.
    copies: usize,
}

/// What is to be done about an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Try {
        order: Order,
        from: FolderKey,
        key: CopyKey,
        /// The target has the copy of an earlier try, so only the original is left to go.
        is_copied: bool,
    },
    CallOff,
    /// Only a look can tell what came of it.
    Look,
}

impl Attempt {
    fn is_over(&self) -> bool {
        self.answer.is_some_and(|answer| answer != Answer::Refused)
    }

    /// A refused try may have made a copy all the same, but if the original has gone too, someone else moved it.
    fn explains<'a>(&self, before: &Sighting, now: &'a Sighting) -> Option<&'a SeenCopy> {
        let Move { from, key, to, .. } = self.made;
        let is_half_made = self.answer == Some(Answer::Refused) && now.copy(from, key).is_some();
        let has_come = now.in_folder(to).count() > before.in_folder(to).count();
        now.in_folder(to).last().filter(|_| has_come && (self.open_tries > 0 || is_half_made))
    }
}

impl Life {
    pub(super) fn tried(&mut self, made: Move) {
        let has_arrived = made.order.is_copied;
        let copies = self.seen.live().count().saturating_sub(has_arrived.into());
        let first = Attempt { made, answer: None, open_tries: 0, has_arrived, copies };
        let attempt = self.attempt.get_or_insert(first);
        *attempt =
            Attempt { made, answer: None, open_tries: attempt.open_tries.saturating_add(1), ..*attempt };
    }

    pub(super) fn answered(&mut self, answer: Answer) {
        let Some(attempt) = &mut self.attempt else { return (self.order, self.withdrawal) = (None, None) };
        attempt.answer = Some(answer);
        if matches!(answer, Answer::Stayed | Answer::Refused) {
            attempt.open_tries = attempt.open_tries.saturating_sub(1);
        }
    }

    /// A move that waits for an upload is tried at each pass, and more than two such tries add nothing to the record.
    pub fn is_still_trying(&self, made: Move) -> bool {
        self.attempt.is_some_and(|one| one.made == made && one.answer.is_none() && one.open_tries >= 2)
    }

    /// The last sighting, with as much of the watcher's move made as `now` shows.
    pub(super) fn expected(&self, now: &Sighting) -> Sighting {
        let mut expected = self.seen.clone();
        let Some(attempt) = self.attempt else { return expected };
        // A withdrawal makes a copy after all if the one that was to stay has been filed meanwhile.
        if attempt.made.order.is_copied {
            return now.clone();
        }
        let arrived = attempt.explains(&self.seen, now);
        expected.0.extend(arrived);
        // Someone may have filed the original after it was copied, so only a lower count shows that it has left.
        let Move { from, key, .. } = attempt.made;
        let original = self.seen.copy(from, key).filter(|_| attempt.has_arrived || arrived.is_some());
        if let Some(original) = original.filter(|original| !now.live().any(|copy| copy.is(original))) {
            let alike =
                |all: &Sighting| all.live().filter(|copy| copy.is_wanted() == original.is_wanted()).count();
            if alike(now) < alike(&expected) {
                expected.0.retain(|copy| !copy.is(original));
            }
        }
        expected
    }

    /// Notes the arrival and the end of an attempt, if `now` shows them.
    pub(super) fn follow_attempt(&mut self, now: &Sighting, circumstance: Circumstance, when: When) {
        let Some(mut attempt) = self.attempt.take() else { return };
        let Move { order, from, key, to } = attempt.made;
        if order.is_copied || attempt.explains(&self.seen, now).is_some() {
            self.echo = Some(if order.to == Target::Junk { Class::Spam } else { Class::Ham });
            if !std::mem::replace(&mut attempt.has_arrived, true) {
                self.arrive(attempt.made, when);
            }
        }
        let is_doubled =
            attempt.has_arrived && now.in_folder(to).next().is_some() && now.live().count() > attempt.copies;
        // A folder that is numbered anew has the original under another key.
        let renumbered =
            now.in_folder(from).next().filter(|_| is_doubled && circumstance == Circumstance::Upset);
        let original = now.copy(from, key).or(renumbered);
        if let Some(original) = original.filter(|_| !attempt.is_over()) {
            attempt.made.key = original.key;
            return self.attempt = Some(attempt);
        }
        let original = original.filter(|copy| copy.flags.is_mail());
        let is_whole = attempt.has_arrived && original.is_none();
        if is_whole && order.is_copied {
            self.arrive(attempt.made, when);
        }
        self.withdrawal.take_if(|_| attempt.answer != Some(Answer::CalledOff) || self.order == Some(order));
        // Whoever got in the way of a move may have meant to, so it is not made again.
        if !is_whole || order.is_copied {
            self.is_left_alone |= order.errand.is_a_guess();
            self.order.take_if(|standing| *standing == order);
        }
        // A server that says it has moved a message, and still shows the original, would do the same on the way back.
        let filed = now
            .live()
            .find(|copy| copy.is_wanted() && copy.folder != to)
            .filter(|_| order.errand.is_a_guess());
        let home = if attempt.answer == Some(Answer::Done) {
            filed.filter(|_| original.is_none())
        } else {
            original.or(filed)
        };
        if let Some(home) = home.filter(|_| is_doubled && !order.is_copied) {
            self.withdraw(home, to);
        }
    }

    fn arrive(&mut self, made: Move, when: When) {
        let Move { order, from, key, to } = made;
        self.unconfirmed = Some(made);
        self.trip = order.errand.is_a_guess().then_some(Trip { time: when.time, from, key: Some(key), to });
        match order.errand {
            Errand::Spam if self.order == Some(order) => {
                self.wait = Some(Wait { reason: Waiting::OwnVerdict, since: when.tick });
            }
            Errand::Return => self.wait = None,
            _ => {}
        }
        self.tally.moved += u64::from(matches!(order.errand, Errand::Spam | Errand::Keyword));
        self.tally.sorted += u64::from(order.errand == Errand::Sort);
    }

    /// Takes back the copy of a move that stopped half-way, so that the message is not there twice.
    fn withdraw(&mut self, original: &SeenCopy, copy_in: FolderKey) {
        let errand = self
            .order
            .map(|order| order.errand)
            .filter(|errand| !errand.is_a_guess())
            .unwrap_or(Errand::Return);
        let to =
            if original.purpose == Purpose::Junk { Target::Junk } else { Target::Folder(original.folder) };
        self.is_left_alone = true;
        self.withdrawal = Some(Order { errand, to, from: Some(copy_in), is_copied: true });
        self.order = self.withdrawal;
        self.wait.take_if(|wait| wait.reason == Waiting::OwnVerdict);
    }

    /// An order ends when no copy is left for it to move.
    pub(super) fn check_order(&mut self) {
        if self.attempt.is_some() {
            return;
        }
        if let Some(withdrawal) = self.withdrawal {
            let by_word = self.words.last().map(|word| self.correction_to(word.class));
            self.order = Some(Order { is_copied: true, ..self.order.or(by_word).unwrap_or(withdrawal) });
        }
        if self.next_step().is_none() {
            (self.order, self.withdrawal) = (None, None);
        }
    }

    fn may_move(&self, order: Order, copy: &SeenCopy) -> bool {
        copy.flags.is_mail()
            && (!order.is_copied || self.lies_in(order.to))
            && match order.from {
                Some(from) => copy.folder == from,
                None if order.errand.is_a_guess() => {
                    copy.is_movable() && order.to != Target::Folder(copy.folder)
                }
                None if order.to == Target::Junk => copy.is_wanted(),
                None => copy.purpose == Purpose::Junk && (order.is_copied || self.seen.wanted() == 0),
            }
    }

    fn lies_in(&self, target: Target) -> bool {
        if let Target::Folder(folder) = target {
            self.seen.in_folder(folder).next().is_some()
        } else {
            self.seen.in_junk()
        }
    }

    pub fn is_on_the_move(&self) -> bool {
        self.attempt.is_some()
    }

    pub(super) fn next_step(&self) -> Option<Step> {
        if self.gone.is_some() {
            return None;
        }
        let Some(attempt) = self.attempt else {
            let order = self.order?;
            let copy = self.seen.0.iter().find(|copy| self.may_move(order, copy))?;
            return Some(Step::Try { order, from: copy.folder, key: copy.key, is_copied: order.is_copied });
        };
        let Move { from, key, .. } = attempt.made;
        let Some(original) = self.seen.copy(from, key).filter(|_| !attempt.is_over()) else {
            return Some(Step::Look);
        };
        let goes_on = |order: &Order| {
            let may_finish = attempt.has_arrived
                && !order.is_copied
                && (original.flags.is_deleted || !order.errand.is_a_guess());
            order.to == attempt.made.order.to && (may_finish || self.may_move(*order, original))
        };
        let step = |order| Step::Try { order, from, key, is_copied: attempt.has_arrived };
        Some(self.order.filter(goes_on).map_or(Step::CallOff, step))
    }

    /// Whether a copy is back under the key from which the watcher moved it. Only a restored backup does that.
    pub fn is_restored(&self, now: &Sighting) -> bool {
        let original = self.trip.and_then(|trip| Some((trip.from, trip.key?)));
        original
            .is_some_and(|(from, key)| self.seen.copy(from, key).is_none() && now.copy(from, key).is_some())
    }
}
