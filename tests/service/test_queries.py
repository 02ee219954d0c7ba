"""Several queries in one service."""

import json
import random
import shutil
import threading
from contextlib import closing
from pathlib import Path

import httpx
import pytest

from stream_rhup import Snapshot, backtest, mine
from stream_rhup.service.assembly import assembled
from stream_rhup.store.database import Database
from tests.support.data import (
    EXAMPLES,
    essence,
    json_lines,
    order,
    orders,
    read_lines,
    with_crazes,
    write_lines,
)
from tests.support.fake_topic import FakeTopic, SteppedWorker, plan_of
from tests.support.process import cli
from tests.support.sql import query

QUERIES = {
    "hour": {"window": "1h", "every": 25, "top-k": 5},
    "some": {"window": 200, "every": 40, "alert-on": "bundles,trending"},
    "twin": {"window": 200, "every": 90, "min-utility": "5%"},
    "day": {"window": "1d", "every": 150, "level": "category"},
}


def config(queries, name="queries.toml"):
    tables = (
        f"[queries.{query}]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in own.items())
        for query, own in queries.items()
    )
    Path(name).write_text("".join(tables))
    return ["--config", name]


def flags(options):
    return [f"--{name}={value}" for name, value in options.items()]


def content(message):
    """Without what differs from run to run, and without the query's name."""
    own = {
        k: v for k, v in message.items() if k not in ("id", "snapshot_id", "created_at", "stats")
    }
    named = own.pop("query", None)
    return own | ({"query": named | {"name": None}} if isinstance(named, dict) else {})


def of_query(messages, name):
    names = [m["query"] if "kind" in m else m["query"]["name"] for m in messages]
    return [content(message) for message, own in zip(messages, names, strict=True) if own == name]


def untidy_orders(count=600):
    """With orders that come late, are replaced or cancelled, or have a return."""
    chance, records = random.Random(1), []
    for number, record in enumerate(with_crazes(count, [300])):
        for line in record["items"]:
            line["category"] = line["item"][0]
        records.append(record | {"store": "ab"[number % 7 > 0]})
        old = chance.choice(records)
        returned = [line | {"quantity": -1} for line in old["items"][:1]]
        records += chance.choice(
            [[]] * 20
            + [[old | {"id": f"late{number}"}], [old | {"items": []}]]
            + [
                [old | {"timestamp": record["timestamp"], "items": own}]
                for own in (returned, old["items"][:1])
            ]
        )
    return records


@pytest.mark.parametrize("source", ["-", "orders.jsonl", "- --group-by store"])
def test_each_publishes_what_a_run_of_its_own_does(source):
    Path("orders.jsonl").write_text(text := json_lines(untidy_orders()))
    run = f"run {source} --to - --alerts-to -"
    together = cli(run, config(QUERIES), input=text).lines
    for name, options in QUERIES.items():
        alone = [*map(content, cli(run, flags(options), input=text).lines)]
        assert of_query(together, name) == alone != [], name
    assert any("kind" in message for message in together)


def test_schedules_by_event_time_each_keep_their_boundaries():
    queries = {
        "week": {"window": "7d", "every": "1d"},
        "month": {"window": "28d", "cron": "0 12 * * 3"},
    }
    together = [
        m for m in backtest(EXAMPLES / "shop.csv", queries=queries) if isinstance(m, Snapshot)
    ]
    for name, options in queries.items():
        alone = [m for m in backtest(EXAMPLES / "shop.csv", **options) if isinstance(m, Snapshot)]
        assert [essence(m) for m in together if m.query.name == name] == [*map(essence, alone)]


def test_a_restart_changes_nothing_and_the_records_are_stored_once():
    records, run = untidy_orders(2_500), "run - --to - --alerts-to -"
    queries = {name: own | {"every": 5 * own["every"]} for name, own in QUERIES.items()}
    unbroken = cli(run, config(queries), input=json_lines(records)).lines
    for part in (records[:1_700], records[1_700:]):
        resumed = cli(run, config(queries), "--state all", input=json_lines(part)).lines
    for name in queries:
        own = [m for m in of_query(resumed, name) if "kind" not in m]
        assert own == [m for m in of_query(unbroken, name) if "kind" not in m][-len(own) :]

    def stored_bytes(**sizes):
        shutil.rmtree("own", ignore_errors=True)
        tables = {name: {"window": size, "every": 10_000} for name, size in sizes.items()}
        cli(run, config(tables), "--state own", input=json_lines(orders(6_000)))
        with closing(Database("own", read_only=True)) as database:
            return database.execute("SELECT sum(length(body)) FROM journal")[0][0]

    assert stored_bytes(a="30d", b="3d", c=5_000) < 1.05 * stored_bytes(a="30d")


