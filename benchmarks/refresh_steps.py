"""Fills a `Miner`, and times its snapshot after each step. It also runs in a release."""

import json
import sys
import time

import polars as pl

from stream_rhup import Miner

_ORDERS_PER_READ = 20_000


def read(path: str, begin: int, end: int) -> pl.DataFrame:
    lines = pl.scan_parquet(path).filter(pl.col("place").is_between(begin, end, "left"))
    return lines.drop("place").collect()


def measure(path: str, window: int, step: int, steps: int, **options: object) -> None:
    """Prints a line of JSON for each snapshot."""
    miner = Miner(window=window, **options)
    for begin in range(0, window, _ORDERS_PER_READ):
        miner.extend(read(path, begin, min(begin + _ORDERS_PER_READ, window)))
    for number in range(steps):
        miner.extend(read(path, window + number * step, window + (number + 1) * step))
        began = time.perf_counter()
        snapshot = miner.snapshot()
        seconds = time.perf_counter() - began
        patterns = [[p.items, str(p.utility)] for p in snapshot.patterns]
        print(json.dumps([seconds, snapshot.stats.incremental, patterns]))


if __name__ == "__main__":
    measure(**json.loads(sys.argv[1]))
