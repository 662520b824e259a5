//! What a front end holds in order to keep a history. Nothing here fails, or waits for long.

use super::action::{Action, Place};
use super::append::{NewRow, Sightings};
use super::draft::Draft;
use super::expiry::Retention;
use super::file::History;
use super::lookup::Correction;
use super::queue::Queue;
use super::row::Actor;
use crate::error::Result;
use crate::parallel::lock;
use crate::time::Time;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Long enough for the deliveries of a busy host to take turns.
const PATIENCE_OF_ONE_RUN: Duration = Duration::from_millis(250);
/// One run deletes far more rows than it adds, and still takes no time.
const EXPIRED_IN_ONE_RUN: u32 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    Watch,
    Serve,
    /// One that ends at once, and so starts no thread.
    OneRun,
}

/// The default records nothing.
#[derive(Clone, Default)]
pub struct Recorder(Option<Arc<Active>>);

struct Active {
    site_model: PathBuf,
    program: Program,
    retention: Retention,
    /// Without it, rows are written as they come.
    queue: Option<Queue>,
    reader: Mutex<Option<History>>,
}

impl Recorder {
    /// `days` is the setting as it was given. Without it only a watcher keeps a history, and 0 wipes the history.
    pub fn start(site_model: &Path, days: Option<u32>, program: Program) -> Self {
        let retention = match days {
            Some(0) => return History::wipe(site_model).map_or_else(Self::off_after, |_| Self::default()),
            Some(days) => Retention::Days(days),
            None if program == Program::Watch => Retention::Usual,
            None => return Self::default(),
        };
        let queue = (program != Program::OneRun).then(|| Queue::start(site_model.to_owned(), retention));
        queue.transpose().map_or_else(Self::off_after, |queue| {
            Self(Some(Arc::new(Active {
                site_model: site_model.to_owned(),
                program,
                retention,
                queue,
                reader: Mutex::default(),
            })))
        })
    }

    fn off_after(error: crate::Error) -> Self {
        log::warn!("{error}; no history is kept");
        Self::default()
    }

    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    /// Only a watcher's history has the words that counted. A server's administrator is not to read its users' words.
    pub fn keeps_words(&self) -> bool {
        self.0.as_ref().is_some_and(|active| active.program == Program::Watch)
    }

    /// Whether rows come so fast that a draft should spare time, and not room.
    pub fn is_busy(&self) -> bool {
        self.0.iter().flat_map(|active| &active.queue).any(Queue::is_busy)
    }

    pub fn add(&self, draft: Draft, actor: Actor, action: Action) {
        self.add_all([draft], actor, action);
    }

    /// For many messages that met the same fate.
    pub fn add_all(&self, drafts: impl IntoIterator<Item = Draft>, actor: Actor, action: Action) {
        let Some(active) = &self.0 else { return };
        let row = |draft| NewRow::new(draft, actor.clone(), action.clone(), active.retention.days());
        let rows = drafts.into_iter().map(row);
        match &active.queue {
            Some(queue) => rows.for_each(|row| queue.push(row)),
            None => active
                .write(&rows.collect::<Vec<_>>())
                .unwrap_or_else(|error| log::warn!("{error}; this run is not recorded")),
        }
    }

    /// Notes where a watcher's messages lie now, each by its key. It adds no row, and ignores a key that has none.
    pub fn locate(&self, account: &str, places: Vec<(u64, Place)>) {
        if let Some(queue) =
            self.0.as_ref().and_then(|active| active.queue.as_ref()).filter(|_| !places.is_empty())
        {
            queue.locate(Sightings { account: account.into(), places });
        }
    }

    /// Waits until the rows so far are written, or for a few seconds.
    pub fn flush(&self) {
        self.0.iter().flat_map(|active| &active.queue).for_each(Queue::flush);
    }

    /// What `correct` and the page have taught on an account's rows, oldest first. A fault only puts them off.
    pub fn corrections(&self, account: &str, after: Time) -> Vec<Correction> {
        let Some(active) = &self.0 else { return Vec::new() };
        let mut reader = lock(&active.reader);
        if !reader.as_ref().is_some_and(History::is_current) {
            *reader = History::find(&active.site_model, Duration::from_millis(50)).ok().flatten();
        }
        reader.as_ref().and_then(|history| history.corrections(account, after).ok()).unwrap_or_default()
    }
}

impl Active {
    fn write(&self, rows: &[NewRow]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let history = History::open_or_create(&self.site_model, PATIENCE_OF_ONE_RUN)?;
        // Expiry comes first, because it makes room on a full disk.
        history.expire(self.retention, EXPIRED_IN_ONE_RUN)?;
        history.append(rows)?;
        history.close_quickly();
        Ok(())
    }
}
