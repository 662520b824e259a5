//! What the watcher remembers of one mailbox: the events of each message, and the last listing of each folder.
//!
//! It holds hashes, and no text of a message. `state` has it in memory, `file` in SQLite, and `legacy` reads what
//! earlier releases wrote. A watcher holds a lock on a second file, so one that was killed is known at once.

mod file;
mod legacy;
mod state;
mod vitals;

pub use file::Database;
pub use state::{Content, Facts, FolderFacts, KnownCopy, State};
pub use vitals::Vitals;

use super::classifier::Delivery;
use super::folder::FolderKey;
use super::life::{Event, Life, Tally, When};
use super::store::CopyKey;
use crate::error::{ErrorKind, Result, cannot};
use crate::sketch::hash::Key;
use state::Change;
use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

const PREFIX: &str = ".watch-";

/// It lies in the model's `folder`, so that whoever removes that also gets a new first run.
pub fn path_in(folder: &Path, mailbox: &str) -> PathBuf {
    folder.join(format!("{PREFIX}{:016x}", Key::of(mailbox.as_bytes()).0))
}

/// The journals in a model's folder, without the links that other names of a mailbox have to them.
pub fn all_in(folder: &Path) -> Result<BTreeSet<PathBuf>> {
    let files = match std::fs::read_dir(folder) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(BTreeSet::new()),
        other => other.map_err(cannot("read", folder))?,
    };
    let journal_of = |file: std::fs::DirEntry| {
        let name = file.file_name().into_string().ok()?;
        let hash = name.strip_prefix(PREFIX).or_else(|| name.strip_prefix(legacy::STATUS_PREFIX))?;
        hash.bytes().all(|byte| byte.is_ascii_hexdigit()).then(|| folder.join(format!("{PREFIX}{hash}")))
    };
    Ok(files.flatten().filter_map(journal_of).filter(|path| !path.is_symlink()).collect())
}

/// Whether a program is at work on the journal.
pub fn is_held(path: &Path) -> bool {
    File::open(path.with_extension("lock")).is_ok_and(|lock| lock.try_lock_shared().is_err())
}

/// What `status` shows, without reading the events.
pub fn vitals(path: &Path) -> Result<Option<(Vitals, Tally)>> {
    if !path.exists() || !file::is_database(path) {
        return legacy::status(path);
    }
    let database = Database::open(path)?;
    let (Facts { vitals, past_tally, .. }, mut tally) = (database.facts()?, database.tally()?);
    tally += past_tally;
    Ok(vitals.map(|vitals| (vitals, tally)))
}

/// `None` if another program has it.
fn lock(path: &Path) -> Result<Option<File>> {
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(folder)
        .map_err(cannot("create", folder))?;
    let lock = file::open_private(&path.with_extension("lock"))?;
    // `status` holds it for a moment, and another watcher for good.
    for _ in 0..20 {
        match lock.try_lock() {
            Ok(()) => return Ok(Some(lock)),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(5)),
            Err(TryLockError::Error(error)) => return Err(cannot("lock", path)(error)),
        }
    }
    Ok(None)
}

/// Changes take effect at once, and last from the next commit. The default is kept nowhere.
#[derive(Default)]
pub struct Journal {
    state: State,
    pub database: Option<Database>,
    /// With the lock.
    place: Option<(PathBuf, File)>,
    unwritten: Vec<Change>,
    written_facts: Facts,
    /// Something was recorded since this was last reset.
    pub has_news: bool,
}

impl std::ops::Deref for Journal {
    type Target = State;

    fn deref(&self) -> &State {
        &self.state
    }
}

