//! The blacklist, and the senders of ham that it must spare.
//!
//! The blacklist is a counting Bloom filter of spam by sender, beside a Linear Bloom filter of the day
//! of each sender's last spam. Both are cut into shards of one page, so a lesson rewrites one page.

use super::state::{ClassId, Record, SenderState};
use crate::error::{Error, Result};
use crate::sketch::bloom::Shape;
use crate::sketch::counting::CountingBloom;
use crate::sketch::hash::{Key, reduce};
use crate::sketch::linear::LinearBloom;
use crate::store::tables::{Reader, Table, Writer};
use crate::time::Day;
use std::sync::LazyLock;

/// The chance that a stranger is taken for a sender of spam stays below this.
pub const ERROR_RATE: f64 = 1e-4;
const SHARD_CAPACITY: usize = 70;
/// The shards double at this mean load. It is below their capacity, because loads are uneven.
const MEAN_LOAD: u64 = 60;
/// Among the senders of ham, this counts every received ham that has an origin.
const ANY_ORIGIN: Key = Key(0);

pub fn shape() -> Shape {
    static SHAPE: LazyLock<Shape> = LazyLock::new(|| Shape::for_capacity(SHARD_CAPACITY, ERROR_RATE));
    *SHAPE
}

pub struct Shard<B> {
    pub counts: CountingBloom<B>,
    pub days: LinearBloom<B>,
}

impl<'a> Shard<&'a [u8]> {
    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        let Shape { cells, hashes } = shape();
        let parts = bytes.split_at_checked(cells).filter(|(_, days)| days.len() == 2 * cells);
        let (counts, days) =
            parts.ok_or_else(|| Error::damaged("a part of its blacklist has the wrong size"))?;
        Ok(Self { counts: CountingBloom::over(counts, hashes), days: LinearBloom::over(days, hashes) })
    }

    /// Checks its checksum, as a look-up for one sender does not.
    fn find(tables: Reader<'a>, number: u32) -> Result<Option<Self>> {
        tables.bytes(Table::SpamSenders, &number.to_be_bytes())?.map(Self::read).transpose()
    }

    fn to_owned(&self) -> Shard<Vec<u8>> {
        let hashes = shape().hashes;
        let (counts, days) = (self.counts.bytes().to_vec(), self.days.bytes().to_vec());
        Shard { counts: CountingBloom::over(counts, hashes), days: LinearBloom::over(days, hashes) }
    }
}

fn shard_of(sender: Key, state: SenderState) -> u32 {
    reduce(sender.0, state.shards.max(1) as usize) as u32
}

/// What has been learned from one sender.
#[derive(Clone, Copy, Debug, Default)]
pub struct History {
    /// Stops at 255.
    pub spam: u8,
    pub last_spam: Option<Day>,
    pub ham: u32,
}

impl History {
    pub fn with(self, more: Self) -> Self {
        Self {
            spam: self.spam.saturating_add(more.spam),
            last_spam: self.last_spam.max(more.last_spam),
            ham: self.ham.saturating_add(more.ham),
        }
    }
}

pub fn history(tables: Reader, state: SenderState, sender: Key) -> Result<History> {
    let mut history = History { ham: ham_from(tables, sender)?, ..History::default() };
    let shard = tables.mapped(Table::SpamSenders, &shard_of(sender, state).to_be_bytes())?;
    if let Some(shard) = shard.map(Shard::read).transpose()?.filter(|shard| shard.counts.contains(sender)) {
        (history.spam, history.last_spam) = (shard.counts.count(sender), Some(Day(shard.days.query(sender))));
    }
    Ok(history)
}

fn ham_from(tables: Reader, sender: Key) -> Result<u32> {
    Ok(tables.get(Table::HamSenders, &sender.0.to_be_bytes())?.unwrap_or(0))
}

/// How much ham could have shown that a list or a service brings ham. A copy in Sent has come through none, and ham
/// of earlier formats is not filed under its own.
pub fn ham_with_origin(tables: Reader) -> Result<u32> {
    ham_from(tables, ANY_ORIGIN)
}

fn count_ham(writer: &mut Writer, sender: Key, step: i32) -> Result<()> {
    match ham_from(writer.reader(), sender)?.saturating_add_signed(step) {
        0 => writer.delete(Table::HamSenders, &sender.0.to_be_bytes()).map(drop),
        count => writer.put(Table::HamSenders, &sender.0.to_be_bytes(), &count),
    }
}

#[derive(Clone, Copy)]
pub enum Step {
    Add(Day),
    Remove,
}

/// The changes of one transaction to the blacklist.
#[derive(Default)]
pub struct Update {
    steps: Vec<(Key, Step)>,
    /// Build it anew from the records, which also takes back days and saturated counters.
    pub rebuild: bool,
}

impl Update {
    /// Puts a message on its sender's record, or takes it off.
    pub fn count(&mut self, writer: &mut Writer, record: &Record, step: Step) -> Result<()> {
        if record.class == ClassId::SPAM {
            self.steps.extend(record.sender.map(|sender| (sender, step)));
            return Ok(());
        }
        let step = if matches!(step, Step::Add(_)) { 1 } else { -1 };
        let mut keys = record
            .sender
            .into_iter()
            .chain(record.origin.0.filter(|origin| origin.is_received).map(|_| ANY_ORIGIN));
        keys.try_for_each(|key| count_ham(writer, key, step))
    }

    pub fn commit(mut self, writer: &mut Writer, state: &mut SenderState) -> Result<()> {
        let capacity = u64::from(state.shards.max(1)) * MEAN_LOAD;
        if !self.rebuild {
            self.take_steps(writer, state)?;
        }
        if !self.rebuild && state.distinct <= capacity {
            return Ok(());
        }
        self.steps.clear();
        for row in writer.reader().rows(Table::Records, b"")? {
            let record: Record = row?.decode()?;
            let sender = record.sender.filter(|_| record.class == ClassId::SPAM);
            self.steps.extend(sender.map(|sender| (sender, Step::Add(record.learned.day()))));
        }
        self.steps.sort_unstable_by_key(|step| step.0);
        let distinct = self.steps.chunk_by(|a, b| a.0 == b.0).count() as u64;
        *state = SenderState { shards: distinct.div_ceil(MEAN_LOAD).next_power_of_two() as u32, distinct: 0 };
        writer.clear(Table::SpamSenders)?;
        self.take_steps(writer, state)
    }

    fn take_steps(&mut self, writer: &mut Writer, state: &mut SenderState) -> Result<()> {
        let layout = *state;
        self.steps.sort_by_key(|step| step.0);
        for steps in self.steps.chunk_by(|a, b| shard_of(a.0, layout) == shard_of(b.0, layout)) {
            let number = shard_of(steps[0].0, layout);
            let mut shard = match Shard::find(writer.reader(), number)? {
                Some(stored) => stored.to_owned(),
                None => Shard { counts: CountingBloom::new(shape()), days: LinearBloom::new(shape()) },
            };
            for &(sender, step) in steps {
                let before = shard.counts.count(sender);
                match step {
                    Step::Add(day) => {
                        shard.counts.add(sender);
                        shard.days.insert(sender, day.0);
                        state.distinct += u64::from(before == 0);
                    }
                    Step::Remove => {
                        shard.counts.remove(sender);
                        state.distinct = state.distinct.saturating_sub((before == 1).into());
                        self.rebuild |= before == u8::MAX;
                    }
                }
            }
            let bytes = [shard.counts.bytes(), shard.days.bytes()].concat();
            writer.put_bytes(Table::SpamSenders, &number.to_be_bytes(), &bytes)?;
        }
        Ok(())
    }
}
