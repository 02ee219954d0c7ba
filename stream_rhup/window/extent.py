"""A window's transactions at one moment, held so that two moments are quick to compare."""

from typing import NamedTuple

import numpy as np

from .batch import Ints


class Columns(NamedTuple):
    spans: Ints
    times: Ints
    customers: Ints


class Extent(NamedTuple):
    """The places from `begin` of a timeline: of the copy `frozen` up to `cut`, and then `tail`.

    Among the extents that share one `frozen`, an equal span at one place is the same transaction.
    """

    begin: int
    cut: int
    frozen: Columns
    tail: Columns

    @property
    def end(self) -> int:
        return self.cut + len(self.tail.spans)

    def spans(self, begin: int, end: int) -> Ints:
        return self._between(self.frozen.spans, self.tail.spans, begin, end)

    def times(self, begin: int, end: int) -> Ints:
        return self._between(self.frozen.times, self.tail.times, begin, end)

    def customers(self, begin: int, end: int) -> Ints:
        return self._between(self.frozen.customers, self.tail.customers, begin, end)

    def common_end(self, earlier: "Extent") -> int:
        """From `begin` up to here, both have the same transactions. It is `begin` if unknown."""
        if earlier.frozen is not self.frozen or earlier.begin > self.begin:
            return self.begin
        first, end = max(min(self.cut, earlier.cut), self.begin), min(self.end, earlier.end)
        if first >= end:
            return max(end, self.begin)
        differences = np.flatnonzero(self.spans(first, end) != earlier.spans(first, end))
        return first + int(differences[0]) if len(differences) else end

    def _between(self, frozen: Ints, tail: Ints, begin: int, end: int) -> Ints:
        cut = self.cut
        return np.append(
            frozen[begin : min(end, cut)], tail[max(begin - cut, 0) : max(end - cut, 0)]
        )
