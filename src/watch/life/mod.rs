//! The life of one message, as a pure function of the events on its record.
//!
//! `Life::after` takes in one `event`, and `Life::due` gives the lesson and the move that then follow. Nothing here
//! reads a clock, a mailbox or a model. `rules` says what the owner meant by a change between two `sighting`s, and
//! `moves` takes the watcher's own doings out of that change first.

mod event;
mod moves;
mod rules;
mod sighting;

pub use event::{
    Answer, Circumstance, Class, Errand, Event, Lesson, Move, Opinion, Order, Past, Target, Trip, Wait,
    Waiting, When,
};
pub use moves::Step;
pub use sighting::{SeenCopy, Sighting};

use super::clock::{DAY, Tick};
use super::folder::FolderKey;
use super::store::Marks;
use crate::time::Time;
use bincode::{Decode, Encode};
use rules::{Change, Effect, Review};
use std::time::Duration;

/// A message that is in no folder is remembered for so many days, in case it comes back from Trash.
const DAYS_REMEMBERED: u32 = 90;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Tally {
    pub moved: u64,
    pub sorted: u64,
    pub rescued: u64,
    pub missed: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.moved = self.moved.saturating_add(other.moved);
        self.sorted = self.sorted.saturating_add(other.sorted);
        self.rescued = self.rescued.saturating_add(other.rescued);
        self.missed = self.missed.saturating_add(other.missed);
    }
}

/// How a message's lesson gets to the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Teaching {
    Now,
    /// The history has it from `correct` already.
    Again,
    /// With the old mail, within the day's allowance and without a row in the history.
    InBulk,
}

/// What the owner said of a message, with what `correct --undo` restores.
#[derive(Clone, Copy, Debug)]
struct Word {
    class: Class,
    was_in_junk: bool,
    lesson_before: Option<Lesson>,
    wait_before: Option<Waiting>,
}

#[derive(Clone, Debug, Default)]
pub struct Life {
    /// The last look that found it anywhere.
    seen: Sighting,
    /// Since when it has been in no folder that is read.
    gone: Option<Tick>,
    /// The last folder of wanted mail in which it lay.
    home: Option<FolderKey>,
    /// A keyword may be lost in a move, so it counts until the other one replaces it. `None` before the first look.
    marks: Option<Marks>,
    /// The keyword that a server may add because of a filter's move. It lasts until the owner opens the message.
    echo: Option<Class>,
    opinion: Option<Opinion>,
    /// No verdict moves it any more.
    is_left_alone: bool,
    /// It left Junk in a mass change.
    is_stray: bool,
    is_digest: bool,
    wait: Option<Wait>,
    lesson: Option<Lesson>,
    /// `None` once the model has the lesson.
    teaching: Option<Teaching>,
    words: Vec<Word>,
    order: Option<Order>,
    attempt: Option<moves::Attempt>,
    /// The way to remove a copy that half a move has left, unless a later order says which copy is to stay.
    withdrawal: Option<Order>,
    unconfirmed: Option<Move>,
    trip: Option<Trip>,
    /// Of the watcher's moves. The mistakes follow from `words`.
    tally: Tally,
}

/// All that the watcher owes a message. Each part stays due until an event says that it is done.
#[derive(Clone, Copy, Debug, Default)]
pub struct Due {
    pub confirmation: Option<Move>,
    pub lesson: Option<(Lesson, Teaching)>,
    pub verdict: bool,
    pub review: bool,
    pub step: Option<Step>,
    pub oblivion: bool,
}

/// What a change would say of a message, if the owner made it.
#[derive(Clone, Copy, Debug)]
pub struct Act {
    pub class: Class,
    /// The record has it as the other class.
    pub overturns: bool,
    /// It was copied out of Junk, and is still there.
    pub is_copy: bool,
}

