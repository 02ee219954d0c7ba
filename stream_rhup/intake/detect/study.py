"""A sample together with reading options: the fields' roles, the times and the orders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain
from typing import Any

import numpy as np

from ...jit import Array
from ...options.reading import ReadOptions
from ...units import NO_TIME
from ...window.batch import Ints
from .. import fields
from ..layouts.merging import filled_down
from ..layouts.tables import ROLES, ROLES_WITH_FALLBACKS
from ..validation.inference import has_excel_dates
from ..values.columns import Column, Mask
from ..values.timestamps import Calendar, days_of, joined_time, possible_orders
from .sample import Field, Sample

_ROLES = (*ROLES, "discount", "discount_rate", "weight", "currency", "customer")


@dataclass(frozen=True)
class Study:
    sample: Sample
    reading: ReadOptions
    has_prices: bool  # The catalogue has prices.
    is_refused: bool = False  # The input cannot be read by its names and the user's flags.
    has_lists: bool = False  # Each row is an order, with its items in one cell.
    is_stream: bool = False

    @cached_property
    def is_unknown(self) -> bool:
        """Whether the field names alone give no order or no item."""
        names = [one.name for one in self.sample.fields]
        has_orders = self.sample.items_key or fields.usual("id", names)
        return not (has_orders and fields.usual("item", names))

    def __getitem__(self, role: str) -> Field | None:
        """The field that plays the role, or the first of several that are joined for it."""
        return next(iter(self.roles.get(role, ())), None)

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        sample, has_lists = self.sample, self.has_lists
        if names := changes.get("filled_down"):
            by_name = {one.name: one.column for one in sample.fields}
            filled = filled_down({name: by_name[name] for name in names})
            own = [
                replace(f, column=filled[f.name]) if f.name in names else f for f in sample.fields
            ]
            sample = replace(sample, fields=own)
        has_lists |= sample.is_table and "items_field" in changes
        reading = self.reading.changed(changes)
        return replace(self, sample=sample, reading=reading, has_lists=has_lists)

    def enlarged(self) -> "Study":
        """The study of a table's whole first chunk, for ids that recur far apart. It is slow."""
        if not (sample := self.sample.larger()):
            return self
        return replace(self, sample=sample).changed({"filled_down": self.reading.filled_down})

    @cached_property
    def roles(self) -> dict[str, list[Field]]:
        """The fields of each role. A role is left out if two columns of a table fit it equally."""
        resolver = fields.Resolver(self.reading, {}, is_json=not self.sample.is_table)
        found: dict[str, list[Field]] = {}
        for role in _ROLES:
            by_name = {one.name: one for one in self.of_level(role)}
            listed = role == "item" and self.sample.is_table and self.reading.items_field
            if named := self.reading.named_field(role) or listed:
                parts = (
                    fields.spellings(part, by_name)[:1] for part in fields.parts_of(named, by_name)
                )
                found[role] = [by_name[name] for name in chain(*parts)]
                continue
            taken = {
                own[0].name
                for own in found.values()
                if len(own) == 1 and own[0] in by_name.values()
            }
            names = [name for name in by_name if "." not in name or self.sample.is_table]
            unused = resolver.unused_in_row(names).get(role, ())
            if self.sample.items_key and role == "id":
                unused = ()
            free = [name for name in names if name not in (*taken, *unused)]
            tiers = resolver.candidates(role, free)
            if role == "item" and self.sample.items_key:
                tiers = [*tiers, ["id"], ["name"], ["title"]]
            is_lenient = not self.sample.is_table or role in ("label", "currency", "customer")
            if is_lenient or (tiers and len(tiers[0]) == 1):
                ranked = [by_name[name] for name in chain(*tiers) if name in by_name]
                has_fallbacks = is_lenient or role in ROLES_WITH_FALLBACKS
                found[role] = ([one for one in ranked if one.texts and has_fallbacks] or ranked)[:1]
        if (time := found.get("time")) and len(time) == 1 and fields.is_date(time[0].name):
            clocks = [one for one in self.of_level("time") if fields.usual("clock", [one.name])]
            time += [one for one in clocks if one.kind in ("clock", "time")][:1]
        return {role: own for role, own in found.items() if own}

    def of_level(self, role: str) -> list[Field]:
        """The fields that stand where this role is looked for: on the order, or on its lines."""
        is_of_order = role in fields.RECORD_ROLES and self.sample.items_key is not None
        return [one for one in self.sample.fields if one.is_of_order == is_of_order]

    def free(self, role: str = "") -> list[Field]:
        """The fields with values that no role or filter uses, at the level of `role` if given."""
        shared = ("label", "customer", *["id"] * (len(self.roles.get("id", ())) > 1))
        lasting = (own for name, own in self.roles.items() if name not in shared)
        taken, filters = set(chain(*lasting)), self.reading.filter_fields()
        return [
            one
            for one in (self.of_level(role) if role else self.sample.fields)
            if one.texts and one not in taken and not fields.spellings(one.name, filters)
        ]

    def is_open(self, role: str) -> bool:
        """Whether the user has not named the role's field, so that detection may choose it."""
        return not self.reading.named_field(role) or f"{role}_field" in self.reading.detected

    @cached_property
    def times(self) -> Ints | None:
        """By line, its timestamp. None unless most lines have one."""
        if "time" not in self.roles:
            return None
        times = times_of(self.roles["time"], self.reading)
        return times if (times != NO_TIME).mean() > 0.5 else None

    @cached_property
    def days(self) -> Ints | None:
        return None if self.times is None else days_of(self.times, self.reading.timezone)

    @cached_property
    def has_clock(self) -> bool:
        """Whether some day has several times."""
        if self.times is None or self.days is None:
            return False
        return len(np.unique(self.times)) > len(np.unique(self.days))

    @cached_property
    def orders(self) -> Ints | None:
        """By line, a number for its order."""
        if self.sample.owners is not None or "id" not in self.roles:
            return self.sample.owners
        return combined(self.id_keys)

    @property
    def id_keys(self) -> list[Array]:
        """By line, a number for each part of the id."""
        days = [self.days] if self.days is not None and fields.is_by_day(self.reading) else []
        return [*(one.column.codes for one in self.roles["id"]), *days]

    @cached_property
    def is_sale(self) -> Mask:
        """By line, whether it is not a return. Returns come later, and may have an order's id."""
        is_sale = np.ones(self.sample.lines, np.bool_)
        for one in self.of_level("item"):
            if one.is_named("quantity", "total", "price") and not one.is_named("discount"):
                is_sale &= ~(one.numbers < 0) if one.is_numeric else True
        return is_sale


