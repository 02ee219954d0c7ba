"""When to mine: after a number of transactions, by event time, or by the clock."""

import threading
from collections.abc import Callable
from datetime import UTC, timedelta, tzinfo
from typing import Any

import numpy as np
from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from ...options.commands import RunOptions
from ...units import MICROSECOND, NO_TIME, to_datetime, to_micros
from ...window.batch import Ints
from ..state.checkpoint import QueryProgress
from .cron import Crontab


class Schedule:
    """Says when a round of snapshots is due. Only the worker's thread calls it.

    The worker asks `room` before it adds entries, and calls `count` and `look_ahead` afterwards.
    Once `is_due`, it calls `begin_round`, and `end_round` just before the round's last commit. What
    must survive a restart goes into `QueryProgress.schedule_mark`.
    """

    # Whether intake waits at a boundary until its snapshots have committed. That makes them the
    # same on every replay, and after every crash.
    holds_intake = True

    def room(self, times: Ints) -> int:
        """How many of the entries with these timestamps belong before the next snapshot."""
        return len(times)

    def count(self, transactions: int) -> None:
        pass

    def look_ahead(self, times: Ints) -> None:
        """Take note of the timestamps of the entries that come next."""

    def is_due(self) -> bool:
        raise NotImplementedError

    def begin_round(self) -> None:
        pass

    def end_round(self) -> None:
        pass

    def start(self) -> None:
        pass

    def close(self) -> None:
        pass


class EveryCount(Schedule):
    """Due after so many new or replaced transactions, in all groups together."""

    def __init__(self, every: int, progress: QueryProgress) -> None:
        self._every, self._progress = every, progress

    def room(self, times: Ints) -> int:
        return min(len(times), self._every - (self._progress.schedule_mark or 0))

    def count(self, transactions: int) -> None:
        self._progress.schedule_mark = (self._progress.schedule_mark or 0) + transactions

    def is_due(self) -> bool:
        return (self._progress.schedule_mark or 0) >= self._every

    def end_round(self) -> None:
        if self.is_due():
            self._progress.schedule_mark = 0


class ByEventTime(Schedule):
    """For a replay in window order. A snapshot holds all that came before its boundary."""

    def __init__(self, boundary_after: Callable[[int], int], progress: QueryProgress) -> None:
        self.boundary_after, self._progress = boundary_after, progress
        self._is_due = False

    def room(self, times: Ints) -> int:
        if not len(times) or times[0] == NO_TIME:
            return len(times)
        if self._progress.schedule_mark is None:
            self._progress.schedule_mark = self.boundary_after(int(times[0]))
        return int(np.searchsorted(times, self._progress.schedule_mark))

    def look_ahead(self, times: Ints) -> None:
        mark = self._progress.schedule_mark
        self._is_due = bool(len(times) and mark is not None and times[0] >= mark)

    def is_due(self) -> bool:
        return self._is_due

    def end_round(self) -> None:
        if self._is_due:
            self._progress.schedule_mark, self._is_due = None, False


class ByClock(Schedule):
    """Due when an APScheduler trigger has fired.

    APScheduler drops late runs, skips overlapping ones and swallows their errors. So its job only
    sets a flag, and all ticks during a long search lead to one more search.
    """

    holds_intake = False

    def __init__(self, trigger: Any) -> None:
        self._tick = threading.Event()
        self._scheduler = BackgroundScheduler(timezone=UTC, executors={"default": DebugExecutor()})
        self._scheduler.add_job(self._tick.set, trigger, coalesce=True, misfire_grace_time=None)

    def is_due(self) -> bool:
        return self._tick.is_set()

    def begin_round(self) -> None:
        self._tick.clear()

    def start(self) -> None:
        self._scheduler.start()

    def close(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown()


def schedule_for(
    run_options: RunOptions, zone: tzinfo, is_live: bool, progress: QueryProgress
) -> Schedule:
    every = run_options.every
    if run_options.cron:
        trigger = Crontab(run_options.cron, zone)
        return ByClock(trigger) if is_live else ByEventTime(_next_firing(trigger), progress)
    if isinstance(every, int):
        return EveryCount(every, progress)
    if not is_live:
        return ByEventTime(_next_multiple(every, zone), progress)
    return ByClock(IntervalTrigger(seconds=every.total_seconds(), timezone=UTC))


def _next_firing(crontab: Crontab) -> Callable[[int], int]:
    def boundary_after(time: int) -> int:
        firing = crontab.after(to_datetime(time))
        return to_micros(firing) if firing else 2**62

    return boundary_after


def _next_multiple(every: timedelta, zone: tzinfo) -> Callable[[int], int]:
    """A function from a time to its period's end, by the local clock, so `1d` ends at midnight."""
    period = max(every // MICROSECOND, 1)

    def shift(time: int) -> int:
        return (to_datetime(time).astimezone(zone).utcoffset() or timedelta()) // MICROSECOND

    def boundary_after(time: int) -> int:
        boundary = time + period - (time + shift(time)) % period
        if every.days and boundary < 2**57:  # The clocks may change on the way.
            boundary += shift(time) - shift(boundary)
        return max(boundary, time + 1)

    return boundary_after
