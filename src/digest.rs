//! A mail that lists what was junked or held, because wanted mail in Junk is lost only if nobody looks.
//!
//! It is plain text, so that nothing in a subject can become markup. Its seal keeps it from being judged or learned.

use crate::engine::Engine;
use crate::error::Result;
use crate::history::{Accounts, Action, History, Life, Place, Query, Show, readable, seal};
use crate::mail::header::Address;
use crate::model::users::User;
use crate::status::Report;
use crate::time::Time;
use crate::wording::{self, Trouble};
use std::fmt::Write;

/// Nobody reads further, and the rest is the least doubtful.
const MOST_LISTED: usize = 200;
const ROWS_AT_ONCE: u32 = 1000;
const LINE_WIDTH: usize = 76;

#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub since: Time,
    pub user: Option<&'a User>,
    /// Only the mail of this watched account. Every failing account is named all the same.
    pub account: Option<&'a str>,
}

pub struct Digest {
    /// With LF line ends.
    pub raw: Vec<u8>,
    /// The messages that were junked or held.
    pub junked: usize,
    pub troubled_accounts: usize,
}

pub fn compose(engine: &Engine, scope: &Scope) -> Result<Digest> {
    let (settings, now) = (engine.settings(), Time::now());
    let history = History::find(&settings.site_model, History::PATIENCE)?;
    // A user who has no model is not the owner of the site's watched accounts.
    let has_accounts = scope.user.is_none() || settings.user_models.is_some();
    let accounts = if has_accounts { Report::read(engine, scope.user)?.accounts } else { Vec::new() };
    let troubles: Vec<_> = accounts.iter().filter_map(|account| Trouble::of(account, now)).collect();
    let mut text = Text::default();
    for Trouble { title, cause, remedy } in &troubles {
        text.paragraph(&format!("{title}. {cause} {remedy}"));
    }
    let junked = match &history {
        Some(history) => list(&mut text, history, scope, accounts.len() > 1 && scope.account.is_none())?,
        None => {
            text.paragraph("There is no history yet, so there is nothing to list.");
            0
        }
    };
    let summary = match junked {
        0 => "no mail was".into(),
        1 => "1 message was".into(),
        _ => format!("{junked} messages were"),
    };
    let warning = if troubles.is_empty() { "" } else { "an account needs you; " };
    let subject =
        format!("spamlsh: {warning}{summary} put aside since {}", wording::date(scope.since.local().day));
    let raw = header(&subject, scope, now)? + "\n" + &text.0;
    let raw = match &history {
        Some(history) => seal::sealed(history, raw.as_bytes())?,
        None => raw.into_bytes(),
    };
    Ok(Digest { raw, junked, troubled_accounts: troubles.len() })
}

fn header(subject: &str, scope: &Scope, now: Time) -> Result<String> {
    let login = scope.account.and_then(crate::history::login_of).and_then(|login| Address::parse(&login));
    let to = scope.user.map(User::to_string).or(login.map(|address| address.as_str().into()));
    let to = to.filter(|to| to.bytes().all(|byte| byte.is_ascii_graphic())).map(|to| format!("To: {to}\n"));
    let id = u128::from_le_bytes(crate::model::outbox::random()?);
    let date = mail_parser::DateTime::from_timestamp(now.seconds()).to_rfc822();
    Ok(format!(
        "From: spamlsh <spamlsh@localhost>\n{}Subject: {subject}\nDate: {date}\nMessage-ID: <{id:032x}@spamlsh.invalid>\n\
         Auto-Submitted: auto-generated\nMIME-Version: 1.0\nContent-Type: text/plain; charset=utf-8\n\
         Content-Transfer-Encoding: 8bit\n",
        to.unwrap_or_default()
    ))
}

/// The mail that the reader has not been shown and has not answered, the most doubtful first, and how much there is.
fn put_aside(history: &History, scope: &Scope) -> Result<(Vec<Life>, usize)> {
    let score = |life: &Life| life.decisive().judgement.as_ref().map_or(f64::MAX, |one| one.score);
    let (mut doubtful, mut count) = (Vec::new(), 0);
    for show in [Show::Junk, Show::Held, Show::MarkedSpam] {
        let mut query = Query {
            show: Some(show),
            // A watcher may junk a message days after it came, so its time is looked at below.
            since: (show != Show::Junk).then_some(scope.since),
            user: scope.user.cloned(),
            accounts: scope.account.map(|name| Accounts::Named(name.into())),
            ..Query::default()
        };
        loop {
            let rows = history.search(&query, ROWS_AT_ONCE)?;
            let Some(last) = rows.last() else { break };
            query.before = Some(last.id);
            for row in rows.iter().filter(|row| !row.is_outgoing()) {
                let life = history.life(row)?;
                if is_news(&life, scope) {
                    count += 1;
                    doubtful.push(life);
                }
            }
            doubtful.sort_by(|a, b| score(a).total_cmp(&score(b)));
            doubtful.truncate(MOST_LISTED);
        }
    }
    Ok((doubtful, count))
}

