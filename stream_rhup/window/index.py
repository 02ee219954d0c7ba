"""The transactions that hold each item: the one index, which follows a window as it moves.

Each item's postings lie together in a pool, with room to grow. One that outgrows its room moves to
the pool's end, and a full pool is built anew. Outside this file, a *place* counts from the window's
oldest transaction.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..jit import Array, brief_kernel, kernel, prefetch, step
from .lines import SIZE_BITS, SIZE_MASK, line_indexes_in
from .view import View

TRANSACTION = np.dtype([("size", "i8"), ("gains", "i8"), ("losses", "i8")])
# For `holding`. With a literal 0 or -1, numba would compile it once more.
NO_ITEM, OLDEST = cast(int, np.int64(-1)), cast(int, np.int64(0))
_TALLY = np.dtype([("count", "i4"), ("seen_in", "i4")])
# The most changed transactions that one `move_to` updates in place. It indexes the rest again.
_MOST_IN_PLACE = 200
_AHEAD = 4  # How many transactions ahead to prefetch.
_SEARCH_RATIO = 24  # A list this many times as long as the candidates is bisected, not scanned.


class Postings(NamedTuple):
    """What kernels read. Item i's postings are the pool's entries from begins[i] to ends[i]."""

    begins: Array
    ends: Array
    positions: Array  # The pool: each posting's position in the timeline, rising within an item,
    utilities: Array  # and the item's utility in that transaction.
    first: int  # The position of the window's oldest transaction. A place is a position less this.
    marks: Array  # Scratch for `holding`, by place. It is all zero between calls.

    def for_another_thread(self) -> "Postings":
        return self._replace(marks=np.zeros(len(self.marks), np.uint8))


class Index:
    """For one thread at a time. Items are given by their codes in the view.

    `transactions` has each one's number of distinct items, and the sums of its gains and losses.
    `unchanged` counts the oldest transactions, which `move_to` did not have to index again.
    """

    postings: Postings
    _limits: Array  # By code: where the item's room in the pool ends.

    def __init__(self, view: View) -> None:
        self._build(view)

    def move_to(self, view: View) -> None:
        """Index this view. For a later view of the same window, only the changes cost time."""
        old, first = self.view, view.extent.begin
        left, count = first - old.extent.begin, min(old.extent.end, view.extent.end) - first
        is_same = view.growing_names is old.growing_names and view.name_count >= old.name_count
        if not is_same or left < 0 or count <= 0:
            return self._build(view)
        # Stored lines never change, so a transaction with the same line range is unchanged.
        changed = np.flatnonzero(view.line_ranges[:count] != old.line_ranges[left : left + count])
        for turn, place in enumerate(changed[: _MOST_IN_PLACE + 1].tolist()):
            if turn == _MOST_IN_PLACE or not self._update_in_place(left + place, view, place):
                count = place
                break
        if 2 * count <= len(view):
            return self._build(view)
        more = np.zeros(view.name_count - old.name_count, np.int64)
        begins, ends, self._limits = (
            np.append(own, more) for own in (*self.postings[:2], self._limits)
        )
        self.postings = self.postings._replace(begins=begins, ends=ends, first=first)
        _trim(self.postings, first + count)
        return (
            None if self._add(view, self.transactions[left : left + count]) else self._build(view)
        )

    @property
    def supports(self) -> Array:
        """How many transactions hold each item, by code."""
        supports: Array = self.postings.ends - self.postings.begins
        return supports

    def places(self, items: Sequence[int]) -> Array:
        """The places of the transactions that hold all the items, rising."""
        if len(items) == 1:
            return self.sales(items)[0]
        count = _find(self.postings, np.array(items, np.int32), self._found)
        return self._found[:count].copy()

    def sales(self, items: Sequence[int]) -> tuple[Array, Array]:
        """`places(items)`, and the items' utility at each. Thread-safe for a single item."""
        if len(items) == 1:
            begins, ends, positions, utilities, first, _ = self.postings
            own = slice(begins[items[0]], ends[items[0]])
            return positions[own] - first, utilities[own]
        places = self.places(items)
        return places, self.utilities(items, places)

    def utilities(self, items: Sequence[int], places: Array) -> Array:
        """The items' total utility at each place. Each of these transactions must hold them all."""
        sums = np.zeros(len(places), np.int64)
        _add_utilities(self.postings, np.array(items, np.int32), places, sums)
        return sums

    def beside(self, items: Sequence[int], least: float = 1) -> dict[int, int]:
        """By item, how many of the transactions with all `items` hold it, if at least `least`."""
        view, codes = self.view, np.array(items, np.int32)
        scratch = self._found, self._tallies, self._counts
        count = _beside(self.postings, codes, view.line_ranges, view.items, float(least), *scratch)
        return dict(self._counts[:count].tolist())

    def _update_in_place(self, old_place: int, view: View, place: int) -> bool:
        """Update a transaction in place. False if it has grown, which takes new postings."""
        (before, _), (after, lines) = _contents(self.view, old_place), _contents(view, place)
        if any(item not in before or utility > before[item] for item, utility in after.items()):
            return False
        begins, ends, positions, utilities, first, _ = self.postings
        for item in before:
            end = ends[item]
            at = begins[item] + positions[begins[item] : end].searchsorted(first + old_place)
            if item in after:
                utilities[at] = after[item]
            else:
                positions[at : end - 1], ends[item] = positions[at + 1 : end], end - 1
                utilities[at : end - 1] = utilities[at + 1 : end]
        self.transactions[old_place] = len(after), lines[lines > 0].sum(), -lines[lines < 0].sum()
        return True

    def _build(self, view: View) -> None:
        vars(self).clear()  # So that the old pool is not held beside the new.
        lines = np.zeros(view.name_count, np.int64)
        _count_lines(view.line_ranges, view.items, lines)
        room = lines + lines // 8
        self._limits = np.cumsum(room)
        self._free = int(room.sum())
        size, begins = self._free + self._free // 4 + 1_000, self._limits - room
        pool = np.empty(size, np.int32), np.empty(size, np.int64)
        self.postings = Postings(begins, begins.copy(), *pool, view.extent.begin, np.empty(0))
        self._add(view, np.empty(0, TRANSACTION))

    def _add(self, view: View, kept: Array) -> bool:
        """Index the transactions after those that are kept. False if the pool is full."""
        self.view, self.unchanged = view, len(kept)
        self.transactions = np.empty(len(view), TRANSACTION)
        self.transactions.view(np.int64)[: 3 * len(kept)] = kept.view(np.int64)
        self.postings = self.postings._replace(marks=np.zeros(len(view), np.uint8))
        self._found = np.empty(len(view) + 1, np.int32)
        self._tallies = np.zeros(view.name_count, _TALLY)
        self._counts = np.empty((view.name_count, 2), np.int32)
        lines = view.line_ranges, view.items, view.utilities
        self._free = _append(
            self.postings, self._limits, self._free, *lines, len(kept), self.transactions
        )
        return self._free >= 0


