"""The layout of a table in which each row is one line of an order."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...errors import quoted
from ...options.reading import Reading
from .. import fields
from ..formats.base import Grid, Rows
from ..hints import choosing
from ..hints.unused import columns_to_watch
from ..platforms import export_of
from ..platforms.base import TableExport
from ..raw import RawRecords, UnusedFields
from ..values.columns import Column
from ..values.ids import is_blank, undo_spreadsheet
from .header import find_header
from .merging import first_filled, timestamps

_ROLES = ("id", "item", "time", "quantity", "utility", "amount", "price", "total", "label")
# Where these are blank, the next likeliest column stands in, as it does in JSON.
_ROLES_WITH_FALLBACKS = ("item", "time")
_DESCRIPTIONS = ("description", "desc", "itemdesc", "productdesc")
_ID_ROLES = ("id", "item", "group", "returner")


@dataclass(frozen=True)
class ColumnRoles:
    """The columns that were chosen from a header."""

    names: list[str]
    roles: dict[str, list[str]]  # Of several columns, the first with a value counts.
    extras: dict[str, str]  # From the name that the user gave to the one in the header.
    export: TableExport | None
    # These may have a role as well, and hints still take them for unused.
    customer: str | None
    categories: dict[str, str]


class LineTable:
    """The first of the grids whose header has an order id and an item, or else InputError."""

    def __init__(
        self,
        grids: Iterable[Grid],
        reading: Reading,
        group_by: str | None,
        extra_fields: Iterable[str] = (),
    ) -> None:
        wanted = [*reading.filter_fields(), *extra_fields]
        seen: list[Grid] = []

        def remembered() -> Iterator[Grid]:
            for grid in grids:
                seen.append(grid)
                yield grid

        def choose(names: list[str]) -> ColumnRoles:
            top = cache(lambda: choosing.top_values(seen[-1], names))
            return _choose(names, top, reading, group_by, wanted)

        self.grid, self._header, self.columns = find_header(remembered(), choose)
        self._reading = reading
        self._watched: list[str] = []  # Columns that are read for hints only.
        self._dates: str | None = None  # The timestamp, if its values turn out to be readable.
        if not self.columns.export:
            top, roles = choosing.top_values(self.grid, self.columns.names), self.columns.roles
            filters = [self.columns.extras[name] for name in reading.filter_fields()]
            self._watched = [name for name in columns_to_watch(top, roles) if name not in filters]
            if "time" not in roles:
                self._dates = choosing.only_dates(top, self._unused_names())
                self._watched += filter(None, [self._dates])

    def raw_records(self, all_columns: bool = False) -> Iterator[RawRecords]:
        chosen = self.columns
        extras = chosen.extras | {name: name for name in chosen.names if name and all_columns}
        used = [*(name for names in chosen.roles.values() for name in names), *extras.values()]
        used += filter(None, [chosen.customer, *chosen.categories.values()])
        places = {name: chosen.names.index(name) for name in (*used, *self._watched)}
        at_once = all_columns or bool(chosen.export and chosen.export.prepare)
        for rows in self.grid.rows(self._header, list(places.values()), at_once):
            by_name = {name: rows.columns[place] for name, place in places.items()}
            if self._dates and choosing.reads_as_times(by_name[self._dates], self._reading):
                self.columns.roles["time"] = [self._dates]
            self._dates = None
            raw = self._chunk(rows, by_name, extras)
            yield raw if chosen.export else replace(raw, unused=self._unused(by_name, len(raw)))

    def _unused_names(self) -> list[str]:
        used = {name for names in self.columns.roles.values() for name in names}
        return [name for name in self.columns.names if name and name not in used]

    def _unused(self, by_name: dict[str, Column], lines: int) -> UnusedFields:
        names = self._unused_names()
        return UnusedFields(lines, names, {n: by_name[n] for n in self._watched if n in names})

    def _chunk(self, rows: Rows, by_name: dict[str, Column], extras: dict[str, str]) -> RawRecords:
        chosen, count = self.columns, len(rows.numbers)
        if chosen.export and chosen.export.prepare:
            by_name = chosen.export.prepare(by_name, by_name[chosen.roles["id"][0]])

        def as_ids(name: str) -> Column:
            return Column(by_name[name].codes, undo_spreadsheet(by_name[name].values))

        def shown(names: list[str]) -> str:
            filled = (n for n in names if not all(map(is_blank, by_name[n].values)))
            return names[0] if chosen.export else next(filled, names[0])

        columns = {}
        for role, names in chosen.roles.items():
            if role == "time":
                columns[role] = timestamps(
                    names, chosen.roles.get("clock", []), by_name.__getitem__
                )
            elif role != "clock":
                columns[role] = first_filled(
                    names, as_ids if role in _ID_ROLES else by_name.__getitem__
                )
        role_names = {role: shown(names) for role, names in chosen.roles.items()}
        if chosen.customer:
            columns["customer"], role_names["customer"] = as_ids(chosen.customer), chosen.customer
        return RawRecords(
            numbers=rows.numbers,
            sizes=np.ones(count, np.int64),
            whole=np.zeros(count, np.bool_),
            void=np.zeros(count, np.bool_),
            columns=columns,
            extras={
                given: as_ids(name) if given in chosen.extras else by_name[name]
                for given, name in extras.items()
            },
            names=role_names,
            has_visit_ids=fields.is_visit_id(role_names["id"]),
            categories={given: as_ids(name) for given, name in chosen.categories.items()},
            priceless=np.full(count, columns.keys().isdisjoint(fields.MONEY_ROLES)),
            unreadable=rows.unreadable,
        )


def _choose(
    names: list[str],
    top: Callable[[], choosing.Top],
    reading: Reading,
    group_by: str | None,
    wanted: list[str],
) -> ColumnRoles:
    export = export_of(names, reading.format)
    resolver = fields.Resolver(reading, export.paths if export else {}, is_json=False)

    def named(name: str, cure: str) -> str:
        found = next(iter(resolver.spelled(name, names)), [])
        return fields.the_only(found, quoted(name), cure, names)

    roles = {}
    for role in (*_ROLES, "discount", "discount_rate", "returner"):
        if name := reading.named_field(role):
            flag = "--visitor-field" if name == reading.visitor_field else fields.flag_for(role)
            roles[role] = [named(name, f"check {flag}")]
    unused = resolver.unused_in_row(names)
    for role in export.paths if export else (*_ROLES, "weight", "currency"):
        if role in roles or role == "customer":
            continue
        taken = [] if export else [found[0] for own, found in roles.items() if own != "returner"]
        free = [name for name in names if name not in (*taken, *unused.get(role, ()))]
        if role == "item" and not export:
            free = _without_line_numbers(free, top(), roles["id"][0])
        tiers = resolver.candidates(role, free)
        best = next(iter(tiers), [])
        if role == "id" and tiers and not export:
            best = choosing.likely_ids(top(), tiers)
        elif role == "item" and not export:
            if not best and (descriptions := _descriptions(free)):
                roles[role] = descriptions[:1]
                continue
            if len(best) > 1:
                best = [name for name in best if not choosing.is_empty(top(), name)] or best
        if role in ("label", "currency"):
            best = best[:1]
        if len(best) > 1 or (role in ("id", "item") and not best):
            cure = f"name it with {fields.flag_for(role)}"
            cure += ", or gather visits with --visitor-field" if role == "id" else ""
            fields.the_only(best, fields.meaning(role), cure, names)
        if best:
            has_fallbacks = export or role in _ROLES_WITH_FALLBACKS
            roles[role] = resolver.ranked(role, free) if has_fallbacks else best
    if any(map(fields.is_date, roles.get("time", []))) and (
        clocks := resolver.ranked("clock", names)
    ):
        roles["clock"] = clocks
        # A time of day cannot stand in for a blank date: 1845 would be read as an epoch.
        roles["time"] = [name for name in roles["time"] if name not in clocks]
    if group_by:
        roles["group"] = [named(group_by, "check --group-by")]
    extras = {name: named(name, "check the option that names it") for name in wanted}
    if reading.customer_field:
        named(reading.customer_field, "check --customer-field")
    categories = {given: own[0] for given, own in resolver.categories(names).items() if own}
    for missing in set(reading.category_fields) - {*categories, *reading.listed_categories}:
        named(missing, "check --category-field, --level and --across, or give a --catalog with it")
    customer = next(iter(resolver.ranked("customer", names)), None)
    return ColumnRoles(names, roles, extras, export, customer, categories)


def _descriptions(names: list[str]) -> list[str]:
    """Columns that name the product where nothing else does, not even a list of products."""
    found = [name for name in names if fields.squashed(name[:100]) in _DESCRIPTIONS]
    return [] if fields.usual("items", names) else found


def _without_line_numbers(names: list[str], top: choosing.Top, order: str) -> list[str]:
    products = [name for tier in fields.usual("item", names) for name in tier]
    numbering = choosing.line_numbers(top, order, products + _descriptions(names))
    return [name for name in names if name not in numbering]
