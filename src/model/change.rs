//! The changes to a model. Its state follows from their sequence alone, which is what lets hosts share it.

use super::lists::{Entry, Listing};
use super::state::{Record, Slot};
use crate::error::Result;
use crate::features::sample::{MessageId, Sample};
use crate::label::{Label, StoredLabel};
use crate::store::tables::{Reader, Table};
use crate::time::Time;
use bincode::{Decode, Encode};

#[derive(Clone, Debug, Encode, Decode)]
pub struct Change {
    pub edit: Edit,
    pub time: Time,
    /// Set on what a host offers when it joins: that must not undo a later decision.
    pub only_if_newer: bool,
}

#[derive(Clone, Debug, Encode, Decode)]
pub enum Edit {
    Learn {
        sample: Sample,
        label: StoredLabel,
    },
    Forget(MessageId),
    /// `None` takes the entry off its list.
    List {
        entry: Entry,
        listing: Option<Listing>,
    },
    Prune(Pruning),
    /// Ends a run of lessons: the learner takes them in.
    Settle,
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Pruning {
    /// Drops what was learned before this time.
    pub before: Option<Time>,
    /// Drops all but so many of the newest messages of each label.
    pub keep: Option<u64>,
}

impl Pruning {
    /// The messages that it drops, with when each was learned.
    pub fn doomed(self, tables: Reader) -> Result<Vec<(Time, Slot)>> {
        let mut all = Vec::new();
        for row in tables.rows(Table::Records, b"")? {
            let row = row?;
            let record: Record = row.decode()?;
            all.push((record.class, record.learned, Slot::from_key(row.key)?));
        }
        all.sort_unstable();
        let by_age = all.chunk_by(|a, b| a.0 == b.0).flat_map(|class| class.iter().rev().zip(0..));
        let is_doomed =
            |time, newer| self.before.is_some_and(|t| time < t) || self.keep.is_some_and(|n| newer >= n);
        Ok(by_age.filter(|(row, newer)| is_doomed(row.1, *newer)).map(|(row, _)| (row.1, row.2)).collect())
    }
}

impl Edit {
    pub fn learn(sample: Sample, label: &Label) -> Self {
        Self::Learn { sample, label: StoredLabel(label.clone()) }
    }
}

impl From<Edit> for Change {
    fn from(edit: Edit) -> Self {
        Self { edit, time: Time::now(), only_if_newer: false }
    }
}

impl Change {
    /// Roughly the memory that it takes.
    pub fn size(&self) -> usize {
        if let Edit::Learn { sample, .. } = &self.edit { sample.size() } else { 200 }
    }
}

/// What a change did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Added,
    /// It was there under another label, or on another list.
    Moved,
    Removed(u64),
    Unchanged,
}

impl Outcome {
    /// The outcome of replacing `old` with `new`.
    pub fn between<T: PartialEq>(old: Option<T>, new: Option<T>) -> Self {
        match (old, new) {
            (old, new) if old == new => Self::Unchanged,
            (None, _) => Self::Added,
            (_, None) => Self::Removed(1),
            _ => Self::Moved,
        }
    }
}
