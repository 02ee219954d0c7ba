"""The links of a window: the pairs that sell together beyond chance. They are found as needed.

A link has a lift above 1, and evidence of at least ln(r1 r2 x 3 x (H^2 / 2) / 0.05). An item's rank
r is the number of items with at least its support, and H is the sum of 1 / r over all items. That
is a weighted Bonferroni correction for testing every pair in three ways, so chance brings a link
into fewer than 5% of windows. Excluded items still count in sizes and ranks.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import chain, combinations

import numpy as np

from ..jit import Array
from ..mining.collector import Collector, Stop
from ..stats.chance import ALL, WAYS
from .measures import Items, Itemset, Measurer
from .model import Model
from .pairs import PairCache, Wanted, possible_links

_FALSE_LINK_RATE = 0.05  # The most that chance may bring any link at all into a window.
EVERY_LINK = -math.inf


class LinkTest:
    """The one test of whether a pair sells together beyond chance."""

    def __init__(self, model: Model, measure: Measurer) -> None:
        self._measure = measure
        self.floors = _evidence_floors(model.items["counts"][:, ALL].astype(np.int64))  # By item.

    def __call__(self, pairs: list[Items]) -> list[Itemset]:
        """The pairs that pass, measured."""
        if not pairs:
            return []
        rows = np.fromiter(chain(*pairs), np.int32).reshape(-1, 2)
        floors = self.floors[rows]
        return self._measure(rows, floors[:, 0] + floors[:, 1])


class Links:
    """All links with an `extra_utility` of at least `known_from` are known, and some others.

    A link must also pass `is_allowed`. The collector is asked when to stop, and holds the limit on
    the number of links.
    """

    def __init__(
        self,
        model: Model,
        measure: Measurer,
        is_allowed: Callable[[Itemset], bool],
        collector: Collector,
    ) -> None:
        self._model, self._links_among = model, LinkTest(model, measure)
        self._is_allowed, self._collector = is_allowed, collector
        self.known_from = math.inf
        self.known: dict[Items, Itemset] = {}
        self._tested: set[Items] = set()
        self._partners: defaultdict[int, set[int]] = defaultdict(set)

    def find_from(self, extra_utility: float, cache: PairCache) -> None:
        collector = self._collector
        wanted = Wanted(extra_utility - 1, collector.goal.min_support, self._links_among.floors)
        for pairs in possible_links(self._model, wanted, cache, collector.should_stop):
            self._test(
                [pair for pair in zip(*pairs.T.tolist(), strict=True) if pair not in self._tested]
            )
            if len(self.known) > collector.max_patterns:
                collector.halt(Stop.PATTERNS)
        # A search that was cut short makes do with what it has.
        self.known_from = EVERY_LINK if collector.stop else extra_utility

    def among_pairs(self, pairs: Iterable[Items]) -> list[Itemset]:
        """Those of the pairs that are links."""
        pairs = list(pairs)
        if self.known_from != EVERY_LINK:
            self._test([pair for pair in pairs if pair not in self._tested])
        return [self.known[pair] for pair in pairs if pair in self.known]

    def among(self, items: Iterable[int]) -> list[Itemset]:
        if self.known_from != EVERY_LINK:
            return self.among_pairs(combinations(sorted(items), 2))
        own = set(items)
        return [self.known[a, b] for a in own for b in self._partners[a] & own if a < b]

    def may_have_partners(self, items: Items) -> bool:
        if self.known_from != EVERY_LINK:
            return True
        return bool(set.intersection(*(self._partners[item] for item in items)))

    def partners(self, items: Items, candidates: Iterable[int]) -> list[int]:
        """Those of the candidates that are linked with all the items."""
        others = [other for other in candidates if other not in items]
        for item in items:
            if others and self.known_from != EVERY_LINK:
                self.among_pairs([pair_of(item, other) for other in others])
            others = [other for other in others if other in self._partners[item]]
        return others

    def _test(self, pairs: list[Items]) -> None:
        self._tested.update(pairs)
        for link in filter(self._is_allowed, self._links_among(pairs)):
            one, other = link.items
            self.known[link.items] = link
            self._partners[one].add(other)
            self._partners[other].add(one)


def pair_of(one: int, other: int) -> Items:
    return (one, other) if one < other else (other, one)


def _evidence_floors(supports: Array) -> Array:
    """Shares out the false link rate. Pairs of frequent items are few, so each gets more of it."""
    items_with = np.bincount(supports)
    ranks = np.cumsum(items_with[::-1])[::-1]
    all_shares = max(float((items_with / ranks)[1:].sum()), 1) ** 2 / 2
    floors: Array = np.log(ranks) + math.log(WAYS * all_shares / _FALSE_LINK_RATE) / 2
    return floors.take(supports)
