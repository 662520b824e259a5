//! The journal's SQLite database, whose tables are in `schema.sql`.

use super::{Change, Facts, State};
use crate::error::{Error, ErrorKind, Result, cannot};
use crate::sketch::hash::Key;
use crate::store::codec;
use crate::time::Time;
use crate::watch::classifier::Delivery;
use crate::watch::clock::Tick;
use crate::watch::folder::FolderKey;
use crate::watch::life::{Tally, When};
use crate::watch::store::CopyKey;
use rusqlite::types::Type;
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, Row, TransactionBehavior, params};
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

/// As `schema.sql` sets them.
const APPLICATION: i32 = 0x7370_6c77;
const VERSION: i32 = 3;
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Database {
    connection: Rc<Connection>,
    path: PathBuf,
}

pub fn open_private(path: &Path) -> Result<File> {
    File::options().append(true).create(true).mode(0o600).open(path).map_err(cannot("write", path))
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Whether the file is a database. It asks SQLite, since closing a file would drop this process's locks on it.
pub fn is_database(path: &Path) -> bool {
    let Ok(database) = Database::connect(path) else { return true };
    let read = database.connection.pragma_query_value(None, "user_version", |_| Ok(()));
    read.err().and_then(|error| error.sqlite_error_code()) != Some(ErrorCode::NotADatabase)
}

/// SQLite would replay the log of a removed journal into its successor.
pub fn remove_logs(path: &Path) {
    ["-wal", "-shm", "-journal"].iter().for_each(|suffix| drop(std::fs::remove_file(beside(path, suffix))));
}

fn number(row: &Row, nth: usize) -> rusqlite::Result<u64> {
    row.get(nth).map(i64::cast_unsigned)
}

fn key(row: &Row, nth: usize) -> rusqlite::Result<Option<Key>> {
    Ok(row.get::<_, Option<i64>>(nth)?.map(|value| Key(value.cast_unsigned())))
}

fn decoded<T: for<'a> bincode::BorrowDecode<'a, ()>>(row: &Row, nth: usize) -> rusqlite::Result<T> {
    codec::decode(row.get_ref(nth)?.as_bytes().unwrap_or_default())
        .map_err(|error| rusqlite::Error::FromSqlConversionFailure(nth, Type::Blob, error.into()))
}

fn encoded(value: &impl bincode::Encode) -> rusqlite::Result<Vec<u8>> {
    codec::encode(value).map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))
}

fn signed(key: Key) -> i64 {
    key.0.cast_signed()
}

impl Database {
    /// An error of kind `Damaged` means that nothing can be made of the file.
    pub fn open(path: &Path) -> Result<Self> {
        let database = Self::connect(path)?;
        let mark = |name| database.with(|sql| sql.pragma_query_value(None, name, |row| row.get::<_, i32>(0)));
        match (mark("application_id")?, mark("user_version")?) {
            (APPLICATION, VERSION) => Ok(database),
            (APPLICATION, version) if version > VERSION => {
                let advice =
                    "a later spamlsh wrote the watcher's journal; upgrade, or remove the file to start anew";
                Err(Error::invalid(advice).at(path))
            }
            _ => Err(Error::new(ErrorKind::Damaged, "the watcher's journal is damaged").at(path)),
        }
    }

