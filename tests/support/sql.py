"""Messages with awkward names and amounts, and ways into and out of a database."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import psycopg

from stream_rhup import model
from stream_rhup.connector import Message
from stream_rhup_connectors.sql.sink import SqlSink

NAMES = ["Bob's \"tea\"'); DROP TABLE patterns; --", "100% :wool %(a)s ? \\ 抹茶"]
AMOUNT = Decimal("900719925474099.3001")  # No float holds it.
_START = datetime(2026, 3, 2, 9, tzinfo=UTC)
_LABELS = {"b": NAMES[1]}
_MEASURES = ([NAMES[0], "b"], AMOUNT, 2.5, 4, Decimal("95.71"), 1.5, 0.5)


def _trend(support, expected):
    figures = {"support": support, "expected_support": expected, "transactions": 9, "customers": 3}
    money = {"utility": AMOUNT, "extra_utility": Decimal(support - expected)}
    return model.Trend(items=["b"], since=_START, is_new=False, **figures, **money)


def snapshot(minute, group=None):
    at = _START + timedelta(minutes=minute)
    bundle = model.Bundle(
        *_MEASURES,
        lift=3.0,
        extra_utility=Decimal("60.1"),
        item_utilities=[AMOUNT - 1, Decimal(1)],
        is_rising=True,
        variants=[],
    )
    single = model.Pattern(["b"], Decimal("99.5"), 1.0, 1, Decimal(9), 1.0, 1.0)
    message = model.Snapshot(
        id=f"s{minute}",
        group=group,
        created_at=at,
        complete=True,
        window=model.WindowSummary(10, 10, _START, at, AMOUNT),
        query=model.AppliedQuery(min_recency=0),
        stats=model.Stats(0.1, 1),
        trending=[_trend(5, 1)],
        fading=[_trend(0, 9)],
        bundles=[bundle],
        patterns=[model.Pattern(*_MEASURES), single],
        labels=_LABELS,
    )
    return Message("snapshot", message.id, group, model.to_json(message))


def alert(minute, group=None):
    message = model.Alert(
        id=f"a{minute}",
        kind="new",
        group=group,
        snapshot_id=f"s{minute}",
        at=_START + timedelta(minutes=minute),
        pattern=model.Pattern(*_MEASURES),
        related=[],
        labels=_LABELS,
        lately=model.Lately(250, 23, 2.1, Decimal("737.5")),
    )
    return Message("alert", message.id, group, model.to_json(message))


def send(url, *messages):
    with closing(SqlSink(url, None)) as sink:
        sink.send(messages)


def query(url, statement):
    path = url.removeprefix("sqlite:///")
    with closing(psycopg.connect(url) if path == url else sqlite3.connect(path)) as connection:
        cursor = connection.execute(statement)
        rows = cursor.fetchall() if cursor.description else None
        connection.commit()
        return rows
