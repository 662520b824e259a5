//! Takes back the watcher's own moves, and teaches nothing.
//!
//! A running watcher holds the journal, so it is asked to do that itself. Each asker has a row of its own in the
//! journal's table of requests, and the watcher answers in it.

use super::Watcher;
use super::clock::HostTime;
use super::journal::Database;
use super::life::{Class, Event};
use crate::error::Result;
use crate::time::Time;
use rusqlite::OptionalExtension;
use std::path::Path;
use std::time::Duration;

/// An asker gives up after so long, and does not expect its request to be carried out later.
pub const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Default)]
pub struct Undone {
    pub messages: usize,
    /// Those of them whose wait had ended, so that the model has them as spam.
    pub learned: usize,
}

/// It is withdrawn when it is dropped.
pub struct Request {
    database: Database,
    id: i64,
}

impl Request {
    pub fn make(journal: &Path, since: Time) -> Result<Self> {
        let database = Database::open(journal)?;
        let times = [Time::now(), since].map(|time| time.0.cast_signed());
        let id = database
            .with(|sql| sql.prepare("INSERT INTO requests (asked, since) VALUES (?, ?)")?.insert(times))?;
        Ok(Self { database, id })
    }

    pub fn answer(&self) -> Result<Option<Undone>> {
        let query = "SELECT messages, learned FROM requests WHERE id = ? AND messages IS NOT NULL";
        let counts =
            self.database.with(|sql| sql.query_row(query, [self.id], |row| row.try_into()).optional())?;
        Ok(counts.map(|(messages, learned): (u32, u32)| Undone {
            messages: messages as usize,
            learned: learned as usize,
        }))
    }
}

impl Drop for Request {
    fn drop(&mut self) {
        let _ = self.database.with(|sql| sql.execute("DELETE FROM requests WHERE id = ?", [self.id]));
    }
}

impl Watcher<'_> {
    pub(super) fn answer_undo(&mut self) -> Result<()> {
        let Some(database) = self.journal.database.clone() else { return Ok(()) };
        let query =
            "SELECT id, since FROM requests WHERE messages IS NULL AND abs(asked - ?) < ? ORDER BY id";
        let recent = [self.journal.now().time.0.cast_signed(), PATIENCE.as_micros() as i64];
        let requests: Vec<(i64, i64)> =
            database.with(|sql| sql.prepare(query)?.query_map(recent, |row| row.try_into())?.collect())?;
        for (id, since) in requests {
            let Undone { messages, learned } = self.undo_moves(Time(since.cast_unsigned()))?;
            let update = "UPDATE requests SET messages = ?, learned = ? WHERE id = ?";
            database.with(|sql| sql.execute(update, [messages as i64, learned as i64, id]))?;
        }
        Ok(())
    }

    pub(super) fn undo(&mut self, now: HostTime, since: Time) -> Result<Undone> {
        let undone = self.keeping_progress(now, |watcher| watcher.undo_moves(since))?;
        self.trouble().map_or(Ok(undone), Err)
    }

    /// Only what is still where the watcher put it comes back.
    fn undo_moves(&mut self, since: Time) -> Result<Undone> {
        self.look()?;
        let mut moved = self.all_lives(|life| life.was_moved_since(since));
        moved.iter().for_each(|&delivery| self.journal.record(delivery, Event::Undone));
        self.carry_out_moves()?;
        self.journal.commit()?;
        moved.retain(|delivery| !self.refused.contains_key(delivery));
        let lives = moved.iter().filter_map(|&delivery| self.journal.life(delivery));
        Ok(Undone {
            messages: moved.len(),
            learned: lives.filter(|life| life.is_learned_as(Class::Spam)).count(),
        })
    }
}
