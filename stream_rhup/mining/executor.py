"""Runs a search on several cores: on threads here, and on a cluster in a connector.

The subtrees below the root's branches are independent, so any split of them gives one result.
"""

import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Protocol

from ..jit import Array
from .arrays import Goal, Root
from .collector import Collector, Stop
from .engine import Engine, OutOfSpaceError

ProgressCallback = Callable[[float], None]

_SHARES_PER_THREAD = 48
_CELLS_WORTH_A_SHARE = 4_000
_NODES_WORTH_A_THREAD = 1_000


class Job(NamedTuple):
    """All that a worker needs in order to search any branch."""

    engine: type[Engine]
    root: Root
    goal: Goal


class Executor(Protocol):
    def __call__(
        self, job: Job, branches: Array, collector: Collector, progress: ProgressCallback
    ) -> None:
        """Search the branches, roughly in order, until all are done or the collector says stop."""

    def close(self) -> None: ...


def search_share(engine: Engine, share: Array, collector: Collector) -> Iterator[None]:
    """Search some branches into the collector, and yield between the kernel's slices."""
    if collector.should_stop():
        return
    try:
        for is_last, found, nodes in engine.explore(share):
            collector.add(found, nodes)
            if is_last or collector.should_stop():
                return
            yield
    except OutOfSpaceError:
        collector.halt(Stop.MEMORY)


class ThreadExecutor:
    """Hands shares to the calling thread and, once the search proves long enough, to helpers."""

    def __init__(self, count: int | None) -> None:
        self.count = count or _available_cores()

    def close(self) -> None:
        """Threads live only as long as a search."""

    def __call__(
        self, job: Job, branches: Array, collector: Collector, progress: ProgressCallback
    ) -> None:
        worthwhile = 1 + int(job.root.nodes["cells_after"].sum()) // _CELLS_WORTH_A_SHARE
        parts = _split(branches, min(worthwhile, _SHARES_PER_THREAD * self.count))
        shares, share_count = iter(parts), len(parts)
        done = itertools.count(1)

        def work() -> Iterator[None]:
            engine = job.engine(job.root, job.goal, collector.thresholds)
            for share in shares:
                yield from search_share(engine, share, collector)
                progress(next(done) / share_count)
                if collector.nodes > _NODES_WORTH_A_THREAD:
                    yield

        def help_out() -> None:
            for _ in work():
                pass

        helpers: list[Future[None]] = []
        with ThreadPoolExecutor(self.count, thread_name_prefix="search") as pool:
            try:
                for _ in work():
                    while len(helpers) < min(self.count, share_count) - 1:
                        helpers.append(pool.submit(help_out))
                for helper in helpers:
                    helper.result()
            except BaseException:
                collector.halt(Stop.BUDGET)
                raise


def _split(branches: Array, most: int) -> list[Array]:
    """Cut into shares of growing size, since in a top k the first branches are most work."""
    ends = sorted({round(len(branches) ** (number / most)) for number in range(1, most + 1)})
    return [branches[begin:end] for begin, end in itertools.pairwise([0, *ends])]


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
