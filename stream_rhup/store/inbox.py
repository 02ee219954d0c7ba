"""Records that have been acknowledged to their senders, and that the store has yet to take.

The inbox is a separate file, so that no answer waits for a search or for the store's commits.
"""

import time
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..connector import Fetched
from .sqlite_file import SqliteFile, encode_blob

DAYS_REMEMBERED = 7
_BYTES_PER_FETCH, _RECORDS_PER_FETCH = 16 * 2**20, 10_000

Record = tuple[bytes | None, bytes | None]  # A key and a value. A deletion has only the key.
Receipt = Literal["stored", "repeated", "repeated with another body"]


class Delivery(NamedTuple):
    """One request. Without an `id`, a repeat of it is stored again."""

    records: Sequence[Record]
    id: bytes | None = None
    checksum: int = 0


class Inbox(SqliteFile):
    """A queue with offsets, like a partition. One process writes it, and another may read."""

    file_name, schema_name, newest_format = "inbox.sqlite", "inbox.sql", 1
    waiting_bytes = _end = _time = 0  # Only the writing process keeps these up to date.

    def resume(self, offset: int) -> None:
        """Prepare for writing. `offset` is the next one that the store will read."""
        self.execute("PRAGMA secure_delete = ON")  # A webhook has names and addresses.
        ((size,),) = self.execute("SELECT sum(length(body)) FROM records")
        self._end, self.waiting_bytes = max(self.end_offset(), offset), size or 0

    def end_offset(self) -> int:
        """The offset after the newest record, or 0 if the inbox is empty."""
        return self.execute("SELECT max(next) FROM records")[0][0] or 0

    def put(self, deliveries: Sequence[Delivery]) -> list[Receipt]:
        """Store the deliveries in one commit. Records get strictly rising arrival times."""
        now, records = max(_now(), self._time), list[Record]()
        with self._mutex:
            with self.transaction():
                receipts = [self._receipt(delivery, now) for delivery in deliveries]
                for delivery, receipt in zip(deliveries, receipts, strict=True):
                    records += delivery.records if receipt == "stored" else ()
                end, body = self._end + len(records), encode_blob(records) if records else b""
                if records:
                    self.execute("INSERT INTO records VALUES (?, ?, ?)", end, now, body)
            self._end, self._time = end, now + len(records)
            self.waiting_bytes += len(body)
        return receipts

    def fetch(self, offset: int) -> Fetched | None:
        """The oldest records from this offset on."""
        after, last, size = "FROM records WHERE next > ?", offset, 0
        for last, length in self.execute(f"SELECT next, length(body) {after} LIMIT 5000", offset):
            if (size := size + length) > _BYTES_PER_FETCH or last - offset >= _RECORDS_PER_FETCH:
                break
        found = []
        for end, first_time, body in self.execute(f"SELECT * {after} AND next <= ?", offset, last):
            records = self.decode_blob(body, list[Record])
            first = end - len(records)
            found += [
                (first + n, (first_time + n) / 1000, *records[n])
                for n in range(max(offset - first, 0), len(records))
            ]
        if not found:
            return None
        offsets, times, keys, values = zip(*found, strict=True)
        return Fetched(values, offsets, last, keys=keys, timestamps_ms=times)

    def release(self, offset: int) -> None:
        """Drop the records before this offset, and the ids that no sender will try again."""
        cutoff = _now() - DAYS_REMEMBERED * 86_400 * 10**6
        first_kept = "SELECT number FROM deliveries WHERE time > ? ORDER BY number LIMIT 1"
        with self._mutex:
            with self.transaction():
                rows = "FROM records WHERE next <= ?"
                ((size,),) = self.execute(f"SELECT sum(length(body)) {rows}", offset)
                self.execute(f"DELETE {rows}", offset)
                self.execute(f"DELETE FROM deliveries WHERE number < ({first_kept})", cutoff)
            self.waiting_bytes -= size or 0
            # The write-ahead log would keep the deleted records until it is overwritten.
            if not self.waiting_bytes:
                # Senders must not wait while a backup reads the file.
                self.execute("PRAGMA busy_timeout = 20")
                self.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _receipt(self, delivery: Delivery, now: int) -> Receipt:
        _, id, checksum = delivery
        if id is None:
            return "stored"
        if known := self.execute("SELECT checksum FROM deliveries WHERE id = ?", id):
            return "repeated" if known[0][0] == checksum else "repeated with another body"
        self.execute("INSERT INTO deliveries VALUES (NULL, ?, ?, ?)", id, checksum, now)
        return "stored"


def _now() -> int:
    return time.time_ns() // 1000
