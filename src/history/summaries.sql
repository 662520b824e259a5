-- What follows from the rows, and is kept ready so that the page need not read them all.
CREATE INDEX put_aside ON events (id) WHERE place IN ('junk', 'held');

-- Messages by the quarter of an hour in which they came. In every time zone, a day starts on such a quarter.
CREATE TABLE counts (
    quarter INTEGER NOT NULL,   -- Quarters of an hour since 1970.
    standing TEXT NOT NULL,
    in_junk INTEGER NOT NULL,
    messages INTEGER NOT NULL,
    PRIMARY KEY (quarter, standing, in_junk)
) WITHOUT ROWID;
INSERT INTO counts SELECT time / 900, standing, place IS 'junk', count(*) FROM events WHERE standing IS NOT NULL GROUP BY 1, 2, 3;

CREATE TRIGGER count_new AFTER INSERT ON events WHEN new.standing IS NOT NULL BEGIN
    INSERT INTO counts VALUES (new.time / 900, new.standing, new.place IS 'junk', 1)
        ON CONFLICT DO UPDATE SET messages = messages + 1;
END;
CREATE TRIGGER count_changed AFTER UPDATE OF time, standing, place ON events WHEN old.standing IS NOT NULL BEGIN
    UPDATE counts SET messages = messages - 1
        WHERE (quarter, standing, in_junk) = (old.time / 900, old.standing, old.place IS 'junk');
    INSERT INTO counts VALUES (new.time / 900, new.standing, new.place IS 'junk', 1)
        ON CONFLICT DO UPDATE SET messages = messages + 1;
END;
CREATE TRIGGER count_deleted AFTER DELETE ON events WHEN old.standing IS NOT NULL BEGIN
    UPDATE counts SET messages = messages - 1
        WHERE (quarter, standing, in_junk) = (old.time / 900, old.standing, old.place IS 'junk');
END;