    fn connect(path: &Path) -> Result<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        // SQLite takes a name that starts with `file:` for a URI.
        let connection = Connection::open_with_flags(Path::new(".").join(path), flags)
            .and_then(|connection| connection.busy_timeout(PATIENCE).map(|()| connection));
        Ok(Self { connection: Rc::new(connection.map_err(|error| failure(error, path))?), path: path.into() })
    }

    /// Replaces the file at `path` at once, or not at all. `fill` gets an empty file, to which it has the only access.
    fn replace(path: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<Self> {
        let draft = path.with_extension("draft");
        remove_logs(&draft);
        open_private(&draft)?.set_len(0).map_err(cannot("write", &draft))?;
        fill(&draft)?;
        Self::connect(&draft)?.with(|sql| sql.execute_batch("PRAGMA journal_mode = WAL"))?;
        remove_logs(path);
        let folder = path.parent().unwrap_or(Path::new("."));
        let rename = || {
            File::open(&draft)?.sync_all()?;
            std::fs::rename(&draft, path)?;
            File::open(folder)?.sync_all()
        };
        rename().map_err(cannot("write", path))?;
        Self::open(path)
    }

    pub fn create(path: &Path, state: &State, changes: &[Change]) -> Result<Self> {
        Self::replace(path, |draft| {
            let database = Self::connect(draft)?;
            let start = concat!(
                "PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;",
                include_str!("schema.sql")
            );
            database.with(|sql| sql.execute_batch(start))?;
            database.write(state, changes)
        })
    }

    /// For a file that has been removed while it was open.
    pub fn write_anew(&self) -> Result<Self> {
        Self::replace(&self.path, |draft| {
            self.with(|sql| {
                sql.execute("VACUUM INTO ?", [Path::new(".").join(draft).to_string_lossy()]).map(drop)
            })
        })
    }

    #[cfg(test)]
    pub fn in_memory() -> Self {
        let connection = Connection::open_in_memory().unwrap();
        connection.execute_batch(include_str!("schema.sql")).unwrap();
        Self { connection: Rc::new(connection), path: PathBuf::new() }
    }

    /// Runs `work`, and words its error.
    pub fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        work(&self.connection).map_err(|error| failure(error, &self.path))
    }

    pub fn facts(&self) -> Result<Facts> {
        let facts =
            self.with(|sql| sql.query_row("SELECT value FROM facts", [], |row| decoded(row, 0)).optional());
        facts.map(Option::unwrap_or_default)
    }

    /// Of the messages that are on record.
    pub fn tally(&self) -> Result<Tally> {
        let query = "SELECT total(moved), total(sorted), total(rescued), total(missed) FROM messages";
        let (moved, sorted, rescued, missed): (f64, f64, f64, f64) =
            self.with(|sql| sql.query_row(query, [], |row| row.try_into()))?;
        Ok(Tally {
            moved: moved as u64,
            sorted: sorted as u64,
            rescued: rescued as u64,
            missed: missed as u64,
        })
    }

    pub fn read(&self) -> Result<State> {
        let snapshot = self.connection.unchecked_transaction().map_err(|error| failure(error, &self.path))?;
        let mut state = State { facts: self.facts()?, ..State::default() };
        let mut apply = |query: &str, change: fn(&Row) -> rusqlite::Result<Change>| {
            self.with(|sql| {
                sql.prepare(query)?
                    .query_map([], change)?
                    .try_for_each(|one| one.map(|one| state.apply(&one)))
            })
        };
        apply("SELECT folder, value FROM folders", |row| {
            Ok(Change::Folder(FolderKey(Key(number(row, 0)?)), Some(decoded(row, 1)?)))
        })?;
        apply("SELECT folder, key, value FROM copies", |row| {
            Ok(Change::Copy(
                FolderKey(Key(number(row, 0)?)),
                CopyKey(number(row, 1)?),
                Some(decoded(row, 2)?),
            ))
        })?;
        apply("SELECT delivery, sender, fingerprint FROM messages", |row| {
            let delivery = Delivery(Key(number(row, 0)?));
            Ok(Change::Traits { delivery, sender: key(row, 1)?, fingerprint: key(row, 2)? })
        })?;
        apply("SELECT delivery, tick, time, value FROM events ORDER BY sequence", |row| {
            let when = When { tick: Tick(number(row, 1)?), time: Time(number(row, 2)?) };
            Ok(Change::Event(Delivery(Key(number(row, 0)?)), decoded(row, 3)?, when))
        })?;
        apply("SELECT delivery, sample FROM samples", |row| {
            Ok(Change::Sample(Delivery(Key(number(row, 0)?)), Some(row.get(1)?)))
        })?;
        drop(snapshot);
        Ok(state)
    }

    /// `state` has taken in the `changes`. They outlast a power cut, which the facts alone need not.
    pub fn write(&self, state: &State, changes: &[Change]) -> Result<()> {
        self.with(|sql| {
            sql.execute_batch(if changes.is_empty() {
                "PRAGMA synchronous = NORMAL"
            } else {
                "PRAGMA synchronous = FULL"
            })?;
            let transaction = rusqlite::Transaction::new_unchecked(sql, TransactionBehavior::Immediate)?;
            let mut statements = Statements { sql, prepared: Vec::new() };
            let mut touched = std::collections::BTreeSet::new();
            for change in changes {
                touched.extend(statements.write(change)?);
            }
            for (delivery, message) in touched.iter().filter_map(|one| state.messages.get_key_value(one)) {
                let Tally { moved, sorted, rescued, missed } = message.life.tally();
                let [moved, sorted, rescued, missed] = [moved, sorted, rescued, missed].map(u64::cast_signed);
                let (sender, fingerprint) = (message.sender.map(signed), message.fingerprint.map(signed));
                statements.run(
                    "INSERT OR REPLACE INTO messages VALUES (?, ?, ?, ?, ?, ?, ?)",
                    params![signed(delivery.0), sender, fingerprint, moved, sorted, rescued, missed],
                )?;
            }
            statements.run("INSERT OR REPLACE INTO facts VALUES (1, ?)", params![encoded(&state.facts)?])?;
            transaction.commit()
        })
    }
}

