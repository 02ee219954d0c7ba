"""Memory and disk on an endless stream, in which no item id outlives one turnover of the window."""

import sys
from collections.abc import Iterator
from pathlib import Path

import polars as pl
import psutil

from tests.support.kafka import Cluster
from tests.support.process import Process

from . import generate
from .kafka_rig import committed_records, local_cluster, produce
from .measure import MB, check, table

_WINDOW, _ITEMS = 50_000, 50_000


def rows(cluster: Cluster, turnovers: int) -> Iterator[list[object]]:
    topic, out, lines = cluster.topic(1), cluster.topic(1), generate.sparse_shop(_WINDOW, _ITEMS)
    options = f"--window {_WINDOW} --every 2000 --keep-snapshots 20 --state state"
    with Process("run", topic.url, options, "--to", out.url, "--alerts-to", out.url) as process:
        for turn in range(turnovers + 1):
            fresh = lines.with_columns(
                pl.col("id") + turn * _WINDOW, pl.col("item") + turn * _ITEMS
            )
            produce(topic, generate.messages(fresh))
            orders = (turn + 1) * _WINDOW
            process.until(lambda orders=orders: committed_records("state") == orders)
            memory = psutil.Process(process.popen.pid).memory_info().rss
            disk = sum(path.stat().st_size for path in Path("state").iterdir())
            yield [turn, orders, memory // MB, disk // MB]
        check(process.stop().fates == {"accepted": orders}, process.err)


if __name__ == "__main__":
    with local_cluster() as cluster:
        table(
            f"From Kafka to Kafka, with a window of {_WINDOW:,}",
            "Turnovers | Orders | Memory, MB | State folder, MB",
            rows(cluster, int(sys.argv[1]) if sys.argv[1:] else 10),
        )
