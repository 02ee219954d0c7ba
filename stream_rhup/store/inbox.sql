-- The tables of the inbox, in its format 1. Times are microseconds since 1970.

-- A row is one commit's records, as MessagePack behind a CRC-32. Their offsets end before `next`,
-- and their times rise by 1 from `time`.
CREATE TABLE records (next INTEGER PRIMARY KEY, time INTEGER NOT NULL, body BLOB NOT NULL);

-- Hashes of the ids of the deliveries that have been taken, with a checksum of each body.
CREATE TABLE deliveries (
    number INTEGER PRIMARY KEY,
    id BLOB NOT NULL UNIQUE,
    checksum INTEGER NOT NULL,
    time INTEGER NOT NULL
);
