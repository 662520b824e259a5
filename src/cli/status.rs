//! `status`.

use super::context::Context;
use super::output::{self, Exit, Output};
use super::settings::Watching;
use crate::error::Result;
use crate::status::{self, Account, Health, Report};
use crate::time::Time;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Status {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// First drop the status of a mailbox that you no longer watch
    #[arg(long, value_name = "MAILBOX")]
    forget: Vec<PathBuf>,
}

impl Status {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let folder = context.model_path()?;
        for typed in &self.forget {
            status::forget(&Watching::default().mailbox(typed)?.journal(&folder))?;
        }
        let report = Report::read(&context.engine()?, context.user()?.as_ref())?;
        let mut output = Output::new();
        if self.json {
            output.line(output::json(&as_json(&report))?)?;
        } else {
            report.accounts.iter().try_for_each(|account| output.line(describe(account)))?;
            if report.accounts.is_empty() {
                output.line("No mailbox has been watched with this model; `spamlsh watch` does that.")?;
            }
            output.line(&report.model.summary)?;
            report.model.advice.iter().try_for_each(|advice| output.line(format_args!("  {advice}")))?;
        }
        output.finish(if report.is_well() { Exit::Done } else { Exit::Found })
    }
}

fn as_json(Report { accounts, model }: &Report) -> serde_json::Value {
    let account = |account: &Account| {
        json!({
            "mailbox": account.mailbox,
            "health": account.health.as_str(),
            "last_pass": account.last_pass.map(Time::rfc3339),
            "last_error": account.last_error,
            "moved": account.moved,
            "rescued": account.rescued,
            "missed": account.missed,
            "sorted": account.sorted,
            "backlog": account.backlog,
        })
    };
    json!({
        "accounts": accounts.iter().map(account).collect::<Vec<_>>(),
        "model": {
            "spam": model.spam,
            "ham": model.ham,
            "readiness": model.level.as_str(),
            "summary": model.summary,
            "advice": model.advice,
        },
    })
}

fn describe(account: &Account) -> String {
    let Account { mailbox, health, moved, rescued, missed, sorted, backlog, .. } = account;
    let last_pass =
        account.last_pass.map_or("no pass yet".into(), |time| format!("last pass {}", time.ago(Time::now())));
    let mut text = format!(
        "{mailbox}: {}, {last_pass}\n  moved {moved}, rescued {rescued}, missed {missed}",
        health.as_str()
    );
    if *sorted > 0 {
        text += &format!(", sorted {sorted}");
    }
    if *backlog > 0 {
        text +=
            &format!("\n  the first run has {} left to read", output::count(*backlog, "message", "messages"));
    }
    if let Some(error) = &account.last_error {
        text += &format!("\n  last error: {error}");
    }
    if *health == Health::Stale {
        text += "\n  nothing filters it now; start `spamlsh watch` again, or drop it with `spamlsh status --forget`";
    }
    text
}
