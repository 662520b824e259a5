//! A shared model's place in the stream of changes, and the changes that it has yet to get back from it.
//!
//! A shared model does not apply its own lessons directly. That way all hosts apply one sequence. While the
//! stream is out of reach it runs ahead of it instead, and afterwards starts again from a snapshot.

use super::change::{Change, Edit, Outcome};
use super::correspondents;
use super::lists::{Listed, Listing};
use super::reservoir::Reservoir;
use super::state::{Known, Record, State};
use crate::error::{Error, Result};
use crate::features::identity::MessageId;
use crate::label::Label;
use crate::store::codec;
use crate::store::tables::{Reader, Table, Writer};
use bincode::{Decode, Encode};

pub const POSITION_KEY: &[u8] = b"position";
/// Holds the name of the last parcel that was applied without the stream.
pub const AHEAD_KEY: &[u8] = b"ahead";
/// Changes travel in parcels of about this many bytes at most.
pub const PARCEL_SIZE: usize = 512 << 10;
/// In a longer run of changes, those that seem to change nothing are not sent.
const FEW: usize = 16;
/// So many bytes of the outbox are taken into account when an outcome is foretold.
const FORESEEN: usize = 8 << 20;

/// The last entry that a model has applied.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Position {
    /// Whose stream it is: the site's or a user's.
    pub owner: String,
    /// Counts the entries.
    pub number: u64,
    /// A hash of the whole history up to here.
    pub chain: String,
    /// Redis's own id for the entry.
    pub stream_id: String,
}

pub fn position(tables: Reader) -> Result<Option<Position>> {
    tables.get(Table::Meta, POSITION_KEY)
}

/// Encoded changes under a name that is unique among all hosts.
pub struct Parcel {
    pub name: Vec<u8>,
    pub changes: Vec<u8>,
}

/// The oldest parcels, up to about so many bytes.
pub fn parcels(tables: Reader, mut room: usize) -> Result<Vec<Parcel>> {
    let mut parcels = Vec::new();
    for row in tables.rows(Table::Outbox, b"")? {
        let row = row?;
        let changes = row.value()?.to_vec();
        room = room.saturating_sub(changes.len());
        parcels.push(Parcel { name: row.key.to_vec(), changes });
        if room == 0 {
            break;
        }
    }
    Ok(parcels)
}

/// What changes will do once those before them are applied, if no other host gets there first.
struct Forecast<'t> {
    tables: Reader<'t>,
    state: State,
    reservoir: Reservoir,
    labels: ahash::AHashMap<MessageId, Option<Label>>,
    listings: ahash::AHashMap<Vec<u8>, Option<Listing>>,
}

impl Forecast<'_> {
    fn next(&mut self, change: &Change) -> Result<Outcome> {
        let (id, new) = match &change.edit {
            Edit::Learn { sample, label, .. } => (sample.id, Some(label.0.clone())),
            Edit::Sent(sent) => {
                return Ok(Outcome::between(correspondents::find(self.tables, sent.id)?.map(drop), Some(())));
            }
            Edit::Forget(id) if correspondents::find(self.tables, *id)?.is_some() => {
                return Ok(Outcome::Removed(1));
            }
            Edit::Forget(id) => (*id, None),
            Edit::List { entry, listing } => {
                let stored = Listed::find(self.tables, entry)?.and_then(|listed| listed.listing);
                return Ok(Outcome::between(
                    self.listings.insert(entry.key(), *listing).unwrap_or(stored),
                    *listing,
                ));
            }
            Edit::Prune(pruning) => return Ok(Outcome::Removed(pruning.doomed(self.tables)?.len() as u64)),
            Edit::Settle => return Ok(Outcome::Unchanged),
        };
        let stored =
            Record::find(self.tables, id)?.map(|record| self.state.class(record.class)).transpose()?;
        let old =
            self.labels.insert(id, new.clone()).unwrap_or_else(|| stored.map(|class| class.label().clone()));
        let known = self.tables.get(Table::Ids, &id.0)?.zip(change.edit.learning()).filter(|_| old == new);
        Ok(match known {
            Some((Known::Held(slot), learning)) if learning.refreshes(slot, &self.reservoir) => {
                Outcome::Refreshed
            }
            _ => Outcome::between(old, new),
        })
    }
}

