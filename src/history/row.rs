//! One row of the history, and the words by which its values are stored.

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

/// Where a message lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    Inbox,
    Junk,
    /// Any other folder, by its name.
    Folder(String),
    /// In Trash, or in no folder that is watched.
    Gone,
    /// In the mail server's hold queue.
    Held,
}

impl Place {
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Inbox => "inbox",
            Self::Junk => "junk",
            Self::Folder(_) => "folder",
            Self::Gone => "gone",
            Self::Held => "held",
        }
    }

    pub fn name(&self) -> Option<&str> {
        if let Self::Folder(name) = self { Some(name) } else { None }
    }

    fn stored(word: &str, name: String) -> Option<Self> {
        [Self::Inbox, Self::Junk, Self::Folder(name), Self::Gone, Self::Held]
            .into_iter()
            .find(|place| place.as_str() == word)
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Kept,
    /// To Junk.
    Moved,
    /// It came straight to Junk, by the provider's filter or a rule.
    Junked,
    /// Into this folder.
    Sorted(String),
    /// The watcher took its own move back after a lesson.
    Returned,
    Undone,
    /// The verdict went to the mail system, which acts on it.
    Marked,
    Rejected,
    Quarantined,
    /// It was held, and is now delivered.
    Released,
    /// Outgoing mail that was let through.
    Sent,
    /// Outgoing mail that the client was told to try again later.
    Deferred,
    /// A person taught it.
    Learned(Label),
    /// It was learned because nobody objected.
    Settled(Label),
    Forgot,
    /// The last correction, which had taught this label, was taken back.
    TookBack(Label),
    /// Its sender was put on the allow list.
    Allowed,
    Blocked,
    Unlisted,
}

impl Action {
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Kept => "kept",
            Self::Moved => "moved",
            Self::Junked => "junked",
            Self::Sorted(_) => "sorted",
            Self::Returned => "returned",
            Self::Undone => "undone",
            Self::Marked => "marked",
            Self::Rejected => "rejected",
            Self::Quarantined => "quarantined",
            Self::Released => "released",
            Self::Sent => "sent",
            Self::Deferred => "deferred",
            Self::Learned(_) => "learned",
            Self::Settled(_) => "settled",
            Self::Forgot => "forgot",
            Self::TookBack(_) => "took_back",
            Self::Allowed => "allowed",
            Self::Blocked => "blocked",
            Self::Unlisted => "unlisted",
        }
    }

    pub fn is_lesson(&self) -> bool {
        matches!(self, Self::Learned(_) | Self::Settled(_) | Self::Forgot)
    }

    pub fn label(&self) -> Option<&Label> {
        match self {
            Self::Learned(label) | Self::Settled(label) | Self::TookBack(label) => Some(label),
            _ => None,
        }
    }

    pub fn folder(&self) -> Option<&str> {
        if let Self::Sorted(folder) = self { Some(folder) } else { None }
    }

    /// Where it takes the message, if it moves it.
    pub fn place(&self) -> Option<Place> {
        match self {
            Self::Moved | Self::Junked => Some(Place::Junk),
            Self::Returned | Self::Undone => Some(Place::Inbox),
            Self::Sorted(folder) => Some(Place::Folder(folder.clone())),
            Self::Quarantined => Some(Place::Held),
            _ => None,
        }
    }

    fn stored(name: &str, target: String) -> Option<Self> {
        use Action::*;
        let labelled = |label: Label| [Learned(label.clone()), Settled(label.clone()), TookBack(label)];
        let lessons = target.parse().into_iter().flat_map(labelled);
        let by_watcher = [Kept, Moved, Junked, Sorted(target), Returned, Undone];
        let by_server = [Marked, Rejected, Quarantined, Released, Sent, Deferred];
        let by_person = [Forgot, Allowed, Blocked, Unlisted];
        lessons.chain(by_watcher).chain(by_server).chain(by_person).find(|action| action.as_str() == name)
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Moved => f.write_str("moved to Junk"),
            Self::Sorted(folder) => write!(f, "sorted into {}", crate::text::printable(folder, 60)),
            Self::Returned => f.write_str("moved back"),
            Self::Undone => f.write_str("move undone"),
            Self::Learned(label) | Self::Settled(label) => write!(f, "{} as {label}", self.as_str()),
            Self::Forgot => f.write_str("forgotten"),
            Self::Junked => f.write_str("found in Junk"),
            Self::TookBack(_) => f.write_str("taken back"),
            Self::Allowed | Self::Blocked | Self::Unlisted => write!(f, "sender {}", self.as_str()),
            Self::Kept
            | Self::Marked
            | Self::Rejected
            | Self::Quarantined
            | Self::Released
            | Self::Sent
            | Self::Deferred => f.write_str(self.as_str()),
        }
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

    /// Whoever works as a user sees only that user's rows.
    pub fn is_visible_to(&self, user: Option<&User>) -> bool {
        let names = if self.is_outgoing() {
            self.transport.login.as_deref()
        } else {
            Some(&*self.headers.recipients)
        };
        user.is_none_or(|user| match &self.actor.user {
            Some(own) => own == user,
            None => is_among(&user.to_string(), names.unwrap_or_default()),
        })
    }

    /// Whether this is the address of a recipient, the user or the watched account's login.
    pub fn is_addressed_to(&self, address: &str) -> bool {
        let login = self.actor.account.as_deref().and_then(login_of);
        let names =
            [Some(self.headers.recipients.clone()), login, self.actor.user.as_ref().map(User::to_string)];
        names.iter().flatten().any(|names| names.contains('@') && is_among(address, names))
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

/// Of an account that is named by an IMAP URL.
pub fn login_of(account: &str) -> Option<String> {
    let (login, _) = account.split_once("://")?.1.rsplit_once('@')?;
    Some(percent_encoding::percent_decode_str(login).decode_utf8_lossy().into())
}

pub(super) fn is_outgoing(action: &Action, transport: &Transport) -> bool {
    matches!(action, Action::Sent | Action::Deferred) || transport.login.is_some()
}

/// Whether a list of addresses, or a login, names this user. A `+tag` and letter case do not count, and nor does the
/// domain if either name lacks one.
pub(super) fn is_among(user: &str, names: &str) -> bool {
    fn parts(name: &str) -> (&str, Option<&str>) {
        let (local, domain) =
            name.rsplit_once('@').map_or((name, None), |(local, domain)| (local, Some(domain)));
        (local.split('+').next().unwrap_or(local), domain)
    }
    let (local, domain) = parts(user);
    // In a list, a word with no domain is a display name.
    let candidates = names.split([',', ' ', '<', '>']).filter(|name| name.contains('@') || *name == names);
    candidates.map(parts).any(|(their_local, their_domain)| {
        local.eq_ignore_ascii_case(their_local)
            && domain.zip(their_domain).is_none_or(|(a, b)| a.eq_ignore_ascii_case(b))
    })
}

pub(super) fn parsed<T: FromStr<Err = Error>>(
    columns: &rusqlite::Row,
    nth: usize,
) -> rusqlite::Result<Option<T>> {
    let value = columns.get::<_, Option<String>>(nth)?.map(|text| text.parse()).transpose();
    value.map_err(|error: Error| rusqlite::Error::FromSqlConversionFailure(nth, Type::Text, error.into()))
}
