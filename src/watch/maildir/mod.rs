//! A Maildir with its folders: Maildir++ (`.Junk.Old`), or a tree of Maildirs (`Junk/Old`).

mod keywords;
mod mirror;
mod name;

use super::folder::{Folder, Purpose};
use super::store::{CopyKey, Earlier, Listed, Progress, Receiver, Stamp, Store, Transfer};
use super::stub::is_stub;
use crate::error::{Error, ErrorKind, Result, cannot};
use crate::logging;
use crate::mailbox::container::{Container, Opener};
use crate::mailbox::intake::Scope;
use crate::mailbox::source::Skip;
use crate::sketch::hash::Key;
use crate::store::database::copy_ownership;
use crate::time::Time;
use ahash::AHashMap;
use keywords::Keywords;
use mirror::{Passage, Route};
use name::Name;
use std::cmp::Reverse;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, chown};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use xxhash_rust::xxh3::xxh3_128;

/// In the order in which a message passes through them.
const PARTS: [&str; 2] = ["new", "cur"];
const POLL: Duration = Duration::from_millis(500);
/// A folder that changed this recently could change again within one tick of the file system's clock.
const CLOCK_TICK: Duration = Duration::from_secs(2);
const DEEPEST: usize = 10;

pub struct Maildir {
    root: PathBuf,
    max_size: usize,
    paths: AHashMap<String, PathBuf>,
    /// The folder that was listed last, with its files.
    listed: Option<(String, AHashMap<CopyKey, Name>)>,
}

/// A file may be compressed. `None` if it is too large, a stub, or no message.
fn read(opener: &Opener, path: &Path) -> io::Result<Option<Vec<u8>>> {
    let mut message = Vec::new();
    match opener.open(&mut path.to_owned(), true, &mut message) {
        Ok(Container::One) => Ok(Some(message).filter(|message| !is_stub(message))),
        Err(Skip::Unreadable(error)) => Err(error),
        _ => Ok(None),
    }
}

/// Gives the message a second name, or, where the file system has no links, a whole copy under that name.
fn duplicate(path: &Path, new_path: &Path, folder: &Path) -> io::Result<()> {
    std::fs::hard_link(path, new_path).or_else(|_| {
        let draft = folder.join("tmp").join(new_path.file_name().unwrap_or_default());
        std::fs::copy(path, &draft)?;
        std::fs::File::open(&draft)?.sync_all()?;
        std::fs::rename(&draft, new_path)
    })
}

/// `None` if the folder cannot be read, or has changed too recently to tell.
fn digest(folder: &Path) -> Option<u64> {
    let mut digest = Key(0);
    for part in PARTS {
        let meta = folder.join(part).metadata().ok()?;
        let changed = SystemTime::UNIX_EPOCH + Duration::from_secs(meta.ctime().unsigned_abs());
        if changed.elapsed().is_ok_and(|age| age < CLOCK_TICK) {
            return None;
        }
        let numbers = [meta.ino(), meta.ctime() as u64, meta.ctime_nsec() as u64];
        digest = numbers.map(Key).into_iter().fold(digest, Key::then);
    }
    Some(digest.0)
}

fn is_maildir(path: &Path) -> bool {
    PARTS.iter().all(|part| path.join(part).is_dir())
}

/// Whether the path is one folder of a mailbox. Watched alone, Junk would be taken for an inbox.
fn is_one_of_many(path: &Path) -> bool {
    let Some((parent, name)) = path.parent().zip(path.file_name()) else { return false };
    let name = name.to_string_lossy();
    let is_folder_name =
        name.starts_with('.') || !matches!(folder_at(&name).purpose, Purpose::Own | Purpose::Aside);
    is_folder_name && ["", "INBOX", "Inbox", "inbox"].iter().any(|inbox| is_maildir(&parent.join(inbox)))
}

/// `name` is the path below the root.
fn folder_at(name: &str) -> Folder {
    Folder::new(name, name.split(['.', '/']))
}

