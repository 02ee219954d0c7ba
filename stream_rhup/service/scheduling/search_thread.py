"""Mines frozen views on a thread of its own, so that polling goes on meanwhile."""

import queue
import threading
from typing import NamedTuple

from ...alerts.rule import Observation
from ...model import to_json
from ...snapshots.refresh.refresher import Refresher
from ...snapshots.searcher import Searcher
from ...snapshots.signals import Questions
from ...store.history import PATTERNS_KEPT
from ...views.machine import as_json
from ...window.view import View
from ..state.group import Group

_MOST_PER_COMMIT = 200


class Task(NamedTuple):
    """A group's window at one moment, and the query's part of that group."""

    group: Group
    view: View
    newest_tid: int
    version: int
    has_filled: bool
    refresher: Refresher


class FinishedSearch(NamedTuple):
    """A finished search of this version of the group's window. It has not been committed."""

    group: Group
    version: int
    seen: Observation  # Its snapshot has the best PATTERNS_KEPT patterns.
    pattern_count: int
    body: bytes  # The snapshot's JSON, with all patterns.
    view: View


class SearchThread:
    """Searches one query's windows in the order given.

    `run` is the thread itself, and the worker calls the rest. `outstanding` counts the results that
    are yet to be collected. It sets `finished`, which all queries share, once it `has_results`.
    """

    def __init__(self, searcher: Searcher, finished: threading.Event) -> None:
        self.searcher, self._finished = searcher, finished
        self._tasks: queue.SimpleQueue[tuple[Task, Questions] | None] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[FinishedSearch] = queue.SimpleQueue()
        self.outstanding = 0

    def begin(self, task: Task, questions: Questions) -> None:
        self.outstanding += 1
        self._tasks.put((task, questions))

    @property
    def has_results(self) -> bool:
        """Whether all outstanding results are ready, or enough to be worth a commit."""
        return 0 < min(self.outstanding, _MOST_PER_COMMIT) <= self._results.qsize()

    def collect(self) -> list[FinishedSearch]:
        count = min(self._results.qsize(), _MOST_PER_COMMIT)
        self.outstanding -= count
        return [self._results.get() for _ in range(count)]

    def run(self) -> None:
        while self.search_next():
            pass

    def search_next(self) -> bool:
        """Wait for a window, and search it. False once closed."""
        if task := self._tasks.get():
            self._results.put(self._mine(*task))
            if self.has_results:
                self._finished.set()
        return task is not None

    def close(self) -> None:
        self.searcher.cancel()
        self._tasks.put(None)

    def _mine(self, task: Task, questions: Questions) -> FinishedSearch:
        findings = self.searcher.search(
            task.view,
            task.newest_tid,
            task.group.name,
            questions=questions,
            refresher=task.refresher,
        )
        snapshot = findings.snapshot(PATTERNS_KEPT)
        is_cut = len(findings) > len(snapshot.patterns)
        body = b"".join(as_json(findings)) if is_cut else to_json(snapshot)
        seen = Observation(snapshot, findings.signals, task.has_filled, is_cut=is_cut)
        return FinishedSearch(task.group, task.version, seen, len(findings), body, findings.view)
