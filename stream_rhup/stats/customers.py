"""Whose orders count as evidence.

Every test of chance takes its observations to be independent. One household's weekly habit is not
twenty observations, so each test is made twice, by orders and by distinct customers, and the
weaker result stands. That keeps one customer from making a finding. To keep one from hiding a
finding, by swelling what is taken for usual, outsized orders and customers are left out of both.
"""

import numpy as np

from ..jit import Array

OWN = -1  # The number of a customer who has no other order, or is not known.

_OUTSIZED = 10  # Times the median.
_LARGEST_USUAL_BASKET, _MOST_USUAL_ORDERS = 100, 20
_FEWEST_CUSTOMERS, _ORDERS_TO_TELL = 10, 100


def numbered(hashes: Array) -> Array | None:
    """Per order, its customer's number from 0, or OWN. None if the customers are not known.

    A hash of 0 is no customer. Under ten ids for a hundred orders are tills or cashiers.

    >>> numbered(np.array([71, 0, 55, 71])).tolist()
    [0, -1, -1, 0]
    """
    if not hashes.any():
        return None
    ids, places, orders = np.unique(hashes, return_inverse=True, return_counts=True)
    customers = int(np.where(ids == 0, orders, 1).sum())
    if customers < _FEWEST_CUSTOMERS and len(hashes) >= _ORDERS_TO_TELL:
        return None
    returns = (orders > 1) & (ids != 0)
    return np.where(returns, np.cumsum(returns) - 1, OWN).astype(np.int32)[places]


def distinct(customers: Array) -> int:
    """How many customers these orders have."""
    is_own = customers == OWN
    return int(is_own.sum()) + len(set(customers[~is_own].tolist()))


def are_counted(sizes: Array, customers: Array) -> Array:
    """Per order, whether it is evidence. `sizes` are the numbers of distinct items.

    A basket is a bot or a batch invoice if it has over 100 items, ten times the median, and twice
    the 95th percentile. A customer of over 20 orders and ten times the median keeps one order in
    each of so many equal parts of the window, so that a burst counts once.
    """
    if not len(sizes):
        return np.ones(0, np.bool_)
    median, large = np.quantile(sizes, [0.5, 0.95])
    counted: Array = sizes <= max(_LARGEST_USUAL_BASKET, _OUTSIZED * median, 2 * large)
    orders = np.bincount(customers[customers != OWN])
    of_all = np.append(orders, np.ones(np.count_nonzero(customers == OWN), np.int64))
    most = int(max(_MOST_USUAL_ORDERS, _OUTSIZED * np.median(of_all)))
    places = np.flatnonzero(np.append(orders > most, False)[customers])
    places = places[np.argsort(customers[places], kind="stable")]
    parts = customers[places].astype(np.int64) * most + places * most // len(sizes)
    counted[places] &= np.diff(parts, prepend=-1) > 0
    return counted
