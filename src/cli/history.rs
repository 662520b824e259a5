//! `history`.

use super::context::Context;
use super::output::{self, Exit, Output};
use crate::error::{Error, Result};
use crate::history::{
    self, Accounts, Finding, Judgement, Place, Query, Row, RowId, Show, Standing, readable, terms,
};
use crate::label::Label;
use crate::text::printable;
use crate::time::Since;
use serde::Serialize;
use std::io::IsTerminal;

/// A terminal gets a screenful or two.
const ROWS_ON_A_TERMINAL: u32 = 50;
/// Rows are read so many at a time, so that a slow reader of the output holds up no writer.
const ROWS_AT_ONCE: u32 = 1000;
const NONE_KEPT: &str = "`watch` keeps one, and `serve` and `filter` do with --history-days";

#[derive(clap::Args)]
pub struct History {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Also give the reason and the findings, as they were then
    #[arg(long)]
    explain: bool,
    /// Only rows since then: 30m, 12h, 7d, 2w or a date such as 2026-03-01
    #[arg(long, value_name = "WHEN")]
    since: Option<Since>,
    /// Only these messages, each by its first row
    #[arg(long, value_name = "WHICH")]
    only: Option<Show>,
    /// Only mail with this in its From, its envelope's sender or its login
    #[arg(long, value_name = "TEXT")]
    from: Option<String>,
    /// Only mail with this among its recipients
    #[arg(long, value_name = "TEXT")]
    to: Option<String>,
    /// Only rows of this watched account, or else of those whose names hold the text
    #[arg(long, value_name = "TEXT")]
    account: Option<String>,
    /// At most so many rows [default: 50 on a terminal, else all]
    #[arg(long, value_name = "N")]
    limit: Option<u32>,
    /// Seek this in the senders, recipients, subject, Message-ID, user, queue id and client
    #[arg(value_name = "TEXT")]
    texts: Vec<String>,
}

/// For a command that can do nothing without it.
pub fn open(context: &Context) -> Result<history::History> {
    let site_model = context.engine_settings()?.site_model;
    history::History::find(&site_model, history::History::PATIENCE)?
        .ok_or_else(|| Error::invalid(format!("there is no history; {NONE_KEPT}")).at(&site_model))
}

impl History {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let site_model = context.engine_settings()?.site_model;
        if context.history_days() == Some(0) && history::History::wipe(&site_model)? {
            log::info!("wiped the history");
            return Ok(Exit::Done);
        }
        let Some(history) = history::History::find(&site_model, history::History::PATIENCE)? else {
            log::warn!("there is no history in {}; {NONE_KEPT}", site_model.display());
            return Ok(Exit::Done);
        };
        let accounts = match self.account.clone() {
            Some(name) if history.has_account(&name)? => Some(Accounts::Named(name)),
            text => text.map(Accounts::Holding),
        };
        // An argument is one phrase, unless it has quotes of its own.
        let split =
            |text: &String| if text.contains(['"', '“', '”']) { terms(text) } else { vec![text.clone()] };
        let mut query = Query {
            texts: self.texts.iter().flat_map(split).collect(),
            from: self.from.clone(),
            to: self.to.clone(),
            show: self.only,
            since: self.since.map(|since| since.0),
            user: context.named_user()?,
            accounts,
            ..Query::default()
        };
        let is_cut = self.limit.is_none() && !self.json && std::io::stdout().is_terminal();
        let mut room = self.limit.unwrap_or(if is_cut { ROWS_ON_A_TERMINAL } else { u32::MAX });
        let mut out = Output::new();
        while room > 0 {
            let most = room.min(ROWS_AT_ONCE);
            let rows = history.search(&query, most)?;
            rows.iter().try_for_each(|row| self.print(&history, row, &mut out))?;
            if rows.len() < most as usize {
                break;
            }
            (query.before, room) = (rows.last().map(|row| row.id), room - most);
        }
        if is_cut && room == 0 {
            log::info!("these are the newest {ROWS_ON_A_TERMINAL} rows; --limit shows more");
        }
        out.finish(Exit::Done)
    }

    fn print(&self, history: &history::History, row: &Row, out: &mut Output) -> Result<()> {
        if self.json {
            return out.line(output::json(&Json::new(row, &history.findings(row.id)?, self.explain))?);
        }
        let headers = &row.headers;
        let verdict = row.judgement.as_ref().map(|one| format!("{:<4} {:>5.1}", one.word(), one.rounded()));
        out.line(format_args!(
            "{:>6}  {}  {:<10}  {:<16}  {}  {}",
            row.id,
            row.time.local(),
            verdict.unwrap_or_default(),
            row.action.to_string(),
            printable(headers.sender.as_ref().unwrap_or(&headers.from), 60),
            readable(&headers.subject, 70)
        ))?;
        if !self.explain {
            return Ok(());
        }
        let user = row.actor.user.as_ref().map(ToString::to_string);
        let place = row.place.as_ref().map(|place| place.name().unwrap_or(place.as_str()).to_owned());
        for (name, text) in [
            ("from", Some(&headers.from)),
            ("to", Some(&headers.recipients)),
            ("Message-ID", Some(&headers.message_id)),
            ("envelope from", row.transport.envelope_from.as_ref()),
            ("client", row.transport.client.as_ref()),
            ("queue id", row.transport.queue_id.as_ref()),
            ("login", row.transport.login.as_ref()),
            ("now in", place.as_ref()),
            ("via", Some(&row.actor.via.as_str().to_owned())),
            ("account", row.actor.account.as_ref()),
            ("user", user.as_ref()),
            ("taught by", row.taught_by.as_ref()),
            ("reason", row.judgement.as_ref().map(|one| &one.reason)),
        ] {
            if let Some(text) = text.filter(|text| !text.is_empty()) {
                out.line(format_args!("        {name:<23}  {}", readable(text, 2000)))?;
            }
        }
        for Finding { name, points, reason } in history.findings(row.id)? {
            out.line(format_args!(
                "        {:<16} {points:>+6.2}  {}",
                printable(&name, 100),
                printable(&reason, 2000)
            ))?;
        }
        out.line("")
    }
}