impl Journal {
    /// Makes or converts the file if need be. `None` if another watcher has it.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let Some(lock) = lock(path)? else { return Ok(None) };
        let mut journal = Self::load(path)?;
        if journal.database.is_none() {
            journal.database = Some(Database::create(path, &journal.state, &journal.unwritten)?);
            (journal.unwritten, journal.written_facts) = (Vec::new(), journal.facts.clone());
            legacy::remove_status(path);
        }
        Ok(Some(Self { place: Some((path.into(), lock)), ..journal }))
    }

    /// A copy that is never written, of a journal that a watcher may have.
    pub fn rehearsal(path: &Path) -> Result<Self> {
        Self::load(path).map(|journal| Self { database: None, ..journal })
    }

    pub fn on(database: Database) -> Result<Self> {
        let state = database.read()?;
        Ok(Self { written_facts: state.facts.clone(), state, database: Some(database), ..Self::default() })
    }

    fn load(path: &Path) -> Result<Self> {
        let mut journal = Self::default();
        let is_whole = match path.exists() && file::is_database(path) {
            true => match Database::open(path).and_then(Self::on) {
                Err(error) if error.kind() == ErrorKind::Damaged => false,
                other => return other,
            },
            false => legacy::adopt(path, &mut journal)?,
        };
        if !is_whole {
            log::warn!(
                "{}: the watcher's journal is damaged; reading the mailbox again. Mail in Junk waits again before \
                 it is learned",
                path.display()
            );
            journal.facts_mut().is_in_doubt = true;
        }
        Ok(journal)
    }

    /// Removes the file.
    pub fn discard(self) -> Result<()> {
        let Self { database, place: Some((path, _lock)), .. } = self else { return Ok(()) };
        drop(database);
        file::remove_logs(&path);
        let _ = std::fs::remove_file(path.with_extension("lock"));
        std::fs::remove_file(&path).map_err(cannot("remove", &path))
    }

    /// Brings the file back if it was removed with the model's folder.
    pub fn write_anew(&mut self) -> Result<()> {
        if let (Some(database), Some((path, held))) = (&mut self.database, &mut self.place)
            && !path.exists()
        {
            *held = lock(path)?.map_or_else(|| held.try_clone().map_err(cannot("lock", path)), Ok)?;
            *database = database.write_anew()?;
        }
        Ok(())
    }

    fn change(&mut self, change: Change) {
        self.state.apply(&change);
        self.unwritten.push(change);
    }

    pub fn facts_mut(&mut self) -> &mut Facts {
        &mut self.state.facts
    }

    pub fn now(&self) -> When {
        When { tick: self.facts.clock.tick, time: self.facts.clock.host.time }
    }

    pub fn record(&mut self, delivery: Delivery, event: Event) {
        self.change(Change::Event(delivery, event, self.now()));
        self.has_news = true;
        if self.samples.contains_key(&delivery) && !self.life(delivery).is_some_and(Life::needs_sample) {
            self.change(Change::Sample(delivery, None));
        }
    }

    /// It is kept for as long as the message needs it.
    pub fn keep_sample(&mut self, delivery: Delivery, sample: Vec<u8>) {
        if self.life(delivery).is_some_and(Life::needs_sample) && !self.samples.contains_key(&delivery) {
            self.change(Change::Sample(delivery, Some(sample)));
        }
    }

    /// What is not given stays.
    pub fn set_traits(&mut self, delivery: Delivery, sender: Option<Key>, fingerprint: Option<Key>) {
        let old = self.messages.get(&delivery).map_or((None, None), |one| (one.sender, one.fingerprint));
        let (sender, fingerprint) = (sender.or(old.0), fingerprint.or(old.1));
        if (sender, fingerprint) != old {
            self.change(Change::Traits { delivery, sender, fingerprint });
        }
    }

    /// Not while a copy that is marked as deleted could bring it back.
    pub fn forget(&mut self, delivery: Delivery) {
        if let Some(tally) =
            self.life(delivery).map(Life::tally).filter(|_| self.sighting(delivery).0.is_empty())
        {
            self.facts_mut().past_tally += tally;
            self.change(Change::Forget(delivery));
        }
    }

    pub fn set_folder(&mut self, folder: FolderKey, facts: Option<FolderFacts>) {
        if facts.is_none() {
            let keys: Vec<_> = self.copies(folder).map(|(key, _)| key).collect();
            keys.into_iter().for_each(|key| self.set_copy(folder, key, None));
        }
        if self.folders.get(&folder).map(|known| known.facts) != facts {
            self.change(Change::Folder(folder, facts));
        }
    }

    pub fn set_copy(&mut self, folder: FolderKey, key: CopyKey, copy: Option<KnownCopy>) {
        if self.copy(folder, key) != copy && self.folders.contains_key(&folder) {
            self.has_news = true;
            self.change(Change::Copy(folder, key, copy));
        }
    }

    pub fn set_content(&mut self, folder: FolderKey, key: CopyKey, content: Content) {
        self.set_copy(folder, key, self.copy(folder, key).map(|copy| KnownCopy { content, ..copy }));
    }

    /// The messages whose last sighting may differ from the listings, each only once.
    pub fn take_stirred(&mut self) -> BTreeSet<Delivery> {
        std::mem::take(&mut self.state.stirred)
    }

    /// After a failure the changes are still there, for the next commit.
    pub fn commit(&mut self) -> Result<()> {
        // The clock gives the same readings whenever it was last written.
        self.written_facts.clock = self.facts.clock;
        if !self.unwritten.is_empty() || self.written_facts != self.facts {
            self.database.iter().try_for_each(|database| database.write(&self.state, &self.unwritten))?;
            (self.unwritten, self.written_facts) = (Vec::new(), self.facts.clone());
        }
        Ok(())
    }
}
