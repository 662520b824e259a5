//! `watch`: filters mailboxes, and learns from what their owner does there.
//!
//! `life` is the policy: a pure function from the events of one message to its lesson and its move. The rest feeds
//! it and does what it says; start at `Watcher::observe` and `Watcher::act`. `survey` lists the `store` (`maildir` or
//! `imap`), and `witness` records what has changed in the `journal`. `lessons`, `backlog`, `judging` and `moving`
//! each do one kind of thing that is due, and record that as an event. So a kill only makes the watcher repeat a
//! step. `run` keeps one `Watcher` going for each mailbox, and `simulation` tests it all under random faults.

mod backlog;
mod bodies;
mod classifier;
mod clock;
mod digest;
pub mod folder;
pub mod imap;
pub mod journal;
mod judging;
mod lessons;
mod life;
pub mod mailbox;
mod maildir;
mod moving;
mod retries;
pub mod run;
#[cfg(test)]
mod simulation;
mod store;
mod stub;
mod survey;
pub mod undo;
mod witness;

pub use life::{Errand, Tally};

use crate::engine::Engine;
use crate::error::{Error, ErrorKind, Result};
use crate::filter::verdict::Verdict;
use crate::history::Recorder;
use crate::model::users::User;
use classifier::{Classifier, Delivery, Judged};
use clock::{HostTime, Tick};
use folder::{Choices, Folder, FolderKey, Purpose};
use journal::Journal;
use life::{Due, Event, Life};
use retries::Retries;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};
use store::Store;

/// With nothing new, what has ended its wait or been uploaded meanwhile is looked for this often.
const QUIET_TIME: Duration = Duration::from_secs(60);
/// Once mail is being filtered, old mail is read for only so long in each pass.
const BACKLOG_SLICE: Duration = Duration::from_secs(1);

/// The settings of one mailbox.
#[derive(Clone, Default)]
pub struct Options {
    pub settle_days: u32,
    /// The bytes of old mail that may be downloaded in a day.
    pub daily_download: u64,
    /// How often a digest is put in the inbox.
    pub digest: Option<Duration>,
    pub choices: Choices,
    /// It only takes moves back, and so goes by the folders that the journal has.
    pub is_undoing: bool,
    /// It changes neither the mailbox nor the journal.
    pub is_dry_run: bool,
}

/// What all the watchers of one process have in common.
pub struct Shared<'a> {
    pub engine: &'a Engine,
    pub user: Option<&'a User>,
    pub recorder: Recorder,
    /// The folder of the real model, which has the journals.
    pub folder: PathBuf,
    /// How many messages the model had ever learned before any watcher began.
    pub lessons_at_start: u32,
}

pub struct FolderSummary {
    pub name: String,
    pub role: String,
    /// All its messages and the unread ones. `None` if it is not read.
    pub counts: Option<(usize, usize)>,
}

/// What the watcher tells its owner. Texts are safe for a terminal.
pub enum News<'a> {
    /// At a first run and at a dry run.
    Folders(&'a [FolderSummary]),
    /// The first run has read so many of so many messages.
    Progress {
        done: usize,
        total: usize,
    },
    /// After a part of the first run, `left` is the number of old messages that are still to be read.
    Learned {
        spam: u64,
        ham: u64,
        left: Option<usize>,
    },
    Moved {
        errand: Errand,
        to: &'a str,
        subject: &'a str,
        verdict: Option<&'a Verdict>,
    },
}

pub type Tell<'a> = Box<dyn FnMut(News) -> Result<()> + 'a>;

pub struct Watcher<'a> {
    classifier: Rc<dyn Classifier + 'a>,
    options: Options,
    /// It is shared only so that the watcher can be lent out while a fetch streams.
    store: Rc<RefCell<dyn Store>>,
    is_remote: bool,
    journal: Journal,
    tell: Tell<'a>,
    folders: Vec<Folder>,
    rounds: survey::Rounds,
    witness: witness::Witness,
    backlog: backlog::Backlog,
    bodies: bodies::Bodies,
    /// The verdicts behind the moves that are yet to be confirmed.
    reasons: BTreeMap<Delivery, Judged>,
    /// Why each move that has yet to be made was last refused.
    refused: BTreeMap<Delivery, String>,
    move_retries: Retries<Delivery>,
    digest_retries: Retries<()>,
    /// When all messages were last asked what is due. `None` if that is to be done now.
    asked: Option<Tick>,
    must_act: bool,
    must_show_folders: bool,
}

impl<'a> Watcher<'a> {
    fn new(
        classifier: Rc<dyn Classifier + 'a>,
        store: Rc<RefCell<dyn Store>>,
        mut journal: Journal,
        options: Options,
        tell: Tell<'a>,
    ) -> Self {
        let is_remote = store.borrow().is_remote();
        let is_first_run = !journal.facts.has_started;
        journal.facts_mut().needs_fit |= is_first_run;
        Self {
            must_show_folders: is_first_run || options.is_dry_run,
            classifier,
            options,
            store,
            is_remote,
            journal,
            tell,
            folders: Vec::new(),
            rounds: survey::Rounds::default(),
            witness: witness::Witness::default(),
            backlog: backlog::Backlog::default(),
            bodies: bodies::Bodies::default(),
            reasons: BTreeMap::new(),
            refused: BTreeMap::new(),
            move_retries: Retries::default(),
            digest_retries: Retries::default(),
            asked: None,
            must_act: false,
        }
    }

    /// The first half of a pass: looks at the mailbox, and learns. With `is_last`, no pass follows soon.
    fn observe(&mut self, now: HostTime, is_last: bool) -> Result<()> {
        self.keeping_progress(now, |watcher| watcher.look_and_learn(is_last))
    }

