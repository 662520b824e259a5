//! Adds rows, and ties each to the earlier rows of its message.

use super::action::{Action, Place};
use super::draft::{Draft, Known};
use super::file::History;
use super::life::{self, Life, Step};
use super::lookup;
use super::query::searched_text;
use super::row::{Actor, Judgement, Row, RowId, Via, is_outgoing};
use super::text::fold;
use crate::error::Result;
use crate::label::Label;
use crate::model::users::User;
use crate::time::Time;
use ahash::AHashMap;
use rusqlite::{Connection, OptionalExtension, Statement, params};
use std::borrow::Cow;

/// The verdict that a lesson corrects is sought among so many of the newest rows. An index of every message would
/// cost the daemon a random write for each.
const ROWS_SEARCHED: i64 = 100_000;

/// A row that is yet to be written.
pub struct NewRow {
    pub time: Time,
    pub draft: Draft,
    pub actor: Actor,
    pub action: Action,
    pub days: u32,
    /// Who taught, and what the model held, for a row that follows from another.
    pub sequel: Option<Sequel>,
}

pub struct Sequel {
    of: RowId,
    taught_by: Option<String>,
    label_before: Option<Label>,
    has_own_model: bool,
}

/// Where a watcher has seen some messages of one account, each by its key.
pub(super) struct Sightings {
    pub account: String,
    pub places: Vec<(u64, Place)>,
}

impl NewRow {
    pub fn new(draft: Draft, actor: Actor, action: Action, days: u32) -> Self {
        Self { time: Time::now(), draft, actor, action, days, sequel: None }
    }

    /// What `person` did about the message of `row`. It is kept for as long as that row was to be.
    pub fn after(row: &Row, person: &Actor, action: Action, label_before: Option<Label>) -> Self {
        let sequel = Some(Sequel {
            of: row.id,
            taught_by: person.name(),
            label_before,
            has_own_model: row.has_own_model,
        });
        Self {
            sequel,
            ..Self::new(Draft::default(), Actor { via: person.via, ..row.actor.clone() }, action, row.days)
        }
    }

    /// For a lesson that went to this user's own model, though the site's had judged the message.
    pub fn in_model_of(mut self, user: &User) -> Self {
        self.actor.user = Some(user.clone());
        self.sequel.iter_mut().for_each(|sequel| sequel.has_own_model = true);
        self
    }

    /// The identity of a message that nothing else ties to its earlier rows.
    fn stray_lesson(&self) -> Option<[u8; 16]> {
        let is_stray = self.action.is_lesson() && self.actor.delivery.is_none();
        self.draft.0.as_ref().filter(|_| is_stray).map(|known| known.identity.0)
    }
}

impl History {
    pub fn append(&self, rows: &[NewRow]) -> Result<()> {
        self.check_room()?;
        self.write(|connection| {
            let mut appender = Appender::new(connection)?;
            appender.find_strays(rows)?;
            rows.iter().try_for_each(|new| appender.add(new))?;
            appender.finish()
        })
    }

    pub(super) fn locate(&self, Sightings { account, places }: &Sightings) -> Result<()> {
        self.write(|connection| {
            let mut update = connection.prepare(
                "UPDATE events SET place = ?1, place_name = ?2 WHERE delivery = ?3 AND account = ?4 \
                 AND first IS NULL AND (place, place_name) IS NOT (?1, ?2)",
            )?;
            places.iter().try_for_each(|(key, place)| {
                update.execute(params![place.as_str(), place.name(), key.cast_signed(), account]).map(drop)
            })
        })
    }
}

struct Appender<'c> {
    connection: &'c Connection,
    insert_event: Statement<'c>,
    insert_details: Statement<'c>,
    next_id: i64,
    /// The rows of each message that a stray lesson is about, oldest first.
    strays: AHashMap<[u8; 16], Vec<RowId>>,
}

impl<'c> Appender<'c> {
    fn new(connection: &'c Connection) -> rusqlite::Result<Self> {
        Ok(Self {
            connection,
            insert_event: connection
                .prepare(&format!("INSERT INTO events VALUES (?{})", ", ?".repeat(32)))?,
            insert_details: connection.prepare("INSERT INTO details VALUES (?, ?, ?, ?)")?,
            next_id: connection.query_row("SELECT next_id FROM counter", [], |row| row.get(0))?,
            strays: AHashMap::new(),
        })
    }

