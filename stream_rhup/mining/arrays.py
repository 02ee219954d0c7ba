"""The arrays that go into a search, that kernels work on, and that come out.

Utility is exact, in whole units of money. Recent utility is held in fixed point, so that its sums
do not depend on the order of adding, and so not on threads or on the engine either.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Array

# The two measures that a search can bound and rank by, as indexes into `thresholds`.
UTILITY, RECENT = 0, 1
NO_THRESHOLD = -(2**62)
UNLIMITED = 2**31 - 1

# Why a resumable kernel has returned.
FINISHED, PAUSED, NEEDS_SPACE = 0, 1, 2

# A kernel pauses after about this many cell visits, so that budgets and signals are seen.
EFFORT_PER_CALL = 1_000_000

_MEASURES = [("utility", "i8"), ("recent", "i8"), ("recency", "f8"), ("support", "u4")]

# One item of a row.
CELL = np.dtype([("item", "u4"), ("utility", "i8"), ("recent", "i8")])
# One or more transactions with the same items left. Its measures are those of the prefix in them.
ROW = np.dtype([*_MEASURES, ("begin", "u4"), ("end", "u4")], align=True)
# One place where an item occurs.
HIT = np.dtype([("row", "u4"), ("cell", "u4")])
# The prefix plus one item. The bounds hold for every longer pattern below it in the search tree.
NODE = np.dtype(
    [
        *_MEASURES,
        ("item", "u4"),
        ("utility_bound", "i8"),
        ("recent_bound", "i8"),
        ("first_hit", "u4"),
        ("hit_count", "u4"),
        ("cells_after", "i8"),
    ],
    align=True,
)
FOUND = np.dtype([*_MEASURES, ("length", "u4")])


class Baskets(NamedTuple):
    """Transaction t is lines begins[t] to ends[t]. An item may fill several lines of one."""

    begins: Array  # int64
    ends: Array  # int64
    weights: Array  # float64
    items: Array  # int32
    utilities: Array  # int64

    def part(self, some: slice) -> "Baskets":
        return Baskets(self.begins[some], self.ends[some], self.weights[some], *self[3:])


class Goal(NamedTuple):
    """What a pattern must meet, and how many are wanted."""

    min_utility: int
    min_recency: float
    min_support: int
    min_length: int
    max_length: int
    top_k: int
    rank_by: int
    closed: bool


class RowStore(NamedTuple):
    """Rows of cells in search order, and the hits that say where each item occurs."""

    rows: Array
    cells: Array
    hits: Array


class Root(NamedTuple):
    """The window, cut down to promising items. Read only, and shared by all threads.

    Items are numbered here in search order: by rising transaction-weighted utility (TWU).
    """

    database: RowStore
    nodes: Array  # One per item.
    item_ids: Array  # The id under which each item is reported.
    needed_support: Array  # The least support of a pattern that holds each item.
    bounds_utility: bool
    bounds_recent: bool


class Found(NamedTuple):
    """Patterns, and their items end to end. Within a pattern the items rise."""

    patterns: Array
    items: Array  # int32, or a narrower type where they are millions.
