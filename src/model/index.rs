//! The stored indexes, from LSH band keys, parties and shingles of ham to messages.
//!
//! A B-tree would rewrite a page for each of a message's keys. These are sorted runs instead: a commit
//! writes one new run and folds the small ones into it, so there are only a few at any size.

use super::state::{IndexState, RunInfo, Slot};
use crate::error::{Error, Result};
use crate::sketch::hash::Key;
use crate::sketch::run::{Posting, Run};
use crate::store::tables::{Reader, Table, Writer};

/// A run is folded into a newer one unless it is this many times larger.
const GROWTH: usize = 6;
/// With more forgotten messages than this, all runs are rewritten without them.
const MOST_DEAD: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Bands,
    HamShingles,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::Bands, Self::HamShingles];

    /// Runs stop growing here, which bounds the memory and time of one merge. Every message is looked up in
    /// each run of bands, but only a match in those of shingles.
    fn largest_run(self) -> usize {
        match self {
            Self::Bands => 16 << 20,
            Self::HamShingles => 1 << 20,
        }
    }
}

/// Spam and ham have separate band keys, so that neither crowds the other out of a look-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Spam,
    Ham,
}

impl Side {
    pub fn space(self) -> Key {
        Key(self as u64 + 1)
    }
}

fn read_run<'t>(tables: Reader<'t>, info: RunInfo, checked: bool) -> Result<Run<'t>> {
    let key = info.id.to_be_bytes();
    let bytes = if checked { tables.bytes(Table::Runs, &key)? } else { tables.mapped(Table::Runs, &key)? };
    let run = bytes.and_then(|bytes| Run::read(bytes, info.entries as usize));
    run.ok_or_else(|| Error::damaged("a part of its index is missing"))
}

pub struct Index<'a> {
    /// Newest first.
    pub runs: Vec<Run<'a>>,
    dead: &'a [Slot],
}

impl<'a> Index<'a> {
    pub fn open(tables: Reader<'a>, state: &'a IndexState, kind: Kind) -> Result<Self> {
        let runs = state.runs[kind as usize].iter().rev().map(|&info| read_run(tables, info, false));
        Ok(Self { runs: runs.collect::<Result<_>>()?, dead: &state.dead })
    }

    /// The messages under each key, up to `most` of the newest for each.
    pub fn find(&self, keys: impl Iterator<Item = u32>, most: usize) -> Vec<Slot> {
        let mut wanted: Vec<_> = keys.map(|key| (key, most)).collect();
        let (mut found, mut stretches) = (Vec::with_capacity(256), Vec::with_capacity(wanted.len()));
        // All keys take each step together, so that their waits for memory overlap.
        self.runs.iter().for_each(|run| wanted.iter().for_each(|&(key, _)| run.touch_filter(key)));
        for run in &self.runs {
            let asked = wanted.iter().enumerate().filter(|(_, (key, room))| *room > 0 && run.may_hold(*key));
            stretches.extend(asked.map(|(place, (key, _))| (place, run.stretch(*key))));
            stretches.iter().for_each(|(_, stretch)| stretch.touch());
            for (place, stretch) in stretches.drain(..) {
                let ((key, room), before) = (&mut wanted[place], found.len());
                found.extend(stretch.values(*key).map(Slot).filter(|&slot| self.is_live(slot)).take(*room));
                *room -= found.len() - before;
            }
        }
        found
    }

    #[inline]
    pub fn holds(&self, key: u32) -> bool {
        self.runs.iter().any(|run| run.may_hold(key) && run.values(key).any(|slot| self.is_live(Slot(slot))))
    }

    #[inline]
    fn is_live(&self, slot: Slot) -> bool {
        self.dead.binary_search(&slot).is_err()
    }
}

/// The changes of one transaction.
#[derive(Default)]
pub struct Update {
    added: [Vec<Posting>; 2],
    removed: Vec<Slot>,
}

impl Update {
    pub fn add(&mut self, kind: Kind, keys: impl Iterator<Item = u32>, slot: Slot) {
        self.added[kind as usize].extend(keys.map(|key| Posting::new(key, slot.0)));
    }

    pub fn remove(&mut self, slot: Slot) {
        self.removed.push(slot);
    }

    pub fn commit(self, writer: &mut Writer, state: &mut IndexState) -> Result<()> {
        state.dead.extend(self.removed);
        state.dead.sort_unstable();
        for (kind, mut entries) in
            Kind::ALL.into_iter().zip(self.added).filter(|(_, entries)| !entries.is_empty())
        {
            entries.sort_unstable();
            let is_small = |old: &RunInfo, new: usize| {
                (old.entries as usize) < GROWTH * new && old.entries as usize + new <= kind.largest_run()
            };
            while let Some(old) = state.runs[kind as usize].pop_if(|old| is_small(old, entries.len())) {
                take_run(writer, old, &mut entries)?;
            }
            put_run(writer, state, kind, entries)?;
        }
        if state.dead.len() > MOST_DEAD {
            for kind in Kind::ALL {
                for old in std::mem::take(&mut state.runs[kind as usize]) {
                    let mut entries = Vec::new();
                    take_run(writer, old, &mut entries)?;
                    put_run(writer, state, kind, entries)?;
                }
            }
            state.dead.clear();
        }
        Ok(())
    }
}

fn take_run(writer: &mut Writer, info: RunInfo, into: &mut Vec<Posting>) -> Result<()> {
    into.reserve_exact(info.entries as usize);
    into.extend(read_run(writer.reader(), info, true)?.entries());
    writer.delete(Table::Runs, &info.id.to_be_bytes()).map(drop)
}

fn put_run(writer: &mut Writer, state: &mut IndexState, kind: Kind, mut entries: Vec<Posting>) -> Result<()> {
    entries.retain(|entry| state.dead.binary_search(&Slot(entry.value())).is_err());
    if entries.is_empty() {
        return Ok(());
    }
    // The stable sort finds the sorted stretches and only merges them.
    entries.sort();
    let (count, id) = (entries.len(), state.next_run);
    let mut bytes = vec![0; Run::size(count)];
    Run::write(entries.into_iter(), count, &mut bytes);
    state.next_run = id.wrapping_add(1);
    state.runs[kind as usize].push(RunInfo { id, entries: count as u32 });
    writer.put_bytes(Table::Runs, &id.to_be_bytes(), &bytes)
}
