//! Keeps the watchers of several mailboxes going, each on a thread of its own, and records how they fare.

use super::classifier::{Account, Classifier};
use super::clock::HostTime;
use super::journal::{Journal, Vitals};
use super::mailbox::Mailbox;
use super::store::Store;
use super::undo::{self, Request, Undone};
use super::{Options, Shared, Tell, Watcher};
use crate::error::{Error, ErrorKind, Result, cannot};
use crate::parallel::lock;
use crate::time::Time;
use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The wait after a lost connection doubles up to this.
const LONGEST_RETRY: Duration = Duration::from_secs(16);
/// A server that is there but refuses is left alone for longer and longer, up to this.
const LONGEST_PAUSE: Duration = Duration::from_secs(900);
/// A single pass waits out so many refusals, if each asks for no longer than `LONGEST_RETRY`.
const PAUSES_IN_ONE_PASS: u32 = 2;

pub struct Job {
    pub mailbox: Mailbox,
    pub options: Options,
}

/// Where the events of one mailbox go. It is made on that mailbox's thread.
pub type Teller<'a> = &'a (dyn Fn(&Mailbox) -> Tell<'a> + Sync);

pub struct Run<'a> {
    pub shared: &'a Shared<'a>,
    pub is_once: bool,
    pub stop: &'a AtomicBool,
    pub teller: Teller<'a>,
}

/// How the threads of a run stand.
struct Threads {
    size: usize,
    /// Those that have yet to finish learning, or to fail, for the first time.
    learning: Mutex<usize>,
    has_learned: Condvar,
    /// Those whose last failure was one that waiting cannot mend.
    hopeless: AtomicUsize,
}

/// Counts a thread as learning until it is dropped, also by a panic.
struct Learning<'a>(&'a Threads);

impl Drop for Learning<'_> {
    fn drop(&mut self) {
        *lock(&self.0.learning) -= 1;
        self.0.has_learned.notify_all();
    }
}

fn busy() -> Error {
    Error::invalid("another `spamlsh watch` is at work on this mailbox; stop that one first")
}

/// One mailbox's part in a run.
struct Worker<'a> {
    run: &'a Run<'a>,
    job: &'a Job,
    classifier: Rc<dyn Classifier + 'a>,
    store: Option<Rc<RefCell<dyn Store>>>,
    /// Until the watcher takes it over.
    journal: Option<Journal>,
    watcher: Option<Watcher<'a>>,
}

impl<'a> Run<'a> {
    /// Ends when each has made its pass, at `stop`, or when none can go on. Returns how many failed; their errors
    /// have been logged.
    pub fn watch(&'a self, jobs: &'a [Job]) -> Result<usize> {
        let size = jobs.len();
        let threads = Threads {
            size,
            learning: Mutex::new(size),
            has_learned: Condvar::new(),
            hopeless: AtomicUsize::new(0),
        };
        std::thread::scope(|scope| {
            let mut handles = Vec::new();
            let turns: Vec<_> = jobs.iter().map(|job| (job, Learning(&threads))).collect();
            for (job, learning) in turns {
                let work = move || Worker::new(self, job).keep_going(learning);
                // Parsers recurse, and are tested on the stack of a main thread.
                let thread = std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, work);
                handles.push(thread.map_err(|error| Error::io("start a thread", error))?);
            }
            Ok(handles
                .into_iter()
                .map(|thread| thread.join())
                .filter(|result| !matches!(result, Ok(true)))
                .count())
        })
    }

    /// The second value says that a running watcher did it.
    pub fn undo(&'a self, job: &'a Job, since: Time) -> Result<(Undone, bool)> {
        let mut worker = Worker::new(self, job);
        let own = job.mailbox.journal(&self.shared.folder);
        let advice = "this mailbox has not been watched with this model; check its name and --model";
        let path =
            if own.exists() { own } else { worker.twin_journal()?.ok_or_else(|| Error::invalid(advice))? };
        let (start, mut request) = (Instant::now(), None::<Request>);
        loop {
            // Whoever has the journal may be another `undo`, which answers nobody. Trying the lock takes a moment.
            let journal = worker.open_journal(&path)?;
            if let Some(undone) = request.as_ref().map(Request::answer).transpose()?.flatten() {
                return Ok((undone, true));
            }
            if let Some(journal) = journal {
                drop(request);
                return worker
                    .new_watcher(journal)?
                    .undo(HostTime::now(), since)
                    .map(|undone| (undone, false));
            }
            if start.elapsed() > undo::PATIENCE {
                let advice = "the running `spamlsh watch` does not answer; see `spamlsh status`, or stop it and try again";
                return Err(Error::new(ErrorKind::Io, advice));
            }
            request = request.or_else(|| Request::make(&path, since).ok());
        }
    }

    fn sleep(&self, time: Duration, is_over: impl Fn() -> bool) {
        let start = Instant::now();
        while start.elapsed() < time && !self.stop.load(Ordering::Relaxed) && !is_over() {
            std::thread::sleep(Duration::from_millis(100));
        }
    }
}

