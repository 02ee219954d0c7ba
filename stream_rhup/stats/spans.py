"""The recent spans in which a change is looked for, and the earlier times that each is set against.

A span runs from a round time, such as midnight six days ago, to the newest transaction. Round edges
can be named to people, and stay put from one snapshot to the next. It has at least 20 transactions,
and at most half of the window. Without timestamps, the spans are the newest half, quarter, ....

Its *earlier* transactions are those of the four weeks before it, or of four times its length if
that is more. Its *like times* are the same weekdays and hours among those. A window under 8 days
takes the same hours of earlier days, and one under 28 hours the thirds of the earlier transactions.
A span without a like time is not tested, so a window of 9 days has none of over 2 days.
"""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise, takewhile
from typing import NamedTuple

from ..jit import Array
from ..units import MICROSECOND, to_datetime, to_micros

SHORTEST_SPAN = 20  # Transactions.

_SECOND, _MINUTE, _HOUR, _DAY = (timedelta(seconds=n) for n in (1, 60, 3_600, 86_400))
_WEEK = 7 * _DAY
# Each unit, and the lengths that are counted in it. The last, unfinished unit counts as one.
_LENGTHS = (
    (_DAY, (112, 56, 28, 14, 7, 5, 3, 2, 1)),
    (_HOUR, (12, 8, 4, 2, 1)),
    (5 * _MINUTE, (6, 4, 2, 1)),
    (_MINUTE, (2, 1)),
    (_SECOND, (30, 15, 8, 4, 2)),
)
_LOOKBACK, _LOOKBACK_SPANS = 4 * _WEEK, 4
_PARTS, _MOST_RUNS = 3, 12
_BLANK_SHARE = 0.25  # Of a like time, that may lie before the window's first transaction.
_EARLIEST, _LATEST = (to_micros(datetime(year, 1, 1, tzinfo=UTC)) for year in (1000, 9000))


class Span(NamedTuple):
    """The transactions from the place `first` on. The *earlier* ones are from `earliest` to there.

    `like_times` are ranges of places among those: the same weekdays and hours of earlier weeks, or
    the same hours of earlier days. A window too short for either has thirds of the earlier ones.
    Unless the weekdays are known, `runs` cuts the earlier ones into ranges of about its own length.
    """

    first: int
    earliest: int
    like_times: list[tuple[int, int]]
    runs: list[tuple[int, int]]
    since: datetime | None


def spans_of(count: int, times: Array | None, zone: tzinfo = UTC) -> list[Span]:
    """For a window of `count` transactions, the longest span first.

    >>> [span.first for span in spans_of(200, None)]
    [100, 150, 175]
    """
    is_timed = times is not None and count and times[0] > _EARLIEST and times[-1] < _LATEST
    if is_timed and times is not None and (spans := _by_time(times, zone)):
        return spans
    firsts = [count - (count >> n) for n in range(1, 32) if count >> n >= SHORTEST_SPAN]
    return [
        Span(
            first,
            0,
            _in_parts(0, first),
            _runs(0, first, count),
            None if times is None else to_datetime(int(times[first])),
        )
        for first in firsts
    ]


def known_period(length: timedelta) -> timedelta | None:
    """The longest rhythm that a window of this length has seen come round again."""
    return next((period for period in (_WEEK, _DAY) if length >= period + period / 7), None)


def _by_time(times: Array, zone: tzinfo) -> list[Span]:
    # Without their zone, times subtract by the local clock, so a week ago is the same hour.
    oldest, now = (
        to_datetime(int(t)).astimezone(zone).replace(tzinfo=None) for t in times[[0, -1]]
    )
    fold, now, rising = now.fold, now.replace(fold=0), times.data

    def place(local: datetime, after: timedelta = timedelta()) -> int:
        return bisect_left(rising, to_micros(local.replace(tzinfo=zone) + after))

    spans: dict[int, Span] = {}  # Of those that begin at one place, the roundest.
    for unit, lengths in _LENGTHS:
        last_edge = now - (now - now.replace(hour=0, minute=0, second=0, microsecond=0)) % unit
        for length in lengths:
            start = last_edge - (length - 1) * unit
            size = len(times) - (first := place(start))
            if size < SHORTEST_SPAN:
                break
            if first < size or first in spans:
                continue
            earliest = place(start - max(_LOOKBACK, _LOOKBACK_SPANS * (now - start)))
            if first - earliest < size:
                continue
            if start - oldest < now - start or (fold and unit < _DAY):
                continue
            period = known_period(now - oldest)
            shifts = (
                _shifts(start, now, max(oldest, start - 10 * _LOOKBACK), period) if period else []
            )
            begins = takewhile(earliest.__le__, (place(start - s) for s in shifts))
            like = [(a, place(now - s, MICROSECOND)) for a, s in zip(begins, shifts, strict=False)]
            like = [(a, b) for a, b in like if a < b]
            if period and not shifts:
                continue  # It has no like time in the window, so a rhythm would pass for a rise.
            since = start.replace(tzinfo=zone)
            runs = [] if period == _WEEK else _runs(earliest, first, len(times))
            spans[first] = Span(first, earliest, like or _in_parts(earliest, first), runs, since)
    return [spans[first] for first in sorted(spans)]


def _shifts(start: datetime, now: datetime, oldest: datetime, period: timedelta) -> list[timedelta]:
    """Whole periods, that move the span to before itself and leave most of it in the window."""
    step = period * ((now - start) // period + 1)
    room = start + _BLANK_SHARE * (now - start) - oldest
    return [step * n for n in range(1, room // step + 1)]


def _runs(earliest: int, first: int, count: int) -> list[tuple[int, int]]:
    """Cut the earlier transactions into runs as long as the span.

    One more, of half that length, is the oldest part: in a window of a day, this time yesterday.
    """
    parts = min((first - earliest) // (count - first), _MOST_RUNS)
    oldest = earliest, earliest + (count - first) // 2
    return [oldest, *_in_parts(earliest, first, max(parts, 2))]


def _in_parts(begin: int, end: int, parts: int = _PARTS) -> list[tuple[int, int]]:
    return list(pairwise(begin + (end - begin) * n // parts for n in range(parts + 1)))
