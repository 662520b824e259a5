//! One message: a line that opens to its findings, what happened to it, and the buttons.

use super::html::{Sentence, Text, short_date};
use super::view::Button;
use crate::error::Result;
use crate::filter::REQUIRED;
use crate::history::{Action, Finding, History, Row, Standing};
use crate::model::lists::Listing;
use crate::time::Time;
use std::fmt;

pub struct Message {
    pub first: Row,
    later: Vec<Row>,
    findings: Vec<Finding>,
}

impl Message {
    pub fn read(history: &History, first: Row) -> Result<Self> {
        let later = history.life(&first)?.later;
        let mut message = Self { first, later, findings: Vec::new() };
        message.findings = history.findings(message.decisive().id)?;
        message.findings.sort_by(|a, b| b.points.abs().total_cmp(&a.points.abs()));
        Ok(message)
    }

    fn rows(&self) -> impl DoubleEndedIterator<Item = &Row> {
        [&self.first].into_iter().chain(&self.later)
    }

    /// The last verdict before anyone taught it. Any later one only repeats the lesson.
    fn decisive(&self) -> &Row {
        self.later.iter().take_while(|row| !row.action.is_lesson()).last().unwrap_or(&self.first)
    }

    /// What the last press of a button on this message did.
    pub fn notice(&self, button: Button) -> Option<String> {
        let headers = &self.first.headers;
        let (subject, sender) =
            (Text(subject(&self.first)), Text(headers.sender.as_deref().unwrap_or_default()));
        let has = |action| self.later.iter().any(|row| row.action == action);
        Some(match button {
            Button::Teach { is_spam: true } if has(Action::Learned(crate::Label::Spam)) => {
                format!("Learned “<bdi>{subject}</bdi>” as spam.")
            }
            Button::Teach { is_spam: false } if has(Action::Learned(crate::Label::Ham)) => {
                format!("Learned “<bdi>{subject}</bdi>” as wanted mail.")
            }
            Button::List(Listing::Allow) if has(Action::Allowed) => {
                format!("Mail from <bdi>{sender}</bdi> is now allowed.")
            }
            Button::List(Listing::Block) if has(Action::Blocked) => {
                format!("Mail from <bdi>{sender}</bdi> is now blocked.")
            }
            _ => return None,
        })
    }

