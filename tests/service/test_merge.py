"""Merging partitions by event time, against a plain model, with no broker."""

import logging
import random

import pytest

from stream_rhup import mine
from stream_rhup.service.feeds import merge
from tests.support.data import essence, order, orders
from tests.support.fake_topic import FakeTopic, SteppedWorker


def plain_merge(logs):
    """Each log is a list of (time, id). Take the oldest head, or one that is out of order."""

    def key(log):
        (time, _), following = log[0], log[1 : 1 + merge.LOOKAHEAD]
        return -1 if 2 * sum(other < time for other, _ in following) > len(following) else time

    logs, merged = [list(log) for log in logs], []
    while any(logs):
        merged.append(min(filter(None, logs), key=key).pop(0))
    return merged


def generated_logs(chance, partitions, first=0):
    """Times are distinct. Some partitions are empty or end early, and some times are far off."""
    logs = [[] for _ in range(partitions)]
    shares = [chance.choice([0, 1, 1, 10]) for _ in logs[1:]] + [1]
    for number in range(first, first + chance.choice([30, 300])):
        time = 10_000 + number + chance.choices([0, -9_000, 9_000], [60, 1, 1])[0]
        chance.choices(logs, shares)[0].append((time, f"o{number}"))
        if chance.random() < 0.005:
            shares[chance.randrange(partitions)] *= 0.001
    return logs


def produce(topic, logs, chance):
    for partition, log in enumerate(logs):
        for time, id in log:
            topic.produce([order(id, time, tea=1)], partition)
            topic.produce([{"no": "order"}] * chance.choices([0, 1, 40], [40, 2, 1])[0], partition)


class Recorded(SteppedWorker):
    """Its fetches are uneven, its schedule stops anywhere, and it notes what it admits."""

    def __init__(self, topic, chance):
        super().__init__(topic, "state")
        self.admitted, groups, poll = [], self.worker.groups, self.source.poll
        add = groups.add

        def uneven_poll(timeout):
            asked = self.source.paused
            self.source.records_per_fetch = chance.choice([1, 7, 60])
            self.source.paused = [p for p in topic.logs if p in asked or chance.random() < 0.6]
            fetches, self.source.paused = poll(timeout), asked
            return fetches

        def noting_add(group, batch):
            self.admitted += batch.ids
            return add(group, batch)

        self.source.poll, groups.add = uneven_poll, noting_add
        self.publisher.schedule.room = lambda times: min(len(times), chance.choice([1, 5, 500]))

    def assert_offsets_match(self, topic):
        offsets = self.worker.checkpoint.offsets
        before = [r.value for p, offset in offsets.items() for r in topic.logs[p][:offset]]
        assert sum(self.worker.checkpoint.fates.values()) == len(before)
        assert len(self.admitted) == sum(b"tea" in value for value in before)
        assert all(offset <= offsets[p] for p, (offset, _) in topic.committed.items())


@pytest.mark.parametrize("seed", range(12))
def test_any_interleaving_gives_the_plain_merge(seed, monkeypatch):
    monkeypatch.setattr(merge, "_ENOUGH_RECORDS", 50)
    chance = random.Random(seed)
    topic, expected = FakeTopic(chance.choice([1, 3, 5])), []
    with Recorded(topic, chance) as worker:
        for phase in range(2):
            if phase:
                topic.logs[len(topic.logs)], topic.begins[len(topic.begins)] = [], 0
            logs = generated_logs(chance, len(topic.logs), 1_000 * phase)
            produce(topic, logs, chance)
            expected += [id for _, id in plain_merge(logs)]
            topic.assign({worker.source: list(topic.logs)})
            while worker.worker.checkpoint.offsets != worker.source.end_offsets():
                if chance.random() < 0.03:  # All are revoked, and then come back.
                    topic.assign({})
                    worker.worker.step()
                    topic.assign({worker.source: list(topic.logs)})
                worker.worker.step()
                worker.assert_offsets_match(topic)
        assert worker.admitted == expected


def test_a_partition_that_runs_ahead_is_paused_and_one_far_off_time_stalls_nothing(monkeypatch):
    monkeypatch.setattr(merge, "_ENOUGH_RECORDS", 100)
    topic, records = FakeTopic(3), orders(3_000)
    topic.produce([order("far", 99_000, tea=1), *records[:1_000]], 0)
    topic.produce(records[1_000:], 1)
    with SteppedWorker(topic, "state", window=500) as worker:
        topic.assign({worker.source: [0, 1, 2]})
        checkpoint = worker.worker.checkpoint
        worker.step_until(lambda: checkpoint.offsets.get(0, 0) > 900)
        assert (checkpoint.offsets[1], worker.source.positions[1]) == (0, 100)
        assert worker.worker.feed.is_catching_up
        worker.read()
        assert not worker.worker.feed.is_catching_up
        assert worker.worker.checkpoint.fates["accepted"] == 3_001


def test_a_revoked_partition_is_not_waited_for():
    topic, north = FakeTopic(2), orders(200, stores=["north"])
    topic.produce(north, 0, key="store")
    topic.produce(orders(200, stores=["south"]), 1, key="store")
    with SteppedWorker(topic, "state", group_by="store") as worker:
        topic.assign({worker.source: [0, 1]})
        worker.step_until(lambda: worker.worker.checkpoint.offsets.get(1))
        topic.assign({worker.source: [0]})
        assert essence(worker.read_and_publish()["north"]) == essence(mine(north))


def test_a_rebuilt_window_is_merged_too():
    topic, records = FakeTopic(2), orders(900)
    topic.produce([record for n, record in enumerate(records) if n % 10], 0)
    topic.produce(records[::10], 1)
    for state in ("first", "second"):
        with SteppedWorker(topic, state, window="2h") as worker:
            topic.assign({worker.source: [0, 1]})
            assert essence(worker.read_and_publish()[None]) == essence(mine(records, window="2h"))
            assert worker.worker.checkpoint.fates["late"] == 0


def test_real_lateness_is_reported_until_it_has_passed(caplog):
    caplog.set_level(logging.INFO)
    topic, records = FakeTopic(), orders(11_000)
    with SteppedWorker(topic, "state", window="1h") as worker:
        worker.source.records_per_fetch = 500
        topic.assign({worker.source: [0]})
        for some, is_late in ((records[100:400], 0), (records[:20], 1), (records[400:], 0)):
            topic.produce(some)
            worker.read()
            assert bool(worker.worker.status.lateness) == is_late
    assert "20 of the last 320 records were dropped as late" in caplog.text
    assert "Few records come late now" in caplog.text
