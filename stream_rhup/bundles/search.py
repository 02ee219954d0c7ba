"""One window's search for bundles and trends, and the questions that alerts ask of it."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..mining.arrays import RECENT, UNLIMITED, Baskets, Goal
from ..mining.collector import Collector
from ..mining.root import needed_support
from ..mining.scan import ItemScan, scan_items
from ..stats.chance import ALL
from ..stats.customers import OWN
from ..stats.rise import RISE, Change, Direction, evidence_of_rise
from ..stats.spans import Span
from .index import build_index
from .links import Floors, evidence_floors, find_links
from .measures import Itemsets, counts_beside, measure
from .selection import Finding, LinkGraph, Selection
from .trends import Trends

_MOST_RISERS = 200
_GRACE_SECONDS = 1.0  # So that the links of a search that ran out of time still give bundles.


class Context(NamedTuple):
    """What is known of a window besides its baskets."""

    customers: Array  # Per transaction, as `stats.customers.numbered` gives them.
    spans: list[Span]
    kinds: Array | None = None  # By code. If given, a bundle's items must differ in it.


class BundleSearch:
    """Indexes the window when it is made. `codes` maps its item numbers to the window's.

    `item_ids` is by code, orders the items by id, and is below 0 for those that are excluded.
    Every bundle holds the `required` codes.
    """

    def __init__(
        self,
        baskets: Baskets,
        scan: ItemScan,
        item_ids: Array,
        min_all_confidence: Fraction,
        collector: Collector,
        context: Context,
        required: Sequence[int] = (),
    ) -> None:
        self._collector, self.goal = collector, collector.goal
        goal = collector.goal
        all_supports = scan.items["support"].astype(np.int64)
        self.codes = np.argsort(all_supports, kind="stable")[np.sum(all_supports == 0) :]
        self._numbers = np.full(len(all_supports) + 1, -1)  # The last is for the code -1.
        self._numbers[self.codes] = np.arange(len(self.codes))
        self.supports = all_supports[self.codes]
        self.index, test = build_index(baskets, scan, self.codes, context.customers, context.spans)
        self.trends, self._threads = Trends(self.index, test), scan.threads
        self._item_ids = item_ids[self.codes]
        self._kinds = None if context.kinds is None else context.kinds[self.codes]
        self.mean_weight = float(baskets.weights.sum()) / max(len(baskets.weights), 1)
        needed = needed_support(self.supports, goal.min_support, min_all_confidence)
        needed[self._item_ids < 0] = UNLIMITED
        self._floors = Floors(needed, evidence_floors(self.index.totals[:, ALL]), goal.min_recency)
        self._required = np.flatnonzero(np.isin(self.codes, required))
        if len(self._required) < len(required):
            needed[:] = UNLIMITED
        self._required_count = len(required)

    @cached_property
    def _graph(self) -> LinkGraph:
        links = find_links(self.index, self._floors, self._collector, self._threads)
        return LinkGraph(self.index, links, self._item_ids)

    @cached_property
    def _are_allowed(self) -> Array:
        """By item, whether the query lets it through on its own."""
        allowed: Array = self._item_ids >= 0
        if self._required_count:
            allowed &= np.isin(np.arange(len(allowed)), self._required) & (
                self._required_count == 1
            )
        return allowed

    def best(self) -> list[Finding]:
        """The bundles, best first."""
        selection = Selection(
            self._graph, self.goal, self._floors, self._are_across, self._required
        )
        return selection.best(self._is_overdue)

    def risers(self) -> list[Finding]:
        """The bundles that are rising, whether or not they earn enough to be listed."""

        def qualifies(sets: Itemsets) -> Array:
            met: Array = self._are_across(sets) & np.array(
                [*map(bool, self.changes(sets))], np.bool_
            )
            return met

        goal = self.goal._replace(top_k=_MOST_RISERS)
        selection = Selection(self._graph, goal, self._floors, qualifies, self._required)
        return selection.best(self._is_overdue)

    def changes(self, sets: Itemsets, direction: Direction = RISE) -> list[Change | None]:
        """Of sets of several items. Any link might have changed, so all links are paid for."""
        return self.trends.of_sets(sets, direction, len(self._graph.extras))

    def product_changes(self, direction: Direction) -> dict[int, Change]:
        """By item, for those that the query lets through."""
        return self.trends.of_products(self._are_allowed, direction, self._is_overdue)

    def top_products(self, count: int) -> list[Itemsets]:
        """By recent utility, a row each."""
        items = measure(self.index, np.flatnonzero(self._are_allowed)[:, np.newaxis])
        order = np.lexsort((self._item_ids[items.items[:, 0]], -items.parts["recent"][:, 0]))
        return [*map(items.row, order[:count].tolist())]

    def meets_floors(self, sets: Itemsets) -> Array:
        return self._floors.are_met(sets)

    def numbers_of(self, codes: Sequence[int]) -> Array | None:
        """None if one of the items does not occur."""
        numbers: Array = self._numbers[list(codes)]
        return None if numbers.min() < 0 else numbers

    def _are_across(self, sets: Itemsets) -> Array:
        if self._kinds is None:
            return np.ones(len(sets.items), np.bool_)
        differs: Array = np.ptp(self._kinds[sets.items], axis=1) > 0
        return differs

    def _is_overdue(self) -> bool:
        return self._collector.is_overdue(_GRACE_SECONDS) and self._collector.should_stop()


@cache
def compile_bundle_search() -> None:
    """Compile or load the kernels now, so that no search is charged for it."""
    begins, ends = np.array([0], np.int64), np.array([2], np.int64)
    baskets = Baskets(begins, ends, np.ones(1), np.arange(2, dtype=np.int32), np.ones(2, np.int64))
    collector = Collector(Goal(0, 0.0, 1, 1, 2, 1, RECENT, False), 1, lambda: 1.0)
    scan, context = (
        scan_items(baskets, 2),
        Context(np.full(1, OWN, np.int32), [Span(0, 0, [], [], None)]),
    )
    search = BundleSearch(baskets, scan, np.arange(2), Fraction(0), collector, context)
    search.best()
    search.product_changes(RISE)
    test, places = search.trends.test, np.zeros(1, np.int64)
    test.judge(places, RISE, 1.0)
    test.is_over(places)
    test.expected(places, 0)
    evidence_of_rise(1.0, 1.0, 0.5, 1.0)
    counts_beside(search.index, measure(search.index, np.zeros((1, 1))).items[0])
