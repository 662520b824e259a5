//! Asks the policy about each message, and teaches what it decides.

use super::folder::FolderKey;
use super::policy::{self, Case, Class, Step};

use super::track::{Content, Delivery, Errand, Status, Whereabouts};
use super::{Event, QUIET_TIME, Watcher};
use crate::engine::training::{Lesson, Training};
use crate::error::Result;
use crate::history::Draft;
use crate::label::Label;
use crate::mailbox::source::guarded;
use crate::time::Time;
use ahash::{AHashMap, AHashSet};

/// A message that is in no folder is remembered for so many days, in case it comes back from Trash.
const DAYS_REMEMBERED: u32 = 90;

/// `category` is that of the folder which holds the message.
pub fn lesson_of(step: Step, category: Option<&Label>) -> Option<Lesson> {
    let label =
        |class| if class == Class::Spam { Label::Spam } else { category.cloned().unwrap_or(Label::Ham) };
    match step {
        Step::Correct(class) => Some(Lesson::Learn(label(class))),
        Step::Refile => Some(Lesson::Learn(label(Class::Ham))),
        Step::Presume(class) => Some(Lesson::Presume(label(class))),
        Step::Sent => Some(Lesson::Sent),
        Step::Become(_) | Step::Review(_) | Step::Suspect => None,
    }
}

pub fn status_after(step: Step, status: Status, now: Time) -> Status {
    match step {
        Step::Become(status) => status,
        Step::Correct(Class::Spam) | Step::Presume(Class::Spam) => Status::Spam,
        Step::Correct(Class::Ham) => Status::Rescued,
        Step::Refile if status == Status::Rescued => status,
        Step::Refile | Step::Presume(Class::Ham) => Status::Ham,
        Step::Suspect => Status::Guessed(now),
        Step::Sent => Status::Sent,
        Step::Review(_) => status,
    }
}

/// Steps that need the message itself.
type Due = AHashMap<Delivery, (Step, Whereabouts)>;

/// A step that has been taken, and that the journal has yet to hear of.
struct Taken {
    delivery: Delivery,
    step: Step,
    draft: Draft,
    sample: Option<Vec<u8>>,
    is_judged_ham: bool,
}