impl<'a> Worker<'a> {
    fn new(run: &'a Run<'a>, job: &'a Job) -> Self {
        let classifier = Rc::new(Account { shared: run.shared, name: &job.mailbox.name });
        Self { run, job, classifier, store: None, journal: None, watcher: None }
    }

    fn store(&mut self) -> Result<Rc<RefCell<dyn Store>>> {
        let new = || self.job.mailbox.store(self.run.shared.engine.settings().max_size);
        Ok(self.store.insert(self.store.clone().map_or_else(new, Ok)?).clone())
    }

    /// `None` if another program has it.
    fn open_journal(&self, path: &Path) -> Result<Option<Journal>> {
        if self.job.options.is_dry_run { Journal::rehearsal(path).map(Some) } else { Journal::open(path) }
    }

    /// Opens the journal, and has `status` show the mailbox.
    fn take_up(&mut self, path: &Path) -> Result<&mut Journal> {
        let mut journal = self.open_journal(path)?.ok_or_else(busy)?;
        let vitals = journal.facts_mut().vitals.get_or_insert_default();
        (vitals.mailbox, vitals.is_once) = (self.job.mailbox.name.clone(), self.run.is_once);
        vitals.is_alive();
        journal.commit()?;
        Ok(self.journal.insert(journal))
    }

    /// The journal of the same mailbox under another name.
    fn twin_journal(&mut self) -> Result<Option<PathBuf>> {
        let store = self.store()?;
        // A mistyped account makes no model.
        store.borrow_mut().folders()?;
        self.job.mailbox.twin_journal(&self.run.shared.folder, &mut *store.borrow_mut(), &*self.classifier)
    }

