//! Reading and writing inside one transaction. Every value ends in a checksum.

use super::{FORMAT_VERSION, codec};
use crate::error::{Error, ErrorKind, Result};
use bincode::{BorrowDecode, Decode, Encode};
use heed::types::Bytes;
use heed::{MdbError, RoTxn, RwTxn};
use std::io::Write;
use std::ops::Bound;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const CHECKSUM: usize = 4;
const VERSION_KEY: &[u8] = b"version";

/// Exports name a table by its place here, so new ones go at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Table {
    Meta,
    Ids,
    Records,
    Runs,
    SpamSenders,
    HamSenders,
    Lists,
    LegacyExamples,
    LegacyWeights,
    Outbox,
    Cards,
    Cells,
    Weights,
    Sent,
    Correspondents,
}

impl Table {
    pub const ALL: [Self; 15] = [
        Self::Meta,
        Self::Ids,
        Self::Records,
        Self::Runs,
        Self::SpamSenders,
        Self::HamSenders,
        Self::Lists,
        Self::LegacyExamples,
        Self::LegacyWeights,
        Self::Outbox,
        Self::Cards,
        Self::Cells,
        Self::Weights,
        Self::Sent,
        Self::Correspondents,
    ];

    /// A file of this format version has the first so many. The others read as empty.
    pub(super) fn count_in(version: u32) -> usize {
        if version == 1 { 10 } else { Self::ALL.len() }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Meta => "meta",
            Self::Ids => "ids",
            Self::Records => "records",
            Self::Runs => "runs",
            Self::SpamSenders => "spam-senders",
            Self::HamSenders => "ham-senders",
            Self::Lists => "lists",
            Self::LegacyExamples => "examples",
            Self::LegacyWeights => "weights",
            Self::Cards => "example-cards",
            Self::Cells => "example-cells",
            Self::Weights => "view-weights",
            Self::Sent => "sent",
            Self::Correspondents => "correspondents",
            Self::Outbox => "outbox",
        }
    }
}

pub(super) type Handle = heed::Database<'static, Bytes, Bytes>;

pub(super) fn failure(error: heed::Error) -> Error {
    match error {
        heed::Error::Io(error) => Error::io("read or write the model", error),
        heed::Error::Mdb(MdbError::MapFull | MdbError::MapResized) => outgrown(),
        heed::Error::Mdb(MdbError::ReadersFull) => {
            Error::new(ErrorKind::Io, "too many processes are reading the model at once; try again")
        }
        other => Error::damaged(other),
    }
}

/// For a failure of LMDB while it writes. Most lie in its list of free pages, which a copy leaves behind.
pub(super) fn mendable(error: heed::Error) -> Error {
    let cause = error.to_string();
    match failure(error) {
        error if error.kind() != ErrorKind::Damaged => error,
        error => {
            let advice = "`spamlsh compact` may mend it; if not, `spamlsh import` a backup or train again";
            Error::new(
                ErrorKind::Damaged,
                format!("the model is damaged where it is written: {cause}; {advice}"),
            )
            .caused_by(error)
        }
    }
}

pub(super) fn outgrown() -> Error {
    let advice = "raise its limit (ulimit -v)";
    Error::new(
        ErrorKind::Io,
        format!("the model outgrew the address space that this process may use; {advice}"),
    )
}

pub(super) fn is_map_full<T>(result: &heed::Result<T>) -> bool {
    matches!(result, Err(heed::Error::Mdb(MdbError::MapFull)))
}

fn checksum(key: &[u8], value: &[u8]) -> [u8; CHECKSUM] {
    (xxh3_64_with_seed(value, xxh3_64(key)) as u32).to_le_bytes()
}

pub struct Row<'t> {
    pub key: &'t [u8],
    stored: &'t [u8],
    table: Table,
}

impl<'t> Row<'t> {
    pub fn value(&self) -> Result<&'t [u8]> {
        match self.stored.split_last_chunk() {
            Some((value, sum)) if *sum == checksum(self.key, value) => Ok(value),
            _ => Err(Error::damaged(format_args!("a checksum fails in its {} table", self.table.name()))),
        }
    }

    pub fn decode<T: BorrowDecode<'t, ()>>(&self) -> Result<T> {
        codec::decode(self.value()?)
    }
}

#[derive(Clone, Copy)]
pub struct Reader<'t> {
    pub(super) txn: &'t RoTxn<'t>,
    pub(super) handles: &'t [Handle],
}

