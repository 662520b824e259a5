//! A mailbox as the owner names it, and which journal is its own.

use super::classifier::Classifier;
use super::folder::{Folder, Purpose};
use super::imap::{Account, Imap, Password};
use super::journal::{self, Journal};
use super::maildir::Maildir;
use super::store::Store;
use crate::error::{Result, cannot};
use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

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
    pub fn store(&self, max_size: usize) -> Result<Rc<RefCell<dyn Store>>> {
        Ok(match &self.kind {
            Kind::Maildir(root) => Rc::new(RefCell::new(Maildir::open(root, max_size)?)),
            Kind::Imap { account, password, ca_file } => Rc::new(RefCell::new(Imap::new(
                account.clone(),
                password.clone(),
                ca_file.as_deref(),
                max_size,
            )?)),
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
        let store = self.store(LARGEST_RECENT)?;
        let mut store = store.borrow_mut();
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

    /// `folder` is the model's.
    pub fn journal(&self, folder: &Path) -> PathBuf {
        let names = match &self.kind {
            Kind::Maildir(_) => vec![self.name.clone()],
            Kind::Imap { account, .. } => vec![account.name(), account.former_name()],
        };
        let paths: Vec<_> = names.iter().map(|name| journal::path_in(folder, name)).collect();
        let path = paths.iter().find(|path| path.exists()).unwrap_or(&paths[0]);
        path.read_link().map_or_else(|_| path.clone(), |target| folder.join(target))
    }

    /// A host has many names and ports. So an account that has no journal is compared with those that are there,
    /// and one that knows the same messages under the same UIDs is its own.
    pub(super) fn twin_journal(
        &self,
        folder: &Path,
        store: &mut dyn Store,
        classifier: &dyn Classifier,
    ) -> Result<Option<PathBuf>> {
        let mut journals = journal::all_in(folder)?;
        journals.remove(&self.journal(folder));
        if !self.is_remote() || journals.is_empty() {
            return Ok(None);
        }
        let mut folders = store.folders()?;
        folders.retain(|folder| matches!(folder.purpose, Purpose::Inbox | Purpose::Junk));
        for path in journals {
            if let Ok(journal) = Journal::rehearsal(&path)
                && is_same_mailbox(&journal, &folders, store, classifier)?
            {
                return Ok(Some(path));
            }
        }
        Ok(None)
    }
}

fn is_same_mailbox(
    journal: &Journal,
    folders: &[Folder],
    store: &mut dyn Store,
    classifier: &dyn Classifier,
) -> Result<bool> {
    let (mut same, mut different) = (0, 0);
    for folder in folders {
        let known = journal
            .copies(folder.key())
            .filter(|(_, copy)| copy.flags.is_mail() && copy.delivery().is_some());
        let mut keys: Vec<_> = known.map(|(key, _)| key).collect();
        // The oldest are the likeliest to be there still, and the newest the least likely to be in another account too.
        if keys.len() > 2 * COMPARED {
            keys.drain(COMPARED..keys.len() - COMPARED);
        } else if keys.is_empty() {
            continue;
        }
        folder.unless_unreadable(store.fetch(folder, &keys, &mut |key, raw| {
            let known = journal.copy(folder.key(), key).and_then(|copy| copy.delivery());
            let is_it = |raw| {
                classifier.identify(raw).map(|one| one.delivery) == known
                    || classifier.former_delivery(raw) == known
            };
            *if raw.is_some_and(is_it) { &mut same } else { &mut different } += 1;
            Ok(())
        }))?;
    }
    Ok(same > 0 && different == 0)
}