def test_adding_changing_or_removing_one_leaves_the_others_as_they_are():
    records, run = with_crazes(500, [300]), "run - --state state --to - --alerts-to - --every 20"
    first = {"some": {"window": 200}, "gone": {"window": 50}, "all": {"window": "1d"}}
    before = cli(run, config(first), input=json_lines(records[:340])).lines
    second = {"some": {"window": 200}, "all": {"window": "5h"}, "new": {"window": 320}}
    woken = cli(run, config(second)).lines
    for name, window in (("all", "5h"), ("new", 320)):
        (snapshot,) = [m for m in of_query(woken, name) if "kind" not in m]
        assert essence(snapshot) == essence(mine(records[:340], window=window))
    assert of_query(woken, "some") == []

    after = cli(run, config(second), input=json_lines(records[340:])).lines
    alone = cli("run - --to - --alerts-to - --every 20 --window 200", input=json_lines(records))
    assert of_query(before + after, "some") == [*map(content, alone.lines)]
    assert {m.get("kind") for m in alone.lines} == {None, "new", "cooled"}
    assert len(cli("history --state state --query gone --json").json) == 17


def test_a_run_without_queries_hands_its_window_to_them():
    cli("run - --state state --to -", input=json_lines(records := orders(300)))
    last = cli("run - --state state --to -", config({"few": {"window": 100}})).json
    assert essence(last) == essence(mine(records, window=100))
    assert cli("history show --state state --json").json == last


@pytest.mark.parametrize("every", ["200ms", 30])
def test_a_slow_one_holds_up_no_other(start, every):
    endless = {
        "min-amount": 0,
        "maximal": True,
        "closed": True,
        "max-patterns": 10**9,
        "budget": "140s",
    }
    queries = {"slow": endless | {"every": every}, "quick": {"every": every, "window": 50}}
    process, chance = start("run - --to out.jsonl", config(queries)), random.Random(1)

    def tids():
        return [snapshot["window"]["newest_tid"] for snapshot in read_lines("out.jsonl")]

    for step in range(1, 5):
        baskets = [[f"i{n}" for n in chance.sample(range(70), 60)] for _ in range(30)]
        process.feed(json_lines(baskets))
        process.until(lambda tid=30 * step: tid in tids())
    assert {snapshot["query"]["name"] for snapshot in read_lines("out.jsonl")} == {"quick"}
    process.stop()


def test_rounds_that_a_crash_loses_are_made_up_for_at_the_start():
    topic, queries = FakeTopic(), {"a": {"every": 10}, "b": {"every": 1_000}}
    topic.produce(orders(95))
    plan = plan_of("fake:", state="state", to="out.jsonl", queries=queries)
    for is_crashing in (True, False):
        with assembled(plan, threading.Event(), source := topic.source()) as worker:
            if not is_crashing:  # Before, no thread searches.
                worker.start()
            topic.assign({source: [0]})
            while not (worker.status.snapshots or (is_crashing and worker.status.lag == 0)):
                worker.step()
            found = [kept.snapshot for kept in worker.history.newest(None, 9)]
    assert [(own.query.name, own.window.newest_tid) for own in found] == [("a", 95)]


def test_a_short_window_of_time_costs_a_count_window_no_order():
    records = [*orders(100), order("x", 300, tea=1), order("y", 600, tea=1)]
    tables = config({"all": {}, "hour": {"window": "1h"}})
    done = cli("run --to - --every 1d", write_lines("a.jsonl", records), tables)
    assert [own["window"]["transactions"] for own in of_query(done.lines, "all")] == [102]


def test_another_worker_rebuilds_the_windows_of_all():
    topic, queries = FakeTopic(), {"few": {"window": 20}, "hours": {"window": "3h"}}
    topic.produce(records := orders(400))
    with SteppedWorker(topic, "first", queries=queries) as first:
        topic.assign({first.source: [0]})
        first.read()
    with SteppedWorker(topic, "second", queries=queries) as second:
        topic.assign({second.source: [0]})
        second.read_and_publish()
        assert second.worker.status.fates["accepted"] < 400
        for name, options in queries.items():
            (kept,) = second.worker.history.of_query(name).newest(None, 9)
            assert essence(kept.snapshot) == essence(mine(records, **options))
            assert kept.snapshot.window.newest_tid == 400


