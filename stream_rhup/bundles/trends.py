"""Asks the test of change about a window's products and sets."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..jit import Array, kernel
from ..stats.rise import FALL, RISE, Change, ChangeTest, Direction, Trade, screen
from ..window.index import NO_ITEM, OLDEST, Index, Postings, holding
from .measures import Items

_MOST_JUDGED = 1_000


class Trends:
    """`least` is the evidence that a change needs."""

    def __init__(self, index: Index, test: ChangeTest, should_stop: Callable[[], bool]) -> None:
        self._index, self.test, self._should_stop = index, test, should_stop
        self.places = cache(index.places)
        self._judged: dict[tuple[Items, Direction], Change | None] = {}

    def of_one(self, items: Items, direction: Direction, least: float) -> Change | None:
        if (items, direction) not in self._judged:
            change = self.test.judge(self.places(items), direction, least)
            self._judged[items, direction] = change
        return self._judged[items, direction]

    def likeliest(self, sets: Array, least: float) -> dict[Direction, list[Items]]:
        """Those rows of items that may have changed in each direction."""
        bounds, found = np.zeros((2, len(sets))), np.empty(len(self._index.view) + 1, np.int32)
        if self.test.spans:
            _screen_sets(self._index.postings, self.test.trade, sets, least, found, bounds)
        likeliest: dict[Direction, list[Items]] = {}
        directions: tuple[Direction, ...] = RISE, FALL
        for direction, own in zip(directions, bounds, strict=True):
            rows = np.flatnonzero(own >= least)
            if len(rows) > _MOST_JUDGED:  # Ties stay together, since codes have no lasting order.
                rows = rows[own[rows] >= np.sort(own[rows])[-_MOST_JUDGED]]
            likeliest[direction] = [*map(tuple, sets[rows].tolist())]
        return likeliest

    def of_all(self, sets: list[Items], direction: Direction, least: float) -> dict[Items, Change]:
        changes = ((s, self.of_one(s, direction, least)) for s in sets if not self._should_stop())
        return {items: change for items, change in changes if change}


@kernel
def _screen_sets(
    postings: Postings, trade: Trade, sets: Array, least: float, found: Array, bounds: Array
) -> None:
    for row in range(len(sets)):
        places = found[: holding(postings, sets[row], NO_ITEM, OLDEST, found)]
        bounds[0, row], bounds[1, row] = screen(trade, places, least)
