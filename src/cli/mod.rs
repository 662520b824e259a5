//! The command line: a file for each command.

mod audit;
mod backup;
mod check;
mod classify;
mod context;
mod convert;
mod correct;
mod demo;
mod digest;
mod eval;
mod faults;
mod filter;
mod forwards;
mod help;
mod history;
mod init;
mod lists;
mod manual;
mod output;
mod prune;
mod quarantine;
mod serve;
mod settings;
mod similar;
mod slips;
mod stats;
mod status;
mod sync;
mod table;
mod train;
mod undo;
mod watch;
mod watching;
mod web;

use crate::error::Result;
use crate::logging;
use crate::model::lists::Listing;
use crate::share::link::redact;
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use context::{Context, Given};
use output::Exit;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

/// A fast spam filter that learns from your own mail
#[derive(Parser)]
#[command(name = "spamlsh", version, max_term_width = 100)]
#[command(
    after_help = "Start with `spamlsh init`, or try `spamlsh demo`. `spamlsh COMMAND --help` describes one command."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Args)]
struct Shared {
    /// The TOML file of settings [default: $XDG_CONFIG_HOME/spamlsh/config.toml]
    #[arg(long, global = true, env = "SPAMLSH_CONFIG", value_name = "FILE", help_heading = "Settings")]
    config: Option<PathBuf>,
    #[command(flatten)]
    settings: settings::General,
}

#[derive(Subcommand)]
enum Command {
    /// Set up a filtered mailbox, from your mail address or a Maildir
    Init(init::Init),
    /// Move spam to Junk in a Maildir or an IMAP account, and learn from what you move
    Watch(watch::Watch),
    /// Say how the watchers are doing and how ready the model is; exit 1 if one is failing
    Status(status::Status),
    /// Bring back what the watcher moved, and teach nothing
    Undo(undo::Undo),
    /// Show what was done with each message, and why, newest first
    History(history::History),
    /// Teach from rows of the history, even if the message is gone
    Correct(correct::Correct),
    /// Serve a page on which to search the history and correct it
    Web(web::Web),
    /// Print a mail that lists what was junked or held, the most doubtful first
    Digest(digest::Digest),
    /// Learn messages, as spam by default
    Train(train::Train),
    /// Take messages out of the model
    Forget(train::Forget),
    /// Give a verdict for each message; exit 1 if any is spam
    Classify(classify::Classify),
    /// Copy a message from stdin to stdout with verdict headers; exit 75 if that fails
    Filter(filter::Filter),
    /// Run the daemon for Postfix, Sendmail, Exim, spamc and rspamd's clients
    Serve(serve::Serve),
    /// Try the settings and all that they name; exit 1 if anything is wrong
    Check(check::Check),
    /// List and release the mail that Postfix holds
    Quarantine(quarantine::Quarantine),
    /// Try it out on a built-in corpus, leaving your model alone
    Demo,
    /// Describe the model
    Stats(stats::Stats),
    /// Measure error rates on labelled mail, leaving your model alone
    Eval(eval::Eval),
    /// Name messages that are probably in the wrong folder; exit 1 if there are any
    Audit(audit::Audit),
    /// Group near-duplicates; needs no model
    Similar(similar::Similar),
    /// Always pass mail from these senders
    Allow(lists::Entries),
    /// Always flag mail from these senders: your block list, apart from the blacklist that is learned
    Block(lists::Entries),
    /// Name your own addresses, which spam forges, so that no allow entry covers them
    Own(lists::Entries),
    /// Take entries off the allow, block and own lists
    Unlist(lists::Entries),
    /// Show the allow, block and own lists
    Lists(lists::Show),
    /// Show what is learned of a sender, such as a blacklisting, and any list that covers it
    Sender(lists::Sender),
    /// Catch up once with the shared model, and send the outbox
    Sync(sync::Options),
    /// Drop old messages by age or count
    Prune(prune::Prune),
    /// Give the model's unused disk space back
    Compact,
    /// Write a portable backup
    Export(backup::Export),
    /// Restore a backup
    Import(backup::Import),
    /// Print settings for a SpamAssassin local.cf
    Convert(convert::Convert),
    /// Check the model's integrity
    Verify,
    /// Print a shell's completion script
    Completions(manual::Completions),
    /// Write the man pages into a folder
    Man(manual::Man),
}

/// The whole `spamlsh` program. It takes over signals, so it is of no use to another.
pub fn run_program() -> ExitCode {
    faults::install();
    logging::install();
    let exit = match parse() {
        Ok(cli) => run(cli).unwrap_or_else(|error| {
            output::complain(&error);
            Exit::Error
        }),
        Err(error) => refuse(&error),
    };
    ExitCode::from(exit as u8)
}

