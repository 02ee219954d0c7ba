"""One whole search: build the root, spread its branches, and sort what comes back."""

from fractions import Fraction
from functools import cache

import numpy as np

from ..jit import Array
from .arrays import RECENT, UNLIMITED, UTILITY, Baskets, Found, Goal
from .collector import Collector
from .engine import Engine
from .executor import Executor, Job, ProgressCallback, ThreadExecutor
from .projection.engine import Projection
from .query_kinds.containing import can_hold, merge, with_items
from .root import build_root
from .rup import Rup, Rup1, RupBaseline
from .scan import ItemScan, scan_items

_LEAST_FOR_TWO_SEARCHES, _NEWEST_PART = 200_000, 5
_ROUNDING = 1 + 1e-6

ENGINES: dict[str, type[Engine]] = {
    "projection": Projection,
    "rup": Rup,
    "rup1": Rup1,
    "rup-baseline": RupBaseline,
}


def find_patterns(
    baskets: Baskets,
    scan: ItemScan,
    item_ids: Array,
    min_all_confidence: Fraction,
    engine: type[Engine],
    collector: Collector,
    executor: Executor,
    progress: ProgressCallback = lambda share: None,
    required: Array | None = None,
) -> Found:
    """The patterns that meet the collector's goal, best first, in terms of `item_ids`.

    They all hold the `required` items, among which -1 stands for one that does not occur.
    """
    goal, confidence = collector.goal, min_all_confidence
    order_by = goal.rank_by if engine.orders_by_rank and goal.top_k < UNLIMITED else UTILITY
    if required is None or not len(required):
        if not confidence and engine is Projection:
            _raise_threshold(baskets, scan, item_ids, collector)
        if (least := collector.thresholds[RECENT]) > 0 and not goal.closed:
            # Each line's recent utility is rounded, by half a unit at the most.
            most = scan.items["recent_twu"] * scan.recent_scale * _ROUNDING + len(baskets.items)
            item_ids = np.where(most < least, -1, item_ids)
        root = build_root(baskets, scan, item_ids, goal, confidence, order_by)
        if len(root.nodes):
            # The most valuable items come first: top-k raises its threshold early, and a search
            # that is cut short has seen the likeliest places.
            branches = np.arange(len(root.nodes))[::-1]
            executor(Job(engine, root, goal), branches, collector, progress)
        return collector.best()
    if not can_hold(required, item_ids, goal):
        return collector.best()
    baskets, scan, supports, goal = merge(baskets, scan, goal, required)
    first = int(required[0])
    root = build_root(baskets, scan, item_ids, goal, confidence, order_by, first, supports)
    has_first = len(root.nodes) and root.item_ids[0] == item_ids[first]
    if has_first and root.nodes[0]["support"] >= root.needed_support[0]:
        executor(Job(engine, root, goal), np.arange(1), collector, progress)
    return with_items(collector.best(), item_ids[required[1:]])


def _raise_threshold(
    baskets: Baskets, scan: ItemScan, item_ids: Array, collector: Collector
) -> None:
    """Search a large window's newest part first, so that the root can leave out most rare items.

    Without losses, a pattern earns at least as much in the whole, and meets its thresholds there.
    """
    goal, count = collector.goal, len(baskets.begins)
    if goal.rank_by != RECENT or goal.top_k == UNLIMITED or goal.closed or scan.has_losses:
        return
    if count < _LEAST_FOR_TWO_SEARCHES:
        return
    newest = baskets.part(slice(count - count // _NEWEST_PART, count))
    own_scan = scan_items(newest, len(item_ids), scan.threads)._replace(
        recent_scale=scan.recent_scale
    )
    own = Collector(goal, collector.max_patterns, collector.time_left)
    find_patterns(
        newest, own_scan, item_ids, Fraction(0), Projection, own, ThreadExecutor(scan.threads)
    )
    collector.nodes += own.nodes
    collector.thresholds[RECENT] = max(collector.thresholds[RECENT], own.thresholds[RECENT])


@cache
def compile_engine(engine: type[Engine]) -> None:
    """Compile or load the kernels now, so that no search is charged for it."""
    begins, ends = np.array([0], np.int64), np.array([2], np.int64)
    baskets = Baskets(begins, ends, np.ones(1), np.arange(2, dtype=np.int32), np.ones(2, np.int64))
    collector = Collector(Goal(0, 0.0, 1, 1, 2, 1, RECENT, False), 1, lambda: 1.0)
    scan = scan_items(baskets, 2)
    find_patterns(baskets, scan, np.arange(2), Fraction(0), engine, collector, ThreadExecutor(1))
