"""Twenty SIGKILLs during Online Retail, from a file and from Kafka, against an unbroken run."""

import random
from collections.abc import Iterator
from contextlib import closing

from stream_rhup.store.database import Database
from stream_rhup.store.journal import Journal
from tests.support.crashes import run_through_kills
from tests.support.data import essence, once_each, read_lines
from tests.support.kafka import Cluster
from tests.support.process import cli

from .kafka_rig import committed_records, local_cluster
from .measure import check, public, table

_KILLS, _LAST_KILL_BEFORE = 20, 17_000


def stored_window(state: str) -> list[object]:
    with closing(Database(state, read_only=True)) as database:
        window = Journal(database).load("")[0]
    batch = window.export(0, len(window))
    items = [batch.names[code] for code in batch.items]
    return [batch.ids, batch.times.tolist(), batch.sizes.tolist(), items, batch.utilities.tolist()]


def trial(name: str, source: str) -> list[object]:
    def run(state: str) -> list[object]:
        sinks = f"--to {state}.jsonl --alerts-to {state}-alerts.jsonl"
        own = f"--state {state} --consumer-group {state} {sinks}"
        return ["run", [source], "--window 5000 --every 50 --until-end", own]

    whole, broken = f"{name}-whole", f"{name}-broken"
    records = sum(cli(*run(whole)).fates.values())
    marks = sorted(random.sample(range(_LAST_KILL_BEFORE), _KILLS))
    fates = run_through_kills(run(broken), lambda: committed_records(broken), marks, seed=None)
    check(sum(fates.values()) == records, f"{name}: {fates} are not {records} records")
    check(stored_window(broken) == stored_window(whole), f"{name}: the windows differ")
    delivered = read_lines(f"{broken}.jsonl")
    last, expected = once_each(delivered)[-1], read_lines(f"{whole}.jsonl")[-1]
    check(essence(last) == essence(expected), f"{name}: the patterns differ")
    delivered += read_lines(f"{broken}-alerts.jsonl")
    return [name, _KILLS, records, len(delivered), len(delivered) - len(once_each(delivered))]


def rows(cluster: Cluster) -> Iterator[list[object]]:
    path, topic = public("online_retail.csv.gz"), cluster.topic()
    yield trial("file", str(path))
    cli("send", path, topic.url)
    yield trial("Kafka", topic.url)


if __name__ == "__main__":
    with local_cluster() as cluster:
        table(
            "Windows and last patterns equal an unbroken run's, and repeats their first delivery",
            "Source | Kills | Records | Messages | Repeats",
            rows(cluster),
        )
