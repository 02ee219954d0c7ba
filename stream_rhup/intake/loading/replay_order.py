"""Puts a whole input in the order in which a live run would have met it.

Nothing is netted ahead of its time: a return, a cancellation and a later copy of an order each stay
an entry of their own.
"""

from dataclasses import replace

import numpy as np

from ...units import NO_TIME
from ...window.batch import Batch, Ints, line_indexes
from ..validation.batching import first_known
from ..values.columns import Column
from .grouped import Grouped

_FEW_STEPS_BACK = 0.02


class InputClock:
    """Gives each entry a key that rises through the input: just after the latest time so far."""

    def __init__(self) -> None:
        self._last, self._sales, self._steps_back = -1, 0, 0

    @property
    def is_in_order(self) -> bool:
        """Whether the sales have come in the order of their times, with few exceptions."""
        return self._steps_back <= _FEW_STEPS_BACK * self._sales

    def keys_for(self, batch: Batch) -> Ints:
        sales = batch.times[(batch.sizes > 0) & ~batch.whole]
        self._sales += len(sales)
        self._steps_back += int((sales[1:] < sales[:-1]).sum())
        steps = np.arange(1, len(batch) + 1)
        times = np.full(len(batch), -1) if batch.keeps_its_order else batch.times.clip(-(2**62))
        keys: Ints = np.maximum(np.maximum.accumulate(times - steps), self._last) + steps
        self._last = int(keys.max(initial=self._last))
        return keys


def as_they_came(entries: Grouped, gathers: bool, is_in_order: bool) -> Grouped:
    """Sorts entries from the input's order, with an `InputClock`'s keys, into replay order.

    With `gathers`, an order's rows are joined, as `send` would send them. If the input
    `is_in_order`, a returned line comes no sooner than the rows above it.
    """
    if gathers:
        entries = _gathered(entries)
    batch = entries.batch
    if batch.keeps_its_order:
        return entries
    versions = [(one and one.version) or NO_TIME for one in batch.details or ()]
    changed_at = np.maximum(batch.times, np.array(versions or [NO_TIME]))
    orders = _orders_of(entries)
    by_change = np.lexsort((batch.are_returns, changed_at))
    originals = by_change[np.unique(orders[by_change], return_index=True)[1]][orders]
    is_amendment = batch.whole & (originals != np.arange(len(batch)))
    # An amendment that is no newer than its original arrives at its place in the input.
    came_at = np.where(changed_at > changed_at[originals], changed_at, entries.keys)
    keys = np.where(is_amendment, came_at, batch.times)
    keys = np.where(batch.are_returns & ~batch.whole & is_in_order, entries.keys, keys)
    return replace(entries, keys=keys).take(batch.order_by(keys))


def _orders_of(entries: Grouped) -> Ints:
    keys = Column.of(entries.batch.ids).codes.astype(np.int64) << 32 | entries.groups.codes
    return np.unique(keys, return_inverse=True)[1].astype(np.int64)


def _gathered(entries: Grouped) -> Grouped:
    """Joins each order's single lines into one entry.

    If the order also has a return or a whole copy, only lines with the same time are joined.
    """
    batch, orders = entries.batch, _orders_of(entries)
    is_apart = batch.whole | (batch.sizes == 0)
    times = np.where(np.bincount(orders, is_apart)[orders] > 0, batch.times, 0)
    keys = np.stack([orders, times, is_apart * np.arange(1, len(batch) + 1)])
    _, firsts, joined = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    if len(firsts) == len(batch):
        return entries
    firsts = firsts[joined.ravel()]  # Per entry, the first of those that it is joined with.
    order = np.argsort(firsts, kind="stable")
    begins = np.flatnonzero(np.diff(firsts[order], prepend=-1))
    heads = entries.take(order[begins])
    lines = line_indexes(batch.begins[order], batch.sizes[order])
    gathered = replace(
        batch,
        ids=heads.batch.ids,
        times=np.maximum.reduceat(batch.times[order], begins),
        whole=heads.batch.whole,
        sizes=np.add.reduceat(batch.sizes[order], begins),
        items=batch.items[lines],
        utilities=batch.utilities[lines],
        details=heads.batch.details,
        units=heads.batch.units,
        customers=first_known(batch.customer_hashes[order], begins),
    )
    return replace(heads, batch=gathered)
