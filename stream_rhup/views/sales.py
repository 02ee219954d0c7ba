"""Counts taken straight from a window, so that they cover products that no snapshot lists."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import chain, filterfalse, pairwise

import numpy as np
from msgspec import Struct

from ..jit import Array
from ..model import Partner
from ..model.names import distinct_names
from ..options.query import Query
from ..snapshots.partners import PartnerSearch
from ..snapshots.terms import exclusion
from ..units import to_datetime, to_money
from ..window.batch import Ints, labels_of
from ..window.categories import Categories
from ..window.index import Index
from ..window.lines import SIZE_MASK
from ..window.view import View

_SPARKLINE_RUNS, _CHART_BARS = 12, 30


class Product(Struct):
    """`support` counts the transactions that hold it."""

    item: str
    name: str
    support: int


class Companion(Product):
    """A partner as the dashboard's API gives it. `support` counts the transactions with both."""

    confidence: float  # Of the product's transactions, those with the partner.
    reverse_confidence: float
    usual_share: float  # Of all transactions, those with the partner.
    rank: int
    lift: float
    beyond_chance: bool


class Partners(Product):
    """Of a product, or of a cart, whose ids and names are then joined by " + "."""

    transactions: int
    partners: list[Companion]

    def rows(self) -> list[Partner]:
        return [
            Partner(
                *(self.item, one.item, one.rank, one.support, one.confidence, one.lift),
                *(one.beyond_chance, self.name, one.name),
            )
            for one in self.partners
        ]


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
    """A view's newest transactions, as many as fit in `most_lines`. For one thread at a time.

    An item that the view does not hold is in no transaction.
    """

    def __init__(self, view: View, query: Query, most_lines: int | None = None) -> None:
        self.view, self._query, line_ranges = view, query, view.line_ranges
        if most_lines:
            line_ranges = line_ranges[np.cumsum(line_ranges[::-1] & SIZE_MASK)[::-1] <= most_lines]
        self.count = len(line_ranges)
        newest = replace(view, extent=view.extent._replace(begin=view.extent.end - self.count))
        self._index, self._times = Index(newest), newest.times
        self._supports = self._index.supports
        by_name = np.array(view.codes_by_name, np.int64)
        sold = by_name[np.argsort(-self._supports[by_name], kind="stable")]
        sold = sold[: np.count_nonzero(self._supports)]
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

    def best_sellers(self) -> list[str]:
        """All items that have sold and are not excluded, those in most transactions first."""
        return list(filterfalse(exclusion(self._query.exclude), self._codes))

    def partners(self, cart: Sequence[str], most: int) -> Partners:
        """The counts are of the transactions that hold the whole cart."""
        cart, partners = sorted(set(cart)), list[Companion]()
        own = len(self._holding(cart))
        best = self._partner_search.best(cart, most) if self.count else {}
        for rank, (code, is_linked) in enumerate(best.items(), 1):
            item, support = self.view.growing_names[code], int(self._supports[code])
            both = own and len(self._index.places([*map(self._codes.__getitem__, cart), code]))
            confidence, usual = both / max(own, 1), support / self.count
            measures = confidence, both / support, usual, rank, confidence / usual
            partners.append(Companion(item, self.name_of(item), both, *measures, is_linked))
        names = " + ".join(map(self.name_of, cart))
        return Partners(" + ".join(cart), names, own, self.count, partners)

    def detail(self, items: Sequence[str]) -> Detail:
        own, parts = self._holding(items), []
        for item in items:
            utilities = self._index.utilities([self._codes[item]], own) if len(own) else own
            rest = self._holding([other for other in items if other != item])
            utility = to_money(int(utilities.sum()))
            to_rest = len(own) / max(len(self._holding([item])), 1)
            parts.append(
                Part(item, self.name_of(item), utility, to_rest, len(own) / max(len(rest), 1))
            )
        total, times = sum((part.utility for part in parts), Decimal()), self._times
        if times is None or not self.count or times.min() == times.max():
            return Detail(len(own), total, parts, _by_run(own, self.count, _CHART_BARS), None, None)
        start, end = int(times.min()), int(times.max())
        bars = np.histogram(times[own] - start, _CHART_BARS, (0, end - start))[0].tolist()
        return Detail(len(own), total, parts, bars, to_datetime(start), to_datetime(end))

    def shares(self, items: Sequence[str]) -> list[float]:
        return _shares(self._holding(items), self.count)

    @cached_property
    def _partner_search(self) -> PartnerSearch:
        return PartnerSearch(self._index, self._codes, self._query)

    def _holding(self, items: Sequence[str]) -> Ints:
        """The places of the transactions that hold all of them, in order."""
        if not (items and self._codes.keys() >= {*items}):
            return np.arange(0 if items else self.count)
        return self._index.places([self._codes[item] for item in items]).astype(np.int64)


def shares_of_itemsets(
    index: Index, itemsets: Collection[tuple[str, ...]]
) -> dict[tuple[str, ...], list[float]]:
    """As `Sales.shares`, at less cost. All their items are in the index's view."""
    wanted, view = set(chain(*itemsets)), index.view
    codes = {item: code for code, item in enumerate(view.names) if item in wanted}
    places = (index.places([codes[item] for item in items]) for items in itemsets)
    return {own: _shares(at, len(view)) for own, at in zip(itemsets, places, strict=True)}


def _shares(places: Array, count: int) -> list[float]:
    """The set's share of each equal run. Unlike a sum, it does not climb as a window fills."""
    held = _by_run(places, count, _SPARKLINE_RUNS)
    starts = [-(-run * count // len(held)) for run in range(len(held))]
    return [n / (b - a) for n, (a, b) in zip(held, pairwise([*starts, count]), strict=True)]


def _by_run(places: Array, count: int, most: int) -> list[int]:
    runs = min(most, count)
    supports: list[int] = np.bincount(
        places.astype(np.int64) * runs // max(count, 1), None, runs
    ).tolist()
    return supports
