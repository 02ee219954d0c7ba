"""A window's transactions at one moment. Most are in a copy that later moments share."""

from typing import NamedTuple

import numpy as np

from .batch import Ints


class Columns(NamedTuple):
    line_ranges: Ints
    times: Ints
    customers: Ints


class Extent(NamedTuple):
    """A timeline's places from `begin` on: in `frozen` up to `cut`, and then in `tail`."""

    begin: int
    cut: int
    frozen: Columns
    tail: Columns

    @property
    def end(self) -> int:
        return self.cut + len(self.tail.line_ranges)

    def line_ranges(self, begin: int, end: int) -> Ints:
        return self._between(self.frozen.line_ranges, self.tail.line_ranges, begin, end)

    def times(self, begin: int, end: int) -> Ints:
        return self._between(self.frozen.times, self.tail.times, begin, end)

    def customers(self, begin: int, end: int) -> Ints:
        return self._between(self.frozen.customers, self.tail.customers, begin, end)

    def _between(self, frozen: Ints, tail: Ints, begin: int, end: int) -> Ints:
        cut = self.cut
        return np.append(
            frozen[begin : min(end, cut)], tail[max(begin - cut, 0) : max(end - cut, 0)]
        )
