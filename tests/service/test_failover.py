"""Rebalances, rebuilds and commit notes, on a topic in memory. test_workers.py uses Kafka."""

import logging
from contextlib import ExitStack

import pytest

from stream_rhup import mine
from stream_rhup.connector import CommittedOffset
from stream_rhup.errors import StoreError
from stream_rhup.service.feeds.commit_note import MOST_GROUPS, Note, hash_of, note_in
from tests.support.data import essence, orders, with_crazes
from tests.support.fake_topic import FakeTopic, SteppedWorker

WINDOW = 100
ORDERS = orders(600)
NORTH, SOUTH = (orders(300, seed, stores=[name]) for seed, name in enumerate(["north", "south"]))


@pytest.fixture
def worker(caplog):
    caplog.set_level(logging.INFO, "stream_rhup")
    with ExitStack() as stack:

        def start(topic, state, owns=None, **options):
            started = SteppedWorker(topic, state, **{"window": WINDOW} | options)
            if owns is not None:
                topic.assign({started.source: owns})
            return stack.enter_context(started)

        yield start


def assert_holds(snapshot, records, newest_tid=None, window=WINDOW):
    assert essence(snapshot) == essence(mine(records, window=window))
    assert snapshot.window.newest_tid == (newest_tid or len(records))


def read_and_crashed(worker, records):
    topic = FakeTopic()
    topic.produce(records)
    with worker(topic, "first", [0]) as first:
        first.read_and_publish()
    return topic


def test_a_restart_goes_on_from_its_store(worker, caplog):
    topic = read_and_crashed(worker, ORDERS[:400])
    topic.produce(ORDERS[400:450])
    again = worker(topic, "first", [0])
    assert_holds(again.read_and_publish()[None], ORDERS[:450])
    assert sum(again.worker.status.fates.values()) == 450
    assert "Rebuilding" not in caplog.text


def test_a_new_owner_rebuilds_from_the_start_of_the_window(worker):
    topic = read_and_crashed(worker, ORDERS[:400])
    topic.produce(ORDERS[400:430])
    second = worker(topic, "second", [0])
    assert_holds(second.read_and_publish()[None], ORDERS[:430])
    assert second.worker.status.fates["accepted"] == WINDOW + 30
    assert topic.committed[0].offset == 430


def test_a_rebuild_publishes_and_commits_nothing_until_it_is_done_even_across_a_crash(worker):
    topic = read_and_crashed(worker, ORDERS[:400])
    committed = dict(topic.committed)
    with worker(topic, "second", [0]) as second:
        second.step_until(lambda: second.worker.status.phase == "rebuilding")
        assert second.publish() == {}
        second.worker.feed.after_commit(at_once=True)
        assert 0 < second.worker.status.fates["accepted"] < WINDOW
    assert topic.committed == committed
    assert_holds(worker(topic, "second", [0]).read_and_publish()[None], ORDERS[:400])


def test_a_standby_is_silent_and_takes_over_without_repeating_an_alert(worker):
    topic, records = FakeTopic(), with_crazes(900, [450, 850])
    active, standby = (worker(topic, name, window=200, alert_after=1) for name in "ab")
    topic.assign({active.source: [0], standby.source: []})
    for part in (records[:400], records[400:500]):
        topic.produce(part)
        last = active.read_and_publish()[None]
        assert standby.read_and_publish() == {}
    assert standby.worker.status.phase == "standing by"
    assert [sorted(alert.pattern.items) for alert in active.alerts] == [["x0", "y0"]]

    active.close()
    topic.assign({standby.source: [0]})
    taken_over = standby.read_and_publish()[None]
    assert (taken_over.window, taken_over.patterns) == (last.window, last.patterns)
    assert standby.alerts == []
    for part in (records[500:800], records[800:]):
        topic.produce(part)
        standby.read_and_publish()
    assert [(a.kind, sorted(a.pattern.items)) for a in standby.alerts] == [("new", ["x1", "y1"])]


def test_a_restart_keeps_the_alert_state(worker):
    topic, records = FakeTopic(), with_crazes(500, [450])
    with worker(topic, "first", [0], window=200, alert_after=1) as first:
        for part in (records[:400], records[400:]):
            topic.produce(part)
            first.read_and_publish()
        assert first.alerts
        before = first.worker.groups.get(None).alerts
    assert worker(topic, "first", window=200).worker.groups.get(None).alerts == before


def test_a_rebuilt_window_is_known_to_have_filled_before(worker):
    topic = FakeTopic()
    topic.produce(ORDERS[:400])
    with worker(topic, "first", [0], window="100m") as first:
        first.read()
    second = worker(topic, "second", [0], window="100m")
    second.read()
    group = second.worker.groups.get(None)
    assert (group.windows[""].has_filled, group.state.queries[""].has_filled) == (False, True)


