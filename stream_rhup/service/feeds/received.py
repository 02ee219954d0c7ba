"""Feeds the worker from a source that receives its records, such as a shop's webhooks."""

import time

from ...connector import ReceivingSource
from ..plan import Plan
from ..state.checkpoint import Checkpoint
from ..state.groups import Groups
from .live import LiveFeed

_RELEASE_SECONDS = 1.0
_PAUSE_SECONDS = 5.0  # A `send` has ended once nothing has come for so long.


class ReceivedFeed(LiveFeed):
    """Lets the source drop what the store has committed."""

    _source: ReceivingSource
    doubts_first_dates = False  # Today's first order may well come before last month's export.

    def __init__(
        self, source: ReceivingSource, plan: Plan, checkpoint: Checkpoint, groups: Groups
    ) -> None:
        super().__init__(source, plan, checkpoint, groups)
        self.tombstones, self.answers = "deletions", source.answers
        self._final_offset = source.end_offset()  # For --until-end.
        self._released, self._released_at, self._busy_at = -1, 0.0, 0.0

    def fill(self, timeout: float) -> None:
        super().fill(timeout)
        now, offset = time.monotonic(), self._checkpoint.offsets.get(0, 0)
        self._busy_at = now if self.chunks else self._busy_at
        self.is_catching_up = now < self._busy_at + _PAUSE_SECONDS
        self.is_at_end = self._plan.run_options.until_end and offset >= self._final_offset

    def after_commit(self, at_once: bool = False) -> None:
        offset, now = self._checkpoint.offsets.get(0, 0), time.monotonic()
        self.lag = max(self._source.end_offset() - offset, 0)
        if offset != self._released and (at_once or now > self._released_at + _RELEASE_SECONDS):
            self._source.release(offset)
            self._released, self._released_at = offset, now
