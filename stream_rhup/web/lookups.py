"""Lets requests read the windows, at a bounded cost and without a lock that the worker takes."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from starlette.exceptions import HTTPException

from ..options.query import Query
from ..views.sales import Sales
from ..window.view import View

ViewOf = Callable[[str, str | None], tuple[View, Query] | None]

MOST_LINES = 2_000_000
_MOST_WAITING, _WINDOWS_INDEXED = 16, 4


class Lookups:
    """Serves one request at a time, so that look-ups never take more than one core."""

    def __init__(self, view_of: ViewOf) -> None:
        self._view_of = view_of
        self._slots, self._lock = threading.Semaphore(_MOST_WAITING), threading.Lock()
        self._indexed: dict[tuple[str, str | None], Sales] = {}

    @contextmanager
    def sales(self, query: str, group: str | None) -> Iterator[Sales | None]:
        """The sales at the group's last snapshot, or None if this worker lacks its window."""
        if not self._slots.acquire(blocking=False):
            raise HTTPException(503, "too many look-ups are waiting; try again")
        try:
            with self._lock:
                yield self._index((query, group or None))
        finally:
            self._slots.release()

    def _index(self, key: tuple[str, str | None]) -> Sales | None:
        mined, sales = self._view_of(*key), self._indexed.pop(key, None)
        if mined is None:
            return None
        if sales is None or sales.view is not mined[0]:
            sales = Sales(*mined, MOST_LINES)
        self._indexed[key] = sales
        if len(self._indexed) > _WINDOWS_INDEXED:
            del self._indexed[next(iter(self._indexed))]
        return sales
