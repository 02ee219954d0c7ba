"""What is kept of a window between searches, and whether its patterns come from a reserve."""

from contextlib import suppress
from decimal import Decimal

import numpy as np

from ...bundles.pairs import PairCache
from ...mining.arrays import Found
from ...mining.sorting import best_first
from ...options.query import Query
from ...window.categories import Level
from ...window.index import Index
from ...window.view import View
from ..result import Patterns
from ..terms import goal_of
from .reserve import Effort, Reserve, UnprovenError
from .weighted import WeightedWindow

LEAST_TRANSACTIONS = 500  # A smaller window is searched as fast as it is refreshed.
_LEAST_SIZE, _MOST_SIZE, _SIZE_PER_PATTERN = 400, 20_000, 6
_REFRESHES_THAT_PAY = 2
_LONGEST_PAUSE = 16
_LARGEST_STEP = 1 / 8  # Of the window.


class Refresher:
    """A cache for one window and one query, for one thread at a time."""

    def __init__(self) -> None:
        self.level: Level | None = None
        self.pairs = PairCache()
        self._index: Index | None = None
        self._has_reserve, self._tid = False, 0
        self._reserve: Reserve | None = None
        self._last_reserve: Reserve | None = None  # Until it has followed the index.
        self._size, self._least = 0, 0.0
        self._refreshes = self._pause = 0
        self._searches_left = 1  # Before the next reserve. A lone search needs none.

    def index(self, view: View, newest_tid: int, query: Query) -> Index | None:
        """Move the index to this view. Call it once for each search.

        None for a small window, a query that needs none, or steps so large that it would not pay.
        """
        # A search that is interrupted leaves nothing half moved.
        index, self._index, self._has_reserve = self._index, None, _has_reserve(query)
        self._last_reserve, self._reserve = self._reserve, None
        step, self._tid = newest_tid - (self._tid or newest_tid), newest_tid
        is_needed = query.tests_chance or self._has_reserve
        if len(view) < LEAST_TRANSACTIONS or step > _LARGEST_STEP * len(view) or not is_needed:
            self._last_reserve = None
        elif index:
            index.move_to(view)
            self._index = index
        else:
            self._index = Index(view)
        self.pairs.note_move(self._index)
        return self._index

    def patterns(self, window: WeightedWindow, query: Query, effort: Effort) -> Patterns | None:
        """The patterns from the reserve, or None if the caller must search. Then call `note`."""
        reserve, self._last_reserve = self._last_reserve, None
        if window.has_losses or not self._has_reserve:
            return None
        if reserve:
            with suppress(UnprovenError):
                reserve.move_to(window, query, effort)
                patterns = _patterns(reserve, window, query)
                self._reserve, self._refreshes = reserve, self._refreshes + 1
                return patterns._replace(is_incremental=True)
        if reserve:
            self._give_up()
        if self._searches_left or self._size > _MOST_SIZE:
            self._searches_left = max(self._searches_left - 1, 0)
            return None
        with suppress(UnprovenError):
            reserve = Reserve(window, query, self._size, self._least, effort)
            patterns, self._reserve = _patterns(reserve, window, query), reserve
            return patterns
        self._give_up()
        return None

    def note(self, patterns: Patterns, query: Query) -> None:
        """Size the next reserve by this result."""
        rows = patterns.found.patterns
        self._size = max(_SIZE_PER_PATTERN * (query.top_k or len(rows)), _LEAST_SIZE)
        self._least = 0.0
        if len(rows) and query.top_k and query.rank_by == "recent-utility":
            self._least = rows["recent"].min() / patterns.recent_scale
        elif len(rows):
            self._least = rows["utility"].min()

    def _give_up(self) -> None:
        """Reserves that do not pay are built ever more rarely."""
        has_paid = self._refreshes >= _REFRESHES_THAT_PAY
        self._pause = 0 if has_paid else min(2 * self._pause + 1, _LONGEST_PAUSE)
        self._refreshes, self._searches_left = 0, self._pause // 2


def _has_reserve(query: Query) -> bool:
    is_plain = query.algorithm == "projection" and not (query.cluster or query.up_to_date)
    # The bound needs a least support that never falls, and a share falls with the window.
    has_bound = not (query.closed or isinstance(query.min_support, Decimal))
    return is_plain and has_bound and query.decay != 1


def _patterns(reserve: Reserve, window: WeightedWindow, query: Query) -> Patterns:
    (best, rows, _), index = reserve.best(), window.indexed
    goal, names = goal_of(query, window.total_utility), index.view.growing_names
    if len(best) > query.max_patterns:
        raise UnprovenError
    codes = sorted({code for items in best for code in items}, key=names.__getitem__)
    ranks = {code: rank for rank, code in enumerate(codes)}
    items = [rank for own in best for rank in sorted(ranks[code] for code in own)]
    return Patterns(
        best_first(Found(rows, np.array(items, np.int32)), goal.rank_by, goal.top_k),
        np.array([names[code] for code in codes], object),
        index.supports[codes],
        window.recent_scale,
        float(window.weights.sum()) / len(window.weights),
        window.total_utility,
    )