def _contents(view: View, place: int) -> tuple[dict[int, int], Array]:
    """A transaction's utility by item, and that of each of its lines."""
    lines, by_item = (
        line_indexes_in(view.line_ranges[place : place + 1]),
        defaultdict[int, int](int),
    )
    for item, utility in zip(
        view.items[lines].tolist(), view.utilities[lines].tolist(), strict=True
    ):
        by_item[item] += utility
    return by_item, view.utilities[lines]


@kernel
def holding(postings: Postings, items: Array, left_out: int, begin: int, found: Array) -> int:
    """Put the places from `begin` on that hold all the items into `found`, and count them.

    The item at the position `left_out` need not be held. `found` has room for one place more.
    """
    rarest, fewest = 0, len(found)
    for member in range(len(items)):
        support = postings.ends[items[member]] - postings.begins[items[member]]
        if member != left_out and support < fewest:
            rarest, fewest = member, support
    low, high = _from_place(postings, items[rarest], begin)
    positions, first, marks = postings.positions[low:high], postings.first, postings.marks
    count = len(positions)
    for at in range(count):
        found[at] = positions[at] - first
    for member in range(len(items)):
        if member in (left_out, rarest):
            continue
        low, high = _from_place(postings, items[member], begin)
        positions, kept = postings.positions[low:high], 0
        if len(positions) > _SEARCH_RATIO * count:
            for place in found[:count]:
                found[kept] = place
                kept += (
                    positions[min(_below(positions, place + first), len(positions) - 1)]
                    == place + first
                )
        else:
            for place in found[:count]:
                marks[np.uint32(place)] = 1
            for position in positions:
                marks[np.uint32(position - first)] *= 2
            for place in found[:count]:
                found[kept] = place
                kept += marks[np.uint32(place)] >> 1
                marks[np.uint32(place)] = 0
        count = kept
    return count


