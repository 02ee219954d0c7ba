"""What a search reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from .batch import Codes, Ints
from .extent import Extent
from .lines import SIZE_BITS, SIZE_MASK


@dataclass(frozen=True)
class View:
    """A window at one moment. It stays as it is while the window moves on.

    Taking one costs only what has changed. The cached properties cost the whole window.
    """

    extent: Extent
    is_timed: bool
    items: Codes
    utilities: Ints
    growing_names: list[str]  # The window's own list. The first `name_count` never change.
    name_count: int
    # Shared with the window, which may add to it: look names up, but do not iterate.
    labels: dict[str, str]
    unit: str = ""  # Of its utilities, as in a batch.
    # From the orders' lines. Shared with the window, as `labels` is.
    categories: dict[str, str] = field(default_factory=dict)
    listed_categories: Mapping[str, str] = field(default_factory=dict)  # From a catalogue.

    def __len__(self) -> int:
        return self.extent.end - self.extent.begin

    @cached_property
    def line_ranges(self) -> Ints:
        return self.extent.line_ranges(self.extent.begin, self.extent.end)

    @cached_property
    def begins(self) -> Ints:
        return self.line_ranges >> SIZE_BITS

    @cached_property
    def ends(self) -> Ints:
        return self.begins + (self.line_ranges & SIZE_MASK)

    @cached_property
    def times(self) -> Ints | None:
        return self.extent.times(self.extent.begin, self.extent.end) if self.is_timed else None

    @cached_property
    def customers(self) -> Ints:
        """Per transaction a hash, or NO_CUSTOMER."""
        return self.extent.customers(self.extent.begin, self.extent.end)

    @cached_property
    def names(self) -> list[str]:
        return self.growing_names[: self.name_count]

    @cached_property
    def codes_by_name(self) -> list[int]:
        return sorted(range(self.name_count), key=self.names.__getitem__)

    def time_at(self, place: int) -> int:
        """The time at `place`, which counts as `extent.begin` and `extent.end` do."""
        return int(self.extent.times(place, place + 1)[0])
