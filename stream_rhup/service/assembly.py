"""Builds a worker from a plan, and closes its parts afterwards."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import timedelta
from itertools import chain

import numpy as np

from ..connector import ReceivingSource, SharedSource, Source
from ..errors import InputError, OptionError
from ..intake.loading.windows import SortedInput, report_unmatched_returns
from ..intake.loading.wrong_dates import WrongDates
from ..options.commands import DEFAULT_STATE
from ..plugins import open_plugin, scheme_of
from ..printable import counted
from ..snapshots.searcher import Searcher
from ..store.database import Database
from ..units import NO_TIME
from ..window.batch import Ints
from .delivery.destinations import alerts_to
from .delivery.sinks import Sinks
from .feeds.base import Feed
from .feeds.live import LiveFeed
from .feeds.partitioned import PartitionedFeed
from .feeds.received import ReceivedFeed
from .feeds.replay import SOURCE_NAME, ReplayFeed
from .plan import Plan, QueryPlan, digest
from .publisher import Publisher
from .scheduling.schedules import ByEventTime, Schedule, schedule_for
from .scheduling.search_thread import SearchThread
from .scheduling.wall_clock import WallClock, check_wall_clock
from .state.checkpoint import load_checkpoint
from .state.groups import Groups
from .status import Status
from .worker import Worker

log = logging.getLogger(__name__)

_MANY_SNAPSHOTS = 1_000
_MOST_ROUNDS_WAITING = 64  # For each of several queries.


@contextmanager
def assembled(plan: Plan, stop: threading.Event, source: Source | None = None) -> Iterator[Worker]:
    """A worker that is ready to run. A `source` given here stands in for the plan's."""
    run_options = plan.run_options
    with ExitStack() as parts:
        if source is None and scheme_of(plan.source) != "file":
            source = open_plugin("sources", plan.source, "SOURCE", plan.connections)
        if source:
            parts.enter_context(closing(source))
        check_wall_clock(plan, is_live=source is not None)
        keeps_state = isinstance(source, SharedSource | ReceivingSource)
        folder = run_options.state or (DEFAULT_STATE if keeps_state else None)
        database = parts.enter_context(closing(Database(folder)))
        checkpoint, changed_queries = load_checkpoint(
            database, plan, source.name if source else SOURCE_NAME
        )
        zone, is_live = plan.reading.timezone, source is not None
        schedules = {
            own.name: schedule_for(own.run_options, zone, is_live, checkpoint.queries[own.name])
            for own in plan.queries
        }
        sinks = Sinks(plan, database)
        # An older version took a file's returns off and joined its visits before the replay. A
        # replay that it began can resume only in that form.
        checkpoint.is_as_it_came |= bool(source) or not checkpoint.fates["accepted"]
        gap = plan.reading.visit_gap if checkpoint.is_as_it_came else None
        groups = Groups(database, plan.sizes, gap)
        if not any(checkpoint.fates.values()):
            for group in groups:
                groups.drop(group)  # It is empty, and may have been made with other options.
        groups.require_all_snapshots(changed_queries)

        feed: Feed
        if isinstance(source, SharedSource):
            feed = PartitionedFeed(source, plan, checkpoint, groups, database)
        elif isinstance(source, ReceivingSource) and folder:
            source.keep_in(folder)
            parts.callback(source.close)  # Close it while the folder is still locked.
            feed = ReceivedFeed(source, plan, checkpoint, groups)
        elif source:
            feed = LiveFeed(source, plan, checkpoint, groups)
        else:
            wrong = WrongDates(plan.window_for_dates, trusted=groups.newest_time)
            input = SortedInput(
                [plan.source],
                plan.reading,
                run_options.group_by,
                True,
                wrong,
                for_replay=checkpoint.is_as_it_came,
            )
            parts.callback(input.close)
            feed = ReplayFeed(input, plan, checkpoint, database)
            for query in plan.queries:
                _check_replay(input, plan.source, query, schedules[query.name])
        # A corrected catalogue applies to the whole window.
        categories = digest(sorted(feed.categories.items())) if feed.categories else ""
        if checkpoint.categories != categories:
            checkpoint.categories = categories
            groups.require_all_snapshots(plan.sizes)

        parts.callback(sinks.close)
        wall_clock, finished, publishers = WallClock(plan, feed, groups), threading.Event(), []
        # A round that waits is lost in a crash, which a replay that can resume must not risk.
        most_waiting = _MOST_ROUNDS_WAITING * (len(plan.queries) > 1 and (is_live or not folder))
        for query in plan.queries:
            searcher = parts.enter_context(closing(Searcher(query.query_for_alerts, zone)))
            schedule = parts.enter_context(closing(schedules[query.name]))
            searches = parts.enter_context(closing(SearchThread(searcher, finished)))
            shared = database, groups, feed, wall_clock
            progress = checkpoint.queries[query.name]
            publishers.append(Publisher(query, progress, schedule, searches, most_waiting, *shared))

        if len(groups):
            held = sum(group.transactions for group in groups)
            log.info("Resuming from %s with %s.", folder, counted(held, "transaction"))
        status = Status(source.name if source else plan.source)
        worker = Worker(
            *(plan, database, checkpoint, groups, feed, publishers),
            *(finished, wall_clock, sinks, status, stop),
        )
        yield worker
        _log_summary(worker)


