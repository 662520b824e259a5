//! Judging and teaching with a draft for the history. With a recorder that is off, no draft costs anything.

use super::Engine;
use super::judges::Judges;
use super::kept_sample::{Form, KeptSample};
use super::sharing::Changed;
use super::training::{Lesson, Teacher};
use crate::auth::origin::Origin;
use crate::error::Result;
use crate::features::parameters::ModelOptions;
use crate::features::reading::Reading;
use crate::features::sample::Sampler;
use crate::filter::explain::Explanation;
use crate::filter::verdict::Verdict;
use crate::history::seal::is_sealed;
use crate::history::{Action, Actor, Clues, Draft, Known, NearestSpam, Recorder, Via};
use crate::mail::envelope::Envelope;
use crate::model::Model;
use crate::model::users::User;
use crate::parallel::lock;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

const WORDS_EACH_WAY: usize = 4;
/// In bytes. A shorter word tells a reader nothing.
const SHORTEST_WORD: usize = 4;

impl Lesson {
    /// `None` for the user's own mail, of which the history keeps nothing.
    pub fn action(&self) -> Option<Action> {
        match self {
            Self::Learn(label) => Some(Action::Learned(label.clone())),
            Self::Presume(label) => Some(Action::Settled(label.clone())),
            Self::Forget => Some(Action::Forgot),
            Self::Sent => None,
        }
    }
}

impl Judges {
    /// For a reading that has been judged.
    pub fn draft(
        &self,
        recorder: &Recorder,
        reading: &Reading,
        envelope: &Envelope,
        verdict: &Verdict,
    ) -> Draft {
        if !recorder.is_on() || reading.is_own_digest {
            return Draft::default();
        }
        let form = if recorder.is_busy() { Form::Loose } else { Form::Packed };
        let clues =
            if recorder.keeps_words() { self.clues(reading, envelope, verdict) } else { clues_of(verdict) };
        self.known_in(form, reading, envelope, verdict).judged(verdict, &clues).into()
    }

    /// As a watcher records it.
    pub fn known(&self, reading: &Reading, envelope: &Envelope, verdict: &Verdict) -> Known {
        self.known_in(Form::Packed, reading, envelope, verdict)
            .judged(verdict, &self.clues(reading, envelope, verdict))
    }

    fn known_in(&self, form: Form, reading: &Reading, envelope: &Envelope, verdict: &Verdict) -> Known {
        let sample = KeptSample::for_model(self.model(), reading, form);
        let known = Known::new(sample.identity(), reading, &self.addressed(envelope), sample.encode());
        Known { label: verdict.evidence.known.clone(), ..known }
    }

    /// With the words that counted. A word with a digit may be a code or an account's number, and is never kept.
    fn clues(&self, reading: &Reading, envelope: &Envelope, verdict: &Verdict) -> Clues {
        let explained =
            self.with_case(reading, envelope, |case| Explanation::new(case, verdict)).unwrap_or_default();
        let is_telling = |word: &String| word.len() >= SHORTEST_WORD && !word.contains(char::is_numeric);
        let [spam_words, ham_words] = [explained.spam_words, explained.ham_words].map(|words| {
            words.into_iter().map(|word| word.text).filter(is_telling).take(WORDS_EACH_WAY).collect()
        });
        Clues { spam_words, ham_words, ..clues_of(verdict) }
    }
}

fn clues_of(verdict: &Verdict) -> Clues {
    let nearest = verdict.evidence.likeness.and_then(|likeness| likeness.nearest);
    let nearest = nearest.map(|one| NearestSpam {
        id: format!("{:032x}", u128::from_be_bytes(one.id.0)),
        learned: one.learned.0,
        similarity: one.similarity,
    });
    Clues { nearest, ..Clues::default() }
}

/// Without a model, the sample suits the one that a lesson would make.
fn known_to(model: Option<&Model>, reading: &Reading) -> Known {
    let sample = match model {
        Some(model) => KeptSample::for_model(model, reading, Form::Packed),
        None => KeptSample::of(&Sampler::new(ModelOptions::default().parameters()), reading, Form::Packed),
    };
    let label = model.and_then(|model| sample.held_by(model).ok()?.1);
    Known { label, ..Known::new(sample.identity(), reading, &Envelope::default(), sample.encode()) }
}

