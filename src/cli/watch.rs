//! `watch`.

use super::context::Context;
use super::output::{self, Exit, Progress};
use super::settings::{Judging, Watching};
use super::watching::no_mailbox;
use crate::error::{Error, Result};
use crate::history::{Program, Recorder};
use crate::logging;
use crate::status::Readiness;
use crate::watch::mailbox::Mailbox;
use crate::watch::run::{Job, Run};
use crate::watch::{Errand, Event, FolderSummary, Shared, Tell};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// How long a step in progress gets after SIGTERM. Cutting one short is safe: the next run repeats it.
const GRACE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(after_help = "Teach it in your mail program: move spam to Junk, and move wanted mail out of Junk.")]
pub struct Watch {
    /// A Maildir, or an account as imaps://user@host[:port] or imap://user@host[:port] [default: each [[account]] of the settings]
    #[arg(value_name = "MAILBOX")]
    mailboxes: Vec<PathBuf>,
    /// Make one pass and exit, as for cron
    #[arg(long)]
    once: bool,
    /// Show the folders and what it would move, and change neither the mailbox nor the model
    #[arg(long)]
    dry_run: bool,
    /// The mailbox to watch if none is named and the settings have no [[account]]
    #[arg(long, value_name = "MAILBOX", hide_short_help = true)]
    default_mailbox: Option<PathBuf>,
    #[command(flatten)]
    watching: Watching,
    #[command(flatten)]
    pub judging: Judging,
}

impl Watch {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let mut jobs = self.watching.jobs(&self.mailboxes, context)?;
        if jobs.is_empty() {
            jobs = self.watching.jobs(&[self.default_mailbox.clone().ok_or_else(no_mailbox)?], context)?;
        }
        Mode { is_once: self.once, is_dry_run: self.dry_run, handles_signals: true }.watch(context, &jobs)
    }
}

/// For `init`: prints what `watch --once --dry-run` would for this mailbox.
pub fn dry_run(context: &Context, job: Job) -> Result<Exit> {
    Mode { is_once: true, is_dry_run: true, handles_signals: false }.watch(context, &[job])
}

struct Mode {
    is_once: bool,
    is_dry_run: bool,
    /// A handler stays until the program ends, so a command that goes on after the watcher wants none.
    handles_signals: bool,
}

impl Mode {
    fn watch(self, context: &Context, jobs: &[Job]) -> Result<Exit> {
        let user = context.user()?;
        let user = user.as_ref();
        let mut engine = context.engine()?;
        let (folder, lessons_at_start) = (engine.model_path(user), engine.lessons_learned(user)?);
        let mut stage = None;
        let mut recorder = Recorder::default();
        if self.is_dry_run {
            let (copy, folder) = engine.rehearsal(user)?;
            (engine, stage) = (copy, Some(folder));
        } else {
            recorder = context.recorder(Program::Watch)?;
            if !self.is_once {
                engine.follow()?;
            }
        }
        let stop = if self.handles_signals { stop_on_signal(recorder.clone())? } else { Arc::default() };
        let stage = stage.as_ref().map(tempfile::TempDir::path);
        let shared = Shared { engine: &engine, user, recorder, folder, stage, lessons_at_start };
        let advise = || {
            let advice = Readiness::of(&engine, user).map(|readiness| readiness.advice).unwrap_or_default();
            advice.iter().for_each(logging::warn_once);
        };
        let voice = Voice { is_dry_run: self.is_dry_run, names_mailbox: jobs.len() > 1, advise: &advise };
        let run = Run {
            shared: &shared,
            is_once: self.is_once,
            stop: &stop,
            teller: &|mailbox| voice.teller(mailbox),
        };
        let failed = run.watch(jobs);
        shared.recorder.flush();
        Ok(if failed? == 0 { Exit::Done } else { Exit::Error })
    }
}

/// How events are put into words.
#[derive(Clone, Copy)]
pub struct Voice<'a> {
    pub is_dry_run: bool,
    pub names_mailbox: bool,
    /// Says what is weak in the model.
    pub advise: &'a (dyn Fn() + Sync),
}

