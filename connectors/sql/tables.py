"""The five tables, and the rows that a message becomes."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from stream_rhup.model import Alert, Bundle, Pattern, Snapshot, Trend
from stream_rhup.model.columns import columns_of
from stream_rhup.model.names import distinct_names

Row = dict[str, Any]

_MONEY, _TIME = sa.Numeric(), sa.DateTime(timezone=True)
_LIST = sa.JSON().with_variant(JSONB(), "postgresql")
_TYPES_OF: dict[object, Any] = {
    str: sa.Text,
    int: sa.BigInteger,
    float: sa.Double,
    bool: sa.Boolean,
    Decimal: _MONEY,
    datetime: _TIME,
}


def _types_of(row: type[Pattern | Trend], with_since_tid: bool = False) -> Row:
    columns = columns_of(row, with_since_tid)
    return {name: _TYPES_OF.get(kind, _LIST) for name, kind in columns.items()}


_MEASURES: Row = {"items": _LIST, "names": sa.Text, "length": sa.Integer} | _types_of(Pattern)
_SNAPSHOTS: Row = {
    "group_name": sa.Text,
    "created_at": _TIME,
    "complete": sa.Boolean,
    "advice": sa.Text,
    "transactions": sa.BigInteger,
    "newest_tid": sa.BigInteger,
    "window_start": _TIME,
    "window_end": _TIME,
    "total_utility": _MONEY,
    "measure": sa.Text,
    "currency": sa.Text,
    "pattern_count": sa.Integer,
    "bundle_count": sa.Integer,
    "query_name": sa.Text,
}
_PATTERNS: Row = _MEASURES | _types_of(Pattern, with_since_tid=True)
_BUNDLES: Row = _MEASURES | _types_of(Bundle)
_TRENDING: Row = {"direction": sa.Text} | _types_of(Trend)
_ALERTS: Row = {
    "snapshot_id": sa.Text,  # No foreign key: its snapshot may be gone, or sent elsewhere.
    "group_name": sa.Text,
    "at": _TIME,
    "kind": sa.Text,
    **_MEASURES,
    "lift": sa.Double,
    "related": _LIST,
    "lately_transactions": sa.BigInteger,
    "lately_support": sa.BigInteger,
    "lately_expected_support": sa.Double,
    "lately_utility": _MONEY,
    "rule": sa.Text,
    "query_name": sa.Text,
}
# The tables and columns that an earlier release's database lacks. The sink adds them if its role
# may.
LATER_ADDITIONS = {
    *("trending", "bundles.customers", "alerts.rule"),
    *("snapshots.query_name", "alerts.query_name"),
}


class Tables:
    """SQLite has no decimals, so there each amount is also kept as text, in `<name>_exact`."""

    def __init__(self, has_decimals: bool) -> None:
        self.metadata, self._has_decimals = sa.MetaData(), has_decimals
        self.absent: set[str] = set()  # Those of LATER_ADDITIONS that the database is without.
        self.snapshots = self._messages("snapshots", _SNAPSHOTS, "created_at")
        self.alerts = self._messages("alerts", _ALERTS, "at")
        self.patterns = self._entries("patterns", _PATTERNS)
        self.bundles = self._entries("bundles", _BUNDLES)
        self.trending = self._entries("trending", _TRENDING)

    def cells(self, table: sa.Table, row: Row) -> Row:
        """A value for each of the table's columns, in a form that the database takes."""
        exact = {f"{name}_exact": f"{v:f}" for name, v in row.items() if isinstance(v, Decimal)}
        values = row | exact
        return {
            column.name: _storable(values.get(column.name))
            for column in table.columns
            if f"{table.name}.{column.name}" not in self.absent
        }

    def _messages(self, name: str, types: Row, time: str) -> sa.Table:
        return sa.Table(
            name,
            self.metadata,
            sa.Column("id", sa.Text, primary_key=True),
            *self._columns(types),
            sa.Index(f"{name}_by_group", "group_name", time),
        )

    def _entries(self, name: str, types: Row) -> sa.Table:
        snapshot = sa.ForeignKey("snapshots.id", ondelete="CASCADE")
        return sa.Table(
            name,
            self.metadata,
            sa.Column("snapshot_id", sa.Text, snapshot, primary_key=True),
            sa.Column("rank", sa.Integer, primary_key=True),
            *self._columns(types),
        )

    def _columns(self, types: Row) -> Iterator[sa.Column[Any]]:
        for name, kind in types.items():
            yield sa.Column(name, kind)
            if kind is _MONEY and not self._has_decimals:
                yield sa.Column(f"{name}_exact", sa.Text)


def snapshot_row(snapshot: Snapshot) -> Row:
    return _fields(snapshot) | {
        **_fields(snapshot.window),
        "group_name": snapshot.group or "",
        "query_name": snapshot.query.name,
        "window_start": snapshot.window.start,
        "window_end": snapshot.window.end,
        "pattern_count": len(snapshot.patterns),
        "bundle_count": len(snapshot.bundles),
    }


def entry_rows(snapshot: Snapshot, entries: Sequence[Pattern | Trend]) -> list[Row]:
    names = distinct_names(snapshot.labels)
    return [
        _entry_row(entry, names) | {"snapshot_id": snapshot.id, "rank": rank}
        for rank, entry in enumerate(entries, 1)
    ]


def _entry_row(entry: Pattern | Trend, names: Mapping[str, str]) -> Row:
    row = _measures(entry, names)
    if isinstance(entry, Trend):
        row["direction"] = "trending" if entry.support > entry.expected_support else "fading"
    if isinstance(entry, Bundle):  # As text, because most readers of JSON round numbers.
        row["item_utilities"] = [f"{amount:f}" for amount in entry.item_utilities]
    return row


def alert_row(alert: Alert) -> Row:
    lately = _fields(alert.lately) if alert.lately else {}
    return _fields(alert) | {
        **_measures(alert.pattern, distinct_names(alert.labels)),
        **{f"lately_{name}": value for name, value in lately.items()},
        "group_name": alert.group or "",
        "query_name": alert.query or None,
    }


def _measures(pattern: Pattern | Trend, labels: Mapping[str, str]) -> Row:
    names = " + ".join(labels.get(item, item) for item in pattern.items)
    return _fields(pattern) | {"names": names, "length": len(pattern.items)}


def _fields(struct: Any) -> Row:
    return {name: getattr(struct, name) for name in struct.__struct_fields__}


def _storable(value: object) -> object:
    if isinstance(value, str):
        return value.replace("\0", "\ufffd")  # PostgreSQL's text cannot hold a zero byte.
    if isinstance(value, list):
        return [_storable(each) for each in value]
    if isinstance(value, datetime):
        return value.astimezone(UTC)  # SQLite keeps no time zone.
    return value
