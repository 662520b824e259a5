//! `audit`.

use super::context::Context;
use super::output::{self, Exit, Output, Progress, Skips};
use crate::error::{Error, Result};
use crate::eval::audit::{self, Digest, Filed, Suspect};
use crate::features::reading::Reading;
use crate::mailbox::intake::Scope;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "It changes no model and no mail. Move what it rightly names, and train it again.")]
pub struct Audit {
    /// The mail that is filed as spam
    #[arg(long, num_args = 1.., value_name = "PATH", required = true)]
    spam: Vec<PathBuf>,
    /// The mail that is filed as ham
    #[arg(long, num_args = 1.., value_name = "PATH", required = true)]
    ham: Vec<PathBuf>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

#[derive(serde::Serialize)]
struct Line<'a> {
    source: String,
    subject: &'a str,
    learned_as: &'static str,
    likely: &'static str,
    strength: f32,
    reason: &'a str,
}

impl<'a> From<&'a Suspect> for Line<'a> {
    fn from(suspect: &'a Suspect) -> Self {
        let (learned_as, likely) = if suspect.is_spam { ("spam", "ham") } else { ("ham", "spam") };
        let Suspect { source, subject, strength, reason, .. } = suspect;
        Self { source: source.to_string(), subject, learned_as, likely, strength: *strength, reason }
    }
}

impl Audit {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let mut all = Vec::new();
        let mut skips = Skips::default();
        for (paths, is_spam) in [(&self.spam, true), (&self.ham, false)] {
            let scope = Scope::for_mail(is_spam);
            let progress = Progress::within(scope, paths);
            context.intake.run_within(
                scope,
                paths,
                |raw| Digest::of(&Reading::with_pictures(raw)),
                |source, result| {
                    progress.step(&source);
                    match result {
                        Ok(digest) => all.push(Filed { source, is_spam, digest }),
                        Err(skip) => progress.pause(|| skips.note(&source, &skip)),
                    }
                    Ok::<_, Error>(())
                },
            )?;
        }
        let total = all.len();
        let suspects = audit::suspects(all)?;
        let mut out = Output::new();
        for suspect in &suspects {
            let line = Line::from(suspect);
            if self.json {
                out.line(output::json(&line)?)?;
            } else {
                let Line { subject, learned_as, likely, reason, .. } = line;
                let source = suspect.source.printable();
                out.line(format_args!(
                    "{source}: filed as {learned_as}, probably {likely}\n  Subject: {subject}\n  {reason}"
                ))?;
            }
        }
        let exit =
            out.finish(skips.exit().max(if suspects.is_empty() { Exit::Done } else { Exit::Found }))?;
        if !self.json {
            log::info!("{} of {total} messages seem to be in the wrong folder", suspects.len());
        }
        Ok(exit)
    }
}