    /// `notice` is markup. It takes the focus, so that the keyboard goes on from this message.
    pub fn write(
        &self,
        f: &mut fmt::Formatter,
        now: Time,
        is_open: bool,
        notice: Option<&str>,
    ) -> fmt::Result {
        write!(f, r#"<details id="row-{}"{}>"#, self.first.id, if is_open { " open" } else { "" })?;
        self.summary(f, now)?;
        f.write_str(r#"<div class="more"><div class="why">"#)?;
        self.findings(f)?;
        f.write_str("</div>")?;
        self.facts(f)?;
        f.write_str(r#"<div class="buttons">"#)?;
        if let Some(notice) = notice {
            write!(f, r#"<p class="notice" role="status" tabindex="-1" autofocus>{notice}</p>"#)?;
        }
        self.buttons(f)?;
        f.write_str("</div></div></details>")
    }

    fn summary(&self, f: &mut fmt::Formatter, now: Time) -> fmt::Result {
        let (first, when) = (&self.first, self.first.time.local());
        let standing = first.standing.unwrap_or(Standing::Ham);
        let word = if standing == Standing::Ham { "wanted" } else { standing.as_str() };
        write!(f, r#"<summary><span class="tag {}">{word}</span>"#, standing.as_str())?;
        // The address stands here, and the name only within, since a name can pose as any address.
        let sender = first.headers.sender.as_deref().unwrap_or("no sender");
        write!(
            f,
            r#"<bdi class="subject">{}</bdi><bdi class="sender">{}</bdi>"#,
            Text(subject(first)),
            Text(sender)
        )?;
        let last =
            self.rows().rev().map(|row| &row.action).find(|action| !matches!(action, Action::Settled(_)));
        write!(f, r#"<span class="action">{}</span>"#, Text(&last.unwrap_or(&first.action).to_string()))?;
        let score = self.decisive().judgement.as_ref().map(|one| format!("{:.1}", one.rounded()));
        write!(
            f,
            r#"<span class="score" title="Score">{}</span>"#,
            score.unwrap_or_default().replace('-', "−")
        )?;
        let short = if when.day == now.local().day { when.clock() } else { short_date(when.day) };
        write!(f, r#"<time datetime="{}" title="{when}">{short}</time></summary>"#, first.time.rfc3339())
    }

    fn findings(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Some(judgement) = &self.decisive().judgement else {
            return f.write_str("<p>This message was taught, and never judged.</p>");
        };
        let most = if judgement.is_spam() { f64::MAX } else { REQUIRED - 0.01 };
        let score = format!("{:.2}", judgement.score.min(most)).replace('-', "−");
        write!(
            f,
            "<p>Score <b>{score}</b> (spam starts at {REQUIRED}). Reason: {}.</p>",
            Text(&judgement.reason)
        )?;
        let scale = self.findings.iter().map(|finding| finding.points.abs()).fold(REQUIRED, f64::max);
        f.write_str(r#"<ul class="findings">"#)?;
        for Finding { name, points, reason } in &self.findings {
            let (side, width) = (if *points < 0.0 { "ham" } else { "spam" }, 50.0 * points.abs() / scale);
            write!(f, r#"<li><span class="bar"><i class="{side}" style="width:{width:.1}%"></i></span>"#)?;
            let points = format!("{points:+.2}").replace('-', "−");
            write!(f, "<b>{points}</b><span><code>{}</code> {}</span></li>", Text(name), Text(reason))?;
        }
        f.write_str("</ul>")
    }

    fn facts(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Row { headers, actor, id, .. } = &self.first;
        let user = actor.user.as_ref().map(ToString::to_string).unwrap_or_default();
        let account = actor.account.clone().unwrap_or_default();
        f.write_str("<dl>")?;
        for (name, text) in [
            ("From", &headers.from),
            ("To", &headers.recipients),
            ("Message-ID", &headers.message_id),
            ("Account", &account),
            ("User", &user),
            ("Row", &id.to_string()),
        ] {
            if !text.is_empty() {
                write!(f, "<dt>{name}</dt><dd><bdi>{}</bdi></dd>", Text(text))?;
            }
        }
        for row in self.rows() {
            let (when, via) = (row.time.local(), row.actor.via.as_str());
            write!(
                f,
                "<dt>{} {}</dt><dd>{}",
                short_date(when.day),
                when.clock(),
                Text(&row.action.to_string())
            )?;
            match row.taught_by.as_ref().filter(|name| **name != account) {
                Some(name) => write!(f, " by <bdi>{}</bdi> ({via})</dd>", Text(name))?,
                None => write!(f, " ({via})</dd>")?,
            }
        }
        f.write_str("</dl>")
    }

    fn buttons(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let has_sender = self.first.headers.sender.is_some();
        for (button, words) in
            Button::ALL.into_iter().zip(["Spam", "Not spam", "Allow sender", "Block sender"])
        {
            let state = if has_sender || matches!(button, Button::Teach { .. }) { "" } else { " disabled" };
            write!(
                f,
                r#"<button name="{}" value="{}"{state}>{words}</button>"#,
                button.name(),
                self.first.id
            )?;
        }
        Ok(())
    }
}

fn subject(row: &Row) -> &str {
    Some(row.headers.subject.trim()).filter(|subject| !subject.is_empty()).unwrap_or("(no subject)")
}

pub fn failure(f: &mut fmt::Formatter, error: &crate::Error) -> fmt::Result {
    write!(
        f,
        r#"<p class="notice fault" role="alert" tabindex="-1" autofocus>{}</p>"#,
        Sentence(&error.to_string())
    )
}
