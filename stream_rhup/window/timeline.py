"""The order of a window's transactions: by timestamp, then by id."""

from array import array
from bisect import bisect_left, bisect_right
from operator import lt

import numpy as np

from .batch import Ints
from .extent import Columns, Extent

_NEVER = 2**63
_WORTH_A_MERGE = 16  # Fewer buffered entries are inserted one by one.
_TAIL_SHARE = 4  # Views share a frozen copy, until a quarter of the window differs from it.


class Timeline:
    """Four columns, sorted by time and id. What lies before `head` has left the window.

    An insertion in the middle moves all that follows it, and partitions interleave, so a whole
    batch may belong there. Such entries are therefore buffered, and inserted together: call
    `expect`, then `insert` for each, and then `merge`.
    """

    def __init__(self) -> None:
        self.times, self.line_ranges, self.customers = array("q"), array("q"), array("q")
        self.ids: list[str] = []
        self.head = 0
        self._buffered: dict[str, tuple[int, str, int, int]] = {}
        self._buffers_after = _NEVER
        self._frozen: Columns | None = None
        self._changed_from = 0  # Before this place, the columns equal the frozen copy.

    def expect(self, removals: int, horizon: int) -> None:
        """Begin a batch that may evict all up to the time `horizon`, and `removals` more.

        Eviction reads only the columns, so an entry is buffered only if it is newer than all that
        the batch could evict.
        """
        last_to_leave = bisect_right(self.times, horizon, self.head) + removals
        is_safe = last_to_leave < len(self.times)
        self._buffers_after = self.times[last_to_leave] if is_safe else _NEVER

    def insert(self, id: str, time: int, line_range: int, customer: int) -> None:
        if len(self.ids) == self.head or time > self.times[-1]:
            self.times.append(time)
            self.line_ranges.append(line_range)
            self.customers.append(customer)
            self.ids.append(id)
        elif time > self._buffers_after:
            self._buffered[id] = time, id, line_range, customer
        else:
            self._put(time, id, line_range, customer)

    def extend(
        self, ids: list[str], times: list[int], line_ranges: list[int], customers: list[int]
    ) -> bool:
        """Append entries, unless they are out of order, or one belongs before the end."""
        if len(self.ids) > self.head and (times[0], ids[0]) < (self.times[-1], self.ids[-1]):
            return False
        if not all(map(lt, times, times[1:])):
            keys = list(zip(times, ids, strict=True))
            if not all(map(lt, keys, keys[1:])):
                return False
        self.times.fromlist(times)
        self.line_ranges.fromlist(line_ranges)
        self.customers.fromlist(customers)
        self.ids += ids
        return True

    def place(self, id: str, time: int) -> int:
        """A transaction's index in the columns. A buffered one is inserted first."""
        if id in self._buffered:
            self._put(*self._buffered.pop(id))
        return self._search(time, id)

    def set_line_range(self, place: int, line_range: int) -> None:
        self._changed_from = min(self._changed_from, place)
        self.line_ranges[place] = line_range

    def name_customer(self, place: int, customer: int) -> None:
        """Set the transaction's customer, unless it has one already."""
        if customer and not self.customers[place]:
            self._changed_from = min(self._changed_from, place)
            self.customers[place] = customer

    def take_out(self, place: int) -> tuple[int, int]:
        """Remove the transaction at `place`. Returns its line range and its customer."""
        self._changed_from = min(self._changed_from, place)
        del self.times[place], self.ids[place]
        return self.line_ranges.pop(place), self.customers.pop(place)

    def merge(self) -> None:
        entries = sorted(self._buffered.values())
        self._buffered, self._buffers_after = {}, _NEVER
        if len(entries) < _WORTH_A_MERGE:
            for entry in entries:
                self._put(*entry)
            return
        places = [self._search(time, id) for time, id, *_ in entries]
        first, last = places[0], places[-1]
        self._changed_from = min(self._changed_from, first)
        times, ids, line_ranges, customers = zip(*entries, strict=True)
        for column, values in (
            (self.times, times),
            (self.line_ranges, line_ranges),
            (self.customers, customers),
        ):
            merged = np.insert(np.array(column[first:last]), np.array(places) - first, values)
            column[first:last] = array("q", merged.tobytes())
        merged_ids: list[str] = []
        for id, begin, end in zip(ids, places, [*places[1:], last], strict=True):
            merged_ids.append(id)
            merged_ids += self.ids[begin:end]
        self.ids[first:last] = merged_ids

    def oldest(self) -> tuple[int, str]:
        return self.times[self.head], self.ids[self.head]

    def extent(self, begin: int) -> Extent:
        """The places from `begin` on, as they are now."""
        end = len(self.ids)
        if self._frozen is None or _TAIL_SHARE * (end - self._changed_from) > end - begin:
            self._frozen, self._changed_from = self._copy_from(0), end
        return Extent(begin, self._changed_from, self._frozen, self._copy_from(self._changed_from))

    def live_line_ranges(self) -> Ints:
        return np.frombuffer(self.line_ranges, np.int64)[self.head :].copy()

    def restart(self, line_ranges: Ints) -> None:
        """After the lines were compacted: drop the evicted rows, and set these line ranges."""
        del self.times[: self.head], self.ids[: self.head], self.customers[: self.head]
        self.line_ranges, self.head = array("q", line_ranges.tobytes()), 0
        self._frozen = None

    def _copy_from(self, place: int) -> Columns:
        return Columns(
            *(
                np.frombuffer(c, np.int64)[place:].copy()
                for c in (self.line_ranges, self.times, self.customers)
            )
        )

    def _search(self, time: int, id: str) -> int:
        low = bisect_left(self.times, time, self.head)
        if low == len(self.ids) or self.times[low] != time:
            return low
        return bisect_left(self.ids, id, low, bisect_right(self.times, time, low))

    def _put(self, time: int, id: str, line_range: int, customer: int) -> None:
        place = self._search(time, id)
        self._changed_from = min(self._changed_from, place)
        self.times.insert(place, time)
        self.line_ranges.insert(place, line_range)
        self.customers.insert(place, customer)
        self.ids.insert(place, id)
