"""Turns a query and a view of a window into a snapshot."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from fractions import Fraction
from functools import cache, partial

import numpy as np

from ..bundles.search import BundleSearch, Context, compile_bundle_search
from ..jit import Array
from ..mining.arrays import UNLIMITED, Found
from ..mining.collector import Collector, Stop
from ..mining.executor import Executor, ProgressCallback, ThreadExecutor
from ..mining.family.containing import can_hold
from ..mining.family.maximal import maximal
from ..mining.family.up_to_date import UpToDateSearch
from ..mining.search import ENGINES, compile_engine, find_patterns
from ..model import AppliedQuery, Pattern, Snapshot, Stats, WindowSummary, new_id
from ..options.query import Query
from ..plugins import open_plugin
from ..stats.customers import OWN, numbered
from ..stats.spans import spans_of
from ..units import to_datetime, to_money
from ..window.batch import COUNT, INTEREST, VIEWS, encode, labels_of
from ..window.categories import Categories, at_level
from ..window.jumps import without_wrong_dates
from ..window.view import View
from . import advice
from .findings import Describer, Findings
from .refresh.postings import compile_postings
from .refresh.refresher import Refresher
from .refresh.reserve import Effort
from .result import Patterns, SearchResult
from .signals import Questions
from .terms import ScannedWindow, excluded, goal_of

_LEAST_DEFAULT_HALF_LIFE = 100
_NO_QUESTIONS = Questions()
_TELLING_SUPPORT, _TELLING_SHARE = 10, 0.05
_PROBE_BUDGET = timedelta(seconds=0.5)


def _no_progress(share: float) -> None:
    pass


class Searcher:
    """Answers one query, on any number of views. Days begin at midnight in `zone`."""

    def __init__(self, query: Query, zone: tzinfo = UTC) -> None:
        self.query, self._zone = query.with_defaults(), zone
        self._threads = ThreadExecutor(query.threads)
        self._executor: Executor = self._threads
        if query.cluster:
            self._executor = open_plugin("clusters", query.cluster, "--cluster")
        self._is_cancelled = False

    def prepare(self) -> None:
        """Compile or load the engine ahead of the first search."""
        compile_engine(ENGINES[self.query.algorithm])
        if self.query.tests_chance:
            compile_bundle_search()

    def view_for(self, view: View) -> View:
        """The view that is mined in place of a window's own."""
        query = self.query
        if not query.level:
            return view
        kept = excluded(view.names, query.exclude)  # So that no category takes them in.
        return at_level(view, query.category_fields, query.level, kept)

    def cancel(self) -> None:
        """From any thread: end the running search, and every later one, as out of time."""
        self._is_cancelled = True

    def close(self) -> None:
        self._executor.close()

    def search(
        self,
        view: View,
        newest_tid: int,
        group: str | None = None,
        progress: ProgressCallback = _no_progress,
        questions: Questions = _NO_QUESTIONS,
        refresher: Refresher | None = None,
    ) -> SearchResult:
        """The result's signals answer the `questions`.

        A `refresher` carries work over from its last search, which was of the same window.
        """
        self.prepare()
        missing_category = advice.about_categories(self.query, view)
        view = self.view_for(view)
        # Categories are numbered anew each time, so nothing of them can be carried over.
        if refresher and not self.query.level and refresher.may_serve(view, self.query):
            compile_postings()
        else:
            refresher = None
        query = self.query.for_window(len(view))
        result, stop = self._search(view, query, self._executor, progress, questions, refresher)
        header = result.header
        header.group, header.window.newest_tid = group, max(newest_tid, len(view))
        if stop:
            header.advice = advice.after_stop(stop, query)
        elif missing_category:
            header.advice = missing_category
        elif not len(result):
            header.advice = advice.about_required(query, view)
        if not (header.advice or len(result)):
            header.advice = advice.when_empty(query, header.window, self._prober(view))
        return result

    def _prober(self, view: View) -> Callable[[Query], Pattern | None]:
        deadline = time.monotonic() + self.query.budget.total_seconds()

        def best_pattern(query: Query) -> Pattern | None:
            budget = min(_PROBE_BUDGET, timedelta(seconds=deadline - time.monotonic()))
            query = replace(query, top_k=1, budget=budget, bundles=False, trending=False)
            result, _ = self._search(view, query, self._threads, _no_progress)
            return next(iter(result.snapshot().patterns), None)

        return best_pattern

    def _search(
        self,
        view: View,
        query: Query,
        executor: Executor,
        progress: ProgressCallback,
        questions: Questions = _NO_QUESTIONS,
        refresher: Refresher | None = None,
    ) -> tuple[SearchResult, Stop | None]:
        started = time.perf_counter()
        deadline = started + query.budget.total_seconds()
        if query.decay is None and query.half_life is None:
            query = replace(query, half_life=max(len(view) / 10, _LEAST_DEFAULT_HALF_LIFE))
        scanned = cache(partial(ScannedWindow.of, view, query, self._threads.count))

        # Bundles go first, since patterns can use up any budget. They leave those half of it.
        report, bundle_stop, bundle_seconds = Findings(), None, 0.0
        categories = Categories(query.category_fields, view.listed_categories, view.categories)
        if query.tests_chance and len(view):
            window, began = scanned(), time.perf_counter()
            linking = self._collector(query, window, (started + deadline) / 2)
            report = self._findings(view, categories, window, query, linking, questions)
            bundle_stop, bundle_seconds = linking.stop, time.perf_counter() - began

        # Patterns beyond the top k may contain those within it.
        wider = replace(query, top_k=None) if query.maximal and not query.is_hot_list else query
        time_left = self._time_left((time.perf_counter() + deadline) / 2)
        effort = Effort(executor, self._threads.count, time_left, [])
        patterns, stop = refresher.patterns(view, wider, effort) if refresher else None, None
        if patterns is None:
            collector = self._collector(wider, scanned(), deadline)
            patterns = _search_in_full(view, scanned(), wider, collector, executor, progress)
            stop = collector.stop
            effort.nodes.append(collector.nodes)
        if refresher:
            refresher.note(patterns, wider)
        found, names, supports, scale, mean_weight, total_utility, is_incremental = patterns
        if query.maximal:
            found = maximal(found, query.top_k or UNLIMITED)
        seconds, stop = time.perf_counter() - started - bundle_seconds, stop or bundle_stop

        is_described = view.labels or categories.listed or categories.by_lines
        in_patterns = names[np.flatnonzero(np.bincount(found.items))] if is_described else ()
        top_products = [] if _are_telling(found, len(view)) else report.top_products
        named = [*in_patterns, *report.listed_items(), *(p.items[0] for p in top_products)]
        nodes = sum(effort.nodes)
        header = Snapshot(
            id=new_id(),
            group=None,
            created_at=datetime.now(UTC),
            complete=stop is None,
            window=_summary(view, total_utility),
            query=_applied(query),
            stats=Stats(round(seconds, 6), nodes, round(bundle_seconds, 6), is_incremental),
            trending=report.trending,
            fading=report.fading,
            bundles=report.bundles,
            top_products=top_products,
            patterns=[],
            labels=labels_of(named, view.labels),
            categories=categories.of_all(named),
        )
        result = SearchResult(
            header, found, names, supports, scale, mean_weight, report.signals, view
        )
        return result, stop

    def _findings(
        self,
        view: View,
        categories: Categories,
        window: ScannedWindow,
        query: Query,
        collector: Collector,
        questions: Questions,
    ) -> Findings:
        baskets, scan, _, item_ids, required = window
        customers = numbered(view.customers)
        context = Context(
            np.full(len(view), OWN, np.int32) if customers is None else customers,
            spans_of(len(view), without_wrong_dates(view.times), self._zone),
            _kinds(view, categories, query.across) if query.across else None,
        )
        confidence = Fraction(query.min_all_confidence or 0)
        search = BundleSearch(
            baskets, scan, item_ids, confidence, collector, context, required.tolist()
        )
        return Describer(search, view, categories, customers, query).findings(questions)

    def _collector(self, query: Query, window: ScannedWindow, end: float) -> Collector:
        goal = goal_of(query, window.scan.total_utility)
        return Collector(goal, query.max_patterns, self._time_left(end))

    def _time_left(self, end: float) -> Callable[[], float]:
        return lambda: -math.inf if self._is_cancelled else end - time.perf_counter()


