//! The users who have a model of their own, and how they are named.

use crate::error::Error;
use crate::parallel::lock;
use std::borrow::Cow;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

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

    /// Those with a model of their own, in order. An alias is left out.
    pub fn all_in(folder: &Path) -> Vec<Self> {
        let mut users = Self::names_in(folder);
        users.retain(|user| user.alias_target(folder).is_none());
        users
    }

    /// Users and aliases, in order.
    pub fn names_in(folder: &Path) -> Vec<Self> {
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let models = entries.filter(|entry| entry.path().is_dir());
        let mut names: Vec<_> = models.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
        names.sort_unstable();
        names
    }

    /// An alias is a symbolic link to the model of another user in the same folder.
    pub fn alias_target(&self, folder: &Path) -> Option<Self> {
        let link = Some(self.model_in(folder)).filter(|path| path.is_symlink())?;
        let target = link.canonicalize().ok()?;
        let is_beside = target.parent()? == folder.canonicalize().ok()?;
        target.file_name()?.to_str()?.parse().ok().filter(|_| is_beside)
    }
}

/// The folder of the users' models, and the one rule by which a name or an address leads to a model.
pub struct Users {
    folder: PathBuf,
    listing: Mutex<Option<Listing>>,
}

/// The names with capital letters, which cannot be found without reading the folder.
struct Listing {
    modified: SystemTime,
    capitalised: Vec<User>,
}

impl Users {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, listing: Mutex::default() }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The user who has a model under this name, else under the address without its `+tag`, else under its local
    /// part. Letter case does not count, and an alias leads to its user.
    pub fn find(&self, name: &str) -> Option<User> {
        let local = name.contains('@').then(|| name.split(['+', '@']).next()).flatten();
        let untagged = untagged(name);
        let names = [name].into_iter().chain(Some(&*untagged).filter(|&other| other != name)).chain(local);
        let found = names.filter_map(|name| name.parse().ok()).find_map(|user| self.in_any_case(user))?;
        Some(found.alias_target(&self.folder).unwrap_or(found))
    }

    /// The same, or else the user for whom a first lesson would make a model.
    pub fn find_or_name(&self, name: &str) -> Result<User, Error> {
        self.find(name).map_or_else(|| untagged(name).parse(), Ok)
    }

    /// A user with a model whom a bare name probably means, as `ana` means `ana@home.example`.
    pub fn namesake(&self, user: &User) -> Option<User> {
        let is_namesake = |other: &User| {
            other.0.split_once('@').is_some_and(|(local, _)| local.eq_ignore_ascii_case(&user.0))
        };
        User::names_in(&self.folder).into_iter().find(is_namesake)
    }

    /// Earlier releases told `Bob` from `bob`, so a site may have both, and the exact spelling comes first.
    fn in_any_case(&self, user: User) -> Option<User> {
        let lower = Some(User(user.0.to_ascii_lowercase())).filter(|lower| *lower != user);
        let has_model = |user: &User| user.model_in(&self.folder).is_dir();
        [user.clone()].into_iter().chain(lower).find(has_model).or_else(|| self.capitalised(&user))
    }

    fn capitalised(&self, user: &User) -> Option<User> {
        let modified = self.folder.metadata().and_then(|folder| folder.modified()).ok()?;
        let mut known = lock(&self.listing);
        let listing = known.take().filter(|listing| listing.modified == modified).unwrap_or_else(|| {
            let mut capitalised = User::names_in(&self.folder);
            capitalised.retain(|user| user.0.contains(|c: char| c.is_ascii_uppercase()));
            Listing { modified, capitalised }
        });
        let found = listing.capitalised.iter().find(|other| other.0.eq_ignore_ascii_case(&user.0)).cloned();
        // A second change within one tick of the file system's clock would leave its time as it is.
        *known = Some(listing).filter(|_| modified.elapsed().is_ok_and(|age| age > Duration::from_secs(2)));
        found
    }
}

fn untagged(name: &str) -> Cow<'_, str> {
    let parts = name.rsplit_once('@').and_then(|(local, domain)| Some((local.split_once('+')?.0, domain)));
    parts.map_or(name.into(), |(local, domain)| format!("{local}@{domain}").into())
}