/// Many clients show only the folders in Dovecot's or Courier's list of subscriptions.
fn subscribe_to_junk(root: &Path) -> io::Result<()> {
    for (list, name) in [("subscriptions", "Junk"), ("courierimapsubscribed", "INBOX.Junk")] {
        let Ok(names) = std::fs::read(root.join(list)) else { continue };
        if !names.split(|&byte| byte == b'\n').any(|line| line == name.as_bytes()) {
            let gap = if names.last().is_some_and(|&byte| byte != b'\n') { "\n" } else { "" };
            let mut file = std::fs::File::options().append(true).open(root.join(list))?;
            file.write_all(format!("{gap}{name}\n").as_bytes())?;
        }
    }
    Ok(())
}

impl Maildir {
    pub fn open(root: &Path, max_size: usize) -> Result<Self> {
        let root = std::fs::canonicalize(root).map_err(cannot("read", root))?;
        if is_one_of_many(&root) {
            return Err(Error::invalid("this is one folder of a mailbox; name the folder above it").at(&root));
        }
        let mut maildir = Self { root, max_size, paths: AHashMap::new(), listed: None };
        maildir.folders()?;
        Ok(maildir)
    }

    fn path(&self, folder: &Folder) -> PathBuf {
        self.paths.get(&folder.name).cloned().unwrap_or_else(|| self.root.join(&folder.name))
    }

    fn read_names(&mut self, folder: &Folder) -> Result<&AHashMap<CopyKey, Name>> {
        self.listed = None;
        let mut names = AHashMap::new();
        for part in PARTS {
            let path = self.path(folder).join(part);
            for entry in std::fs::read_dir(&path).map_err(cannot("read", &path))? {
                let entry = entry.map_err(cannot("read", &path))?;
                let name = Name { part, file: entry.file_name() };
                // Opening a pipe would block.
                let is_file = entry.file_type().is_ok_and(|kind| kind.is_file()) || entry.path().is_file();
                if is_file && !name.file.as_bytes().starts_with(b".") {
                    names.insert(name.key(), name);
                }
            }
        }
        Ok(&self.listed.insert((folder.name.clone(), names)).1)
    }

    /// Calls `work` with a message's file, and again if a client has renamed that. `None` if it is gone.
    fn with_file<T>(
        &mut self,
        folder: &Folder,
        key: CopyKey,
        mut work: impl FnMut(&Path, &Name) -> io::Result<T>,
    ) -> Result<Option<io::Result<T>>> {
        let mut is_fresh = false;
        loop {
            let names =
                self.listed.as_ref().filter(|(listed, _)| *listed == folder.name).map(|(_, names)| names);
            if let Some(names) = names {
                let Some(name) = names.get(&key) else { return Ok(None) };
                match work(&self.path(folder).join(name.part).join(&name.file), name) {
                    Err(error) if error.kind() == io::ErrorKind::NotFound && !is_fresh => {}
                    other => return Ok(Some(other)),
                }
            }
            self.read_names(folder)?;
            is_fresh = true;
        }
    }
}

impl Store for Maildir {
    fn is_remote(&self) -> bool {
        false
    }

    fn folders(&mut self) -> Result<Vec<Folder>> {
        let is_folder = |entry: &walkdir::DirEntry| {
            entry.depth() == 0
                || (entry.path().is_dir()
                    && !["cur", "new", "tmp"].iter().any(|part| entry.file_name() == *part))
        };
        // A sorted walk would read all of cur/ before it is passed over.
        let walk = walkdir::WalkDir::new(&self.root).max_depth(DEEPEST).into_iter();
        std::fs::read_dir(&self.root).map_err(cannot("read", &self.root))?;
        let mut folders = Vec::new();
        for path in walk
            .filter_entry(is_folder)
            .flatten()
            .map(walkdir::DirEntry::into_path)
            .filter(|path| is_maildir(path))
        {
            let name = path.strip_prefix(&self.root).unwrap_or(&path).to_string_lossy().into_owned();
            folders.push(folder_at(&name));
            self.paths.insert(name, path);
        }
        // It may also be a disk that is not mounted, so a running watcher tries again.
        if !folders.iter().any(|folder| folder.purpose == Purpose::Inbox) {
            let advice = "not a Maildir; name the folder that has cur/ and new/ or an INBOX, or an account as imaps://user@host";
            return Err(Error::new(ErrorKind::Io, advice).at(&self.root));
        }
        folders.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        // Junk itself comes before what is below it, and before a folder of another such name.
        folders.sort_by_key(|folder| {
            let depth = folder.name.trim_start_matches('.').matches(['.', '/']).count();
            let is_synced = folder.purpose == Purpose::Junk && mirror::is_mbsyncs(&self.path(folder));
            (!is_synced, depth, !folder.name.ends_with("Junk"))
        });
        Ok(folders)
    }

