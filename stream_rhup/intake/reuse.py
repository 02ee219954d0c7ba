"""Distinguishes receipt numbers that restart each day from orders that go on for days."""

import numpy as np

from ..jit import Array

DAYS_APART = 12 * 3_600 * 10**6  # Microseconds. Lines further apart are hardly one sale.
_LEAST_REUSED_SHARE = 0.75


def begin_anew(ids: Array, days: Array) -> bool:
    """Whether later days have mostly ids that were used before. Both arrays are per line.

    With exchanges or late deliveries, each day still brings new ids.

    >>> begin_anew(np.array([1, 2, 1, 2]), np.array([5, 5, 6, 6]))
    True
    >>> begin_anew(np.array([1, 2, 1, 3, 4]), np.array([5, 5, 6, 6, 6]))
    False
    """
    by_day = np.unique(days.astype(np.int64) << 32 | ids) & (2**32 - 1)
    is_known = np.ones(len(by_day), np.bool_)
    is_known[np.unique(by_day, return_index=True)[1]] = False
    return len(by_day) > 1 and bool(is_known[len(by_day) // 2 :].mean() >= _LEAST_REUSED_SHARE)
