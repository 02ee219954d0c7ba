"""What the validator is told besides the records."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from ...options.reading import ReadOptions
from ...units import NO_TIME
from ...window.batch import Ints
from ..values.repeated_hour import RepeatedHour
from ..values.timestamps import Calendar


@dataclass(frozen=True)
class Catalog:
    """Product names, unit prices and categories, by item id."""

    labels: dict[str, str]
    prices: dict[str, Decimal]
    has_label_field: bool  # `--label-field` names one of its columns.
    categories: dict[str, str]  # Packed, as a window holds them.
    category_fields: tuple[str, ...]


@dataclass(frozen=True)
class Rules:
    """The user's options, and what has been learnt about one input as a whole."""

    reading: ReadOptions
    calendar: Calendar
    decimal_mark: str | None
    profits: Mapping[str, Decimal] | None = None
    catalog: Catalog | None = None
    needs_times: bool = False
    # The place of the first timestamp.
    first_timed: str | None = field(default=None, compare=False)

    @property
    def reads_like_a_stream(self) -> bool:
        """Whether each value can be parsed alone, with nothing inferred from the whole file."""
        calendar = self.calendar
        return not (calendar.date_order or calendar.excel_dates or self.decimal_mark == "comma")


@dataclass
class LatestTime:
    """The latest timestamp in the files so far. A cancellation without its own takes this one."""

    time: int = NO_TIME

    def advance(self, times: Ints) -> Ints:
        """Takes in the next records' times, and returns the latest time as of each record."""
        latest: Ints = np.maximum(np.maximum.accumulate(times), self.time)
        self.time = int(latest.max(initial=self.time))
        return latest


@dataclass(frozen=True)
class Defaults:
    """What stands in for a missing id or timestamp, by the number of the record."""

    id: Callable[[int], str]
    for_single_lines: bool = False
    times: Ints | None = None
    latest_time: int | None = None  # Anything later is ahead of the clock.
    place: Callable[[int], str] = lambda number: f"record {number + 1}"  # For messages.
    repeated_hour: RepeatedHour = field(default_factory=RepeatedHour)
    so_far: LatestTime | None = None  # A stream has none, since its window knows the time.
