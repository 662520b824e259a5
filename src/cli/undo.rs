//! `undo`.

use super::context::Context;
use super::output::{self, Exit};
use super::settings::Watching;
use super::watch::Voice;
use super::watching::no_mailbox;
use crate::error::Result;
use crate::history::{Program, Recorder};
use crate::status::Report;
use crate::time::Since;
use crate::watch::Shared;
use crate::watch::run::Run;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

#[derive(clap::Args)]
#[command(
    after_help = "What comes back is never moved again. A running `spamlsh watch` need not be stopped."
)]
pub struct Undo {
    /// As for `watch` [default: each [[account]] of the settings, or else each mailbox that has been watched]
    #[arg(value_name = "MAILBOX")]
    mailboxes: Vec<PathBuf>,
    /// Bring back what was moved in this last stretch of time, such as 30m, 1h or 7d, or since a date
    #[arg(long, value_name = "TIME")]
    since: Since,
    /// Only print what would come back
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    watching: Watching,
}

impl Undo {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (engine, user) = (context.engine()?, context.user()?);
        let user = user.as_ref();
        let mut jobs = self.watching.jobs(&self.mailboxes, context)?;
        if jobs.is_empty() {
            let watched =
                Report::read(&engine, user)?.accounts.into_iter().filter(|one| one.last_pass.is_some());
            jobs = self.watching.jobs(&watched.map(|one| one.mailbox.into()).collect::<Vec<_>>(), context)?;
        }
        if jobs.is_empty() {
            return Err(no_mailbox());
        }
        jobs.iter_mut()
            .for_each(|job| (job.options.is_undoing, job.options.is_dry_run) = (true, self.dry_run));
        let shared = Shared {
            engine: &engine,
            user,
            recorder: if self.dry_run { Recorder::default() } else { context.recorder(Program::Watch)? },
            folder: engine.model_path(user),
            lessons_at_start: 0,
        };
        let voice = Voice { is_dry_run: self.dry_run, names_mailbox: jobs.len() > 1, advise: &|| {} };
        let stop = AtomicBool::new(false);
        let run =
            Run { shared: &shared, is_once: true, stop: &stop, teller: &|mailbox| voice.teller(mailbox) };
        let mut exit = Exit::Done;
        for job in &jobs {
            let about = if jobs.len() > 1 { format!("{}: ", job.mailbox.name) } else { String::new() };
            match run.undo(job, self.since.0) {
                Ok((undone, is_by_watcher)) => {
                    let who = match () {
                        () if self.dry_run => "would bring",
                        () if is_by_watcher => "the running watcher brought",
                        () => "brought",
                    };
                    log::info!("{about}{who} back {}", output::count(undone.messages, "message", "messages"));
                    if undone.learned > 0 {
                        log::warn!(
                            "{about}{} of them had been learned as spam; `spamlsh correct --ham` puts that right",
                            undone.learned
                        );
                    }
                }
                Err(error) => {
                    log::error!("{about}{error}");
                    exit = Exit::Error;
                }
            }
        }
        shared.recorder.flush();
        Ok(exit)
    }
}
