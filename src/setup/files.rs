//! Writes the password, the settings and the unit, each whole or not at all.

use crate::error::{Result, cannot};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

/// A new file is its owner's alone. One that exists keeps its owner and mode, and a link to it stays a link.
pub fn replace(path: &Path, text: &str) -> Result<()> {
    let write = || -> io::Result<()> {
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        let folder = path.parent().ok_or(io::ErrorKind::IsADirectory)?;
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        if let Ok(old) = path.metadata() {
            if !old.is_file() {
                return Err(io::Error::other("it is not a plain file"));
            }
            fchown(draft.as_file(), Some(old.uid()), Some(old.gid()))?;
            draft.as_file().set_permissions(old.permissions())?;
        }
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist(&path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(cannot("write", path))
}

/// One account's password, in a folder beside the settings.
pub struct PasswordFile(pub PathBuf);

impl PasswordFile {
    pub fn of(url: &str, settings: &Path) -> Self {
        let account = url.split_once("://").map_or(url, |(_, account)| account).trim_end_matches('/');
        Self(settings.with_file_name("passwords").join(account.replace('/', "%2F")))
    }

    /// For the setting `password-command`.
    pub fn command(&self) -> String {
        format!("cat {}", for_shell(&self.0.to_string_lossy()))
    }

    pub fn write(&self, password: &str) -> Result<()> {
        if self.0.exists() {
            let private = std::fs::Permissions::from_mode(0o600);
            std::fs::set_permissions(&self.0, private).map_err(cannot("protect", &self.0))?;
        }
        replace(&self.0, &format!("{password}\n"))
    }
}

/// As one word of a shell command.
pub fn for_shell(word: &str) -> String {
    let is_plain =
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "/._-@:+".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
