"""Real workers and stores on a topic in memory, under faults that a seed chooses.

    python -m tests.support.simulation 5000        # the seeds from 0 to 4,999
    python -m tests.support.simulation 1 --from 17 # one seed, with all that happens in it

Everything runs on one thread, so a seed always takes the same course. A run has several rounds.
In each, orders arrive, faults strike, and then the workers settle and publish. One more worker
reads the same orders without any fault, and what the others publish is checked against it.
"""

import argparse
import json
import logging
import random
import sys
import tempfile
import threading
import traceback
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

from stream_rhup.connector import Sink, UnavailableError
from stream_rhup.service.assembly import assembled
from tests.support.data import once_each, order
from tests.support.fake_topic import FakeTopic, OnDemand, plan_of

_MOST_STEPS = 2_000


class Killed(BaseException):
    pass


class Impatient(threading.Event):
    def wait(self, timeout=None):
        return self.is_set()


class Inbox(Sink):
    """What one worker's sink has received, in all of the worker's lives."""

    def __init__(self, node):
        self.node, self.messages, self.failure = node, [], None

    def send(self, messages):
        self.node.may_die()
        if self.failure != "down":
            self.messages += [(m.kind, json.loads(m.body)) for m in messages]
        if self.failure:
            raise UnavailableError(self.failure)

    def of_kind(self, kind):
        return once_each([message for own, message in self.messages if own == kind])


class Node:
    """A machine with a state folder, and the worker that runs on it, if one does."""

    def __init__(self, topic, state, options, records_per_fetch):
        self.topic, self.state, self.options = topic, state, options
        self.records_per_fetch, self.inbox = records_per_fetch, Inbox(self)
        self.worker = self.source = self.dies_in = None
        self.reachable = defaultdict(set)  # The offsets that it has had the chance to read.
        self._life = ExitStack()

    def start(self):
        self.source = self.topic.source(self.records_per_fetch, self.may_die)
        plan = plan_of("fake:", state=self.state, to="-", alerts_to="-", **self.options)
        worker = self._life.enter_context(assembled(plan, Impatient(), self.source))
        self.worker = worker
        for publisher in worker.publishers:
            publisher.schedule = OnDemand()
        self._writer = worker.sinks._writers["-"]
        self._writer.sink, transaction = self.inbox, worker.database.transaction

        @contextmanager
        def mortal_transaction():
            with transaction():
                yield
                self.may_die()
            self.may_die()

        worker.database.transaction = mortal_transaction
        with patch.object(worker, "spawn"):
            worker.start()

    def kill(self):
        self._life.close()
        self.worker = self.source = self.dies_in = None

    def may_die(self):
        """Called on both sides of each commit: to the store, the consumer group and the sink."""
        if self.dies_in is not None:
            self.dies_in -= 1
            if self.dies_in < 0:
                raise Killed

    @property
    def owned(self):
        return sorted(self.source.current.owned) if self.source and self.source.current else []

    def step(self):
        for publisher in self.worker.publishers:
            for _ in range(publisher.searches.outstanding):
                publisher.searches.search_next()
        self.worker.step()

    def read(self):
        before = self.source.empty_polls
        for _ in range(_MOST_STEPS):
            self.step()
            if self.source.empty_polls > before + 1:
                return
        raise AssertionError("a worker does not reach the end of its partitions")

    def commit_offsets(self):
        self.worker.feed.after_commit(at_once=True)
        for p in self.owned:
            self.reachable[p].update(
                range(self.topic.begins[p], self.worker.checkpoint.offsets.get(p, 0))
            )

    def publish(self):
        for publisher in self.worker.publishers:
            publisher.schedule.is_wanted = True
        self.step()
        self.step()

    def deliver(self):
        while self._writer.send_next() == 0:
            pass


