"""Decides what chance would put in a basket, and how strongly a count speaks against chance.

Large baskets hold more of everything, and goods of one season meet by the calendar. So chance knows
each basket's size s, its number of distinct items, and its period. Periods are counted back from
the newest of the window's n transactions. Each is as long as all newer ones together, but at most
n // 12 and at least 500, and the oldest takes what is left.

Within a period an item has a rate a and a basket a rate b, and the item is in the basket with
probability p = 1 - exp(-a b). The fit starts from a = support / (sum of sizes) and b = s. It then
multiplies each a by its item's support over the sum of its p, and each b by its basket's size over
the sum of its p, until no rate moves by 0.1%, and ten times at most.

A basket that is known to hold j items has less room for others. For another item, a b is multiplied
by (s - j) / (s - q), where q is the sum of the known items' p, and by 0 if s = j.

A count k in t baskets is then a sum of independent trials, with an expectation e. With f = 1.1 e,

    evidence = k ln(k / f) + (t - k) ln((t - k) / (t - f)), or 0 if k <= f

and chance reaches k with a probability below exp(-evidence), by Chernoff's bound (Chernoff 1952;
Hoeffding 1963, theorem 1). Twenty orders of a hundred, where five are expected:

>>> round(evidence(20.0, MARGIN * 5, 100.0), 1)
12.5
"""

import math

import numpy as np

from ..jit import Array, kernel, step

# Counts are tested against this multiple of their expectation, since no model fits exactly.
MARGIN = 1.1
# Each count is taken three ways: of all transactions, by weight, and of the newest period.
ALL, WEIGHTED, NEWEST = 0, 1, 2
WAYS = 3

_SHORTEST_PERIOD = 500
_PERIODS_OF_FULL_LENGTH = 12
_FITTING_ROUNDS, _CLOSE_ENOUGH = 10, 0.001


def period_lengths(transactions: int) -> list[int]:
    """The number of transactions in each period, from the newest back."""
    lengths: list[int] = []
    while (covered := sum(lengths)) < transactions:
        length = max(min(covered, transactions // _PERIODS_OF_FULL_LENGTH), _SHORTEST_PERIOD)
        lengths.append(min(length, transactions - covered))
    return lengths


def fit_rates(by_support: Array, by_size: Array) -> None:
    """Turn counts into the rates a and b, for which 1 - exp(-a * b) fits supports and sizes.

    Each row is a period. It has the number of items with each support, or of baskets of each size,
    since equal ones get equal rates.
    """
    _fit(by_support, by_size, np.empty((2, 4, max(by_support.shape[1], by_size.shape[1]))))


_VALUE, _COUNT, _RATE, _SUM = range(4)


@kernel
def _fit(by_support: Array, by_size: Array, tables: Array) -> None:
    items, baskets = tables[0], tables[1]
    for period in range(len(by_size)):
        supports, sizes = _gather(by_support[period], items), _gather(by_size[period], baskets)
        lines = 0.0
        for size in range(sizes):
            lines += baskets[_VALUE, size] * baskets[_COUNT, size]
        for support in range(supports):
            items[_RATE, support] /= lines
        for _ in range(_FITTING_ROUNDS):
            change = _rescale(items, supports, baskets, sizes)
            if max(change, _rescale(baskets, sizes, items, supports)) < _CLOSE_ENOUGH:
                break
        for support in range(supports):
            by_support[period, int(items[_VALUE, support])] = items[_RATE, support]
        for size in range(sizes):
            by_size[period, int(baskets[_VALUE, size])] = baskets[_RATE, size]


@step
def _gather(counts: Array, table: Array) -> int:
    """List the values above 0 that occur, and return how many. Each rate starts as its value."""
    counts[0], size = 0.0, 0
    for value in range(len(counts)):
        if counts[value]:
            table[_VALUE, size] = table[_RATE, size] = value
            table[_COUNT, size] = counts[value]
            size += 1
    return size


@kernel
def _rescale(own: Array, count: int, other: Array, other_count: int) -> float:
    """Multiply each rate by its value, over what the model gives. Returns the largest change."""
    rates, sums, change = own[_RATE], own[_SUM], 0.0
    for at in range(count):
        sums[at] = 0.0
    for row in range(other_count):
        rate, times = other[_RATE, row], other[_COUNT, row]
        for at in range(count):
            sums[at] += times * presence(rates[at] * rate)
    for at in range(count):
        rates[at] *= own[_VALUE, at] / sums[at]
        change = max(change, abs(own[_VALUE, at] / sums[at] - 1))
    return change


@step
def presence(rate: float) -> float:
    """The probability that an item is in a basket, from the product of their rates.

    It is 1 - exp(-rate) to twelve digits: a series for a 256th of the rate, doubled eight times.
    Unlike a call of exp, that is done for several rates at once in a plain loop.
    """
    x = min(rate, 36.0) * (1 / 256)
    p = x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720))))))
    for _ in range(8):
        p *= 2 - p
    return p


@step
def room_left(size: float, known: int, expected_known: float) -> float:
    """The share of a basket that is left for other items, once `known` items are in it."""
    return (size - known) / (size - expected_known) if size > known else 0.0


@step
def evidence(count: float, expected: float, trials: float) -> float:
    """Minus the log of the Chernoff bound on so high a count. It holds for weights up to 1."""
    if count <= expected:
        return 0.0
    if expected <= 0.0:
        return math.inf
    misses = trials - count
    hits = count * math.log(count / expected)
    return hits + misses * math.log(misses / (trials - expected)) if misses > 0.0 else hits