/// Queues changes, and says what they will do.
pub fn queue(writer: &mut Writer, changes: &[Change]) -> Result<Vec<Outcome>> {
    let tables = writer.reader();
    let state = State::load(tables)?;
    let reservoir = Reservoir::load(tables, &state)?;
    let mut forecast =
        Forecast { tables, state, reservoir, labels: Default::default(), listings: Default::default() };
    for parcel in parcels(tables, FORESEEN)? {
        codec::decode::<Vec<Change>>(&parcel.changes)?
            .iter()
            .try_for_each(|waiting| forecast.next(waiting).map(drop))?;
    }
    let outcomes = changes.iter().map(|change| forecast.next(change)).collect::<Result<Vec<_>>>()?;
    let send_all = changes.len() <= FEW || tables.count(Table::Outbox)? > 0;
    let worth_sending = changes.iter().zip(&outcomes).filter(|(change, outcome)| {
        send_all || **outcome != Outcome::Unchanged || matches!(change.edit, Edit::Settle)
    });
    let (mut parcel, mut size) = (Vec::new(), 0);
    for (change, _) in worth_sending {
        parcel.push(change);
        size += change.size();
        if size >= PARCEL_SIZE {
            push(writer, &codec::encode(&std::mem::take(&mut parcel))?)?;
            size = 0;
        }
    }
    if !parcel.is_empty() {
        push(writer, &codec::encode(&parcel)?)?;
    }
    Ok(outcomes)
}

/// Adds encoded changes at the end of the outbox.
pub fn push(writer: &mut Writer, changes: &[u8]) -> Result<()> {
    let last = writer.reader().last_key(Table::Outbox)?.and_then(<[u8]>::first_chunk).copied();
    let place = last.map_or(0, u64::from_be_bytes).saturating_add(1);
    writer.put_bytes(Table::Outbox, &[&place.to_be_bytes()[..], &random()?].concat(), changes)
}

pub fn random() -> Result<[u8; 16]> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::io("get random bytes", std::io::Error::other(error.to_string())))?;
    Ok(bytes)
}

/// Whether a change differs from what the model knows of its subject, and is the later of the two.
pub fn is_news(tables: Reader, state: &State, change: &Change) -> Result<bool> {
    let (id, label) = match &change.edit {
        Edit::Learn { sample, label, .. } => (sample.id, Some(&label.0)),
        Edit::Forget(id) => (*id, None),
        Edit::List { entry, listing } => {
            let listed = Listed::find(tables, entry)?;
            return Ok(listed.is_none_or(|listed| listed.listing != *listing && listed.time < change.time));
        }
        Edit::Sent(sent) => {
            let is_forgotten = matches!(tables.get(Table::Ids, &sent.id.0)?, Some(Known::Forgotten(time)) if time >= change.time);
            return Ok(!is_forgotten && correspondents::find(tables, sent.id)?.is_none());
        }
        Edit::Prune(_) | Edit::Settle => return Ok(true),
    };
    Ok(match tables.get(Table::Ids, &id.0)? {
        Some(Known::Held(slot)) => {
            let record = Record::read(tables, slot)?;
            if Some(state.class(record.class)?.label()) == label {
                let reservoir = Reservoir::load(tables, state)?;
                change.edit.learning().is_some_and(|learning| learning.refreshes(slot, &reservoir))
            } else {
                record.learned < change.time
            }
        }
        Some(Known::Forgotten(time)) => label.is_some() && time < change.time,
        None => state.pruned_until < change.time,
    })
}

/// Whether the model holds a later decision on the subject of a change.
pub fn is_superseded(tables: Reader, change: &Change) -> Result<bool> {
    let id = match &change.edit {
        Edit::Learn { sample, .. } => sample.id,
        Edit::Forget(id) => *id,
        Edit::List { entry, .. } => {
            return Ok(Listed::find(tables, entry)?.is_some_and(|listed| listed.time > change.time));
        }
        Edit::Sent(_) | Edit::Prune(_) | Edit::Settle => return Ok(false),
    };
    Ok(match tables.get(Table::Ids, &id.0)? {
        Some(Known::Held(slot)) => Record::read(tables, slot)?.learned > change.time,
        Some(Known::Forgotten(time)) => time > change.time,
        None => false,
    })
}
