"""Counts taken straight from a window, so that they cover products that no snapshot lists."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import reduce

import numpy as np
from msgspec import Struct

from ..model.names import distinct_names
from ..units import to_datetime, to_money
from ..window.batch import Ints, labels_of, line_numbers
from ..window.categories import Categories
from ..window.lines import SIZE_BITS, SIZE_MASK
from ..window.view import View

_SPARKLINE_RUNS, _CHART_BARS = 12, 30


class Product(Struct):
    """`support` counts the transactions that hold it."""

    item: str
    name: str
    support: int


class Partner(Product):
    """`support` counts those that hold both. The shares are from 0 to 1."""

    confidence: float  # Of the product's transactions, those with the partner.
    reverse_confidence: float
    usual_share: float  # Of all transactions, those with the partner.


class Partners(Product):
    transactions: int
    partners: list[Partner]


class Part(Struct):
    """One item of a set: its utility in the set's transactions, and the links to the rest."""

    item: str
    name: str
    utility: Decimal
    to_rest: float
    from_rest: float


class Detail(Struct):
    """`bars` are supports in equal steps of time or, without times, in equal runs."""

    support: int
    utility: Decimal
    parts: list[Part]
    bars: list[int]
    start: datetime | None
    end: datetime | None


class Sales:
    """An index of a view's newest transactions, as many as fit in `most_lines`. It never changes.

    An item that the view does not hold is in no transaction.
    """

    def __init__(self, view: View, most_lines: int | None = None) -> None:
        self.view, end = view, view.extent.end
        spans = view.extent.spans(end - min(len(view), most_lines or len(view)), end)
        if most_lines:
            spans = spans[np.cumsum(spans[::-1] & SIZE_MASK)[::-1] <= most_lines]
        self.count = len(spans)
        sizes = spans & SIZE_MASK
        self._times = view.extent.times(end - self.count, end) if view.is_timed else None
        lines = line_numbers(spans >> SIZE_BITS, sizes)
        by_item = np.argsort(view.items[lines], kind="stable")
        lines, owners = lines[by_item], np.repeat(np.arange(self.count), sizes)[by_item]
        items = view.items[lines]
        # A transaction may hold an item on several lines, which become one posting.
        heads = np.flatnonzero(np.diff(items, prepend=-1) | np.diff(owners, prepend=-1))
        self._items, self._owners = items[heads], owners[heads]
        self._utilities = np.add.reduceat(view.utilities[lines], heads)
        self._supports = np.bincount(self._items, minlength=view.name_count)
        self._firsts = np.append(0, np.cumsum(self._supports))
        sold = np.argsort(-self._supports, kind="stable")[: np.count_nonzero(self._supports)]
        self._codes = {view.growing_names[code]: code for code in sold.tolist()}
        categories = Categories((), view.listed_categories, view.categories).of_all(self._codes)
        self._names = distinct_names(labels_of([*self._codes], view.labels), categories)

    def name_of(self, item: str) -> str:
        return self._names.get(item) or self.view.labels.get(item, item)

    def products(self, search: str, most: int) -> list[Product]:
        """Those with every word in their id or name: an exact id, and then the best sellers."""
        wanted = search.casefold().split()
        found = [search] if search in self._codes else []
        for item in self._codes:
            if len(found) >= most:
                break
            text = f"{item} {self.name_of(item)}".casefold()
            if item != search and all(word in text for word in wanted):
                found.append(item)
        return [Product(item, self.name_of(item), len(self._holding([item]))) for item in found]

    def partners(self, item: str, most: int) -> Partners:
        """Ranked by the shared transactions beyond those that a partner's usual share gives."""
        own = self._holding([item])
        together = self._supports_in(own)
        codes = np.flatnonzero(together)
        codes = codes[codes != self._codes.get(item, -1)]
        excess = together[codes] - self._supports[codes] * len(own) / max(self.count, 1)
        partners = []
        for code in codes[np.argsort(-excess, kind="stable")[:most]].tolist():
            other = self.view.growing_names[code]
            both, support = int(together[code]), int(self._supports[code])
            shares = both / len(own), both / support, support / self.count
            partners.append(Partner(other, self.name_of(other), both, *shares))
        return Partners(item, self.name_of(item), len(own), self.count, partners)

    def detail(self, items: Sequence[str]) -> Detail:
        own, parts = self._holding(items), []
        for item in items:
            postings = self._postings(item)
            utilities = self._utilities[postings][np.searchsorted(self._owners[postings], own)]
            rest = self._holding([other for other in items if other != item])
            utility = to_money(int(utilities.sum()))
            to_rest = len(own) / max(postings.stop - postings.start, 1)
            parts.append(
                Part(item, self.name_of(item), utility, to_rest, len(own) / max(len(rest), 1))
            )
        total, times = sum((part.utility for part in parts), Decimal()), self._times
        if times is None or not self.count or times.min() == times.max():
            return Detail(len(own), total, parts, self._by_run(own, _CHART_BARS), None, None)
        start, end = int(times.min()), int(times.max())
        bars = np.histogram(times[own] - start, _CHART_BARS, (0, end - start))[0].tolist()
        return Detail(len(own), total, parts, bars, to_datetime(start), to_datetime(end))

    def shares(self, items: Sequence[str]) -> list[float]:
        """Of equal runs of transactions. Unlike a sum, a share does not climb as a window fills."""
        held = self._by_run(self._holding(items), _SPARKLINE_RUNS)
        sizes = self._by_run(np.arange(self.count), _SPARKLINE_RUNS)
        return [support / size for support, size in zip(held, sizes, strict=True)]

    def _postings(self, item: str) -> slice:
        code = self._codes.get(item)
        return slice(0, 0) if code is None else slice(*self._firsts[code : code + 2].tolist())

    def _holding(self, items: Sequence[str]) -> Ints:
        """The places of the transactions that hold all of them, in order."""
        if not items:
            return np.arange(self.count)
        owners = (self._owners[self._postings(item)] for item in items)
        held: Ints = reduce(lambda some, others: some[np.isin(some, others)], owners)
        return held

    def _supports_in(self, places: Ints) -> Ints:
        items = self._items[np.isin(self._owners, places)]
        return np.bincount(items, minlength=len(self._supports))

    def _by_run(self, places: Ints, most: int) -> list[int]:
        runs = min(most, self.count)
        supports: list[int] = np.bincount(places * runs // max(self.count, 1), None, runs).tolist()
        return supports
