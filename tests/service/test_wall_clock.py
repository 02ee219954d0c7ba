"""`--wall-clock`, and the age of groups. The topic's clock is the test's to set."""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from stream_rhup import mine
from stream_rhup.alerts.rising import RisingRule
from stream_rhup.alerts.rule import Progress
from stream_rhup.errors import OptionError
from stream_rhup.service.plan import digest
from stream_rhup.service.scheduling import wall_clock
from stream_rhup.service.scheduling.schedules import EveryCount
from tests.support.data import (
    EXAMPLES,
    START,
    essence,
    json_lines,
    order,
    orders,
    read_lines,
    with_crazes,
)
from tests.support.fake_topic import FakeTopic, SteppedWorker, plan_of
from tests.support.process import cli

ORDERS = orders(300)  # One a minute.


@pytest.fixture
def topic():
    topic = FakeTopic()
    topic.minute = 0
    topic.clock = lambda: (START + timedelta(minutes=topic.minute)).timestamp()
    return topic


@pytest.fixture
def worker(topic, monkeypatch):
    monkeypatch.setattr(wall_clock, "_TICK_SECONDS", 0)
    with ExitStack() as stack:

        def start(state="state", **options):
            started = SteppedWorker(
                topic, state, **{"window": "100m", "wall_clock": True} | options
            )
            topic.assign({started.source: [0]})
            return stack.enter_context(started)

        yield start


def test_a_quiet_window_drains_and_says_once_that_it_is_empty(topic, worker):
    topic.produce(ORDERS)
    topic.minute, running = 350, worker()
    assert essence(running.read_and_publish()[None]) == essence(mine(ORDERS[251:]))
    topic.minute = 399
    empty = running.publish()[None]
    assert (empty.window.transactions, empty.window.newest_tid, empty.patterns) == (0, 300, [])
    topic.minute = 500
    assert running.publish() == {}
    topic.produce([order("new", 500, tea=2)])
    assert running.read_and_publish()[None].window.transactions == 1


def test_without_the_option_the_window_and_its_digest_stay(topic, worker):
    topic.produce(ORDERS)
    topic.minute = 9_000
    assert worker(wall_clock=False).read_and_publish()[None].window.transactions == 100
    plain = plan_of(window="1h").content_digest
    assert plain == digest(timedelta(hours=1), None, [])
    assert plain != plan_of(window="1h", wall_clock=True).content_digest


def test_a_backlog_an_outage_and_a_rebuild_make_no_record_late(topic, worker):
    topic.produce(ORDERS[:150])
    topic.minute, first = 150, worker()
    first.read_and_publish()
    topic.is_down = True
    first.step_until(lambda: first.worker.status.problem)
    topic.minute = 320
    assert first.publish() == {}
    topic.produce(ORDERS[150:])
    topic.is_down = False
    expected = essence(mine(ORDERS[221:]))
    assert essence(first.read_and_publish()[None]) == expected
    assert first.worker.status.fates["accepted"] == 300
    first.close()
    second = worker("second")
    assert essence(second.read_and_publish()[None]) == expected
    assert second.worker.status.fates["late"] == 0


def test_what_has_left_stays_out_after_a_crash(topic, worker):
    topic.produce(ORDERS[:50])
    topic.minute = 50
    with worker() as first:
        first.read_and_publish()
        topic.minute = 120
        first.publish()
        topic.produce([order("too old", 20, tea=1), order("in time", 21, tea=1)])
        before = first.read_and_publish()[None]
    assert before.window.transactions == 30
    topic.minute = 0
    topic.produce([order("also too old", 19, tea=1)])
    again = worker(top_k=1_000)
    assert again.read_and_publish()[None].window == before.window
    assert again.worker.status.fates["late"] == 2


@pytest.mark.parametrize("rule", [{}, {"min_utility": "20%"}, {"alert_on": "changes"}])
@pytest.mark.parametrize("minutes", [[900], [520, 545, 552, 556, 558, 900]])
def test_every_open_alert_cools(topic, worker, rule, minutes):
    records, running = with_crazes(360, [300]), worker(window="200m", **rule)
    for end in range(20, 361, 20):
        topic.produce(records[end - 20 : end])
        topic.minute = end
        running.read_and_publish()
    assert [a.kind for a in running.alerts if a.pattern.items == ["x0", "y0"]] == ["new"]
    made_at = {}
    for topic.minute in minutes:
        snapshot = running.publish()[None]
        made_at[snapshot.id] = snapshot.created_at
    assert {a.kind for a in {tuple(a.pattern.items): a for a in running.alerts}.values()} == {
        "cooled"
    }
    assert running.alerts[-1].at == made_at[running.alerts[-1].snapshot_id]


def test_by_count_an_emptied_group_is_published_out_of_turn(topic, worker):
    topic.produce(orders(5, stores=["north"]) + orders(5, first=90, stores=["south"]), key="store")
    topic.minute, running = 95, worker(group_by="store")
    service = running.worker
    running.publisher.schedule = EveryCount(1_000, service.checkpoint.queries[""])
    running.read()
    topic.minute = 150
    running.step_until(lambda: service.status.snapshots)
    running.read()
    ((_, _, snapshot),) = service.history.newest(None, 10)
    assert (snapshot.group, snapshot.window.transactions) == ("north", 0)
    assert service.checkpoint.queries[""].schedule_mark == 10


def test_a_count_window_is_refused_and_a_file_gets_a_warning(worker):
    with pytest.raises(OptionError, match="--wall-clock needs a window of time"):
        worker(window=100)
    done = cli("run --window 7d --every 1000000 --wall-clock --to -", EXAMPLES / "orders.csv")
    assert "--wall-clock has no effect on a file" in done.err
    assert done.lines[-1]["window"]["transactions"] > 0


def test_a_silent_pipe_empties_and_the_age_is_shown(start):
    options = "--window 1h --every 1 --wall-clock --group-by store --state state --to out.jsonl"
    process = start("run - --http 0", options)
    sold_at = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=5)
    record = order(1, extra={"store": "north"}, tea=2) | {"timestamp": sold_at.isoformat()}
    process.feed(json_lines([record]))
    process.until(lambda: 0 in [s["window"]["transactions"] for s in read_lines("out.jsonl")])
    with httpx.Client(base_url=process.url, trust_env=False, timeout=30) as web:
        assert web.get("/api/groups").json() == ["north"]
        (served,) = web.get("/api/ages").json()
        on_page = web.get("/page/board").json()["newest_order"]
    for age in (served, on_page, *cli("history ages --json --state state").json):
        assert datetime.fromisoformat(age["newest_transaction_at"]) == sold_at
        assert (age["group"], age["age_seconds"] // 3_600) == ("north", 5)
    assert "Newest order in north: 5 h ago" in cli("history --state state").out


def test_a_quiet_topic_empties_on_kafka(kafka, start):
    topic = kafka.topic(partitions=3)
    topic.produce(ORDERS)
    process = start("run", topic.url, "--window 100m --every 1000 --wall-clock --to out.jsonl")
    (snapshot,) = process.until(lambda: read_lines("out.jsonl"))
    assert (snapshot["window"]["transactions"], snapshot["window"]["newest_tid"]) == (0, 300)


def test_an_emptied_window_is_not_called_full():
    assert RisingRule().why_learning(Progress(0, True)).endswith("it holds 0.")