def _search_in_full(
    view: View,
    window: ScannedWindow,
    query: Query,
    collector: Collector,
    executor: Executor,
    progress: ProgressCallback,
) -> Patterns:
    baskets, scan, by_name, item_ids, required = window
    confidence, engine = Fraction(query.min_all_confidence or 0), ENGINES[query.algorithm]
    if not query.up_to_date:
        found = find_patterns(
            baskets, scan, item_ids, confidence, engine, collector, executor, progress, required
        )
    elif len(view) and can_hold(required, item_ids, collector.goal):
        share = Fraction(query.min_utility or 0)
        found = UpToDateSearch(baskets, scan, item_ids, required, share).find(collector, confidence)
    else:
        found = collector.best()
    names, supports = np.array(view.names, object)[by_name], scan.items["support"][by_name]
    mean_weight = float(baskets.weights.sum()) / max(len(view), 1)
    return Patterns(found, names, supports, scan.recent_scale, mean_weight, scan.total_utility)


def _are_telling(found: Found, transactions: int) -> bool:
    """Whether the best pattern is more than a coincidence of a few orders in a sparse shop."""
    supports = found.patterns["support"][:1].tolist()
    return any(n >= min(_TELLING_SUPPORT, _TELLING_SHARE * transactions) for n in supports)