def _check_replay(input: SortedInput, path: str, plan: QueryPlan, schedule: Schedule) -> None:
    parts = (part.arrivals for part in input.transactions() if len(part.batch))
    if (first := next(parts, None)) is None:
        return
    if first[0] == NO_TIME:
        for flag, value in (("--window", plan.window), ("--half-life", plan.query.half_life)):
            if isinstance(value, timedelta):
                raise OptionError(f"{flag} is a duration, but {path} has no timestamps")
        if isinstance(schedule, ByEventTime):
            log.info(
                "With no timestamps there is one snapshot, at the end. For more, give --every N."
            )
    elif isinstance(schedule, ByEventTime) and _has_many_snapshots(chain([first], parts), schedule):
        log.warning(
            "On a file the schedule follows event time, which makes over %s snapshots here. For "
            "fewer, give --every 1d or --every 1000.",
            f"{_MANY_SNAPSHOTS:,}",
        )


def _has_many_snapshots(parts: Iterator[Ints], schedule: ByEventTime) -> bool:
    snapshots, boundary = 0, NO_TIME
    for times in parts:
        while (place := int(np.searchsorted(times, boundary))) < len(times):
            snapshots, boundary = snapshots + 1, schedule.boundary_after(int(times[place]))
            if snapshots >= _MANY_SNAPSHOTS:
                return True
    return False


def _log_summary(worker: Worker) -> None:
    fates, status = worker.checkpoint.fates, worker.status
    worker.reject_log.close()
    report_unmatched_returns((g.distinct_windows[0] for g in worker.groups), worker.plan.reading)
    waiting = worker.checkpoint.jumps.waiting if worker.checkpoint.jumps else []
    for one in {one.id: one for one in waiting if one.lines}.values():
        log.warning("%s: %s. It is kept aside for the next run to decide.", one.place, one.reason)
    counts = fates | ({"set aside": len(waiting)} if waiting else {})
    log.info(
        "%s in all: %s. This run published %s and %s.",
        counted(sum(counts.values()), "record"),
        ", ".join(f"{count:,} {fate}" for fate, count in counts.items()),
        counted(status.snapshots, "snapshot"),
        counted(sum(own.alerts for own in status.queries.values()), "alert"),
    )
    if any(status.queries[own.name].alerts and not alerts_to(own) for own in worker.plan.queries):
        log.info("Alerts were sent nowhere, since there is a --to and no --alerts-to.")
    if worker.reject_log.is_all_bad and not worker.stop.is_set():
        raise InputError("every record was rejected")
