//! How each watched account is doing, and how ready the model is.
//!
//! `Report::read` gathers that from the watchers' journals, whose counts follow from the events on record. None of it
//! needs the history.

pub mod readiness;

pub use readiness::Readiness;

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::model::users::User;
use crate::text::printable;
use crate::time::Time;
use crate::watch::Tally;
use crate::watch::journal::{self, Journal, Vitals};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Health {
    Watching,
    /// Between two runs of `watch --once`.
    Resting,
    /// Its last try failed.
    Failing,
    /// It has been stopped, or its next pass is overdue.
    Stale,
}

impl Health {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Watching => "watching",
            Self::Resting => "resting",
            Self::Failing => "failing",
            Self::Stale => "stale",
        }
    }

    pub fn is_well(self) -> bool {
        matches!(self, Self::Watching | Self::Resting)
    }
}

#[derive(Clone, Debug)]
pub struct Account {
    /// A path or a URL, without a password.
    pub mailbox: String,
    pub health: Health,
    pub last_pass: Option<Time>,
    /// Of the last try.
    pub last_error: Option<String>,
    pub moved: u64,
    pub rescued: u64,
    pub missed: u64,
    pub sorted: u64,
    /// Old messages that the first run has yet to read.
    pub backlog: u64,
}

impl Account {
    fn of(path: &Path) -> Option<Self> {
        let unreadable = |error: Error| {
            let vitals = Vitals {
                mailbox: path.display().to_string(),
                last_error: Some(error.to_string()),
                ..Vitals::default()
            };
            Some((vitals, Tally::default()))
        };
        let (vitals, Tally { moved, sorted, rescued, missed }) =
            journal::vitals(path).unwrap_or_else(unreadable)?;
        let health = match (journal::is_held(path), vitals.is_once) {
            _ if vitals.last_error.is_some() => Health::Failing,
            _ if Time::now() > vitals.due => Health::Stale,
            (true, _) => Health::Watching,
            (false, true) => Health::Resting,
            (false, false) => Health::Stale,
        };
        let Vitals { mailbox, last_pass, last_error, backlog, .. } = vitals;
        let (mailbox, last_error) = (printable(&mailbox, 500), last_error.map(|text| printable(&text, 1000)));
        Some(Self { mailbox, health, last_pass, last_error, moved, rescued, missed, sorted, backlog })
    }
}

/// Drops the status of a mailbox that is no longer watched. What its journal knows of its mail stays.
pub fn forget(journal: &Path) -> Result<()> {
    if Account::of(journal).is_none() {
        return Err(Error::invalid("there is no status of this mailbox; `spamlsh status` names them"));
    }
    let mut journal = Journal::open(journal)?
        .ok_or_else(|| Error::invalid("this mailbox is being watched; stop that first"))?;
    journal.facts_mut().vitals = None;
    if journal.facts.has_started { journal.commit() } else { journal.discard() }
}

pub struct Report {
    pub accounts: Vec<Account>,
    pub model: Readiness,
}

impl Report {
    /// A missing model is no error.
    pub fn read(engine: &Engine, user: Option<&User>) -> Result<Self> {
        let journals = journal::all_in(&engine.model_path(user))?;
        let mut accounts: Vec<_> = journals.iter().filter_map(|path| Account::of(path)).collect();
        accounts.sort_by(|a, b| a.mailbox.cmp(&b.mailbox));
        Ok(Self { accounts, model: Readiness::of(engine, user)? })
    }

    pub fn is_well(&self) -> bool {
        self.accounts.iter().all(|account| account.health.is_well())
    }
}
