"""Turns a query and a view of a window into a snapshot."""

import math
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from ..bundles.pairs import PairCache
from ..bundles.rules import Rules
from ..bundles.search import BundleSearch, Context
from ..jit import Array, clock
from ..mining.arrays import UNLIMITED, Found, Goal
from ..mining.collector import Collector, Stop
from ..mining.executor import Executor, ProgressCallback, ThreadExecutor
from ..mining.query_kinds.containing import can_hold
from ..mining.query_kinds.maximal import maximal
from ..mining.query_kinds.up_to_date import UpToDateSearch
from ..mining.search import ENGINES, find_patterns
from ..model import AppliedQuery, Pattern, Snapshot, Stats, WindowSummary, new_id
from ..options.query import Query
from ..plugins import open_plugin
from ..stats.customers import numbered
from ..stats.spans import spans_of
from ..units import to_datetime, to_money
from ..window.batch import COUNT, INTEREST, VIEWS, labels_of
from ..window.categories import Categories, Level
from ..window.index import Index
from ..window.jumps import without_wrong_dates
from ..window.view import View
from . import advice
from .findings import Describer, Findings
from .refresh.refresher import Refresher
from .refresh.reserve import Effort
from .refresh.weighted import WeightedWindow
from .result import Patterns, SearchResult
from .signals import Questions
from .terms import ScannedWindow, exclusion, goal_of, required, weights_of, with_half_life

_NO_QUESTIONS = Questions()
_SOLID_SUPPORT, _SOLID_SHARE = 10, 0.05
_WORTH_A_HELPER = 5_000  # Transactions from which a second thread pays.
_PROBE_BUDGET = timedelta(seconds=0.5)


class _Kept(NamedTuple):
    """What the last search of this window has left for this one."""

    refresher: Refresher
    indexed: Index  # It has been moved to the view that is searched.


def _no_progress(share: float) -> None:
    pass


def view_for(view: View, query: Query, refresher: Refresher | None = None) -> View:
    """The view that is mined in place of a window's own."""
    if not query.level:
        return view
    # An excluded product is not merged into its category, or --exclude would miss it.
    refresher, stays = refresher or Refresher(), exclusion(query.exclude)
    refresher.level = refresher.level or Level(query.category_fields, query.level, stays)
    return refresher.level.view_of(view)


