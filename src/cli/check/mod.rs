//! `check`: tries the settings and all that they name. It changes nothing.

mod permissions;
mod sockets;

use super::context::Context;
use super::output::{Exit, Output, count};
use super::serve;
use super::settings::{Judging, Serving, Stamping};
use crate::engine::Engine;
use crate::error::{ErrorKind, Result, cannot};
use crate::history::History;
use crate::mail::dns_listing::Reply;
use crate::model::Model;
use crate::model::users::User;
use std::fmt::Display;
use std::path::Path;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    serving: Serving,
    #[command(flatten)]
    pub judging: Judging,
    #[command(flatten)]
    pub stamping: Stamping,
}

/// A line for each thing that was tried.
#[derive(Default)]
struct Report {
    lines: Vec<String>,
    faults: usize,
}

impl Report {
    fn ok(&mut self, text: impl Display) {
        self.lines.push(format!("ok     {text}"));
    }

    /// For what works, but perhaps not as was meant.
    fn note(&mut self, text: impl Display) {
        self.lines.push(format!("note   {text}"));
    }

    fn wrong(&mut self, text: impl Display) {
        self.lines.push(format!("WRONG  {text}"));
        self.faults += 1;
    }

    fn outcome(&mut self, result: Result<impl Display, impl Display>) {
        match result {
            Ok(text) => self.ok(text),
            Err(cause) => self.wrong(cause),
        }
    }
}

impl Check {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (serving, engine) = (self.serving.or(context.serving.clone()), context.engine()?);
        let mut report = Report::default();
        settings(context, &serving, &engine, &mut report);
        models(&engine, &mut report);
        permissions::check(context, &serving, engine.settings(), &mut report);
        sockets::check(&serving, &mut report);
        dns(&engine, &mut report);
        if engine.settings().redis.is_some() {
            report.outcome(engine.reach_redis().map(|()| "Redis answers"));
        }
        let mut out = Output::new();
        report.lines.iter().try_for_each(|line| out.line(line))?;
        if report.faults > 0 {
            out.line(format_args!("{} wrong", count(report.faults, "thing is", "things are")))?;
        }
        out.finish(if report.faults > 0 { Exit::Found } else { Exit::Done })
    }
}

fn settings(context: &Context, serving: &Serving, engine: &Engine, report: &mut Report) {
    let mut faults = context.policy.unknown_scores();
    faults.extend(
        [serve::limits(serving).err(), serve::password(serving).err()]
            .iter()
            .flatten()
            .map(ToString::to_string),
    );
    match context.settings_file() {
        _ if !faults.is_empty() => faults.iter().for_each(|fault| report.wrong(fault)),
        Some(path) => report.ok(format_args!("the settings in {} can be used", path.display())),
        None => report.note("there is no settings file, so the defaults hold; name one with --config"),
    }
    serve::doubts(serving, engine).into_iter().for_each(|doubt| report.note(doubt));
}

fn models(engine: &Engine, report: &mut Report) {
    let path = engine.model_path(None);
    match engine.open(None).and_then(|model| model.verify()) {
        // A new site must be able to change its settings before its first lesson.
        Err(error) if error.kind() == ErrorKind::NoModel => report.note(error),
        result => report.outcome(result.map(|()| format!("the model at {} is whole", path.display()))),
    }
    if let Err(error) = History::find(&path, History::PATIENCE) {
        report.wrong(error);
    }
    if let Some(folder) = &engine.settings().user_models {
        users(folder, report);
    }
}

/// They are only opened, since reading them all through would make a reload slow.
fn users(folder: &Path, report: &mut Report) {
    let entries = match folder.read_dir() {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
            return report.note(format_args!("no user has a model in {} yet", folder.display()));
        }
        Err(error) => return report.wrong(cannot("read", folder)(error)),
        Ok(entries) => entries,
    };
    for link in entries.flatten().map(|entry| entry.path()).filter(|path| path.is_symlink() && !path.exists())
    {
        report.wrong(format_args!(
            "the alias {} leads nowhere; link it to a user's model, or remove it",
            link.display()
        ));
    }
    let mut sound = 0;
    for user in User::all_in(folder) {
        let model = Model::find(&user.model_in(folder));
        match model.and_then(|model| model.map(|model| model.read(|_| Ok(()))).transpose()) {
            Ok(found) => sound += found.iter().count(),
            Err(error) => report.wrong(error),
        }
    }
    report.ok(format_args!("{} can be opened", count(sound, "user's model", "users' models")));
}

fn dns(engine: &Engine, report: &mut Report) {
    let Some(resolver) = engine.settings().checks.resolver() else { return };
    let address = resolver.address();
    if !resolver.is_answering() {
        return report
            .wrong(format_args!("the resolver {address} does not answer; start it, or correct `resolver`"));
    }
    report.ok(format_args!("the resolver {address} answers"));
    for (list, reply) in resolver.try_lists() {
        let fault = match reply {
            Some(Reply::Listed | Reply::Grey) => None,
            Some(Reply::Refused) => {
                Some("refuses our queries; check its terms and your key, and use a resolver of your own")
            }
            Some(Reply::Unanswered) => Some("gives no answer; check its zone and the resolver"),
            None => Some("lacks the entry that lists have for tests; check the spelling of its zone"),
        };
        match fault {
            Some(fault) => report.wrong(format_args!("the DNS list at {list} {fault}")),
            None => report.ok(format_args!("the DNS list at {list} answers")),
        }
    }
}
