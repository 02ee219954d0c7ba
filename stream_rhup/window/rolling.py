"""The rolling window: transactions in order of (timestamp, id), with late and replaced ones."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import deepcopy
from datetime import timedelta
from typing import Any

import numpy as np

from ..limits import MAX_LINES, MAX_WINDOW_UTILITY
from ..units import MICROSECOND, NO_TIME
from .amendments import Amender, Entry
from .batch import (
    Batch,
    Details,
    Line,
    sum_by_entry,
)
from .contents import Contents
from .lines import SIZE_MASK
from .memory import Memory
from .outcomes import Outcome
from .purchases import PurchaseIndex
from .view import View

_ENTRIES_PER_MERGE = 500
_MOST_MOVED_BY_AN_ENTRY = 2  # An event that bridges two visits removes one and moves the other.
_USUAL_PAUSE = timedelta(minutes=30) // MICROSECOND
_MOST_PAUSED = 100_000
_TRANSACTIONS_PER_COPY = 10_000


class Window:
    """Keeps the newest `size` transactions, or those of the last `size` of event time.

    With a `gap`, the ids of entries are visitors, and each run of their entries is a transaction. A
    time window also keeps a visit that is too old for it but may still go on, and leaves it out of
    views. The outcome depends on the order of the entries, but not on how they are cut into
    batches.
    """

    def __init__(self, size: int | timedelta | None = None, gap: timedelta | None = None) -> None:
        self.memory = Memory(gap=gap // MICROSECOND if gap else None, has_hashed_returners=True)
        self._contents = contents = Contents()
        self._order, self._time_of = contents.order, contents.time_of
        self._has_evicted = False
        self._purchases: PurchaseIndex | None = None
        self.resize(size)

    def __len__(self) -> int:
        return len(self._time_of) - self.paused

    @property
    def size(self) -> int | timedelta | None:
        return self.memory.duration * MICROSECOND if self.memory.duration else self.memory.count

    @property
    def paused(self) -> int:
        """How many transactions are too old for the window, and are held in case they go on."""
        order = self._order
        if not (self.memory.duration and self.memory.gathers):
            return 0
        return bisect_right(order.times, self.memory.cutoff, order.head) - order.head

    @property
    def has_filled(self) -> bool:
        return self._has_evicted or self.paused > 0 or len(self) == self.memory.count

    @property
    def newest_time(self) -> int:
        """The newest timestamp so far, even of a transaction that has left. NO_TIME if untimed."""
        return self.memory.newest if self.memory.timed else NO_TIME

    def expire(self, now: int) -> bool:
        """Evict what a time window that ends `now` would not hold. Returns whether any left.

        If so, entries as old as that are late from then on. If not, nothing changes.
        """
        memory, order = self.memory, self._order
        if not (memory.duration and memory.timed and self):
            return False
        if order.times[order.head + self.paused] > now - memory.duration:
            return False
        memory.horizon = now - memory.duration
        self._evict()
        if not self._time_of:
            self._contents.tidy()
        return True

    def resize(self, size: int | timedelta | None) -> None:
        self.memory.count = size if isinstance(size, int) else None
        self.memory.duration = size // MICROSECOND if isinstance(size, timedelta) else None
        self._evict()

    def resized_copy(self, size: int | timedelta) -> "Window":
        copy = Window.restore(deepcopy(self.memory), self.exports(_TRANSACTIONS_PER_COPY))
        copy.resize(size)
        copy._contents.tidy()
        return copy

    def add(self, batch: Batch) -> list[Outcome]:
        line_ranges = self._contents.lines.append(batch)
        values = sum_by_entry(np.abs(batch.utilities), batch.sizes)
        duration, newest = self.memory.duration, int(batch.times.max(initial=self.memory.newest))
        horizon = newest - duration if duration else NO_TIME
        columns = batch.times, batch.whole, line_ranges, values, batch.customer_hashes
        details = batch.details or [None] * len(batch)
        self.memory.note_units(batch)
        outcomes: list[Outcome] = []
        for begin in range(0, len(batch), _ENTRIES_PER_MERGE):
            step = slice(begin, begin + _ENTRIES_PER_MERGE)
            own: list[list[Any]] = [batch.ids[step], *(column[step].tolist() for column in columns)]
            returned = self.memory.amendments.returns.keys()
            is_plain = returned.isdisjoint(own[0]) and not any(details[step])
            if is_plain and self._append(*own):
                outcomes += [Outcome.NEW] * len(own[0])
                continue
            self._order.expect(_MOST_MOVED_BY_AN_ENTRY * len(own[0]), horizon)
            outcomes += map(self._add, *own) if is_plain else map(self._amend, *own, details[step])
            self._order.merge()
        self._contents.end_batch()
        return outcomes

    def cancellation(self, id: str, version: int | None = None) -> Batch | None:
        """The entry that removes this transaction, if the window holds it.

        With a `version`, which is a time, it also keeps out older copies that are yet to come.
        """
        time = self._time_of.get(id, version)
        if time is None or self.memory.gap:
            return None
        time = NO_TIME if self.memory.timed is False else time
        return Batch(
            ids=[id],
            times=np.array([time], np.int64),
            whole=np.ones(1, np.bool_),
            sizes=np.zeros(1, np.int64),
            items=np.empty(0, np.int32),
            utilities=np.empty(0, np.int64),
            names=[],
            labels={},
            details=[Details(version=version)] if version else None,
        )

    def view(self) -> View:
        lines = self._contents.lines
        return View(
            extent=self._order.extent(self._order.head + self.paused),
            is_timed=bool(self.memory.timed),
            items=lines.items,
            utilities=lines.utilities,
            growing_names=lines.names,
            name_count=len(lines.names),
            labels=lines.labels,
            unit=self.memory.unit,
            categories=lines.categories,
        )

    def export(self, begin: int, end: int) -> Batch:
        """The transactions at these places, as whole entries. The paused ones come first."""
        return self._contents.export(begin, end, self.memory.unit)

    def exports(self, step: int) -> Iterator[Batch]:
        """All transactions, including the paused ones, in batches of `step`."""
        return (self.export(begin, begin + step) for begin in range(0, len(self._time_of), step))

    def place_of(self, id: str) -> int | None:
        """The transaction's place as `export` counts them, or None if it is not held."""
        time = self._time_of.get(id)
        return None if time is None else self._order.place(id, time) - self._order.head

    @classmethod
    def restore(cls, memory: Memory, exported: Iterable[Batch]) -> "Window":
        window = cls()
        for batch in exported:
            window.add(batch)
        window.memory = memory
        return window

    def oldest_line_time(self) -> int:
        """No record with an earlier timestamp has a line in the window."""
        if not self._time_of:
            return self.memory.newest
        return min([self._order.oldest()[0], *self.memory.first_times.values()])

    @property
    def times(self) -> Mapping[str, int]:
        """Each transaction's time, by id. This and the next three methods are for `Amender`."""
        return self._time_of

    def lines_of(self, id: str) -> list[Line]:
        return self._contents.lines_of(id)

    def set_lines(self, id: str, lines: list[Line]) -> None:
        if lines:
            self._contents.set_lines(id, lines)
        else:
            self._order.merge()  # One return may remove more orders than the timeline expects.
            self._remove(id)

    def reopen(self, id: str) -> None:
        self.memory.removed.pop(id, None)

    def _append(
        self,
        ids: list[str],
        times: list[int],
        whole: list[bool],
        line_ranges: list[int],
        values: list[float],
        customers: list[int],
    ) -> bool:
        """Do at once what `_add` would do, if all are new and in order, as is usual."""
        memory, is_timed = self.memory, times[0] != NO_TIME
        if not (is_timed or memory.duration or max(times) != NO_TIME):
            times = [*range(max(memory.newest, 0) + 1, max(memory.newest, 0) + 1 + len(ids))]
        time_of = dict(zip(ids, times, strict=True))
        if (
            memory.gap
            or memory.timed is (not is_timed)
            or times[0] <= (self.memory.cutoff if memory.duration else NO_TIME)
            or (whole[0] and not memory.gathers and not all(whole))
            or len(time_of) < len(ids)
            or not self._time_of.keys().isdisjoint(ids)
            or not memory.removed.keys().isdisjoint(ids)
            or not all(line_range & SIZE_MASK for line_range in line_ranges)
            or self._contents.value_bound + sum(values) > MAX_WINDOW_UTILITY
            or not self._order.extend(ids, times, line_ranges, customers)
        ):
            return False
        memory.timed, memory.newest = is_timed, max(memory.newest, times[-1])
        memory.gathers |= not whole[0]
        self._time_of.update(time_of)
        self._contents.value_bound += sum(values)
        self._evict()
        return True

    def _amend(
        self,
        id: str,
        time: int,
        whole: bool,
        line_range: int,
        value: float,
        customer: int,
        details: Details | None,
    ) -> Outcome:
        amendments = self.memory.amendments
        if self.memory.gap or (details is None and id not in amendments.returns):
            amendments.note_unmatched(sum(v for _, v in details.returns) if details else 0)
            return self._add(id, time, whole, line_range, value, customer)

        def add(time: int, whole: bool, lines: list[Line] | None) -> Outcome:
            own = line_range if lines is None else self._contents.lines.write(lines)
            return self._add(id, time, whole, own, value, customer)

        entry = Entry(id, time, whole, lambda: self._contents.lines.read(line_range), add)
        self._purchases = self._purchases or PurchaseIndex(self._time_of, self.lines_of)
        return Amender(amendments, self, self._purchases).apply(entry, details)

    def _add(
        self, id: str, time: int, whole: bool, line_range: int, value: float, customer: int
    ) -> Outcome:
        memory = self.memory
        is_cancellation = whole and not (memory.gap or line_range & SIZE_MASK)
        if time == NO_TIME and is_cancellation:
            # A shop's deletion has only an id, so it says nothing of whether orders have times.
            # It counts as newer than all so far, to keep out copies that are still on their way.
            return Outcome.SKIPPED if memory.timed is None else self._cancel(id, memory.newest)
        if time == NO_TIME:
            if memory.timed or memory.duration or memory.gap:
                return Outcome.NEEDS_TIME
            memory.timed = False
            time = self._time_of.get(id, max(memory.newest, 0) + 1)
        elif memory.timed is False:
            return Outcome.UNEXPECTED_TIME
        else:
            memory.timed = True
        if not line_range & SIZE_MASK:
            return self._cancel(id, time) if is_cancellation else Outcome.SKIPPED
        self._contents.value_bound += value
        if self._contents.value_bound > MAX_WINDOW_UTILITY and not self._contents.has_room_for(
            value
        ):
            return Outcome.TOO_VALUABLE

        memory.gathers |= not whole
        if memory.gap:
            return self._add_to_visit(id, time, line_range, customer)
        if id not in self._time_of:
            return self._open(id, time, line_range, customer)
        return (self._replace if whole else self._gather)(id, time, line_range, customer)

    def _open(self, id: str, time: int, line_range: int, customer: int) -> Outcome:
        memory = self.memory
        if memory.duration and time <= self.memory.cutoff:
            return Outcome.LATE
        if memory.removed and time < memory.removed.get(id, time):
            return Outcome.LATE
        is_full = len(self._time_of) == memory.count
        if is_full and (time, id) < self._order.oldest():
            return Outcome.LATE
        self._insert(id, time, line_range, customer)
        return Outcome.NEW

    def _replace(self, id: str, time: int, line_range: int, customer: int) -> Outcome:
        known_time = self._time_of[id]
        if time < known_time:
            return Outcome.LATE
        may_repeat = time == known_time and id not in self._contents.additions
        known_customer = self._contents.customer_of(id)
        customer = customer or known_customer
        if (
            may_repeat
            and customer == known_customer
            and self._contents.lines.are_equal(line_range, self._contents.line_range_of(id))
        ):
            return Outcome.REPEATED
        self._remove(id)
        self._insert(id, time, line_range, customer)
        return Outcome.REPLACED

    def _cancel(self, id: str, time: int) -> Outcome:
        if time < self._time_of.get(id, time):
            return Outcome.LATE
        self.memory.note_removal(id, time)
        if id not in self._time_of:
            return Outcome.SKIPPED
        self._remove(id)
        return Outcome.REPLACED

    def _gather(self, id: str, time: int, line_range: int, customer: int) -> Outcome:
        """The lines are joined at the end of the batch, so a long visit is copied only once."""
        known_time, first_times = self._time_of[id], self.memory.first_times
        place = self._order.place(id, known_time)
        known_line_range = self._order.line_ranges[place]
        if (known_line_range & SIZE_MASK) + (line_range & SIZE_MASK) > MAX_LINES:
            return Outcome.TOO_LONG
        self._contents.additions.setdefault(id, [known_line_range]).append(line_range)
        self._order.set_line_range(place, known_line_range + (line_range & SIZE_MASK))
        self._order.name_customer(place, customer)
        if time != known_time:
            first_times[id] = min(time, first_times.get(id, known_time))
        if time > known_time:
            self._insert(id, time, *self._order.take_out(place))
        return Outcome.GATHERED

    def _add_to_visit(self, visitor: str, time: int, line_range: int, customer: int) -> Outcome:
        memory, time_of = self.memory, self._time_of
        if not (near := memory.visits_near(visitor, time, time_of)):
            id = f"{visitor}@{time}"
            outcome = self._open(id, time, line_range, customer)
            if outcome is Outcome.NEW:
                visits = memory.visits.setdefault(visitor, [])
                visits.insert(bisect_left(visits, time, key=time_of.__getitem__), id)
            return outcome
        if len(near) == 2:  # A late event bridges two visits.
            later, earlier = near
            sizes = (self._contents.line_range_of(id) & SIZE_MASK for id in near)
            if sum(sizes) + (line_range & SIZE_MASK) > MAX_LINES:
                return Outcome.TOO_LONG
            first_time = memory.first_times.get(earlier, time_of[earlier])
            parts = self._contents.additions.get(earlier, [self._contents.line_range_of(earlier)])
            known_customer = self._contents.customer_of(earlier)
            self._remove(earlier)
            for part in parts:
                self._gather(later, first_time, part, known_customer)
        return self._gather(near[0], time, line_range, customer)

    def _insert(self, id: str, time: int, line_range: int, customer: int) -> None:
        if time > self.memory.newest:
            self.memory.newest = time
        self._order.insert(id, time, line_range, customer)
        self._time_of[id] = time
        self._evict()

    def _remove(self, id: str) -> None:
        self._order.take_out(self._order.place(id, self._time_of[id]))
        self._forget(id)

    def _evict(self) -> None:
        memory, time_of, order = self.memory, self._time_of, self._order
        while (memory.count and len(time_of) > memory.count) or (
            memory.duration and time_of and self._is_oldest_over(memory.duration)
        ):
            self._forget(order.ids[order.head])
            order.head += 1
            self._has_evicted = True

    def _is_oldest_over(self, duration: int) -> bool:
        times, head, cutoff = self._order.times, self._order.head, self.memory.cutoff
        if times[head] > cutoff:
            return False
        return (
            not self.memory.gathers
            or times[head] < cutoff + duration - (self.memory.gap or _USUAL_PAUSE)
            or (len(times) > head + _MOST_PAUSED and times[head + _MOST_PAUSED] <= cutoff)
        )

    def _forget(self, id: str) -> None:
        self._contents.forget(id)
        self.memory.forget(id)


def windows_of_sizes(
    held: list[Window], sizes: Collection[int | timedelta]
) -> dict[int | timedelta, Window]:
    """A window of each size: a held one if it fits, or else one made from the fullest."""
    by_size, fullest = {window.size: window for window in held}, max(held, key=len)
    for number, size in enumerate(missing := [*set(sizes) - by_size.keys()], 1):
        if number == len(missing) and fullest.size not in sizes:
            fullest.resize(size)  # Nothing else needs it, so it need not be copied.
            by_size[size] = fullest
        else:
            by_size[size] = fullest.resized_copy(size)
    return {size: by_size[size] for size in sizes}