fn parse() -> Result<Cli, clap::Error> {
    if let Some(cli) = parse_common() {
        return Ok(cli);
    }
    // A variable that is set but empty means the same as none.
    let ignore_empty = |arg: clap::Arg| {
        let is_empty = arg.get_env().and_then(std::env::var_os).is_some_and(|value| value.is_empty());
        if is_empty { arg.env(None) } else { arg }
    };
    let command =
        Cli::command().mut_args(ignore_empty).mut_subcommands(|command| command.mut_args(ignore_empty));
    Cli::from_arg_matches(&help::grouped(command).try_get_matches()?)
}

/// Defining every command takes a sixth of the time of a run, so those that run for each message are
/// first tried alone. Help and errors are left to the whole definition.
fn parse_common() -> Option<Cli> {
    let (name, define): (_, fn(clap::Command) -> clap::Command) =
        match std::env::args_os().nth(1)?.to_str()? {
            "classify" => ("classify", classify::Classify::augment_args),
            "filter" => ("filter", filter::Filter::augment_args),
            "train" => ("train", train::Train::augment_args),
            _ => return None,
        };
    let command =
        Shared::augment_args(clap::Command::new("spamlsh")).subcommand(define(clap::Command::new(name)));
    Cli::from_arg_matches_mut(&mut command.try_get_matches().ok()?).ok()
}

/// A mistyped option must not stop the mail of someone who runs `filter`.
fn refuse(error: &clap::Error) -> Exit {
    if !error.use_stderr() {
        return if error.print().is_ok() { Exit::Done } else { Exit::Error };
    }
    let (text, all) = (redact(error.to_string().trim_end()), Cli::command());
    let command = std::env::args_os().skip(1).find(|word| all.find_subcommand(word).is_some());
    if command.is_some_and(|name| name == "filter") && !std::io::stdin().is_terminal() {
        return filter::run(Err(crate::Error::invalid(text)));
    }
    log::info!(target: logging::BARE, "{text}");
    Exit::Error
}

fn run(cli: Cli) -> Result<Exit> {
    let judging = match &cli.command {
        Command::Filter(filter::Filter { judging, .. })
        | Command::Classify(classify::Classify { judging, .. })
        | Command::Serve(serve::Serve { judging, .. })
        | Command::Check(check::Check { judging, .. })
        | Command::Watch(watch::Watch { judging, .. })
        | Command::Eval(eval::Eval { judging, .. })
        | Command::Sender(lists::Sender { judging, .. }) => judging.clone(),
        _ => settings::Judging::default(),
    };
    let stamping = match &cli.command {
        Command::Filter(filter::Filter { stamping, .. })
        | Command::Serve(serve::Serve { stamping, .. })
        | Command::Check(check::Check { stamping, .. }) => stamping.clone(),
        _ => settings::Stamping::default(),
    };
    let given = Given { config: cli.shared.config, general: cli.shared.settings, judging, stamping };
    let context = Context::new(given.clone());
    match cli.command {
        Command::Init(init) => init.run(given),
        Command::Watch(watch) => watch.run(&context?),
        Command::Status(status) => status.run(&context?),
        Command::Undo(undo) => undo.run(&context?),
        Command::Train(train) => train.run(&context?),
        Command::Forget(forget) => forget.run(&context?),
        Command::History(history) => history.run(&context?),
        Command::Correct(correct) => correct.run(&context?),
        Command::Digest(digest) => digest.run(&context?),
        Command::Web(web) => web.run(&context?),
        Command::Classify(classify) => classify.run(&context?),
        Command::Filter(_) => Ok(filter::run(context)),
        Command::Serve(serve) => serve.run(&context?),
        Command::Check(check) => check.run(&context?),
        Command::Quarantine(quarantine) => quarantine.run(&context?),
        Command::Demo => demo::run(&context?),
        Command::Stats(stats) => stats.run(&context?),
        Command::Eval(eval) => eval.run(&context?),
        Command::Audit(audit) => audit.run(&context?),
        Command::Similar(similar) => similar.run(&context?),
        Command::Allow(entries) => entries.run(&context?, Some(Listing::Allow)),
        Command::Block(entries) => entries.run(&context?, Some(Listing::Block)),
        Command::Own(entries) => entries.run(&context?, Some(Listing::Own)),
        Command::Unlist(entries) => entries.run(&context?, None),
        Command::Lists(show) => show.run(&context?),
        Command::Sender(sender) => sender.run(&context?),
        Command::Sync(options) => options.run(&context?),
        Command::Prune(prune) => prune.run(&context?),
        Command::Compact => prune::compact(&context?),
        Command::Export(export) => export.run(&context?),
        Command::Import(import) => import.run(&context?),
        Command::Convert(convert) => convert.run(),
        Command::Verify => backup::verify(&context?),
        Command::Completions(completions) => completions.run(Cli::command()),
        Command::Man(man) => man.run(Cli::command()),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_command_definitions_are_consistent() {
        <super::Cli as clap::CommandFactory>::command().debug_assert();
    }
}
