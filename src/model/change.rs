//! The changes to a model. Its state follows from their sequence alone, which is what lets hosts share it.

use super::legacy::stored as legacy;
use super::lists::{ListEntry, Listing};
use super::reservoir::Reservoir;
use super::state::{Basis, Record, Slot};
use crate::error::Result;
use crate::features::correspondence::Sent;
use crate::features::identity::MessageId;
use crate::features::packed::PackedExample;
use crate::features::sample::Sample;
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

/// `wire` encodes it.
#[derive(Clone, Debug)]
pub enum Edit {
    Forget(MessageId),
    /// `None` takes the entry off its list.
    List {
        entry: ListEntry,
        listing: Option<Listing>,
    },
    Prune(Pruning),
    /// Ends a run of lessons: the learner takes them in.
    Settle,
    Learn {
        sample: Box<Sample>,
        legacy: legacy::Features,
        /// `None` under the paper's method, which has no learner.
        example: Option<PackedExample>,
        label: StoredLabel,
        basis: Basis,
    },
    Sent(Sent),
}

/// A message to learn.
#[derive(Clone, Copy)]
pub struct Learning<'a> {
    pub sample: &'a Sample,
    pub legacy: &'a legacy::Features,
    pub example: Option<&'a PackedExample>,
    pub label: &'a Label,
    pub basis: Basis,
}

impl Learning<'_> {
    /// Whether it gives a message that is known under this label the present features.
    pub fn refreshes(&self, slot: Slot, reservoir: &Reservoir) -> bool {
        self.example.is_some() && slot < reservoir.outdated_until
    }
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
    pub fn learn(sample: Sample, example: Option<PackedExample>, label: &Label, basis: Basis) -> Self {
        Self::Learn {
            sample: Box::new(sample),
            legacy: legacy::Features::default(),
            example,
            label: StoredLabel(label.clone()),
            basis,
        }
    }

    /// The same lesson, with features for the learner of an earlier version.
    pub(super) fn with_legacy(mut self, features: legacy::Features) -> Self {
        if let Self::Learn { legacy, .. } = &mut self {
            *legacy = features;
        }
        self
    }

    pub fn learning(&self) -> Option<Learning<'_>> {
        match self {
            Self::Learn { sample, legacy, example, label, basis } => {
                Some(Learning { sample, legacy, example: example.as_ref(), label: &label.0, basis: *basis })
            }
            _ => None,
        }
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
        let of_learning = |learning: Learning| {
            learning.sample.size()
                + learning.legacy.size()
                + learning.example.map_or(0, |example| example.bytes.len())
        };
        self.edit.learning().map_or(200, of_learning)
    }
}

/// What a change did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Added,
    /// It was there under another label, or on another list.
    Moved,
    Removed(u64),
    /// It was there under the same label, and now has the present features.
    Refreshed,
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
