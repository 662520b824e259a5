//! Held mail. Postfix keeps it, and the history says what each message is and can teach from it.
//!
//! Postfix reuses its queue ids, so an id alone never ties a row to a message.

use super::Engine;
use super::correcting::Corrector;
use super::hold_queue::{self, Queued};
use super::training::Lesson;
use crate::error::{Error, Result};
use crate::filter::REQUIRED;
use crate::history::{Action, Actor, History, Row, RowId};
use crate::label::Label;
use crate::mail::envelope::Envelope;
use crate::mail::header::{Address, Header, Place};
use crate::model::users::User;
use crate::text::printable;

/// A verdict follows its message's arrival, but the clock may have been set back by so many seconds in between.
const CLOCK_SLACK: i64 = 60;

/// A person at work on the held mail. A user sees only their own.
pub struct Quarantine<'a> {
    pub engine: &'a Engine,
    pub history: Option<&'a History>,
    pub person: Actor,
}

#[derive(Clone)]
pub struct Held {
    pub queued: Queued,
    pub row: Option<Row>,
    /// The rows of other messages that were held under the same queue id.
    namesakes: Vec<RowId>,
    /// These come from the row, or else from the message's header if that can be read.
    pub from: Option<String>,
    pub subject: Option<String>,
    pub score: Option<f64>,
}

pub struct Released {
    pub held: Held,
    /// Whether it was learned as ham. It is on its way even if that failed.
    pub lesson: Result<bool>,
}

impl Quarantine<'_> {
    /// Oldest first.
    pub fn list(&self) -> Result<Vec<Held>> {
        let mut all = hold_queue::list()?
            .into_iter()
            .map(|queued| self.identify(queued))
            .collect::<Result<Vec<_>>>()?;
        all.retain(|held| self.is_visible(held));
        Ok(all)
    }

    /// Each name is a queue id, or the id of a row. There is a result for each.
    pub fn release(&self, names: &[String]) -> Result<Vec<Result<Released>>> {
        let mut queue = hold_queue::list()?;
        let release = |name: &String| {
            let held = self.find(&queue, name.trim())?;
            // Without a row, the lesson needs the message, which is gone once it is released.
            let message =
                (held.row.is_none() && held.was_spam()).then(|| held.queued.message()).transpose()?;
            held.queued.release()?;
            queue.retain(|queued| queued.queue_id != held.queued.queue_id);
            Ok(Released { lesson: self.teach(&held, message.as_deref()), held })
        };
        Ok(names.iter().map(release).collect())
    }

    fn identify(&self, queued: Queued) -> Result<Held> {
        let mut rows = self.history.map_or(Ok(Vec::new()), |history| history.held_as(&queued.queue_id))?;
        let header = std::cell::LazyCell::new(|| queued.header().ok());
        let field = |name: &str| Some(Header::split(header.as_deref()?, Place::Message).0.text(name));
        let is_same = |row: &Row| {
            let has_sender = row
                .transport
                .envelope_from
                .as_ref()
                .is_some_and(|from| from.eq_ignore_ascii_case(queued.sender()));
            // Postfix may have rewritten the sender since the milter saw it.
            let has_id =
                || field("message-id").is_some_and(|id| !id.is_empty() && id == row.headers.message_id);
            row.time.seconds() + CLOCK_SLACK >= queued.arrival().seconds() && (has_sender || has_id())
        };
        let row = rows.iter().position(is_same).map(|place| rows.remove(place));
        let (from, subject, score) = match &row {
            Some(Row { headers, judgement, .. }) => (
                Some(headers.from.clone()),
                Some(headers.subject.clone()),
                judgement.as_ref().map(|it| it.score),
            ),
            None => {
                let [_, status, _] = self.engine.settings.stamp.names.all();
                (field("from"), field("subject"), field(status).as_deref().and_then(score_in))
            }
        };
        let namesakes = rows.iter().map(|row| row.id).collect();
        Ok(Held { queued: queued.clone(), row, namesakes, from, subject, score })
    }

    fn is_visible(&self, held: &Held) -> bool {
        let Some(user) = &self.person.user else { return true };
        let is_theirs = |address: &str| self.engine.user_named(address).is_ok_and(|owner| owner == *user);
        held.row
            .as_ref()
            .map_or_else(|| held.queued.recipients().any(is_theirs), |row| row.is_visible_to(Some(user)))
    }

    fn find(&self, queue: &[Queued], name: &str) -> Result<Held> {
        let under = |queue_id: &str| {
            let queued = queue.iter().find(|queued| queued.queue_id == queue_id);
            let held = queued.map(|queued| self.identify(queued.clone())).transpose()?;
            Ok::<_, Error>(held.filter(|held| self.is_visible(held)))
        };
        // `mailq` puts a ! after the id of held mail.
        if let Some(held) = under(name.trim_end_matches('!'))? {
            let Some(earlier) = held.namesakes.first() else { return Ok(held) };
            let command = match &held.row {
                Some(row) => format!("spamlsh quarantine release {}", row.id),
                None => format!("postsuper -H {}", held.queued.queue_id),
            };
            return Err(Error::invalid(format!(
                "Postfix has reused the queue id {}, which row {earlier} had, so nothing was released; it now names \
                 mail from <{}>, which `{command}` releases",
                held.queued.queue_id,
                printable(held.queued.sender(), 100)
            )));
        }
        let Some(row) = self.first_row(name)? else {
            let name = printable(name, 60);
            return Err(Error::invalid(format!(
                "no mail is held as {name}; `spamlsh quarantine list` shows what is"
            )));
        };
        let held = row.transport.queue_id.as_deref().map(under).transpose()?.flatten();
        held.filter(|held| held.row.as_ref().is_some_and(|own| own.id == row.id)).ok_or_else(|| {
            Error::invalid(format!(
                "the message of row {} is not held; `spamlsh quarantine list` shows what is",
                row.id
            ))
        })
    }

    fn first_row(&self, name: &str) -> Result<Option<Row>> {
        let (Some(history), Ok(id)) = (self.history, name.parse()) else { return Ok(None) };
        history.row(id)?.map(|row| Ok(history.life(&row)?.first)).transpose()
    }

    /// Mail that was held for another reason than its verdict has no mistake to correct.
    fn teach(&self, held: &Held, message: Option<&[u8]>) -> Result<bool> {
        if let Some((history, row)) = self.history.zip(held.row.as_ref()) {
            let corrector = Corrector { engine: self.engine, history, person: self.person.clone() };
            corrector.note(row, Action::Released)?;
            if held.was_spam() {
                corrector
                    .correct(&[row.id], &Label::Ham)?
                    .into_iter()
                    .try_for_each(|result| result.map(drop))?;
            }
        } else if let Some(message) = message {
            let taught = self.engine.teach(&Lesson::Learn(Label::Ham), message, self.pupil(held).as_ref())?;
            taught.delay.iter().for_each(|text| log::warn!("{text}"));
        }
        Ok(held.was_spam())
    }

    /// Whose model has judged the message.
    fn pupil(&self, held: &Held) -> Option<User> {
        let recipients = held.queued.recipients().filter_map(Address::parse).collect();
        self.person
            .user
            .clone()
            .or_else(|| self.engine.sole_recipient(&Envelope { recipients, ..Envelope::default() }))
    }
}

impl Held {
    fn was_spam(&self) -> bool {
        self.score.is_some_and(|score| score >= REQUIRED)
    }
}

fn score_in(status: &str) -> Option<f64> {
    status.split_whitespace().find_map(|word| word.strip_prefix("score=")?.parse().ok())
}