@pytest.mark.parametrize(("missed", "read_in_all"), [(50, 250), (400, 200 + WINDOW)])
def test_a_former_owner_catches_up_or_rebuilds_if_that_is_shorter(worker, missed, read_in_all):
    topic = FakeTopic()
    first, second = worker(topic, "first", [0]), worker(topic, "second")
    topic.produce(ORDERS[:200])
    first.read()
    topic.assign({first.source: [], second.source: [0]})
    topic.produce(ORDERS[200 : 200 + missed])
    second.read()
    assert first.read_and_publish() == {}
    topic.assign({first.source: [0], second.source: []})
    assert_holds(first.read_and_publish()[None], ORDERS[: 200 + missed])
    assert first.worker.status.fates["accepted"] == read_in_all


def test_a_group_moves_with_its_partition(worker):
    topic = FakeTopic(2)
    first, second = (worker(topic, name, group_by="store") for name in ("first", "second"))
    topic.assign({first.source: [0, 1]})
    topic.produce(NORTH[:200], 0, key="store")
    topic.produce(SOUTH[:200], 1, key="store")
    assert first.read_and_publish().keys() == {"north", "south"}

    topic.assign({first.source: [0], second.source: [1]})
    topic.produce(NORTH[200:220], 0, key="store")
    topic.produce(SOUTH[200:220], 1, key="store")
    for owner, name, records in ((first, "north", NORTH), (second, "south", SOUTH)):
        assert_holds(owner.read_and_publish()[name], records[:220])
        assert [group.name for group in owner.worker.groups] == [name]


def test_a_group_outlasts_an_empty_assignment_a_restart_and_retention(worker):
    topic, records = FakeTopic(), with_crazes(600, [450])
    options = {"window": 300, "group_by": "@key"}
    with worker(topic, "first", [0], **options) as first:
        for part in (records[:400], records[400:500]):
            topic.produce([record | {"store": "north"} for record in part], key="store")
            first.read_and_publish()
        topic.expire(500)
        topic.assign({first.source: []})
        assert first.read_and_publish() == {}
    again = worker(topic, "first", **options)
    assert (len(again.worker.groups), [*again.worker.groups.dormant]) == (0, ["north"])
    topic.assign({again.source: [0]})
    topic.produce([record | {"store": "north"} for record in records[500:]], key="store")
    assert_holds(again.read_and_publish()["north"], records, window=300)
    assert [alert.kind for alert in again.alerts] == ["new", "cooled"]


@pytest.mark.parametrize(("newer", "dormant"), [(WINDOW, ["south"]), (WINDOW + 1, [])])
def test_a_dormant_group_is_dropped_once_its_owner_has_a_wholly_newer_window(
    worker, newer, dormant
):
    topic = FakeTopic(2)
    first, second = (worker(topic, name, group_by="store") for name in ("first", "second"))
    topic.assign({first.source: [0, 1]})
    topic.produce(SOUTH[:150], 1, key="store")
    first.read()
    topic.assign({first.source: [0], second.source: [1]})
    topic.produce(SOUTH[150 : 150 + newer], 1, key="store")
    second.read()
    first.read_and_publish()
    first.read()
    assert [*first.worker.groups.dormant] == dormant
    assert [name for (name,) in first.worker.database.execute("SELECT name FROM groups")] == dormant
    topic.assign({first.source: [0, 1]})
    assert_holds(first.read_and_publish()["south"], SOUTH[: 150 + newer])


def test_too_many_dormant_groups_are_dropped_and_later_rebuilt(worker, monkeypatch, caplog):
    monkeypatch.setattr("stream_rhup.service.feeds.rebalance.MAX_GROUPS", 1)
    topic = FakeTopic()
    first = worker(topic, "first", [0], group_by="store")
    topic.produce(NORTH + SOUTH, key="store")
    first.read()
    topic.assign({first.source: []})
    first.read()
    assert first.worker.database.execute("SELECT * FROM journal") == []
    assert "Over 1 groups have gone to other workers" in caplog.text
    topic.assign({first.source: [0]})
    assert_holds(first.read_and_publish()["south"], SOUTH)


def test_a_search_of_a_group_that_has_moved_meanwhile_is_not_published(worker):
    topic = FakeTopic()
    first = worker(topic, "first", [0], group_by="store")
    topic.produce(NORTH, key="store")
    first.read()
    first.publisher.schedule.is_wanted = True
    first.step_until(lambda: first.publisher.searches.outstanding)
    topic.assign({first.source: []})
    first.worker.feed.idle()
    topic.assign({first.source: [0]})
    first.worker.feed.idle()
    first.step_until(lambda: not first.publisher.searches.outstanding)
    assert first.worker.status.snapshots == 0


