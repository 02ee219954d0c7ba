"""From Kafka to the committed store, with mining on, against a loop that only decodes."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import msgspec
from kafka import KafkaConsumer

from tests.support.kafka import Cluster, Topic
from tests.support.process import Process, wait_for

from . import generate
from .kafka_rig import committed_records, local_cluster, produce
from .measure import table

_ORDERS, _PARTITIONS, _STORES, _ROUNDS = 400_000, 4, 8, 3
_SERVICES = {
    "One worker, one window": (1, ""),
    f"One worker, {_STORES} groups": (1, "--group-by store --window 12500"),
    f"Two workers, {_STORES} groups": (2, "--group-by store --window 12500"),
}

Records = list[tuple[bytes, bytes]]


@contextmanager
def gated(cluster: Cluster, records: Records) -> Iterator[tuple[Topic, Callable[[], None]]]:
    """A full topic behind an open transaction, so that readers can join before the clock starts."""
    topic = cluster.topic(_PARTITIONS)
    with topic.producer(transactional_id=topic.name, transaction_timeout_ms=900_000) as gate:
        gate.init_transactions()
        gate.begin_transaction()
        for partition in range(_PARTITIONS):
            gate.send(topic.name, b"", partition=partition).get(60)
        produce(topic, records)
        yield topic, gate.abort_transaction
    cluster.admin.delete_topics([topic.name])


def bare_loop(cluster: Cluster, records: Records) -> float:
    """With the service's own fetch settings and JSON decoder."""
    with (
        gated(cluster, records) as (topic, open_gate),
        KafkaConsumer(
            bootstrap_servers=cluster.address,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            max_poll_records=5_000,
            max_partition_fetch_bytes=4 * 2**20,
            fetch_max_wait_ms=200,
            metrics_enabled=False,
        ) as consumer,
    ):
        consumer.assign(list(topic.ends()))
        consumer.poll(1_000)
        open_gate()
        began, count = time.perf_counter(), 0
        while count < len(records):
            for some in consumer.poll(100).values():
                for record in some:
                    msgspec.json.decode(record.value)
                count += len(some)
        return count / (time.perf_counter() - began)


def service(cluster: Cluster, records: Records, workers: int, options: str) -> float:
    with gated(cluster, records) as (topic, open_gate), ExitStack() as stack:
        states = [f"{topic.name}-{number}" for number in range(workers)]
        for state in states:
            run = ["run", topic.url, "--every 1s --to out.jsonl --state", state, options]
            stack.enter_context(Process(*run)).says("Reading partitions")
        time.sleep(3)  # For the first to hear of the second.
        open_gate()
        began = time.perf_counter()
        wait_for(lambda: sum(map(committed_records, states)) == len(records))
        return len(records) / (time.perf_counter() - began)


def rows(cluster: Cluster) -> Iterator[list[object]]:
    records = list(generate.messages(generate.sparse_shop(_ORDERS), _STORES))
    rounds = [
        [bare_loop(cluster, records), *(service(cluster, records, *s) for s in _SERVICES.values())]
        for _ in range(_ROUNDS)
    ]
    best = [max(rates) for rates in zip(*rounds, strict=True)]
    for name, rate in zip(["Bare loop", *_SERVICES], best, strict=True):
        yield [name, round(rate), f"{rate / best[0]:.0%}"]


if __name__ == "__main__":
    with local_cluster() as cluster:
        title = f"{_ORDERS:,} orders of the sparse shop, mined every second, best of {_ROUNDS}"
        table(title, "Reader | Orders a second | Of the bare loop", rows(cluster))
