"""The exact measures of given itemsets, and the evidence that each of their items belongs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jit import Array, Record, kernel, step
from ..stats.chance import ALL, MARGIN, NEWEST, WAYS, WEIGHTED, evidence, presence, room_left
from ..stats.customers import OWN
from .index import Index, prefetch_transaction

_POSTINGS_PER_CALL = 1_000_000
_LEAST_WEIGHT = 1e-280

MEASURES = np.dtype(
    [
        ("support", "i8"),
        ("recency", "f8"),
        ("lift", "f8"),
        ("evidence", "f8"),  # Of the item that is least surely with the others beyond chance.
    ]
)
# One item's part. `recent` is in the fixed point of the pattern search, and `gains` omits losses.
PART = np.dtype([("utility", "i8"), ("recent", "i8"), ("gains", "i8")])


class Itemsets(NamedTuple):
    """Sets of one length, a row each."""

    items: Array
    measures: Array
    parts: Array
    segment_counts: Array  # Of the counted transactions, for the test of change.

    def take(self, rows: Array | slice) -> "Itemsets":
        return Itemsets(*(column[rows] for column in self))

    def row(self, row: int) -> "Itemsets":
        return self.take(slice(row, row + 1))

    def extra_utilities(self, recent_scale: float) -> Array:
        """In units of money. The largest part counts for no more than the second largest.

        A loss leader is sold for the sake of that part, so with a loss all parts count in full.
        """
        parts = np.sort(self.parts["recent"], axis=1) / recent_scale
        balanced = parts[:, :-1].sum(axis=1) + np.where(parts[:, 0] < 0, parts[:, -1], parts[:, -2])
        extras: Array = np.rint(balanced * (1 - 1 / self.measures["lift"])).astype(np.int64)
        return extras


# What one customer has added to a sum so far, in each way. It is void once `turn` has moved on.
_SHARE = np.dtype([("turn", "i8"), ("all", "f8"), ("weighted", "f8"), ("newest", "f8")])


class _Scratch(NamedTuple):
    cursors: Array  # Per item of the set, a place in its postings.
    sums: Array  # By orders and by customers: the rows below, each taken in the three ways.
    shares: Array  # By customer, and by row.
    turn: Array


_OBSERVED, _EXPECTED, _TRIALS = 0, 1, 2
_ORDERS, _CUSTOMERS = 0, 1


def measure(
    index: Index, items: Array, should_stop: Callable[[], bool] = lambda: False
) -> Itemsets:
    """Measure each row of `items`. The rows that were not reached before a stop are left out."""
    items = np.ascontiguousarray(items, np.int32)
    counts = np.zeros((len(items), index.segment_counts.shape[1]), np.int32)
    sets = Itemsets(items, np.zeros(len(items), MEASURES), np.zeros(items.shape, PART), counts)
    scratch = _Scratch(
        np.empty(items.shape[1], np.int64),
        np.empty((2, 3, WAYS)),
        np.zeros((index.customer_count, 3), _SHARE),
        np.zeros(1, np.int64),
    )
    done = 0
    while done < len(items) and not (done and should_stop()):
        done = _measure_some(index, sets, done, scratch)
    return sets.take(slice(done))


def counts_beside(index: Index, items: Array) -> Array:
    """Per item, how many of the transactions that hold all of `items` hold it too."""
    counts = np.zeros(len(index.totals), np.int64)
    _count_beside(index, items, np.empty(len(items), np.int64), counts)
    return counts


@kernel
def _count_beside(index: Index, items: Array, cursors: Array, counts: Array) -> None:
    rarest = _rewind(index, items, -1, cursors)
    for place in range(index.first_posting[rarest], index.first_posting[rarest + 1]):
        tid = index.postings[place]["tid"]
        if _all_hold(index, items, -1, tid, cursors):
            end = index.transactions[tid]["end"]
            for cell in range(np.uint32(end - index.transactions[tid]["size"]), end):
                counts[index.cells[cell]] += 1


@kernel
def _measure_some(index: Index, sets: Itemsets, row: int, scratch: _Scratch) -> int:
    effort, sums = 0, scratch.sums[_ORDERS]
    while row < len(sets.items) and effort < _POSTINGS_PER_CALL:
        items, measures = sets.items[row], sets.measures[row]
        _add_up(index, sets, row, scratch)
        measures["evidence"], measures["lift"] = math.inf, math.inf
        for tested in range(len(items) if len(items) > 1 else 0):
            _expect(index, items, tested, scratch)
            for counted_by in range(2 if index.customer_count else 1):
                own = _strongest(index, items, tested, scratch.sums[counted_by])
                measures["evidence"] = min(measures["evidence"], own)
            # Weights that have all but vanished cannot be divided, so then all count alike.
            way = WEIGHTED if sums[_EXPECTED, WEIGHTED] > _LEAST_WEIGHT else ALL
            lift = sums[_OBSERVED, way] / sums[_EXPECTED, way] if sums[_OBSERVED, ALL] else 0.0
            measures["lift"] = min(measures["lift"], lift)
        for item in items:
            effort += len(items) * (index.first_posting[item + 1] - index.first_posting[item])
        row += 1
    return row


@step
def _strongest(index: Index, items: Array, tested: int, sums: Array) -> float:
    strongest = 0.0
    for way in range(WAYS):
        trials = sums[_TRIALS, way]
        if len(items) == 2:  # Both directions test one link, which the rarer item bounds.
            trials = min(trials, index.totals[items[tested], way])
        own = evidence(sums[_OBSERVED, way], MARGIN * sums[_EXPECTED, way], trials)
        strongest = max(strongest, own)
    return strongest


@step
def _add_up(index: Index, sets: Itemsets, row: int, scratch: _Scratch) -> None:
    """Sum over the transactions that hold all of the items."""
    items, measures, parts, cursors = (
        sets.items[row],
        sets.measures[row],
        sets.parts[row],
        scratch.cursors,
    )
    _clear(scratch, _OBSERVED)
    rarest = _rewind(index, items, -1, cursors)
    for place in range(index.first_posting[rarest], index.first_posting[rarest + 1]):
        tid = index.postings[place]["tid"]
        if not _all_hold(index, items, -1, tid, cursors):
            continue
        transaction = index.transactions[tid]
        measures["support"] += 1
        measures["recency"] += transaction["weight"]
        for member in range(len(items)):
            utility = index.postings[cursors[member]]["utility"]
            recent = np.int64(np.rint(utility * transaction["weight"] * index.recent_scale))
            parts[member]["utility"] += utility
            parts[member]["recent"] += recent
            parts[member]["gains"] += recent if recent > 0 else 0
        if transaction["is_counted"]:
            sets.segment_counts[row, transaction["segment"]] += 1
            _count(scratch, _OBSERVED, transaction, 1.0)


@step
def _expect(index: Index, items: Array, tested: int, scratch: _Scratch) -> None:
    """Sum the tested item's probability over the transactions that hold all the others."""
    _clear(scratch, _EXPECTED)
    _clear(scratch, _TRIALS)
    rarest, rates = _rewind(index, items, tested, scratch.cursors), index.rates[items[tested]]
    is_pair = len(items) == 2
    for place in range(index.first_posting[rarest], index.first_posting[rarest + 1]):
        prefetch_transaction(index, place)
        posting = index.postings[np.uint32(place)]
        transaction, rate = index.transactions[posting["tid"]], posting["partner_rate"]
        if not transaction["is_counted"]:
            continue
        period = transaction["period"]
        if not is_pair:
            if not _all_hold(index, items, tested, posting["tid"], scratch.cursors):
                continue
            others = 0.0
            for member in range(len(items)):
                if member != tested:
                    others += presence(index.rates[items[member], period] * transaction["rate"])
            rate = transaction["rate"] * room_left(transaction["size"], len(items) - 1, others)
        _count(scratch, _EXPECTED, transaction, presence(rates[period] * rate))
        _count(scratch, _TRIALS, transaction, 1.0)


