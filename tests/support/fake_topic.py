"""A topic and its consumer group in memory, and workers that a test steps on its own thread.

The test plays the coordinator: nothing is assigned until it calls `FakeTopic.assign`.
"""

import json
import threading
import time
from collections import namedtuple
from contextlib import ExitStack

from stream_rhup.connector import (
    Assignment,
    CommittedOffset,
    Fetched,
    PartitionOffsets,
    SharedSource,
    UnavailableError,
)
from stream_rhup.service.assembly import assembled
from stream_rhup.service.plan import Plan
from stream_rhup.service.scheduling.schedules import Schedule

Record = namedtuple("Record", "key value")
_MOST_STEPS = 100_000


def plan_of(source="-", **options):
    return Plan.read(source, options)


class FakeTopic:
    def __init__(self, partitions=1):
        self.cluster, self.is_down, self.is_compacted = "cluster", False, False
        self.clock = time.time
        self._count, self._generation, self._sources = partitions, 0, []
        self.recreate()

    def recreate(self):
        """As in Kafka, the records and the committed offsets go, and the topic gets a new id."""
        self._generation += 1
        self.epoch = f"epoch{self._generation}"
        self.logs = {partition: [] for partition in range(self._count)}
        self.begins = dict.fromkeys(self.logs, 0)
        self.committed = {}
        self.assign({})

    def produce(self, records, partition=0, key=None):
        """`key` names the field that keys each record."""
        self.logs[partition] += [
            Record(record[key].encode() if key else None, json.dumps(record).encode())
            for record in records
        ]

    def delete(self, key, partition=0):
        self.logs[partition].append(Record(key.encode(), None))

    def expire(self, before, partition=0):
        self.begins[partition] = before

    def source(self, records_per_fetch=25, around_commit=None):
        self._sources.append(FakeSource(self, records_per_fetch, around_commit))
        return self._sources[-1]

    def assign(self, partitions_by_source):
        """A rebalance. Sources that are left out stay in the middle of it."""
        for source in self._sources:
            source.positions, source.current = {}, None
        for source, partitions in partitions_by_source.items():
            owned = {
                p: PartitionOffsets(self.begins[p], len(self.logs[p]), self.committed.get(p))
                for p in partitions
            }
            source.current = Assignment(
                owned, len(self.logs), self.cluster, self.epoch, False, self.is_compacted
            )


class FakeSource(SharedSource):
    """Each poll brings one fetch from each partition that has unread records.

    A simulation gives `around_commit`, which is called before and after offsets are committed.
    """

    name = "orders"

    def __init__(self, topic, records_per_fetch, around_commit):
        self.topic, self.records_per_fetch = topic, records_per_fetch
        self.around_commit, self.has_threads = around_commit or (lambda: None), not around_commit
        self.current, self.positions = None, {}
        self.empty_polls, self.paused = 0, ()

    def join(self, worker_id, shares_partitions):
        self.shares_partitions = shares_partitions

    def assignment(self):
        return self.current

    def seek(self, offsets):
        for p, offset in offsets.items():
            assert p in self.current.owned
            assert self.topic.begins[p] <= offset <= len(self.topic.logs[p])
        self.positions = dict(offsets)

    def poll(self, timeout):
        self._reach_topic()
        fetches = []
        for p, begin in self.positions.items():
            if p in self.paused:
                continue
            if records := self.topic.logs[p][begin : begin + self.records_per_fetch]:
                end = self.positions[p] = begin + len(records)
                keys, values = zip(*records, strict=True)
                fetches.append(Fetched(values, range(begin, end), end, p, keys))
        if not fetches and not self.paused:
            self.empty_polls += 1
            time.sleep(0.001 * self.has_threads)  # Lets the search's thread run.
        return fetches

    def idle(self):
        self._reach_topic()

    def pause(self, partitions):
        self.paused = partitions

    def end_offsets(self):
        return {p: len(log) for p, log in self.topic.logs.items()}

    def end_offsets_time(self):
        return self.topic.clock()

    def commit(self, commits):
        self._reach_topic()
        assert commits.keys() <= self.current.owned.keys()
        self.around_commit()
        self.topic.committed |= commits
        self.around_commit()

    def committed_by_others(self):
        self._reach_topic()
        if not self.current:
            raise UnavailableError("the group is rebalancing")
        return {
            p: self.topic.committed.get(p) or CommittedOffset(begin, "")
            for p, begin in self.topic.begins.items()
            if p not in self.current.owned
        }

    def _reach_topic(self):
        if self.topic.is_down:
            raise UnavailableError("the topic is down")


class OnDemand(Schedule):
    holds_intake, is_wanted = False, False

    def is_due(self):
        return self.is_wanted

    def begin_round(self):
        self.is_wanted = False


class SteppedWorker(ExitStack):
    """A real worker, with its store in the folder `state`. It publishes only when it is asked.

    `close` is a crash: nothing more is committed, to the store or to the consumer group.
    """

    def __init__(self, topic, state, **options):
        super().__init__()
        self.source = topic.source()
        plan = plan_of("fake:", **{"state": state, "to": f"{state}.jsonl"} | options)
        self.worker = self.enter_context(assembled(plan, threading.Event(), self.source))
        for publisher in self.worker.publishers:
            publisher.schedule = OnDemand()
        self.publisher = self.worker.publishers[0]
        self.worker.prepare()
        self.worker.start()

    @property
    def alerts(self):
        return self.worker.history.alerts(None, 1_000)[::-1]

    def step_until(self, condition):
        for _ in range(_MOST_STEPS):
            if condition():
                return
            self.worker.step()
        raise AssertionError("the worker did not get there")

    def read(self):
        """Take in all that is there, and commit the offsets."""
        before = self.source.empty_polls
        self.step_until(lambda: self.source.empty_polls > before + 1)
        self.worker.feed.after_commit(at_once=True)

    def publish(self):
        """Run one round. Returns its snapshots by group."""
        worker, before = self.worker, self.worker.status.snapshots
        for publisher in worker.publishers:
            publisher.schedule.is_wanted = True
        self.step_until(
            lambda: not any(p.schedule.is_wanted or p.is_busy for p in worker.publishers)
        )
        newest = worker.history.newest(None, worker.status.snapshots - before)
        return {kept.snapshot.group: kept.snapshot for kept in newest}

    def read_and_publish(self):
        self.read()
        return self.publish()
