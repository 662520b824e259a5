//! The database's file: making, opening and wiping it.

use super::migration::migrate;
use super::permissions;
use crate::error::{Error, ErrorKind, Result, cannot};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};
use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// A folder with no model must hold only hidden files, or none would be made in it.
const NAME: &str = ".history.sqlite";
/// As `schema.sql` sets them.
const APPLICATION: i32 = 0x7370_6c68;
const VERSION: i32 = 2;
/// A program for one message leaves the write-ahead log as it is, unless it is longer than this.
const LONGEST_LEFT_LOG: u64 = 2 << 20;
/// No row is added once less than this is free, or a twentieth of a small disk. The rest is for mail.
const LEAST_FREE: u64 = 256 << 20;

pub struct History {
    pub(super) connection: Connection,
    path: PathBuf,
    inode: u64,
}

impl History {
    /// How long a command waits for another writer.
    pub const PATIENCE: Duration = Duration::from_secs(10);

    pub fn path(site_model: &Path) -> PathBuf {
        site_model.join(NAME)
    }

    /// `None` if none is kept.
    pub fn find(site_model: &Path, patience: Duration) -> Result<Option<Self>> {
        let path = Self::path(site_model);
        let meta = match fs::metadata(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            other => other.map_err(cannot("read", &path))?,
        };
        if !meta.is_file() {
            return Err(damaged("it is not a file").at(&path));
        }
        permissions::share_once(
            site_model,
            ["", "-wal", "-shm", "-lock"].map(|suffix| beside(&path, suffix)),
        );
        let (connection, marks) = connect(&path, patience).map_err(|error| failure(error, &path))?;
        match marks {
            (APPLICATION, version @ 1..=VERSION) => {
                if version < VERSION {
                    migrate(&connection).map_err(|error| failure(error, &path))?;
                }
                Ok(Some(Self { connection, path, inode: meta.ino() }))
            }
            (APPLICATION, version) if version > VERSION => {
                let advice = "a later release wrote this history; upgrade spamlsh";
                Err(Error::new(ErrorKind::NewerFormat, advice).at(&path))
            }
            _ => Err(damaged("it is not spamlsh's").at(&path)),
        }
    }

    pub fn open_or_create(site_model: &Path, patience: Duration) -> Result<Self> {
        if let Some(history) = Self::find(site_model, patience)? {
            return Ok(history);
        }
        create(site_model, patience)?;
        Self::find(site_model, patience)?.ok_or_else(|| Error::invalid("the history was wiped meanwhile"))
    }

    /// Returns whether there was one. The logs go first, so that those of a successor are never taken.
    pub fn wipe(site_model: &Path) -> Result<bool> {
        let path = Self::path(site_model);
        remove_logs(&path)?;
        remove(&path)
    }

    /// Whether this is still the history at its path.
    pub(super) fn is_current(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|meta| meta.ino() == self.inode)
    }

    /// Closing would move the log into the database and wait for the disk, which a delivery should seldom do.
    pub(super) fn close_quickly(self) {
        let is_short = fs::metadata(beside(&self.path, "-wal")).is_ok_and(|log| log.len() < LONGEST_LEFT_LOG);
        let _ = self.connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, is_short);
    }

    pub(super) fn check_room(&self) -> Result<()> {
        match disk_space(&self.path) {
            Some((free, total)) if free < LEAST_FREE.min(total / 20) => {
                let advice = "the disk is nearly full; free some space, or lower --history-days";
                Err(Error::new(ErrorKind::Io, advice).at(&self.path))
            }
            _ => Ok(()),
        }
    }

    /// Runs `work`, and words its error.
    pub(super) fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        work(&self.connection).map_err(|error| failure(error, &self.path))
    }

    /// Makes all of the changes, or none.
    pub(super) fn write<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        self.with(|connection| {
            let transaction =
                rusqlite::Transaction::new_unchecked(connection, rusqlite::TransactionBehavior::Immediate)?;
            let value = work(&transaction)?;
            transaction.commit().map(|()| value)
        })
    }
}

