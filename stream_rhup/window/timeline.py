"""The order of a window's transactions: by timestamp, then by id."""

from array import array
from bisect import bisect_left, bisect_right
from operator import lt

import numpy as np

from .batch import Ints
from .extent import Columns, Extent

_NEVER = 2**63
_WORTH_A_MERGE = 16
_TAIL_SHARE = 4  # A new copy is frozen when a quarter of the window differs from the last.


class Timeline:
    """Four columns in window order. What lies before `head` has left the window.

    Partitions interleave, so a whole batch may belong far from the end, and each insertion would
    move all that follows it. Such entries wait, out of the columns, until `merge`.
    """

    def __init__(self) -> None:
        self.times, self.spans, self.customers = array("q"), array("q"), array("q")
        self.ids: list[str] = []
        self.head = 0
        self._waiting: dict[str, tuple[int, str, int, int]] = {}
        self._may_wait_after = _NEVER
        self._frozen: Columns | None = None
        self._changed_from = 0  # Before this place, the columns equal the frozen copy.

    def expect(self, removals: int, horizon: int) -> None:
        """Until `merge`, only what is no later than `horizon`, and so many others, will leave.

        So nothing that waits can become the oldest meanwhile.
        """
        last_to_leave = bisect_right(self.times, horizon, self.head) + removals
        is_safe = last_to_leave < len(self.times)
        self._may_wait_after = self.times[last_to_leave] if is_safe else _NEVER

    def insert(self, id: str, time: int, span: int, customer: int) -> None:
        if len(self.ids) == self.head or time > self.times[-1]:
            self.times.append(time)
            self.spans.append(span)
            self.customers.append(customer)
            self.ids.append(id)
        elif time > self._may_wait_after:
            self._waiting[id] = time, id, span, customer
        else:
            self._put(time, id, span, customer)

    def extend(
        self, ids: list[str], times: list[int], spans: list[int], customers: list[int]
    ) -> bool:
        """Append entries, unless they are out of order, or one belongs before the end."""
        if len(self.ids) > self.head and (times[0], ids[0]) < (self.times[-1], self.ids[-1]):
            return False
        if not all(map(lt, times, times[1:])):
            keys = list(zip(times, ids, strict=True))
            if not all(map(lt, keys, keys[1:])):
                return False
        self.times.fromlist(times)
        self.spans.fromlist(spans)
        self.customers.fromlist(customers)
        self.ids += ids
        return True

    def place(self, id: str, time: int) -> int:
        """Where a transaction is in the columns."""
        if id in self._waiting:
            self._put(*self._waiting.pop(id))
        return self._search(time, id)

    def set_span(self, place: int, span: int) -> None:
        self._changed_from = min(self._changed_from, place)
        self.spans[place] = span

    def name_customer(self, place: int, customer: int) -> None:
        """The first that becomes known stays."""
        if customer and not self.customers[place]:
            self._changed_from = min(self._changed_from, place)
            self.customers[place] = customer

    def take_out(self, place: int) -> tuple[int, int]:
        """Returns its span and its customer."""
        self._changed_from = min(self._changed_from, place)
        del self.times[place], self.ids[place]
        return self.spans.pop(place), self.customers.pop(place)

    def merge(self) -> None:
        entries = sorted(self._waiting.values())
        self._waiting, self._may_wait_after = {}, _NEVER
        if len(entries) < _WORTH_A_MERGE:
            for entry in entries:
                self._put(*entry)
            return
        places = [self._search(time, id) for time, id, *_ in entries]
        first, last = places[0], places[-1]
        self._changed_from = min(self._changed_from, first)
        times, ids, spans, customers = zip(*entries, strict=True)
        for column, values in (
            (self.times, times),
            (self.spans, spans),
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

    def live_spans(self) -> Ints:
        return np.frombuffer(self.spans, np.int64)[self.head :].copy()

    def restart(self, spans: Ints) -> None:
        """Forget what has left, and give the rest new spans."""
        del self.times[: self.head], self.ids[: self.head], self.customers[: self.head]
        self.spans, self.head = array("q", spans.tobytes()), 0
        self._frozen = None

    def _copy_from(self, place: int) -> Columns:
        return Columns(
            *(
                np.frombuffer(c, np.int64)[place:].copy()
                for c in (self.spans, self.times, self.customers)
            )
        )

    def _search(self, time: int, id: str) -> int:
        low = bisect_left(self.times, time, self.head)
        if low == len(self.ids) or self.times[low] != time:
            return low
        return bisect_left(self.ids, id, low, bisect_right(self.times, time, low))

    def _put(self, time: int, id: str, span: int, customer: int) -> None:
        place = self._search(time, id)
        self._changed_from = min(self._changed_from, place)
        self.times.insert(place, time)
        self.spans.insert(place, span)
        self.customers.insert(place, customer)
        self.ids.insert(place, id)