impl Life {
    pub fn after(&mut self, event: &Event, when: When) {
        match *event {
            Event::Seen(ref now, circumstance) => self.see(now, circumstance, when),
            Event::Judged(opinion) => self.judge(opinion),
            Event::Reviewed { opinion, is_sender_rescued } => self.review(opinion, is_sender_rescued, when),
            Event::Tried(made) => self.tried(made),
            Event::Answered(answer) => self.answered(answer),
            Event::Confirmed => self.unconfirmed = None,
            Event::Corrected { class, is_in_model } => {
                self.say(class, self.seen.in_junk());
                self.teaching = (!is_in_model).then_some(Teaching::Again);
                self.order = Some(self.correction_to(class));
            }
            Event::CorrectionUndone => self.unsay(when),
            Event::Undone => {
                let back = |trip: Trip| Order {
                    from: Some(trip.to),
                    ..Order::new(Errand::Undo, Target::Folder(trip.from))
                };
                (self.order, self.wait, self.is_left_alone) = (self.trip.map(back), None, true);
            }
            Event::Taught => self.teaching = None,
            Event::Unteachable => (self.lesson, self.teaching) = (None, None),
            Event::LessonLost => self.teaching = self.lesson.and(self.teaching.or(Some(Teaching::InBulk))),
            Event::Written => (self.is_digest, self.gone) = (true, Some(when.tick)),
            Event::Adopted(ref past) => {
                let Past { seen, gone, marks, opinion, is_left_alone, wait, lesson, order, trip } =
                    (**past).clone();
                let home = trip.map(|trip| trip.from);
                let echo = wait.filter(|wait| wait.reason.is_as_spam()).map(|_| Class::Spam);
                *self = Self {
                    seen,
                    gone,
                    home,
                    marks,
                    echo,
                    opinion,
                    is_left_alone,
                    wait,
                    lesson,
                    order,
                    trip,
                    ..Self::default()
                };
            }
        }
        self.check_order();
    }

    /// `settling` is how long mail waits.
    pub fn due(&self, now: Tick, settling: Duration) -> Due {
        let is_there = self.gone.is_none() && self.seen.is_anywhere();
        let has_waited = |wait: Wait| match wait.reason {
            Waiting::Filed => is_there,
            Waiting::Copied => is_there && now.since(wait.since) >= DAY && self.seen.is_read_elsewhere(),
            Waiting::MassRescue => is_there && now.since(wait.since) >= settling && self.seen.is_read(),
            reason => (is_there || reason.is_as_spam()) && now.since(wait.since) >= settling,
        };
        let step = self.next_step();
        let lesson = self.lesson.zip(self.teaching).filter(|&(_, how)| is_there || how == Teaching::Now);
        let is_long_gone = self.gone.is_some_and(|since| now.since(since) > DAY * DAYS_REMEMBERED);
        Due {
            confirmation: self.unconfirmed,
            lesson,
            verdict: is_there && self.opinion.is_none() && (self.is_open_to_verdicts() || self.is_suspect()),
            review: step.is_none() && self.wait.is_some_and(has_waited),
            step,
            oblivion: is_long_gone && lesson.is_none() && !self.is_suspect(),
        }
    }

    fn see(&mut self, now: &Sighting, circumstance: Circumstance, when: When) {
        if !now.is_anywhere() {
            self.gone.get_or_insert(when.tick);
            // It may lie in a folder that is not read, so it does not count as deleted.
            self.wait.take_if(|_| circumstance == Circumstance::Upset);
            return;
        }
        let before = self.expected(now);
        let was_read = self.seen.is_read();
        self.follow_attempt(now, circumstance, when);
        let change = Change { life: self, before: &before, now, circumstance, tick: when.tick };
        let effect = change.effect().filter(|_| !self.is_digest);
        // A keyword moves nothing, so the watcher does what it would have done had it known.
        let has_own_move = self.trip.is_some_and(|trip| now.in_folder(trip.to).next().is_some());
        let order = match effect {
            Some(Effect::Wait(Waiting::Keyword)) => Some(Order::new(Errand::Keyword, Target::Junk)),
            Some(Effect::Learn(Lesson::Taught(Class::Spam))) if now.is_movable() && !now.in_junk() => {
                Some(self.correction_to(Class::Spam))
            }
            Some(Effect::Learn(Lesson::Taught(Class::Ham))) if has_own_move => {
                Some(self.correction_to(Class::Ham))
            }
            _ => None,
        };
        if self.echo.is_some() && was_read != now.is_read() {
            self.echo = None;
        }
        if let Some(effect) = effect {
            self.take_effect(effect, before.in_junk(), when);
            self.is_left_alone = true;
        }
        if circumstance == Circumstance::FirstRun && matches!(effect, Some(Effect::Learn(_))) {
            self.teaching = Some(Teaching::InBulk);
        }
        self.order = order.or(self.order);
        self.trip.take_if(|_| !has_own_move);
        let is_back = self.gone.take().is_some() && self.opinion.is_some();
        self.is_left_alone |= is_back || (now.wanted() > 0 && !now.is_movable());
        self.home = now.live().find(|copy| copy.is_wanted()).map(|copy| copy.folder).or(self.home);
        let (old, new) = (self.marks.unwrap_or_default(), now.marks());
        self.marks = Some(Marks {
            junk: new.junk || (old.junk && !new.not_junk),
            not_junk: new.not_junk || (old.not_junk && !new.junk),
        });
        self.seen = now.clone();
    }