fn is_news(life: &Life, scope: &Scope) -> bool {
    let last_move = life.rows_that_stand().filter(|row| row.action == Action::Moved).last();
    // Held mail that is called wanted still waits for its release.
    let is_answered = life.correction().is_some_and(|lesson| {
        let is_spam = lesson.action.label().is_some_and(|label| label.is_spam());
        lesson.is_visible_to(scope.user) && (is_spam || life.first.place != Some(Place::Held))
    });
    !is_answered && last_move.unwrap_or(&life.first).time.seconds() >= scope.since.seconds()
}

/// Returns how many messages there are.
fn list(text: &mut Text, history: &History, scope: &Scope, names_accounts: bool) -> Result<usize> {
    let (listed, count) = put_aside(history, scope)?;
    let since = scope.since.local();
    let since = format!("since {} at {}", wording::date(since.day), since.clock());
    if listed.is_empty() {
        text.paragraph(&format!("No mail was junked or held {since}."));
        return Ok(0);
    }
    text.paragraph(&format!("This mail was put aside {since}. The most doubtful comes first."));
    for (nth, life) in listed.iter().enumerate() {
        let (first, decisive, when) = (&life.first, life.decisive(), life.first.time.local());
        text.wrapped(&format!("{:>3}. ", nth + 1), &defanged(&readable(wording::subject(first), 140)));
        let mut line = |line: &str| text.wrapped("     ", &defanged(line));
        let sender = first.headers.sender.as_deref().unwrap_or("no sender");
        line(&format!("From {sender}, {} at {}", wording::date(when.day), when.clock()));
        if let Some(account) = first.actor.account.as_ref().filter(|_| names_accounts) {
            line(&format!("In {}", account.split_once("://").map_or(&**account, |(_, rest)| rest)));
        }
        let reasons = wording::reasons(history, decisive, scope.user)?;
        let why = match reasons.iter().find(|reason| reason.points > 0.0) {
            Some(reason) if !life.is_junked_by_others() => &reason.sentence,
            _ => "Your provider or a rule put it in Junk",
        };
        let score = decisive.judgement.as_ref().map(|one| format!("score {:.1}, ", one.rounded()));
        line(&format!("{why} ({}row {})", score.unwrap_or_default(), first.id));
        if first.place == Some(Place::Held) {
            line(&format!("Held: {}", first.release_command()));
        }
        text.0.push('\n');
    }
    if count > listed.len() {
        text.paragraph(&format!("{} more are less doubtful, and are left out.", count - listed.len()));
    }
    let is_held = |life: &Life| life.first.place == Some(Place::Held);
    if listed.iter().any(is_held) {
        text.paragraph("Held mail has not been delivered. To get one, ask your administrator to run the command beside it.");
    }
    if !listed.iter().all(is_held) {
        text.paragraph(
            "If you want one that is in Junk, move it to your inbox. Spam starts at a score of 5.",
        );
    }
    Ok(count)
}

/// A mail program would make a link of a spammer's address, in a mail that its reader trusts.
fn defanged(text: &str) -> String {
    let mut text = text.replace("://", "[:]//");
    while let Some(at) = text.to_ascii_lowercase().find("www.") {
        text.replace_range(at + 3..at + 4, "[.]");
    }
    text
}

#[derive(Default)]
struct Text(String);

impl Text {
    fn paragraph(&mut self, text: &str) {
        self.wrapped("", text);
        self.0.push('\n');
    }

    /// Later lines are indented as far as `start` reaches. A word is cut only to keep within SMTP's 998 bytes.
    fn wrapped(&mut self, start: &str, text: &str) {
        let (mut line, mut is_empty) = (start.to_owned(), true);
        for word in text.split_whitespace().map(|word| readable(word, 200)) {
            if !is_empty && line.chars().count() + 1 + word.chars().count() > LINE_WIDTH {
                let _ = writeln!(self.0, "{line}");
                (line, is_empty) = (" ".repeat(start.len()), true);
            }
            line.extend([if is_empty { "" } else { " " }, &word]);
            is_empty = false;
        }
        let _ = writeln!(self.0, "{line}");
    }
}
