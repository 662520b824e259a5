//! One LMDB file.

use super::check_version;
use super::tables::{Handle, Reader, Table, Writer, failure};
use crate::error::{Error, ErrorKind, Result, cannot};
use crate::parallel::lock;
use heed::types::Bytes;
use heed::{CommitOrAbort, Env, EnvFlags, EnvOpenOptions, MdbError, RoTxn, WithoutTls};
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

/// Address space, not memory or disk. It is large so that the map never has to move.
const MAP_SIZE: u64 = 256 << 30;
/// The room to grow when the address space is limited, as it is under Dovecot.
const SMALL_MAP_ROOM: u64 = 48 << 20;
const MOST_READERS: u32 = 2000;
const LARGE_COMMIT: u64 = 1 << 20;

/// LMDB's locks belong to the process, which must therefore open each file only once.
static OPEN: Mutex<Vec<(PathBuf, Weak<Database>)>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Shared,
    /// For a user who may not write the lock file. Writers do not know of such a reader.
    Unregistered,
    /// A file that no other process sees. Commits do not wait for the disk.
    Private,
}

pub struct Database {
    env: Env<WithoutTls>,
    handles: Vec<Handle>,
    file: File,
    path: PathBuf,
    inode: u64,
    access: Access,
    page_size: u64,
}

pub fn lock_path(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push("-lock");
    name.into()
}

impl Database {
    /// Makes empty tables in a file that no other process knows of.
    pub fn create(path: &Path) -> Result<Self> {
        let env = open_env(path, Access::Private, 0).map_err(failure)?;
        let txn = env.write_txn().map_err(failure)?;
        let created = env.create_databases_and_commit(txn, |opener, txn| {
            let each = Table::ALL
                .iter()
                .map(|table| opener.create_database::<Bytes, Bytes>(txn, Some(table.name())));
            each.collect::<heed::Result<Vec<_>>>().map(|handles| CommitOrAbort::<_, ()>::Commit(all(handles)))
        });
        let handles = created.map_err(failure)?.unwrap_commit().into_iter().flatten().collect();
        let file = File::options().read(true).write(true).open(path).map_err(cannot("open", path))?;
        let database = Self::assemble(env, handles, file, path, Access::Private)?;
        database.write(|writer| writer.mark_as_current())?;
        Ok(database)
    }

    pub fn open(path: &Path) -> Result<Arc<Self>> {
        let mut open = lock(&OPEN);
        open.retain(|(_, database)| database.strong_count() > 0);
        let path = std::fs::canonicalize(path).map_err(cannot("open", path))?;
        let known = open.iter().filter(|(known, _)| *known == path).filter_map(|(_, known)| known.upgrade());
        if let Some(database) = { known }.find(|database| database.is_current()) {
            return Ok(database);
        }
        let database = Arc::new(Self::open_anew(&path)?);
        open.push((path, Arc::downgrade(&database)));
        Ok(database)
    }

    fn open_anew(path: &Path) -> Result<Self> {
        let writable = File::options().read(true).write(true).open(path);
        let mut access = if writable.is_ok() { Access::Shared } else { Access::Unregistered };
        let file = writable.or_else(|_| File::open(path)).map_err(cannot("read", path))?;
        let meta = file.metadata().map_err(cannot("read", path))?;
        // LMDB would take an empty file for a new one, and write to it.
        if meta.len() < 8192 {
            return Err(truncated());
        }
        let had_lock = lock_path(path).exists();
        let mut waits = 0..1000;
        let env = loop {
            match open_env(path, access, meta.len()) {
                Ok(env) => break env,
                Err(heed::Error::Io(error)) if access == Access::Shared && is_refusal(&error) => {
                    access = Access::Unregistered;
                }
                // Another thread is still closing it.
                Err(heed::Error::EnvAlreadyOpened) if waits.next().is_some() => {
                    std::thread::sleep(Duration::from_millis(2));
                }
                Err(heed::Error::Mdb(MdbError::Invalid | MdbError::VersionMismatch)) => return Err(foreign()),
                Err(error) => return Err(failure(error)),
            }
        };
        if !had_lock && access == Access::Shared {
            copy_ownership(&meta, meta.mode(), &lock_path(path));
        }
        let mut database = Self::assemble(env, Vec::new(), file, path, access)?;
        database.check_length()?;
        database.handles = database.open_tables()?;
        Ok(database)
    }

