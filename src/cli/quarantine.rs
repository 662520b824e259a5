//! `quarantine list` and `quarantine release`.

use super::context::Context;
use super::output::{self, Exit, Output};
use crate::engine::quarantine::{self, Held, Released};
use crate::error::Result;
use crate::filter::rounded;
use crate::history::{Actor, History, Via, readable};
use crate::text::printable;

#[derive(clap::Args)]
pub struct Quarantine {
    #[command(subcommand)]
    task: Task,
}

#[derive(clap::Subcommand)]
enum Task {
    /// Show the mail that Postfix holds, oldest first
    List {
        /// One JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Deliver held mail, and learn it as ham; needs root
    Release {
        /// A queue id from `quarantine list`, or the number of a row from `spamlsh history`
        #[arg(required = true, value_name = "ID")]
        ids: Vec<String>,
    },
}

impl Quarantine {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let engine = context.engine()?;
        let history = History::find(&engine.settings().site_model, History::PATIENCE)?;
        let person = Actor::new(Via::Correct, context.named_user()?.as_ref());
        let quarantine = quarantine::Quarantine { engine: &engine, history: history.as_ref(), person };
        match self.task {
            Task::List { json } => list(&quarantine.list()?, json),
            Task::Release { ids } => report(quarantine.release(&ids)?),
        }
    }
}

fn list(all: &[Held], json: bool) -> Result<Exit> {
    if all.is_empty() {
        log::info!("no mail is held");
    } else if all.iter().any(|held| held.subject.is_none()) {
        log::warn!("the history does not know all of this mail; run as root to see the subjects of the rest");
    }
    let mut out = Output::new();
    for held in all {
        out.line(if json { as_json(held)? } else { as_line(held) })?;
    }
    out.finish(Exit::Done)
}

fn login(held: &Held) -> Option<&str> {
    held.row.as_ref()?.transport.login.as_deref()
}

fn as_json(held: &Held) -> Result<String> {
    output::json(&serde_json::json!({
        "queue_id": held.queued.queue_id,
        "id": held.row.as_ref().map(|row| row.id),
        "time": held.queued.arrival().rfc3339(),
        "envelope_from": held.queued.sender(),
        "recipients": held.queued.recipients().collect::<Vec<_>>(),
        "login": login(held),
        "from": held.from,
        "subject": held.subject,
        "score": held.score,
    }))
}

fn as_line(held: &Held) -> String {
    let queued = &held.queued;
    let score = held.score.map_or("-".into(), |score| format!("{:.1}", rounded(score)));
    let sender = if queued.sender().is_empty() { "<>".into() } else { printable(queued.sender(), 60) };
    let login = login(held).map(|login| format!(" (login {})", printable(login, 60))).unwrap_or_default();
    let first = printable(queued.recipients().next().unwrap_or_default(), 60);
    let more = match queued.recipients().skip(1).count() {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    format!(
        "{}  {}  {score:>5}  {sender}{login} to {first}{more}  {}",
        queued.queue_id,
        queued.arrival().local(),
        subject(held)
    )
}

fn subject(held: &Held) -> String {
    format!("\"{}\"", readable(held.subject.as_deref().unwrap_or_default(), 60))
}

fn report(results: Vec<Result<Released>>) -> Result<Exit> {
    let (mut out, mut exit) = (Output::new(), Exit::Done);
    for result in results {
        let fault = match result {
            Ok(Released { held, lesson }) => {
                let learned = if matches!(lesson, Ok(true)) { ", and learned as ham" } else { "" };
                out.line(format_args!("{} {} is released{learned}", held.queued.queue_id, subject(&held)))?;
                lesson
                    .err()
                    .map(|error| format!("{} is released, but not learned: {error}", held.queued.queue_id))
            }
            Err(error) => Some(error.to_string()),
        };
        if let Some(fault) = fault {
            log::error!("{fault}");
            exit = Exit::Error;
        }
    }
    out.finish(exit)
}
