//! What the watcher remembers of one mailbox. It holds hashes, and no text of a message.
//!
//! The file is a version line and then frames: a length, some entries and a checksum. A frame counts whole or
//! not at all, so a kill leaves the state of the last commit. When most of it is outdated, it is written anew.

use super::policy::Status;
use super::store::{CopyKey, Flags, Purpose, Stamp};
use crate::error::{Error, Result, cannot};
use crate::sketch::hash::Key;
use crate::store::codec;
use crate::time::Time;
use ahash::AHashMap;
use bincode::{Decode, Encode};
use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

const MAGIC: &[u8] = b"spamlsh watch 1\n";
const ENTRIES_IN_A_FRAME: usize = 20_000;
/// The file is written anew when it has this many times the entries that it needs, and this many more.
const WASTE: (usize, usize) = (2, 5000);

/// One delivery of a message, in whatever folder and however it was moved there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct Delivery(pub Key);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct KnownCopy {
    /// `None` if it cannot be read.
    pub delivery: Option<Delivery>,
    pub flags: Flags,
    /// Its move to Junk has begun.
    pub is_leaving: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Track {
    pub status: Status,
    /// Since when it has been in no folder that is read. It may yet come back from Trash.
    pub gone: Option<Time>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct FolderKey(Key);

impl FolderKey {
    /// A folder that gets another purpose is another folder.
    pub fn of(name: &str, purpose: Purpose) -> Self {
        Self(Key::of(name.as_bytes()).then(Key(purpose as u64)))
    }
}

#[derive(Debug, Encode, Decode)]
pub enum Entry {
    Folder {
        folder: FolderKey,
        purpose: Purpose,
        stamp: Option<Stamp>,
    },
    FolderGone(FolderKey),
    /// `None` takes it away.
    Copy {
        folder: FolderKey,
        key: CopyKey,
        copy: Option<KnownCopy>,
    },
    Track {
        delivery: Delivery,
        track: Option<Track>,
    },
    FirstRunDone,
}

pub struct KnownFolder {
    pub purpose: Purpose,
    pub stamp: Option<Stamp>,
    pub copies: AHashMap<CopyKey, KnownCopy>,
}

pub struct Journal {
    pub folders: BTreeMap<FolderKey, KnownFolder>,
    pub tracks: AHashMap<Delivery, Track>,
    pub is_past_first_run: bool,
    path: PathBuf,
    log: File,
    _lock: File,
    entries_in_file: usize,
    /// A write has failed, so a frame that followed it might never be read.
    is_torn: bool,
    /// Applied, and not yet written.
    unwritten: Vec<Entry>,
}

fn open_private(path: &Path) -> Result<File> {
    File::options().append(true).create(true).mode(0o600).open(path).map_err(cannot("write", path))
}

impl Journal {
    /// For one watcher at a time.
    pub fn open(path: &Path) -> Result<Self> {
        let lock = open_private(&path.with_extension("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Error::invalid("another `spamlsh watch` is at work on this mailbox; stop that one first")
            }
            TryLockError::Error(error) => cannot("lock", path)(error),
        })?;
        let mut journal = Self {
            folders: BTreeMap::new(),
            tracks: AHashMap::new(),
            is_past_first_run: false,
            path: path.to_owned(),
            log: open_private(path)?,
            _lock: lock,
            entries_in_file: 0,
            is_torn: false,
            unwritten: Vec::new(),
        };
        let whole = journal.load()?;
        let start = if whole == 0 { MAGIC } else { b"" };
        let log = &mut journal.log;
        log.set_len(whole as u64).and_then(|()| log.write_all(start)).map_err(cannot("write", path))?;
        Ok(journal)
    }

    /// One in the folder `stage` that starts as a copy of that at `path`.
    pub fn rehearsal(path: &Path, stage: &Path) -> Result<Self> {
        let copy = stage.join(".journal");
        match std::fs::copy(path, &copy) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(cannot("copy", path)(error)),
            _ => Self::open(&copy),
        }
    }

    /// Takes the state of the file. Returns how many of its bytes are whole.
    fn load(&mut self) -> Result<usize> {
        let bytes = std::fs::read(&self.path).map_err(cannot("read", &self.path))?;
        if !bytes.starts_with(MAGIC) && !MAGIC.starts_with(&bytes) {
            let advice = "this spamlsh cannot read the watcher's journal; upgrade it, or remove the file to start anew";
            return Err(Error::invalid(advice).at(&self.path));
        }
        self.folders.clear();
        self.tracks.clear();
        self.is_past_first_run = false;
        self.entries_in_file = 0;
        self.unwritten.clear();
        let Some(mut rest) = bytes.strip_prefix(MAGIC) else { return Ok(0) };
        while let Some((entries, after)) = next_frame(rest) {
            self.entries_in_file += entries.len();
            entries.iter().for_each(|entry| self.apply(entry));
            rest = after;
        }
        Ok(bytes.len() - rest.len())
    }

    fn apply(&mut self, entry: &Entry) {
        match *entry {
            Entry::Folder { folder, purpose, stamp } => {
                self.folders
                    .entry(folder)
                    .or_insert_with(|| KnownFolder { purpose, stamp, copies: AHashMap::new() })
                    .stamp = stamp;
            }
            Entry::FolderGone(folder) => drop(self.folders.remove(&folder)),
            Entry::Copy { folder, key, copy } => match (self.folders.get_mut(&folder), copy) {
                (Some(folder), Some(copy)) => drop(folder.copies.insert(key, copy)),
                (Some(folder), None) => drop(folder.copies.remove(&key)),
                (None, _) => {}
            },
            Entry::Track { delivery, track: Some(track) } => drop(self.tracks.insert(delivery, track)),
            Entry::Track { delivery, track: None } => drop(self.tracks.remove(&delivery)),
            Entry::FirstRunDone => self.is_past_first_run = true,
        }
    }

    /// Takes effect at once, and lasts from the next commit.
    pub fn note(&mut self, entry: Entry) {
        self.apply(&entry);
        self.unwritten.push(entry);
    }

    pub fn status(&self, delivery: Delivery) -> Option<Status> {
        self.tracks.get(&delivery).map(|track| track.status)
    }

    pub fn set_status(&mut self, delivery: Delivery, status: Status) {
        self.note(Entry::Track { delivery, track: Some(Track { status, gone: None }) });
    }

    pub fn commit(&mut self) -> Result<()> {
        if self.unwritten.is_empty() {
            return Ok(());
        }
        let entries = self.entries_in_file + self.unwritten.len();
        let needed =
            self.tracks.len() + self.folders.values().map(|folder| 1 + folder.copies.len()).sum::<usize>();
        let is_wasteful =
            self.unwritten.len() > 20 * ENTRIES_IN_A_FRAME || entries > WASTE.0 * needed + WASTE.1;
        if std::mem::replace(&mut self.is_torn, true) || is_wasteful {
            self.rewrite()?;
            self.entries_in_file = needed;
        } else {
            let frame = frame(&self.unwritten)?;
            self.log
                .write_all(&frame)
                .and_then(|()| self.log.sync_data())
                .map_err(cannot("write", &self.path))?;
            self.entries_in_file = entries;
        }
        self.is_torn = false;
        self.unwritten = Vec::new();
        Ok(())
    }

    /// Back to the last commit.
    pub fn roll_back(&mut self) -> Result<()> {
        if self.unwritten.is_empty() { Ok(()) } else { self.load().map(drop) }
    }

    fn rewrite(&mut self) -> Result<()> {
        let of_folders = self.folders.iter().flat_map(|(&folder, known)| {
            let copies =
                known.copies.iter().map(move |(&key, &copy)| Entry::Copy { folder, key, copy: Some(copy) });
            [Entry::Folder { folder, purpose: known.purpose, stamp: known.stamp }].into_iter().chain(copies)
        });
        let tracks =
            self.tracks.iter().map(|(&delivery, &track)| Entry::Track { delivery, track: Some(track) });
        let mut all =
            of_folders.chain(tracks).chain(self.is_past_first_run.then_some(Entry::FirstRunDone)).peekable();
        let draft = self.path.with_extension("draft");
        let mut log = open_private(&draft)?;
        log.set_len(0).and_then(|()| log.write_all(MAGIC)).map_err(cannot("write", &draft))?;
        while all.peek().is_some() {
            let entries: Vec<_> = all.by_ref().take(ENTRIES_IN_A_FRAME).collect();
            log.write_all(&frame(&entries)?).map_err(cannot("write", &draft))?;
        }
        log.sync_data()
            .and_then(|()| std::fs::rename(&draft, &self.path))
            .map_err(cannot("write", &self.path))?;
        self.log = log;
        Ok(())
    }
}