    fn create_junk(&mut self) -> Result<()> {
        mirror::refuse_new_folder(self.paths.values()).map_err(|error| error.at(&self.root))?;
        let is_tree = !is_maildir(&self.root)
            || self.paths.keys().any(|name| !name.is_empty() && !name.starts_with('.'));
        let junk = self.root.join(if is_tree { "Junk" } else { ".Junk" });
        if let Err(error) = subscribe_to_junk(&self.root) {
            log::warn!("cannot subscribe to Junk: {error}; do that in your mail program");
        }
        let like = self.root.metadata().map_err(cannot("read", &self.root))?;
        for path in ["", "tmp", "new", "cur"].map(|part| junk.join(part)).iter().filter(|path| !path.is_dir())
        {
            std::fs::create_dir(path).map_err(cannot("create", path))?;
            // Only root may give a folder away, and only root needs to.
            let _ = chown(path, Some(like.uid()), Some(like.gid()));
            std::fs::set_permissions(path, like.permissions()).map_err(cannot("create", path))?;
        }
        if !is_tree {
            let mark = junk.join("maildirfolder");
            std::fs::write(&mark, b"").map_err(cannot("create", &mark))?;
            copy_ownership(&like, like.mode(), &mark);
        }
        Ok(())
    }

    fn stamps(&mut self, folders: &[Folder]) -> Result<Vec<Stamp>> {
        let stamp = |path: PathBuf| Stamp {
            digest: digest(&path),
            cursor: 0,
            identity: path.metadata().ok().map(|meta| meta.ino()),
        };
        Ok(folders.iter().map(|folder| stamp(self.path(folder))).collect())
    }

    fn list(&mut self, folder: &Folder, _: &dyn Fn() -> Option<Earlier>) -> Result<Vec<Listed>> {
        let path = self.path(folder);
        let names = self.read_names(folder)?;
        // Dovecot adds a keyword to the list before it uses its letter.
        let keywords = Keywords::of(&path);
        Ok(names.iter().map(|(&key, name)| Listed { key, flags: name.flags(&keywords) }).collect())
    }

    fn sort_newest_first(&mut self, folder: &Folder, keys: &mut [CopyKey]) -> Result<()> {
        let names = self.read_names(folder)?;
        keys.sort_by_cached_key(|key| Reverse(names.get(key).map(Name::age_rank)));
        Ok(())
    }

