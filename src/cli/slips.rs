//! Catches a lesson or a list entry that would do something other than what was meant, before anything changes.

use crate::domains;
use crate::engine::training::Lesson;
use crate::error::{Error, Result, cannot};
use crate::label::Label;
use crate::mailbox::roles::Role;
use crate::model::lists::{ListEntry, Listing};
use crate::text::printable;
use clap::parser::ValueSource;
use clap::{ArgMatches, Command};
use std::io::BufRead;
use std::path::{Path, PathBuf};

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

/// Refuses paths of which none exists, so that a typing error leaves no empty model behind.
pub fn check_any_exists(paths: &[PathBuf]) -> Result<()> {
    match paths.first() {
        Some(first) if !paths.iter().any(|path| path == Path::new("-") || path.exists()) => {
            first.metadata().map(drop).map_err(cannot("read", first))
        }
        _ => Ok(()),
    }
}

/// Refuses an empty stdin, which is most often a pipe whose first command failed.
pub fn check_stdin(paths: &[PathBuf]) -> Result<()> {
    let is_all = paths.iter().all(|path| path == Path::new("-"));
    if is_all && std::io::stdin().lock().fill_buf().is_ok_and(<[u8]>::is_empty) {
        return Err(Error::invalid(
            "stdin is empty, so nothing was changed; name a message or a folder of mail",
        ));
    }
    Ok(())
}

/// Refuses `*`, whether the shell has expanded it or not. A regular expression for everyone only gets a warning, and
/// so does a block, since that is how a mailbox takes mail from its allow list alone.
pub fn check_breadth(entries: &[ListEntry], listing: Listing) -> Result<()> {
    if are_this_folders_names(entries) {
        return Err(Error::invalid(
            "these are the names in this folder, which the shell puts in place of a bare *; \
             put a pattern in quotes, as in '*@shop.example'",
        ));
    }
    let effect = match listing {
        Listing::Allow => "all spam would pass",
        Listing::Block => "all mail would be spam, unless a narrower entry allows it",
        Listing::Own => "all mail would seem to be from you",
    };
    for entry in entries {
        let ListEntry::Pattern(pattern) = entry else { continue };
        let is_bare_glob = pattern.contains('*') && pattern.chars().all(|c| "*?@.".contains(c));
        if is_bare_glob && listing != Listing::Block {
            return Err(Error::invalid(format!(
                "{entry} covers every sender, so {effect}; name an address or a domain, or write '/.*/' if you mean it"
            )));
        }
        let regex = pattern.strip_prefix('/').and_then(|rest| rest.strip_suffix('/'));
        if is_bare_glob || regex.is_some_and(matches_anyone) {
            log::warn!("{entry} covers every sender, so {effect}");
        }
    }
    Ok(())
}

fn are_this_folders_names(entries: &[ListEntry]) -> bool {
    let files = std::fs::read_dir(".").into_iter().flatten().flatten();
    let names = files
        .map(|file| file.file_name().to_string_lossy().to_lowercase())
        .filter(|name| !name.starts_with('.'));
    let mut has_non_domain = false;
    // A mail server's folder may well hold only the domains that are being listed.
    let mut names =
        names.inspect(|name| has_non_domain |= !name.contains('@') && !domains::is_registrable(name));
    names.all(|name| entries.iter().any(|entry| entry.to_string() == name))
        && has_non_domain
        && entries.len() > 1
}

fn matches_anyone(source: &str) -> bool {
    let regex = regex::bytes::RegexBuilder::new(source).unicode(false).case_insensitive(true).build();
    regex.is_ok_and(|regex| {
        ["a@b.cd", "zz9.qq@xy.mail.example"].iter().all(|address| regex.is_match(address.as_bytes()))
    })
}