    fn new_watcher(&mut self, journal: Journal) -> Result<Watcher<'a>> {
        let (store, tell) = (self.store()?, (self.run.teller)(&self.job.mailbox));
        Ok(Watcher::new(self.classifier.clone(), store, journal, self.job.options.clone(), tell))
    }

    fn open(&mut self) -> Result<Watcher<'a>> {
        let (Job { mailbox, options }, shared) = (self.job, self.run.shared);
        let mut path = mailbox.journal(&shared.folder);
        if self.journal.is_none() && path.exists() {
            self.take_up(&path)?;
        }
        if !self.has_started()
            && let Some(twin) = self.twin_journal()?
        {
            self.journal.take().map_or(Ok(()), Journal::discard)?;
            if !options.is_dry_run {
                log::info!(
                    "{} is a mailbox that has been watched under another name; going on from there",
                    mailbox.name
                );
                std::os::unix::fs::symlink(twin.file_name().unwrap_or_default(), &path)
                    .map_err(cannot("create", &path))?;
            }
            path = twin;
        }
        self.store()?;
        self.classifier.lessons_learned()?;
        if self.journal.is_none() {
            self.take_up(&path)?;
        }
        let journal = self.journal.take().unwrap_or_default();
        let mut watcher = self.new_watcher(journal)?;
        watcher.check_model(shared.lessons_at_start)?;
        Ok(watcher)
    }

    fn journal(&mut self) -> Option<&mut Journal> {
        self.watcher.as_mut().map(|watcher| &mut watcher.journal).or(self.journal.as_mut())
    }

    fn has_started(&mut self) -> bool {
        self.journal().is_some_and(|journal| journal.facts.has_started)
    }

    /// A fault in writing the status is said once, and stops no mail.
    fn report(&mut self, change: impl FnOnce(&mut Vitals)) {
        let Some(journal) = self.journal() else { return };
        journal.facts_mut().vitals.as_mut().map(change);
        if let Err(error) = journal.commit() {
            crate::logging::warn_once(format_args!("{error}; `spamlsh status` will be out of date"));
        }
    }

    /// At the first pass, all mailboxes are learned before any is judged.
    fn pass(&mut self, learning: &mut Option<Learning>) -> Result<()> {
        let watcher = self.watcher.take().map_or_else(|| self.open(), Ok)?;
        let watcher = self.watcher.insert(watcher);
        watcher.observe(HostTime::now(), self.run.is_once)?;
        if let Some(threads) = learning.take().map(|learning| learning.0) {
            let waited = threads.has_learned.wait_while(lock(&threads.learning), |learning| *learning > 0);
            drop(waited.unwrap_or_else(PoisonError::into_inner));
        }
        watcher.act(HostTime::now())?;
        let (trouble, is_busy) = (watcher.trouble(), watcher.backlog.is_under_way);
        if self.run.is_once {
            return trouble.map_or(Ok(()), Err).inspect(|()| self.report(|vitals| vitals.passed(None)));
        }
        trouble
            .iter()
            .for_each(|error| crate::logging::warn_once(format_args!("{error}; trying again later")));
        self.report(|vitals| vitals.passed(trouble.as_ref()));
        if is_busy { Ok(()) } else { self.store()?.borrow_mut().wait() }
    }

    /// Returns whether it ended well.
    fn keep_going(mut self, learning: Learning) -> bool {
        let (run, threads, mailbox) = (self.run, learning.0, &self.job.mailbox);
        let about = if threads.size > 1 { format!("{}: ", mailbox.name) } else { String::new() };
        let mut learning = Some(learning);
        let (mut failures, mut complaint) = (0_u32, String::new());
        while !run.stop.load(Ordering::Relaxed) {
            let result = self.pass(&mut learning);
            let pause = self.store.as_ref().and_then(|store| store.borrow_mut().take_pause());
            let error = match result {
                Ok(()) if run.is_once => return true,
                Ok(()) => {
                    if std::mem::take(&mut failures) > 0 {
                        log::info!("{about}watching again");
                    }
                    complaint.clear();
                    continue;
                }
                Err(error) => error,
            };
            // A mistyped path leaves no trace, and a second watcher leaves the status to the first.
            if self.journal().is_none() && (threads.size > 1 || mailbox.is_remote()) {
                let _ = self.take_up(&mailbox.journal(&run.shared.folder));
            }
            self.report(|vitals| vitals.last_error = Some(error.to_string()));
            let backoff = Duration::from_secs(1 << failures.min(10));
            let is_known = self.watcher.is_some() || threads.size > 1 || self.has_started();
            let may_pass = matches!(error.kind(), ErrorKind::Unreachable | ErrorKind::Io);
            let wait = match pause {
                _ if !may_pass => None,
                Some(pause) if run.is_once || !is_known => {
                    (failures < PAUSES_IN_ONE_PASS && pause <= LONGEST_RETRY).then_some(pause.max(backoff))
                }
                Some(pause) => Some(pause.max(backoff.min(LONGEST_PAUSE))),
                None => (!run.is_once && is_known).then_some(backoff.min(LONGEST_RETRY)),
            };
            if !run.is_once || wait.is_none() {
                learning = None;
            }
            failures += 1;
            let Some(wait) = wait else {
                log::error!("{about}{error}");
                if run.is_once || self.is_given_up(threads) {
                    return false;
                }
                continue;
            };
            if std::mem::replace(&mut complaint, error.to_string()) != complaint {
                log::warn!("{about}{error}; trying again");
            }
            run.sleep(wait, || false);
        }
        true
    }

    /// While another mailbox is being watched, nothing would start this one again, so it only rests for a while.
    fn is_given_up(&self, threads: &Threads) -> bool {
        let are_all_hopeless = || threads.hopeless.load(Ordering::Relaxed) == threads.size;
        threads.hopeless.fetch_add(1, Ordering::Relaxed);
        self.run.sleep(LONGEST_PAUSE, are_all_hopeless);
        let is_given_up = are_all_hopeless();
        threads.hopeless.fetch_sub(usize::from(!is_given_up), Ordering::Relaxed);
        is_given_up
    }
}
