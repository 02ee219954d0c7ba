"""What a larger file, a larger window and a thousand groups cost."""

import json
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from stream_rhup.intake.loading.windows import load_window
from stream_rhup.options.commands import Windowing
from stream_rhup.options.reading import ReadOptions

from . import generate
from .measure import MB, STREAM_RHUP, best_of, out, table, timed

Costs = list[float]
_INVOICE_AS_TEXT = {"InvoiceNo": pl.String}  # polars would guess a number, and fail.


def orders_file(transactions: int, stores: int = 1) -> Path:
    with out("orders.jsonl").open("wb") as file:
        orders = generate.messages(generate.sparse_shop(transactions), stores)
        file.writelines(order + b"\n" for _, order in orders)
    return out("orders.jsonl")


def serve(orders: Path, *options: object) -> Costs:
    shutil.rmtree(out("state"), ignore_errors=True)
    command = [*STREAM_RHUP, "run", "-", "--to", "-", "--state", out("state"), *options]
    run = timed(command, stdin=orders)
    return [run.seconds, run.peak_bytes / MB]


def mining_costs(copies: int) -> Costs:
    answer = out("answer.json")
    run = best_of(
        2, [*STREAM_RHUP, "mine", generate.grocer_csv(copies), "--output", "json"], answer
    )
    stats = json.loads(answer.read_text())["stats"]
    return [run.seconds, stats["seconds"], stats["bundle_seconds"], run.peak_bytes / MB]


def serving_costs() -> Iterator[list[object]]:
    """Of twice the window, so that it has turned over."""
    for window, steps in ((100_000, [50_000]), (1_000_000, [500_000, 50_000])):
        orders = orders_file(2 * window)
        for every in steps:
            yield [window, every, *serve(orders, "--window", window, "--every", every)]


def file_costs(copies: int) -> Costs:
    path = generate.retail_csv(copies)
    bare = ours = float("inf")
    for _ in range(30 // copies):  # In turns, so that a busy moment hits both alike.
        bare = min(bare, _seconds(lambda: pl.read_csv(path, schema_overrides=_INVOICE_AS_TEXT)))
        ours = min(ours, _seconds(lambda: load_window([path], ReadOptions(), Windowing())))
    peak = best_of(1, [*STREAM_RHUP, "mine", path, "--window", 1]).peak_bytes
    return [bare, ours, ours / bare, peak / MB]


def group_costs() -> Iterator[list[object]]:
    orders = orders_file(100_000, stores=1_000)
    ways = {"One window": [], "1,000 groups": ["--group-by", "store"]}
    rounds = [[serve(orders, "--every", 20_000, *way) for way in ways.values()] for _ in range(2)]
    best = [*map(min, zip(*rounds, strict=True))]
    return ([name, *costs, costs[0] / best[0][0]] for name, costs in zip(ways, best, strict=True))


def compared(names: list[str], small: Costs, large: Costs) -> Iterator[list[object]]:
    return ([name, a, b, b / a] for name, a, b in zip(names, small, large, strict=True))


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


if __name__ == "__main__":
    names = ["`polars.read_csv`, seconds", "Into a window, seconds", "Their ratio", "Peak MB"]
    rows = compared(names, file_costs(1), file_costs(10))
    table("Reading Online Retail, uncompressed", "Measure | Once | Ten times | Ratio", rows)
    names = ["Seconds", "Of those, for patterns", "For bundles and trends", "Peak MB"]
    rows = compared(names, mining_costs(2), mining_costs(14))
    table("`mine` on copies of the grocer", "Measure | 2 | 14 | Ratio", rows)
    table("`run` on the sparse shop", "Window | Every | Seconds | Peak MB", serving_costs())
    table("100,000 orders, mined five times", "Held as | Seconds | Peak MB | Ratio", group_costs())