class Simulation(ExitStack):
    def __init__(self, seed, folder, says=lambda text: None):
        super().__init__()
        self.chance = chance = random.Random(seed)
        self.says, self.events = says, Counter()
        self.partitions = range(chance.randint(1, 3))
        self.is_grouped = chance.random() < 0.75
        self.shops = [f"shop{n}" for n in range(chance.randint(1, 3) if self.is_grouped else 1)]
        self.size, self.is_timed = chance.choice([20, 110]), chance.random() < 0.4
        self.is_lone = chance.random() < 0.4  # Its alerts must then be exactly the unbroken ones.
        self.has_retention = chance.random() < 0.6
        options = {
            "window": f"{self.size}m" if self.is_timed else self.size,
            "group_by": "shop" if self.is_grouped else None,
            "alert_on": chance.choice(["bundles", "changes"]),
            "top_k": 3,
            "threads": 1,
        }
        says(f"{len(self.partitions)} partitions, {self.shops}, {options}")
        self.topic, self.whole_topic = (FakeTopic(len(self.partitions)) for _ in "ab")
        self.nodes = [
            Node(self.topic, f"{folder}/{n}", options, chance.choice([15, 60, 500]))
            for n in range(1 if self.is_lone else chance.randint(2, 3))
        ]
        self.unbroken = Node(self.whole_topic, f"{folder}/unbroken", options, 500)
        for node in (*self.nodes, self.unbroken):
            self.callback(node.kill)
        self.unbroken.start()
        self.whole_topic.assign({self.unbroken.source: self.partitions})
        self.sold = {shop: [] for shop in self.shops}  # The partition and offset of each order.
        self.has_lost = False  # Whether retention has taken what some worker lacked.
        self.minute = 0

    def run(self):
        for _ in range(self.chance.randint(3, 6)):
            self.sell()
            for _ in range(self.chance.randint(0, 20)):
                self.strike()
            self.unbroken.read()
            self.unbroken.publish()
            self.settle()
            self.check_windows()
        for node in (*self.nodes, self.unbroken):
            node.dies_in = node.inbox.failure = None
            if not node.worker:
                node.start()
            node.deliver()
            self.check_delivery(node)
        self.check_alerts()

    def sell(self):
        """Steady pairs, and sometimes a craze. A shop may be quiet for the whole round."""
        chance, first = self.chance, self.minute
        for number, shop in enumerate(self.shops):
            count = chance.choice([0, 3, 30, 60, 120, 120])
            craze = chance.choice([None, None, "xy", "vw"])
            for n in range(count):
                items = craze if craze and n > count / 2 and n % 2 else f"{n % 4}{n % 4 + 4}"
                prices = {f"p{item}": chance.randint(1, 9) for item in items}
                minute = first + n
                record = order(f"{shop}-{minute:05d}", minute, {"shop": shop}, **prices)
                partition = (number if self.is_grouped else minute) % len(self.partitions)
                self.sold[shop].append((partition, len(self.topic.logs[partition]), minute))
                records = [record]
                # At different times, since three wrong dates in a row are taken for right.
                if self.is_timed and n == 12 + 4 * number and chance.random() < 0.3:
                    records.append(order(f"wrong-{shop}-{minute}", 200_000, {"shop": shop}, p0=1))
                    self.note("wrong date", None)
                for topic in (self.topic, self.whole_topic):
                    topic.produce(records, partition, key="shop")
            self.minute = max(self.minute, first + count)
            self.says(f"{shop} sells {count}")

    def strike(self):
        chance, node = self.chance, self.chance.choice(self.nodes)
        with self.deaths_of(node):
            match chance.choice(
                ["steps", "steps", "assign", "assign", "kill", "expire", "expire", "sink"]
            ):
                case _ if not node.worker:
                    self.note("join", node)
                    node.start()
                case "steps":
                    self.note("steps", node)
                    for _ in range(chance.randint(1, 6)):
                        node.step()
                    if chance.random() < 0.5:
                        node.commit_offsets()
                    node.deliver()
                case "assign":
                    self.assign(is_complete=chance.random() < 0.5)
                case "kill" if chance.random() < 0.3:
                    raise Killed
                case "kill":
                    node.dies_in = chance.randint(0, 10)
                case "expire" if self.has_retention:
                    self.expire(chance.choice(self.partitions))
                case "sink":
                    node.inbox.failure = chance.choice([None, "down", "the answer was lost"])
                    self.note(f"sink: {node.inbox.failure or 'mended'}", node)

    def assign(self, is_complete):
        """An incomplete one leaves partitions without an owner, and workers without an answer."""
        chance, running = self.chance, [node for node in self.nodes if node.worker]
        told = [node for node in running if is_complete or chance.random() < 0.8]
        shares = {node: [] for node in told}
        for some in [[p] for p in self.partitions] if self.is_grouped else [self.partitions]:
            if told and (is_complete or chance.random() < 0.5):
                shares[chance.choice(told)] += some
        self.topic.assign({node.source: share for node, share in shares.items()})
        for node, share in shares.items():
            self.note("assignment" if share else "empty assignment", node, share)

    def expire(self, partition):
        """Up to what has been stored, by the lone worker or by some worker."""
        committed = self.topic.committed.get(partition)
        if not committed:
            return
        begin = self.topic.begins[partition]
        begin = self.chance.choice(
            [committed.offset, self.chance.randint(min(begin, committed.offset), committed.offset)]
        )
        self.topic.expire(max(begin, self.topic.begins[partition]), partition)
        self.note("retention", None, partition, begin)
        # Kafka's source, too, starts over with an assignment when its records are gone.
        self.topic.assign({n.source: n.owned for n in self.nodes if n.source and n.source.current})

    def settle(self):
        """Until each partition's owner has read all of it, and has published."""
        while True:
            if not any(node.worker for node in self.nodes):
                node = self.chance.choice(self.nodes)
                self.note("join", node)
                node.start()
            if sum(len(node.owned) for node in self.nodes) < len(self.partitions):
                self.assign(is_complete=True)
            owners = [node for node in self.nodes if node.owned]
            for node in owners:
                with self.deaths_of(node):
                    node.read()
                    node.commit_offsets()
                    self.note("publishes", node)
                    node.publish()
                    node.deliver()
            if all(node.worker for node in owners):
                return

    @contextmanager
    def deaths_of(self, node):
        try:
            yield
        except Killed:
            self.note("kill", node)
            node.kill()

    def note(self, event, node, *details):
        self.events[event] += 1
        self.says(f"{event} {self.nodes.index(node) if node else ''} {details or ''}")
        # A worker that comes to a partition may count fewer transactions than have ever been in it.
        self.has_lost |= event == "retention" and not self.is_lone

    def check_windows(self):
        """An owner has published the unbroken window, if it has had the chance to read it."""
        for shop, sold in self.sold.items():
            if not sold:
                continue
            (node,) = (node for node in self.nodes if sold[-1][0] in node.owned)
            newest = sold[-1][2]
            held = [s for s in sold if s[2] > newest - self.size] if self.is_timed else sold
            if not all(offset in node.reachable[p] for p, offset, _ in held[-self.size :]):
                self.events["window beyond reach"] += 1
                continue
            group = shop if self.is_grouped else ""
            found, wanted = (_newest(n, group) for n in (node, self.unbroken))
            assert found, f"{shop} has no snapshot"
            assert wanted.window.transactions == min(len(held), self.size)
            assert _content(found) == _content(wanted), (shop, found.window, wanted.window)
            if not self.has_lost:
                assert found.window.newest_tid == len(sold), (shop, found.window, len(sold))
            self.events["window checked"] += 1

    def check_delivery(self, node):
        """All that a worker has committed arrives, in order, and a repeat is the same message."""
        history = node.worker.history
        snapshots = [kept.snapshot.id for kept in history.newest(None, 10_000)]
        alerts = [alert.id for alert in history.alerts(None, 10_000)]
        for kind, ids in (("snapshot", snapshots), ("alert", alerts)):
            assert [message["id"] for message in node.inbox.of_kind(kind)] == ids[::-1], kind

    def check_alerts(self):
        if self.is_lone:
            found, wanted = (_alerts_of(node) for node in (self.nodes[0], self.unbroken))
            assert found == wanted, (found, wanted)
            self.events["alert checked"] += sum(map(len, found.values()))
        elif self.unbroken.options["alert_on"] == "bundles":
            for node in self.nodes:
                for story in _alerts_of(node).values():
                    kinds = ["cooled", *(kind for kind, _ in story)]
                    assert all(a != b for a, b in pairwise(kinds)), story


