//! A model as one of many copies: following a stream of changes, and starting again from a snapshot.

use super::change::{Change, Edit};
use super::contents::Contents;
use super::examples::{self, Held};
use super::lists::Listed;
use super::outbox::{self, AHEAD_KEY, PARCEL_SIZE, POSITION_KEY, Position};
use super::state::{Basis, ClassId, Known, Record};
use super::{Model, correspondents, editor, legacy, migration};
use crate::error::{Error, Result};
use crate::features::identity::MessageId;
use crate::features::parameters::Parameters;
use crate::features::sample::Sample;
use crate::store::folder::Folder;
use crate::store::tables::{Row, Table, Writer};
use crate::store::{archive, codec};
use std::io::{Read, Write};
use std::path::Path;

/// One entry of the stream.
pub struct Step {
    pub position: Position,
    /// The name that it had in its sender's outbox.
    pub parcel: Vec<u8>,
    pub changes: Vec<Change>,
}

/// `None` unless the bytes are changes that a model with these parameters could have made.
pub fn decode_changes(bytes: &[u8], parameters: &Parameters) -> Option<Vec<Change>> {
    let fits =
        |sample: &Sample| sample.signature.as_ref().is_none_or(|s| s.0.len() == parameters.hashes as usize);
    let is_sound = |change: &Change| match &change.edit {
        Edit::Learn { sample, example, .. } => {
            fits(sample) && example.as_ref().is_none_or(examples::is_sound)
        }
        Edit::List { entry, .. } => entry.is_sound(),
        Edit::Sent(_) | Edit::Forget(_) | Edit::Prune(_) | Edit::Settle => true,
    };
    codec::decode::<Vec<Change>>(bytes).ok().filter(|changes| changes.iter().all(is_sound))
}

impl Model {
    /// `None` unless the model is shared.
    pub fn position(&self) -> Result<Option<Position>> {
        self.read(|contents| outbox::position(contents.tables))
    }

    /// Makes the model shared from this position on, unless it already is.
    pub fn start_sharing(&self, position: &Position) -> Result<()> {
        self.write(|writer| match outbox::position(writer.reader())? {
            Some(_) => Ok(()),
            None => writer.put(Table::Meta, POSITION_KEY, position),
        })
    }

    /// Applies entries and moves the position in one commit. Returns false, and does nothing, if another
    /// process has moved the model on from `from`.
    pub fn advance(&self, from: &Position, steps: &[Step]) -> Result<bool> {
        self.write(|writer| {
            if outbox::position(writer.reader())?.is_none_or(|position| position.chain != from.chain) {
                return Ok(false);
            }
            // One at a time, so that how entries are batched leaves no trace.
            for step in steps {
                editor::apply(writer, &self.sampler, &step.changes)?;
                if (1..100).contains(&step.parcel.len()) {
                    writer.delete(Table::Outbox, &step.parcel)?;
                }
                writer.put(Table::Meta, POSITION_KEY, &step.position)?;
            }
            Ok(true)
        })
    }

    /// Whether it has applied changes that the stream has not put in order.
    pub fn is_ahead(&self) -> Result<bool> {
        self.read(|contents| Ok(contents.tables.bytes(Table::Meta, AHEAD_KEY)?.is_some()))
    }

    /// Gives the outbox its effect on this host now. The changes stay in it, to be sent later.
    pub fn anticipate_outbox(&self) -> Result<()> {
        let is_done = |contents: &Contents| {
            Ok(contents.tables.last_key(Table::Outbox)? <= contents.tables.bytes(Table::Meta, AHEAD_KEY)?)
        };
        if self.read(is_done)? { Ok(()) } else { self.write(|writer| self.apply_outbox(writer)) }
    }

    fn apply_outbox(&self, writer: &mut Writer) -> Result<()> {
        let applied = writer.reader().bytes(Table::Meta, AHEAD_KEY)?.unwrap_or_default().to_vec();
        let names = writer.reader().rows(Table::Outbox, b"")?.map(|row| Ok(row?.key.to_vec()));
        for name in names.collect::<Result<Vec<_>>>()?.into_iter().filter(|name| *name > applied) {
            let changes: Vec<Change> = writer.reader().get(Table::Outbox, &name)?.unwrap_or_default();
            editor::apply(writer, &self.sampler, &changes)?;
            writer.put_bytes(Table::Meta, AHEAD_KEY, &name)?;
        }
        Ok(())
    }

    /// Makes a shared model stand alone, with the lessons from its outbox applied.
    pub fn stop_sharing(&self) -> Result<()> {
        self.write(|writer| {
            writer.delete(Table::Meta, POSITION_KEY)?;
            self.apply_outbox(writer)?;
            writer.delete(Table::Meta, AHEAD_KEY)?;
            writer.clear(Table::Outbox)
        })
    }

