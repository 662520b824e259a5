//! Searching and counting. A search reads through the table, which needs no index and finds any part of a word.

use super::file::History;
use super::lookup::rows;
use super::recipient::is_among;
use super::row::{Headers, Row, RowId, Standing, Transport};
use super::text::fold;
use crate::error::Result;
use crate::model::users::User;
use crate::time::Time;
use memchr::memmem::Finder;
use rusqlite::functions::FunctionFlags;
use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};

/// The seconds that one row of the table `counts` covers.
const QUARTER: i64 = 900;

/// Which messages to show, each by its first row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Show {
    /// Every message that came in, once
    #[default]
    All,
    /// Those that lie in a watched Junk folder now
    Junk,
    /// Those that the mail server was told to hold, and that were not released
    Held,
    /// Those near the cut-off that have not been learned since
    Unsure,
    /// Those that stand as spam
    Spam,
    /// Those that stand as wanted mail
    Ham,
    /// Those whose verdict a person has corrected
    Mistakes,
    /// With `Unsure`, these two divide all messages among them.
    #[value(skip)]
    SureSpam,
    #[value(skip)]
    SureHam,
    /// Those that the mail system was told are spam.
    #[value(skip)]
    MarkedSpam,
}

impl Show {
    /// Each is spelled as its index spells it, or SQLite would not use that.
    fn condition(self) -> &'static str {
        match self {
            Self::All => "standing IS NOT NULL",
            Self::Junk => "place IN ('junk', 'held') AND place = 'junk'",
            Self::Held => "place IN ('junk', 'held') AND place = 'held'",
            Self::Unsure => "standing = 'unsure'",
            Self::Spam => "(standing IN ('spam', 'missed') OR (standing = 'unsure' AND verdict = 'spam'))",
            Self::Ham => "(standing IN ('ham', 'rescued') OR (standing = 'unsure' AND verdict = 'ham'))",
            Self::Mistakes => "standing IN ('missed', 'rescued')",
            Self::SureSpam => "standing IN ('spam', 'missed')",
            Self::SureHam => "standing IN ('ham', 'rescued')",
            Self::MarkedSpam => "standing IS NOT NULL AND action = 'marked' AND verdict = 'spam'",
        }
    }
}

#[derive(Clone, Debug)]
pub enum Accounts {
    Named(String),
    /// Those whose names hold this text.
    Holding(String),
}

#[derive(Clone, Debug, Default)]
pub struct Query {
    /// Each must occur in one of the fields of `searched_text`.
    pub texts: Vec<String>,
    /// It must occur in From, the envelope's sender or the login.
    pub from: Option<String>,
    pub to: Option<String>,
    /// `None` shows every row.
    pub show: Option<Show>,
    pub since: Option<Time>,
    /// The first time that is left out.
    pub until: Option<Time>,
    pub user: Option<User>,
    pub accounts: Option<Accounts>,
    /// Only rows older than this one, for reading on where a search stopped.
    pub before: Option<RowId>,
}

/// How many alike messages came in one quarter of an hour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Count {
    pub time: Time,
    pub standing: Standing,
    pub is_in_junk: bool,
    pub messages: u64,
}

/// The lines of `searched_text` that name the sender, and the recipients.
const FROM_LINES: &[usize] = &[0, 1, 6, 7];
const TO_LINES: &[usize] = &[2];

/// A field a line. Stored rows keep this order, so a new field goes at the end.
pub(super) fn searched_text(headers: &Headers, transport: &Transport, user: Option<&str>) -> String {
    let sender = headers.sender.as_deref().filter(|sender| !headers.from.contains(sender));
    let Headers { from, recipients, subject, message_id, .. } = headers;
    let Transport { envelope_from, login, queue_id, client } = transport;
    let mut lines =
        vec![from, sender.unwrap_or_default(), recipients, subject, message_id, user.unwrap_or_default()];
    lines.extend([envelope_from, login, queue_id, client].map(|field| field.as_deref().unwrap_or_default()));
    lines.join("\n")
}

