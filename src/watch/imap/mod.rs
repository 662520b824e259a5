//! An IMAP account.

use super::store::{CopyKey, Folder, Listed, Receiver, Stamp, Store};
use crate::error::{Error, Result};
use std::path::Path;

pub struct Account;

impl std::str::FromStr for Account {
    type Err = Error;

    fn from_str(_url: &str) -> Result<Self> {
        Err(Error::invalid("IMAP is not built yet"))
    }
}

impl Account {
    /// The same for every way of reaching one account.
    pub fn name(&self) -> String {
        String::new()
    }
}

pub struct Password {
    /// Without it, `$SPAMLSH_IMAP_PASSWORD`.
    pub command: Option<String>,
    pub is_token: bool,
}

pub enum Imap {}

impl Imap {
    pub fn connect(_: Account, _: Password, _ca_file: Option<&Path>, _max_size: usize) -> Result<Self> {
        Err(Error::invalid("IMAP is not built yet"))
    }
}

impl Store for Imap {
    fn folders(&mut self) -> Result<Vec<Folder>> {
        match *self {}
    }
    fn create_junk(&mut self) -> Result<()> {
        match *self {}
    }
    fn stamp(&mut self, _: &Folder) -> Result<Option<Stamp>> {
        match *self {}
    }
    fn list(&mut self, _: &Folder) -> Result<Vec<Listed>> {
        match *self {}
    }
    fn fetch(&mut self, _: &Folder, _: &[CopyKey], _: Receiver) -> Result<()> {
        match *self {}
    }
    fn move_untouched(&mut self, _: &Folder, _: CopyKey, _: &Folder, _: &[CopyKey]) -> Result<bool> {
        match *self {}
    }
    fn wait(&mut self) -> Result<()> {
        match *self {}
    }
}
