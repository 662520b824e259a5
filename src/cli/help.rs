//! Help: the commands grouped by task, and under each command only the settings that are usual there.

use clap::builder::Resettable;
use clap::{Arg, Command};
use std::fmt::Write;

const GROUPS: [(&str, &[&str]); 7] = [
    (
        "Commands for your mailbox",
        &["init", "watch", "status", "undo", "history", "correct", "web", "digest", "demo"],
    ),
    ("Teach and ask by hand", &["train", "forget", "classify"]),
    ("Run on a mail server", &["filter", "serve", "check", "quarantine", "convert", "sync"]),
    ("Allow and block senders", &["allow", "block", "own", "unlist", "lists", "sender"]),
    ("Examine your mail", &["eval", "audit", "similar"]),
    ("Look after the model", &["stats", "verify", "export", "import", "prune", "compact"]),
    ("Get help", &["help", "completions", "man"]),
];

/// Every command takes all the general settings, and shows these.
const COMMON: [&str; 4] = ["config", "model", "user", "log-level"];
/// The commands that show more of them.
const USUAL_IN: [(&str, &[&str]); 3] = [
    ("sync", &["redis", "redis-ca", "snapshot-every"]),
    ("filter", &["user-models", "for-user", "authserv-id", "history-days"]),
    ("watch", &["authserv-id", "history-days"]),
];
const SHOWS_ALL: [&str; 1] = ["serve"];

/// What is said of the settings that are not usual in a command.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Detail {
    /// `-h`
    Nothing,
    /// `--help`
    Names,
    /// `help COMMAND`
    Descriptions,
}

/// Makes the definition ready to print the help that the program's arguments ask for.
pub fn grouped(command: Command) -> Command {
    let asked = std::env::args_os().skip(1).find_map(|word| match word.to_str()? {
        "-h" => Some(Detail::Nothing),
        "--help" => Some(Detail::Names),
        "help" => Some(Detail::Descriptions),
        _ => None,
    });
    let mut command = with_groups(command);
    let Some(detail) = asked.or((std::env::args_os().len() == 1).then_some(Detail::Nothing)) else {
        return command;
    };
    // Having a long help makes clap give each variable a line of its own, where no wrapping can split it.
    command = command.after_long_help("").mut_subcommands(|command| command.after_long_help(""));
    // This hands the general settings down to the commands.
    command.build();
    with_detail(command, detail).mut_subcommands(|command| with_detail(command, detail))
}

fn with_detail(command: Command, detail: Detail) -> Command {
    let name = command.get_name().to_owned();
    let is_usual = |flag: &str| {
        COMMON.contains(&flag)
            || SHOWS_ALL.contains(&name.as_str())
            || USUAL_IN.iter().any(|(command, flags)| *command == name && flags.contains(&flag))
    };
    let is_rare = |arg: &Arg| {
        let is_general = arg.is_global_set() && !arg.get_long().is_some_and(is_usual);
        detail != Detail::Descriptions && (is_general || arg.is_hide_short_help_set())
    };
    let help =
        if command.has_subcommands() { "`spamlsh help`".into() } else { format!("`spamlsh help {name}`") };
    let mut rest = String::new();
    if detail == Detail::Names && command.get_arguments().any(is_rare) {
        rest = format!("Rarely needed here; {help} describes these:");
        for arg in command.get_arguments().filter(|arg| is_rare(arg)) {
            let variable = arg.get_env().map(|name| format!("[env: {}]", name.display())).unwrap_or_default();
            rest += format!("\n      --{:<22} {variable}", arg.get_long().unwrap_or_default()).trim_end();
        }
    } else if command.get_arguments().any(is_rare) {
        rest = format!("{help} has all the settings.");
    }
    let parts =
        [Some(rest).filter(|rest| !rest.is_empty()), command.get_after_help().map(ToString::to_string)];
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    let ending = Some(parts.join("\n\n")).filter(|ending| !ending.is_empty());
    let command = command.after_long_help(None).after_help(Resettable::from(ending.map(Into::into)));
    command.mut_args(|arg| {
        let is_hidden = arg.is_hide_set() || is_rare(&arg);
        arg.hide(is_hidden).hide_short_help(false).hide_env_values(true).hide_env(detail == Detail::Nothing)
    })
}

/// clap itself can only list all commands under one heading.
fn with_groups(command: Command) -> Command {
    let heading = *command.get_styles().get_header();
    let mut template = String::from("{about-with-newline}\n{usage-heading} {usage}\n");
    for (title, names) in GROUPS {
        let _ = writeln!(template, "\n{heading}{title}:{heading:#}");
        for name in names {
            // clap adds `help` only when it parses.
            let about = command.find_subcommand(name).and_then(|one| Some(one.get_about()?.to_string()));
            let about = about.unwrap_or_else(|| "Describe one command, with its options".into());
            let _ = writeln!(template, "  {name:<12} {about}");
        }
    }
    let _ = write!(template, "\n{heading}Settings:{heading:#}\n{{options}}{{after-help}}");
    command.help_template(template)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_command_is_in_one_group() {
        let mut command = super::super::Cli::command();
        command.build();
        let mut defined: Vec<_> = command.get_subcommands().map(clap::Command::get_name).collect();
        let mut grouped: Vec<_> = super::GROUPS.iter().flat_map(|group| group.1).copied().collect();
        defined.sort_unstable();
        grouped.sort_unstable();
        assert_eq!(grouped, defined);
    }
}
