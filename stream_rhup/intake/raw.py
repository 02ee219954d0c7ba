"""What tables and JSON records have in common once their fields are found."""

from dataclasses import dataclass, field

import numpy as np

from ..window.batch import Ints
from .values.columns import Column, Mask


@dataclass
class RawRecords:
    """Raw values of some records. A table's row is a record with one line.

    Each record has at least one line: an order without any gets a blank one, and is `void`.
    """

    record_numbers: Ints  # Per record: its line number in a file, or its index in a list.
    sizes: Ints  # Per record, its number of lines.
    whole: Mask  # Per record: it replaces the order with its id, and does not add to it.
    void: Mask  # Per record: it is an order without lines.
    # By role: one value per record for `fields.RECORD_ROLES`, and one per line for the others.
    columns: dict[str, Column]
    # The fields that --where, --weights or `send` look at, by name, with one value per line.
    extras: dict[str, Column]
    names: dict[str, str]  # The field behind each role, for messages.
    # Per record: it has no field for money, so each unit is worth 1.
    priceless: Mask
    problems: dict[int, str] = field(default_factory=dict)  # By record, counted from 0.
    # Records that are not among the above, by their numbers: malformed ones, and other events.
    unreadable: dict[int, str] = field(default_factory=dict)
    ignored: list[int] = field(default_factory=list)
    has_whole_orders: bool = False  # An order's rows replace any earlier copy of the order.
    has_visit_ids: bool = False
    categories: dict[str, Column] = field(default_factory=dict)  # By field, and per line.

    def __len__(self) -> int:
        return len(self.record_numbers)

    @property
    def is_flat(self) -> bool:
        return int(self.sizes.sum()) == len(self)

    def owners(self) -> Ints:
        """The record of each line."""
        records = np.arange(len(self))
        return records if self.is_flat else np.repeat(records, self.sizes)