def _newest(node, group):
    return next((kept.snapshot for kept in node.worker.history.newest(group, 1)), None)


def _content(snapshot):
    window = snapshot.window
    span = window.transactions, window.start, window.end, window.total_utility
    return span, snapshot.patterns, snapshot.bundles


def _alerts_of(node):
    stories = defaultdict(list)
    for alert in node.inbox.of_kind("alert"):
        stories[alert["group"], *alert["pattern"]["items"]].append((alert["kind"], alert["at"]))
    return stories


def simulate(seed, says=lambda text: None):
    """Raises AssertionError if a check fails. Returns how often each kind of event came."""
    memory = "/dev/shm" if Path("/dev/shm").is_dir() else None  # Where a sync costs nothing.
    with (
        tempfile.TemporaryDirectory(dir=memory) as folder,
        patch("stream_rhup.service.feeds.partitioned._COMMIT_SECONDS", float("inf")),
        Simulation(seed, folder, says) as simulation,
    ):
        simulation.run()
        return simulation.events


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("count", type=int, help="how many seeds")
    parser.add_argument("--from", dest="first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    is_one, events, failures = options.count == 1, Counter(), 0
    logging.basicConfig(level=logging.INFO if is_one else logging.ERROR, stream=sys.stdout)
    for seed in range(options.first, options.first + options.count):
        try:
            events += simulate(seed, print) if is_one else simulate(seed)
        except Exception as error:
            failures += 1
            print(traceback.format_exc() if is_one else f"seed {seed}: {error!r:.300}", flush=True)
    print(
        f"{options.count - failures} of {options.count} seeds pass:", dict(sorted(events.items()))
    )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
