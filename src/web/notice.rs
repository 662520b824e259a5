//! What the last press of a button did. It is worked out from what holds now, so a stale address shows nothing false.

use super::html::{Sentence, Text};
use super::message::Message;
use super::press::{Button, Press};
use crate::engine::listing::SenderState;
use crate::error::Error;
use crate::history::{Action, Place, Row, RowId};
use crate::model::lists::Listing;
use crate::wording;
use std::fmt;

pub struct Notice {
    markup: String,
    is_fault: bool,
    /// The button that takes it back, with its row and its words.
    reverse: Option<(Button, RowId, &'static str)>,
}

impl Notice {
    pub fn fault(error: &Error) -> Self {
        Self { markup: Sentence(&error.to_string()).to_string(), is_fault: true, reverse: None }
    }

    /// `None` if what the press did no longer holds.
    pub fn of(press: Press, message: &Message) -> Option<Self> {
        let (markup, reverse) = match press.button {
            Button::Spam | Button::Wanted => {
                let lesson = message.correction()?;
                let label =
                    lesson.action.label().filter(|label| Button::teaching(label) == Some(press.button))?;
                let learned = format!("Learned {} as {}.", quoted(lesson), wording::label(label));
                (learned + &what_follows(message, label.is_spam()), Some((Button::Undo, lesson.id, "Undo")))
            }
            Button::Undo => {
                let is_by_person = |row: &&Row| {
                    matches!(row.action, Action::Learned(_) | Action::Forgot | Action::TookBack(_))
                };
                let last = message.life.rows().rfind(is_by_person)?;
                let Action::TookBack(label) = &last.action else { return None };
                let again = Button::teaching(label).map(|button| (button, message.id(), "Redo"));
                (format!("Took back that {} is {}.", quoted(last), wording::label(label)), again)
            }
            Button::List(listing) => {
                let state = match (&message.sender, listing) {
                    (SenderState::Listed(now), Some(wished)) if *now != wished => return None,
                    (SenderState::Listed(Listing::Block), Some(_)) => "is blocked from now on",
                    (SenderState::Listed(_), Some(_)) => "is allowed from now on",
                    (SenderState::Unlisted, None) => "is judged like any other again",
                    (SenderState::Covered(..), None) => "has no entry of its own now",
                    _ => return None,
                };
                let sender = Text(message.life.first.headers.sender.as_deref()?);
                // The second press of a double click changed nothing, and so does not know what held before.
                let reverse = press.reverse.or(listing.map(|_| Button::List(None)));
                (
                    format!("Mail from <bdi>{sender}</bdi> {state}."),
                    reverse.map(|button| (button, message.id(), "Undo")),
                )
            }
        };
        Some(Self { markup, is_fault: false, reverse })
    }
}

fn quoted(row: &Row) -> String {
    format!("“<bdi>{}</bdi>”", Text(wording::subject(row)))
}

fn what_follows(message: &Message, is_spam: bool) -> String {
    let first = &message.life.first;
    match (&first.place, is_spam) {
        (Some(Place::Held), false) => {
            format!(" It is still held, and <code>{}</code> delivers it.", Text(&first.release_command()))
        }
        (Some(Place::Junk), false) => " It leaves Junk at the watcher’s next pass.".into(),
        (Some(Place::Inbox | Place::Folder(_)), true) => {
            " It goes to Junk at the watcher’s next pass.".into()
        }
        _ => String::new(),
    }
}

/// It stands within a form. It takes the focus, so that the keyboard goes on from there.
impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let kind = if self.is_fault {
            r#"class="notice fault" role="alert" autofocus"#
        } else {
            r#"class="notice" role="status""#
        };
        write!(f, r#"<p id="notice" {kind} tabindex="-1"><span>{}</span>"#, self.markup)?;
        if let Some((button, row, words)) = self.reverse {
            write!(f, r#"<button class="reverse" name="{}" value="{row}">{words}</button>"#, button.name())?;
        }
        f.write_str("</p>")
    }
}
