//! Work on a model as a whole: export, import, compaction and verification.

use super::contents::Contents;
use super::examples::Held;
use super::fitting::{self, Part};
use super::index::{Kind, Side};
use super::outbox::{self, AHEAD_KEY, POSITION_KEY};
use super::reservoir::Reservoir;
use super::state::{Known, Record, Slot, State};
use super::{Model, legacy, migration, senders};
use crate::error::{Error, Result};
use crate::store::archive;
use crate::store::folder::Folder;
use crate::store::tables::Table;
use std::io::{Read, Write};
use std::path::Path;

impl Model {
    /// Writes everything but a shared model's place in its stream.
    pub fn export(&self, out: impl Write) -> Result<()> {
        self.export_rows(|table, key| (table, key) != (Table::Meta, POSITION_KEY), out).map(drop)
    }

    /// Returns the position of the state that it wrote, if that is a state of the stream.
    pub(super) fn export_rows(
        &self,
        wanted: impl Fn(Table, &[u8]) -> bool,
        out: impl Write,
    ) -> Result<Option<outbox::Position>> {
        let mut out = Some(out);
        self.read(|contents| {
            let out =
                out.take().ok_or_else(|| Error::invalid("the model changed while it was read; try again"))?;
            archive::write(contents.tables, &wanted, out)?;
            let is_ahead = contents.tables.bytes(Table::Meta, AHEAD_KEY)?.is_some();
            Ok(outbox::position(contents.tables)?.filter(|_| !is_ahead))
        })
    }

    /// Makes the export the model at `path`. A model that has learned anything stays unless `replace` is set.
    pub fn import(path: &Path, input: impl Read, replace: bool) -> Result<()> {
        let folder = Folder(path.to_owned());
        let lock = folder.lock()?;
        if !replace {
            Self::require_vacant(path)?;
        }
        lock.replace(|database| {
            archive::read(input, database)?;
            migration::upgrade(database)?;
            let draft = Self::over(database.clone(), None)?;
            draft.stop_sharing()?;
            draft.verify()
        })
    }

    /// Fails if an import would replace a model that has learned anything.
    pub fn require_vacant(path: &Path) -> Result<()> {
        let Some(model) = Self::find(path)? else { return Ok(()) };
        let has_learned = model.read(|contents| {
            Ok(contents.state.next_slot.0 > 0
                || contents.tables.count(Table::Lists)? + contents.tables.count(Table::Sent)? > 0)
        })?;
        if has_learned {
            return Err(Error::invalid("a model is already there; add --force to replace it").at(path));
        }
        Ok(())
    }

    /// Rewrites the model without its free pages.
    pub fn compact(path: &Path) -> Result<()> {
        Self::open(path)?;
        let folder = Folder(path.to_owned());
        let lock = folder.lock()?;
        let old = Self::open(path)?;
        lock.replace(|database| {
            old.read(|contents| archive::copy(contents.tables, database))?;
            migration::upgrade(database)?;
            database.write(fitting::mend)
        })
    }

    /// Makes a copy that stands alone.
    pub fn copy_to(&self, path: &Path) -> Result<()> {
        Folder(path.to_owned()).lock()?.replace(|database| {
            self.read(|contents| archive::copy(contents.tables, database))?;
            migration::upgrade(database)?;
            Self::over(database.clone(), None)?.stop_sharing()
        })
    }

    pub fn file_size(&self) -> Result<u64> {
        self.database.length()
    }

    /// Checks what only a write would meet. It waits for other writers.
    pub fn verify_free_pages(&self) -> Result<()> {
        self.database.check_free_pages().map_err(|error| self.naming(error))
    }

    /// Checks every checksum, and that the tables agree with each other.
    pub fn verify(&self) -> Result<()> {
        self.read(|contents| {
            for table in Table::ALL {
                contents.tables.rows(table, b"")?.try_for_each(|row| row?.value().map(drop))?;
            }
            verify_records(contents)?;
            verify_learner(contents)?;
            legacy::verify(contents.tables, &contents.state)
        })
    }
}

fn require(holds: bool, fault: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::damaged(fault)) }
}

fn verify_records(contents: &Contents) -> Result<()> {
    let (tables, parameters) = (contents.tables, &contents.sampler.parameters);
    let (bands, mut counted) = (contents.index(Kind::Bands)?, contents.state.clone());
    counted.classes.iter_mut().for_each(|class| class.messages = 0);
    // Each band key adds to this sum and each index entry takes from it, in any order.
    let mut balance = 0u64;
    let weigh = |key: u32, slot: Slot| crate::sketch::hash::Key(key.into()).derive(slot.0);
    for row in tables.rows(Table::Records, b"")? {
        let row = row?;
        let (slot, record): (_, Record) = (Slot::from_key(row.key)?, row.decode()?);
        counted.class_mut(record.class)?.messages += 1;
        require(slot < contents.state.next_slot, "a message has a number that was never given")?;
        require(
            tables.get(Table::Ids, &record.id.0)? == Some(Known::Held(slot)),
            "a message has lost its id",
        )?;
        let side = record.side();
        let signature = contents.sampler.hasher.unpack(record.signature);
        let keys = parameters.banding.keys(&signature, side.space()).map(|key| key.high());
        balance =
            keys.chain(record.party_keys()).fold(balance, |sum, key| sum.wrapping_add(weigh(key, slot)));
        if let Some(sender) = record.sender {
            let history = senders::history(tables, contents.state.senders, sender)?;
            let is_counted = match side {
                Side::Spam => history.last_spam >= Some(record.learned.day()),
                Side::Ham => history.ham > 0,
            };
            require(is_counted, "a sender is missing from its filter")?;
        }
    }
    let entries = bands.runs.iter().flat_map(|run| run.entries());
    let live = entries.filter(|entry| contents.state.index.dead.binary_search(&Slot(entry.value())).is_err());
    let balance =
        live.fold(balance, |balance, entry| balance.wrapping_sub(weigh(entry.key(), Slot(entry.value()))));
    require(balance == 0, "its index does not match its messages")?;
    contents.index(Kind::HamShingles)?;
    let messages = |state: &State| state.classes.iter().map(|class| class.messages).collect::<Vec<_>>();
    require(messages(&counted) == messages(&contents.state), "its counts do not match its messages")
}

fn verify_learner(contents: &Contents) -> Result<()> {
    let reservoir = Reservoir::load(contents.tables, &contents.state)?;
    let all = Held::all(contents.tables)?;
    for held in &all {
        let record = Record::read(contents.tables, held.slot)?;
        require((record.id, record.class) == (held.card.id, held.class), "an example has no message")?;
        held.labelled(&held.packed(contents.tables)?, held.class)?;
    }
    for (id, _) in contents.state.each_class() {
        let examples = all.iter().filter(|held| held.class == id).count();
        require(examples == reservoir.holding(id).examples as usize, "its counts do not match its examples")?;
        contents.weights(Part::Class(id))?;
    }
    contents.weights(Part::Starter)?;
    contents.trust().map(drop)
}
