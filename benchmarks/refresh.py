"""A snapshot after each step of the grocer's orders, beside the second release's."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from typing import Any

import polars as pl

from . import generate
from .measure import MB, check, out, table, timed
from .release import RELEASES, released_python

_STEP, _STEPS, _ROUNDS = 50, 150, 2
_RELEASED_ORDERS = 2_000_000  # Its snapshots all cost the same, so a few will do.
_WARM_UP = 3  # Snapshots before those that count, so that both are warm.


def snapshots(python: object, **task: object) -> tuple[list[Any], int]:
    """The seconds, way and patterns of each snapshot, and the peak memory."""
    script, lines = Path(__file__).with_name("refresh_steps.py"), out("steps.jsonl")
    run = timed([python, script, json.dumps(task)], lines)
    return [*map(json.loads, lines.read_text().splitlines())][_WARM_UP:], run.peak_bytes


def saved(lines: pl.DataFrame) -> str:
    path = out("lines.parquet")
    lines.with_columns(place=pl.col("basket_id").rle_id()).write_parquet(path)
    return str(path)


def figures(own: list[Any], peak: int) -> list[object]:
    seconds, incremental, _ = zip(*own, strict=True)
    return [f"{mean(incremental):.0%}", mean(seconds), max(seconds), peak // MB]


def busy_shop() -> list[object]:
    """Two days of 500,000 orders, mined each minute. The release would take too long."""
    lines, time = generate.grocer(side_by_side=14), "transaction_timestamp"
    since_first = pl.duration(microseconds=pl.col("basket_id").rle_id().cast(pl.Int64) * 172_800)
    path = saved(lines.with_columns(pl.col(time).min() + since_first))
    own = snapshots(sys.executable, path=path, window=1_000_000, step=350, steps=_STEPS)
    return [1_000_000, *figures(*own), ""]


def compared(lines: pl.DataFrame, window: int, rounds: int, **options: object) -> list[object]:
    task = {"path": saved(lines), "window": window, "step": _STEP} | options
    released, own, few = [], [], _WARM_UP + max(_RELEASED_ORDERS // window, 2)
    for _ in range(rounds):  # In turns, so that a busy moment hits both alike.
        theirs, _ = snapshots(released_python(RELEASES[1]), **task, steps=few)
        ours, peak = snapshots(sys.executable, **task, steps=_STEPS)
        same = all(a[2] == b[2] for a, b in zip(theirs, ours, strict=False))
        check(same, "the patterns differ from the release's")
        released, own = released + theirs, own + ours
    ratio = mean(one[0] for one in own) / mean(one[0] for one in released)
    return [window, *figures(own, peak), ratio]


def rows() -> Iterator[list[object]]:
    year = generate.grocer(in_turn=2)
    yield ["The half-year", *compared(year, 65_000, _ROUNDS)]
    yield ["Twice in turn", *compared(year, 120_000, _ROUNDS)]
    yield ["The same, `--no-bundles`", *compared(year, 120_000, 1, bundles=False)]
    yield ["14 side by side in two days, after each 350", *busy_shop()]


if __name__ == "__main__":
    header = "Data | Window | Incremental | Mean, s | Slowest, s | Peak MB | Of the release's time"
    table(f"After each {_STEP} orders", header, rows())
