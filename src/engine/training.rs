//! Teaches lessons, in batches that bound memory. Every lesson of every front end goes through here.

use super::Engine;
use super::checks::Checks;
use super::reports::Reports;
use super::sharing::Changed;
use crate::error::Result;
use crate::features::correspondence::Sent;
use crate::features::parameters::ModelOptions;
use crate::features::reading::Reading;
use crate::history::seal::is_sealed;
use crate::label::Label;
use crate::model::Model;
use crate::model::change::{Change, Edit, Outcome};
use crate::model::state::Basis;
use crate::model::users::User;
use std::path::Path;

/// A batch is committed when it takes this much memory.
const BATCH_SIZE: usize = 64 << 20;

/// What to do with a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Lesson {
    Learn(Label),
    /// The user has only let this label stand. It replaces no other, and the learner may doubt it.
    Presume(Label),
    /// The user wrote it.
    Sent,
    Forget,
}

impl Lesson {
    pub fn label(&self) -> Option<&Label> {
        match self {
            Self::Learn(label) | Self::Presume(label) => Some(label),
            Self::Sent | Self::Forget => None,
        }
    }
}

/// A lesson on one message, reduced to what the model keeps of it.
pub struct Prepared(pub(super) Edit);

/// Prepares lessons for one model, on any thread.
#[derive(Clone, Copy)]
pub struct Teacher<'a> {
    pub(super) model: &'a Model,
    checks: &'a Checks,
    pub(super) site_model: &'a Path,
}

impl Teacher<'_> {
    /// `None` if the message has neither a header nor text.
    pub fn prepare(self, lesson: &Lesson, raw: &[u8]) -> Option<Prepared> {
        self.prepare_reading(lesson, &self.read(lesson, raw))
    }

    /// For those who want more of the message than its lesson.
    pub fn read<'m>(self, lesson: &Lesson, raw: &'m [u8]) -> Reading<'m> {
        self.checks.read_for(lesson, raw)
    }

    /// The same for a whole archive, before the lesson is known. It asks no server.
    pub fn read_archived(self, raw: &[u8]) -> Reading<'_> {
        self.checks.read_stamped(raw)
    }

    pub fn prepare_reading(self, lesson: &Lesson, reading: &Reading) -> Option<Prepared> {
        Some(Prepared(match lesson {
            _ if reading.is_empty() => return None,
            // A digest quotes spam, so it is kept out of the model wherever its reader files it.
            _ if is_sealed(self.site_model, reading) => self.model.forgetting(reading),
            Lesson::Learn(label) => self.model.learning(reading, label, Basis::Taught),
            Lesson::Presume(label) => self.model.learning(reading, label, Basis::Presumed),
            Lesson::Sent => Edit::Sent(Sent { id: self.model.id_of(reading), ..Sent::of(reading) }),
            Lesson::Forget => self.model.forgetting(reading),
        }))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub added: u64,
    pub moved: u64,
    pub removed: u64,
    pub unchanged: u64,
}

impl Tally {
    pub fn has_changed(self) -> bool {
        self.added + self.moved + self.removed > 0
    }
}

pub struct Trained<T> {
    pub value: T,
    pub tally: Tally,
}

impl Engine {
    /// Teaches the user's model, or else the site's, the lessons that `work` pushes. They are durable and in effect
    /// when it returns. With `options`, a missing model is made.
    pub fn train<T>(
        &self,
        user: Option<&User>,
        options: Option<&ModelOptions>,
        work: impl FnOnce(&mut Training) -> Result<T>,
    ) -> Result<Changed<Trained<T>>> {
        let mut reports = None;
        let changed = self.change(user, options, |model| {
            let mut training = Training {
                teacher: Teacher {
                    model,
                    checks: &self.settings.checks,
                    site_model: &self.settings.site_model,
                },
                batch: Vec::new(),
                size: 0,
                tally: Tally::default(),
                is_last: true,
                reports: self.reports(user, model),
            };
            let value = work(&mut training)?;
            training.batch.extend(training.is_last.then(|| Edit::Settle.into()));
            training.commit()?;
            reports = training.reports;
            Ok(Trained { value, tally: training.tally })
        })?;
        reports.map_or(Ok(()), |reports| self.pass_on(reports)).unwrap_or_else(warn_of_site);
        Ok(changed)
    }
}

/// The lesson itself holds all the same.
fn warn_of_site(error: crate::Error) {
    log::warn!("{error}; so users' reports do not reach the site's model");
}

pub struct Training<'a> {
    teacher: Teacher<'a>,
    batch: Vec<Change>,
    size: usize,
    tally: Tally,
    is_last: bool,
    reports: Option<Reports>,
}

impl<'a> Training<'a> {
    pub fn teacher(&self) -> Teacher<'a> {
        self.teacher
    }

    /// Says that another `Engine::train` follows soon. These lessons become durable, but the learner is fitted only then.
    pub fn postpone_fit(&mut self) {
        self.is_last = false;
    }

    pub fn push(&mut self, lesson: Prepared) -> Result<()> {
        if let Some(Err(error)) =
            self.reports.as_mut().map(|reports| reports.note(self.teacher.model, &lesson.0))
        {
            warn_of_site(error);
            self.reports = None;
        }
        let change = Change::from(lesson.0);
        self.size += change.size();
        self.batch.push(change);
        if self.size >= BATCH_SIZE { self.commit() } else { Ok(()) }
    }

    fn commit(&mut self) -> Result<()> {
        for (change, outcome) in self.batch.iter().zip(self.teacher.model.apply(&self.batch)?) {
            match outcome {
                _ if matches!(change.edit, Edit::Settle) => {}
                Outcome::Added => self.tally.added += 1,
                Outcome::Moved => self.tally.moved += 1,
                Outcome::Removed(count) => self.tally.removed += count,
                Outcome::Unchanged | Outcome::Refreshed => self.tally.unchanged += 1,
            }
        }
        self.batch.clear();
        self.size = 0;
        Ok(())
    }
}
