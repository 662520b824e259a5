//! `completions` and `man`, which are generated from the command definitions.

use super::output::{self, Exit};
use crate::error::{Result, cannot};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Completions {
    /// The shell that will read it
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self, mut command: clap::Command) -> Result<Exit> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "spamlsh", &mut script);
        output::say(String::from_utf8_lossy(&script).trim_end())
    }
}

#[derive(clap::Args)]
pub struct Man {
    /// The folder for the pages, such as ~/.local/share/man/man1
    folder: PathBuf,
}

impl Man {
    pub fn run(self, command: clap::Command) -> Result<Exit> {
        let written = std::fs::create_dir_all(&self.folder)
            .and_then(|()| clap_mangen::generate_to(command, &self.folder));
        written.map_err(cannot("write in", &self.folder))?;
        output::say(format_args!("wrote the man pages to {}", self.folder.display()))
    }
}
