//! Reading the rows of one message, one teacher or one queue id.

use super::action::Place;
use super::draft::Grounds;
use super::file::History;
use super::life::Life;
use super::row::{Clues, Finding, Row, RowId, parsed};
use crate::error::Result;
use crate::label::Label;
use crate::time::Time;
use rusqlite::types::Type;
use rusqlite::{Connection, OptionalExtension, Params};

/// Spelled as the index of lessons spells it, or SQLite would not use that.
const IS_LESSON: &str = "action IN ('learned', 'settled', 'forgot') AND taken_back IS NULL";

/// A lesson after which a watcher is to move a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Correction {
    pub time: Time,
    pub key: u64,
    pub label: Label,
    /// The message's last correction, which taught this label, no longer holds.
    pub is_taken_back: bool,
}

impl History {
    pub fn row(&self, id: RowId) -> Result<Option<Row>> {
        self.with(|connection| row(connection, id))
    }

    /// Of the message that this row is about. If its first row has expired, this row stands alone.
    pub fn life(&self, row: &Row) -> Result<Life> {
        let life = self.with(|connection| life(connection, row))?;
        Ok(life.unwrap_or_else(|| Life { first: row.clone(), later: Vec::new() }))
    }

    pub fn findings(&self, id: RowId) -> Result<Vec<Finding>> {
        self.parsed_detail("findings", id)
    }

    pub fn clues(&self, id: RowId) -> Result<Clues> {
        self.parsed_detail("clues", id)
    }

    fn parsed_detail<T: Default + serde::de::DeserializeOwned>(&self, column: &str, id: RowId) -> Result<T> {
        self.with(|connection| {
            let sql = format!("SELECT {column} FROM details WHERE id = ?");
            let json: Option<String> =
                connection.query_row(&sql, [id.0], |row| row.get(0)).optional()?.flatten();
            json.map_or(Ok(T::default()), |json| serde_json::from_str(&json))
                .map_err(|error| rusqlite::Error::FromSqlConversionFailure(0, Type::Text, error.into()))
        })
    }

    /// The mail that was held under this queue id and not released, newest first. A mail server reuses its ids.
    pub fn held_as(&self, queue_id: &str) -> Result<Vec<Row>> {
        let rest = "WHERE place IN ('junk', 'held') AND place = 'held' AND queue_id = ? ORDER BY id DESC";
        self.with(|connection| rows(connection, rest, [queue_id]))
    }

    pub fn is_held(&self, row: &Row) -> Result<bool> {
        Ok(self.life(row)?.first.place == Some(Place::Held))
    }

    /// The outgoing mail of a login or a user that was let through, oldest first.
    pub fn sent_by(&self, name: &str) -> Result<Vec<Row>> {
        let rest =
            "WHERE action = 'sent' AND (login = ?1 COLLATE NOCASE OR user = ?1 COLLATE NOCASE) ORDER BY id";
        self.with(|connection| rows(connection, rest, [name]))
    }

    pub fn sample(&self, id: RowId) -> Result<Vec<u8>> {
        self.with(|connection| details(connection, id)).map(|(_, sample)| sample)
    }

    /// The lessons that a user or an account gave, oldest first. An IMAP account also goes by its login.
    pub fn lessons_by(&self, name: &str) -> Result<Vec<Row>> {
        let login = format!("://{name}@");
        let rest = format!(
            "INDEXED BY lessons WHERE {IS_LESSON} AND (taught_by = ?1 COLLATE NOCASE OR (via = 'watch' AND \
             (account = ?1 OR instr(account, ?2) IN (5, 6) OR substr(account, instr(account, '://') + 3) = ?1))) ORDER BY id"
        );
        self.with(|connection| rows(connection, &rest, [name, &login]))
    }

    /// All lessons on one message, oldest first.
    pub fn lessons_on(&self, identity: [u8; 16]) -> Result<Vec<Row>> {
        self.with(|connection| {
            rows(connection, &format!("WHERE {IS_LESSON} AND identity = ? ORDER BY id"), [identity])
        })
    }

    /// Random bytes that only this history has.
    pub fn secret(&self) -> Result<Vec<u8>> {
        self.with(|connection| connection.query_row("SELECT bytes FROM secret", [], |row| row.get(0)))
    }

    /// Those after the one that has the time `after`. If there is no such one, all that are kept.
    pub fn corrections(&self, account: &str, after: Time) -> Result<Vec<Correction>> {
        let read = |row: &rusqlite::Row| {
            let label = parsed(row, 2)?.ok_or(rusqlite::Error::InvalidQuery)?;
            let [time, key] = [row.get(0)?, row.get(1)?].map(i64::cast_unsigned);
            Ok(Correction { time: Time(time), key, label, is_taken_back: row.get(3)? })
        };
        let sql = "SELECT time, delivery, label, taken_back IS 1 FROM corrections WHERE account = ?2 \
            AND time > coalesce((SELECT time FROM corrections WHERE time = ?1), 0) ORDER BY time";
        self.with(|connection| {
            connection.prepare(sql)?.query_map((after.0.cast_signed(), account), read)?.collect()
        })
    }
}

pub(super) fn rows(connection: &Connection, rest: &str, values: impl Params) -> rusqlite::Result<Vec<Row>> {
    connection.prepare(&format!("{} {rest}", Row::SELECT))?.query_map(values, Row::read)?.collect()
}

pub(super) fn row(connection: &Connection, id: RowId) -> rusqlite::Result<Option<Row>> {
    Ok(rows(connection, "WHERE id = ?", [id.0])?.pop())
}

/// `None` if the message's first row has expired.
pub(super) fn life(connection: &Connection, any: &Row) -> rusqlite::Result<Option<Life>> {
    let Some(first) = row(connection, any.first.unwrap_or(any.id))? else { return Ok(None) };
    let later = first.latest.map(|_| rows(connection, "WHERE first = ? ORDER BY id", [first.id.0]));
    Ok(Some(Life { later: later.transpose()?.unwrap_or_default(), first }))
}

/// With the sample. An administrator may have deleted them to save space.
pub(super) fn details(connection: &Connection, id: RowId) -> rusqlite::Result<(Grounds, Vec<u8>)> {
    let sql = "SELECT findings, clues, sample FROM details WHERE id = ?";
    let found = connection.query_row(sql, [id.0], |row| row.try_into()).optional()?;
    let (findings, clues, sample) = found.unwrap_or_else(|| ("[]".into(), None, Vec::new()));
    Ok((Grounds { findings, clues }, sample))
}
