"""What chance would put in a basket, and how strongly a count speaks against chance.

Large baskets hold more of everything, and goods of one season meet by the calendar. So within each
period an item has a rate a and a basket a rate b, and the item is in the basket with probability
1 - exp(-a * b). The rates are fitted so that each item's support and each basket's size come out
as they are. Under this model a count is a sum of independent trials, so Chernoff's bound limits the
probability of one as high. `evidence` is minus the log of that bound.
"""

import math

import numpy as np

from ..jit import Array, step

# Counts are tested against this multiple of their expectation, since no model fits exactly.
MARGIN = 1.1
# Each count is taken three ways: of all transactions, by weight, and of the newest period.
ALL, WEIGHTED, NEWEST = 0, 1, 2
WAYS = 3

_SHORTEST_PERIOD = 500
_PERIODS_OF_FULL_LENGTH = 12
_FITTING_ROUNDS = 10


def period_lengths(transactions: int) -> list[int]:
    """From the newest back. Goods of one season would otherwise meet by the calendar alone."""
    lengths: list[int] = []
    while (covered := sum(lengths)) < transactions:
        length = max(min(covered, transactions // _PERIODS_OF_FULL_LENGTH), _SHORTEST_PERIOD)
        lengths.append(min(length, transactions - covered))
    return lengths


def fit_rates(supports: Array, sizes: Array) -> tuple[Array, Array]:
    """Rates a and b of one period, for which 1 - exp(-a * b) fits its supports and basket sizes.

    Equal supports get equal rates, and so do equal sizes, so only distinct values are fitted.
    """
    items_with, baskets_with = np.bincount(supports), np.bincount(sizes)
    support, size = (np.flatnonzero(counts[1:]) + 1 for counts in (items_with, baskets_with))
    items, baskets = items_with[support], baskets_with[size]
    a, b = support / max(sizes.sum(), 1), size.astype(np.float64)
    for _ in range(_FITTING_ROUNDS):
        a *= support / (-np.expm1(np.outer(-a, b)) @ baskets)
        b *= size / (items @ -np.expm1(np.outer(-a, b)))
    a_by_support, b_by_size = np.zeros(len(items_with)), np.zeros(len(baskets_with))
    a_by_support[support], b_by_size[size] = a, b
    return a_by_support[supports], b_by_size[sizes]


@step
def presence(rate: float) -> float:
    """The probability that an item is in a basket, from the product of their rates."""
    return 1.0 - math.exp(-rate)


@step
def room_left(size: int, known: int, expected_known: float) -> float:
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