#[derive(Serialize)]
struct Json<'a> {
    id: RowId,
    time: String,
    from: &'a str,
    sender: Option<&'a str>,
    to: &'a str,
    subject: &'a str,
    message_id: &'a str,
    queue_id: Option<&'a str>,
    client: Option<&'a str>,
    envelope_from: Option<&'a str>,
    login: Option<&'a str>,
    verdict: Option<&'static str>,
    score: Option<f64>,
    unsure: Option<bool>,
    #[serde(serialize_with = "names_and_points")]
    tests: &'a [Finding],
    action: &'static str,
    label: Option<&'a str>,
    folder: Option<&'a str>,
    via: &'static str,
    account: Option<&'a str>,
    user: Option<String>,
    taught_by: Option<&'a str>,
    first: Option<RowId>,
    standing: Option<&'static str>,
    place: Option<&'static str>,
    place_name: Option<&'a str>,
    taken_back: bool,
    reason: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    findings: Option<&'a [Finding]>,
}

fn names_and_points<S: serde::Serializer>(findings: &[Finding], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(findings.iter().map(|finding| (&finding.name, finding.points)))
}

impl<'a> Json<'a> {
    fn new(row: &'a Row, findings: &'a [Finding], explain: bool) -> Self {
        let (headers, judgement) = (&row.headers, row.judgement.as_ref());
        Self {
            id: row.id,
            time: row.time.rfc3339(),
            from: &headers.from,
            sender: headers.sender.as_deref(),
            to: &headers.recipients,
            subject: &headers.subject,
            message_id: &headers.message_id,
            queue_id: row.transport.queue_id.as_deref(),
            client: row.transport.client.as_deref(),
            envelope_from: row.transport.envelope_from.as_deref(),
            login: row.transport.login.as_deref(),
            verdict: judgement.map(Judgement::word),
            score: judgement.map(|one| one.score),
            unsure: judgement.map(|one| one.is_unsure),
            tests: findings,
            action: row.action.as_str(),
            label: row.action.label().map(Label::as_str),
            folder: row.action.folder(),
            via: row.actor.via.as_str(),
            account: row.actor.account.as_deref(),
            user: row.actor.user.as_ref().map(ToString::to_string),
            taught_by: row.taught_by.as_deref(),
            first: row.first,
            standing: row.standing.map(Standing::as_str),
            place: row.place.as_ref().map(Place::as_str),
            place_name: row.place.as_ref().and_then(Place::name),
            taken_back: row.is_taken_back,
            reason: judgement.map(|one| one.reason.as_str()),
            findings: explain.then_some(findings),
        }
    }
}