@pytest.mark.parametrize(
    ("partitions", "key", "reason"),
    [
        ((0, 2), "store", "it is also on partition 2, which another worker reads"),
        ((0, 1), "store", "it is on several partitions"),
        ((0, 0), "id", "its records do not all have one key"),
        ((0, 0), None, "its records do not all have one key"),
    ],
)
def test_a_group_that_may_be_partial_is_withheld_until_it_is_whole(
    worker, caplog, partitions, key, reason
):
    topic = FakeTopic(3)
    first, second = (worker(topic, name, group_by="store") for name in ("first", "second"))
    topic.assign({first.source: [0, 1], second.source: [2]})
    for half, partition in enumerate(partitions):
        topic.produce(NORTH[half:40:2], partition, key)
    topic.produce(SOUTH[:40], 1, "store")
    second.read()
    assert first.read_and_publish().keys() == {"south"}
    assert first.worker.feed.withheld == ("north",)
    assert reason in caplog.text

    topic.assign({first.source: [0, 1, 2]})
    assert essence(first.read_and_publish()["north"]) == essence(mine(NORTH[:40]))
    assert first.worker.feed.withheld == ()


def test_a_group_is_published_again_once_its_stray_keys_have_left_the_window(worker):
    topic = FakeTopic(2)
    first = worker(topic, "first", [0], group_by="store")
    topic.produce(NORTH[:20], key="id")
    assert first.read_and_publish() == {}
    topic.produce(NORTH[20:], key="store")
    assert_holds(first.read_and_publish()["north"], NORTH)


def test_a_rebuild_says_what_retention_has_removed(worker, caplog):
    topic = read_and_crashed(worker, ORDERS[:400])
    topic.expire(350)
    assert_holds(worker(topic, "second", [0]).read_and_publish()[None], ORDERS[350:400], 400)
    assert "began at offset 300, but retention has removed all before 350" in caplog.text


def test_records_that_expired_unread_are_reported(worker, caplog):
    topic = read_and_crashed(worker, ORDERS[:50])
    topic.produce(ORDERS[50:90])
    topic.expire(70)
    assert_holds(worker(topic, "first", [0]).read_and_publish()[None], ORDERS[:50] + ORDERS[70:90])
    assert "removed offsets 50 to 69 before they were read" in caplog.text


def test_a_recreated_topic_is_read_from_its_beginning_into_the_same_window(worker, caplog):
    topic = read_and_crashed(worker, ORDERS[:400])
    topic.recreate()
    topic.produce(ORDERS[400:430])
    with worker(topic, "first", [0]) as again:
        assert_holds(again.read_and_publish()[None], ORDERS[:430])
    assert "deleted and created anew" in caplog.text
    assert topic.committed[0].note.split()[2] == "0"


def test_a_partition_that_lost_its_tail_is_read_on_from_its_end(worker, caplog):
    topic = read_and_crashed(worker, ORDERS[:50])
    del topic.logs[0][40:]
    again = worker(topic, "first", [0])
    topic.produce(ORDERS[50:60])
    assert_holds(again.read_and_publish()[None], ORDERS[:60])
    assert "ends at offset 40, but 50 had been read" in caplog.text


def test_a_store_from_another_cluster_is_refused(worker):
    topic = read_and_crashed(worker, ORDERS[:50])
    topic.cluster = "another"
    with pytest.raises(StoreError, match="another Kafka cluster"):
        worker(topic, "first", [0]).read()


def test_with_other_options_the_note_is_ignored(worker):
    topic = read_and_crashed(worker, ORDERS[:400])
    second = worker(topic, "second", [0], window=250)
    assert_holds(second.read_and_publish()[None], ORDERS[:400], window=250)
    assert second.worker.status.fates["accepted"] == 400


def test_an_outage_delays_offsets_and_loses_nothing(worker):
    topic = FakeTopic()
    first = worker(topic, "first", [0])
    topic.produce(ORDERS[:200])
    first.step_until(lambda: first.worker.status.fates["accepted"] >= 50)
    topic.is_down = True
    first.worker.feed.after_commit(at_once=True)
    first.step_until(lambda: first.worker.status.phase == "waiting")
    topic.is_down = False
    assert_holds(first.read_and_publish()[None], ORDERS[:200])
    assert topic.committed[0].offset == 200


def test_a_window_of_very_many_fetches_is_rebuilt_whole(worker):
    topic = FakeTopic()
    topic.produce(ORDERS[:300])
    with worker(topic, "first", [0]) as first:
        first.source.records_per_fetch = 1
        first.read()
    second = worker(topic, "second", [0])
    assert_holds(second.read_and_publish()[None], ORDERS[:300])
    assert second.worker.status.fates["accepted"] < 2 * WINDOW


def test_a_note_fits_the_brokers_limit_and_keeps_the_first_groups():
    counts = {hash_of(str(number)): 2**39 + number for number in range(MOST_GROUPS + 50)}
    text = str(Note("a" * 12, 2**62, counts))
    assert len(text) <= 4_096
    kept = dict(list(counts.items())[:MOST_GROUPS])
    assert note_in(CommittedOffset(0, text), "a" * 12) == ("a" * 12, 2**62, kept)


@pytest.mark.parametrize(
    "text",
    ["", "stream-rhup/2 abc 5 ", "stream-rhup/1 other 5 ", "stream-rhup/1 abc x ", "a b c d e"],
)
def test_a_foreign_note_is_ignored(text):
    assert note_in(CommittedOffset(9, text), "abc") is None
