//! Finds the files under a path that may hold mail, in sorted order.

use super::roles::Role;
use crate::mail::charset;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use walkdir::{DirEntry, WalkDir};

/// A file to read, or why a part of the tree could not be walked.
pub enum Found {
    File { path: PathBuf, named: bool },
    Loop(PathBuf),
    LeftOut(PathBuf, Role),
    Unreadable(PathBuf, std::io::Error),
}

/// Which folders below a path are read. The path itself always is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    All,
    /// Not junk, trash and drafts, nor anything below them.
    Wanted,
}

impl Scope {
    pub fn for_mail(is_spam: bool) -> Self {
        if is_spam { Self::All } else { Self::Wanted }
    }
}

pub fn walk(root: &Path, scope: Scope) -> impl Iterator<Item = Found> + Send + use<> {
    // Paths in one folder differ only in their names, and comparing bytes is far quicker than names.
    let by_name = |a: &DirEntry, b: &DirEntry| a.path().as_os_str().cmp(b.path().as_os_str());
    let entries = WalkDir::new(root).follow_links(true).sort_by(by_name).into_iter();
    let mut entries = entries.filter_entry(|entry| entry.depth() == 0 || !is_bookkeeping(entry));
    let root = root.to_owned();
    std::iter::from_fn(move || {
        loop {
            let entry = match entries.next()? {
                Ok(entry) => entry,
                Err(error) => return Some(failure(error, &root)),
            };
            let named = entry.depth() == 0;
            let kind = entry.file_type();
            if scope == Scope::Wanted
                && !named
                && let Some(role) = unwanted_role(&entry)
            {
                if kind.is_dir() {
                    entries.skip_current_dir();
                }
                return Some(Found::LeftOut(entry.into_path(), role));
            }
            // A pipe is read only if it was named: in a folder it could block for ever.
            if kind.is_file() || (named && !kind.is_dir()) {
                return Some(Found::File { named, path: entry.into_path() });
            }
        }
    })
}

fn failure(error: walkdir::Error, root: &Path) -> Found {
    let path = error.path().unwrap_or(root).to_owned();
    match error.into_io_error() {
        Some(error) if error.raw_os_error() != Some(libc::ELOOP) => Found::Unreadable(path, error),
        _ => Found::Loop(path),
    }
}

/// Dots part the levels of a name, as in Maildir++'s `.INBOX.Junk.Old`, and set off endings such as `.sbd`.
fn unwanted_role(entry: &DirEntry) -> Option<Role> {
    let name = charset::decode_file(entry.file_name().as_bytes());
    let unwanted = |level: &str| Role::of(level).filter(|role| !role.holds_ham());
    if entry.file_type().is_dir() {
        return name.split('.').find_map(unwanted);
    }
    // A file counts only as a mailbox: `Spam.mbox` is one, and `spam.txt` is a message about spam.
    let is_one_of = |level: &str, words: &[&str]| words.iter().any(|word| level.eq_ignore_ascii_case(word));
    let mut levels = name.split('.').filter(|level| !is_one_of(level, &["mbox", "mbx", "gz"]));
    let first = levels.next()?;
    let role = if is_one_of(first, &["", "INBOX", "[Gmail]", "[Google Mail]"]) {
        levels.find_map(unwanted)
    } else if levels.next().is_none() {
        unwanted(first)
    } else {
        None
    };
    role.filter(|_| !holds_one_message(entry.path()))
}

/// Whether a file is one message whatever `From ` lines it holds: a `.eml`, or a Maildir or MH file.
pub fn holds_one_message(path: &Path) -> bool {
    let is_eml =
        path.extension().is_some_and(|e| e.eq_ignore_ascii_case("eml") || e.eq_ignore_ascii_case("emlx"));
    let in_folder = |folder: &Path| {
        let is_number = path.file_name().is_some_and(|name| name.as_bytes().iter().all(u8::is_ascii_digit));
        folder.ends_with("cur")
            || folder.ends_with("new")
            || (is_number && folder.join(".mh_sequences").exists())
    };
    is_eml || std::path::absolute(path).is_ok_and(|path| path.parent().is_some_and(in_folder))
}

/// What mail stores keep beside their messages.
fn is_bookkeeping(entry: &DirEntry) -> bool {
    let name = entry.file_name().as_bytes();
    let beside = |sibling| entry.path().with_file_name(sibling).is_dir();
    let in_maildir = || beside("cur") || beside("new");
    if entry.file_type().is_dir() {
        return matches!(name, b".git" | b".notmuch" | b".imap")
            || (matches!(name, b"tmp" | b"sieve" | b"courierimapkeywords") && in_maildir());
    }
    let starts = |prefix: &str| name.starts_with(prefix.as_bytes());
    let deleted_in_mh = matches!(name, [b',' | b'#', number @ ..] if number.iter().all(u8::is_ascii_digit));
    deleted_in_mh
        || name.ends_with(b".msf")
        || (["dovecot", ".dovecot", "courierimap"].into_iter().any(starts) && in_maildir())
        || ["dovecot.index", "dovecot-uid", "dovecot.list.index", "dovecot.mailbox.log"]
            .into_iter()
            .any(starts)
        || matches!(
            name,
            b"subscriptions"
                | b".subscriptions"
                | b"maildirfolder"
                | b"maildirsize"
                | b".mh_sequences"
                | b".mh_context"
                | b".xmhcache"
                | b".uidvalidity"
                | b".mbsyncstate"
                | b"msgFilterRules.dat"
                | b"popstate.dat"
                | b"table_of_contents"
        )
}