def _kinds(view: View, categories: Categories, field: str) -> Array:
    """By code, a number for the item's value of the field. One without a value is its own kind."""
    return encode([categories.of(item).get(field, (item,)) for item in view.names])[0]


def _summary(view: View, total_utility: int) -> WindowSummary:
    start = end = None
    if view.is_timed and len(view):
        start, end = (
            to_datetime(view.time_at(p)) for p in (view.extent.begin, view.extent.end - 1)
        )
    summary = WindowSummary(len(view), len(view), start, end, to_money(total_utility))
    if view.unit in (COUNT, VIEWS, INTEREST):
        summary.measure = "interest" if view.unit == INTEREST else "count"
        summary.is_of_visits = view.unit != COUNT
    else:
        summary.currency = view.unit or None
    return summary


def _applied(query: Query) -> AppliedQuery:
    half_life = query.half_life
    return AppliedQuery(
        decay=None if query.decay is None else float(query.decay),
        half_life=None if isinstance(half_life, timedelta) else half_life,
        half_life_seconds=half_life.total_seconds() if isinstance(half_life, timedelta) else None,
        min_recency=query.min_recency,
        min_utility=None if query.min_utility is None else float(query.min_utility),
        min_amount=query.min_amount,
        top_k=query.top_k,
        min_length=query.min_length or 1,
        max_length=query.max_length,
        min_support=query.least_support,
        rank_by=query.rank_by or "utility",
        min_all_confidence=float(query.min_all_confidence) if query.min_all_confidence else None,
        closed=query.closed,
        maximal=query.maximal,
        up_to_date=query.up_to_date,
        contains=list(query.contains),
        exclude=list(query.exclude),
        algorithm=query.algorithm,
        bundles=bool(query.bundles),
        trending=bool(query.trending),
        category_fields=list(query.category_fields),
        level=query.level,
        across=query.across,
    )
