//! A mailbox as the owner names it, and which journal is its own.

use super::folder::{Folder, Purpose};
use super::imap::{Account, Imap, Password};
use super::journal::State;
use super::maildir::Maildir;
use super::store::Store;
use super::track::Delivery;
use crate::error::{Result, cannot};
use crate::features::reading::Reading;
use crate::mailbox::source::guarded;
use crate::sketch::hash::Key;
use crate::status;
use std::path::{Path, PathBuf};

const PREFIX: &str = ".watch-";
/// So many messages of the inbox and of Junk are compared with another journal's.
const COMPARED: usize = 5;
/// Only the header of a recent message matters, so one past this many bytes is not worth its download.
const LARGEST_RECENT: usize = 256 << 10;

pub struct Mailbox {
    /// For the output, the status and the history. It holds no password.
    pub name: String,
    kind: Kind,
}

enum Kind {
    Maildir(PathBuf),
    Imap { account: Account, password: Password, ca_file: Option<PathBuf> },
}

fn journal_in(folder: &Path, name: &str) -> PathBuf {
    folder.join(format!("{PREFIX}{:016x}", Key::of(name.as_bytes()).0))
}

/// The status of a mailbox is filed under the same hash as its journal.
pub fn status_id(journal: &Path) -> status::Id {
    let name = journal.file_name().unwrap_or_default().to_string_lossy();
    status::Id(name.trim_start_matches(PREFIX).into())
}

impl Mailbox {
    /// `typed` is a Maildir's path or an account's URL.
    pub fn new(typed: &Path, password: Password, ca_file: Option<PathBuf>) -> Result<Self> {
        if let Some(url) = typed.to_str().filter(|text| text.contains("://")) {
            return Ok(Self {
                name: url.into(),
                kind: Kind::Imap { account: url.parse()?, password, ca_file },
            });
        }
        let root =
            typed.canonicalize().or_else(|_| std::path::absolute(typed)).map_err(cannot("read", typed))?;
        Ok(Self { name: root.display().to_string(), kind: Kind::Maildir(root) })
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.kind, Kind::Imap { .. })
    }

    /// An account connects only when it is first asked for something.
    pub fn store(&self, max_size: usize) -> Result<Box<dyn Store>> {
        Ok(match &self.kind {
            Kind::Maildir(root) => Box::new(Maildir::open(root, max_size)?),
            Kind::Imap { account, password, ca_file } => {
                Box::new(Imap::new(account.clone(), password.clone(), ca_file.as_deref(), max_size)?)
            }
        })
    }

    /// For `init`: checks the server and its certificate, and sends no password. Returns whether the link is
    /// encrypted, which that to a Maildir is not.
    pub fn probe(&self) -> Result<bool> {
        let Kind::Imap { account, password, ca_file } = &self.kind else { return Ok(false) };
        Imap::new(account.clone(), password.clone(), ca_file.as_deref(), 0)?.probe()
    }

    /// For `init`, which tries a password before it keeps it.
    pub fn use_password(&mut self, typed: &str) {
        if let Kind::Imap { password, .. } = &mut self.kind {
            password.typed = Some(typed.into());
        }
    }

    /// For `init`: logs in, and reads up to `most` of the newest small messages of each inbox and folder of sent mail.
    pub fn read_recent(&self, most: usize, mut take: impl FnMut(Purpose, &[u8])) -> Result<()> {
        let mut store = self.store(LARGEST_RECENT)?;
        for folder in store.folders()? {
            if !matches!(folder.purpose, Purpose::Inbox | Purpose::Sent) {
                continue;
            }
            let mut read = || {
                let mut keys: Vec<_> = store.list(&folder, &|| None)?.iter().map(|copy| copy.key).collect();
                store.sort_newest_first(&folder, &mut keys)?;
                keys.truncate(most);
                let outlines = store.outline(&folder, &keys)?.into_iter();
                let small = outlines.filter(|outline| outline.cost < LARGEST_RECENT as u64);
                store.fetch(&folder, &small.map(|outline| outline.key).collect::<Vec<_>>(), &mut |_, raw| {
                    raw.into_iter().for_each(|raw| take(folder.purpose, raw));
                    Ok(())
                })
            };
            folder.unless_unreadable(read())?;
        }
        Ok(())
    }

    /// It lies in the model's `folder`, so that whoever removes that also gets a new first run.
    pub fn journal(&self, folder: &Path) -> PathBuf {
        let names = match &self.kind {
            Kind::Maildir(_) => vec![self.name.clone()],
            Kind::Imap { account, .. } => vec![account.name(), account.former_name()],
        };
        let paths: Vec<_> = names.iter().map(|name| journal_in(folder, name)).collect();
        let path = paths.iter().find(|path| path.exists()).unwrap_or(&paths[0]);
        path.read_link().map_or_else(|_| path.clone(), |target| folder.join(target))
    }

    /// A host has many names and ports. So an account that has no journal is compared with those that are there,
    /// and one that knows the same messages under the same UIDs is its own.
    pub fn twin_journal(&self, folder: &Path, store: &mut dyn Store) -> Result<Option<PathBuf>> {
        let is_journal = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            name.starts_with(PREFIX) && path.extension().is_none() && !path.is_symlink()
        };
        let files = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let journals: Vec<_> = files.filter(is_journal).collect();
        if !self.is_remote() || journals.is_empty() {
            return Ok(None);
        }
        let mut folders = store.folders()?;
        folders.retain(|folder| matches!(folder.purpose, Purpose::Inbox | Purpose::Junk));
        for path in journals {
            if let Ok(state) = State::read(&path)
                && is_same_mailbox(&state, &folders, store)?
            {
                return Ok(Some(path));
            }
        }
        Ok(None)
    }
}

fn is_same_mailbox(state: &State, folders: &[Folder], store: &mut dyn Store) -> Result<bool> {
    let (mut same, mut different) = (0, 0);
    for folder in folders {
        let mut keys: Vec<_> = state
            .copies(folder.key())
            .filter(|(_, copy)| copy.live().is_some())
            .map(|(key, _)| key)
            .collect();
        keys.sort_unstable();
        // The oldest are the likeliest to be there still, and the newest the least likely to be in another account too.
        keys.drain(
            keys.len().min(COMPARED)..keys.len().saturating_sub(COMPARED).max(keys.len().min(COMPARED)),
        );
        if keys.is_empty() {
            continue;
        }
        folder.unless_unreadable(store.fetch(folder, &keys, &mut |key, raw| {
            let found = raw.and_then(|raw| guarded(|| Delivery::of(&Reading::parse(raw))).ok());
            let is_same = found == state.copy(folder.key(), key).and_then(|copy| copy.delivery());
            *if is_same { &mut same } else { &mut different } += 1;
            Ok(())
        }))?;
    }
    Ok(same > 0 && different == 0)
}
