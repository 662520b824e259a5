//! `digest`.

use super::context::Context;
use super::history;
use super::output::{Exit, Output};
use crate::digest::{Scope, compose};
use crate::error::Result;
use crate::status::Report;
use crate::time::Since;

#[derive(clap::Args)]
pub struct Digest {
    /// List what was junked or held since then: 12h, 7d, 2w or a date such as 2026-03-01
    #[arg(long, value_name = "WHEN", default_value = "7d")]
    since: Since,
}

impl Digest {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let (engine, user) = (context.engine()?, context.named_user()?);
        // A watcher may have had nothing to record yet. Without one, an empty digest would hide that no history is kept.
        if let Err(error) = history::open(context)
            && Report::read(&engine, user.as_ref())?.accounts.is_empty()
        {
            return Err(error);
        }
        let digest = compose(&engine, &Scope { since: self.since.0, user: user.as_ref(), account: None })?;
        let mut out = Output::new();
        out.line(String::from_utf8_lossy(digest.raw.trim_ascii_end()))?;
        out.finish(Exit::Done)
    }
}
