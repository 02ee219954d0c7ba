"""Asks the test of change about a window's products and sets."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..jit import Array, kernel
from ..stats.rise import FALL, RISE, Change, ChangeTest, Direction, Trade, judge, screen
from ..window.index import NO_ITEM, OLDEST, Index, Postings, holding
from .measures import Items

Changes = dict[Direction, dict[Items, Change]]

_DIRECTIONS: tuple[Direction, ...] = RISE, FALL
_MOST_CHANGES, _SETS_PER_CALL = 1_000, 50_000
_VERDICT = np.dtype([("bound", "f8"), ("span", "i8"), ("expected", "f8")])


class Trends:
    """For one thread. `least` is the evidence that a change needs."""

    def __init__(self, index: Index, test: ChangeTest, should_stop: Callable[[], bool]) -> None:
        self._index, self.test, self._should_stop = index, test, should_stop
        self.places = cache(index.places)
        self._judged: dict[tuple[Items, Direction], Change | None] = {}

    def of_one(self, items: Items, direction: Direction, least: float) -> Change | None:
        if (items, direction) not in self._judged:
            self._judged[items, direction] = self.test.judge(self.places(items), direction, least)
        return self._judged[items, direction]

    def of_all(self, sets: Array, least: float) -> Changes:
        """The rises and the falls among these sets, each of which is a row of items."""
        verdicts, spans = np.zeros((2, len(sets)), _VERDICT), self.test.spans
        found = np.empty(len(self._index.view) + 1, np.int32)
        for begin in range(0, len(sets) if spans else 0, _SETS_PER_CALL):
            if not self._should_stop():
                rows = begin, min(begin + _SETS_PER_CALL, len(sets))
                _judge_sets(
                    self._index.postings, self.test.trade, sets, *rows, least, found, verdicts
                )
        changes: Changes = {}
        for direction, own in zip(_DIRECTIONS, verdicts, strict=True):
            bounds = own["bound"]
            kept = np.flatnonzero(bounds)
            if len(kept) > _MOST_CHANGES:  # Ties stay together, since codes have no lasting order.
                kept = kept[bounds[kept] >= np.sort(bounds[kept])[-_MOST_CHANGES]]
            changes[direction] = {
                tuple(items): Change(spans[span], expected)
                for items, (_, span, expected) in zip(
                    sets[kept].tolist(), own[kept].tolist(), strict=True
                )
            }
        return changes


@kernel
def _judge_sets(
    postings: Postings,
    trade: Trade,
    sets: Array,
    begin: int,
    end: int,
    least: float,
    found: Array,
    verdicts: Array,
) -> None:
    """A set that has not changed keeps a bound of 0."""
    for row in range(begin, end):
        places = found[: holding(postings, sets[row], NO_ITEM, OLDEST, found)]
        bounds, count = screen(trade, places, least), 0
        for place in places[: len(places) if max(bounds) >= least else 0]:
            found[np.uint32(count)] = place
            count += trade.segments[np.uint32(place)] > 0
        for way in range(2):
            if bounds[way] >= least:
                own = verdicts[way, row]
                own["span"], own["expected"] = judge(trade, found[:count], _DIRECTIONS[way], least)
                own["bound"] = bounds[way] if own["span"] >= 0 else 0.0
