-- Version 2 of the history. A change needs a new version, and a migration from every earlier one.
PRAGMA application_id = 0x73706c68;
PRAGMA user_version = 2;

-- A row for each verdict, move and lesson.
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time INTEGER NOT NULL,      -- Seconds since 1970.
    standing TEXT,              -- On a message's first row: ham, spam, unsure, missed or rescued, as of now.
                                -- Outgoing mail has none.
    folded TEXT NOT NULL,       -- What a search looks in, a field a line, without letter case or accents.
    first INTEGER,              -- On a later row: the message's first row.
    latest INTEGER,             -- On a first row: the message's latest row, if there is another.
    identity BLOB NOT NULL,     -- The hash by which a model knows the message.
    via TEXT NOT NULL,          -- watch, filter, spamd, milter, http, train, correct or web.
    account TEXT,
    delivery INTEGER,           -- The watcher's key for the message.
    user TEXT,
    own_model INTEGER NOT NULL, -- 1 if lessons go to the user's model, and not to the site's.
    from_field TEXT NOT NULL,
    sender TEXT,
    recipients TEXT NOT NULL,
    subject TEXT NOT NULL,
    message_id TEXT NOT NULL,
    verdict TEXT,               -- spam or ham. A row that judged nothing repeats the message's last verdict.
    score REAL,
    unsure INTEGER,
    reason TEXT,
    action TEXT NOT NULL,
    target TEXT,                -- The label of a lesson, or the folder that the message was sorted into.
    taught_by TEXT,
    label_before TEXT,          -- What the model held before a lesson.
    days INTEGER NOT NULL,      -- How long the program that wrote the row was told to keep it.
    queue_id TEXT,
    client TEXT,                -- The IP address that handed the message over.
    envelope_from TEXT,         -- Empty for a bounce.
    login TEXT,                 -- Of the user who sent it.
    place TEXT,                 -- On a first row: inbox, junk, folder, gone or held, as of now.
    place_name TEXT,            -- The name of that folder.
    taken_back INTEGER          -- 1 on a lesson that was taken back.
);
CREATE INDEX events_by_time ON events (time);
CREATE INDEX events_by_delivery ON events (delivery, account) WHERE delivery IS NOT NULL;
CREATE INDEX later_events ON events (first) WHERE first IS NOT NULL;
CREATE INDEX lessons ON events (identity) WHERE action IN ('learned', 'settled', 'forgot');
CREATE INDEX unsure ON events (id) WHERE standing = 'unsure';
CREATE INDEX mistakes ON events (id) WHERE standing IN ('missed', 'rescued');

-- The bulk of each row, kept apart so that a search need not read it.
CREATE TABLE details (
    id INTEGER PRIMARY KEY,
    findings TEXT NOT NULL,     -- A JSON array of objects with name, points and reason.
    sample BLOB NOT NULL,       -- Hashes from which the message can be learned.
    clues TEXT                  -- A JSON object with the nearest spam, and the words that counted.
);

-- The lessons after which a watcher is to move a message.
CREATE TABLE corrections (
    time INTEGER PRIMARY KEY,   -- Microseconds since 1970, and greater than every earlier one.
    account TEXT NOT NULL,
    delivery INTEGER NOT NULL,
    label TEXT NOT NULL,
    taken_back INTEGER          -- 1 if this takes the message's last correction back.
);

-- An id is never given twice, even after every row has expired.
CREATE TABLE counter (next_id INTEGER NOT NULL);
INSERT INTO counter VALUES (1);

-- It seals the digests.
CREATE TABLE secret (bytes BLOB NOT NULL);
INSERT INTO secret VALUES (randomblob(32));
