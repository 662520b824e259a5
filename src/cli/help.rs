//! `--help`, with the commands grouped by task. clap itself can only list them all under one heading.

use std::fmt::Write;

const GROUPS: [(&str, &[&str]); 7] = [
    ("Commands for your mailbox", &["init", "watch", "status", "undo", "history", "correct", "web", "demo"]),
    ("Teach and ask by hand", &["train", "forget", "classify"]),
    ("Run on a mail server", &["filter", "serve", "check", "quarantine", "convert", "sync"]),
    ("Allow and block senders", &["allow", "block", "own", "unlist", "lists", "sender"]),
    ("Examine your mail", &["eval", "audit", "similar"]),
    ("Look after the model", &["stats", "verify", "export", "import", "prune", "compact"]),
    ("Get help", &["help", "completions", "man"]),
];

pub fn grouped(command: clap::Command) -> clap::Command {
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
