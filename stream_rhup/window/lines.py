"""The lines of a window's transactions."""

from itertools import compress, count, repeat

import numpy as np

from .batch import Batch, Codes, Ints, Line, labels_of, line_indexes, renumber

# A line range is one integer: where a transaction's lines begin, and in the low bits their count.
SIZE_BITS = 20
SIZE_MASK = (1 << SIZE_BITS) - 1
_RANGES_PER_COPY = 20_000


class Lines:
    """Columns that only grow at their end, so that a search can read them while more arrive."""

    def __init__(self) -> None:
        self.items: Codes = np.empty(0, np.int32)
        self.utilities: Ints = np.empty(0, np.int64)
        self.size = 0
        self.names: list[str] = []
        self.labels: dict[str, str] = {}
        self.categories: dict[str, str] = {}
        self._codes: dict[str, int] = {}
        self._last_names: tuple[list[str], Codes] | None = None  # A batch's, with their codes here.

    def append(self, batch: Batch) -> Ints:
        """Add the batch's lines, and return the line range of each entry."""
        codes, known = self._codes, self.categories
        if any(item in codes and known.get(item) != own for item, own in batch.categories.items()):
            # A `Level` detects a changed category by the new dict's identity.
            self.categories = known.copy()
        if not (self._last_names and self._last_names[0] is batch.names):
            self._last_names = batch.names, self._codes_of(batch.names)
        self.labels.update(batch.labels)
        self.categories.update(batch.categories)
        items = self._last_names[1][batch.items]
        return _line_ranges(self._extend(items, batch.utilities), batch.sizes)

    def join(self, line_ranges: Ints, sizes: Ints) -> Ints:
        """Copy these lines end to end, and return the copy as line ranges of the given sizes."""
        lines = line_indexes_in(line_ranges)
        return _line_ranges(self._extend(self.items[lines], self.utilities[lines]), sizes)

    def read(self, line_range: int) -> list[Line]:
        if not line_range & SIZE_MASK:
            return []
        names = map(self.names.__getitem__, self.items[_slice(line_range)].tolist())
        return list(zip(names, self.utilities[_slice(line_range)].tolist(), strict=True))

    def write(self, lines: list[Line]) -> int:
        """Add lines of items that are known, and return their line range."""
        items = np.array([self._codes[name] for name, _ in lines], np.int32)
        begin = self._extend(items, np.array([utility for _, utility in lines], np.int64))
        return begin << SIZE_BITS | len(lines)

    def are_equal(self, line_range: int, other: int) -> bool:
        first, second = _slice(line_range), _slice(other)
        return (
            self.items[first].tobytes() == self.items[second].tobytes()
            and self.utilities[first].tobytes() == self.utilities[second].tobytes()
        )

    def only(self, line_ranges: Ints) -> tuple["Lines", Ints]:
        """A copy with only these lines and their names, and the line ranges in that copy."""
        kept, size = Lines(), int((line_ranges & SIZE_MASK).sum())
        room = 2 * size  # Pages that are never written take no memory.
        kept.items, kept.utilities = np.empty(room, np.int32), np.empty(room, np.int64)
        for begin in range(0, len(line_ranges), _RANGES_PER_COPY):
            lines = line_indexes_in(line_ranges[begin : begin + _RANGES_PER_COPY])
            kept._extend(self.items[lines], self.utilities[lines])
        kept.items[:size], kept.names = renumber(kept.items[:size], self.names)
        kept.labels = labels_of(kept.names, self.labels)
        kept.categories = labels_of(kept.names, self.categories)
        kept._codes = dict(zip(kept.names, range(len(kept.names)), strict=True))
        return kept, _line_ranges(0, line_ranges & SIZE_MASK)

    def _codes_of(self, names: list[str]) -> Codes:
        codes = self._codes
        own = np.fromiter(map(codes.get, names, repeat(-1)), np.int32, len(names))
        new = list(compress(names, (own < 0).tolist()))
        own[own < 0] = np.arange(len(codes), len(codes) + len(new))
        codes.update(zip(new, count(len(codes))))
        self.names += new
        return own

    def _extend(self, items: Codes, utilities: Ints) -> int:
        begin, end = self.size, self.size + len(items)
        if end > len(self.items):
            capacity = end + end // 2
            old_items, old_utilities = self.items[:begin], self.utilities[:begin]
            self.items, self.utilities = np.empty(capacity, np.int32), np.empty(capacity, np.int64)
            self.items[:begin], self.utilities[:begin] = old_items, old_utilities
        self.items[begin:end], self.utilities[begin:end] = items, utilities
        self.size = end
        return begin


def line_indexes_in(line_ranges: Ints) -> Ints:
    return line_indexes(line_ranges >> SIZE_BITS, line_ranges & SIZE_MASK)


def _line_ranges(begin: int, sizes: Ints) -> Ints:
    return (begin + np.cumsum(sizes) - sizes) << SIZE_BITS | sizes


def _slice(line_range: int) -> slice:
    return slice(line_range >> SIZE_BITS, (line_range >> SIZE_BITS) + (line_range & SIZE_MASK))
