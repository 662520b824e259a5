//! Feeds lessons to a model, one at a time or in batches that bound memory.

use super::checks::Checks;
use crate::error::{Error, Result};
use crate::features::correspondence::Sent;
use crate::features::reading::Reading;
use crate::label::Label;
use crate::model::Model;
use crate::model::change::{Change, Edit, Outcome};
use crate::model::state::Basis;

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
    /// `None` if the message has neither a header nor text.
    pub fn edit_for(&self, model: &Model, checks: &Checks, raw: &[u8]) -> Option<Edit> {
        self.read(checks, raw, |reading| self.edit_of(model, reading))
    }

    /// Checks the sender only if the lesson depends on it.
    pub fn read<T>(&self, checks: &Checks, raw: &[u8], work: impl FnOnce(&Reading) -> T) -> T {
        if self.label().is_some() { checks.read_to_learn(raw, work) } else { Reading::with(raw, work) }
    }

    pub fn label(&self) -> Option<&Label> {
        match self {
            Self::Learn(label) | Self::Presume(label) => Some(label),
            Self::Sent | Self::Forget => None,
        }
    }

    pub fn edit_of(&self, model: &Model, reading: &Reading) -> Option<Edit> {
        match self {
            _ if reading.is_empty() => None,
            Self::Learn(label) => Some(model.learning(reading, label, Basis::Taught)),
            Self::Presume(label) => Some(model.learning(reading, label, Basis::Presumed)),
            Self::Sent => Some(Edit::Sent(Sent::of(reading))),
            Self::Forget => Some(model.forgetting(reading)),
        }
    }

    /// Teaches one message, durably and with effect at once. Returns whether anything changed.
    pub fn teach(&self, model: &Model, checks: &Checks, raw: &[u8]) -> Result<bool> {
        let edit = self.edit_for(model, checks, raw).ok_or_else(|| Error::invalid("the message is empty"))?;
        let outcomes = model.apply(&[edit.into(), Edit::Settle.into()])?;
        Ok(!matches!(outcomes.first(), Some(Outcome::Unchanged | Outcome::Refreshed)))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub added: u64,
    pub moved: u64,
    pub removed: u64,
    pub unchanged: u64,
}

pub struct Training<'a> {
    model: &'a Model,
    batch: Vec<Change>,
    size: usize,
    tally: Tally,
}

impl<'a> Training<'a> {
    pub fn new(model: &'a Model) -> Self {
        Self { model, batch: Vec::new(), size: 0, tally: Tally::default() }
    }

    pub fn push(&mut self, edit: Edit) -> Result<()> {
        let change = Change::from(edit);
        self.size += change.size();
        self.batch.push(change);
        if self.size >= BATCH_SIZE { self.commit() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Tally> {
        self.batch.push(Edit::Settle.into());
        self.commit()?;
        Ok(self.tally)
    }

    /// Makes the lessons so far durable. The learner takes them in at the next `finish`.
    pub fn commit(&mut self) -> Result<()> {
        for (change, outcome) in self.batch.iter().zip(self.model.apply(&self.batch)?) {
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
