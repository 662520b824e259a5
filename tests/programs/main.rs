//! Tests against other programs. `.ci/install-programs` installs those, and `.ci/run` runs these.

mod clients;
mod delivery;
mod packaging;
mod servers;
mod sharing;
#[path = "../support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};

/// A program that `.ci/install-programs` unpacked.
fn unpacked(path: &str) -> PathBuf {
    Path::new(support::PROJECT).join("target/programs").join(path)
}

/// A file of `contrib/`, with only its ports and paths changed.
fn contrib(name: &str, changes: &[(&str, &str)]) -> String {
    let text = std::fs::read_to_string(Path::new(support::PROJECT).join("contrib").join(name)).unwrap();
    changes.iter().fold(text, |text, (from, to)| {
        assert!(text.contains(from), "{name} has no {from}");
        text.replace(from, to)
    })
}
