//! One message: a line that opens to its reasons, what happened to it, and the buttons.

use super::html::{Text, account_name};
use super::notice::Notice;
use super::press::Button;
use crate::engine::correcting::Corrector;
use crate::engine::listing::SenderState;
use crate::error::Result;
use crate::filter::REQUIRED;
use crate::history::{Action, Life, Place, Row, RowId, Standing, Via};
use crate::model::lists::Listing;
use crate::time::Time;
use crate::wording::{self, Reason, short_date};
use std::fmt;

pub struct Message {
    pub life: Life,
    pub sender: SenderState,
    reasons: Vec<Reason>,
}

impl Message {
    /// `row` is any row of the message.
    pub fn read(corrector: &Corrector, row: &Row) -> Result<Self> {
        let reader = corrector.person.user.as_ref();
        let mut life = corrector.history.life(row)?;
        // One of several recipients learns neither of the blind copies nor of what the others did.
        if let Some(reader) = reader.filter(|_| life.first.actor.user.is_none()) {
            life.first.headers.recipients = reader.to_string();
            life.later.retain(|row| !row.action.is_lesson() || corrector.may_undo(row));
            life.later.retain(|row| row.is_visible_to(Some(reader)));
        }
        Ok(Self {
            reasons: wording::reasons(corrector.history, life.decisive(), reader)?,
            // If the model cannot be read, the status says so, and the mail is still worth showing.
            sender: corrector.sender_state(row).unwrap_or(SenderState::Unknown),
            life,
        })
    }

    pub fn id(&self) -> RowId {
        self.life.first.id
    }

    pub fn correction(&self) -> Option<&Row> {
        self.life.correction()
    }

