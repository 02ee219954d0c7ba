"""Windows on disk. Replaying its batches rebuilds a window, late and replaced orders too."""

from typing import Any

import numpy as np
from msgspec import Struct

from ..units import NO_TIME
from ..window.batch import Batch, Details
from ..window.memory import Memory
from ..window.rolling import Window
from .database import Database
from .sqlite_file import encode_blob

_TRANSACTIONS_PER_ROW = 10_000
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


class Journal:
    """Stores each group's window as a full copy, and the changes that were made since.

    `load` returns the window as it was at the last `extend` or `compact`. Call the methods that
    write inside a transaction.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._room: dict[str, int] = {}  # Bytes that may be added before the next compaction.

    def load(self, group: str) -> Window:
        rows = self._database.execute(
            "SELECT number, kind, length(body) FROM journal WHERE grp = ? ORDER BY number", group
        )
        if not rows or rows[0][1] != "header":
            raise self._database.damaged("a window has lost its header")
        kept = (_batch(self._read(n, _StoredBatch)) for n, kind, _ in rows if kind == "kept")
        window = Window.restore(self._read(rows[0][0], Memory), kept)
        for stored in (self._read(n, _StoredBatch) for n, kind, _ in rows if kind == "added"):
            if stored.expired_at == NO_TIME:
                window.add(_batch(stored))
            else:
                window.expire(stored.expired_at)
        self._room[group] = _LEAST_COMPACTION_BYTES + sum(
            -size if kind == "added" else 2 * size for _, kind, size in rows
        )
        return window

    def extend(self, group: str, window: Window, changes: list[Batch | int]) -> None:
        """Record the batches that the window has taken, and the times given to its `expire`.

        It compacts once they outgrow the copy.
        """
        if self._database.folder is None:
            return
        if self._room.get(group, 0) <= 0:
            self.compact(group, window)
            return
        for change in changes:
            self._room[group] -= self._write(group, "added", _stored(change))

    def compact(self, group: str, window: Window) -> None:
        """Replace the group's rows with a full copy of the window."""
        self.forget(group)
        size = self._write(group, "header", window.memory)
        for begin in range(0, window.paused + len(window), _TRANSACTIONS_PER_ROW):
            batch = window.export(begin, begin + _TRANSACTIONS_PER_ROW)
            size += self._write(group, "kept", _stored(batch))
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
        return _StoredBatch([], [], {}, dict.fromkeys(_COLUMNS, b""), expired_at=change)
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
