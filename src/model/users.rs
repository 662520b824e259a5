//! The names of users who have a model of their own.

use crate::error::Error;
use std::fmt;
use std::path::{Path, PathBuf};

const LONGEST_NAME: usize = 128;

/// A name that is safe as one folder's name, in a log and in a Redis key.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct User(String);

impl std::str::FromStr for User {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._@+-".contains(&byte));
        if is_plain && (1..=LONGEST_NAME).contains(&name.len()) && !name.starts_with('.') {
            return Ok(Self(name.into()));
        }
        Err(Error::invalid("a user name is ASCII letters, digits and ._@+- and does not start with a dot"))
    }
}

impl fmt::Display for User {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl User {
    pub fn model_in(&self, folder: &Path) -> PathBuf {
        folder.join(&self.0)
    }

    pub fn all_in(folder: &Path) -> Vec<Self> {
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        entries
            .filter(|entry| entry.path().is_dir())
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
            .collect()
    }
}