class Searcher:
    """Answers one query, on any number of views. Days begin at midnight in `zone`."""

    def __init__(self, query: Query, zone: tzinfo = UTC) -> None:
        self.query, self._zone = query.with_defaults(), zone
        self._threads = ThreadExecutor(query.threads)
        self._executor: Executor = self._threads
        if query.cluster:
            self._executor = open_plugin("clusters", query.cluster, "--cluster")
        self._is_cancelled = False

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
        missing_category = advice.about_categories(self.query, view)
        view = view_for(view, self.query, refresher)
        query = self.query.for_window(len(view))
        index = refresher.index(view, newest_tid, self.query) if refresher else None
        kept = _Kept(refresher, index) if refresher and index else None
        result, stop = self._search(view, query, self._executor, progress, questions, kept)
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
        """For advice on an empty result: a quick search with other thresholds."""
        deadline = clock() + self.query.budget.total_seconds()

        def best_pattern(query: Query) -> Pattern | None:
            budget = min(_PROBE_BUDGET, timedelta(seconds=deadline - clock()))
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
        kept: _Kept | None = None,
    ) -> tuple[SearchResult, Stop | None]:
        started = clock()
        deadline = started + query.budget.total_seconds()
        query = with_half_life(query, view)
        weights = weights_of(view, query)
        indexed = WeightedWindow.of(kept.indexed, weights) if kept else None

        # --maximal needs all patterns, as one beyond the top k may contain one within it.
        wider = replace(query, top_k=None) if query.maximal and not query.is_hot_list else query
        halfway = (started + deadline) / 2
        effort = Effort(executor, self._threads.count, self._time_left(halfway), [])
        categories = Categories(query.category_fields, view.listed_categories, view.categories)

        def refresh() -> Patterns | None:
            return kept.refresher.patterns(indexed, wider, effort) if kept and indexed else None

        # Bundles come first, with half of the budget, since a full search could use all of it.
        report, stop, bundle_stop, bundle_seconds = Findings(), None, None, 0.0
        has_helper = self._threads.count > 1 and len(view) >= _WORTH_A_HELPER
        with ThreadPoolExecutor(1, "search") if has_helper else nullcontext() as helper:
            refreshed = helper.submit(refresh).result if helper else refresh
            if query.tests_chance and len(view):
                began, pairs = clock(), kept.refresher.pairs if kept else PairCache()
                window = indexed or WeightedWindow.of(Index(view), weights)
                describer, collector = self._describer(window, categories, query, halfway, helper)
                report = describer.findings(pairs, questions, helper)
                bundle_stop, bundle_seconds = collector.stop, clock() - began
                del describer, window  # A full search needs the memory of the index.
            patterns = refreshed()
        if patterns is None:
            scanned = ScannedWindow.of(view, query, weights, self._threads.count)
            collector = self._collector(wider, scanned.scan.total_utility, deadline)
            patterns = _search_in_full(view, scanned, wider, collector, executor, progress)
            stop = collector.stop
            effort.nodes.append(collector.nodes)
        if kept:
            kept.refresher.note(patterns, wider)
        found, names, supports, scale, mean_weight, total_utility, is_incremental = patterns
        if query.maximal:
            found = maximal(found, query.top_k or UNLIMITED)
        seconds, stop = clock() - started - bundle_seconds, stop or bundle_stop

        is_described = view.labels or categories.listed or categories.by_lines
        in_patterns = names[_used(found.items, len(names))] if is_described else ()
        top_products = [] if _has_solid_support(found, len(view)) else report.top_products
        named = [*in_patterns, *report.listed_items(), *(p.items[0] for p in top_products)]
        nodes, reused = sum(effort.nodes), kept.indexed.unchanged if kept else 0
        header = Snapshot(
            id=new_id(),
            group=None,
            created_at=datetime.now(UTC),
            complete=stop is None,
            window=summary_of(view, total_utility),
            query=_applied(query),
            stats=Stats(round(seconds, 6), nodes, round(bundle_seconds, 6), is_incremental, reused),
            trending=report.trending,
            fading=report.fading,
            bundles=report.bundles,
            top_products=top_products,
            patterns=[],
            labels=labels_of(named, view.labels),
            categories=categories.of_all(named),
        )
        result = SearchResult(
            *(header, found, names, supports, scale, mean_weight, report.signals),
            *(view, kept.indexed if kept else None),
        )
        return result, stop

    def _describer(
        self,
        window: WeightedWindow,
        categories: Categories,
        query: Query,
        end: float,
        helper: ThreadPoolExecutor | None,
    ) -> tuple[Describer, Collector]:
        index, view = window.indexed, window.indexed.view
        customers = numbered(view.customers)
        spans = spans_of(len(view), without_wrong_dates(view.times), self._zone)
        context = Context(window.weights, window.recent_scale, customers, spans, helper)
        collector = self._collector(query, window.total_utility, end)
        search = BundleSearch(context, _rules(index, categories, query, collector.goal), collector)
        return Describer(search, view, categories, customers, query), collector

    def _collector(self, query: Query, total_utility: int, end: float) -> Collector:
        goal = goal_of(query, total_utility)
        return Collector(goal, query.max_patterns, self._time_left(end))

    def _time_left(self, end: float) -> Callable[[], float]:
        return lambda: -math.inf if self._is_cancelled else end - clock()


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


def _used(items: Array, count: int) -> Array:
    is_used = np.zeros(count, np.bool_)
    is_used[items] = True
    return is_used


def _has_solid_support(found: Found, transactions: int) -> bool:
    """Whether the best pattern is more than a coincidence of a few orders in a sparse shop."""
    supports = found.patterns["support"][:1].tolist()
    return any(n >= min(_SOLID_SUPPORT, _SOLID_SHARE * transactions) for n in supports)


def _rules(index: Index, categories: Categories, query: Query, goal: Goal) -> Rules:
    names, is_excluded, field = index.view.growing_names, exclusion(query.exclude), query.across
    codes = required(index.view.names, query.contains).tolist() if query.contains else []

    def kind_of(code: int) -> Hashable:
        """The item's category. An item without one is a kind of its own."""
        return categories.of(names[code]).get(field or "", code)

    return Rules(
        index,
        goal,
        Fraction(query.min_all_confidence or 0),
        lambda code: bool(query.exclude and is_excluded(names[code])),
        tuple(codes),
        cache(kind_of) if field else None,
    )


def summary_of(view: View, total_utility: int) -> WindowSummary:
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
        name=query.name,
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
