//! The folder that holds a model.
//!
//! The model is the file `model-N.mdb` with the greatest N. To replace it, a writer builds the next one
//! under a draft name and renames it, so readers of the old file are never disturbed.

use super::database::{Database, copy_ownership, lock_path};
use crate::error::{Error, ErrorKind, Result, cannot};
use crate::sketch::hash::Key;
use crate::time::Time;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const DRAFT: &str = "model-draft";
/// Holds what can be worked out again from the model.
const CACHE: &str = "model-cache";

#[derive(Clone, Debug)]
pub struct Folder(pub PathBuf);

/// The right to write, until it is dropped or its process dies.
pub struct WriteLock<'a> {
    folder: &'a Folder,
    handle: File,
}

#[derive(Default)]
struct Listing {
    /// Oldest first.
    generations: Vec<u64>,
    has_foreign_files: bool,
}

impl Folder {
    fn file(&self, generation: u64) -> PathBuf {
        self.0.join(format!("model-{generation}.mdb"))
    }

    fn list(&self) -> Result<Listing> {
        let mut listing = Listing::default();
        let entries = match fs::read_dir(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(listing),
            Err(error) if error.kind() == io::ErrorKind::NotADirectory => {
                return Err(
                    self.foreign("it is a file, and a model is a folder (an export needs `spamlsh import`)")
                );
            }
            other => other.map_err(cannot("read", &self.0))?,
        };
        for entry in entries {
            let name = entry.map_err(cannot("read", &self.0))?.file_name();
            let name = name.to_string_lossy();
            match name.strip_prefix("model-") {
                Some(rest) => {
                    listing.generations.extend(rest.strip_suffix(".mdb").and_then(|n| n.parse::<u64>().ok()))
                }
                None => listing.has_foreign_files |= !name.starts_with('.') && name != "lost+found",
            }
        }
        listing.generations.sort_unstable();
        if listing.generations.is_empty() && listing.has_foreign_files {
            return Err(self.foreign("the folder holds other files"));
        }
        Ok(listing)
    }

    fn foreign(&self, cause: &str) -> Error {
        Error::new(
            ErrorKind::NotAModel,
            format!("not a spamlsh model: {cause}; choose another path with --model"),
        )
        .at(&self.0)
    }

    /// `None` if there is no model yet.
    pub fn open(&self) -> Result<Option<Arc<Database>>> {
        loop {
            let Some(newest) = self.list()?.generations.pop() else { return Ok(None) };
            match Database::open(&self.file(newest)) {
                // It was replaced between the listing and the opening.
                Err(_) if self.list()?.generations.last() != Some(&newest) => {}
                other => return other.map(Some).map_err(|error| error.at(&self.0)),
            }
        }
    }

    /// `None` unless the cache is whole, and was written under this key.
    pub fn read_cache(&self, key: Key) -> Option<Vec<u8>> {
        let mut bytes = fs::read(self.0.join(CACHE)).ok()?;
        let sum = bytes.split_off(bytes.len().checked_sub(size_of::<Key>())?);
        (sum == Key::of(&bytes).then(key).0.to_le_bytes()).then_some(bytes)
    }

    /// It gets the model's owner and mode, and goes when the model is replaced.
    pub fn write_cache(&self, key: Key, bytes: &[u8]) -> Result<()> {
        let (path, model) = (self.0.join(CACHE), self.file(self.list()?.generations.pop().unwrap_or(0)));
        let write = || {
            let meta = fs::metadata(model)?;
            let mut draft = tempfile::Builder::new().prefix(CACHE).tempfile_in(&self.0)?;
            draft.write_all(bytes)?;
            draft.write_all(&Key::of(bytes).then(key).0.to_le_bytes())?;
            copy_ownership(&meta, meta.mode(), draft.path());
            draft.persist(&path).map(drop).map_err(|failure| failure.error)
        };
        write().map_err(cannot("write", &path))
    }

