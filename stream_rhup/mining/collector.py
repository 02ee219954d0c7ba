"""Collects what the engines find, and decides when a search must stop."""

import threading
from collections.abc import Callable
from enum import Enum

import numpy as np

from ..jit import Array
from .arrays import FOUND, NO_THRESHOLD, Found, Goal
from .sorting import best_first, scores

# A limit on patterns alone would not bound memory: one long basket makes patterns of any length.
_ITEMS_PER_PATTERN = 20
_LEAST_ITEM_LIMIT = 1_000_000
_ITEMS_WORTH_NARROWING = 4_000_000  # Each type of item has kernels of its own to compile.


class Stop(Enum):
    """Why a search has ended early."""

    BUDGET = "budget"
    PATTERNS = "patterns"
    MEMORY = "memory"


class Collector:
    """The patterns found so far by all threads, and the thresholds that they share."""

    def __init__(self, goal: Goal, max_patterns: int, time_left: Callable[[], float]) -> None:
        self.goal = goal
        self.max_patterns = max_patterns
        self.time_left = time_left
        self.thresholds: Array = np.array([goal.min_utility, NO_THRESHOLD], np.int64)
        self.nodes = 0
        self.stop: Stop | None = None
        self._max_items = max(_ITEMS_PER_PATTERN * max_patterns, _LEAST_ITEM_LIMIT)
        self._room = _nothing()  # Its first `_patterns` and `_items` are in use.
        self._patterns = self._items = self._largest_item = 0
        self._lock = threading.Lock()

    def add(self, found: Found, nodes: int) -> None:
        with self._lock:
            self.nodes += nodes
            if not len(found.patterns):
                return
            self._append(found)
            top_k = self.goal.top_k
            if self._patterns > top_k and (self._patterns > 2 * top_k or self._is_over_limit()):
                self._append(self._take_best(top_k))
            if self._is_over_limit():
                self.halt(Stop.PATTERNS)

    def halt(self, reason: Stop) -> None:
        self.stop = self.stop or reason

    def should_stop(self) -> bool:
        """Ask this only with work left to do: running out of time makes the result incomplete."""
        if self.time_left() <= 0:
            self.halt(Stop.BUDGET)
        return self.stop is not None

    def is_overdue(self, seconds: float) -> bool:
        return self.time_left() < -seconds

    def best(self) -> Found:
        """Call it once, when the search has ended."""
        with self._lock:
            return self._take_best(min(self.goal.top_k, self.max_patterns))

    def _is_over_limit(self) -> bool:
        return self._patterns > self.max_patterns or self._items > self._max_items

    def _append(self, found: Found) -> None:
        self._largest_item = max(self._largest_item, int(found.items.max()))
        is_many = self._items > _ITEMS_WORTH_NARROWING
        kind = np.min_scalar_type(self._largest_item) if is_many else np.dtype(np.int32)
        self._room = Found(
            _with_more(self._room.patterns, self._patterns, found.patterns, FOUND),
            _with_more(self._room.items, self._items, found.items, kind),
        )
        self._patterns += len(found.patterns)
        self._items += len(found.items)

    def _take_all(self) -> Found:
        found = Found(self._room.patterns[: self._patterns], self._room.items[: self._items])
        self._room, self._patterns, self._items = _nothing(), 0, 0
        return found

    def _take_best(self, most: int) -> Found:
        rank_by = self.goal.rank_by
        best = best_first(self._take_all(), rank_by, most)
        if len(best.patterns) == self.goal.top_k:
            self.thresholds[rank_by] = max(
                self.thresholds[rank_by], scores(best.patterns[-1:], rank_by)[0]
            )
        return best


def _nothing() -> Found:
    return Found(np.empty(0, FOUND), np.empty(0, np.int32))


def _with_more(room: Array, used: int, more: Array, kind: np.dtype) -> Array:
    """Append to the used part. Unused room takes no memory, so it grows in large steps."""
    end = used + len(more)
    if end > len(room) or room.dtype != kind:
        room, old = np.empty(4 * end, kind), room
        _copy(old[:used], room[:used])
    _copy(more, room[used:end])
    return room


def _copy(source: Array, target: Array) -> None:
    if source.dtype == FOUND:  # numpy would copy records field by field.
        source, target = source.view(np.uint8), target.view(np.uint8)
    target[:] = source
