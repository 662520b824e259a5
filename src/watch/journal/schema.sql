-- Format 3 of the watcher's journal; formats 1 and 2 were no databases. A change needs a new version and a migration.
-- Keys are 64-bit hashes, and each `value` is the bincode of the type that is named beside it.
PRAGMA application_id = 0x73706c77;
PRAGMA user_version = 3;

-- The record: all that has happened to each message, in order.
CREATE TABLE events (
    sequence INTEGER PRIMARY KEY,
    delivery INTEGER NOT NULL,
    tick INTEGER NOT NULL,      -- Microseconds on the clock by which mail waits.
    time INTEGER NOT NULL,      -- Microseconds since 1970, by the host's calendar.
    name TEXT NOT NULL,
    value BLOB NOT NULL         -- Event
);
CREATE INDEX events_by_delivery ON events (delivery);

-- The counts follow from a message's events, and are kept so that `status` need not read those.
CREATE TABLE messages (
    delivery INTEGER PRIMARY KEY,
    sender INTEGER,
    fingerprint INTEGER,
    moved INTEGER NOT NULL,
    sorted INTEGER NOT NULL,
    rescued INTEGER NOT NULL,
    missed INTEGER NOT NULL
);

-- The hashes from which a message that waits in Junk can be learned once it is deleted.
CREATE TABLE samples (delivery INTEGER PRIMARY KEY, sample BLOB NOT NULL);

-- The last listing of each folder.
CREATE TABLE folders (folder INTEGER PRIMARY KEY, value BLOB NOT NULL);  -- FolderFacts
CREATE TABLE copies (
    folder INTEGER NOT NULL,
    key INTEGER NOT NULL,
    value BLOB NOT NULL,        -- KnownCopy
    PRIMARY KEY (folder, key)
) WITHOUT ROWID;

CREATE TABLE facts (only INTEGER PRIMARY KEY CHECK (only = 1), value BLOB NOT NULL);  -- Facts

-- What `undo` asks of a running watcher, which fills in the last two.
CREATE TABLE requests (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    asked INTEGER NOT NULL,
    since INTEGER NOT NULL,
    messages INTEGER,
    learned INTEGER
);
