//! One row of the history, and the words by which its values are stored.

use super::action::{Action, Place};
use crate::error::Error;
use crate::filter::{REQUIRED, rounded};
use crate::label::Label;
use crate::model::users::User;
use crate::time::Time;
use rusqlite::types::{FromSql, FromSqlError, FromSqlResult, Type, ValueRef};
use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct RowId(pub i64);

impl FromStr for RowId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let id = text.trim().trim_start_matches('#').parse().map(Self);
        id.map_err(|_| Error::invalid("an id is the number that starts a line of `spamlsh history`"))
    }
}

impl fmt::Display for RowId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Defines an enum that is stored as a word.
macro_rules! words {
    ($(#[$meta:meta])* enum $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $name {
            $($(#[$doc])* $variant,)*
        }

        impl $name {
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl FromSql for $name {
            fn column_result(value: ValueRef) -> FromSqlResult<Self> {
                match value.as_str()? {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(FromSqlError::InvalidType),
                }
            }
        }
    };
}

words! {
    /// The front end that wrote a row.
    enum Via {
        Watch = "watch",
        Filter = "filter",
        Spamd = "spamd",
        Milter = "milter",
        Http = "http",
        Train = "train",
        Correct = "correct",
        Web = "web",
    }
}

words! {
    /// What a message is taken for, after all that has happened to it.
    enum Standing {
        Ham = "ham",
        Spam = "spam",
        /// Its score was near the cut-off, or another filter junked it against our verdict. It has not been learned since.
        Unsure = "unsure",
        /// It was let through, and a person said spam.
        Missed = "missed",
        /// It was treated as spam, and a person said ham.
        Rescued = "rescued",
    }
}

impl Standing {
    pub fn is_mistake(self) -> bool {
        matches!(self, Self::Missed | Self::Rescued)
    }
}

/// Who judged or taught a message, and for whom.
#[derive(Clone, Debug)]
pub struct Actor {
    pub via: Via,
    pub user: Option<User>,
    pub account: Option<String>,
    /// The watcher's key for the message.
    pub delivery: Option<u64>,
}

impl Actor {
    pub fn new(via: Via, user: Option<&User>) -> Self {
        Self { via, user: user.cloned(), account: None, delivery: None }
    }

    pub fn watcher(account: &str, key: u64, user: Option<&User>) -> Self {
        Self { account: Some(account.into()), delivery: Some(key), ..Self::new(Via::Watch, user) }
    }

    pub fn name(&self) -> Option<String> {
        self.user.as_ref().map(User::to_string).or_else(|| self.account.clone())
    }
}

/// All the text of a message that a row holds. Each part is one line, and is empty if the message has none.
#[derive(Clone, Debug, Default)]
pub struct Headers {
    /// With the display name, which anyone can forge.
    pub from: String,
    /// The address that the lists go by.
    pub sender: Option<String>,
    pub recipients: String,
    pub subject: String,
    pub message_id: String,
}

/// What the mail server said of a message, as far as it is known.
#[derive(Clone, Debug, Default)]
pub struct Transport {
    pub queue_id: Option<String>,
    pub client: Option<String>,
    /// Empty for a bounce.
    pub envelope_from: Option<String>,
    /// Of the user who sent it.
    pub login: Option<String>,
}

/// A verdict as it was given.
#[derive(Clone, Debug)]
pub struct Judgement {
    pub score: f64,
    pub is_unsure: bool,
    pub reason: String,
}

impl Judgement {
    pub fn is_spam(&self) -> bool {
        self.score >= REQUIRED
    }

    pub fn word(&self) -> &'static str {
        if self.is_spam() { "spam" } else { "ham" }
    }

    pub fn rounded(&self) -> f64 {
        rounded(self.score)
    }
}

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Finding {
    pub name: String,
    pub points: f64,
    pub reason: String,
}

/// What lets a verdict be told in the owner's terms.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub struct Clues {
    pub nearest: Option<NearestSpam>,
    /// The heaviest first.
    pub spam_words: Vec<String>,
    pub ham_words: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct NearestSpam {
    /// Its identity, in hex.
    pub id: String,
    /// Days since 1970.
    pub learned: u16,
    pub similarity: f64,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub id: RowId,
    pub time: Time,
    /// Only a message's first row has a standing and a place, and knows its latest row. Outgoing mail has no standing.
    pub standing: Option<Standing>,
    pub place: Option<Place>,
    pub latest: Option<RowId>,
    /// `None` on the first row itself.
    pub first: Option<RowId>,
    pub identity: [u8; 16],
    pub actor: Actor,
    pub has_own_model: bool,
    pub headers: Headers,
    pub transport: Transport,
    /// `None` for a lesson on a message that was never judged.
    pub judgement: Option<Judgement>,
    pub action: Action,
    pub taught_by: Option<String>,
    /// What the model held before a lesson.
    pub label_before: Option<Label>,
    pub is_taken_back: bool,
    pub days: u32,
}

impl Row {
    /// The user whose model takes lessons on this message. `None` is the site.
    pub fn model_owner(&self) -> Option<&User> {
        self.actor.user.as_ref().filter(|_| self.has_own_model)
    }

    /// For held mail. The queue id came from a client, so only a plain one is offered to a shell.
    pub fn release_command(&self) -> String {
        let id = self
            .transport
            .queue_id
            .as_deref()
            .filter(|id| id.bytes().all(|byte| byte.is_ascii_alphanumeric()));
        format!("spamlsh quarantine release {}", id.unwrap_or("QUEUE_ID"))
    }

    pub fn is_outgoing(&self) -> bool {
        is_outgoing(&self.action, &self.transport)
    }

    pub(super) const SELECT: &str = "SELECT id, time, standing, latest, first, identity, via, user, account, delivery, \
        own_model, from_field, sender, recipients, subject, message_id, score, unsure, reason, action, target, \
        taught_by, label_before, days, queue_id, client, envelope_from, login, place, place_name, taken_back FROM events";

    pub(super) fn read(columns: &rusqlite::Row) -> rusqlite::Result<Self> {
        let judgement = |score| {
            Ok::<_, rusqlite::Error>(Judgement {
                score,
                is_unsure: columns.get(17)?,
                reason: columns.get(18)?,
            })
        };
        let action = Action::stored(
            &columns.get::<_, String>(19)?,
            columns.get::<_, Option<_>>(20)?.unwrap_or_default(),
        );
        let (place, place_name): (Option<String>, Option<String>) = (columns.get(28)?, columns.get(29)?);
        Ok(Self {
            id: RowId(columns.get(0)?),
            time: Time::of_seconds(columns.get(1)?),
            standing: columns.get(2)?,
            latest: columns.get::<_, Option<_>>(3)?.map(RowId),
            first: columns.get::<_, Option<_>>(4)?.map(RowId),
            identity: columns.get(5)?,
            actor: Actor {
                via: columns.get(6)?,
                user: parsed(columns, 7)?,
                account: columns.get(8)?,
                delivery: columns.get::<_, Option<_>>(9)?.map(i64::cast_unsigned),
            },
            has_own_model: columns.get(10)?,
            headers: Headers {
                from: columns.get(11)?,
                sender: columns.get(12)?,
                recipients: columns.get(13)?,
                subject: columns.get(14)?,
                message_id: columns.get(15)?,
            },
            judgement: columns.get::<_, Option<_>>(16)?.map(judgement).transpose()?,
            action: action
                .ok_or_else(|| rusqlite::Error::InvalidColumnType(19, "action".into(), Type::Text))?,
            taught_by: columns.get(21)?,
            label_before: parsed(columns, 22)?,
            days: columns.get(23)?,
            transport: Transport {
                queue_id: columns.get(24)?,
                client: columns.get(25)?,
                envelope_from: columns.get(26)?,
                login: columns.get(27)?,
            },
            place: place.and_then(|word| Place::stored(&word, place_name.unwrap_or_default())),
            is_taken_back: columns.get::<_, Option<_>>(30)?.unwrap_or(false),
        })
    }
}

pub(super) fn is_outgoing(action: &Action, transport: &Transport) -> bool {
    matches!(action, Action::Sent | Action::Deferred) || transport.login.is_some()
}

pub(super) fn parsed<T: FromStr<Err = Error>>(
    columns: &rusqlite::Row,
    nth: usize,
) -> rusqlite::Result<Option<T>> {
    let value = columns.get::<_, Option<String>>(nth)?.map(|text| text.parse()).transpose();
    value.map_err(|error: Error| rusqlite::Error::FromSqlConversionFailure(nth, Type::Text, error.into()))
}
