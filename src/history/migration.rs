//! Brings the history of an earlier release to today's schema, in place.

use super::text::fold;
use rusqlite::functions::FunctionFlags;
use rusqlite::{Connection, Transaction, TransactionBehavior};

/// Version 1 did not say where a message lies. Its last move tells, until the watcher has looked.
const FROM_VERSION_1: &str = "
    ALTER TABLE events ADD queue_id TEXT;
    ALTER TABLE events ADD client TEXT;
    ALTER TABLE events ADD envelope_from TEXT;
    ALTER TABLE events ADD login TEXT;
    ALTER TABLE events ADD place TEXT;
    ALTER TABLE events ADD place_name TEXT;
    ALTER TABLE events ADD taken_back INTEGER;
    ALTER TABLE details ADD clues TEXT;
    ALTER TABLE corrections ADD taken_back INTEGER;
    CREATE TABLE secret (bytes BLOB NOT NULL);
    INSERT INTO secret VALUES (randomblob(32));
    DROP TABLE hours;
    UPDATE events SET folded = fold(folded) WHERE length(folded) != octet_length(folded);
    UPDATE events SET (place, place_name) = (
        SELECT CASE WHEN action = 'sorted' THEN 'folder' WHEN action = 'moved' OR target = 'spam' THEN 'junk' ELSE 'inbox' END,
            iif(action = 'sorted', target, NULL)
        FROM events AS move
        WHERE move.delivery = events.delivery AND move.account = events.account AND via = 'watch' AND action != 'settled'
        ORDER BY id DESC LIMIT 1
    ) WHERE delivery IS NOT NULL AND standing IS NOT NULL;
    PRAGMA user_version = 2;";

/// All or nothing. Another program may have done it while this one waited for the lock.
pub(super) fn migrate(connection: &Connection) -> rusqlite::Result<()> {
    connection.create_scalar_function("fold", 1, FunctionFlags::SQLITE_UTF8, |call| call.get(0).map(fold))?;
    let transaction = Transaction::new_unchecked(connection, TransactionBehavior::Immediate)?;
    if transaction.pragma_query_value(None, "user_version", |row| row.get::<_, i32>(0))? == 1 {
        transaction.execute_batch(FROM_VERSION_1)?;
        transaction.execute_batch(include_str!("summaries.sql"))?;
    }
    transaction.commit()
}
