-- The tables of store format 4. A migration in database.py makes them of an earlier format's.
-- Blobs are MessagePack behind a CRC-32, unless noted. The group '' is the one of an ungrouped run,
-- and the query '' that of a run without named ones.

CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL);

CREATE TABLE groups (name TEXT PRIMARY KEY, standing BLOB NOT NULL, alerts BLOB);

-- A copy of each of a group's windows (a header, then its transactions), and the batches added since.
CREATE TABLE journal (
    number INTEGER PRIMARY KEY,
    grp TEXT NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('header', 'kept', 'added')),
    body BLOB NOT NULL
);
CREATE INDEX journal_by_group ON journal (grp, number);

-- Bodies are the messages' JSON; those of snapshots are compressed with zlib.
CREATE TABLE snapshots (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL,
    grp TEXT NOT NULL,
    patterns INTEGER NOT NULL,
    body BLOB NOT NULL,
    followed BLOB, -- The sales of its bundles, and of those that earlier snapshots listed.
    query TEXT NOT NULL DEFAULT ''
);
CREATE INDEX snapshots_by_group ON snapshots (grp, query, number);
CREATE INDEX snapshots_by_query ON snapshots (query, number);

CREATE TABLE alerts (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    grp TEXT NOT NULL,
    body BLOB NOT NULL,
    query TEXT NOT NULL DEFAULT ''
);
CREATE INDEX alerts_by_group ON alerts (grp, query, number);
CREATE INDEX alerts_by_query ON alerts (query, number);

CREATE TABLE outbox (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    route TEXT NOT NULL,
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    grp TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX outbox_by_route ON outbox (route, number);