    fn assemble(
        env: Env<WithoutTls>,
        handles: Vec<Handle>,
        file: File,
        path: &Path,
        access: Access,
    ) -> Result<Self> {
        let inode = file.metadata().map_err(cannot("read", path))?.ino();
        let page_size = env.unnamed_database_stat().page_size.into();
        Ok(Self { env, handles, file, path: path.to_owned(), inode, access, page_size })
    }

    fn open_tables(&self) -> Result<Vec<Handle>> {
        let opened = self.env.open_databases_and_commit(self.begin()?, |opener, txn| {
            let each =
                Table::ALL.iter().map(|table| opener.open_database::<Bytes, Bytes>(txn, Some(table.name())));
            let handles = each.map_while(Result::transpose).collect::<heed::Result<Vec<_>>>()?;
            Ok(CommitOrAbort::<_, ()>::Commit(all(handles)))
        });
        let handles: Vec<_> = opened.map_err(failure)?.unwrap_commit().into_iter().flatten().collect();
        if handles.is_empty() {
            return Err(foreign());
        }
        // The version comes first, because a later one may have other tables.
        let txn = self.begin()?;
        let version = Reader { txn: &txn, handles: &handles }.format_version()?.ok_or_else(foreign)?;
        check_version(version)?;
        let tables = if version == 1 { Table::IN_VERSION_1 } else { Table::ALL.len() };
        if handles.len() < tables { Err(Error::damaged("a table is missing")) } else { Ok(handles) }
    }

    /// Whether it has an earlier format. Such a file is only read.
    pub fn is_outdated(&self) -> bool {
        self.handles.len() < Table::ALL.len()
    }

    fn used_length(&self) -> u64 {
        (self.env.info().last_page_number as u64).saturating_add(1).saturating_mul(self.page_size)
    }

    /// Reading past the end of a mapped file kills the process, so a short file is refused first.
    fn check_length(&self) -> Result<()> {
        for _ in 0..5 {
            if self.used_length() <= self.length()? {
                return Ok(());
            }
            // A writer may be between its commit and its `set_len`.
            std::thread::sleep(Duration::from_millis(20));
        }
        Err(truncated())
    }

    pub fn length(&self) -> Result<u64> {
        Ok(self.file.metadata().map_err(cannot("read", &self.path))?.len())
    }

    /// Whether its path still leads to this file, and the file is whole.
    pub fn is_current(&self) -> bool {
        std::fs::metadata(&self.path).is_ok_and(|meta| meta.ino() == self.inode && meta.len() >= 8192)
            && self.check_length().is_ok()
    }