/// Also returns the file's application id and version.
fn connect(path: &Path, patience: Duration) -> rusqlite::Result<(Connection, (i32, i32))> {
    // SQLite takes a name that starts with `file:` for a URI.
    let path = Path::new(".").join(path);
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(patience)?;
    // A power cut may cost the last rows, but never the file. The text of an expired row is overwritten.
    connection.execute_batch(
        "PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY",
    )?;
    connection.execute_batch("PRAGMA wal_autocheckpoint = 250")?;
    let mark = |name| connection.pragma_query_value(None, name, |row| row.get(0));
    let marks = (mark("application_id")?, mark("user_version")?);
    Ok((connection, marks))
}

/// The file gets its name only when it is whole, and it is private from its first byte.
fn create(folder: &Path, patience: Duration) -> Result<()> {
    let path = History::path(folder);
    let lock_path = beside(&path, "-lock");
    let lock = match permissions::create(folder, &lock_path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => File::open(&lock_path),
        other => other,
    };
    let (lock, started) = (lock.map_err(cannot("create", &lock_path))?, Instant::now());
    while let Err(error) = lock.try_lock() {
        if !matches!(error, TryLockError::WouldBlock) || started.elapsed() > patience {
            return Err(cannot("lock", &path)(error.into()));
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    if path.exists() {
        return Ok(());
    }
    let new = beside(&path, "-new");
    // SQLite would replay the log of a removed history into its successor.
    [&path, &new].into_iter().try_for_each(|path| remove_logs(path))?;
    remove(&new)?;
    permissions::create(folder, &new).map_err(cannot("create", &new))?;
    // Large pages need few system calls, which are most of what a row costs.
    let start = concat!(
        "PRAGMA page_size = 32768; PRAGMA journal_mode = MEMORY; BEGIN;",
        include_str!("schema.sql"),
        include_str!("summaries.sql"),
        "COMMIT; PRAGMA journal_mode = WAL"
    );
    let made = connect(&new, patience).and_then(|(connection, _)| connection.execute_batch(start));
    made.map_err(|error| failure(error, &path))?;
    fs::rename(&new, &path).map_err(cannot("create", &path))
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn remove_logs(path: &Path) -> Result<()> {
    ["-wal", "-shm", "-journal"].into_iter().try_for_each(|suffix| remove(&beside(path, suffix)).map(drop))
}

fn remove(path: &Path) -> Result<bool> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        other => other.map(|()| true).map_err(cannot("remove", path)),
    }
}

/// The bytes that are free to anyone, and all the bytes.
fn disk_space(path: &Path) -> Option<(u64, u64)> {
    let path = std::ffi::CString::new(path.as_os_str().as_encoded_bytes()).ok()?;
    // SAFETY: the path ends in a zero, and the struct is plain numbers that `statvfs` fills.
    let disk = unsafe {
        let mut disk: libc::statvfs = std::mem::zeroed();
        (libc::statvfs(path.as_ptr(), &mut disk) == 0).then_some(disk)?
    };
    let bytes = |blocks| u64::try_from(u128::from(blocks) * u128::from(disk.f_frsize)).ok();
    bytes(disk.f_bavail).zip(bytes(disk.f_blocks))
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    let advice = "`spamlsh history --history-days 0` wipes it, and leaves the model as it is";
    Error::new(ErrorKind::Damaged, format!("the history is damaged: {cause}; {advice}"))
}

fn failure(error: rusqlite::Error, path: &Path) -> Error {
    let advise = |advice| Error::new(ErrorKind::Io, format!("cannot use the history: {error}; {advice}"));
    let worded = match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked | ErrorCode::FileLockingProtocolFailed) => {
            advise("close the program that holds it")
        }
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure | ErrorCode::OutOfMemory) => {
            advise("free some space, or lower --history-days")
        }
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly | ErrorCode::PermissionDenied) => {
            advise("run this as its owner or, if its folder is set-group-ID, as a member of that group")
        }
        _ => damaged(&error),
    };
    worded.caused_by(error).at(path)
}

/// Whether another program holds the history, so that a later try may succeed.
pub(super) fn is_locked(error: &Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<rusqlite::Error>());
    cause.and_then(rusqlite::Error::sqlite_error_code) == Some(ErrorCode::DatabaseBusy)
}
