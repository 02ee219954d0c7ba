"""Puts the bundles and trends of a search into names and money."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

import numpy as np
from msgspec.structs import astuple

from ..bundles.measures import Items, Itemset
from ..bundles.pairs import PairCache
from ..bundles.search import BundleSearch
from ..bundles.selection import Finding
from ..jit import Array
from ..model import Bundle, Lately, Pattern, Trend
from ..options.query import Query
from ..stats.customers import distinct, usual_order
from ..stats.rise import FALL, RISE, Change, Direction
from ..stats.spans import Span
from ..units import to_money
from ..window.batch import labels_of
from ..window.categories import Categories
from ..window.view import View
from .signals import Questions, Riser, Signals, Watched

_SURGE = 3  # Times an item's usual sales.
_MOST_RISERS = 200
_USUAL_TOP_K, _TOP_PRODUCTS = 50, 10

_NOWHERE = np.empty(0, np.int32)


@dataclass(frozen=True)
class Findings:
    bundles: list[Bundle] = field(default_factory=list)
    trending: list[Trend] = field(default_factory=list)
    fading: list[Trend] = field(default_factory=list)
    top_products: list[Pattern] = field(default_factory=list)  # Only where no bundle was found.
    signals: Signals = field(default_factory=Signals)

    def listed_items(self) -> list[str]:
        sets = [own for bundle in self.bundles for own in (bundle.items, *bundle.variants)]
        sets += (trend.items for trend in (*self.trending, *self.fading))
        return [item for items in sets for item in items]


@dataclass
class Describer:
    """`customers` is per transaction, as `stats.customers.numbered` gives them."""

    search: BundleSearch
    view: View
    categories: Categories
    customers: Array | None
    query: Query

    def findings(self, pairs: PairCache, questions: Questions, helper: Executor | None) -> Findings:
        """The `helper` looks at single products, while this thread searches for bundles."""
        query, trending, fading = self.query, [], []
        done = helper.submit(self._products_changed) if helper and query.trending else None
        best = self.search.best(pairs) if query.bundles else []
        bundles, products = [*map(self._bundle, best)], []
        if query.trending:
            rising = [finding.itemset for finding in self._rising_bundles]
            rises, falls = done.result() if done else self._products_changed()
            trending = self._listed(RISE, rises, rising)
            fading = self._listed(FALL, falls, [finding.itemset for finding in best])
        if query.bundles and query.is_hot_list and query.min_length != 1 and not best:
            products = self.search.top_products(_TOP_PRODUCTS)
        return Findings(
            bundles, trending, fading, [*map(self._pattern, products)], self._signals(questions)
        )

    @cached_property
    def _rising_bundles(self) -> list[Finding]:
        return self.search.risers() if self.query.bundles else []

    @cached_property
    def _rising_products(self) -> dict[int, Trend]:
        return self._products(RISE)

    def _products_changed(self) -> tuple[dict[int, Trend], dict[int, Trend]]:
        return self._rising_products, self._products(FALL)

    def _products(self, direction: Direction) -> dict[int, Trend]:
        """The trends of single products, by item code, the largest first."""
        trends = [
            (items[0], self._trend(items, change))
            for items, change in self.search.product_changes(direction).items()
            if direction == RISE or not self._earns_as_before(items, change)
        ]
        return dict(sorted(trends, key=lambda entry: _by_size(entry[1])))

    def _listed(
        self, direction: Direction, products: dict[int, Trend], sets: list[Itemset]
    ) -> list[Trend]:
        """The list to publish. A bundle is left out if it only follows some of its products."""
        trends = list(products.values())
        for items, *_ in sets:
            changing = sum(item in products for item in items)
            is_news = not changing or (direction == RISE and changing == len(items))
            if is_news and (change := self.search.change(items, direction)):
                trends.append(self._trend(items, change))
        return sorted(trends, key=_by_size)[: self.query.top_k or _USUAL_TOP_K]

    def _earns_as_before(self, items: Items, change: Change) -> bool:
        """Whether its fewer orders are of larger amounts, so that it has not really fallen."""
        places, utilities = self.search.index.sales(items)
        earliest, first = places.searchsorted((change.span.earliest, change.span.first)).tolist()
        usual = change.expected * usual_order(utilities[earliest:first])
        return bool(0 < usual <= (len(places) - first) * usual_order(utilities[first:]))

    def _trend(self, items: Items, change: Change) -> Trend:
        span, (places, utilities) = change.span, self.search.index.sales(items)
        earliest, first = places.searchsorted((span.earliest, span.first)).tolist()
        lately = self._lately(span, places, utilities, change.expected)
        utility, direction = int(utilities[first:].sum()), lately.support - change.expected
        extra = utility - change.expected * usual_order(utilities[earliest:first])
        if lately.support and (first == earliest or extra * direction <= 0):
            extra = direction * utility / lately.support  # Its worth per order has changed.
        return Trend(
            items=sorted(self._names(items)),
            since=span.since,
            transactions=lately.transactions,
            support=lately.support,
            customers=lately.customers,
            utility=lately.utility,
            expected_support=lately.expected_support,
            extra_utility=to_money(round(extra)),
            is_new=not first,
        )

    def _lately(self, span: Span, places: Array, utilities: Array, expected: float) -> Lately:
        first = int(places.searchsorted(span.first))
        return Lately(
            transactions=len(self.view) - span.first,
            support=len(places) - first,
            expected_support=float(f"{expected:.4g}"),
            utility=to_money(int(utilities[first:].sum())),
            since=span.since,
            customers=self._customers_in(places[first:]),
        )

    def _bundle(self, finding: Finding) -> Bundle:
        itemset, items = finding.itemset, finding.itemset.items
        parts = zip(self._names(items), itemset.utilities, strict=True)
        is_known = self.customers is not None
        return Bundle(
            *astuple(self._pattern(itemset)),
            lift=round(itemset.lift, 4),
            extra_utility=to_money(itemset.extra_utility),
            item_utilities=[to_money(part) for _, part in sorted(parts)],
            is_rising=self.search.change(items) is not None,
            variants=self._variants(finding),
            customers=self._customers_in(self.search.trends.places(items)) if is_known else None,
        )

    def _signals(self, questions: Questions) -> Signals:
        watched, unlisted = questions.watched or [], questions.unlisted or []
        wanted = {item for items in (*watched, *unlisted) for item in items}
        names = enumerate(self.view.names if wanted else ())
        codes = {name: code for code, name in names if name in wanted}

        def coded(items: Sequence[str]) -> Items | None:
            return (
                tuple(sorted(map(codes.__getitem__, items))) if codes.keys() >= {*items} else None
            )

        sales = {tuple(items): self._sales(coded(items)) for items in unlisted}
        totals = {items: (len(own), to_money(int(own.sum()))) for items, (_, own) in sales.items()}
        if questions.watched is None:
            return Signals(sales=totals)
        return Signals(
            [*map(self._rising_bundle, self._rising_bundles)],
            self._product_risers() if self.query.trending or self.query.min_length == 1 else [],
            {tuple(items): self._watched(coded(items)) for items in watched},
            totals,
        )

    def _rising_bundle(self, finding: Finding) -> Riser:
        itemset, items = finding.itemset, finding.itemset.items
        change = self.search.change(items)
        assert change
        own = filter(None, map(self._rising_products.get, items))
        surging = [t.items[0] for t in own if t.support >= _SURGE * t.expected_support]
        return self._riser(itemset, self._trend(items, change), self._variants(finding), surging)

    def _product_risers(self) -> list[Riser]:
        rising, risers = self._rising_products, []
        for itemset in self.search.measured([(item,) for item in rising][:_MOST_RISERS]):
            trend = rising[itemset.items[0]]
            surging = trend.items * (trend.support >= _SURGE * trend.expected_support)
            if self.search.rules.is_allowed(itemset):
                risers.append(self._riser(itemset, trend, [], surging))
        return risers

    def _riser(
        self, itemset: Itemset, trend: Trend, variants: list[list[str]], surging: list[str]
    ) -> Riser:
        items = sorted({item for own in (trend.items, *variants) for item in own})
        lift = round(itemset.lift, 4) if len(trend.items) > 1 else None
        labels, categories = labels_of(items, self.view.labels), self.categories.of_all(items)
        return Riser(self._pattern(itemset), trend, lift, variants, labels, categories, surging)

    def _watched(self, items: Items | None) -> Watched:
        test, (places, utilities) = self.search.trends.test, self._sales(items)
        spans = [
            self._lately(s, places, utilities, test.expected(places, n))
            for n, s in enumerate(test.spans)
        ]
        spans = spans or [Lately(len(self.view), len(places), 0, to_money(int(utilities.sum())))]
        if items is None or not len(places):
            return Watched(None, spans, is_over=True)
        pattern = self._pattern(*self.search.measured([items]))
        return Watched(pattern, spans, test.is_over(places))

    def _sales(self, items: Items | None) -> tuple[Array, Array]:
        return (_NOWHERE, _NOWHERE) if items is None else self.search.index.sales(items)

    def _customers_in(self, places: Array) -> int | None:
        return None if self.customers is None else distinct(self.customers[places])

    def _pattern(self, itemset: Itemset) -> Pattern:
        search, (items, support, recency, *_) = self.search, itemset
        return Pattern(
            items=sorted(self._names(items)),
            utility=to_money(sum(itemset.utilities)),
            recency=float(f"{recency:.10g}"),
            support=support,
            recent_utility=to_money(round(sum(itemset.recents) / search.model.recent_scale)),
            trend=_rounded(recency / support / search.mean_weight),
            all_confidence=_rounded(
                support / max(int(search.rules.supports[item]) for item in items)
            ),
        )

    def _variants(self, finding: Finding) -> list[list[str]]:
        return [sorted(self._names(pair)) for pair in finding.variants]

    def _names(self, items: Items) -> list[str]:
        return [self.view.growing_names[code] for code in items]


def _by_size(trend: Trend) -> tuple[Decimal, list[str]]:
    return -abs(trend.extra_utility), trend.items


def _rounded(value: float) -> float:
    """To four places, exactly as numpy rounds the same measure of a pattern."""
    return round(value * 10_000) / 10_000