def test_each_has_its_own_history_rows_and_alerts():
    queries = {
        "often": {"every": 20, "alerts-to": "often.jsonl"},
        "seldom": {"every": 170, "keep-snapshots": 2},
    }
    run = "run - --state state --window 200 --to sqlite:///a.db?keep=3 --alerts-to sqlite:///a.db"
    cli(run, config(queries), input=json_lines(with_crazes(360, [300])))
    assert {alert["query"] for alert in read_lines("often.jsonl")} == {"often"}
    assert query("sqlite:///a.db", "SELECT DISTINCT query_name FROM alerts") == [("seldom",)]
    counts = query("sqlite:///a.db", "SELECT query_name, count(*) FROM snapshots GROUP BY 1")
    assert sorted(counts) == [("often", 3), ("seldom", 3)]

    listed = [entry["query"] for entry in cli("history --state state --limit 99 --json").json]
    assert (listed.count("often"), listed.count("seldom")) == (18, 2)
    assert "'often', 'seldom'" in cli("history show --state state", code=2).err
    assert "no 'ofen'" in cli("history --state state --query ofen", code=2).err
    assert cli("history show --state state --query seldom").out.startswith("seldom: 200 ")
    assert "Hot (seldom): x0 + y0" in cli("history alerts --state state --query seldom").out
    seldom = cli("history --state state --query seldom --json").json
    compared = cli("history compare --state state --json", str(seldom[0]["number"])).json
    assert [compared["before"], compared["after"]] == [entry["id"] for entry in seldom]


def test_the_api_and_the_metrics_tell_them_apart(start):
    queries = {"all": {}, "few": {"window": 10, "exclude": "b"}}
    process = start("run - --every 50 --to out.jsonl --http 0", config(queries))
    process.feed(json_lines(orders(50)))
    process.until(lambda: len(read_lines("out.jsonl")) == 2)
    with httpx.Client(base_url=process.url, trust_env=False, timeout=60) as web:
        assert web.get("/api/status").json()["queries"] == ["all", "few"]
        for asked, count in (("", 50), ("query=all", 50), ("query=few", 10)):
            assert (
                web.get(f"/api/snapshots/latest?{asked}").json()["window"]["transactions"] == count
            )
            partners = web.get(f"/api/partners?item=a&item=c&{asked}").json()
            assert (partners["item"], partners["transactions"]) == ("a + c", count)
            assert ("b" in [one["item"] for one in partners["partners"]]) == (count == 50)
        assert [len(web.get(f"/api/snapshots?{q}").json()) for q in ("", "query=few")] == [2, 1]
        assert web.get("/api/alerts?query=other").status_code == 404
        assert 'stream_rhup_snapshots_total{query="few"} 1.0' in web.get("/metrics").text


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("[queries.a]\nwindw = 5", "queries.a: there is no option 'windw'; did you mean window?"),
        ("[queries.a]\nwindow = 'soon'", "queries.a: --window: expected"),
        ("[queries.a]\ngroup-by = 'store'", "queries.a: group_by is for all queries"),
        ("[queries.a]\nwhere = 'a=b'", "queries.a: where is for all queries"),
        ("[queries.'a/b']", "a name has letters"),
        ("[queries]\nwindow = 5", "queries.window: expected a table"),
        ("[query.a]", "is [queries.NAME]"),
        ("[[queries]]", "expected up to 50 tables"),
    ],
)
def test_a_mistake_in_a_table_is_named(text, error):
    Path("a.toml").write_text(text)
    assert error in cli("run - --config a.toml", code=2).err


def test_a_table_beats_the_shared_options_and_their_rivals():
    tables = config({"own": {"min-amount": 3}, "shared": {}})
    done = cli("run - --to - --min-utility 10%", tables, input=json_lines([order(1, tea=5)]))
    goals = {
        s["query"]["name"]: {"min_amount", "min_utility"} & s["query"].keys() for s in done.lines
    }
    assert goals == {"own": {"min_amount"}, "shared": {"min_utility"}}
