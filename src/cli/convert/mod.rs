//! `convert`: SpamAssassin's `local.cf` becomes a settings file. What would change its meaning is named and left out.

mod directives;
mod dns_lists;
mod lines;
mod named;
mod written;

use super::output::{Exit, Output};
use crate::error::{Error, Result, cannot};
use crate::mail::charset;
use crate::text::printable;
use std::io::Read;
use std::path::PathBuf;
use std::str::FromStr;

#[derive(clap::Args)]
pub struct Convert {
    /// SpamAssassin's local.cf or user_prefs, or - for stdin
    file: PathBuf,
}

impl Convert {
    pub fn run(self) -> Result<Exit> {
        let mut bytes = Vec::new();
        let read = match self.file.to_str() {
            Some("-") => std::io::stdin().read_to_end(&mut bytes),
            _ => std::fs::File::open(&self.file).and_then(|mut file| file.read_to_end(&mut bytes)),
        };
        read.map_err(cannot("read", &self.file))?;
        let text = charset::decode_file(&bytes);
        let (settings, omissions) = directives::convert(&text);
        for omission in omissions {
            let line = printable(&omission.line.shown(), 100);
            log::error!(
                "{}:{}: left out `{line}`: {}",
                self.file.display(),
                omission.line.number,
                omission.cause
            );
        }
        let mut out = Output::new();
        out.text(settings)?;
        out.finish(Exit::Done)
    }
}

fn checked<T: FromStr<Err: ToString>>(text: &str) -> Result<T> {
    text.parse().map_err(|cause: T::Err| Error::invalid(cause.to_string()))
}

fn refuse<T>(cause: &str) -> Result<T> {
    Err(Error::invalid(cause))
}