    fn find_strays(&mut self, rows: &[NewRow]) -> rusqlite::Result<()> {
        self.strays =
            rows.iter().filter_map(NewRow::stray_lesson).map(|identity| (identity, Vec::new())).collect();
        if self.strays.is_empty() {
            return Ok(());
        }
        let mut newest =
            self.connection.prepare("SELECT identity, id FROM events WHERE id >= ? AND (standing IS NOT NULL OR first IS NOT NULL) ORDER BY id")?;
        let mut found = newest.query([self.next_id.saturating_sub(ROWS_SEARCHED)])?;
        while let Some(row) = found.next()? {
            if let Some(ids) = self.strays.get_mut(&row.get::<_, [u8; 16]>(0)?) {
                ids.push(RowId(row.get(1)?));
            }
        }
        Ok(())
    }

    /// Any earlier row of the new row's message.
    fn related(&self, new: &NewRow) -> rusqlite::Result<Option<Row>> {
        if let Some(sequel) = &new.sequel {
            return lookup::row(self.connection, sequel.of);
        }
        if let Some(delivery) = new.actor.delivery {
            let sql = format!("{} WHERE delivery = ? AND account = ? ORDER BY id DESC LIMIT 1", Row::SELECT);
            let key = params![delivery.cast_signed(), new.actor.account];
            return self.connection.query_row(&sql, key, Row::read).optional();
        }
        // One message may have gone to many users. The teacher's own copy comes before one of the site's.
        let mut of_site = None;
        for &id in
            new.stray_lesson().and_then(|identity| self.strays.get(&identity)).into_iter().flatten().rev()
        {
            match lookup::row(self.connection, id)? {
                Some(row) if row.actor.user == new.actor.user => return Ok(Some(row)),
                row => of_site = of_site.or(row.filter(|row| !row.has_own_model)),
            }
        }
        Ok(of_site)
    }