impl<'a> Voice<'a> {
    pub fn teller(self, mailbox: &Mailbox) -> Tell<'a> {
        let about = if self.names_mailbox { format!("{}: ", mailbox.name) } else { String::new() };
        let mut bar = None;
        Box::new(move |event| {
            match event {
                Event::Folders(folders) if self.is_dry_run => self.say(table(&about, folders))?,
                Event::Folders(folders) => log::info!(target: logging::BARE, "{}", table(&about, folders)),
                // Several bars would overwrite each other.
                Event::Progress { done, total } if !self.names_mailbox => {
                    bar.get_or_insert_with(|| Progress::of(total as u64)).set(done as u64)
                }
                Event::Learned { spam, ham, left } => {
                    bar = None;
                    let verb = if self.is_dry_run { "would learn" } else { "learned" };
                    if left.is_some() || spam + ham > 0 {
                        log::info!("{about}{verb} {spam} as spam and {ham} as ham");
                    }
                    match left {
                        Some(0) => (self.advise)(),
                        Some(left) => log::info!(
                            "{about}{} left for later",
                            output::count(left, "old message is", "old messages are")
                        ),
                        None => {}
                    }
                }
                Event::Moved { errand, to, subject, verdict } => {
                    let verb = if self.is_dry_run { "would move" } else { "moved" };
                    let is_back = matches!(errand, Errand::Return | Errand::Undo);
                    let why = match verdict {
                        Some(verdict) if errand != Errand::Sort => format!(": {verdict}"),
                        _ if errand == Errand::Correction => ": as you corrected it".into(),
                        _ => String::new(),
                    };
                    self.say(format!(
                        "{about}{verb} {}to {to}: {subject}{why}",
                        if is_back { "back " } else { "" }
                    ))?;
                }
                Event::Progress { .. } | Event::Missed | Event::Rescued => {}
            }
            Ok(())
        })
    }

    fn say(self, text: String) -> Result<()> {
        match writeln!(std::io::stdout(), "{text}") {
            // With no reader a dry run has no purpose, so this must be no error that is tried again.
            Err(error) if self.is_dry_run => Err(Error::invalid("cannot write the output").caused_by(error)),
            Err(error) => {
                logging::warn_once(format_args!("cannot write the output: {error}; going on without it"));
                Ok(())
            }
            Ok(()) => Ok(()),
        }
    }
}

fn table(about: &str, folders: &[FolderSummary]) -> String {
    let widest = |text: fn(&FolderSummary) -> &str| {
        folders.iter().map(|one| text(one).chars().count()).max().unwrap_or(0)
    };
    let (names, roles) = (widest(|one| &one.name).max("folder".len()), widest(|one| &one.role));
    let row = |FolderSummary { name, role, counts }: &FolderSummary| match counts {
        Some((all, unread)) => format!("\n{name:names$}  {role:roles$}  {all:>8}  {unread:>6}"),
        None => format!("\n{name:names$}  {role}"),
    };
    let title = if about.is_empty() { String::new() } else { format!("{}\n", about.trim_end()) };
    format!(
        "{title}{:names$}  {:roles$}  messages  unread{}",
        "folder",
        "role",
        folders.iter().map(row).collect::<String>()
    )
}

fn stop_on_signal(recorder: Recorder) -> Result<Arc<AtomicBool>> {
    let failed = |error| Error::io("handle signals", error);
    let mut signals = signal_hook::iterator::Signals::new([SIGTERM, SIGINT]).map_err(failed)?;
    let stop = Arc::new(AtomicBool::new(false));
    let flag = stop.clone();
    let wait = move || {
        signals.forever().next();
        flag.store(true, Ordering::Relaxed);
        std::thread::sleep(GRACE);
        recorder.flush();
        // SAFETY: `_exit` touches no memory. `exit` would run handlers while the other threads are at work.
        unsafe { libc::_exit(Exit::Done as i32) }
    };
    std::thread::Builder::new().spawn(wait).map_err(failed)?;
    Ok(stop)
}
