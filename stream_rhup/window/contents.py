"""A window's transactions: their order, their lines and their worth."""

import numpy as np

from ..limits import MAX_WINDOW_UTILITY
from .batch import Batch, Line, labels_of, renumber
from .lines import SIZE_MASK, Lines, line_indexes_in
from .timeline import Timeline

_TIDY_SLACK_LINES = 2_000


class Contents:
    """Stores the transactions. `Window` decides which come in and which leave."""

    def __init__(self) -> None:
        self.lines, self.order = Lines(), Timeline()
        self.time_of: dict[str, int] = {}
        self.additions: dict[str, list[int]] = {}  # Line ranges that have yet to be joined, by id.
        self.value_bound = 0.0  # An upper bound on the sum of all lines' absolute utilities.
        self._tidy_at = _TIDY_SLACK_LINES

    def line_range_of(self, id: str) -> int:
        return self.order.line_ranges[self.order.place(id, self.time_of[id])]

    def customer_of(self, id: str) -> int:
        return self.order.customers[self.order.place(id, self.time_of[id])]

    def lines_of(self, id: str) -> list[Line]:
        line_ranges = self.additions.get(id) or [self.line_range_of(id)]
        return [line for line_range in line_ranges for line in self.lines.read(line_range)]

    def set_lines(self, id: str, lines: list[Line]) -> None:
        self.additions.pop(id, None)
        self.order.set_line_range(self.order.place(id, self.time_of[id]), self.lines.write(lines))
        self.value_bound += sum(abs(utility) for _, utility in lines)

    def forget(self, id: str) -> None:
        del self.time_of[id]
        self.additions.pop(id, None)

    def export(self, begin: int, end: int, unit: str) -> Batch:
        places = slice(self.order.head + begin, self.order.head + end)
        line_ranges = np.array(self.order.line_ranges[places], np.int64)
        lines, customers = (
            line_indexes_in(line_ranges),
            np.array(self.order.customers[places], np.int64),
        )
        items, names = renumber(self.lines.items[lines], self.lines.names)
        return Batch(
            ids=self.order.ids[places],
            times=np.array(self.order.times[places], np.int64),
            whole=np.ones(len(line_ranges), np.bool_),
            sizes=line_ranges & SIZE_MASK,
            items=items,
            utilities=self.lines.utilities[lines],
            names=names,
            labels=labels_of(names, self.lines.labels),
            units=[unit] * len(line_ranges) if unit else None,
            customers=customers if customers.any() else None,
            categories=labels_of(names, self.lines.categories),
        )

    def end_batch(self) -> None:
        self.join_additions()
        if self.lines.size > self._tidy_at:
            self.tidy()

    def join_additions(self) -> None:
        if not self.additions:
            return
        places = [self.order.place(id, self.time_of[id]) for id in self.additions]
        parts = np.array(
            [line_range for line_ranges in self.additions.values() for line_range in line_ranges]
        )
        sizes = np.array([self.order.line_ranges[place] for place in places]) & SIZE_MASK
        for place, line_range in zip(places, self.lines.join(parts, sizes).tolist(), strict=True):
            self.order.set_line_range(place, line_range)
        self.additions.clear()

    def has_room_for(self, value: float) -> bool:
        """Whether `value` fits without an overflow. If so, it is added to `value_bound`.

        The bound does not fall when lines leave, so this first sets it to the exact sum.
        """
        self.order.merge()
        self.join_additions()
        utilities = self.lines.utilities[line_indexes_in(self.order.live_line_ranges())]
        self.value_bound = float(np.abs(utilities).sum())
        if self.value_bound + value > MAX_WINDOW_UTILITY:
            return False
        self.value_bound += value
        return True

    def tidy(self) -> None:
        """Drop the lines and names that have left, once they are over a third of the live lines."""
        line_ranges = self.order.live_line_ranges()
        live_lines = int((line_ranges & SIZE_MASK).sum())
        if self.lines.size > live_lines + live_lines // 3:
            self.lines, line_ranges = self.lines.only(line_ranges)
            self.order.restart(line_ranges)
        self._tidy_at = self.lines.size + live_lines // 2 + _TIDY_SLACK_LINES