    /// Makes the folder if need be, and waits for other writers.
    pub fn lock(&self) -> Result<WriteLock<'_>> {
        if !self.0.is_dir() {
            self.list()?;
            create_folder(&self.0).map_err(cannot("create", &self.0))?;
        }
        let handle = File::open(&self.0).map_err(cannot("open", &self.0))?;
        handle.lock().map_err(cannot("lock", &self.0))?;
        let lock = WriteLock { folder: self, handle };
        lock.remove_replaced()?;
        Ok(lock)
    }
}

impl WriteLock<'_> {
    pub fn path(&self) -> &Path {
        &self.folder.0
    }

    /// Fills a new file, which then takes the place of the model with the same owner and mode.
    pub fn replace<T>(&self, fill: impl FnOnce(&Arc<Database>) -> Result<T>) -> Result<T> {
        let draft = self.folder.0.join(DRAFT);
        remove(&draft);
        let result = self.replace_through(&draft, fill);
        remove(&draft);
        result
    }

    fn replace_through<T>(&self, draft: &Path, fill: impl FnOnce(&Arc<Database>) -> Result<T>) -> Result<T> {
        let folder = self.folder;
        let database = Arc::new(Database::create(draft).map_err(|error| error.at(&folder.0))?);
        let result = fill(&database)?;
        database.sync()?;
        drop(database);
        let old = folder.list()?.generations.pop();
        let like = old.map_or_else(|| folder.0.clone(), |old| folder.file(old));
        let meta = fs::metadata(&like).map_err(cannot("read", &like))?;
        let fresh_mode = if is_for_sharing(&meta) { 0o660 } else { 0o600 };
        let new = folder.file(Time::now().0.max(old.unwrap_or(0).saturating_add(1)));
        for (from, to) in [(lock_path(draft), lock_path(&new)), (draft.to_owned(), new)] {
            copy_ownership(&meta, if old.is_some() { meta.mode() } else { fresh_mode }, &from);
            fs::rename(&from, &to).map_err(cannot("create", &to))?;
        }
        self.handle.sync_all().map_err(cannot("write", &folder.0))?;
        self.remove_replaced()?;
        remove(&folder.0.join(CACHE));
        Ok(result)
    }

    fn remove_replaced(&self) -> Result<()> {
        self.folder.list()?.generations.iter().rev().skip(1).for_each(|&old| remove(&self.folder.file(old)));
        Ok(())
    }
}

/// A set-group-ID folder that its group, and not everyone, may write to was made for sharing.
pub fn is_for_sharing(folder: &fs::Metadata) -> bool {
    folder.mode() & 0o2022 == 0o2020
}

/// Makes a folder and its missing parents: for the group inside a shared folder, and private elsewhere.
fn create_folder(path: &Path) -> io::Result<()> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if !parent.try_exists()? && parent != path {
        create_folder(parent)?;
    }
    let mode = if is_for_sharing(&fs::metadata(parent)?) { 0o770 } else { 0o700 };
    match fs::DirBuilder::new().mode(mode).create(path) {
        Err(_) if path.is_dir() => return Ok(()),
        other => other?,
    }
    // Only if the umask took something away: systemd's RestrictSUIDSGID forbids a chmod that keeps set-group-ID.
    let made = fs::metadata(path)?.mode() & 0o7777;
    if made & mode != mode {
        fs::set_permissions(path, fs::Permissions::from_mode(made | mode))?;
    }
    Ok(())
}

fn remove(file: &Path) {
    let _ = (fs::remove_file(file), fs::remove_file(lock_path(file)));
}

/// Tables with no name on disk, which vanish with the process.
pub fn scratch() -> Result<Arc<Database>> {
    let folder = tempfile::tempdir().map_err(cannot("make a temporary folder in", &std::env::temp_dir()))?;
    Database::create(&folder.path().join(DRAFT)).map(Arc::new)
}
