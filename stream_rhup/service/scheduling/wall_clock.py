"""`--wall-clock`: time windows move on while nothing sells."""

import logging
import time
from datetime import timedelta

from msgspec.structs import replace

from ...errors import OptionError
from ...model import Alert, Snapshot
from ..feeds.base import Feed
from ..plan import Plan
from ..state.groups import Groups

log = logging.getLogger(__name__)

_TICK_SECONDS = 1.0


class WallClock:
    """Ends each window at the moment up to which the feed has been read, if it is caught up.

    Without the option it does nothing. Only the worker's thread calls it.
    """

    def __init__(self, plan: Plan, feed: Feed, groups: Groups) -> None:
        self._feed, self._groups = feed, groups
        self._is_on = plan.run_options.wall_clock and feed.is_live
        self._next_tick = 0.0

    def advance(self) -> None:
        if self._is_on and (now := self._feed.caught_up_at()) is not None:
            for group in self._groups:
                self._groups.expire(group, now)

    def tick(self) -> bool:
        """Advance, once a second at most. Returns whether it has."""
        if not self._is_on or time.monotonic() < self._next_tick:
            return False
        self._next_tick = time.monotonic() + _TICK_SECONDS
        self.advance()
        return True

    def dated(self, alerts: list[Alert], snapshot: Snapshot) -> list[Alert]:
        """The alerts, dated at the snapshot's time if the wall clock has moved the window's end."""
        if not (alerts and self._is_on) or self._feed.caught_up_at() is None:
            return alerts
        return [replace(alert, at=snapshot.created_at) for alert in alerts]


def check_wall_clock(plan: Plan, is_live: bool) -> None:
    if not plan.run_options.wall_clock:
        return
    if not isinstance(plan.widest, timedelta):
        raise OptionError(
            "--wall-clock needs a window of time, such as --window 1h; this one is a count of "
            f"{plan.widest:,} transactions"
        )
    if not is_live:
        log.warning("--wall-clock has no effect on a file, which is replayed in its own time.")