    /// Drops a parcel whose entry the model already holds, by way of a snapshot.
    pub fn discard_parcel(&self, name: &[u8]) -> Result<()> {
        self.write(|writer| writer.delete(Table::Outbox, name).map(drop))
    }

    /// Writes what all hosts have in common, and returns the position that it stands for.
    pub fn snapshot(&self, out: impl Write) -> Result<Position> {
        let is_common =
            |table, key: &[u8]| table != Table::Outbox && (table, key) != (Table::Meta, POSITION_KEY);
        self.export_rows(is_common, out)?
            .ok_or_else(|| Error::invalid("the model is no longer in step with the stream"))
    }

    /// Replaces the model at `path` with a snapshot, which `catch_up` brings up to date. What only the old
    /// model knew goes into the outbox; the number of such changes is returned.
    pub fn restore(
        path: &Path,
        snapshot: impl Read,
        position: &Position,
        catch_up: impl FnOnce(&Self) -> Result<()>,
    ) -> Result<u64> {
        let folder = Folder(path.to_owned());
        let lock = folder.lock()?;
        let old = Self::find(path)?;
        lock.replace(|database| {
            archive::read(snapshot, database)?;
            migration::upgrade(database)?;
            let draft = Self::over(database.clone(), None)?;
            draft.start_sharing(position)?;
            catch_up(&draft)?;
            old.map_or(Ok(0), |old| old.read(|contents| draft.inherit(contents)))
        })
    }

    fn inherit(&self, old: &Contents) -> Result<u64> {
        for row in old.tables.rows(Table::Outbox, b"")? {
            let row = row?;
            let changes: Vec<Change> = row.decode()?;
            self.write(|writer| {
                // They may have waited through an outage, in which another host was told better.
                let mut standing = Vec::new();
                for change in &changes {
                    standing.extend((!outbox::is_superseded(writer.reader(), change)?).then_some(change));
                }
                writer.put(Table::Outbox, row.key, &standing)
            })?;
        }
        let messages = old.tables.rows(Table::Ids, b"")?.map(|row| change_behind(old, &row?));
        let lists = Listed::all(old.tables)?.into_iter().map(|Listed { entry, listing, time }| {
            Ok(Change { edit: Edit::List { entry, listing }, time, only_if_newer: true })
        });
        let sent = correspondents::all(old.tables)?
            .map(|row| row.map(|(sent, time)| Change { edit: Edit::Sent(sent), time, only_if_newer: true }));
        let mut changes = messages.chain(lists).chain(sent).peekable();
        let mut offered = 0;
        while changes.peek().is_some() {
            let mut parcel = Vec::new();
            self.read(|new| {
                let mut size = 0;
                while size < PARCEL_SIZE
                    && let Some(change) = changes.next().transpose()?
                {
                    if outbox::is_news(new.tables, &new.state, &change)? {
                        size += change.size();
                        parcel.push(change);
                    }
                }
                Ok(())
            })?;
            offered += parcel.len() as u64;
            parcel.extend((offered > 0 && changes.peek().is_none()).then(|| Edit::Settle.into()));
            if !parcel.is_empty() {
                self.write(|writer| outbox::push(writer, &codec::encode(&parcel)?))?;
            }
        }
        Ok(offered)
    }
}

/// The change that would give another model this row of the ids table.
fn change_behind(contents: &Contents, row: &Row) -> Result<Change> {
    let id = MessageId(row.key.try_into().map_err(|_| Error::damaged("a key is malformed"))?);
    let slot = match row.decode()? {
        Known::Forgotten(time) => return Ok(Change { edit: Edit::Forget(id), time, only_if_newer: true }),
        Known::Held(slot) => slot,
    };
    let record = Record::read(contents.tables, slot)?;
    let signature = contents.sampler.hasher.unpack(record.signature);
    // The shingles are not kept by message, but the signature is a sample of them.
    let is_ham = record.class != ClassId::SPAM;
    let mut shingles = if is_ham { contents.sampler.hasher.elements_behind(&signature) } else { Vec::new() };
    shingles.sort_unstable();
    shingles.dedup();
    let example = Held::find(contents.tables, slot)?.map(|held| held.packed(contents.tables)).transpose()?;
    let signature = Some(signature).filter(|signature| !signature.0.is_empty());
    let sample = Sample { id, sender: record.sender, signature, shingles, origin: record.origin.0 };
    let edit = Edit::learn(sample, example, contents.state.class(record.class)?.label(), Basis::Taught)
        .with_legacy(legacy::features_of(contents.tables, &record)?);
    Ok(Change { edit, time: record.learned, only_if_newer: true })
}
