"""Tells the operator when a noticeable share of records is dropped as late."""

import logging
from collections import deque
from collections.abc import Mapping

from .problem_log import ProblemLog

log = logging.getLogger(__name__)

_RECENT_RECORDS = 10_000
_NOTICEABLE_SHARE, _NOTICEABLE_COUNT = 0.01, 10


class LatenessWatch:
    def __init__(self, fates: Mapping[str, int]) -> None:
        self._totals = deque([(sum(fates.values()), fates["late"])])  # Of all records, and late.
        self._problem = ProblemLog(log)

    def update(self, fates: Mapping[str, int]) -> str | None:
        """The warning that holds for about the last 10,000 records, if any."""
        totals, records, late = self._totals, sum(fates.values()), fates["late"]
        totals.append((records, late))
        while totals[1][0] <= records - _RECENT_RECORDS:
            totals.popleft()
        if totals[-2][0] == records:
            totals.pop()
        records, late = records - totals[0][0], late - totals[0][1]
        if late < max(_NOTICEABLE_SHARE * records, _NOTICEABLE_COUNT):
            self._problem.resolve("Few records come late now.")
            return None
        warning = (
            f"{late:,} of the last {records:,} records were dropped as late: they were older than "
            "the window, or than the copy of their order that is held. A producer whose clock is "
            "ahead does that too, so check the clocks and --max-clock-skew, or give a larger "
            "--window. To go back to an earlier time, begin with a new --state."
        )
        self._problem.report(warning)
        return warning