    fn take_effect(&mut self, effect: Effect, was_in_junk: bool, when: When) {
        match effect {
            Effect::Learn(Lesson::Taught(class)) => self.say(class, was_in_junk),
            Effect::Learn(_) if matches!(self.lesson, Some(Lesson::Taught(_))) => self.wait = None,
            Effect::Learn(lesson) => {
                (self.lesson, self.teaching, self.wait) = (Some(lesson), Some(Teaching::Now), None)
            }
            Effect::Wait(reason) => {
                self.wait = Some(Wait { reason, since: when.tick });
                // The history gets a row for it, and the journal a sample in case it is deleted.
                if reason.is_as_spam() {
                    (self.opinion, self.echo, self.order) = (None, Some(Class::Spam), None);
                }
            }
            Effect::Stray => (self.wait, self.order, self.is_stray) = (None, None, true),
            Effect::Nothing => self.wait = None,
        }
    }

    /// The owner has said what it is, which ends all that the watcher had in mind for it.
    fn say(&mut self, class: Class, was_in_junk: bool) {
        self.words.push(Word {
            class,
            was_in_junk,
            lesson_before: self.lesson,
            wait_before: self.waits_for(),
        });
        (self.lesson, self.teaching) = (Some(Lesson::Taught(class)), Some(Teaching::Now));
        (self.wait, self.order, self.trip, self.is_stray, self.is_left_alone) =
            (None, None, None, false, true);
    }

    fn unsay(&mut self, when: When) {
        let word = self.words.pop();
        (self.lesson, self.teaching) = (word.and_then(|word| word.lesson_before), None);
        self.wait = word.and_then(|word| Some(Wait { reason: word.wait_before?, since: when.tick }));
        self.order =
            word.map(|word| self.correction_to(if word.was_in_junk { Class::Spam } else { Class::Ham }));
    }

    fn correction_to(&self, class: Class) -> Order {
        Order::new(Errand::Correction, if class == Class::Spam { Target::Junk } else { self.way_home() })
    }

    fn way_home(&self) -> Target {
        self.home.map_or(Target::Inbox, Target::Folder)
    }

    fn judge(&mut self, opinion: Option<Opinion>) {
        let is_first = self.opinion.is_none();
        self.opinion = Some(opinion.or(self.opinion).unwrap_or_default());
        let Some(Opinion { is_spam, folder, .. }) = opinion else { return self.is_left_alone = true };
        if self.is_open_to_return() {
            self.order = (!is_spam).then(|| Order::new(Errand::Return, self.way_home()));
        } else if self.is_open_to_verdicts() {
            let sorting = folder.filter(|_| is_first && self.seen.category().is_none());
            self.order = match sorting {
                _ if is_spam => Some(Order::new(Errand::Spam, Target::Junk)),
                Some(folder) => Some(Order::new(Errand::Sort, Target::Folder(folder))),
                None => self.order.filter(|order| order.errand == Errand::Sort),
            };
        }
    }

    fn review(&mut self, opinion: Option<Opinion>, is_sender_rescued: bool, when: When) {
        let Some(reason) = self.waits_for() else { return };
        if opinion.is_some() && self.is_open_to_return() {
            self.judge(opinion);
        }
        let effect = match opinion.or(self.opinion.filter(|_| self.gone.is_some())) {
            Some(opinion) => Review { life: self, reason, opinion, is_sender_rescued }.effect(),
            None => None,
        };
        self.take_effect(effect.unwrap_or(Effect::Nothing), reason.is_as_rescue(), when);
    }