fn frame(entries: &[Entry]) -> Result<Vec<u8>> {
    let bytes = codec::encode(&entries)?;
    Ok([&(bytes.len() as u32).to_le_bytes()[..], &bytes, &Key::of(&bytes).0.to_le_bytes()].concat())
}

fn next_frame(bytes: &[u8]) -> Option<(Vec<Entry>, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (frame, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    let (sum, rest) = rest.split_first_chunk()?;
    (Key::of(frame).0.to_le_bytes() == *sum).then(|| Some((codec::decode(frame).ok()?, rest)))?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_torn_file_gives_its_last_whole_commit_and_a_long_one_shrinks() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("journal");
        let delivery = Delivery(Key(1));
        let mut journal = Journal::open(&path).unwrap();
        assert!(Journal::open(&path).is_err(), "a second watcher");
        let mut lengths = Vec::new();
        for status in [Status::Unread, Status::Spam] {
            journal.set_status(delivery, status);
            journal.commit().unwrap();
            lengths.push(path.metadata().unwrap().len() as usize);
        }
        drop(journal);
        let whole = std::fs::read(&path).unwrap();
        for length in 0..whole.len() {
            std::fs::write(&path, &whole[..length]).unwrap();
            assert_eq!(
                Journal::open(&path).unwrap().status(delivery),
                (length >= lengths[0]).then_some(Status::Unread)
            );
        }
        let mut journal = Journal::open(&path).unwrap();
        (0..10_000).for_each(|_| journal.set_status(delivery, Status::Ham));
        journal.commit().unwrap();
        assert!(path.metadata().unwrap().len() < 100);
        assert_eq!(Journal::rehearsal(&path, folder.path()).unwrap().status(delivery), Some(Status::Ham));
    }

    #[test]
    fn a_failed_write_is_rolled_back_and_hides_no_later_commit() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("journal");
        let delivery = Delivery(Key(1));
        let mut journal = Journal::open(&path).unwrap();
        journal.log.write_all(b"half a frame").unwrap();
        journal.log = File::open(&path).unwrap();
        journal.set_status(delivery, Status::Spam);
        assert!(journal.commit().is_err());
        journal.roll_back().unwrap();
        assert_eq!(journal.status(delivery), None);
        journal.set_status(delivery, Status::Ham);
        journal.commit().unwrap();
        drop(journal);
        assert_eq!(Journal::open(&path).unwrap().status(delivery), Some(Status::Ham));
    }
}