    /// The new row's draft, with what it lacks taken from the latest row. `None` if neither knows the message.
    fn completed<'e>(
        &self,
        new: &'e NewRow,
        latest: Option<&Row>,
    ) -> rusqlite::Result<Option<Cow<'e, Known>>> {
        let own = new.draft.0.as_deref();
        let Some(latest) = latest.filter(|_| own.is_none_or(|own| own.judgement.is_none())) else {
            return Ok(own.map(Cow::Borrowed));
        };
        let (grounds, sample) = lookup::details(self.connection, latest.id)?;
        let judgement = latest.judgement.clone().map(|judgement| (judgement, grounds));
        Ok(Some(Cow::Owned(match own {
            Some(own) => Known { judgement, transport: latest.transport.clone(), ..own.clone() },
            None => Known {
                identity: crate::features::identity::MessageId(latest.identity),
                headers: latest.headers.clone(),
                transport: latest.transport.clone(),
                judgement,
                sample,
                label: new.sequel.as_ref().and_then(|sequel| sequel.label_before.clone()),
                is_for_site: !new.sequel.as_ref().map_or(latest.has_own_model, |sequel| sequel.has_own_model),
            },
        })))
    }

    fn add(&mut self, new: &NewRow) -> rusqlite::Result<()> {
        let related = self.related(new)?;
        // The first row may have expired, and this one then takes its place.
        let life = related.as_ref().map(|row| lookup::life(self.connection, row)).transpose()?.flatten();
        let latest = life.as_ref().map(Life::latest).or(related.as_ref());
        let Some(known) = self.completed(new, latest)? else { return Ok(()) };
        let judgement = known.judgement.as_ref().map(|(judgement, _)| judgement);
        if latest.is_some_and(|latest| is_repeat(latest, new, judgement)) {
            return Ok(());
        }
        let id = RowId(self.next_id);
        self.next_id = self.next_id.saturating_add(1);
        self.insert(id, life.as_ref().map(|life| life.first.id), new, &known)?;
        life.map_or(Ok(()), |life| self.sum_up(life, id))?;
        self.strays.get_mut(&known.identity.0).into_iter().for_each(|ids| ids.push(id));
        self.tell_watcher(new)
    }

    /// Brings a message's first row up to date with the row that was just added.
    fn sum_up(&self, mut life: Life, id: RowId) -> rusqlite::Result<()> {
        let Some(row) = lookup::row(self.connection, id)? else { return Ok(()) };
        if let (Action::TookBack(_), Some(lesson)) = (&row.action, life.correction().map(|lesson| lesson.id))
        {
            self.connection.execute("UPDATE events SET taken_back = 1 WHERE id = ?", [lesson.0])?;
            let rows = [&mut life.first].into_iter().chain(&mut life.later);
            rows.for_each(|row| row.is_taken_back |= row.id == lesson);
        }
        let place = row.action.place().or(life.first.place.take().filter(|_| row.action != Action::Released));
        life.later.push(row);
        let standing = life.first.standing.map(|_| life.standing().as_str());
        let (word, name) = (place.as_ref().map(Place::as_str), place.as_ref().and_then(Place::name));
        let update = "UPDATE events SET standing = ?, place = ?, place_name = ?, latest = ? WHERE id = ?";
        self.connection.execute(update, params![standing, word, name, id.0, life.first.id.0]).map(drop)
    }

    fn insert(
        &mut self,
        id: RowId,
        first: Option<RowId>,
        new: &NewRow,
        known: &Known,
    ) -> rusqlite::Result<()> {
        let (NewRow { actor, action, .. }, Known { headers, transport, .. }) = (new, known);
        let (judgement, grounds) = known.judgement.as_ref().map(|(one, grounds)| (one, grounds)).unzip();
        let user = actor.user.as_ref().map(ToString::to_string);
        let step = Step { action, via: actor.via, judgement, label_before: known.label.as_ref() };
        let has_standing = first.is_none() && !is_outgoing(action, transport);
        let place =
            action.place().or((*action == Action::Kept).then_some(Place::Inbox)).filter(|_| first.is_none());
        let taught_by =
            || new.sequel.as_ref().map_or_else(|| actor.name(), |sequel| sequel.taught_by.clone());
        self.insert_event.execute(params![
            id.0,
            new.time.seconds(),
            has_standing.then(|| life::standing([step]).as_str()),
            fold(searched_text(headers, transport, user.as_deref())),
            first.map(|first| first.0),
            None::<i64>,
            known.identity.0,
            actor.via.as_str(),
            actor.account,
            actor.delivery.map(u64::cast_signed),
            user,
            actor.user.is_some() && !known.is_for_site,
            headers.from,
            headers.sender,
            headers.recipients,
            headers.subject,
            headers.message_id,
            judgement.map(Judgement::word),
            judgement.map(|judgement| judgement.score),
            judgement.map(|judgement| judgement.is_unsure),
            judgement.map(|judgement| &judgement.reason),
            action.as_str(),
            action.label().map(Label::as_str).or(action.folder()),
            action.is_lesson().then(taught_by).flatten(),
            known.label.as_ref().filter(|_| action.is_lesson()).map(Label::as_str),
            new.days,
            transport.queue_id,
            transport.client,
            transport.envelope_from,
            transport.login,
            place.as_ref().map(Place::as_str),
            place.as_ref().and_then(Place::name),
            None::<bool>,
        ])?;
        let (findings, clues) = grounds.map_or(("[]", None), |one| (&*one.findings, one.clues.as_deref()));
        self.insert_details.execute(params![id.0, findings, known.sample, clues]).map(drop)
    }

    fn tell_watcher(&self, NewRow { actor, action, time, .. }: &NewRow) -> rusqlite::Result<()> {
        if let (Via::Correct | Via::Web, Some(delivery), Action::Learned(label) | Action::TookBack(label)) =
            (actor.via, actor.delivery, action)
        {
            let is_taken_back = matches!(action, Action::TookBack(_));
            self.connection.execute(
                "INSERT INTO corrections SELECT max(?, coalesce(max(time), 0) + 1), ?, ?, ?, ? FROM corrections",
                params![time.0.cast_signed(), actor.account, delivery.cast_signed(), label.as_str(), is_taken_back],
            )?;
        }
        Ok(())
    }

    fn finish(self) -> rusqlite::Result<()> {
        self.connection.execute("UPDATE counter SET next_id = ?", [self.next_id]).map(drop)
    }
}

/// A watcher judges unread mail again after each lesson, which is news only if the verdict changes. After a kill it
/// may also report its last step again.
fn is_repeat(latest: &Row, new: &NewRow, judgement: Option<&Judgement>) -> bool {
    let gist = |judgement: &Judgement| (judgement.is_spam(), judgement.is_unsure);
    new.actor.via == Via::Watch
        && latest.action == new.action
        && (new.action != Action::Kept || latest.judgement.as_ref().map(gist) == judgement.map(gist))
}
