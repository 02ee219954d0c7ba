"""Mines frozen views on a thread of its own, so that polling goes on meanwhile."""

import queue
import time
from contextlib import suppress
from typing import NamedTuple

from ...alerts.rule import Observation
from ...model import to_json
from ...snapshots.searcher import Searcher
from ...snapshots.signals import Questions
from ...snapshots.warm_up import warm_up
from ...store.history import PATTERNS_KEPT
from ...views.machine import as_json
from ...window.view import View
from ..state.groups import Group

_MOST_PER_COMMIT = 200


class _Task(NamedTuple):
    group: Group
    view: View
    newest_tid: int
    version: int
    has_filled: bool
    questions: Questions


class FinishedSearch(NamedTuple):
    """A finished search of this version of the group's window. It has not been committed."""

    group: Group
    version: int
    seen: Observation  # Its snapshot has the best PATTERNS_KEPT patterns.
    pattern_count: int
    body: bytes  # The snapshot's JSON, with all patterns.
    view: View


class SearchThread:
    """Searches windows in the order given. A round is one search of each group that has changed.

    `run` is the thread itself, and the worker calls the rest. `begin` takes a view of a window,
    so intake can go on at once. `outstanding` counts the results that are yet to be collected.
    """

    def __init__(self, searcher: Searcher) -> None:
        self.searcher = searcher
        self._tasks: queue.SimpleQueue[_Task | None] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[FinishedSearch] = queue.SimpleQueue()
        self.outstanding = 0

    def begin(self, group: Group, view: View, questions: Questions) -> None:
        state = group.state
        self._tasks.put(
            _Task(group, view, state.accepted, state.version, state.has_filled, questions)
        )
        self.outstanding += 1

    def collect(self, timeout: float) -> list[FinishedSearch]:
        """The results that come within `timeout`, so that many small ones share a commit."""
        results, end = list[FinishedSearch](), time.monotonic() + timeout
        with suppress(queue.Empty):
            while len(results) < min(self.outstanding, _MOST_PER_COMMIT):
                results.append(self._results.get(timeout=max(end - time.monotonic(), 0)))
        self.outstanding -= len(results)
        return results

    def prepare(self) -> None:
        """Compile or load all kernels, so that no search of a running service waits for one."""
        warm_up(self.searcher.query.algorithm)

    def run(self) -> None:
        while self.search_next():
            pass

    def search_next(self) -> bool:
        """Wait for a window, and search it. False once closed."""
        if task := self._tasks.get():
            self._results.put(self._mine(task))
        return task is not None

    def close(self) -> None:
        self.searcher.cancel()
        self._tasks.put(None)

    def _mine(self, task: _Task) -> FinishedSearch:
        findings = self.searcher.search(
            task.view,
            task.newest_tid,
            task.group.name,
            questions=task.questions,
            refresher=task.group.refresher,
        )
        snapshot = findings.snapshot(PATTERNS_KEPT)
        is_cut = len(findings) > len(snapshot.patterns)
        body = b"".join(as_json(findings)) if is_cut else to_json(snapshot)
        seen = Observation(snapshot, findings.signals, task.has_filled, is_cut=is_cut)
        return FinishedSearch(task.group, task.version, seen, len(findings), body, findings.view)
