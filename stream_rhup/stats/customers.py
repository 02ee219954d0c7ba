"""Whose orders count as evidence.

Every test of chance takes its observations to be independent. One household's weekly habit is not
twenty observations, so each test is made twice, by orders and by distinct customers, and the
weaker result stands. That keeps one customer from making a finding. To keep one from hiding a
finding, by swelling what is taken for usual, outsized orders and customers are left out of both.
"""

import math

import numpy as np

from ..jit import Array, brief_kernel, kernel, step

OWN = -1  # The number of a customer who has no other order, or is not known.

_OUTSIZED = 10  # Times the median.
_LARGEST_USUAL_BASKET, _MOST_USUAL_ORDERS = 100, 20
_FEWEST_CUSTOMERS, _ORDERS_TO_TELL = 10, 100
_SCATTER = 0x61C8864680B583EB


def numbered(hashes: Array) -> Array | None:
    """Per order, its customer's number from 0, or OWN. None if the customers are not known.

    A hash of 0 is no customer. Under ten ids for a hundred orders are tills or cashiers.

    >>> numbered(np.array([71, 0, 55, 71])).tolist()
    [0, -1, -1, 0]
    """
    if not hashes.any():
        return None
    table = np.zeros(2 << len(hashes).bit_length(), np.int32)
    codes = np.empty(len(hashes), np.int32)
    customers = _number(hashes, table, codes)
    return None if customers < _FEWEST_CUSTOMERS and len(hashes) >= _ORDERS_TO_TELL else codes


@kernel
def _number(hashes: Array, table: Array, codes: Array) -> int:
    """Returns how many customers there are. `table` is a hash table of their first orders."""
    customers = returning = 0
    for order in range(len(hashes)):
        slot, codes[order] = (hashes[order] * _SCATTER >> 32) & (len(table) - 1), OWN
        while table[slot] and hashes[table[slot] - 1] != hashes[order]:
            slot = (slot + 1) & (len(table) - 1)
        if not table[slot]:
            customers += 1
            table[slot] = order + 1 if hashes[order] else 0
            continue
        if codes[table[slot] - 1] == OWN:
            codes[table[slot] - 1] = returning
            returning += 1
        codes[order] = codes[table[slot] - 1]
    return customers


def distinct(customers: Array) -> int:
    """How many customers these orders have."""
    listed: list[int] = customers.tolist()
    return listed.count(OWN) + len(set(listed) - {OWN})


def are_counted(sizes: Array, customers: Array) -> Array:
    """Per order, whether it is evidence. `sizes` are the numbers of distinct items.

    A basket is a bot or a batch invoice if it has over 100 items, ten times the median, and twice
    the 95th percentile. A customer of over 20 orders and ten times the median keeps one order in
    each of so many equal parts of the window, so that a burst counts once.
    """
    if not len(sizes):
        return np.ones(0, np.bool_)
    with_size = np.bincount(sizes)
    largest = _OUTSIZED * _quantile(with_size, 0.5), 2 * _quantile(with_size, 0.95)
    counted: Array = sizes <= max(_LARGEST_USUAL_BASKET, *largest)
    orders = np.bincount(customers + 1)
    singles, orders = orders[0], orders[1:]
    if orders.max(initial=0) <= _MOST_USUAL_ORDERS:
        return counted
    with_orders = np.bincount(orders)
    with_orders[1] += singles
    most = int(max(_MOST_USUAL_ORDERS, _OUTSIZED * _quantile(with_orders, 0.5)))
    places = np.flatnonzero(np.append(orders > most, False)[customers])
    places = places[np.argsort(customers[places], kind="stable")]
    parts = customers[places].astype(np.int64) * most + places * most // len(sizes)
    counted[places] &= np.diff(parts, prepend=-1) > 0
    return counted


def _quantile(histogram: Array, share: float) -> float:
    """The interpolated quantile of whole numbers, from how often each occurs."""
    ends = histogram.cumsum()
    rank, fraction = divmod(share * (int(ends[-1]) - 1), 1)
    low, high = ends.searchsorted((rank, rank + 1), "right").tolist()
    return float(low + fraction * (high - low))


@brief_kernel
def usual_order(utilities: Array) -> float:
    """The mean, in which an order counts for at most ten times the median.

    >>> usual_order(np.array([2, 4, 1_000]))
    15.333333333333334
    """
    count, total = len(utilities), 0.0
    if not count:
        return 0.0
    middles = _size_at(utilities, count // 2) + _size_at(utilities, (count - 1) // 2)
    most = _OUTSIZED * middles / 2 if middles else math.inf
    for utility in utilities:
        total += max(min(utility, most), -most)
    return total / count


@step
def _size_at(utilities: Array, rank: int) -> int:
    """The absolute value of this rank, by bisection, which needs no room to sort in."""
    low = high = 0
    for utility in utilities:
        high = max(high, abs(utility))
    while low < high:
        middle, within = (low + high) // 2, 0
        for at in range(len(utilities)):
            within += abs(utilities[at]) <= middle
        low, high = (low, middle) if within > rank else (middle + 1, high)
    return low
