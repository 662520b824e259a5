//! Tests against other programs. `.ci/install-programs` installs those, and `.ci/run` runs these.

mod browser;
mod clients;
mod delivery;
mod disk;
mod dns;
mod imap;
mod packaging;
mod page;
mod rspamd;
mod servers;
mod sharing;
mod spamassassin;
#[path = "../support/mod.rs"]
mod support;
mod walkthrough;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

/// A program that `.ci/install-programs` unpacked.
fn unpacked(path: &str) -> PathBuf {
    Path::new(support::PROJECT).join("target/programs").join(path)
}

/// The path of the Debian package. Two builds at once would share their files.
fn package() -> &'static str {
    static PACKAGE: OnceLock<String> = OnceLock::new();
    PACKAGE.get_or_init(|| {
        let mut build = Command::new(Path::new(support::PROJECT).join("contrib/debian/build"));
        support::run(build.arg(support::BINARY), "").ok().out.lines().last().unwrap().to_owned()
    })
}

/// A file of `contrib/`, with only its ports and paths changed.
fn contrib(name: &str, changes: &[(&str, &str)]) -> String {
    let text = std::fs::read_to_string(Path::new(support::PROJECT).join("contrib").join(name)).unwrap();
    changes.iter().fold(text, |text, (from, to)| {
        assert!(text.contains(from), "{name} has no {from}");
        text.replace(from, to)
    })
}
