"""Up-to-date high-utility patterns (UDHUPs, Lin et al., 2015).

A pattern is one if, from some transaction to the newest, it earns the least share of what those
transactions earn. The depth-first search leaves a branch if no such span could reach its share
even with all the later items of the pattern's transactions.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...jit import Array
from ..arrays import FOUND, Baskets, Found
from ..collector import Collector, Stop
from ..root import needed_support
from ..scan import ItemScan
from ..sorting import best_first

# `since` is a place in the window.
_UP_TO_DATE = np.dtype([*((name, FOUND[name]) for name in FOUND.names or ()), ("since", "i8")])


class _Node(NamedTuple):
    """A pattern. For each of its transactions: the cell of its last item, and its own sums."""

    ranks: tuple[int, ...]
    cells: Array
    utilities: Array
    recents: Array


class UpToDateSearch:
    """`required` has codes, all of which occur. An id below 0 excludes its item."""

    def __init__(
        self, baskets: Baskets, scan: ItemScan, item_ids: Array, required: Array, share: Fraction
    ) -> None:
        sizes = baskets.ends - baskets.begins
        tids = np.repeat(np.arange(len(sizes)), sizes)
        lines = _ranges(baskets.begins, sizes)
        items, utilities = baskets.items[lines], baskets.utilities[lines]
        totals = np.cumsum(np.maximum(utilities, 0)[::-1])[::-1][np.cumsum(sizes) - sizes]
        top, bottom = share.as_integer_ratio()
        self._needs = np.array([-(-total * top // bottom) for total in totals.tolist()], np.int64)
        self._rising_needs = -self._needs

        is_free = ~np.isin(np.arange(len(item_ids)), required)
        codes = np.lexsort((scan.items["support"], is_free))  # The required ones come first.
        self._ids, self._supports = item_ids[codes], scan.items["support"][codes].astype(np.int64)
        self._required, self._weights = len(required), baskets.weights
        is_kept = item_ids[items] >= 0
        keys = (tids * len(codes) + np.argsort(codes)[items])[is_kept]
        keys, cells = np.unique(keys, return_inverse=True)
        self._tids, self._ranks = np.divmod(keys, max(len(codes), 1))
        self._utilities = np.zeros(len(keys), np.int64)
        np.add.at(self._utilities, cells, utilities[is_kept])
        recents = self._utilities * baskets.weights[self._tids] * scan.recent_scale
        self._recents = np.rint(recents).astype(np.int64)
        self._ends = np.searchsorted(self._tids, self._tids, "right")
        gains = np.cumsum(np.maximum(self._utilities, 0))
        self._remaining = gains[self._ends - 1] - gains

    def find(self, collector: Collector, min_all_confidence: Fraction) -> Found:
        """The patterns, best first. The goal's least utility and recency are not used."""
        self._goal = goal = collector.goal
        self._needed = needed_support(self._supports, goal.min_support, min_all_confidence)
        self._rows: list[tuple[int, int, float, int, int, int]] = []
        self._items: list[int] = []
        zeros = np.zeros(len(self._tids), np.int64)
        stack = [self._extend((), np.arange(len(zeros)), zeros, zeros)]
        while stack and not collector.should_stop():
            if (node := next(stack[-1], None)) is None:
                stack.pop()
            else:
                collector.nodes += 1
                sizes = self._ends[node.cells] - node.cells - 1
                sums = np.repeat(node.utilities, sizes), np.repeat(node.recents, sizes)
                stack.append(self._extend(node.ranks, _ranges(node.cells + 1, sizes), *sums))
            if len(self._rows) > collector.max_patterns:
                collector.halt(Stop.PATTERNS)
        found = Found(np.array(self._rows, _UP_TO_DATE), np.array(self._items, np.int32))
        return best_first(found, goal.rank_by, min(goal.top_k, collector.max_patterns))

    def _extend(
        self, prefix: tuple[int, ...], cells: Array, utilities: Array, recents: Array
    ) -> Iterator[_Node]:
        """Record the prefix with each item of the cells, and yield those worth extending."""
        order = np.argsort(self._ranks[cells], kind="stable")
        cells, goal = cells[order], self._goal
        ranks, tids = self._ranks[cells], self._tids[cells]
        utilities = utilities[order] + self._utilities[cells]
        recents = recents[order] + self._recents[cells]
        ends = np.searchsorted(ranks, ranks, "right")
        earned = _sums_until(ends, utilities)
        bounds = _sums_until(ends, np.maximum(utilities + self._remaining[cells], 0))
        for rank in np.unique(ranks[bounds >= self._needs[tids]]).tolist():
            own, pattern = slice(*np.searchsorted(ranks, (rank, rank + 1))), (*prefix, rank)
            skips_a_required = len(prefix) < self._required and rank != len(prefix)
            if skips_a_required or len(tids[own]) < self._needed[list(pattern)].max():
                continue
            if len(pattern) >= max(goal.min_length, self._required):
                self._record(pattern, tids[own], earned[own], int(recents[own].sum()))
            if len(pattern) < goal.max_length:
                yield _Node(pattern, cells[own], utilities[own], recents[own])

    def _record(self, ranks: tuple[int, ...], tids: Array, earned: Array, recent: int) -> None:
        for first in np.flatnonzero(earned >= self._needs[tids])[:1].tolist():
            since = int(np.searchsorted(self._rising_needs, -earned[first]))
            since = max(since, tids[first - 1] + 1 if first else 0)
            recency = float(self._weights[tids].sum())
            self._rows.append((earned[0], recent, recency, len(tids), len(ranks), since))
            self._items += sorted(self._ids[list(ranks)].tolist())


def _ranges(begins: Array, sizes: Array) -> Array:
    places: Array = np.repeat(begins - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
    return places


def _sums_until(ends: Array, values: Array) -> Array:
    """For each place, the sum of the values from there up to its end."""
    running = np.cumsum(values)
    sums: Array = running[ends - 1] - running + values
    return sums
