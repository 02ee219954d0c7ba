"""Sets aside transactions dated so far ahead that they would empty a time window."""

import logging
from datetime import timedelta

import numpy as np

from ...errors import InputError
from ...model import Reject, reject_of
from ...printable import counted
from ...units import NO_TIME
from ...window.batch import Batch, Ints
from ...window.jumps import first_wrong_time, least_jump, why_set_aside
from .grouped import Grouped

log = logging.getLogger(__name__)

_MOST_NAMED = 5


class WrongDates:
    """Call `look_at` for all batches in order, then `without_wrong_dates`, then `report`.

    Times up to `trusted` are never set aside, as an earlier run has taken them.
    """

    def __init__(self, window: int | timedelta | None, trusted: int = NO_TIME) -> None:
        self._least, self._trusted = least_jump(window), trusted
        self._times: list[Ints] = []
        self._first: int | None = None
        self._mark = 0
        self._set_aside: dict[str, int] = {}

    def begin_input(self) -> None:
        self._mark = len(self._times)

    def forget_input(self) -> None:
        del self._times[self._mark :]

    def look_at(self, batch: Batch) -> None:
        sales = (batch.sizes > 0) & (batch.times != NO_TIME)
        if self._least is not None and sales.any():
            ids = np.array(batch.ids, object)[sales]
            firsts = np.flatnonzero(np.append(True, ids[1:] != ids[:-1]))  # Of each run of lines.
            self._times.append(np.maximum.reduceat(batch.times[sales], firsts))

    def without_wrong_dates(self, entries: Grouped) -> Grouped:
        if self._least is not None and self._times:
            self._first = first_wrong_time(np.concatenate(self._times), self._least, self._trusted)
            self._times = []
        if self._first is None:
            return entries
        batch = entries.batch
        is_wrong = (batch.times >= self._first) & (batch.sizes > 0)
        self._set_aside |= {batch.ids[n]: int(batch.times[n]) for n in np.flatnonzero(is_wrong)}
        return entries.take(np.flatnonzero(~is_wrong))

    def rejects(self) -> list[Reject]:
        return [
            reject_of(why_set_aside(id, time), f"transaction {id}", b"")
            for id, time in sorted(self._set_aside.items())
        ]

    def report(self, strict: bool) -> None:
        reasons = [reject.reason for reject in self.rejects()]
        if reasons and strict:
            raise InputError(reasons[0])
        if reasons:
            lead = (
                f"Left out {counted(len(reasons), 'transaction')}. Correct the date or, if it is "
                "right, give --window as a count:"
            )
            log.warning("\n  ".join([lead, *reasons[:_MOST_NAMED]]))