@step
def _clear(scratch: _Scratch, row: int) -> None:
    scratch.turn[0] += 1
    for way in range(WAYS):
        scratch.sums[_ORDERS, row, way] = scratch.sums[_CUSTOMERS, row, way] = 0.0


@step
def _count(scratch: _Scratch, row: int, transaction: Record, probability: float) -> None:
    """Add a transaction that holds the set with this probability.

    A customer counts by their newest such transaction. This one takes the place of their earlier
    ones with its probability, so their expected share moves that part of the way to its weight.
    """
    sums, weight = scratch.sums, transaction["weight"]
    newest = 0.0 if transaction["period"] else 1.0
    gain, weighted_gain, newest_gain = probability, probability * weight, probability * newest
    sums[_ORDERS, row, ALL] += gain
    sums[_ORDERS, row, WEIGHTED] += weighted_gain
    sums[_ORDERS, row, NEWEST] += newest_gain
    if transaction["customer"] != OWN:
        share = scratch.shares[transaction["customer"], row]
        if share["turn"] != scratch.turn[0]:
            share["turn"] = scratch.turn[0]
            share["all"] = share["weighted"] = share["newest"] = 0.0
        gain -= probability * share["all"]
        weighted_gain -= probability * share["weighted"]
        newest_gain -= probability * share["newest"]
        share["all"] += gain
        share["weighted"] += weighted_gain
        share["newest"] += newest_gain
    sums[_CUSTOMERS, row, ALL] += gain
    sums[_CUSTOMERS, row, WEIGHTED] += weighted_gain
    sums[_CUSTOMERS, row, NEWEST] += newest_gain


@step
def _rewind(index: Index, items: Array, left_out: int, cursors: Array) -> int:
    """Put the cursors on the first postings, and return the rarest item but the one left out."""
    rarest = len(index.totals)
    for member in range(len(items)):
        cursors[member] = index.first_posting[items[member]]
        if member != left_out:
            rarest = min(rarest, items[member])
    return rarest


@step
def _all_hold(index: Index, items: Array, left_out: int, tid: int, cursors: Array) -> bool:
    """Move the cursors on to the transaction. They never move back."""
    for member in range(len(items)):
        if member != left_out:
            place, last = np.uint64(cursors[member]), index.first_posting[items[member] + 1] - 1
            while place < np.uint64(last) and index.postings[place]["tid"] < tid:
                place += np.uint64(1)
            cursors[member] = place
            if index.postings[place]["tid"] != tid:
                return False
    return True
