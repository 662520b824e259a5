//! `classify`.

use super::context::Context;
use super::output::{self, Exit, Output, Skips};
use super::settings::Judging;
use crate::engine::judges::Judges;
use crate::error::{Error, Result};
use crate::filter::explain::Explanation;
use crate::filter::finding::Findings;
use crate::filter::verdict::Verdict;
use crate::mail::authentication::Authentication;
use crate::mail::envelope::Envelope;
use crate::mail::limits::Limit;
use crate::mail::message::Tidy;
use crate::mailbox::intake::Scope;
use crate::mailbox::source::Skip;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Classify {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Show each finding with its points and reason, and the words and links that weighed most
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    pub judging: Judging,
    /// Message files, mboxes, Maildirs or folders of them; stdin if there is none or it is -
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(serde::Serialize)]
struct Line<'a> {
    source: String,
    verdict: &'static str,
    score: f64,
    stage: &'static str,
    similarity: Option<f64>,
    label: &'a str,
    auth: Option<Authentication>,
    tests: &'a Findings,
    unsure: bool,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    limits: &'a [Limit],
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<Explanation>,
}

impl Classify {
    fn judge(&self, judges: &Judges, group: &[&[u8]]) -> Vec<Result<(Verdict, Option<Explanation>)>> {
        let envelope = Envelope::default();
        if self.explain {
            let explain = |raw| judges.explain(raw, &envelope).map(|(verdict, why)| (verdict, Some(why)));
            return group.iter().copied().map(explain).collect();
        }
        judges.classify_all(group, &envelope).into_iter().map(|verdict| Ok((verdict?, None))).collect()
    }

    pub fn run(self, context: &Context) -> Result<Exit> {
        let judges = context.judges()?;
        output::hint_at_stdin(&self.paths);
        let judge = |group: &[&[u8]]| {
            let judged = self.judge(&judges, group).into_iter().zip(group);
            judged.map(|(judged, raw)| (!Tidy::new(raw).is_empty()).then_some(judged)).collect()
        };
        let (mut out, mut skips, mut exit) = (Output::new(), Skips::default(), Exit::Done);
        context.intake.run_in_groups(Scope::All, &self.paths, judge, |source, result| {
            // Empty input is most often a pipe whose first command failed.
            let named =
                || source.number.is_none() && (self.paths.is_empty() || self.paths.contains(&source.path));
            let result = result
                .and_then(|judged| judged.ok_or_else(|| Skip::NotMail { what: "empty", named: named() }));
            let Ok(judged) = result.inspect_err(|skip| skips.note(&source, skip)) else {
                return Ok::<_, Error>(());
            };
            let (verdict, explanation) = judged?;
            exit = if verdict.is_spam() { Exit::Found } else { exit };
            if !self.json {
                return out.text(format_args!(
                    "{}: {verdict}\n{}",
                    source.printable(),
                    explanation.unwrap_or_default()
                ));
            }
            out.line(output::json(&Line {
                source: source.to_string(),
                verdict: verdict.word(),
                score: verdict.score(),
                stage: verdict.stage().as_str(),
                similarity: verdict.similarity(),
                label: verdict.label().as_str(),
                auth: verdict.evidence.authentication,
                tests: verdict.findings(),
                unsure: verdict.is_unsure(),
                limits: &verdict.evidence.limits,
                explanation,
            })?)
        })?;
        out.finish(exit.max(skips.exit()))
    }
}
