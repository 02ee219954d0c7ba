"""Patterns that hold given items.

Only the transactions with all of them matter. There they become one item, which comes first in
the search order, so that its branch is the whole search.
"""

from typing import NamedTuple

import numpy as np

from ...jit import Array, kernel
from ..arrays import UNLIMITED, Baskets, Found, Goal
from ..scan import ItemScan, scan_items


class Merged(NamedTuple):
    """A smaller problem, in which the first of the required items stands for them all."""

    baskets: Baskets
    scan: ItemScan
    supports: Array  # In the whole window, for all-confidence.
    goal: Goal


def can_hold(required: Array, item_ids: Array, goal: Goal) -> bool:
    """Whether a pattern may have all of them. -1 stands for an item that does not occur."""
    return len(required) <= goal.max_length and all(c >= 0 and item_ids[c] >= 0 for c in required)


def merge(baskets: Baskets, scan: ItemScan, goal: Goal, required: Array) -> Merged:
    members = np.full(len(scan.items), -1, np.int32)
    members[required] = np.arange(len(required))
    holds_all = np.zeros(len(baskets.begins), np.bool_)
    _find_holders(baskets, members, np.zeros(len(required), np.int64), holds_all)
    begins, sizes = baskets.begins[holds_all], (baskets.ends - baskets.begins)[holds_all]
    ends = np.cumsum(sizes)
    lines = np.repeat(begins - ends + sizes, sizes) + np.arange(sizes.sum())
    items = baskets.items[lines]
    items[members[items] >= 0] = required[0]
    own = Baskets(ends - sizes, ends, baskets.weights[holds_all], items, baskets.utilities[lines])
    supports = scan.items["support"].copy()
    supports[required[0]] = supports[required].max()
    hidden = len(required) - 1
    goal = goal._replace(
        min_length=max(goal.min_length - hidden, 1),
        max_length=goal.max_length - hidden * (goal.max_length < UNLIMITED),
    )
    own_scan = scan_items(own, len(scan.items), scan.threads)
    return Merged(own, own_scan._replace(recent_scale=scan.recent_scale), supports, goal)


def with_items(found: Found, others: Array) -> Found:
    """Add the same items to each pattern. That leaves the order of ties as it is."""
    numbers, patterns = np.arange(len(found.patterns)), found.patterns.copy()
    owners = np.append(np.repeat(numbers, patterns["length"]), np.repeat(numbers, len(others)))
    items = np.append(found.items, np.tile(others, len(numbers))).astype(np.int32)
    patterns["length"] += len(others)
    return Found(patterns, items[np.lexsort((items, owners))])


@kernel
def _find_holders(baskets: Baskets, members: Array, seen_in: Array, holds_all: Array) -> None:
    for basket in range(len(baskets.begins)):
        count = 0
        for line in range(baskets.begins[basket], baskets.ends[basket]):
            member = members[baskets.items[line]]
            if member >= 0 and seen_in[member] != basket + 1:
                seen_in[member] = basket + 1
                count += 1
        holds_all[basket] = count == len(seen_in)