    pub fn write(
        &self,
        f: &mut fmt::Formatter,
        now: Time,
        is_open: bool,
        notice: Option<&Notice>,
    ) -> fmt::Result {
        write!(f, r#"<details id="row-{}"{}>"#, self.id(), if is_open { " open" } else { "" })?;
        self.summary(f, now)?;
        f.write_str(r#"<div class="more"><div class="why">"#)?;
        self.reasons(f)?;
        f.write_str(r#"</div><div class="buttons">"#)?;
        notice.iter().try_for_each(|notice| write!(f, "{notice}"))?;
        self.lesson_buttons(f, notice.is_some())?;
        self.sender_buttons(f)?;
        f.write_str("</div>")?;
        self.facts(f)?;
        f.write_str("</div></details>")
    }

    /// Only a watcher sees where mail lies. For other mail it is what the mail system was told.
    fn whereabouts(&self) -> &str {
        let first = &self.life.first;
        match (&first.place, &first.action) {
            (Some(Place::Inbox), _) => "Inbox",
            (Some(Place::Junk), _) => "Junk",
            (Some(Place::Folder(name)), _) => name,
            (Some(Place::Gone), _) => "Deleted",
            (Some(Place::Held), _) => "Held",
            (None, Action::Quarantined) if self.life.rows().any(|row| row.action == Action::Released) => {
                "Released"
            }
            (None, Action::Quarantined) => "Was held",
            (None, Action::Rejected) => "Refused",
            (None, Action::Marked) if first.judgement.as_ref().is_some_and(|one| one.is_spam()) => "Flagged",
            (None, Action::Marked) => "Passed on",
            (None, _) => "Not known",
        }
    }

    fn summary(&self, f: &mut fmt::Formatter, now: Time) -> fmt::Result {
        let (first, when) = (&self.life.first, self.life.first.time.local());
        let standing =
            first.standing.filter(|&standing| standing != Standing::Ham).map_or("wanted", Standing::as_str);
        write!(f, r#"<summary><span class="tag {standing}">{standing}</span>"#)?;
        // The address stands here, and the name only within, since a name can pose as any address.
        let sender = Text(first.headers.sender.as_deref().unwrap_or("no sender"));
        write!(
            f,
            r#"<bdi class="subject">{}</bdi><bdi class="sender">{sender}</bdi>"#,
            Text(wording::subject(first))
        )?;
        write!(f, r#"<span class="place"><bdi>{}</bdi>"#, Text(self.whereabouts()))?;
        if let Some(account) = &first.actor.account {
            write!(
                f,
                r#" <bdi class="account" title="{}">{}</bdi>"#,
                Text(account),
                Text(&account_name(account))
            )?;
        }
        let score = self.life.decisive().judgement.as_ref().map(|one| format!("{:.1}", one.rounded()));
        let score = score.unwrap_or_default().replace('-', "−");
        write!(f, r#"</span><span class="score" title="Score. Spam starts at {REQUIRED}.">{score}</span>"#)?;
        let short = if when.day == now.local().day { when.clock() } else { short_date(when.day) };
        write!(f, r#"<time datetime="{}" title="{when}">{short}</time></summary>"#, first.time.rfc3339())
    }

    fn reasons(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Some(judgement) = &self.life.decisive().judgement else {
            return f.write_str("<p>This message was taught, and never judged.</p>");
        };
        if self.life.is_junked_by_others() {
            f.write_str("Your provider or a rule put it in Junk. ")?;
        }
        let verdict = match (judgement.is_spam(), judgement.is_unsure) {
            (true, false) => "took it for spam",
            (true, true) => "took it for spam, but only just",
            (false, true) => "took it for wanted mail, but was not sure",
            (false, false) => "took it for wanted mail",
        };
        let nothing = if self.reasons.is_empty() { ", since nothing spoke against it" } else { "" };
        write!(f, r#"spamlsh {verdict}{nothing}.<ul class="findings">"#)?;
        let scale = self.reasons.iter().map(|reason| reason.points.abs()).fold(REQUIRED, f64::max);
        for Reason { points, sentence, words } in &self.reasons {
            let (side, width) = (if *points < 0.0 { "wanted" } else { "spam" }, 50.0 * points.abs() / scale);
            write!(
                f,
                r#"<li><span class="bar" title="Towards {side}"><i class="{side}" style="width:{width:.1}%"></i></span>"#
            )?;
            write!(f, "<b>{}</b><span>{}.", format!("{points:+.1}").replace('-', "−"), Text(sentence))?;
            if !words.is_empty() {
                let words: Vec<_> =
                    words.iter().map(|word| format!("<q><bdi>{}</bdi></q>", Text(word))).collect();
                write!(f, r#" <span class="words">Words that counted: {}.</span>"#, words.join(", "))?;
            }
            f.write_str("</span></li>")?;
        }
        f.write_str("</ul>")
    }

    fn facts(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Row { headers, actor, id, transport, .. } = &self.life.first;
        let user = actor.user.as_ref().map(ToString::to_string);
        f.write_str("<dl>")?;
        for (name, text) in [
            ("From", Some(&headers.from)),
            ("To", Some(&headers.recipients)),
            (
                "Envelope",
                transport.envelope_from.as_ref().filter(|&path| Some(path) != headers.sender.as_ref()),
            ),
            ("Client", transport.client.as_ref()),
            ("Queue id", transport.queue_id.as_ref()),
            ("Message-ID", Some(&headers.message_id)),
            ("Account", actor.account.as_ref()),
            ("User", user.as_ref()),
            ("Row", Some(&id.to_string())),
        ] {
            if let Some(text) = text.filter(|text| !text.is_empty()) {
                write!(f, "<dt>{name}</dt><dd><bdi>{}</bdi></dd>", Text(text))?;
            }
        }
        for row in self.life.rows() {
            let when = row.time.local();
            write!(
                f,
                "<dt>{} {}</dt><dd>{}",
                short_date(when.day),
                when.clock(),
                Text(&wording::action(&row.action))
            )?;
            match (row.taught_by.as_ref().filter(|&name| Some(name) != actor.account.as_ref()), row.actor.via)
            {
                _ if !matches!(row.action, Action::Learned(_)) => Ok(()),
                (Some(name), _) => write!(f, " by <bdi>{}</bdi>", Text(name)),
                (None, Via::Watch) => f.write_str(" in your mail program"),
                (None, Via::Web) => f.write_str(" on this page"),
                (None, _) => Ok(()),
            }?;
            f.write_str("</dd>")?;
        }
        f.write_str("</dl>")
    }

    fn lesson_buttons(&self, f: &mut fmt::Formatter, has_notice: bool) -> fmt::Result {
        let taught = self.correction().and_then(|lesson| Button::teaching(lesson.action.label()?));
        for (teach, words, once_taught) in
            [(Button::Spam, "Spam", "Taught as spam"), (Button::Wanted, "Not spam", "Taught as wanted")]
        {
            if taught == Some(teach) {
                write!(f, r#"<span class="holds {}">{once_taught}</span>"#, teach.name())?;
            } else {
                button(f, teach, self.id(), words)?;
            }
        }
        // A notice has its own Undo, and two would leave the reader to guess which undoes what.
        self.correction()
            .filter(|_| !has_notice)
            .map_or(Ok(()), |lesson| button(f, Button::Undo, lesson.id, "Undo"))
    }

    fn sender_buttons(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [allow, block] = [(Button::ALLOW, "Allow sender"), (Button::BLOCK, "Block sender")];
        let buttons: &[_] = match &self.sender {
            SenderState::Unknown => &[],
            SenderState::Own => {
                return f
                    .write_str(r#"<p class="aside">The sender is your own address, which spam forges.</p>"#);
            }
            SenderState::Unlisted => &[allow, block],
            SenderState::Listed(Listing::Block) => &[allow, (Button::List(None), "Unblock")],
            SenderState::Listed(_) => &[(Button::List(None), "Stop allowing"), block],
            SenderState::Covered(Listing::Block, _) => &[allow],
            SenderState::Covered(..) => &[block],
        };
        buttons.iter().try_for_each(|&(one, words)| button(f, one, self.id(), words))?;
        if let SenderState::Covered(listing, entry) = &self.sender {
            write!(
                f,
                r#"<p class="aside">Your {} list covers this sender with <code>{}</code>.</p>"#,
                listing.name(),
                Text(entry)
            )?;
        }
        Ok(())
    }
}

fn button(f: &mut fmt::Formatter, button: Button, row: RowId, words: &str) -> fmt::Result {
    write!(f, r#"<button name="{}" value="{row}">{words}</button>"#, button.name())
}
