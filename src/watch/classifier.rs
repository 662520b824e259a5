//! What the watcher needs of the model and the history. The simulation puts its own in place of `Shared`'s.

use super::Shared;
use super::life::Opinion;
use crate::digest::{Scope, compose};
use crate::engine::training::{Lesson, Training};
use crate::error::Result;
use crate::features::identity::MessageId;
use crate::features::parameters::ModelOptions;
use crate::features::reading::Reading;
use crate::features::sample::sender_key;
use crate::filter::verdict::Verdict;
use crate::history::{Action, Actor, Correction, Draft, Place};
use crate::label::Label;
use crate::mail::envelope::Envelope;
use crate::mailbox::source::guarded;
use crate::sketch::hash::Key;
use crate::text::printable;
use crate::time::Time;
use bincode::{Decode, Encode};

/// One delivery of a message, in whatever folder and however it was moved there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct Delivery(pub Key);

impl Delivery {
    /// The same message may be delivered twice, but then its newest Received field or its recipient differs.
    fn of(id: MessageId, reading: &Reading) -> Self {
        let names = ["received", "delivered-to", "x-original-to", "envelope-to"];
        let trace = names.into_iter().filter_map(|name| reading.message.header.raw(name));
        let words =
            trace.flat_map(|value| value.split(u8::is_ascii_whitespace)).filter(|word| !word.is_empty());
        Self(words.map(Key::of).fold(id.key(), Key::then))
    }
}

#[derive(Clone, Copy)]
pub struct Identity {
    pub delivery: Delivery,
    pub sender: Option<Key>,
}

impl Identity {
    fn of(reading: &Reading) -> Self {
        let sender = reading.message.author.as_ref().map(sender_key);
        Self { delivery: Delivery::of(MessageId::of(reading), reading), sender }
    }
}

#[derive(Default)]
pub struct Judged {
    /// Without its folder.
    pub opinion: Opinion,
    /// The category of ham to which it clearly belongs.
    pub category: Option<Label>,
    /// Safe for a terminal.
    pub subject: String,
    pub verdict: Option<Verdict>,
    pub draft: Draft,
    /// For learning it once it is deleted.
    pub sample: Option<Vec<u8>>,
}

pub enum Material<'a> {
    Message(&'a [u8]),
    Sample(&'a [u8]),
}

/// Takes the lessons of one batch.
pub trait Pupil {
    /// `None` if nothing can be learned from it.
    fn learn(&mut self, lesson: &Lesson, material: Material) -> Result<Option<Draft>>;

    /// Parses an old message only once, to say which it is and to learn what `decide` makes of that.
    fn learn_old(&mut self, raw: &[u8], decide: &mut dyn FnMut(Identity) -> Option<Lesson>) -> Result<()>;
}

pub type Lessons<'a> = &'a mut dyn FnMut(&mut dyn Pupil) -> Result<()>;

pub trait Classifier {
    /// `None` if the message cannot be parsed.
    fn identify(&self, raw: &[u8]) -> Option<Identity>;

    /// The key under which the journal of an earlier release has the message.
    fn former_delivery(&self, raw: &[u8]) -> Option<Delivery>;

    /// Spam always gets a sample. `None` if the message cannot be parsed.
    fn judge(&self, raw: &[u8], wants_sample: bool) -> Result<Option<Judged>>;

    /// The lessons are durable when this returns. Unless `is_last`, the learner takes them in at a later call.
    fn train(&self, is_last: bool, lessons: Lessons) -> Result<()>;

    /// Differs whenever a lesson or a list has changed the model.
    fn revision(&self) -> Result<u64>;

    /// How many messages the model has ever learned. A missing model is made.
    fn lessons_learned(&self) -> Result<u32>;

    /// Whether the model knows a category well enough to file mail by it.
    fn can_sort(&self, category: &Label) -> Result<bool>;

    /// Gives back the memory that a large batch took.
    fn release(&self) {}

    /// The rows are written when this returns, unless the history cannot be used.
    fn record(&self, rows: Vec<(Delivery, Draft, Action)>);

    fn locate(&self, places: Vec<(u64, Place)>);

    /// Those after this one, in their order.
    fn corrections(&self, after: Time) -> Vec<Correction>;

    /// A mail that lists what was junked since then. `None` if it would have nothing to say.
    fn digest(&self, since: Time) -> Result<Option<Vec<u8>>>;
}

/// The real model and history, as one mailbox uses them.
pub struct Account<'a> {
    pub shared: &'a Shared<'a>,
    pub name: &'a str,
}

