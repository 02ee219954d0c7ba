"""One window's search for bundles and trends, and the questions that alerts ask of it."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..mining.collector import Collector
from ..stats.chance import ALL
from ..stats.rise import RISE, Change, ChangeTest, Direction, least_evidence
from ..stats.spans import Span
from .links import EVERY_LINK, Links
from .measures import Items, Itemset, Measurer
from .model import fitted
from .pairs import PairCache, recent_pairs
from .rules import Rules
from .selection import Finding, Selection
from .trends import Changes, Trends

_MOST_RISERS = 200
_FEWEST_SALES = 5  # A product with fewer can show no change, and so does not count as a test.
_PAIRS_PER_LINK = 10  # About one recent pair in ten is a link, and only links count as tests.
_GRACE_SECONDS = 1.0  # So that the links of a search that ran out of time still give bundles.
_FIRST_ITEMS = 500  # The first round looks for links that earn as much as the last of these.
_LEAST_STEP, _GUESS_MARGIN = 1 / 3, 0.97
_LINES_OF_ONE_ROUND = 20_000


class Context(NamedTuple):
    """What is known of a window besides its index."""

    weights: Array
    recent_scale: float
    customers: Array | None  # Per transaction, as `stats.customers.numbered` gives them.
    spans: list[Span]
    helper: Executor | None  # A second thread.


class BundleSearch:
    """Fits the model when it is made. The collector has the goal, and is asked when to stop."""

    def __init__(self, context: Context, rules: Rules, collector: Collector) -> None:
        self.index, self.rules, self._collector = rules.index, rules, collector
        weights, scale, customers, spans, helper = context
        self.model = fitted(self.index, weights, scale, customers)
        self.mean_weight = float(weights.sum()) / len(weights)
        self._is_overdue = lambda: collector.is_overdue(_GRACE_SECONDS) and collector.should_stop()
        self._measure = Measurer(self.model, self._is_overdue, helper)
        test = ChangeTest(spans, self.model.sizes, self.model.customers)
        self.trends = Trends(self.index, test, self._is_overdue)
        self._products = Trends(self.index, test.for_another_thread(), self._is_overdue)
        self._has_pairs = rules.goal.max_length > 1 and -1 not in rules.required

    def best(self, cache: PairCache) -> list[Finding]:
        """The bundles, best first. Links are found in rounds, each down to lower earnings."""
        if not self._has_pairs:
            return []
        links = self._links
        selection = Selection(links, self._measure, self.rules, self.rules.is_across)
        floor = self._first_floor() if cache.least_link is None else cache.least_link
        while selection.least_start < (top := links.known_from):
            links.find_from(floor if self._is_worth_a_round(floor) else EVERY_LINK, cache)
            new = (n for n in links.known.values() if links.known_from <= n.extra_utility < top)
            selection.go_through(new, self._is_overdue)
            floor = max(selection.least_start, floor * max(0.9 * selection.fullness, _LEAST_STEP))
        cache.least_link = _GUESS_MARGIN * selection.least_start
        return selection.best()

    def risers(self) -> list[Finding]:
        """The bundles that are rising, whether or not they earn enough to be listed."""
        pairs = self._recent_pairs
        rising = self.trends.of_all(pairs, self._evidence_for_sets)[RISE] if len(pairs) else {}
        if not rising:
            return []
        selection = Selection(
            self._links,
            self._measure,
            replace(self.rules, goal=self.rules.goal._replace(top_k=_MOST_RISERS)),
            lambda itemset: self.rules.is_across(itemset) and bool(self.change(itemset.items)),
        )
        selection.go_through(self._links.among_pairs(rising), self._is_overdue)
        return selection.best()

    def change(self, items: Items, direction: Direction = RISE) -> Change | None:
        """The rise or the fall of a set of several items, if it has one."""
        return self.trends.of_one(items, direction, self._evidence_for_sets)

    def product_changes(self, direction: Direction) -> dict[Items, Change]:
        """The products that rise or fall, and pass the query. A second thread may call this."""
        changes = self._product_changes[direction].items()
        return {items: own for items, own in changes if self.rules.may_stand_alone(items[0])}

    def top_products(self, count: int) -> list[Itemset]:
        """The single products with the most recent utility."""
        codes, recents = np.flatnonzero(self.rules.supports), self.model.items["recent"]
        by_value = filter(self.rules.may_stand_alone, codes[np.argsort(-recents[codes])].tolist())
        best, names = list(islice(by_value, count)), self.index.view.growing_names
        for code in by_value:
            if recents[code] < recents[best[-1]]:
                break
            best.append(code)
        best.sort(key=lambda code: (-recents[code], names[code]))
        return self.measured([(code,) for code in best[:count]])

    def measured(self, sets: Sequence[Items]) -> list[Itemset]:
        """The measures of these sets, which are of one length, whatever their evidence."""
        return self._measure(np.array(sets, np.int32), np.full(len(sets), -1.0)) if sets else []

    @cached_property
    def _links(self) -> Links:
        return Links(self.model, self._measure, self.rules.is_allowed, self._collector)

    @cached_property
    def _recent_pairs(self) -> Array:
        if not (self._has_pairs and self.trends.test.spans):
            return np.empty((0, 2), np.int32)
        return recent_pairs(self.model, self._is_overdue)

    @property
    def _evidence_for_sets(self) -> float:
        return least_evidence(len(self._recent_pairs) // _PAIRS_PER_LINK)

    @cached_property
    def _product_changes(self) -> Changes:
        codes = np.flatnonzero(self.model.items["counts"][:, ALL] >= _FEWEST_SALES)
        sets = codes.astype(np.int32)[:, np.newaxis]
        return self._products.of_all(sets, least_evidence(len(codes)))

    def _first_floor(self) -> float:
        gains, count = self.model.items["gains"], max(_FIRST_ITEMS, self.rules.goal.top_k)
        return float(np.partition(gains, -count)[-count]) if count < len(gains) else EVERY_LINK

    def _is_worth_a_round(self, floor: float) -> bool:
        """Whether to find only the links above `floor`, rather than all at once.

        All are needed where losses void the bound on a pair, or where any partner may have to join.
        """
        rules, lines = self.rules, self.rules.supports.sum()
        if rules.required or rules.goal.min_length > 2 or self.index.transactions["losses"].any():
            return False
        is_large = floor > self.model.items["gains"].sum() / lines  # Beside an average line.
        return bool(is_large and lines > _LINES_OF_ONE_ROUND)
