"""The SQL sink, on SQLite and on a real PostgreSQL server."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import psycopg
import pytest

from stream_rhup.connector import UnavailableError
from stream_rhup.errors import OptionError
from stream_rhup_connectors.file import FileSink
from stream_rhup_connectors.sql.sink import SqlSink
from tests.conftest import unavailable
from tests.support.data import EXAMPLES, read_lines
from tests.support.postgres import PASSWORD, free_port, pgbouncer
from tests.support.process import wait_for
from tests.support.sql import AMOUNT, NAMES, alert, query, send, snapshot

TABLES = ("snapshots", "patterns", "bundles", "alerts")


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def url(request):
    if request.param == "sqlite":
        return "sqlite:///new/trends.db"
    return request.getfixturevalue("postgres").new_database()


def counts(url):
    return [query(url, f"SELECT count(*) FROM {table}")[0][0] for table in TABLES]


def test_names_stay_text_money_is_exact_and_a_repeat_adds_no_row(url):
    messages = [snapshot(1, NAMES[0]), alert(1, NAMES[0])]
    send(url, *messages, *messages)
    send(url, *messages)
    assert counts(url) == [1, 2, 1, 1]
    is_sqlite = url.startswith("sqlite")
    exact = "_exact" if is_sqlite else ""
    for table in ("patterns", "bundles", "alerts"):
        rows = query(url, f"SELECT snapshot_id, items, names, utility{exact} FROM {table}")
        id, items, names, utility = rows[0]
        assert (id, names, Decimal(utility)) == ("s1", " + ".join(NAMES), AMOUNT)
        assert (json.loads(items) if is_sqlite else items) == [NAMES[0], "b"]
    at = "2026-03-02 09:01:00.000000" if is_sqlite else datetime(2026, 3, 2, 9, 1, tzinfo=UTC)
    assert query(url, "SELECT group_name, created_at FROM snapshots") == [(NAMES[0], at)]
    assert query(url, "SELECT rank FROM patterns ORDER BY utility") == [(2,), (1,)]
    assert query(url, "SELECT kind, lately_support FROM alerts") == [("new", 23)]


def as_of_the_second_release(url):
    send(url, snapshot(0))
    for change in (
        "DROP TABLE trending",
        "ALTER TABLE bundles DROP COLUMN customers",
        "ALTER TABLE alerts DROP COLUMN rule",
    ):
        query(url, change)


def test_the_tables_of_an_earlier_release_gain_what_they_lack(url):
    as_of_the_second_release(url)
    send(url, snapshot(1), alert(1))
    assert counts(url) == [2, 4, 2, 1]
    assert query(url, "SELECT rule FROM alerts") == [("bundles",)]
    trends = query(url, "SELECT rank, direction, names, support FROM trending ORDER BY rank")
    assert trends == [(1, "trending", NAMES[1], 5), (2, "fading", NAMES[1], 0)]


def test_a_zero_byte_is_replaced(url):
    send(f"{url}?keep=1", snapshot(1, "a\0b"), snapshot(2, "a\0b"))
    assert query(url, "SELECT id, group_name FROM snapshots") == [("s2", "a\ufffdb")]


def test_each_group_keeps_its_newest(url):
    send(f"{url}?keep=2", snapshot(0, "quiet"), *map(snapshot, range(1, 6)), *map(alert, range(4)))
    send(f"{url}?keep=2", snapshot(1))
    assert query(url, "SELECT id FROM snapshots ORDER BY id") == [("s0",), ("s4",), ("s5",)]
    assert query(url, "SELECT id FROM alerts ORDER BY id") == [("a2",), ("a3",)]
    assert counts(url) == [3, 6, 3, 2]


def test_a_failed_delivery_leaves_nothing_and_dropped_tables_come_back(url):
    with closing(SqlSink(url, None)) as sink:
        sink.send([snapshot(1)])
        query(url, "DROP TABLE bundles")
        with pytest.raises(UnavailableError, match="bundles"):
            sink.send([snapshot(2)])
        assert query(url, "SELECT DISTINCT snapshot_id FROM patterns") == [("s1",)]
        sink.send([snapshot(2)])
    assert counts(url) == [2, 4, 1, 0]


def test_someone_elses_table_is_left_alone(url):
    Path("new").mkdir()
    query(url, "CREATE TABLE alerts AS SELECT 'theirs' AS id")
    with pytest.raises(UnavailableError, match="alerts is not stream-rhup's"):
        send(url, alert(1))
    assert query(url, "SELECT * FROM alerts") == [("theirs",)]


def test_workers_may_start_at_once(postgres):
    url = postgres.new_database()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: send(url, snapshot(number % 2)), range(4)))
    assert counts(url) == [2, 4, 2, 0]


def test_it_works_through_pgbouncer_in_transaction_mode(postgres):
    if not pgbouncer():
        unavailable("this test needs PgBouncer")
    url = postgres.new_database()
    with postgres.pooled(url) as pooled:
        for worker in range(2):  # The second meets what the first has left in the sessions.
            with closing(SqlSink(pooled, None)) as sink:
                for minute in range(12 * worker, 12 * worker + 12):
                    sink.send([snapshot(minute), alert(minute)])
    assert counts(url) == [24, 48, 24, 24]


def test_workers_that_trim_the_same_groups_do_not_deadlock(postgres):
    url = postgres.new_database() + "?keep=1"

    def deliver(worker):
        with closing(SqlSink(url, None)) as sink:
            for turn in range(15):
                groups = enumerate("abcdef"[:: 1 if worker else -1], 100 * turn + 10 * worker)
                sink.send([snapshot(minute, group) for minute, group in groups])

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(deliver, range(2)))
    assert counts(url.removesuffix("?keep=1")) == [6, 12, 6, 0]


def test_of_several_hosts_the_one_that_answers_is_used(postgres):
    url = postgres.new_database()
    several = url.replace("@", f"@127.0.0.1:{free_port()},") + "?target_session_attrs=read-write"
    send(several, snapshot(1))
    assert counts(url) == [1, 2, 1, 0]


def test_the_privileges_in_the_manual_suffice(postgres):
    url = postgres.new_database()
    as_of_the_second_release(url)  # The role may not upgrade them, and goes on all the same.
    query(url, f"CREATE ROLE writer LOGIN PASSWORD '{PASSWORD}'")
    query(url, f"GRANT SELECT, INSERT ON {', '.join(TABLES)} TO writer")
    limited = url.replace("shop:", "writer:") + "?keep=1"
    with pytest.raises(UnavailableError, match="permission denied for table snapshots"):
        send(limited, snapshot(1))
    query(url, "GRANT DELETE ON snapshots, alerts TO writer")
    send(limited, snapshot(1), alert(1), alert(2))
    assert counts(url) == [1, 2, 1, 1]


def test_a_wrong_password_is_named_but_not_shown(postgres):
    with pytest.raises(UnavailableError, match="password authentication failed") as caught:
        send(postgres.new_database().replace(PASSWORD, "wrong-hush"), snapshot(1))
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize(
    ("bad", "text"),
    [
        ("sqlite://trends.db", "sqlite:///FILE"),
        ("sqlite:trends.db", "sqlite:///FILE"),
        ("sqlite:///:memory:", "sqlite:///FILE"),
        ("sqlite:///a.db?kep=3", "no parameter but keep"),
        ("sqlite:///a.db?keep=0", "a count from 1"),
        ("sqlite:///.", "is a folder"),
        ("postgresql://shop:a@hush@127.0.0.1/db", "%40"),
        ("postgresql://127.0.0.1?password=a@hush", "%40"),
        ("postgresql://shop:hush/db", "should look like"),
        ("postgresql://shop:hush,too/db", "should look like"),
    ],
)
def test_a_bad_url_is_explained_and_not_quoted(bad, text):
    with pytest.raises(OptionError, match=text) as caught:
        SqlSink(bad, None)
    assert "hush" not in str(caught.value)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(OptionError, match=r"\[sql\]"):
        SqlSink("postgresql://127.0.0.1/db", None)


def test_a_file_that_is_no_database_is_named():
    Path("notes.db").write_text("Not a database, and long enough for SQLite to say so." * 9)
    with pytest.raises(UnavailableError, match=r"notes\.db: file is not a database"):
        send("sqlite:///notes.db", snapshot(1))


def test_each_snapshot_is_there_once_and_whole_after_kills_and_a_server_crash(postgres, start):
    url = postgres.new_database()
    send(url, alert(0))  # For the tables.
    orders = (EXAMPLES / "orders.csv").read_text()
    assert "matcha-powder" in orders
    Path("orders.csv").write_text(orders.replace("matcha-powder", "'); DROP TABLE patterns; --"))
    command = ("run orders.csv --state state --every 40 --to all.jsonl --to", url)
    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"

    # The lock holds a delivery after its snapshot's row, and before its patterns.
    with psycopg.connect(url) as blocker:
        blocker.execute("LOCK TABLE patterns IN SHARE MODE")
        process = start(*command)
        process.until(lambda: query(url, waiting))
        process.kill()
        logs = process.err
    wait_for(lambda: not query(url, waiting))
    assert counts(url) == [0, 0, 0, 1]

    with closing(psycopg.connect(url)) as blocker:
        blocker.execute("LOCK TABLE patterns IN SHARE MODE")
        process = start(*command)
        process.until(lambda: query(url, waiting))
        postgres.crash()
    try:
        process.says("Cannot deliver to postgresql://127.0.0.1")
    finally:
        postgres.start()
    process.until(lambda: counts(url)[0])
    process.kill()
    logs += process.err + start(*command).finish().err

    sent = {message["id"]: message for message in read_lines("all.jsonl")}
    assert len(sent) > 5
    assert sorted(query(url, "SELECT id FROM snapshots")) == sorted((id,) for id in sent)
    for table in ("patterns", "bundles"):
        rows = query(url, f"SELECT snapshot_id, rank, items, utility FROM {table}")
        assert any("'); DROP TABLE patterns; --" in row[2] for row in rows)
        assert sorted(rows) == sorted(
            (id, rank, entry["items"], Decimal(str(entry["utility"])))
            for id, message in sent.items()
            for rank, entry in enumerate(message[table], 1)
        )
    assert PASSWORD not in logs


@pytest.mark.parametrize(("name", "warns"), [("out.CSV", True), ("out.jsonl", False)])
def test_a_file_named_as_a_table_gets_json_and_a_warning(name, warns, caplog):
    FileSink(name, None).send([snapshot(1)])
    assert [message["id"] for message in read_lines(name)] == ["s1"]
    assert (f"{name} gets JSON Lines" in caplog.text) == warns
