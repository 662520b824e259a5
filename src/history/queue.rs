//! A bounded queue of rows, and the thread that writes them in batches.

use super::append::{NewRow, Sightings};
use super::expiry::Retention;
use super::file::{History, is_locked};
use crate::error::{Error, Result};
use crate::parallel::lock;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Beyond so many waiting rows, which take about 45 MiB, new ones are dropped.
const MOST_WAITING: usize = 8192;
/// A batch is written when it has this many rows, or its first has waited this long.
const BATCH: usize = 256;
const LINGER: Duration = Duration::from_millis(100);
/// A batch of so many rows means hundreds of messages a second.
const BUSY: usize = 20;
/// How long the thread waits for a lock before it looks whether the program is ending.
const PATIENCE: Duration = Duration::from_secs(1);
const LONGEST_FLUSH: Duration = Duration::from_secs(5);
const EXPIRE_EVERY: Duration = Duration::from_secs(600);
const EXPIRED_AT_ONCE: u32 = 2000;
/// A fault that lasts is logged this seldom.
const COMPLAIN_EVERY: Duration = Duration::from_secs(3600);

#[derive(Default)]
struct State {
    rows: Vec<NewRow>,
    /// Each with the number of waiting rows that came before it.
    sightings: Vec<(usize, Sightings)>,
    dropped: u64,
    /// Flushes that were asked for, and those that are done.
    asked: u64,
    flushed: u64,
    is_closed: bool,
}

impl State {
    fn is_urgent(&self) -> bool {
        self.asked > self.flushed || self.is_closed
    }
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    is_busy: AtomicBool,
}

impl Shared {
    fn wait_while(
        &self,
        longest: Duration,
        condition: impl FnMut(&mut State) -> bool,
    ) -> MutexGuard<'_, State> {
        self.changed
            .wait_timeout_while(lock(&self.state), longest, condition)
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }
}

pub struct Queue(Arc<Shared>);

impl Queue {
    pub fn start(site_model: PathBuf, retention: Retention) -> Result<Self> {
        let shared = Arc::<Shared>::default();
        let writer =
            Writer { shared: shared.clone(), site_model, retention, history: None, complained: None };
        let thread = std::thread::Builder::new().name("history".into()).spawn(move || writer.run());
        thread.map(|_| Self(shared)).map_err(|error| Error::io("start a thread", error))
    }

    pub fn push(&self, row: NewRow) {
        let mut state = lock(&self.0.state);
        if state.rows.len() >= MOST_WAITING {
            state.dropped += 1;
            return;
        }
        state.rows.push(row);
        if matches!(state.rows.len(), 1 | BATCH) {
            self.0.changed.notify_all();
        }
    }

    pub fn locate(&self, sightings: Sightings) {
        let mut state = lock(&self.0.state);
        if state.sightings.len() < MOST_WAITING {
            let rows_before = state.rows.len();
            state.sightings.push((rows_before, sightings));
            self.0.changed.notify_all();
        }
    }

    pub fn is_busy(&self) -> bool {
        self.0.is_busy.load(Ordering::Relaxed)
    }

    pub fn flush(&self) {
        let ticket = {
            let mut state = lock(&self.0.state);
            state.asked += 1;
            state.asked
        };
        self.0.changed.notify_all();
        drop(self.0.wait_while(LONGEST_FLUSH, |state| state.flushed < ticket));
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        let mut state = lock(&self.0.state);
        state.is_closed = true;
        // A flush that has just timed out is not waited for again.
        if state.asked == state.flushed {
            drop(state);
            self.flush();
        }
    }
}

struct Writer {
    shared: Arc<Shared>,
    site_model: PathBuf,
    retention: Retention,
    history: Option<History>,
    complained: Option<Instant>,
}

impl Writer {
    fn run(mut self) {
        let mut next_expiry = Instant::now();
        loop {
            let rest = next_expiry.saturating_duration_since(Instant::now());
            drop(self.shared.wait_while(rest, |state| {
                state.rows.is_empty() && state.sightings.is_empty() && !state.is_urgent()
            }));
            let mut state = self
                .shared
                .wait_while(LINGER, |state| (1..BATCH).contains(&state.rows.len()) && !state.is_urgent());
            let (rows, dropped) = (std::mem::take(&mut state.rows), std::mem::take(&mut state.dropped));
            let sightings = std::mem::take(&mut state.sightings);
            let (ticket, is_closed) = (state.asked, state.is_closed);
            drop(state);
            self.shared.is_busy.store(rows.len() >= BUSY, Ordering::Relaxed);
            if dropped > 0 {
                self.complain(format_args!("the history cannot keep up, and lacks {dropped} rows"));
            }
            let mut written = 0;
            for (rows_before, sightings) in &sightings {
                self.append(&rows[written..*rows_before]);
                self.write(|history| history.locate(sightings));
                written = *rows_before;
            }
            self.append(&rows[written..]);
            if Instant::now() >= next_expiry && !self.expire().unwrap_or(false) {
                next_expiry = Instant::now() + EXPIRE_EVERY;
            }
            if is_closed {
                self.history = None;
            }
            let mut state = lock(&self.shared.state);
            state.flushed = if is_closed { u64::MAX } else { ticket };
            self.shared.changed.notify_all();
            if is_closed {
                return;
            }
        }
    }

    fn append(&mut self, rows: &[NewRow]) {
        if !rows.is_empty() {
            self.write(|history| history.append(rows));
        }
    }

    /// The change waits for as long as the history is locked, unless the program is ending.
    fn write(&mut self, change: impl Fn(&History) -> Result<()>) {
        while let Err(error) = self.open().and_then(&change) {
            if !is_locked(&error) || lock(&self.shared.state).is_urgent() {
                self.history = None;
                return self.complain(format_args!("{error}; mail is handled as ever, but is not recorded"));
            }
            // SQLite does not wait for every kind of lock.
            std::thread::sleep(LINGER);
        }
    }

    fn open(&mut self) -> Result<&History> {
        let history = match self.history.take().filter(History::is_current) {
            Some(history) => history,
            None => History::open_or_create(&self.site_model, PATIENCE)?,
        };
        Ok(self.history.insert(history))
    }

    /// Returns whether more rows are due. A fault is left for the next write to report.
    fn expire(&mut self) -> Result<bool> {
        if !self.history.as_ref().is_some_and(History::is_current) {
            self.history = History::find(&self.site_model, PATIENCE)?;
        }
        let Some(history) = &self.history else { return Ok(false) };
        let deleted = history.expire(self.retention, EXPIRED_AT_ONCE)?;
        let is_done = deleted < EXPIRED_AT_ONCE as usize;
        if deleted > 0 && is_done {
            history.empty_log();
        }
        Ok(!is_done)
    }

    fn complain(&mut self, text: std::fmt::Arguments) {
        if self.complained.is_none_or(|last| last.elapsed() >= COMPLAIN_EVERY) {
            self.complained = Some(Instant::now());
            log::warn!("{text}");
        }
    }
}
