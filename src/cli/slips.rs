//! Catches a `train` or `forget` that would teach the opposite of what was meant, before anything changes.

use crate::engine::training::Lesson;
use crate::error::{Error, Result};
use crate::label::Label;
use crate::mailbox::roles::Role;
use crate::text::printable;
use clap::parser::ValueSource;
use clap::{ArgMatches, Command};
use std::path::PathBuf;

/// Where the label stands among the paths. It adds no argument, and must be read before they are.
pub struct LabelPlace {
    is_between_paths: bool,
}

impl LabelPlace {
    /// The paths before `--ham` look as if they were learned as spam, the default.
    pub fn check(&self, lesson: &Lesson) -> Result<()> {
        if !self.is_between_paths || lesson.label().is_some_and(Label::is_spam) {
            return Ok(());
        }
        let flag = match lesson.label() {
            Some(Label::Category { name }) => format!("--label {name}"),
            label => format!("--{}", label.map_or("sent", Label::as_str)),
        };
        Err(Error::invalid(format!(
            "{flag} stands between paths, but one run learns all its paths alike; nothing was learned. \
             Run `spamlsh train --spam PATH...` and `spamlsh train {flag} PATH...` one after the other"
        )))
    }
}

impl clap::FromArgMatches for LabelPlace {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let is_typed = |id: &&str| matches.value_source(id) == Some(ValueSource::CommandLine);
        let label = ["ham", "label", "sent"].into_iter().find(is_typed).and_then(|id| matches.index_of(id));
        let paths = || matches.indices_of("paths").into_iter().flatten();
        let is_between = |label| paths().any(|path| path < label) && paths().any(|path| path > label);
        Ok(Self { is_between_paths: label.is_some_and(is_between) })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|place| *self = place)
    }
}

impl clap::Args for LabelPlace {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}

/// A label as typed. Stored labels are not held to this, so a model that has such a category still opens.
pub fn typed_label(name: &str) -> Result<Label> {
    let label = name.parse::<Label>();
    // Bulk is one provider's junk folder, but also a usual category for newsletters.
    let is_meant = label.as_ref().is_ok_and(Label::is_spam) || name.eq_ignore_ascii_case("bulk");
    if is_meant || !matches!(Role::of(name), Some(Role::Junk | Role::Trash)) {
        return label;
    }
    Err(Error::invalid(
        "--label names a category of wanted mail; use --spam for unwanted mail, or choose another name",
    ))
}

/// Refuses a missing path that reads as an option or command, since the other paths depend on it.
pub fn check_dashes(paths: &[PathBuf]) -> Result<()> {
    for path in paths {
        let Some(word) = path.to_str() else { continue };
        if let Some(meant) = meant_by(word).filter(|_| path.symlink_metadata().is_err()) {
            return Err(Error::invalid(format!(
                "there is no file or folder named {}, so nothing was changed. Did you mean `spamlsh {meant} PATH`?",
                printable(word, 100)
            )));
        }
    }
    Ok(())
}

fn meant_by(word: &str) -> Option<&'static str> {
    // Word processors turn two hyphens into a dash.
    let word = word.trim_start_matches(['-', '‐', '‑', '–', '—', '−']).to_lowercase();
    let name = word.split(['=', ':']).next()?;
    match name.replace(['-', '_'], "").as_str() {
        "sent" => Some("train --sent"),
        "ham" | "good" | "notspam" | "nonspam" | "nospam" | "notjunk" | "innocent" => Some("train --ham"),
        "spam" | "junk" => Some("train --spam"),
        "label" | "category" => Some("train --label NAME"),
        "attached" => Some("train --attached"),
        "forget" | "unlearn" | "untrain" | "undo" | "remove" | "delete" => Some("forget"),
        _ => None,
    }
}
