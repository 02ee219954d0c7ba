"""The window by item and by transaction, with the rates of chance."""

from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel, step
from ..jit.prefetch import prefetch
from ..mining.arrays import Baskets
from ..mining.scan import ItemScan
from ..stats.chance import (
    ALL,
    NEWEST,
    WAYS,
    WEIGHTED,
    fit_rates,
    period_lengths,
    presence,
    room_left,
)
from ..stats.customers import are_counted
from ..stats.rise import ChangeTest
from ..stats.spans import Span

# An item in one transaction. `cell` is its place in `Index.cells`, and `partner_rate` is the
# transaction's rate for any other item, given that this one is in it.
POSTING = np.dtype([("tid", "u4"), ("cell", "u4"), ("utility", "i8"), ("partner_rate", "f8")])
TRANSACTION = np.dtype(
    [
        *(("weight", "f8"), ("rate", "f8"), ("end", "u4"), ("size", "u4"), ("customer", "i4")),
        *(("period", "u1"), ("segment", "u1"), ("is_counted", "?")),
    ],
    align=True,
)
_POSTINGS_AHEAD = 12


class Index(NamedTuple):
    """Items are numbered here by rising support. Read only, and shared by all threads.

    Rates, totals and segment counts leave out the transactions that are not counted as evidence.
    """

    first_posting: Array  # Per item, and one more for the end.
    postings: Array  # By item, then by TID.
    transactions: Array
    cells: Array  # By transaction, its distinct items, rising.
    rates: Array  # By item and period.
    totals: Array  # By item, its count taken in each of the three ways.
    followers: Array  # Per item, how many cells come after its own. That is its pairs' cost.
    segment_counts: Array  # By item and segment of the test of change.
    recent_scale: float
    customer_count: int  # Of those with several orders.

    def sales(self, items: Array) -> tuple[Array, Array]:
        """The places of the transactions that hold all the items, and their utility in each."""
        rarest, *others = (
            self.postings[slice(*self.first_posting[i : i + 2])] for i in sorted(items)
        )
        places, utilities = rarest["tid"], rarest["utility"]
        for postings in others:
            found = postings[np.searchsorted(postings["tid"][:-1], places)]
            holds = found["tid"] == places
            places, utilities = places[holds], (utilities + found["utility"])[holds]
        return places.astype(np.int64), utilities


@step
def prefetch_transaction(index: Index, place: int) -> None:
    """That of a posting soon after this one, and the cells that follow its item."""
    posting = index.postings[min(place + _POSTINGS_AHEAD, len(index.postings) - 1)]
    prefetch(index.transactions, posting["tid"])
    prefetch(index.cells, posting["cell"] + 1)


class _Slice(NamedTuple):
    """Consecutive transactions, and where each item's postings of them begin and end."""

    first_tid: int
    end_tid: int
    first_cell: int
    begins: Array
    ends: Array


class _Sums(NamedTuple):
    """By item, over the counted transactions of a slice."""

    supports: Array  # By period, and then by item.
    segment_counts: Array
    recencies: Array
    followers: Array


