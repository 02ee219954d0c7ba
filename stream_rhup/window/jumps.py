"""Keeps one record with a wrong date from emptying a time window.

A time is *far ahead* if the jump to it would cost the window much of what it holds, and is longer
than the last eight transactions took together. That is a wrong date, or a shop that has been
closed. Only what comes next can tell which, so the record waits outside the window. Three
transactions in a row that are far ahead confirm each other, and three that go on from where the
shop was refute it.
A file is judged at once, since all that comes next is known.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..errors import quoted
from ..units import MICROSECOND, NO_TIME, to_datetime
from .batch import NO_CUSTOMER, Batch, Details, Ints, Line, encode

_NEIGHBOURS = 8
_VOTES = 3
_FULL_DOUBT = 5
_DAY = timedelta(days=1) // MICROSECOND
_MOST_ENTRIES_KEPT = 1_000
_MOST_WRONG_IN_A_FILE = 100
_SORTED_SHARE = 0.9
_FIRST_STRIDE = 64


def least_jump(size: int | timedelta | None) -> int | None:
    """The jump beyond which a time may be far ahead, or None for a window of a count.

    It is half a window or a day, whichever is longer, but at most a window.
    """
    if not isinstance(size, timedelta):
        return None
    duration = size // MICROSECOND
    return min(duration, max(duration // 2, _DAY))


def is_far_ahead(time: int, newest: Sequence[int], least: int) -> bool:
    """Whether `time` is far ahead of `newest`, which has the latest times so far, rising."""
    if len(newest) < _NEIGHBOURS:
        return False
    # Leave out the longest pause. Otherwise, after a night's break, no date in the morning would
    # count as far ahead.
    pauses = sorted(b - a for a, b in pairwise(newest[-_NEIGHBOURS:]))
    return time - newest[-1] > max(least, sum(pauses[:-1]))


def first_wrong_time(times: Ints, least: int, trusted: int = NO_TIME) -> int | None:
    """The time from which a whole input's transactions are far ahead and unconfirmed, if any are.

    `times` are in the input's order. If that is mostly by time, wrong dates lie scattered in it,
    and only transactions that follow each other confirm a jump. Up to `trusted` all is confirmed.
    """
    if len(times) <= _NEIGHBOURS:
        return None
    steps = np.diff(times)
    if max((steps >= 0).mean(), (steps <= 0).mean()) >= _SORTED_SHARE:
        runs = np.lib.stride_tricks.sliding_window_view(times, _VOTES)
        trusted, most = max(trusted, int(runs.min(axis=1).max())), _MOST_WRONG_IN_A_FILE
    else:
        most = _VOTES - 1
    newest = np.sort(times)[-most - _NEIGHBOURS :].tolist()
    ahead = (t for n, t in enumerate(newest) if t > trusted and is_far_ahead(t, newest[:n], least))
    return next(ahead, None)


def without_wrong_dates(times: Ints | None) -> Ints | None:
    """The rising times, with any last ones that are far ahead lowered to the newest other time."""
    if times is None or len(times) <= _NEIGHBOURS or times[-1] - times[-_VOTES] <= _DAY:
        return times
    if (wrong := first_wrong_time(times[-2 * _NEIGHBOURS :], _DAY)) is None:
        return times
    return times.clip(max=times[np.searchsorted(times, wrong) - 1])


def why_set_aside(id: str, time: int) -> str:
    return (
        f"transaction {quoted(id)} is dated {to_datetime(time):%Y-%m-%d %H:%M:%S} UTC, far ahead "
        "of the others, and would empty the window"
    )


class WaitingEntry(Struct):
    """An entry that is set aside, with its record. Part of the store format."""

    group: str | None
    place: str
    record: bytes
    id: str
    time: int
    whole: bool
    lines: list[Line]
    labels: dict[str, str]
    details: Details | None
    unit: str | None
    # Evidence against its date: a weight for each transaction of its group let in since, by id.
    doubts: dict[str, int] = {}
    # Already in the count that its group has inherited from another worker.
    is_counted: bool = False
    customer: int = NO_CUSTOMER
    categories: dict[str, str] = {}

    @classmethod
    def of(
        cls, batch: Batch, entry: int, group: str | None, origin: tuple[str, bytes]
    ) -> "WaitingEntry":
        one = batch.take(np.array([entry]))
        items = map(one.names.__getitem__, one.items.tolist())
        lines = [*zip(items, one.utilities.tolist(), strict=True)]
        details, unit = one.details[0] if one.details else None, one.units[0] if one.units else None
        (place, record), time, whole = origin, int(one.times[0]), bool(one.whole[0])
        own = cls(group, place, record, one.ids[0], time, whole, lines, one.labels, details, unit)
        own.customer, own.categories = int(one.customer_hashes[0]), one.categories
        return own

    def as_batch(self) -> Batch:
        items, names = encode([item for item, _ in self.lines])
        return Batch(
            ids=[self.id],
            times=np.array([self.time], np.int64),
            whole=np.array([self.whole]),
            sizes=np.array([len(self.lines)], np.int64),
            items=items,
            utilities=np.array([utility for _, utility in self.lines], np.int64),
            names=names,
            labels=self.labels,
            details=[self.details] if self.details else None,
            units=None if self.unit is None else [self.unit],
            customers=np.array([self.customer], np.int64),
            categories=self.categories,
        )

    @property
    def is_refuted(self) -> bool:
        return sum(self.doubts.values()) >= _VOTES * _FULL_DOUBT

    @property
    def reason(self) -> str:
        return why_set_aside(self.id, self.time)


class JumpState(Struct):
    """Part of the store format."""

    newest: dict[str, int] = {}  # The times of the latest transactions that were let in, by id.
    waiting: list[WaitingEntry] = []
    # The times of the waiting transactions that came since the last one was let in, by id.
    in_a_row: dict[str, int] = {}
    # A stream's first entries, until there are enough to judge.
    opening: list[WaitingEntry] | None = []


class Step(NamedTuple):
    """What to do with the windows, in the order of these fields."""

    starts_over: bool = False  # Empty all windows: the stream began with a wrong date.
    refused: Sequence[WaitingEntry] = ()
    released: Sequence[WaitingEntry] = ()
    # This field and the next two are indexes of entries in the batch.
    taken: Ints = np.empty(0, np.int64)
    deferred: int | None = None
    cause: int | None = None


class JumpGuard:
    """Decides which entries of a stream enter its windows. With a window of a count, all do."""

    def __init__(self, size: int | timedelta | None, state: JumpState) -> None:
        self._least, self.state = least_jump(size), state

    def sift(
        self,
        batch: Batch,
        entries: Ints,
        group_of: Callable[[int], str | None],
        origin_of: Callable[[int], tuple[str, bytes]],
    ) -> Iterator[Step]:
        """Yield the steps for these entries. Carry out each step before asking for the next.

        `origin_of` gives the position and the bytes of an entry's record.
        """
        if self._least is None:
            self.state.opening = None
            yield Step(released=self._release(), taken=entries)
            return
        stride = len(entries)
        while len(entries):
            if count := self._plain_count(batch, entries[:stride], group_of, self._least):
                self._note_all(batch, entries[:count])
                yield Step(taken=entries[:count])
                stride *= 2
            else:
                entry, count, stride = int(entries[0]), 1, _FIRST_STRIDE
                one = WaitingEntry.of(batch, entry, group_of(entry), origin_of(entry))
                yield from (s._replace(cause=entry) for s in self._judge(one, entry, self._least))
            entries = entries[count:]

    def confirm_by_clock(self, now: int, skew: timedelta) -> Step:
        """Release the entries dated within `skew` of `now`. Call it only when caught up."""
        for one in self.state.waiting:
            if one.lines and abs(one.time - now) <= skew // MICROSECOND:
                self._note({one.id: one.time})
        return Step(released=self._release())

    def give_up(self) -> Step:
        """Refuse all orders that still wait, since no more input will come to confirm them."""
        return self._refuse(lambda one: True)

    def _plain_count(
        self, batch: Batch, entries: Ints, group_of: Callable[[int], str | None], least: int
    ) -> int:
        """How many of the first entries need no closer look."""
        state, times = self.state, batch.times[entries]
        sales = np.where(batch.sizes[entries] > 0, times, NO_TIME)
        before = np.maximum.accumulate(
            np.append(max(state.newest.values(), default=NO_TIME), sales)
        )
        needs_look = sales > before[:-1] + least
        if state.opening is not None:
            needs_look |= times != NO_TIME
        if state.waiting:
            groups = {one.group for one in state.waiting}
            needs_look |= times >= min(one.time for one in state.waiting) - least
            needs_look |= np.array([group_of(entry) in groups for entry in entries.tolist()])
        return int(needs_look.argmax()) if needs_look.any() else len(entries)

    def _judge(self, one: WaitingEntry, entry: int, least: int) -> Iterator[Step]:
        state = self.state
        if one.lines and self._is_far_ahead(one.time):
            state.in_a_row[one.id] = one.time
            unrefuted = (w for w in (*state.waiting, one) if w.lines and not w.doubts)
            own = {w.id: w.time for w in unrefuted if w.group == one.group}
            if voters := next((v for v in (own, state.in_a_row) if len(v) >= _VOTES), None):
                earliest = min(voters, key=voters.__getitem__)
                self._note({earliest: voters[earliest]})
                state.opening = None
                yield Step(released=self._release())
        if self._must_wait(one):
            state.waiting.append(one)
            yield Step(deferred=entry)
            if len(state.waiting) > _MOST_ENTRIES_KEPT:
                oldest = state.waiting[0].id
                yield self._refuse(lambda other: other.id == oldest)
            return
        if one.lines:
            # An older entry is weak evidence of the current time: it may update an old order.
            goes_on = one.id not in state.newest and one.time >= min(
                state.newest.values(), default=0
            )
            for other in state.waiting:
                if other.group == one.group:
                    other.doubts.setdefault(one.id, _FULL_DOUBT if goes_on else 1)
            self._note({one.id: one.time})
        yield Step(released=self._release(), taken=np.array([entry]))
        if any(other.is_refuted for other in state.waiting):
            yield self._refuse(lambda other: other.is_refuted)
        if state.opening is not None:
            yield from self._review_opening([*state.opening, one], least)

    def _review_opening(self, opening: list[WaitingEntry], least: int) -> Iterator[Step]:
        """Judge a stream's first entries, which were let in with nothing to compare them to."""
        state, times = self.state, {one.id: one.time for one in opening if one.lines}
        is_over = len(times) >= _NEIGHBOURS + _VOTES - 1 or len(opening) >= _MOST_ENTRIES_KEPT
        state.opening = None if is_over else opening
        if (first := first_wrong_time(np.array([*times.values()], np.int64), least)) is not None:
            right = [one for one in opening if not one.lines or one.time < first]
            state.opening, state.newest = None, {}
            self._note({one.id: one.time for one in right if one.lines})
            yield Step(True, [one for one in opening if one.lines and one.time >= first], right)

    def _must_wait(self, one: WaitingEntry) -> bool:
        """Whether the entry is far ahead, or is a refund or cancellation of an order that waits."""
        if one.lines:
            return self._is_far_ahead(one.time)
        return any(other.lines and other.id == one.id for other in self.state.waiting)

    def _is_far_ahead(self, time: int) -> bool:
        least = self._least
        return least is not None and is_far_ahead(time, sorted(self.state.newest.values()), least)

    def _release(self) -> list[WaitingEntry]:
        """Remove and return the entries that need wait no longer, in order of arrival."""
        state = self.state
        for one in sorted(state.waiting, key=lambda one: one.time):
            if one.lines and not self._is_far_ahead(one.time):
                self._note({one.id: one.time})
        released = []
        for one in state.waiting.copy():
            if not self._must_wait(one):
                released.append(one)
                state.waiting = [other for other in state.waiting if other is not one]
        return released

    def _refuse(self, is_wrong: Callable[[WaitingEntry], bool]) -> Step:
        state = self.state
        refused = [one for one in state.waiting if one.lines and is_wrong(one)]
        state.waiting = [one for one in state.waiting if not (one.lines and is_wrong(one))]
        return Step(refused=refused, released=self._release())

    def _note_all(self, batch: Batch, entries: Ints) -> None:
        sales = entries[(batch.sizes[entries] > 0) & (batch.times[entries] != NO_TIME)]
        if len(sales):
            sales = sales[np.argsort(batch.times[sales], kind="stable")]
            ids = map(batch.ids.__getitem__, sales.tolist())
            self._note(dict(zip(ids, batch.times[sales].tolist(), strict=True)))

    def _note(self, times: dict[str, int]) -> None:
        state = self.state
        times |= {id: time for id, time in state.newest.items() if time > times.get(id, NO_TIME)}
        latest = heapq.nlargest(_NEIGHBOURS, reversed(times), key=times.__getitem__)
        state.newest, state.in_a_row = {id: times[id] for id in latest}, {}
