"""The first pass over a window, which counts its items, in slices that threads can share."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from ..jit import Array, kernel
from .arrays import Baskets

Task = TypeVar("Task")
Result = TypeVar("Result")

_ITEM = np.dtype(
    [("twu", "i8"), ("recent_twu", "f8"), ("recency", "f8"), ("support", "u4"), ("seen_in", "u4")]
)
_LINES_PER_SLICE = 200_000  # At least.
_LINES_PER_ITEM = 10  # Each slice has tallies of all items, which should cost less than its lines.
_MOST_SLICES = 8


class ItemScan(NamedTuple):
    """What the pass learns. The slices do not depend on `threads`, so no sum does either."""

    items: Array
    total_utility: int
    has_losses: bool
    recent_scale: float  # The power of two that takes recent utility to fixed point.
    slices: list[slice]  # Of the baskets.
    supports: Array  # By slice and item.
    threads: int

    def each_slice(self, work: Callable[[int], Result]) -> list[Result]:
        """`work` gets the number of a slice."""
        return on_threads(work, range(len(self.slices)), self.threads)


def scan_items(baskets: Baskets, item_count: int, threads: int = 1) -> ItemScan:
    slices = _slices(baskets, item_count)
    tallies = np.zeros((len(slices), item_count), _ITEM)
    sums = on_threads(
        lambda n: _count_items(baskets.part(slices[n]), tallies[n]),
        range(len(slices)),
        threads,
    )
    total_utility, losses, recent_magnitude = map(sum, zip(*sums, strict=True))
    scale = recent_scale(recent_magnitude)
    supports = tallies["support"].astype(np.int64)
    items = sum_records(tallies, ("twu", "recent_twu", "recency", "support"))
    return ItemScan(items, total_utility, losses > 0, scale, slices, supports, threads)


def recent_scale(magnitude: float) -> float:
    """The largest power of two that keeps this sum of weighted gains and losses below 2^61."""
    return math.ldexp(1.0, min(61 - math.frexp(magnitude)[1], 1000))


def sum_records(records: Array, fields: Iterable[str]) -> Array:
    """Add these fields of the other rows to those of the first, and return it."""
    first: Array = records[0]
    for field in fields if len(records) > 1 else ():
        first[field] = records[field].sum(axis=0)
    return first


def _slices(baskets: Baskets, item_count: int) -> list[slice]:
    count, lines = len(baskets.begins), int(baskets.ends.sum() - baskets.begins.sum())
    most = min(lines // max(_LINES_PER_SLICE, _LINES_PER_ITEM * item_count), _MOST_SLICES)
    parts = 1 << max(most.bit_length() - 1, 0)
    return [slice(count * n // parts, count * (n + 1) // parts) for n in range(parts)]


def on_threads(work: Callable[[Task], Result], tasks: Sequence[Task], threads: int) -> list[Result]:
    if min(threads, len(tasks)) < 2:
        return list(map(work, tasks))
    with ThreadPoolExecutor(threads, thread_name_prefix="search") as pool:
        return list(pool.map(work, tasks))


@kernel
def _count_items(baskets: Baskets, items: Array) -> tuple[int, int, float]:
    total_utility = total_losses = 0
    recent_magnitude = 0.0
    for basket in range(len(baskets.begins)):
        begin, end, weight = baskets.begins[basket], baskets.ends[basket], baskets.weights[basket]
        gains = losses = 0
        for line in range(begin, end):
            gains += max(baskets.utilities[line], 0)
            losses -= min(baskets.utilities[line], 0)
        for line in range(begin, end):
            item = items[baskets.items[line]]
            if item["seen_in"] != basket + 1:
                item["seen_in"] = basket + 1
                item["twu"] += gains
                item["recent_twu"] += gains * weight
                item["recency"] += weight
                item["support"] += 1
        total_utility += gains
        total_losses += losses
        recent_magnitude += (gains + losses) * weight
    return total_utility, total_losses, recent_magnitude