    fn fetch(&mut self, folder: &Folder, keys: &[CopyKey], receiver: Receiver) -> Result<()> {
        let opener = Opener::new(self.max_size, Scope::All);
        for &key in keys {
            match self.with_file(folder, key, |path, _| read(&opener, path))? {
                Some(Ok(message)) => receiver(key, message.as_deref())?,
                Some(Err(error)) if error.kind() != io::ErrorKind::NotFound => {
                    logging::warn_once(format_args!(
                        "a message in {} cannot be read: {error}; it is left for later",
                        self.path(folder).display()
                    ));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A rename is whole or not at all, and it fails if a client has changed the flags meanwhile.
    fn transfer(
        &mut self,
        from: &Folder,
        to: &Folder,
        moves: &[Transfer],
        report: &mut dyn FnMut(CopyKey, Progress),
    ) -> Result<()> {
        let (source, target) = (self.path(from), self.path(to));
        if source.join("cur").canonicalize().ok() == target.join("cur").canonicalize().ok() {
            return Err(
                Error::invalid(format!("{to} is a link to {from}; name another folder")).at(&self.root)
            );
        }
        mirror::refuse_unsynced(&source, &target)?;
        let route = Route::between(&source, &target, to.purpose == Purpose::Inbox);
        if route.stranded > 0 {
            logging::warn_once(format_args!(
                "{}: the last sync did not upload what was moved here; let it sync this folder both ways",
                target.display()
            ));
        }
        let keywords = [&source, &target].map(|folder| Keywords::of(folder));
        let opener = Opener::new(self.max_size, Scope::All);
        // Each copy that an earlier try made, as a hash of its bytes, and whether it is on the server.
        let mut copies = AHashMap::new();
        for &key in moves.iter().flat_map(|one| &one.earlier) {
            let look = |path: &Path, name: &Name| {
                Ok(read(&opener, path)?.map(|copy| (xxh3_128(&copy), route.uploads.has(&name.file))))
            };
            copies.extend(self.with_file(to, key, look)?.and_then(|copy| Some((key, copy.ok()??))));
        }
        for one in moves {
            let step = |path: &Path, name: &Name| {
                let message = read(&opener, path)?.filter(|_| one.allows(name.flags(&keywords[0])));
                let Some(hash) = message.as_deref().map(xxh3_128) else { return Ok(Progress::Stayed) };
                let same = one.earlier.iter().filter_map(|key| copies.get(key)).filter(|copy| copy.0 == hash);
                let new_name = Name { part: name.part, file: name.renewed(&keywords[0], &keywords[1]) };
                let new_path = target.join(new_name.part).join(&new_name.file);
                match (same.map(|&(_, is_uploaded)| is_uploaded).max(), route.passage(&name.file)) {
                    (Some(false), Passage::AfterUpload) => Ok(Progress::Begun),
                    (Some(_), _) => std::fs::remove_file(path).map(|()| Progress::Moved(None)),
                    (None, Passage::AfterUpload) => {
                        duplicate(path, &new_path, &target).map(|()| Progress::Begun)
                    }
                    (None, Passage::AtOnce) => {
                        std::fs::rename(path, new_path).map(|()| Progress::Moved(Some(new_name.key())))
                    }
                }
            };
            let progress = self.with_file(from, one.key, step)?.unwrap_or(Ok(Progress::Stayed));
            let refused = |error| Progress::Refused(cannot("move a message to", &target)(error));
            report(one.key, progress.unwrap_or_else(refused));
        }
        Ok(())
    }

    fn append(&mut self, folder: &Folder, raw: &[u8]) -> Result<()> {
        let (path, now) = (self.path(folder), Time::now().0);
        let name = format!("{}.M{}P{}.digest", now / 1_000_000, now % 1_000_000, std::process::id());
        let draft = path.join("tmp").join(&name);
        let write = || {
            std::fs::create_dir_all(path.join("tmp"))?;
            let mut file = std::fs::File::options().write(true).create_new(true).mode(0o600).open(&draft)?;
            let like = path.metadata()?;
            copy_ownership(&like, like.mode(), &draft);
            file.write_all(raw).and_then(|()| file.sync_all())?;
            std::fs::rename(&draft, path.join("new").join(&name))
        };
        write().inspect_err(|_| drop(std::fs::remove_file(&draft))).map_err(cannot("add a message to", &path))
    }

    /// A rename sets the file's ctime.
    fn changed_at(&mut self, folder: &Folder, key: CopyKey) -> Result<Option<Time>> {
        let meta = self.with_file(folder, key, |path, _| path.metadata())?.and_then(Result::ok);
        Ok(meta.map(|meta| {
            Time(Time::of_seconds(meta.ctime()).0.saturating_add(meta.ctime_nsec().unsigned_abs() / 1000))
        }))
    }

    fn wait(&mut self) -> Result<()> {
        std::thread::sleep(POLL);
        Ok(())
    }
}
