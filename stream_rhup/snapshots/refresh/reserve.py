"""More patterns than a query wants, and a bound on the score of all the others.

A pattern's *score* is its recent utility in a top k by that, and otherwise its utility. An
*outsider* is not in the reserve, and none scores more than the *bound*. A refresh is exact because:

1. The new window is an unchanged run of the old one, followed by *pending* transactions. A late,
   cancelled or growing transaction makes all from its place on pending. One that has only lost
   items or value counts as unchanged.
2. Outsiders only fall in that run. No utility is negative, and each weight there is multiplied by
   at most some g <= 1. So an outsider scores at most g x bound there, and its support and recency
   there have not grown. If old weights have grown, or the least support falls, it gives up.
3. The reserve is summed exactly from the index, but for the patterns whose last score, times g,
   plus their pending score, is too low. That gives the score to beat: the k-th best, or the
   threshold. It has to be above the bound.
4. Outsiders that might enter are found in one of two ways, and join the reserve.
   - If every basket is small beside the score to beat, the reserve ignores the thresholds on
     support and recency. An outsider then needs the whole gap between the bound and the score to
     beat from the pending transactions, so only those are searched, at that gap.
   - Otherwise one rich basket's subsets would fill such a reserve, so it honours those thresholds.
     An outsider can then rise, or come to meet them, only by being in a pending transaction. What
     the window shares with those is searched at the bound, unless that is half of the window.

Every comparison leaves a margin for rounding.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...bundles.measures import Items
from ...bundles.model import weight_growth
from ...jit import Array
from ...mining.arrays import FOUND, RECENT, UNLIMITED, UTILITY, Baskets, Goal
from ...mining.collector import Collector
from ...mining.executor import Executor
from ...mining.projection.engine import Projection
from ...mining.scan import scan_items
from ...mining.search import find_patterns
from ...options.query import Query
from .. import terms
from .weighted import WeightedWindow

_THRESHOLD_SHARE = 0.8  # Of a threshold on utility, down to which patterns are kept.
_MARGIN = 2.0**-38  # Of the window's utility. Far more than all rounding.
_MOST_GROWTH = 1 + 1e-12
_PATTERNS_PER_STEP = 16


class Effort(NamedTuple):
    """How the searches of one refresh are run. `nodes` gets a count from each."""

    executor: Executor
    threads: int
    time_left: Callable[[], float]
    nodes: list[int]


class UnprovenError(Exception):
    """The reserve cannot show what the result is. It is of no further use."""


class Reserve:
    """The score is the recent utility for a top k by that, and otherwise the utility.

    Invariant: without the newest `_pending` transactions, a pattern that is not kept scores at most
    `_bound`. Unless `_is_relaxed`, it may instead lack the support or the recency there.
    """

    def __init__(
        self, window: WeightedWindow, query: Query, size: int, least: float, effort: Effort
    ) -> None:
        """`least` is about the lowest score of the result."""
        self._query, self._size, self._window = query, size, window
        self._first, self._goal = window.indexed.postings.first, self._goal_now()
        self._by_recent = self._goal.rank_by == RECENT and self._goal.top_k < UNLIMITED
        values = window.indexed.transactions["gains"] * (window.weights if self._by_recent else 1)
        # Without thresholds on support and recency, one rich basket's subsets would fill it.
        self._is_relaxed = bool(2 * values.max() < least)
        self._pending, self._bound = 0, -math.inf
        if self._goal.min_utility and not self._by_recent:
            self._bound = _THRESHOLD_SHARE * self._goal.min_utility
        # By pattern that is kept, the most that it may score.
        self._ceilings = self._search_window(window.baskets_from(0), effort)

    def move_to(self, window: WeightedWindow, query: Query, effort: Effort) -> None:
        """Follow a window whose index has moved once since the last call.

        The query is given again because the default half-life changes with the window's size.
        """
        index, old = window.indexed, self._window.weights
        left, unchanged = index.postings.first - self._first, index.unchanged
        if not unchanged:
            raise UnprovenError
        growth = weight_growth(window.weights[:unchanged], old[left : left + unchanged])
        if growth > _MOST_GROWTH:
            raise UnprovenError
        begin = max(min(len(old) - self._pending - left, unchanged), 0)
        self._window, self._query, self._first = window, query, index.postings.first
        self._goal, self._pending = self._goal_now(), len(window.weights) - begin
        growth = growth if self._by_recent else 1
        self._bound *= growth if self._bound > 0 else 1
        kept, ceilings = list(self._ceilings), np.fromiter(self._ceilings.values(), np.float64)
        ceilings = ceilings * growth + self._scores(window.sums(kept, unchanged))
        self._ceilings = dict(zip(kept, ceilings.tolist(), strict=True))
        if self._pending and self._is_relaxed:
            found = self._search_pending(begin, effort)
        elif self._pending:
            found = self._search_window(window.baskets_like(begin, self._goal.min_length), effort)
            self._pending = 0
        else:
            found = {}
        new = [items for items in found if items not in self._ceilings]
        self._ceilings |= zip(new, self._scores(window.sums(new)).tolist(), strict=True)

    def best(self) -> tuple[list[Items], Array, float]:
        """Measures kept patterns until the rest cannot matter.

        Returns those of the query, perhaps with some short of its top k, their measures, and the
        score to beat.
        """
        goal, ceilings = self._goal, self._ceilings
        kept = sorted(ceilings, key=ceilings.__getitem__, reverse=True)
        least = -math.inf if self._by_recent or not goal.min_utility else float(goal.min_utility)
        best, rows, done = list[Items](), np.empty(0, FOUND), 0
        while done < len(kept) and ceilings[kept[done]] + self._margin >= least:
            step = kept[done : max(done + _PATTERNS_PER_STEP, goal.top_k)]
            step = [items for items in step if ceilings[items] + self._margin >= least]
            sums, done = self._window.sums(step), done + len(step)
            ceilings |= zip(step, self._scores(sums).tolist(), strict=True)
            meeting = np.flatnonzero(self._meet(step, sums))
            best, rows = best + [step[row] for row in meeting], np.append(rows, sums[meeting])
            if len(best) >= goal.top_k:
                least = max(least, float(np.sort(self._scores(rows))[-goal.top_k]))
        if self._bound > -math.inf and least <= self._bound + self._margin:
            raise UnprovenError
        if len(kept) > 4 * self._size:
            self._bound = max(self._bound, *map(ceilings.pop, kept[2 * self._size :]))
        return best, rows, least

    @property
    def _margin(self) -> float:
        return _MARGIN * self._window.total_utility

    def _goal_now(self) -> Goal:
        return terms.goal_of(self._query, self._window.total_utility)

    def _scores(self, sums: Array, scale: float | None = None) -> Array:
        scale = scale or self._window.recent_scale
        scores: Array = sums["recent"] / scale if self._by_recent else sums["utility"] * 1.0
        return scores

    def _meet(self, patterns: list[Items], sums: Array) -> Array:
        goal, support = self._goal, sums["support"]
        meet: Array = (sums["utility"] >= goal.min_utility) & (support >= goal.min_support)
        if confidence := self._query.min_all_confidence:
            supports = self._window.indexed.supports
            largest = [int(supports[list(items)].max()) for items in patterns]
            meet &= [n >= confidence * of for n, of in zip(support.tolist(), largest, strict=True)]
        meet &= sums["recency"] >= goal.min_recency
        return meet

    def _search_window(
        self, part: tuple[Baskets, Array] | None, effort: Effort
    ) -> dict[Items, float]:
        if part is None:
            raise UnprovenError
        found = self._search(*part, self._bound, self._size, effort)
        if len(found) == self._size:
            self._bound = max(self._bound, min(found.values()) + self._margin)
        return found

    def _search_pending(self, begin: int, effort: Effort) -> dict[Items, float]:
        """An outsider can enter only if the pending transactions bring it the difference."""
        gap = self.best()[2] - max(self._bound, 0) - self._margin
        most = len(self._ceilings) + self._size
        found = self._search(*self._window.baskets_from(begin), gap, most, effort)
        if len(found) == most:
            raise UnprovenError
        return found

    def _search(
        self, baskets: Baskets, codes: Array, floor: float, most: int, effort: Effort
    ) -> dict[Items, float]:
        """The best patterns that score at least `floor`, with their scores."""
        query, scan = self._query, scan_items(baskets, len(codes), effort.threads)
        is_named = query.exclude or query.contains
        all_names = self._window.indexed.view.growing_names
        names = [all_names[code] for code in codes.tolist()] if is_named else []
        ids = codes.astype(np.int64)
        ids[terms.excluded(names, query.exclude)] = -1
        floor = max(floor - self._margin, 0)
        goal = self._goal._replace(
            min_utility=0 if self._by_recent else int(floor),
            min_recency=0.0 if self._is_relaxed else self._goal.min_recency * (1 - 1e-9),
            min_support=1 if self._is_relaxed else self._goal.min_support,
            top_k=most,
            rank_by=RECENT if self._by_recent else UTILITY,
        )
        collector = Collector(goal, 10 * most, effort.time_left)
        if self._by_recent and floor:
            collector.thresholds[RECENT] = min(floor * scan.recent_scale, 2.0**62)
        found = find_patterns(
            *(baskets, scan, ids, Fraction(0), Projection, collector, effort.executor),
            required=terms.required(names, query.contains),
        )
        effort.nodes.append(collector.nodes)
        if collector.stop:
            raise UnprovenError
        items, scores = found.items.tolist(), self._scores(found.patterns, scan.recent_scale)
        offsets = pairwise([0, *np.cumsum(found.patterns["length"]).tolist()])
        return dict(zip((tuple(items[a:b]) for a, b in offsets), scores.tolist(), strict=True))
