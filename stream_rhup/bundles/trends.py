"""Asks the test of change about a window's products and sets."""

from collections.abc import Callable

import numpy as np

from ..jit import Array
from ..stats.rise import Change, ChangeTest, Direction, least_evidence
from .index import Index
from .measures import Itemsets

_FEWEST_SALES = 5  # A product with fewer can show no change, and so is not paid for.
_MOST_JUDGED = 1_000


class Trends:
    """Sets are rows of item numbers of the index."""

    def __init__(self, index: Index, test: ChangeTest) -> None:
        self._index, self.test = index, test
        self._judged: dict[tuple[int, ...], Change | None] = {}

    def of_products(
        self, allowed: Array, direction: Direction, should_stop: Callable[[], bool]
    ) -> dict[int, Change]:
        """The changes of the `allowed` items, by item."""
        counts = self._index.segment_counts
        items = np.flatnonzero(counts.sum(axis=1) >= _FEWEST_SALES)
        least, items = least_evidence(len(items)), items[allowed[items]]
        bounds = self.test.screen(counts[items], direction)
        changes = {}
        for row in np.argsort(-bounds, kind="stable")[:_MOST_JUDGED].tolist():
            if bounds[row] < least or should_stop():
                break
            if change := self._judge(items[row : row + 1], direction, least):
                changes[int(items[row])] = change
        return changes

    def of_sets(self, sets: Itemsets, direction: Direction, tested: int) -> list[Change | None]:
        """The change of each, if it is one of `tested` sets."""
        least, changes = least_evidence(tested), list[Change | None]([None] * len(sets.items))
        bounds = self.test.screen(sets.segment_counts, direction)
        for row in np.argsort(-bounds, kind="stable")[: min(np.sum(bounds >= least), _MOST_JUDGED)]:
            changes[row] = self._judge(sets.items[row], direction, least)
        return changes

    def _judge(self, items: Array, direction: Direction, least: float) -> Change | None:
        key = (direction, *sorted(items.tolist()))
        if key not in self._judged:
            self._judged[key] = self.test.judge(self._index.sales(items)[0], direction, least)
        return self._judged[key]
