//! `watch`.

use super::context::Context;
use super::output::{self, Exit, Progress};
use super::settings::{Judging, Watching};
use super::watching::no_mailbox;
use crate::error::{Error, Result};
use crate::history::{Program, Recorder};
use crate::logging;
use crate::parallel::lock;
use crate::status::Readiness;
use crate::watch::mailbox::Mailbox;
use crate::watch::run::{Job, Run};
use crate::watch::{Errand, FolderSummary, News, Shared, Tell};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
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
        let mode = Mode { is_once: self.once, is_dry_run: self.dry_run };
        let (mut jobs, mut reloaded) = (self.jobs(context)?, None);
        let signals = Signals::handle(!self.once)?;
        loop {
            let context = reloaded.as_ref().unwrap_or(context);
            let exit = mode.watch(context, jobs, &signals)?;
            if !signals.take_reload() {
                return Ok(exit);
            }
            let reload = |new: Context| {
                new.engine()?.lessons_learned(new.user()?.as_ref())?;
                Ok((self.jobs(&new)?, new))
            };
            match context.reloaded().and_then(reload) {
                Ok((new_jobs, new)) => {
                    log::info!("reloaded the settings");
                    (jobs, reloaded) = (new_jobs, Some(new));
                }
                Err(error) => {
                    log::error!("keeping the old settings: {error}");
                    jobs = self.jobs(context)?;
                }
            }
        }
    }

    fn jobs(&self, context: &Context) -> Result<Vec<Job>> {
        let jobs = self.watching.jobs(&self.mailboxes, context)?;
        if !jobs.is_empty() {
            return Ok(jobs);
        }
        self.watching.jobs(&[self.default_mailbox.clone().ok_or_else(no_mailbox)?], context)
    }
}

/// For `init`: prints what `watch --once --dry-run` would for this mailbox. It handles no signal, since a handler
/// stays until the program ends.
pub fn dry_run(context: &Context, job: Job) -> Result<Exit> {
    Mode { is_once: true, is_dry_run: true }.watch(context, vec![job], &Signals::default())
}

#[derive(Clone, Copy)]
struct Mode {
    is_once: bool,
    is_dry_run: bool,
}

impl Mode {
    fn watch(self, context: &Context, mut jobs: Vec<Job>, signals: &Signals) -> Result<Exit> {
        jobs.iter_mut().for_each(|job| job.options.is_dry_run = self.is_dry_run);
        let user = context.user()?;
        let user = user.as_ref();
        let mut engine = context.engine()?;
        let (folder, lessons_at_start) =
            (engine.model_path(user), engine.lessons_learned(user)?.unwrap_or(0));
        let _stage;
        let mut recorder = Recorder::default();
        if self.is_dry_run {
            (engine, _stage) = engine.rehearsal(user)?;
        } else {
            recorder = context.recorder(Program::Watch)?;
            if !self.is_once {
                engine.follow()?;
            }
            if !recorder.is_on() && jobs.iter().any(|job| job.options.digest.is_some()) {
                log::warn!("--digest lists what the history holds, so there is none with --history-days 0");
            }
        }
        *lock(&signals.recorder) = recorder.clone();
        let shared = Shared { engine: &engine, user, recorder, folder, lessons_at_start };
        let advise = || {
            let advice = Readiness::of(&engine, user).map(|readiness| readiness.advice).unwrap_or_default();
            advice.iter().for_each(logging::warn_once);
        };
        let voice = Voice { is_dry_run: self.is_dry_run, names_mailbox: jobs.len() > 1, advise: &advise };
        let teller = &|mailbox: &Mailbox| voice.teller(mailbox);
        let failed = Run { shared: &shared, is_once: self.is_once, stop: &signals.stop, teller }.watch(&jobs);
        shared.recorder.flush();
        *lock(&signals.recorder) = Recorder::default();
        Ok(if failed? == 0 { Exit::Done } else { Exit::Error })
    }
}

/// How the news is put into words.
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
        Box::new(move |news| {
            match news {
                News::Folders(folders) if self.is_dry_run => self.say(table(&about, folders))?,
                News::Folders(folders) => log::info!(target: logging::BARE, "{}", table(&about, folders)),
                // Several bars would overwrite each other.
                News::Progress { done, total } if !self.names_mailbox => {
                    bar.get_or_insert_with(|| Progress::of(total as u64)).set(done as u64)
                }
                News::Learned { spam, ham, left } => {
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
                News::Moved { errand, to, subject, verdict } => {
                    let verb = if self.is_dry_run { "would move" } else { "moved" };
                    let is_back = matches!(errand, Errand::Return | Errand::Undo);
                    let why = match verdict {
                        Some(verdict) => format!(": {verdict}"),
                        _ if errand == Errand::Correction => ": as you corrected it".into(),
                        _ if errand == Errand::Keyword => ": it came with the keyword $Junk".into(),
                        _ => String::new(),
                    };
                    self.say(format!(
                        "{about}{verb} {}to {to}: {subject}{why}",
                        if is_back { "back " } else { "" }
                    ))?;
                }
                News::Progress { .. } => {}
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

/// SIGHUP lets each watcher end its pass, and starts them again. SIGTERM and SIGINT end the program.
#[derive(Default)]
struct Signals {
    stop: AtomicBool,
    is_ending: AtomicBool,
    recorder: Mutex<Recorder>,
}

impl Signals {
    fn handle(reloads: bool) -> Result<Arc<Self>> {
        let failed = |error| Error::io("handle signals", error);
        let wanted = [SIGTERM, SIGINT].into_iter().chain(reloads.then_some(SIGHUP));
        let mut coming = signal_hook::iterator::Signals::new(wanted).map_err(failed)?;
        let signals = Arc::new(Self::default());
        let shared = signals.clone();
        let wait = move || {
            while coming.forever().next() == Some(SIGHUP) {
                shared.stop.store(true, Ordering::SeqCst);
            }
            shared.is_ending.store(true, Ordering::SeqCst);
            shared.stop.store(true, Ordering::SeqCst);
            std::thread::sleep(GRACE);
            lock(&shared.recorder).flush();
            // SAFETY: `_exit` touches no memory. `exit` would run handlers while the other threads are at work.
            unsafe { libc::_exit(Exit::Done as i32) }
        };
        std::thread::Builder::new().spawn(wait).map_err(failed)?;
        Ok(signals)
    }

    fn take_reload(&self) -> bool {
        self.stop.swap(false, Ordering::SeqCst) && !self.is_ending.load(Ordering::SeqCst)
    }
}