@step
def utility_at(postings: Postings, item: int, place: int) -> int:
    """The item's utility in the transaction at `place`, which must hold it."""
    begin = postings.begins[item]
    at = _below(postings.positions[begin : postings.ends[item]], place + postings.first)
    return int(postings.utilities[begin + at])


@step
def _from_place(postings: Postings, item: int, place: int) -> tuple[int, int]:
    """Where the item's postings from this place on begin and end."""
    begin, end = postings.begins[item], postings.ends[item]
    return begin + (
        _below(postings.positions[begin:end], place + postings.first) if place else 0
    ), end


@step
def _below(rising: Array, value: int) -> int:
    """How many values of the sorted array are below `value`, by a branchless binary search."""
    low, size = 0, len(rising)
    while size > 1:
        half = size >> 1
        low += half * (rising[np.uint64(low + half - 1)] < value)
        size -= half
    return low + (size > 0 and rising[low] < value)


@brief_kernel
def _find(postings: Postings, items: Array, found: Array) -> int:
    return holding(postings, items, NO_ITEM, OLDEST, found)


@brief_kernel
def _add_utilities(postings: Postings, items: Array, places: Array, sums: Array) -> None:
    for item in items:
        for at in range(len(places)):
            sums[at] += utility_at(postings, item, places[at])


@brief_kernel
def _beside(
    postings: Postings,
    items: Array,
    line_ranges: Array,
    codes: Array,
    least: float,
    found: Array,
    tallies: Array,
    counts: Array,
) -> int:
    touched = kept = 0
    count = _find(postings, items, found)
    for at in range(count):
        prefetch(line_ranges, found[min(at + 2 * _AHEAD, count - 1)])
        prefetch(codes, line_ranges[found[min(at + _AHEAD, count - 1)]] >> SIZE_BITS)
        place = found[at]
        first = line_ranges[place] >> SIZE_BITS
        for code in codes[first : first + (line_ranges[place] & SIZE_MASK)]:
            tally = tallies[code]
            if not tally["count"]:
                counts[touched, 0] = code
                touched += 1
            tally["count"] += tally["seen_in"] != place + 1
            tally["seen_in"] = place + 1
    for code in counts[:touched, 0]:
        tally = tallies[code]
        if tally["count"] >= least:
            counts[kept, 0], counts[kept, 1] = code, tally["count"]
            kept += 1
        tally["count"] = tally["seen_in"] = 0
    return kept


@kernel
def _count_lines(line_ranges: Array, codes: Array, lines: Array) -> None:
    for line_range in line_ranges:
        for code in codes[
            line_range >> SIZE_BITS : (line_range >> SIZE_BITS) + (line_range & SIZE_MASK)
        ]:
            lines[code] += 1


@kernel
def _trim(postings: Postings, end: int) -> None:
    """Keep only the positions from the window's first up to `end`."""
    begins, ends, positions = postings.begins, postings.ends, postings.positions
    for item in range(len(begins)):
        while begins[item] < ends[item] and positions[begins[item]] < postings.first:
            begins[item] += 1
        while begins[item] < ends[item] and positions[ends[item] - 1] >= end:
            ends[item] -= 1


@kernel
def _append(
    postings: Postings,
    limits: Array,
    free: int,
    line_ranges: Array,
    codes: Array,
    amounts: Array,
    begin: int,
    transactions: Array,
) -> int:
    """Index the transactions from `begin` on. Returns the new `free`, or -1 if the pool is full."""
    begins, ends, positions, utilities, first, _ = postings
    for place in range(begin, len(line_ranges)):
        line, size, gains, losses = line_ranges[place] >> SIZE_BITS, 0, 0, 0
        for at in range(line, line + (line_ranges[place] & SIZE_MASK)):
            item, amount = codes[at], amounts[at]
            gains, losses = gains + max(amount, 0), losses - min(amount, 0)
            count = ends[item] - begins[item]
            if count and positions[ends[item] - 1] == first + place:
                utilities[ends[item] - 1] += amount
                continue
            if ends[item] == limits[item]:
                limits[item] = free + count + count // 2 + 2
                if limits[item] > len(positions):
                    return -1
                for old in range(count):
                    positions[free + old] = positions[begins[item] + old]
                    utilities[free + old] = utilities[begins[item] + old]
                begins[item], ends[item], free = free, free + count, limits[item]
            positions[ends[item]], utilities[ends[item]] = first + place, amount
            ends[item] += 1
            size += 1
        own = transactions[place]
        own["size"], own["gains"], own["losses"] = size, gains, losses
    return free
