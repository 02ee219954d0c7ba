"""Windows on disk. Replaying its batches rebuilds a window, late and replaced orders too."""

from itertools import pairwise
from typing import Any

import numpy as np
from msgspec import Struct

from ..units import NO_TIME
from ..window.batch import Batch, Details
from ..window.memory import Memory
from ..window.rolling import Window
from .database import Database
from .sqlite_file import encode_blob

_PER_ROW, _PER_SHARED_ROW = 10_000, 1_000  # Transactions.
_LEAST_COMPACTION_BYTES = 20_000
_COLUMNS = {"times": "<i8", "whole": "?", "sizes": "<i8", "items": "<i4", "utilities": "<i8"}


class _StoredBatch(Struct):
    ids: list[str]
    names: list[str]
    labels: dict[str, str]
    columns: dict[str, bytes]
    expired_at: int = NO_TIME  # If set, the batch is empty, and stands for `Window.expire`.
    details: list[Details | None] | None = None
    units: list[str] | None = None
    customers: bytes | None = None
    categories: dict[str, str] = {}
    # If set, the batch is empty, and stands for this range of places in the first window.
    shared: tuple[int, int] | None = None


class Journal:
    """Stores each group's windows as a full copy, and the changes that were made since.

    All windows take the same changes, and the others refer to the first for the transactions that
    they share with it, so a record is stored once. `load` returns them as they were at the last
    `extend` or `compact`. Call the methods that write inside a transaction.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._room: dict[str, int] = {}  # Bytes that may be added before the next compaction.

    def load(self, group: str) -> list[Window]:
        rows = self._database.execute(
            "SELECT number, kind, length(body) FROM journal WHERE grp = ? ORDER BY number", group
        )
        if not rows or rows[0][1] != "header":
            raise self._database.damaged("a window has lost its header")
        windows: list[Window] = []
        headers = [place for place, row in enumerate(rows) if row[1] == "header"]
        for header, end in pairwise([*headers, len(rows)]):
            kept = (
                self._read(n, _StoredBatch) for n, kind, _ in rows[header:end] if kind == "kept"
            )
            batches = (
                windows[0].export(*own.shared) if own.shared else _batch(own) for own in kept
            )
            windows.append(Window.restore(self._read(rows[header][0], Memory), batches))
        for stored in (self._read(n, _StoredBatch) for n, kind, _ in rows if kind == "added"):
            for window in windows:
                if stored.expired_at == NO_TIME:
                    window.add(_batch(stored))
                else:
                    window.expire(stored.expired_at)
        self._room[group] = _LEAST_COMPACTION_BYTES + sum(
            -size if kind == "added" else 2 * size for _, kind, size in rows
        )
        return windows

    def extend(self, group: str, windows: list[Window], changes: list[Batch | int]) -> None:
        """Record the batches that the windows have taken, and the times given to their `expire`.

        Once the changes are twice the size of the copy, it writes a new copy instead.
        """
        if self._database.folder is None:
            return
        if self._room.get(group, 0) <= 0:
            self.compact(group, windows)
            return
        for change in changes:
            self._room[group] -= self._write(group, "added", _stored(change))

    def compact(self, group: str, windows: list[Window]) -> None:
        """Replace the group's rows with a full copy of the windows. The fullest comes first."""
        self.forget(group)
        first, size = windows[0], 0
        for window in windows:
            size += self._write(group, "header", window.memory)
            for batch in window.exports(_PER_ROW if window is first else _PER_SHARED_ROW):
                shared = None if window is first else _places_in(first, batch)
                size += self._write(
                    group, "kept", _empty(shared=shared) if shared else _stored(batch)
                )
        self._room[group] = _LEAST_COMPACTION_BYTES + 2 * size

    def forget(self, group: str) -> None:
        self._database.execute("DELETE FROM journal WHERE grp = ?", group)
        self._room.pop(group, None)

    def _write(self, group: str, kind: str, value: object) -> int:
        body = encode_blob(value)
        self._database.execute("INSERT INTO journal VALUES (NULL, ?, ?, ?)", group, kind, body)
        return len(body)

    def _read(self, number: int, kind: type[Any]) -> Any:
        ((body,),) = self._database.execute("SELECT body FROM journal WHERE number = ?", number)
        return self._database.decode_blob(body, kind)


def _places_in(window: Window, batch: Batch) -> tuple[int, int] | None:
    """The range of places at which the window holds exactly these transactions, if any."""
    if (begin := window.place_of(batch.ids[0])) is None:
        return None
    own = window.export(begin, end := begin + len(batch))

    def columns(batch: Batch) -> list[Any]:
        items = np.array(batch.names, object)[batch.items]
        return [batch.times, batch.sizes, batch.utilities, batch.customer_hashes, items]

    is_same = own.ids == batch.ids and all(map(np.array_equal, columns(own), columns(batch)))
    return (begin, end) if is_same else None


def _empty(**meaning: Any) -> _StoredBatch:
    return _StoredBatch([], [], {}, dict.fromkeys(_COLUMNS, b""), **meaning)


def _batch(stored: _StoredBatch) -> Batch:
    columns = {name: np.frombuffer(stored.columns[name], dtype) for name, dtype in _COLUMNS.items()}
    return Batch(
        ids=stored.ids,
        names=stored.names,
        labels=stored.labels,
        details=stored.details,
        units=stored.units,
        customers=np.frombuffer(stored.customers, "<i8") if stored.customers else None,
        categories=stored.categories,
        **columns,
    )


def _stored(change: Batch | int) -> _StoredBatch:
    if not isinstance(change, Batch):
        return _empty(expired_at=change)
    columns = {
        name: getattr(change, name).astype(dtype, copy=False).tobytes()
        for name, dtype in _COLUMNS.items()
    }
    return _StoredBatch(
        ids=change.ids,
        names=change.names,
        labels=change.labels,
        columns=columns,
        details=change.details,
        units=change.units,
        customers=None if change.customers is None else change.customers.astype("<i8").tobytes(),
        categories=change.categories,
    )
