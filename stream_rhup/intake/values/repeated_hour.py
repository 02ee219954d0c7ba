"""Resolves local times that occur twice when the clocks go back, by the record before each."""

import logging
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import lru_cache

import numpy as np

from ...units import NO_TIME, to_datetime
from ...window.batch import Ints
from .columns import Column
from .timestamps import QUARTER_HOUR, Calendar

log = logging.getLogger(__name__)

_BACKWARD_COST = 3  # Records mostly come in order, so a step back is less likely than one ahead.


class RepeatedHour:
    """Follows one input or partition in order. `previous` is the time before its first record."""

    def __init__(self, previous: int = NO_TIME) -> None:
        self._previous, self._day_named = previous, ""

    def resolve(self, times: Ints, texts: Column, calendar: Calendar) -> Ints:
        """Moves `times` in a repeated hour to its second pass, if nearer the previous record."""
        if calendar.zone is UTC or not len(rows := np.flatnonzero(times != NO_TIME)):
            return times
        quarters = times[rows] // QUARTER_HOUR
        repeated = [q for q in np.unique(quarters).tolist() if _is_repeated(q, calendar.zone)]
        times, parse_second = times.copy(), replace(calendar, fold=1).parse
        for place in np.flatnonzero(np.isin(quarters, repeated)).tolist():
            row, previous = rows[place], int(times[rows[place - 1]]) if place else self._previous
            first, second = int(times[row]), parse_second(texts[row]) or 0
            if second > first:  # The text has no offset of its own.
                self._name_the_day(first, calendar.zone)
                is_near = previous <= 2 * second - first
                if is_near and _distance(previous, second) < _distance(previous, first):
                    times[row] = second
        self._previous = int(times[rows[-1]])
        return times

    def _name_the_day(self, time: int, zone: tzinfo) -> None:
        day = f"{to_datetime(time).astimezone(zone):%Y-%m-%d}"
        if day != self._day_named:
            self._day_named = day
            log.warning(
                "The clocks went back on %s, so local times in the repeated hour are ambiguous. "
                "Each is read as the one nearer to the record before it.",
                day,
            )


def _distance(previous: int, time: int) -> int:
    return time - previous if time >= previous else _BACKWARD_COST * (previous - time)


@lru_cache(maxsize=2**16)
def _is_repeated(quarter: int, zone: tzinfo) -> bool:
    local = to_datetime(quarter * QUARTER_HOUR).astimezone(zone)
    return local.utcoffset() != local.replace(fold=1).utcoffset()