    /// What `now` would say of the message, if the owner brought it about.
    pub fn act(&self, now: &Sighting, when: When) -> Option<Act> {
        let mut trial = self.clone();
        trial.see(now, Circumstance::Usual, when);
        let is_copy = trial.waits_for() == Some(Waiting::Copied) && self.waits_for() != Some(Waiting::Copied);
        let word = trial.words.get(self.words.len());
        let class = word.map(|word| word.class).or(is_copy.then_some(Class::Ham))?;
        let is_spam = self.seen.in_junk() || self.is_stray || self.is_learned_as(Class::Spam);
        let overturns = if class == Class::Spam { self.is_learned_as(Class::Ham) } else { is_spam };
        // Filing wanted mail says nothing about spam, however much of it there is.
        let is_filing = !overturns && class == Class::Ham && now.category() != self.seen.category();
        (!is_filing).then_some(Act { class, overturns, is_copy })
    }

    /// Whether a look that shows `now` is worth an event.
    pub fn is_news(&self, now: &Sighting) -> bool {
        match now.is_anywhere() {
            true => {
                self.gone.is_some()
                    || self.marks.is_none()
                    || self.seen != *now
                    || self.next_step() == Some(Step::Look)
            }
            false => self.gone.is_none(),
        }
    }

    /// It lies untouched in the inbox, where a verdict may move it.
    pub fn is_open_to_verdicts(&self) -> bool {
        self.gone.is_none()
            && !self.is_left_alone
            && !self.is_digest
            && self.seen.is_movable()
            && !self.seen.in_junk()
    }

    /// It lies unread where the watcher's verdict put it, and another verdict may bring it back.
    pub fn is_open_to_return(&self) -> bool {
        let is_ours = self.waits_for() == Some(Waiting::OwnVerdict) && self.trip.is_some();
        is_ours && self.gone.is_none() && self.seen.in_junk() && !self.seen.is_read_in_junk()
    }

    /// Whether `undo` has something to take back or to call off.
    pub fn was_moved_since(&self, since: Time) -> bool {
        let is_pending = self.order.is_some_and(|order| order.errand.is_a_guess());
        self.gone.is_none() && self.trip.map_or(is_pending, |trip| trip.time >= since)
    }

    /// Whether it may have to be learned after it has been deleted.
    pub fn needs_sample(&self) -> bool {
        let is_on_its_way = self.order.is_some_and(|order| order.errand == Errand::Spam);
        self.is_suspect() || is_on_its_way || self.teaching == Some(Teaching::Now)
    }

    pub fn is_suspect(&self) -> bool {
        self.waits_for().is_some_and(Waiting::is_as_spam)
    }

    pub fn is_rescued(&self) -> bool {
        self.lesson == Some(Lesson::Taught(Class::Ham))
    }

    pub fn is_learned_as(&self, class: Class) -> bool {
        self.lesson.and_then(Lesson::class) == Some(class)
    }

    pub fn was_seen(&self) -> bool {
        self.seen.is_anywhere()
    }

    pub fn is_gone(&self) -> bool {
        self.gone.is_some()
    }

    pub fn has_lesson(&self) -> bool {
        self.lesson.is_some()
    }

    pub fn opinion(&self) -> Option<Opinion> {
        self.opinion
    }

    fn waits_for(&self) -> Option<Waiting> {
        self.wait.map(|wait| wait.reason)
    }

    /// `None` if it is in no folder that is read.
    pub fn seen(&self) -> Option<&Sighting> {
        Some(&self.seen).filter(|seen| self.gone.is_none() && seen.is_anywhere())
    }

    /// A message is one mistake at most: the owner's last word, against what it was taken for before the first.
    pub fn tally(&self) -> Tally {
        let Some((first, last)) = self.words.first().zip(self.words.last()) else { return self.tally };
        let was_spam = first.was_in_junk || first.lesson_before.and_then(Lesson::class) == Some(Class::Spam);
        let is_rescued = last.class == Class::Ham
            && first.was_in_junk
            && first.lesson_before != Some(Lesson::Taught(Class::Ham));
        Tally {
            missed: (last.class == Class::Spam && !was_spam).into(),
            rescued: is_rescued.into(),
            ..self.tally
        }
    }
}