    /// The second half: judges and moves.
    fn act(&mut self, now: HostTime) -> Result<()> {
        self.keeping_progress(now, |watcher| {
            // A correction may have come while the other mailboxes were learned.
            if !watcher.classifier.corrections(watcher.journal.facts.corrected).is_empty() {
                watcher.look()?;
                watcher.teach()?;
                watcher.must_act = true;
            }
            watcher.answer_undo()?;
            if watcher.must_act || watcher.must_judge_again()? {
                watcher.judge_mail()?;
                watcher.carry_out_moves()?;
                watcher.must_act = false;
            }
            watcher.deliver_digest()
        })?;
        if !self.is_remote {
            self.bodies = bodies::Bodies::default();
        }
        Ok(())
    }

    /// The journal only ever holds what is true, so what a failed pass has found out is kept.
    fn keeping_progress<T>(&mut self, now: HostTime, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.journal.facts_mut().clock.advance(now);
        let result = work(self);
        if result.is_err() {
            self.asked = None;
        }
        self.tell_places();
        let committed = self.journal.commit();
        result.and_then(|value| committed.map(|()| value))
    }

    fn look_and_learn(&mut self, is_last: bool) -> Result<()> {
        self.check_model(self.classifier.lessons_learned()?)?;
        let now = self.now();
        let has_retries = self.rounds.missed.release_due(now) | self.move_retries.release_due(now);
        self.digest_retries.release_due(now);
        let is_due = has_retries || self.asked.is_none_or(|then| now.since(then) >= QUIET_TIME);
        self.rounds.must_identify |= is_due;
        self.look()?;
        if std::mem::take(&mut self.must_show_folders) {
            let folders = self.describe_folders();
            (self.tell)(News::Folders(&folders))?;
        }
        if !(is_due || self.journal.has_news || self.backlog.is_under_way) {
            return Ok(());
        }
        self.must_act = true;
        // The owner's corrections come first, because they may change what the waiting mail is judged to be.
        self.teach()?;
        self.end_waits()?;
        let is_filtering = self.journal.facts.judged_again.is_some() && self.is_remote && !is_last;
        self.read_backlog(is_filtering.then(|| Instant::now() + BACKLOG_SLICE))?;
        self.all_due(|due| due.oblivion.then_some(())).into_keys().for_each(|one| self.journal.forget(one));
        let facts = self.journal.facts_mut();
        facts.model_lessons = self.classifier.lessons_learned()?;
        facts.is_in_doubt &= self.backlog.left > 0;
        (self.asked, self.journal.has_news) = (Some(now), false);
        Ok(())
    }

    /// `lessons` is how many messages the model has ever learned.
    fn check_model(&mut self, lessons: u32) -> Result<()> {
        self.journal.write_anew()?;
        if lessons < self.journal.facts.model_lessons {
            log::warn!(
                "the model has vanished, or an older one has taken its place; learning the mailbox again"
            );
            self.all_lives(Life::has_lesson)
                .into_iter()
                .for_each(|one| self.journal.record(one, Event::LessonLost));
            let facts = self.journal.facts_mut();
            (facts.model_lessons, facts.judged_again) = (0, None);
        }
        Ok(())
    }

    fn describe_folders(&self) -> Vec<FolderSummary> {
        let junk = self.junk().map(Folder::key);
        let describe = |folder: &Folder| {
            let mail: Vec<_> =
                self.journal.copies(folder.key()).filter(|(_, copy)| copy.flags.is_mail()).collect();
            let unread = mail.iter().filter(|(_, copy)| !copy.flags.is_read).count();
            let role = match &folder.category {
                Some(label) => format!("sorted as {label}"),
                None if folder.purpose == Purpose::Junk && Some(folder.key()) != junk => "more junk".into(),
                None => folder.purpose.name().into(),
            };
            let counts = folder.purpose.is_read().then_some((mail.len(), unread));
            FolderSummary { name: folder.to_string(), role, counts }
        };
        let mut folders: Vec<_> = self.folders.iter().collect();
        folders.sort_by_key(|folder| (!folder.is_the_inbox(), &folder.levels));
        folders.into_iter().map(describe).collect()
    }

    /// What is wrong though the watcher goes on.
    fn trouble(&self) -> Option<Error> {
        self.refused.values().min().map(|cause| Error::new(ErrorKind::Io, cause))
    }

    fn now(&self) -> Tick {
        self.journal.now().tick
    }

    fn due(&self, life: &Life) -> Due {
        life.due(self.now(), clock::DAY * self.options.settle_days)
    }

    /// The messages for which one kind of thing is due, each with that.
    fn all_due<T>(&self, kind: impl Fn(Due) -> Option<T>) -> BTreeMap<Delivery, T> {
        self.journal.lives().filter_map(|(delivery, life)| Some((delivery, kind(self.due(life))?))).collect()
    }

    fn all_lives(&self, is_wanted: impl Fn(&Life) -> bool) -> Vec<Delivery> {
        self.journal.lives().filter(|(_, life)| is_wanted(life)).map(|(delivery, _)| delivery).collect()
    }

    fn folder(&self, key: FolderKey) -> Option<&Folder> {
        self.folders.iter().find(|folder| folder.key() == key)
    }

    fn junk(&self) -> Option<&Folder> {
        self.folders.iter().find(|folder| folder.purpose == Purpose::Junk)
    }

    fn inbox(&self) -> Option<&Folder> {
        self.folders.iter().filter(|one| one.purpose == Purpose::Inbox).min_by_key(|one| !one.is_the_inbox())
    }
}