def times_of(parts: list[Field], reading: ReadOptions) -> Ints:
    """By line, its timestamp or NO_TIME. Where day and month are ambiguous, the day is first."""
    column = parts[0].column
    if len(parts) > 1:
        column = Column.together([part.column for part in parts]).map(joined_time)
    texts = [text for text in column.values if isinstance(text, str) and text]
    order = "mdy" if ("mdy",) in set(map(possible_orders, texts)) else "dmy"
    calendar = Calendar(reading.timezone, reading.date_order or order, has_excel_dates(texts))
    if plain := calendar.parse_plain(column.values):
        return column.spread(np.array(plain, np.int64))
    return column.parse(calendar.parse)[0].array(lambda time: time or NO_TIME, np.int64)


def combined(keys: Sequence[Array]) -> Ints:
    """By line, a number from 0 for each combination of the keys."""

    def numbered(key: Array) -> Ints:
        return np.unique(key, return_inverse=True)[1].astype(np.int64)

    return reduce(lambda a, b: numbered(a * (b.max(initial=0) + 1) + b), map(numbered, keys))


def share_alike(groups: Array, values: Array) -> float | None:
    """Of the groups with several lines, the share whose lines have one value. None without any."""
    groups = combined([groups])
    sizes, firsts = np.bincount(groups), np.unique(combined([groups, values]), return_index=True)[1]
    is_alike = np.bincount(groups[firsts], minlength=len(sizes)) == 1
    return float(is_alike[sizes > 1].mean()) if (sizes > 1).any() else None