impl Watcher<'_> {
    /// The lessons that `work` pushes are durable when this returns.
    pub(super) fn train<T>(&mut self, work: impl FnOnce(&mut Self, &mut Training) -> Result<T>) -> Result<T> {
        let shared = self.shared;
        let changed = shared.engine.train(shared.user, None, |training| work(self, training))?;
        changed.delay.iter().for_each(|text| log::warn!("{text}"));
        Ok(changed.value.value)
    }

    pub(super) fn whereabouts(&self) -> AHashMap<Delivery, Whereabouts> {
        let mut all = AHashMap::<_, Whereabouts>::with_capacity(self.journal.tracks.len());
        for (&key, folder) in &self.journal.folders {
            let category = self.category_of(Some(key)).map(|_| key);
            for copy in folder.copies.values() {
                if let Content::Message(delivery) | Content::Backup(delivery) = copy.content {
                    all.entry(delivery).or_default().add(folder.facts.purpose, category, copy);
                }
            }
        }
        all
    }

    fn category_of(&self, key: Option<FolderKey>) -> Option<&Label> {
        self.folder(key?)?.category.as_ref()
    }

    /// The owner's corrections come first, because they may change what the waiting mail is judged to be.
    pub(super) fn learn(&mut self) -> Result<()> {
        self.set_backups_aside();
        let (corrections, reviews) =
            self.ask_policy().into_iter().partition(|(_, (step, _))| !matches!(step, Step::Review(_)));
        self.teach(corrections)?;
        self.waiting_lessons(|watcher| watcher.teach(reviews))
    }

    /// Takes the steps that teach nothing, and returns the others. One of those is asked for again until it is taken.
    fn ask_policy(&mut self) -> Due {
        let clock = self.clock();
        let mut whereabouts = self.whereabouts();
        for &delivery in self.journal.tracks.keys() {
            whereabouts.entry(delivery).or_default();
        }
        let may_be_aside = self.rounds.aside_changed.is_some_and(|time| time.elapsed() < QUIET_TIME);
        let lacks_marks = self.journal.facts.lacks_marks;
        let mut due = Due::new();
        for (delivery, mut now) in whereabouts {
            let track = self.journal.track(delivery);
            let mut before = track.seen;
            if lacks_marks {
                before.marks = now.places.marks;
            }
            now.is_set_aside |= may_be_aside && track.gone.is_none();
            let case = Case {
                status: track.status,
                before,
                now,
                is_old: false,
                was_gone: track.gone.is_some(),
                clock,
            };
            match policy::decide(&case) {
                _ if now.is_leaving => {}
                Step::Become(_)
                    if track.gone.is_some_and(|since| since < clock.now.days_earlier(DAYS_REMEMBERED))
                        && !now.is_anywhere() =>
                {
                    if !now.is_set_aside && !track.is_owed {
                        self.journal.forget(delivery);
                    }
                }
                Step::Become(status) => self.note_step(delivery, Step::Become(status), now),
                step => drop(due.insert(delivery, (step, now))),
            }
        }
        self.journal.change_facts(|facts| facts.lacks_marks = false);
        due
    }

    fn note_step(&mut self, delivery: Delivery, step: Step, now: Whereabouts) {
        let time = self.now;
        self.journal.change_track(delivery, |track| {
            track.status = status_after(step, track.status, time);
            if now.is_anywhere() {
                (track.seen, track.gone) = (track.seen.followed_by(now.places), None);
            } else {
                track.gone.get_or_insert(time);
            }
            // What the owner has decided on is not the watcher's to undo.
            if matches!(step, Step::Correct(_) | Step::Refile) {
                track.trip = None;
            }
        });
    }

    fn teach(&mut self, due: Due) -> Result<()> {
        if due.is_empty() {
            return Ok(());
        }
        let rescued = self.journal.tracks.values().filter(|track| track.status == Status::Rescued);
        let rescued_senders: AHashSet<_> = rescued.filter_map(|track| track.sender).collect();
        let shared = self.shared;
        let mut taken = Vec::new();
        let fetched = self.train(|watcher, training| {
            let (teacher, judges) = (training.teacher(), shared.engine.judges(shared.user)?);
            let categories: AHashMap<_, _> = watcher
                .folders
                .iter()
                .filter_map(|folder| Some((folder.key(), folder.category.as_ref()?)))
                .collect();
            let mut take = |delivery: Delivery, raw: Option<&[u8]>| {
                let Some(&(mut step, now)) = due.get(&delivery) else { return Ok(()) };
                let track = watcher.journal.track(delivery);
                let is_judged = matches!(step, Step::Review(_) | Step::Suspect);
                let judged =
                    raw.filter(|_| is_judged).map(|raw| shared.judge(&judges, raw, step == Step::Suspect));
                let judged = judged.transpose()?.flatten();
                let standing = judged.as_ref().map(|judged| judged.verdict.standing());
                if let Step::Review(class) = step {
                    let has_rescued_sender =
                        track.sender.is_some_and(|sender| rescued_senders.contains(&sender));
                    step = policy::after_review(class, track.status, standing, has_rescued_sender);
                }
                let (mut draft, sample) =
                    judged.map(|judged| (judged.draft, judged.sample)).unwrap_or_default();
                let category = now.places.category.and_then(|key| categories.get(&key).copied());
                if let Some(lesson) = lesson_of(step, category) {
                    let prepared = match raw {
                        Some(raw) => guarded(|| {
                            let reading = &teacher.read(&lesson, raw);
                            draft = teacher.draft(&shared.recorder, reading);
                            teacher.prepare_reading(&lesson, reading)
                        })
                        .ok()
                        .flatten(),
                        None => watcher
                            .journal
                            .samples
                            .get(&delivery)
                            .and_then(|sample| teacher.prepare_kept(&lesson, sample)),
                    };
                    match prepared {
                        Some(prepared) => training.push(prepared)?,
                        None => step = Step::Become(Status::Unlearned),
                    }
                }
                // Once it is deleted, it cannot be judged again.
                let may_be_learned =
                    standing.is_some_and(|standing| standing.is_spam || !standing.is_vouched_for);
                let is_judged_ham = standing.is_some_and(|standing| !standing.is_spam);
                taken.push(Taken {
                    delivery,
                    step,
                    draft,
                    is_judged_ham,
                    sample: sample.filter(|_| may_be_learned),
                });
                Ok(())
            };
            let (present, gone): (Vec<_>, Vec<_>) = due.iter().partition(|(_, (_, now))| now.is_anywhere());
            gone.into_iter().try_for_each(|(&delivery, _)| take(delivery, None))?;
            let present = present.into_iter().map(|(&delivery, _)| delivery).collect();
            Ok(watcher.bodies.fetch(
                &mut *watcher.store,
                &watcher.folders,
                &watcher.journal,
                present,
                &mut take,
            ))
        })?;
        self.note_lessons(taken, &due)?;
        fetched
    }

    fn note_lessons(&mut self, taken: Vec<Taken>, due: &Due) -> Result<()> {
        let (mut spam, mut ham) = (0, 0);
        let (mut marked, mut returning) = (AHashMap::new(), AHashMap::new());
        for Taken { delivery, mut step, draft, sample, is_judged_ham } in taken {
            let (before, now) = (self.journal.track(delivery), due[&delivery].1);
            if is_judged_ham && matches!(before.status, Status::Moved(_)) && !now.is_read_in_junk {
                returning.insert(delivery, (Class::Ham, before.trip));
                step = Step::Become(Status::Unread);
            }
            self.note_step(delivery, step, now);
            let lesson = lesson_of(step, self.category_of(now.places.category));
            match lesson.as_ref().and_then(Lesson::label) {
                Some(Label::Spam) => spam += 1,
                Some(_) => ham += 1,
                None => {}
            }
            if step == Step::Suspect {
                self.journal.set_sample(delivery, sample);
                self.record(delivery, draft, crate::history::Action::Kept);
            } else if let Some(action) = lesson.and_then(|lesson| lesson.action()) {
                self.record(delivery, draft, action);
            }
            if let Step::Correct(class) = step {
                self.count_mistake(before.status, before.seen.in_junk(), class)?;
                // A keyword moves nothing, so the watcher does what it would have done had it known.
                let is_ours = matches!(before.status, Status::Moved(_)) && !now.places.in_wanted();
                let is_misplaced =
                    if class == Class::Spam { now.is_movable && !now.places.in_junk() } else { is_ours };
                marked.extend(is_misplaced.then_some((delivery, (class, before.trip))));
            }
        }
        self.plan_corrections(&marked, Errand::Correction);
        self.plan_corrections(&returning, Errand::Return);
        self.journal.commit()?;
        (self.tell)(Event::Learned { spam, ham, left: None })
    }

    /// A correction that only confirms a verdict is no mistake.
    pub(super) fn count_mistake(&mut self, status: Status, was_in_junk: bool, class: Class) -> Result<()> {
        match class {
            Class::Spam if !was_in_junk && status != Status::Spam => (self.tell)(Event::Missed),
            Class::Ham if was_in_junk && status != Status::Rescued => (self.tell)(Event::Rescued),
            _ => Ok(()),
        }
    }
}