/// Prepares each statement once in a transaction.
struct Statements<'a> {
    sql: &'a Connection,
    prepared: Vec<(&'static str, rusqlite::Statement<'a>)>,
}

impl Statements<'_> {
    fn run(&mut self, text: &'static str, values: &[&dyn rusqlite::ToSql]) -> rusqlite::Result<()> {
        let place = self.prepared.iter().position(|(known, _)| *known == text).unwrap_or(self.prepared.len());
        if place == self.prepared.len() {
            self.prepared.push((text, self.sql.prepare(text)?));
        }
        self.prepared[place].1.execute(values).map(drop)
    }

    /// Returns the message whose row is now out of date.
    fn write(&mut self, change: &Change) -> rusqlite::Result<Option<Delivery>> {
        match change {
            Change::Event(delivery, event, When { tick, time }) => {
                let (tick, time) = (tick.0.cast_signed(), time.0.cast_signed());
                let values = params![signed(delivery.0), tick, time, event.name(), encoded(event)?];
                return self
                    .run("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", values)
                    .map(|()| Some(*delivery));
            }
            Change::Traits { delivery, .. } => return Ok(Some(*delivery)),
            Change::Forget(delivery) => {
                self.run("DELETE FROM events WHERE delivery = ?", params![signed(delivery.0)])?;
                self.run("DELETE FROM messages WHERE delivery = ?", params![signed(delivery.0)])
            }
            Change::Sample(delivery, Some(sample)) => {
                self.run("INSERT OR REPLACE INTO samples VALUES (?, ?)", params![signed(delivery.0), sample])
            }
            Change::Sample(delivery, None) => {
                self.run("DELETE FROM samples WHERE delivery = ?", params![signed(delivery.0)])
            }
            Change::Folder(folder, Some(facts)) => self.run(
                "INSERT OR REPLACE INTO folders VALUES (?, ?)",
                params![signed(folder.0), encoded(facts)?],
            ),
            Change::Folder(folder, None) => {
                self.run("DELETE FROM folders WHERE folder = ?", params![signed(folder.0)])
            }
            Change::Copy(folder, key, Some(copy)) => self.run(
                "INSERT OR REPLACE INTO copies VALUES (?, ?, ?)",
                params![signed(folder.0), key.0.cast_signed(), encoded(copy)?],
            ),
            Change::Copy(folder, key, None) => self.run(
                "DELETE FROM copies WHERE folder = ? AND key = ?",
                params![signed(folder.0), key.0.cast_signed()],
            ),
        }
        .map(|()| None)
    }
}

fn failure(error: rusqlite::Error, path: &Path) -> Error {
    let advice = match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) | None => {
            let text = format!("the watcher's journal is damaged ({error})");
            return Error::new(ErrorKind::Damaged, text).caused_by(error).at(path);
        }
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => "close the program that holds it",
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => "free some space",
        Some(_) => "check its owner and mode, and those of its folder",
    };
    Error::new(ErrorKind::Io, format!("cannot use the watcher's journal: {error}; {advice}"))
        .caused_by(error)
        .at(path)
}
