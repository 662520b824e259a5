//! Deletes the rows that have been kept long enough.

use super::file::History;
use crate::error::Result;
use crate::time::Time;

const USUAL_DAYS: u32 = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retention {
    /// The watcher's default. It spares the rows of a program that was told to keep them for longer.
    Usual,
    Days(u32),
}

impl Retention {
    pub fn days(self) -> u32 {
        match self {
            Self::Usual => USUAL_DAYS,
            Self::Days(days) => days,
        }
    }
}

impl History {
    /// Deletes at most `most` rows, so that no other writer waits long, and returns how many.
    pub fn expire(&self, retention: Retention, most: u32) -> Result<usize> {
        let now = Time::now();
        let before = now.days_earlier(retention.days());
        let ids: Vec<i64> = self.with(|connection| {
            let sql = "SELECT id FROM events WHERE time < ? AND (? OR time + 86400 * days < ?) LIMIT ?";
            let values = (before.seconds(), retention != Retention::Usual, now.seconds(), most);
            connection.prepare(sql)?.query_map(values, |row| row.get(0))?.collect()
        })?;
        if ids.is_empty() {
            return Ok(0);
        }
        self.write(|connection| {
            for table in ["events", "details"] {
                let mut delete = connection.prepare(&format!("DELETE FROM {table} WHERE id = ?"))?;
                ids.iter().try_for_each(|id| delete.execute([id]).map(drop))?;
            }
            connection.execute("DELETE FROM counts WHERE messages <= 0", [])?;
            // The newest stays, so that the next comes after it even if the clock was set back.
            connection.execute(
                "DELETE FROM corrections WHERE time < ? AND time < (SELECT max(time) FROM corrections)",
                [before.0.cast_signed()],
            )?;
            Ok(ids.len())
        })
    }

    /// Until the log is emptied, the text of deleted rows is still on the disk. A reader may put that off.
    pub fn empty_log(&self) {
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
    }
}