impl Teacher<'_> {
    pub fn draft(self, recorder: &Recorder, reading: &Reading) -> Draft {
        let has_row = recorder.is_on() && !is_sealed(self.site_model, reading);
        if has_row { known_to(Some(self.model), reading).into() } else { Draft::default() }
    }
}

/// The rows of one run of `train` or `forget`: those of the messages whose labels it changes. A run that changes
/// many is the import of an archive, which is no event in anyone's mail and gets no rows.
pub struct Run<'a> {
    recorder: &'a Recorder,
    lesson: &'a Lesson,
    changes: AtomicUsize,
    drafts: Mutex<Vec<Draft>>,
}

impl<'a> Run<'a> {
    const MOST_CHANGES: usize = 200;

    pub fn new(recorder: &'a Recorder, lesson: &'a Lesson) -> Self {
        Self { recorder, lesson, changes: AtomicUsize::new(0), drafts: Mutex::default() }
    }

    fn is_archive(&self) -> bool {
        self.changes.load(Ordering::Relaxed) > Self::MOST_CHANGES
    }

    /// On any thread. The draft goes to `push`, in the order of the messages.
    pub fn draft(&self, teacher: Teacher, reading: &Reading) -> Option<Draft> {
        if !self.recorder.is_on() || self.lesson.action().is_none() || self.is_archive() {
            return None;
        }
        let is_news = teacher
            .model
            .read(|contents| Ok(contents.label_of_message(reading)? != self.lesson.label()))
            .ok()?;
        self.changes.fetch_add(is_news.into(), Ordering::Relaxed);
        is_news.then(|| teacher.draft(self.recorder, reading))
    }

    pub fn push(&self, draft: Option<Draft>) {
        lock(&self.drafts).extend(draft);
    }

    /// Once the lessons are committed.
    pub fn record(self, engine: &Engine, user: Option<&User>) {
        if let Some(action) = self.lesson.action().filter(|_| !self.is_archive()) {
            let is_for_site = engine.settings.user_models.is_none();
            let drafts =
                std::mem::take(&mut *lock(&self.drafts)).into_iter().map(|draft| draft.for_site(is_for_site));
            self.recorder.add_all(drafts, Actor::new(Via::Train, user), action);
        }
    }
}

impl Engine {
    /// `classify`, with a draft from the same reading.
    pub fn classify_drafted(
        &self,
        recorder: &Recorder,
        raw: &[u8],
        envelope: &Envelope,
        user: Option<&User>,
    ) -> Result<(Verdict, Draft)> {
        self.within_limits(raw, || {
            let judges = self.judges(user)?;
            let mut reading = judges.read(raw, envelope);
            let verdict = judges.judge(&mut reading, envelope)?;
            let traced =
                (recorder.is_on() && envelope.client.is_none()).then(|| self.traced(&reading, envelope));
            let draft = judges.draft(recorder, &reading, traced.as_ref().unwrap_or(envelope), &verdict);
            Ok((verdict, draft.for_site(self.settings.user_models.is_none())))
        })
    }

    /// A pipe and spamd are told no client and no sender, so the header stands in for them, as in the daemon's log.
    fn traced(&self, reading: &Reading, envelope: &Envelope) -> Envelope {
        let header = reading.message.outermost_header();
        let Origin { client, sender, .. } =
            Origin::of(reading.raw, header, envelope, self.settings.checks.trust());
        Envelope { client, sender: envelope.sender.clone().or(sender), ..envelope.clone() }
    }

    /// `teach` for the actor's user, and then the row.
    pub fn teach_recorded(
        &self,
        recorder: &Recorder,
        actor: Actor,
        lesson: &Lesson,
        raw: &[u8],
    ) -> Result<Changed<bool>> {
        let user = actor.user.as_ref();
        let (draft, taught) = self.within_limits(raw, || {
            let reading = self.settings.checks.read_for(lesson, raw);
            // The draft comes first, because it notes what the model held.
            let has_row = recorder.is_on() && !is_sealed(&self.settings.site_model, &reading);
            let model = has_row.then(|| self.models.of(user).find().ok()).flatten();
            let draft =
                model.map_or_else(Draft::default, |model| known_to(model.as_deref(), &reading).into());
            Ok((draft, self.teach_reading(lesson, &reading, user)?))
        })?;
        if let Some(action) = lesson.action() {
            recorder.add(draft.for_site(self.settings.user_models.is_none()), actor, action);
        }
        Ok(taught)
    }
}
