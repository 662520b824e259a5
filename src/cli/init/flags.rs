//! The watcher's flags, both as settings and as the keys to write into an `[[account]]`.

use crate::cli::settings::{General, Watching, expand_home};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use std::path::Path;
use toml::{Table, Value};

pub struct Flags {
    pub watching: Watching,
    /// The same, as the settings file spells them.
    pub keys: Table,
    /// The keys of other settings that a flag or a variable gave, and that a service would lack.
    pub passing: Vec<String>,
}

/// `init` hands these on, or they concern only its own run.
const HANDLED: [&str; 4] = ["model", "authserv-id", "log-level", "threads"];

fn value_of(arg: &Arg, matches: &ArgMatches) -> Option<Value> {
    let words = matches.try_get_raw(arg.get_id().as_str()).ok()??;
    let mut words: Vec<_> = words.map(|word| word.to_string_lossy().into_owned()).collect();
    if matches!(arg.get_action(), ArgAction::Append) {
        return Some(words.into());
    }
    if let Ok(Some(&truth)) = matches.try_get_one::<bool>(arg.get_id().as_str()) {
        return Some(truth.into());
    }
    let word = words.pop()?;
    // A path in the settings file starts from that file's folder, and not from the present one.
    if matches.try_get_one::<std::path::PathBuf>(arg.get_id().as_str()).is_ok() {
        return Some(std::path::absolute(expand_home(Path::new(&word)).ok()?).ok()?.to_str()?.into());
    }
    Some(word.parse::<i64>().map_or_else(|_| word.as_str().into(), Value::from))
}

fn given<Group: Args>(matches: &ArgMatches) -> Table {
    let command = Group::augment_args(Command::new(""));
    command
        .get_arguments()
        .filter_map(|arg| Some((arg.get_long()?.into(), value_of(arg, matches)?)))
        .collect()
}

impl FromArgMatches for Flags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let passing = given::<General>(matches).into_iter().map(|(key, _)| key);
        Ok(Self {
            watching: Watching::from_arg_matches(matches)?,
            keys: given::<Watching>(matches),
            passing: passing.filter(|key| !HANDLED.contains(&key.as_str())).collect(),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

impl Args for Flags {
    fn augment_args(command: Command) -> Command {
        Watching::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Watching::augment_args_for_update(command)
    }
}
