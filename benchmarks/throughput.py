"""From Kafka to the committed store, with mining on, against a loop that only decodes."""

import sys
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
from .measure import STREAM_RHUP, table

_RECORDS, _PARTITIONS, _STORES, _ROUNDS = 400_000, 4, 8, 3
_WHOLE, _GROUPED = "--window 100000", "--group-by store --window 12500"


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
        while count < _RECORDS:
            for records in consumer.poll(100).values():
                for record in records:
                    msgspec.json.decode(record.value)
                count += len(records)
        return _RECORDS / (time.perf_counter() - began)


def service(topic: Topic, options: str, workers: int = 1) -> float:
    """The clock starts when the partitions have been dealt."""
    group = uuid.uuid4().hex
    states = [f"{group}-{number}" for number in range(workers)]
    run = ["run", topic.url, "--every 2s --to out.jsonl --consumer-group", group, options]
    with ExitStack() as stack:
        processes = [
            stack.enter_context(Process(*run, "--state", state, command=STREAM_RHUP))
            for state in states
        ]
        processes[0].says("Reading partitions")
        began = time.perf_counter()
        processes[0].until(lambda: sum(map(committed_records, states)) == _RECORDS)
        return _RECORDS / (time.perf_counter() - began)


def rates(topic: Topic) -> dict[str, float]:
    return {
        "Bare loop": bare_loop(topic),
        "One window": service(topic, _WHOLE),
        f"{_STORES} groups": service(topic, _GROUPED),
        f"{_STORES} groups on two workers": service(topic, _GROUPED, 2),
    }


def rows(cluster: Cluster) -> Iterator[list[object]]:
    lines = generate.sparse_shop(_RECORDS)
    kinds = {
        "orders": generate.messages(lines, _STORES),
        "clicks": generate.clicks(lines.head(_RECORDS), _STORES),
    }
    for kind in sys.argv[1:] or kinds:
        topic = cluster.topic(_PARTITIONS)
        produce(topic, kinds[kind])
        rounds = [rates(topic) for _ in range(_ROUNDS)]
        best = {name: max(measured[name] for measured in rounds) for name in rounds[0]}
        for name, rate in best.items():
            yield [name, kind, round(rate), f"{rate / best['Bare loop']:.0%}"]


if __name__ == "__main__":
    with local_cluster() as cluster:
        title = f"{_RECORDS:,} records of the sparse shop, mined every 2 s, best of {_ROUNDS}"
        table(title, "Reader | Records | A second | Of the bare loop", rows(cluster))