impl Query {
    /// The SQL condition that picks its rows, and the values for it. It registers the functions that this calls.
    fn condition(&self, connection: &Connection) -> rusqlite::Result<(String, Vec<Value>)> {
        let (mut parts, mut values) = (vec![self.show.map_or("1", Show::condition)], Vec::new());
        let mut add = |part, value: Option<Value>| {
            parts.extend(value.is_some().then_some(part));
            values.extend(value);
        };
        add("id < ?", self.before.map(|id| id.0.into()));
        // The plus keeps SQLite from reading by time and then sorting.
        add("+time >= ?", self.since.map(|time| time.seconds().into()));
        add("+time < ?", self.until.map(|time| time.seconds().into()));
        match self.accounts.clone() {
            Some(Accounts::Named(name)) => add("account = ?", Some(name.into())),
            Some(Accounts::Holding(text)) => add("instr(account, ?)", Some(text.into())),
            None => {}
        }
        if self.has_text() {
            self.register_holds(connection)?;
            parts.insert(1, "holds(folded)");
        }
        if let Some(user) = self.user.as_ref().map(User::to_string) {
            values.push(user.clone().into());
            connection.create_scalar_function("names_user", 1, FunctionFlags::SQLITE_UTF8, move |call| {
                Ok(call.get_raw(0).as_str().is_ok_and(|names| is_among(&user, names)))
            })?;
            // As `Row::is_visible_to` has it.
            parts.push(
                "coalesce(user = ?, names_user(iif(login IS NOT NULL OR action IN ('sent', 'deferred'), login, recipients)))",
            );
        }
        Ok((parts.join(" AND "), values))
    }

    fn has_text(&self) -> bool {
        !self.texts.is_empty() || self.from.is_some() || self.to.is_some()
    }

    /// SQLite's own `instr` and LIKE compare a byte at a time.
    fn register_holds(&self, connection: &Connection) -> rusqlite::Result<()> {
        let anywhere = self.texts.iter().map(|text| (text, None));
        let in_lines = [(&self.from, FROM_LINES), (&self.to, TO_LINES)];
        let sought = anywhere
            .chain(in_lines.into_iter().filter_map(|(text, lines)| Some((text.as_ref()?, Some(lines)))));
        let finders: Vec<_> =
            sought.map(|(text, lines)| (Finder::new(&fold(text.clone())).into_owned(), lines)).collect();
        connection.create_scalar_function("holds", 1, FunctionFlags::SQLITE_UTF8, move |call| {
            let text = call.get_raw(0).as_bytes().unwrap_or_default();
            let line_at = |at: usize| memchr::memchr_iter(b'\n', &text[..at]).count();
            Ok(finders.iter().all(|(finder, lines)| {
                finder.find_iter(text).any(|at| lines.is_none_or(|lines| lines.contains(&line_at(at))))
            }))
        })
    }
}

impl History {
    /// Newest first.
    pub fn search(&self, query: &Query, most: u32) -> Result<Vec<Row>> {
        self.with(|connection| {
            let (condition, values) = query.condition(connection)?;
            rows(
                connection,
                &format!("WHERE {condition} ORDER BY id DESC LIMIT {most}"),
                params_from_iter(values),
            )
        })
    }

    /// Of all the messages that the query's texts, user and accounts pick, whenever they came.
    pub fn counts(&self, query: &Query) -> Result<Vec<Count>> {
        let query = Query { show: Some(Show::All), since: None, until: None, before: None, ..query.clone() };
        let read = |row: &rusqlite::Row| {
            let time = Time::of_seconds(row.get::<_, i64>(0)?.saturating_mul(QUARTER));
            let messages = row.get::<_, i64>(3)?.max(0).cast_unsigned();
            Ok(Count { time, standing: row.get(1)?, is_in_junk: row.get(2)?, messages })
        };
        self.with(|connection| {
            let (condition, values) = query.condition(connection)?;
            let sql = if query.has_text() || query.user.is_some() || query.accounts.is_some() {
                &format!("SELECT time / {QUARTER}, standing, place IS 'junk', count(*) FROM events WHERE {condition} GROUP BY 1, 2, 3")
            } else {
                "SELECT quarter, standing, in_junk, messages FROM counts WHERE messages > 0"
            };
            connection.prepare(sql)?.query_map(params_from_iter(values), read)?.collect()
        })
    }

    pub fn has_account(&self, name: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM events WHERE delivery IS NOT NULL AND account = ?";
        self.with(|connection| connection.prepare(sql)?.exists([name]))
    }
}
