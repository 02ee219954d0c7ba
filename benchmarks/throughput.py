"""From Kafka to the committed store, with mining on, against a loop that only decodes."""

import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack

import msgspec
from kafka import KafkaConsumer

from tests.support.kafka import Cluster, Topic
from tests.support.process import Process

from . import generate
from .kafka_rig import committed_records, local_cluster, produce
from .measure import table

_ORDERS, _PARTITIONS, _STORES, _ROUNDS = 400_000, 4, 8, 3
_GROUPED = "--group-by store --window 12500"
_SERVICES = {
    "One worker, one window": (1, "--window 100000"),
    f"One worker, {_STORES} groups": (1, _GROUPED),
    f"Two workers, {_STORES} groups": (2, _GROUPED),
}


def bare_loop(topic: Topic) -> float:
    """With the service's own fetch settings and JSON library."""
    with KafkaConsumer(
        bootstrap_servers=topic.cluster.address,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        max_poll_records=20_000,
        max_partition_fetch_bytes=8 * 2**20,
        fetch_max_wait_ms=200,
        metrics_enabled=False,
    ) as consumer:
        consumer.assign(list(topic.ends()))
        began, count = time.perf_counter(), 0
        while count < _ORDERS:
            for records in consumer.poll(100).values():
                for record in records:
                    msgspec.json.decode(record.value)
                count += len(records)
        return _ORDERS / (time.perf_counter() - began)


def service(topic: Topic, workers: int, options: str) -> float:
    """The clock starts when the partitions have been dealt."""
    group = uuid.uuid4().hex
    states = [f"{group}-{number}" for number in range(workers)]
    run = ["run", topic.url, "--every 2s --to out.jsonl --consumer-group", group, options]
    with ExitStack() as stack:
        processes = [stack.enter_context(Process(*run, "--state", state)) for state in states]
        processes[0].says("Reading partitions")
        began = time.perf_counter()
        processes[0].until(lambda: sum(map(committed_records, states)) == _ORDERS)
        return _ORDERS / (time.perf_counter() - began)


def rows(cluster: Cluster) -> Iterator[list[object]]:
    topic = cluster.topic(_PARTITIONS)
    produce(topic, generate.messages(generate.sparse_shop(_ORDERS), _STORES))
    rounds = [
        [bare_loop(topic), *(service(topic, *kind) for kind in _SERVICES.values())]
        for _ in range(_ROUNDS)
    ]
    best = [max(rates) for rates in zip(*rounds, strict=True)]
    for name, rate in zip(["Bare loop", *_SERVICES], best, strict=True):
        yield [name, round(rate), f"{rate / best[0]:.0%}"]


if __name__ == "__main__":
    with local_cluster() as cluster:
        title = f"{_ORDERS:,} orders of the sparse shop, mined every 2 s, best of {_ROUNDS}"
        table(title, "Reader | Orders a second | Of the bare loop", rows(cluster))