def build_index(
    baskets: Baskets, scan: ItemScan, codes: Array, customers: Array, spans: list[Span]
) -> tuple[Index, ChangeTest]:
    """`codes` has the window's code of each item that occurs, by rising support."""
    numbers = np.zeros(len(scan.items), np.int32)
    numbers[codes] = np.arange(len(codes))
    first_posting = np.append(0, np.cumsum(scan.items["support"][codes], dtype=np.int64))
    lengths = period_lengths(len(baskets.begins))
    transactions = np.zeros(len(baskets.begins), TRANSACTION)
    transactions["weight"], transactions["customer"] = baskets.weights, customers
    transactions["period"] = np.repeat(np.arange(len(lengths)), lengths)[::-1]
    index = Index(
        first_posting,
        postings=np.empty(first_posting[-1], POSTING),
        transactions=transactions,
        cells=np.empty(first_posting[-1], np.uint32),
        rates=np.zeros((len(codes), len(lengths))),
        totals=np.zeros((len(codes), WAYS)),
        followers=np.zeros(len(codes), np.int64),
        segment_counts=np.zeros((0, 0), np.int32),
        recent_scale=scan.recent_scale,
        customer_count=int(customers.max(initial=-1)) + 1,
    )
    slices, begins, cell = [], first_posting[:-1], 0
    for some, own in zip(scan.slices, scan.supports, strict=True):
        slices.append(_Slice(some.start, some.stop, cell, begins, begins + own[codes]))
        begins, cell = slices[-1].ends, cell + int(own.sum())

    scan.each_slice(
        lambda n: _fill_postings(baskets, numbers, slices[n], slices[n].begins.copy(), index)
    )
    sizes = transactions["size"].astype(np.int64)
    counted = transactions["is_counted"] = are_counted(sizes, customers)
    test = ChangeTest(spans, sizes, customers, counted)
    transactions["segment"] = np.repeat(np.arange(len(test.edges) - 1), np.diff(test.edges))

    def fill(number: int) -> _Sums:
        sums = _Sums(
            np.zeros((len(lengths), len(codes)), np.int32),
            np.zeros((len(codes), len(test.edges) - 1), np.int32),
            np.zeros(len(codes)),
            np.zeros(len(codes), np.int64),
        )
        _fill_cells(index, slices[number], sums, np.empty(slices[number].end_tid, np.uint32))
        return sums

    sums = _Sums(*(reduce(iadd, parts) for parts in zip(*scan.each_slice(fill), strict=True)))
    index = index._replace(followers=sums.followers, segment_counts=sums.segment_counts)
    index.totals[:, ALL], index.totals[:, NEWEST] = sums.supports.sum(axis=0), sums.supports[0]
    index.totals[:, WEIGHTED] = sums.recencies
    end = len(transactions)
    for period, length in enumerate(lengths):
        within = slice(end - length, end)
        fitted = fit_rates(sums.supports[period], sizes[within] * counted[within])
        index.rates[:, period], transactions["rate"][within] = fitted
        end -= length
    scan.each_slice(lambda number: _fill_partner_rates(index, slices[number]))
    return index, test


@kernel
def _fill_postings(
    baskets: Baskets, numbers: Array, own: _Slice, next_posting: Array, index: Index
) -> None:
    end = own.first_cell
    for tid in range(own.first_tid, own.end_tid):
        size = 0
        for line in range(baskets.begins[tid], baskets.ends[tid]):
            item = numbers[baskets.items[line]]
            place = next_posting[item]
            if place > own.begins[item] and index.postings[place - 1]["tid"] == tid:
                index.postings[place - 1]["utility"] += baskets.utilities[line]
            else:
                posting = index.postings[place]
                posting["tid"], posting["utility"] = tid, baskets.utilities[line]
                next_posting[item] += 1
                size += 1
        end += size
        index.transactions[tid]["size"], index.transactions[tid]["end"] = size, end


@kernel
def _fill_cells(index: Index, own: _Slice, sums: _Sums, next_cell: Array) -> None:
    """Going through the items in order leaves each transaction's cells sorted."""
    for tid in range(own.first_tid, own.end_tid):
        next_cell[tid] = index.transactions[tid]["end"] - index.transactions[tid]["size"]
    for item in range(len(sums.followers)):
        for place in range(own.begins[item], own.ends[item]):
            posting = index.postings[place]
            transaction, cell = index.transactions[posting["tid"]], next_cell[posting["tid"]]
            posting["cell"], index.cells[cell] = cell, item
            next_cell[posting["tid"]] += 1
            if transaction["is_counted"]:
                sums.supports[transaction["period"], item] += 1
                sums.segment_counts[item, transaction["segment"]] += 1
                sums.recencies[item] += transaction["weight"]
                sums.followers[item] += transaction["end"] - cell - 1


@kernel
def _fill_partner_rates(index: Index, own: _Slice) -> None:
    for item in range(len(index.totals)):
        for place in range(own.begins[item], own.ends[item]):
            posting = index.postings[place]
            transaction = index.transactions[posting["tid"]]
            held = presence(index.rates[item, transaction["period"]] * transaction["rate"])
            posting["partner_rate"] = transaction["rate"] * room_left(transaction["size"], 1, held)
