import sqlite3
import zlib
from contextlib import closing

import pytest
from msgspec.structs import replace

from stream_rhup import mine
from stream_rhup.model import to_json
from stream_rhup.store import history as history_module
from stream_rhup.store.database import Database
from stream_rhup.store.history import History
from tests.support.data import json_lines, order, orders, with_crazes
from tests.support.fake_topic import FakeTopic, SteppedWorker
from tests.support.process import cli


@pytest.fixture
def history():
    with closing(Database(None)) as database:
        yield History(database)


def test_trimming_one_groups_snapshots_keeps_the_others(history):
    snapshot = mine(orders(5))
    for number, group in enumerate(["quiet", "busy", "busy", "quiet", "busy", "busy", "busy"]):
        history.add(replace(snapshot, id=str(number), group=group), 0, [], keep=2)

    def ids(group):
        return [kept.snapshot.id for kept in history.newest(group, 10)]

    assert (ids("quiet"), ids("busy"), ids(None)) == (["3", "0"], ["6", "5"], ["6", "5", "3", "0"])


def test_trimming_one_groups_alerts_keeps_the_others(history, monkeypatch):
    topic, records = FakeTopic(), with_crazes(500, [450])
    with SteppedWorker(topic, "state", window=200, alert_after=1) as worker:
        topic.assign({worker.source: [0]})
        for part in (records[:400], records[400:]):
            topic.produce(part)
            snapshot = worker.read_and_publish()[None]
        (alert,) = worker.alerts

    monkeypatch.setattr(history_module, "_ALERTS_KEPT", 2)
    for number, group in enumerate(["quiet", "busy", "busy", "busy"]):
        history.add(replace(snapshot, group=group), 0, [replace(alert, id=str(number))], keep=9)
    assert [alert.id for alert in history.alerts(None, 10)] == ["3", "2", "0"]


def test_the_start_of_an_id_finds_a_snapshot_only_if_no_other_shares_it(history):
    snapshot, ids = mine(orders(5)), ["abcdef" + digit * 26 for digit in "01"]
    for id in ids:
        history.add(replace(snapshot, id=id), 0, [], keep=9)
    assert history.find("abcdef", None) is None
    assert history.find("abcdef1", None).snapshot.id == ids[1]


def test_a_lift_is_finite_though_its_weights_have_vanished_and_a_stored_null_is_read():
    records = [order(n, n, tea=3, milk=4) for n in range(20)]
    records += [order(n, n, **{f"x{n % 7}": 1, f"y{n % 11}": 1}) for n in range(20, 1_093)]
    run = "run - --half-life 1 --min-recency 0 --state state --to -"
    snapshot = cli(run, input=json_lines(records)).json
    assert snapshot["bundles"]
    assert all(1 < bundle["lift"] < 1e6 for bundle in snapshot["bundles"])

    snapshot["bundles"][0]["lift"] = None
    with closing(sqlite3.connect("state/store.sqlite")) as store, store:
        store.execute("UPDATE snapshots SET body = ?", [zlib.compress(to_json(snapshot))])
    assert cli("history show --state state --json").json["bundles"][0]["lift"] == 1e9
