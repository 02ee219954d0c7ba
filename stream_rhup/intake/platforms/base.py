"""What a shop platform's module declares. `layouts` acts on it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..values.columns import Column


@dataclass(frozen=True)
class Keys:
    """Matches a record with all the top-level keys in `has` and none in `lacks` (space-separated).

    A `weak` match counts only if no platform has a stronger one.
    """

    has: str
    lacks: str = ""
    weak: bool = False

    def match(self, keys: Collection[str]) -> bool:
        return all(key in keys for key in self.has.split()) and not any(
            key in keys for key in self.lacks.split()
        )


@dataclass(frozen=True)
class TableExport:
    """A platform's orders as a table, with a row for each line."""

    detail: str  # Its name, for messages.
    header: tuple[str, ...]  # The columns by which it is recognised. a|b is either.
    paths: dict[str, str]  # As in `Platform`, with underscores for spaces.
    # Takes the whole table's columns by name, and its order ids, and returns corrected columns.
    prepare: Callable[[dict[str, Column], Column], dict[str, Column]] | None = None
    # The paths that give the same ids as the platform's webhooks.
    webhook_paths: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Platform:
    """How a platform's records are recognised, and where their fields are.

    A line with a negative quantity is a return, and is taken off the order with the record's id.
    These roles of a record say what else has become of an order:

    - `cancelled`: a timestamp. The order is removed.
    - `void`: any text. The order is removed, or with a `line_id` only that line.
    - `version`: a timestamp. A copy with an earlier one than the last is late.
    - `change_id`: a refund's own id, so that it counts once.
    - `line_id`: the record is one line, and replaces the earlier line with this id.
    - `amends`: any text. Such a line is late unless the window holds its order. Such a return is
      already taken off the copies whose `version` is its time or later.
    """

    name: str  # As in the registry. `--format` with this name forces this platform.
    # Per role (see `fields`), space-separated dotted paths, of which the first with a value counts.
    # A line's paths begin at the line, and `[]` sums over a list. Empty: the usual names apply.
    paths: dict[str, str] = field(default_factory=dict)
    recognised_by: tuple[Keys, ...] = ()
    # Records that are no orders, and are filtered out.
    not_orders: tuple[Keys, ...] = ()
    # Where the kind of event is. Then the kinds that place an order, and those that change one,
    # without case or spacing.
    event_paths: str = ""
    sale_events: tuple[str, ...] = ()
    change_events: tuple[str, ...] = ()
    # Where an event without a list of lines has its one product.
    single_line: str | None = None
    # Returns a copy of a record with worked-out fields for `paths` to name, or None to filter it
    # out. It raises InputError for a bad record, and nothing else.
    prepare: Callable[[dict[str, Any]], dict[str, Any] | None] | None = None
    # The events in a record that may hold several, or None for another record.
    split: Callable[[dict[str, Any]], list[dict[str, Any]] | None] | None = None
    # Where the shop itself has named the fields, the object that has them, for `detect`.
    own_fields: Callable[[Mapping[str, Any]], Mapping[str, Any] | None] | None = None
    export: TableExport | None = None
