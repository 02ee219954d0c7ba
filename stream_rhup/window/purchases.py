"""Finds the purchase that a credit note refers to, however many orders its customer has."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping

from ..units import NO_TIME
from .batch import Line

_Orders = list[tuple[int, str]]  # Times and ids, rising.


class PurchaseIndex:
    """The orders of a customer by item. It is a cache, built for a customer at their first return.

    An entry may be out of date, so each is checked against the window when it is found.
    """

    def __init__(self, times: Mapping[str, int], lines_of: Callable[[str], list[Line]]) -> None:
        self._times, self._lines_of = times, lines_of
        self._by_item: dict[str, dict[str, _Orders]] = {}  # By customer, and then by item.
        self._changed: dict[str, set[str]] = {}  # Each indexed customer's orders to index again.

    def note_change(self, customer: str, order: str) -> None:
        if customer in self._changed:
            self._changed[customer].add(order)

    def clear(self) -> None:
        self._by_item, self._changed = {}, {}

    def latest(self, customer: str, orders: list[str], item: str, time: int) -> str | None:
        """Of the customer's `orders`, the latest up to `time` that the window holds with `item`."""
        by_item, times = self._by_item.setdefault(customer, {}), self._times
        unindexed, self._changed[customer] = self._changed.get(customer, orders), set()
        for id in filter(times.__contains__, unindexed):
            for own, _ in self._lines_of(id):
                _insert(by_item.setdefault(own, []), (times[id], id))
        found = by_item.get(item, [])
        while end := len(found) if time == NO_TIME else bisect_right(found, time, key=_time_of):
            indexed_at, id = found[end - 1]
            holds_it = id in times and any(own == item for own, _ in self._lines_of(id))
            if holds_it and times[id] == indexed_at:
                return id
            del found[end - 1]
            if holds_it:
                _insert(found, (times[id], id))
        return None


def _time_of(order: tuple[int, str]) -> int:
    return order[0]


def _insert(orders: _Orders, order: tuple[int, str]) -> None:
    place = bisect_left(orders, order)
    if orders[place : place + 1] != [order]:
        orders.insert(place, order)