impl<'t> Reader<'t> {
    fn stored(self, table: Table, key: &[u8]) -> Result<Option<&'t [u8]>> {
        self.handles.get(table as usize).map_or(Ok(None), |handle| handle.get(self.txn, key).map_err(failure))
    }

    /// A large value of which only a little will be read, so its checksum is left to `verify`.
    pub fn mapped(self, table: Table, key: &[u8]) -> Result<Option<&'t [u8]>> {
        Ok(self.stored(table, key)?.map(|stored| &stored[..stored.len().saturating_sub(CHECKSUM)]))
    }

    pub fn bytes(self, table: Table, key: &[u8]) -> Result<Option<&'t [u8]>> {
        let Some(stored) = self.stored(table, key)? else { return Ok(None) };
        let length = Row { key, stored, table }.value()?.len();
        Ok(Some(&stored[..length]))
    }

    pub fn get<T: BorrowDecode<'t, ()>>(self, table: Table, key: &[u8]) -> Result<Option<T>> {
        self.bytes(table, key)?.map(codec::decode).transpose()
    }

    /// The rows whose keys start with `prefix`, in the order of their keys.
    pub fn rows<'p>(
        self,
        table: Table,
        prefix: &'p [u8],
    ) -> Result<impl Iterator<Item = Result<Row<'t>>> + use<'t, 'p>> {
        let start = if prefix.is_empty() { Bound::Unbounded } else { Bound::Included(prefix) };
        let rows =
            self.handles.get(table as usize).map(|handle| handle.range(self.txn, &(start, Bound::Unbounded)));
        let rows = rows.transpose().map_err(failure)?.into_iter().flatten();
        let rows = rows.map(move |row| row.map(|(key, stored)| Row { key, stored, table }).map_err(failure));
        Ok(rows.take_while(move |row: &Result<Row>| {
            row.as_ref().map_or(true, |row| row.key.starts_with(prefix))
        }))
    }

    pub fn rows_from_last(self, table: Table) -> Result<impl Iterator<Item = Result<Row<'t>>> + use<'t>> {
        let rows = self.handles.get(table as usize).map(|handle| handle.rev_iter(self.txn));
        let rows = rows.transpose().map_err(failure)?.into_iter().flatten();
        Ok(rows.map(move |row| row.map(|(key, stored)| Row { key, stored, table }).map_err(failure)))
    }

    pub fn format_version(self) -> Result<Option<u32>> {
        self.get(Table::Meta, VERSION_KEY)
    }

    pub fn first_key(self, table: Table) -> Result<Option<&'t [u8]>> {
        let Some(handle) = self.handles.get(table as usize) else { return Ok(None) };
        Ok(handle.first(self.txn).map_err(failure)?.map(|(key, _)| key))
    }

    pub fn last_key(self, table: Table) -> Result<Option<&'t [u8]>> {
        let Some(handle) = self.handles.get(table as usize) else { return Ok(None) };
        Ok(handle.last(self.txn).map_err(failure)?.map(|(key, _)| key))
    }

    pub fn count(self, table: Table) -> Result<u64> {
        self.handles.get(table as usize).map_or(Ok(0), |handle| handle.len(self.txn).map_err(failure))
    }

    /// The bytes in the pages that a table takes.
    pub fn size(self, table: Table) -> Result<u64> {
        let Some(handle) = self.handles.get(table as usize) else { return Ok(0) };
        let stat = handle.stat(self.txn).map_err(failure)?;
        Ok((stat.branch_pages + stat.leaf_pages + stat.overflow_pages) as u64 * u64::from(stat.page_size))
    }
}

pub struct Writer<'e> {
    pub(super) txn: RwTxn<'e>,
    pub(super) handles: &'e [Handle],
    /// An upper bound on how much the file grows by.
    pub(super) growth: u64,
    /// Whether a change failed for want of a larger map.
    pub(super) is_cramped: bool,
}

impl Writer<'_> {
    pub fn reader(&self) -> Reader<'_> {
        Reader { txn: &self.txn, handles: self.handles }
    }

    pub fn put_bytes(&mut self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        self.note_growth(value.len());
        let write = |space: &mut heed::ReservedSpace| {
            space.write_all(value)?;
            space.write_all(&checksum(key, value))
        };
        let put =
            self.handles[table as usize].put_reserved(&mut self.txn, key, value.len() + CHECKSUM, write);
        self.note_outcome(put)
    }

    pub fn put(&mut self, table: Table, key: &[u8], value: &impl Encode) -> Result<()> {
        self.put_bytes(table, key, &codec::encode(value)?)
    }

    pub fn delete(&mut self, table: Table, key: &[u8]) -> Result<bool> {
        self.note_growth(0);
        let deleted = self.handles[table as usize].delete(&mut self.txn, key);
        self.note_outcome(deleted)
    }

    pub fn clear(&mut self, table: Table) -> Result<()> {
        self.note_growth(0);
        let cleared = self.handles[table as usize].clear(&mut self.txn);
        self.note_outcome(cleared)
    }

    /// Says that the tables now have the present format.
    pub fn mark_as_current(&mut self) -> Result<()> {
        self.put(Table::Meta, VERSION_KEY, &FORMAT_VERSION)
    }

    fn note_outcome<T>(&mut self, result: heed::Result<T>) -> Result<T> {
        self.is_cramped |= is_map_full(&result);
        result.map_err(mendable)
    }

    fn note_growth(&mut self, bytes: usize) {
        self.growth += bytes as u64 + (16 << 10);
    }
}