impl Classifier for Account<'_> {
    fn identify(&self, raw: &[u8]) -> Option<Identity> {
        guarded(|| Identity::of(&Reading::parse(raw))).ok()
    }

    fn former_delivery(&self, raw: &[u8]) -> Option<Delivery> {
        guarded(|| Delivery::of(crate::model::former_id(raw), &Reading::parse(raw))).ok()
    }

    fn judge(&self, raw: &[u8], wants_sample: bool) -> Result<Option<Judged>> {
        let (judges, envelope) = (self.shared.engine.judges(self.shared.user)?, &Envelope::default());
        let judge = || {
            let mut reading = judges.read(raw, envelope);
            let verdict = judges.judge(&mut reading, envelope)?;
            let standing = verdict.standing();
            Ok(Judged {
                opinion: Opinion {
                    is_spam: standing.is_spam,
                    is_spam_by_itself: standing.is_spam_by_itself,
                    is_vouched_for: standing.is_vouched_for,
                    folder: None,
                },
                category: verdict.clear_category().cloned(),
                subject: printable(&reading.message.header.text("subject"), 100),
                draft: judges.draft(&self.shared.recorder, &reading, envelope, &verdict),
                sample: (wants_sample || standing.is_spam).then(|| judges.sample(&reading)),
                verdict: Some(verdict),
            })
        };
        guarded(judge).ok().transpose()
    }

    fn train(&self, is_last: bool, lessons: Lessons) -> Result<()> {
        let Shared { engine, user, .. } = *self.shared;
        let changed = engine.train(user, None, |training| {
            if !is_last {
                training.postpone_fit();
            }
            lessons(&mut Batch { shared: self.shared, training })
        })?;
        changed.delay.iter().for_each(|text| log::warn!("{text}"));
        Ok(())
    }

    fn revision(&self) -> Result<u64> {
        self.shared.engine.revision(self.shared.user)
    }

    fn lessons_learned(&self) -> Result<u32> {
        let Shared { engine, user, .. } = *self.shared;
        let make = || engine.change(user, Some(&ModelOptions::default()), |_| Ok(0)).map(|made| made.value);
        engine.lessons_learned(user)?.map_or_else(make, Ok)
    }

    fn can_sort(&self, category: &Label) -> Result<bool> {
        self.shared.engine.open(self.shared.user)?.read(|contents| Ok(contents.can_tell_apart(category)))
    }

    fn release(&self) {
        self.shared.engine.release(self.shared.user);
    }

    fn record(&self, rows: Vec<(Delivery, Draft, Action)>) {
        let Shared { recorder, user, .. } = self.shared;
        let is_empty = rows.is_empty();
        for (delivery, draft, action) in rows {
            recorder.add(draft, Actor::watcher(self.name, delivery.0.0, *user), action);
        }
        if !is_empty {
            recorder.flush();
        }
    }

    fn locate(&self, places: Vec<(u64, Place)>) {
        self.shared.recorder.locate(self.name, places);
    }

    fn corrections(&self, after: Time) -> Vec<Correction> {
        self.shared.recorder.corrections(self.name, after)
    }

    fn digest(&self, since: Time) -> Result<Option<Vec<u8>>> {
        let Shared { engine, user, recorder, .. } = self.shared;
        recorder.flush();
        let digest = compose(engine, &Scope { since, user: *user, account: Some(self.name) })?;
        Ok((digest.junked + digest.troubled_accounts > 0).then_some(digest.raw))
    }
}

struct Batch<'a, 'b> {
    shared: &'a Shared<'a>,
    training: &'a mut Training<'b>,
}

impl Pupil for Batch<'_, '_> {
    fn learn(&mut self, lesson: &Lesson, material: Material) -> Result<Option<Draft>> {
        let teacher = self.training.teacher();
        let prepare = || match material {
            Material::Message(raw) => {
                let reading = &teacher.read(lesson, raw);
                Some((
                    teacher.draft(&self.shared.recorder, reading),
                    teacher.prepare_reading(lesson, reading)?,
                ))
            }
            Material::Sample(sample) => Some((Draft::default(), teacher.prepare_kept(lesson, sample)?)),
        };
        let Some((draft, prepared)) = guarded(prepare).ok().flatten() else { return Ok(None) };
        self.training.push(prepared).map(|()| Some(draft))
    }

    fn learn_old(&mut self, raw: &[u8], decide: &mut dyn FnMut(Identity) -> Option<Lesson>) -> Result<()> {
        let teacher = self.training.teacher();
        let prepare = || {
            let reading = &teacher.read_archived(raw);
            teacher.prepare_reading(&decide(Identity::of(reading))?, reading)
        };
        guarded(prepare).ok().flatten().map_or(Ok(()), |prepared| self.training.push(prepared))
    }
}