    fn begin(&self) -> Result<RoTxn<'_, WithoutTls>> {
        match self.env.read_txn() {
            Err(heed::Error::Mdb(MdbError::ReadersFull)) => {
                self.env.clear_stale_readers().and_then(|_| self.env.read_txn())
            }
            other => other,
        }
        .map_err(failure)
    }

    /// Calls `read` on the last committed state. It is called again if that state was not left alone.
    pub fn read<T>(&self, mut read: impl FnMut(Reader) -> Result<T>) -> Result<T> {
        for _ in 0..50 {
            let txn = self.begin()?;
            let result = read(Reader { txn: &txn, handles: &self.handles });
            // LMDB never reuses the pages of its last two states.
            if self.access != Access::Unregistered || self.env.info().last_txn_id <= txn.id() + 1 {
                return result;
            }
        }
        let advice = "stop the training, or run as a user who may write to the model";
        Err(Error::new(ErrorKind::Io, format!("the model changes faster than it can be read; {advice}")))
    }

    /// Commits all that `write` did, or nothing.
    pub fn write<T>(&self, write: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        if self.access == Access::Unregistered {
            return Err(cannot("write", &self.path)(io::ErrorKind::PermissionDenied.into()));
        }
        // A killed reader would otherwise keep old pages from being reused.
        self.env.clear_stale_readers().map_err(failure)?;
        let mut writer =
            Writer { txn: self.env.write_txn().map_err(failure)?, handles: &self.handles, growth: 0 };
        let result = write(&mut writer)?;
        // LMDB leaves a last page unwritten if it is free, which would look like truncation after a kill.
        // So the file is too long during a large commit, and has its exact length after any.
        if writer.growth > LARGE_COMMIT {
            let _ = self.file.set_len(self.length()? + writer.growth + LARGE_COMMIT);
        }
        let committed = writer.txn.commit();
        let (used, length) = (self.used_length(), self.length()?);
        if used != length {
            self.file.set_len(used).map_err(cannot("write", &self.path))?;
        }
        if used > length {
            self.sync()?;
        }
        committed.map_err(|error| match error {
            // LMDB reports a write that the disk cut short as EIO.
            heed::Error::Io(error) if error.raw_os_error() == Some(libc::EIO) => Error::new(
                ErrorKind::Io,
                "cannot write the model: the disk is full or failing; the model keeps its last good state",
            ),
            other => failure(other),
        })?;
        Ok(result)
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_all().map_err(cannot("write", &self.path))
    }
}

/// heed hands back handles in an array, but not in a vector.
fn all<T>(handles: Vec<T>) -> [Option<T>; Table::ALL.len()] {
    let mut handles = handles.into_iter();
    std::array::from_fn(|_| handles.next())
}

fn open_env(path: &Path, access: Access, length: u64) -> heed::Result<Env<WithoutTls>> {
    let flags = match access {
        Access::Shared => EnvFlags::empty(),
        Access::Unregistered => EnvFlags::READ_ONLY | EnvFlags::NO_LOCK,
        Access::Private => EnvFlags::NO_SYNC,
    };
    let open = |map_size: u64| {
        let mut options = EnvOpenOptions::new().read_txn_without_tls();
        options.map_size(usize::try_from(map_size.next_multiple_of(1 << 20)).unwrap_or(1 << 30));
        options.max_dbs(Table::ALL.len() as u32).max_readers(MOST_READERS);
        // SAFETY: the map is only written through LMDB, and `read` discards what an unregistered reader
        // saw while its pages could have been reused.
        unsafe { options.flags(flags | EnvFlags::NO_SUB_DIR).open(path) }
    };
    match open(MAP_SIZE.max(length.saturating_mul(2))) {
        Err(heed::Error::Io(error)) if matches!(error.raw_os_error(), Some(libc::ENOMEM | libc::EINVAL)) => {
            open(length + SMALL_MAP_ROOM)
        }
        other => other,
    }
}

/// Gives a file the owner of another, as far as this user may, and a mode.
pub fn copy_ownership(from: &Metadata, mode: u32, to: &Path) {
    use std::os::unix::fs::{PermissionsExt, chown};
    let _ = chown(to, Some(from.uid()), Some(from.gid())).or_else(|_| chown(to, None, Some(from.gid())));
    let _ = std::fs::set_permissions(to, std::fs::Permissions::from_mode(mode & 0o666));
}

fn is_refusal(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem)
}

fn truncated() -> Error {
    Error::damaged("its file is truncated")
}

fn foreign() -> Error {
    Error::new(
        ErrorKind::NotAModel,
        "its file is not a spamlsh model, or its start is damaged; move it aside",
    )
}
