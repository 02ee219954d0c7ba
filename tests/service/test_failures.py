"""What becomes of a run when its process, its disk or its store fails."""

import resource
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from stream_rhup import mine
from tests.support.crashes import run_through_kills
from tests.support.data import (
    essence,
    json_lines,
    once_each,
    orders,
    read_lines,
    with_crazes,
    write_lines,
)
from tests.support.process import cli

STORE = Path("state/store.sqlite")


def story(alerts):
    return [(alert["kind"], alert["at"], alert["pattern"]) for alert in once_each(alerts)]


@pytest.mark.slow
def test_kills_lose_no_snapshot_or_alert_and_make_none_anew():
    write_lines("orders.jsonl", with_crazes(9_000, range(300, 8_500, 400)))
    run = "run orders.jsonl --window 200 --every 10"
    cli(run, "--to unbroken.jsonl --alerts-to unbroken-alerts.jsonl")
    fates = run_through_kills(
        [run, "--state state --to out.jsonl --alerts-to alerts.jsonl"],
        lambda: len(read_lines("out.jsonl")),
        marks=range(50, 650, 100),
    )
    assert fates == {"accepted": 9_000}
    snapshots = once_each(read_lines("out.jsonl"))
    assert list(map(essence, snapshots)) == list(map(essence, read_lines("unbroken.jsonl")))
    expected = story(read_lines("unbroken-alerts.jsonl"))
    assert len(expected) == 42
    assert story(read_lines("alerts.jsonl")) == expected


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_finishes_cleanly(start, number):
    records = orders(150)
    process = start("run - --state state --every 100 --to out.jsonl")
    process.feed(json_lines(records[:100]))
    process.until(lambda: read_lines("out.jsonl"))
    assert process.stop(number).fates == {"accepted": 100}
    resumed = cli("run - --state state --to -", input=json_lines(records[100:]))
    assert essence(resumed.lines[-1]) == essence(mine(records))


def test_a_second_process_is_refused(start):
    first = start("run - --state state --every 1 --to out.jsonl")
    first.feed(json_lines(orders(1)))
    first.until(lambda: read_lines("out.jsonl"))
    assert "in use by another stream-rhup process" in cli("run - --state state", code=1).err
    first.feed(json_lines(orders(1, first=1)))
    assert first.finish().fates == {"accepted": 2}


def test_a_full_disk_ends_the_run_and_harms_nothing():
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    records = orders(20_000)
    write_lines("orders.jsonl", records)
    run = "run orders.jsonl --state state --every 100000 --to -"
    assert "the disk is full" in cli(run, code=1, preexec_fn=small_disk).err
    done = cli(run)
    assert "Resuming" in done.err
    assert (essence(done.json), done.fates) == (essence(mine(records)), {"accepted": 20_000})


def execute(statement):
    with closing(sqlite3.connect(STORE, isolation_level=None)) as connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("harm", "complaint"),
    [
        (lambda: STORE.write_bytes(STORE.read_bytes()[:20_000]), "is damaged"),
        (lambda: STORE.write_bytes(b""), "is damaged"),
        (lambda: STORE.write_bytes(b"a shopping list" * 500), "is damaged"),
        (lambda: STORE.write_bytes(STORE.read_bytes().replace(b"o000123", b"o999123")), "checksum"),
        (lambda: execute("DROP TABLE journal"), "is damaged"),
        (lambda: execute("PRAGMA user_version = 99"), "written by a newer stream-rhup"),
    ],
)
def test_a_store_that_cannot_be_trusted_is_refused_and_left_alone(harm, complaint):
    cli("run - --state state", input=json_lines(orders(500)))
    harm()
    before = STORE.read_bytes()
    assert complaint in cli("run - --state state", code=1).err
    assert STORE.read_bytes() == before


FAULTS = {
    "the miner": "stream_rhup.snapshots.searcher.Searcher.search",
    "a sink": "stream_rhup_connectors.file.FileSink.send",
    "the web server": "uvicorn.Server.run",
}


@pytest.mark.parametrize("place", FAULTS)
@pytest.mark.parametrize("error", ["RuntimeError", "SystemExit"])
def test_a_fault_on_any_thread_ends_the_process(start, place, error):
    Path("sitecustomize.py").write_text(
        f"from unittest.mock import patch\npatch({FAULTS[place]!r}, side_effect={error}).start()"
    )
    process = start("run - --every 50ms --to out.jsonl --http 0", env={"PYTHONPATH": "."})
    process.feed(json_lines(orders(5)))
    process.says(f"a fault in stream-rhup or a connector .{error}")
    process.finish(code=1)


def test_half_a_line_from_a_crash_is_replaced():
    Path("out.jsonl").write_text('{"mine": 1}\n{"schema":1,"id":"cut sh')
    cli("run - --to out.jsonl", input=json_lines(orders(5)))
    own, snapshot = read_lines("out.jsonl")
    assert (own, snapshot["window"]["transactions"]) == ({"mine": 1}, 5)
