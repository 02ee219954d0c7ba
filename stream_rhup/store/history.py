"""Past snapshots and alerts, for `history` and the dashboard."""

import re
import zlib
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from ..model import Alert, Snapshot, read_snapshot, to_json
from .ages import Age, newest_transaction_at
from .database import Database
from .sqlite_file import encode_blob

PATTERNS_KEPT = 10_000
_ALERTS_KEPT = 1_000
_BUNDLES_FOLLOWED = 300

Sales = Mapping[tuple[str, ...], tuple[int, Decimal]]  # A support and a utility, by set of items.


class Kept(NamedTuple):
    """A stored snapshot. Numbers rise across all groups, and are never used again."""

    number: int
    pattern_count: int  # The snapshot holds the best PATTERNS_KEPT of them.
    snapshot: Snapshot


class History:
    """The newest snapshots and alerts of each query and group. Any thread may read them.

    It reads those of one `query`, or of all. As a query or a group, None means all, and "" is the
    only one of a run without named queries or groups.
    """

    def __init__(self, database: Database, query: str | None = None) -> None:
        self._database, self._query = database, query
        self._query_column = "query" if database.format >= 4 else "''"

    def of_query(self, query: str | None) -> "History":
        return History(self._database, query)

    def add(
        self,
        snapshot: Snapshot,
        pattern_count: int,
        alerts: list[Alert],
        keep: int,
        sales: Sales | None = None,
    ) -> None:
        """Store a snapshot and its alerts, and trim the group's snapshots to the newest `keep`.

        Call it inside a transaction. `sales` has the support and utility, in this snapshot's
        window, of the bundles from `recently_listed`.
        """
        listed = {tuple(b.items): (b.support, b.utility) for b in snapshot.bundles}
        followed = [*(listed | dict(sales or {})).items()][:_BUNDLES_FOLLOWED]
        execute, group = self._database.execute, snapshot.group or ""
        query = snapshot.query.name or ""
        body = zlib.compress(to_json(snapshot), 1)
        execute(
            "INSERT INTO snapshots VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            snapshot.id,
            group,
            pattern_count,
            body,
            encode_blob(followed) if followed else None,
            query,
        )
        self._trim("snapshots", group, query, keep)
        for alert in alerts:
            execute("INSERT INTO alerts VALUES (NULL, ?, ?, ?)", group, to_json(alert), query)
        if alerts:
            self._trim("alerts", group, query, _ALERTS_KEPT)

    def recently_listed(self, group: str) -> list[list[str]]:
        """The bundles of the group's newest snapshots, those of the newest first."""
        return [
            list(items) for number in self.newest_numbers(group, 1) for items in self.sales(number)
        ]

    def sales(self, number: int) -> Sales:
        """The sales, in a snapshot's window, of its bundles and of earlier snapshots' bundles."""
        column = "followed" if self._database.format >= 3 else "NULL"
        rows = self._database.execute(f"SELECT {column} FROM snapshots WHERE number = ?", number)
        kind = list[tuple[tuple[str, ...], tuple[int, Decimal]]]
        return dict(self._database.decode_blob(rows[0][0], kind)) if rows and rows[0][0] else {}

    def groups(self) -> list[str]:
        where, values = self._where(None)
        rows = self._database.execute(f"SELECT DISTINCT grp FROM snapshots {where}", *values)
        return [name for (name,) in rows]

    def queries(self) -> list[str]:
        """The names of all queries that have a snapshot."""
        rows = self._database.execute(f"SELECT DISTINCT {self._query_column} FROM snapshots")
        return sorted(name for (name,) in rows)

    def ages(self, group: str | None) -> list[Age]:
        """The age of one group, or of all by name. Groups without a snapshot are left out."""
        ages = []
        for name in sorted(self.groups()) if group is None else [group]:
            if self.newest_numbers(name, 1):
                newest = newest_transaction_at(self._database, name)
                ends = (kept.snapshot.window.end for kept in self.newest(name, 1))
                ages.append(Age.of(name, newest or next(ends, None)))
        return ages

    def newest_numbers(self, group: str | None, limit: int) -> list[int]:
        """The numbers of the newest snapshots, newest first. None means all groups."""
        return [number for (number,) in self._newest("number", "snapshots", group, limit)]

    def newest(self, group: str | None, limit: int) -> Iterator[Kept]:
        # The service may trim the oldest while this reads.
        return filter(None, map(self.get, self.newest_numbers(group, limit)))

    def get(self, number: int) -> Kept | None:
        rows = self._database.execute(
            "SELECT patterns, body FROM snapshots WHERE number = ?", number
        )
        if not rows:
            return None
        try:
            return Kept(number, rows[0][0], read_snapshot(zlib.decompress(rows[0][1])))
        except (zlib.error, msgspec.DecodeError) as error:
            raise self._database.damaged(f"snapshot {number}: {error}") from None

    def find(self, reference: str, group: str | None) -> Kept | None:
        """By "latest" in the group, by number, or by the start of an id."""
        if reference == "latest":
            return next(self.newest(group, 1), None)
        if re.fullmatch(r"[0-9]{1,18}", reference) and (kept := self.get(int(reference))):
            return kept
        if not re.fullmatch(r"[0-9a-f]{6,32}", reference):
            return None
        rows = self._database.execute(
            "SELECT number FROM snapshots WHERE id GLOB ?", reference + "*"
        )
        return self.get(rows[0][0]) if len(rows) == 1 else None

    def alerts(self, group: str | None, limit: int) -> list[Alert]:
        try:
            rows = self._newest("body", "alerts", group, limit)
            return [msgspec.json.decode(body, type=Alert) for (body,) in rows]
        except (msgspec.DecodeError, ValueError) as error:
            raise self._database.damaged(f"an alert: {error}") from None

    def _newest(self, column: str, table: str, group: str | None, limit: int) -> list[Any]:
        where, values = self._where(group)
        query = f"SELECT {column} FROM {table} {where} ORDER BY number DESC LIMIT ?"
        return self._database.execute(query, *values, limit)

    def _where(self, group: str | None) -> tuple[str, list[str]]:
        wanted = {"grp": group, self._query_column: self._query}
        given = {f"{column} = ?": value for column, value in wanted.items() if value is not None}
        return "WHERE " * bool(given) + " AND ".join(given), [*given.values()]

    def _trim(self, table: str, group: str, query: str, keep: int) -> None:
        own = f"FROM {table} WHERE grp = ?1 AND query = ?2"
        last_to_go = f"SELECT number {own} ORDER BY number DESC LIMIT 1 OFFSET ?3"
        self._database.execute(f"DELETE {own} AND number <= ({last_to_go})", group, query, keep)
