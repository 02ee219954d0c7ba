"""The layout of a table in which each row is one line of an order."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import quoted
from ...options.reading import ReadOptions
from .. import fields
from ..platforms import export_of
from ..platforms.base import TableExport
from ..raw import RawRecords
from ..read.base import Grid, Rows
from ..values.columns import Column
from ..values.ids import first_filled, is_blank, joined_id, undo_spreadsheet
from ..values.timestamps import joined_time
from .header import find_header
from .merging import filled_down, timestamps

# In the order in which they claim columns.
ROLES = ("id", "item", "time", "quantity", "utility", "amount", "price", "total", "label")
# Where these are blank, the next likeliest column stands in, as it does in JSON.
ROLES_WITH_FALLBACKS = ("item", "time")
_ROLES_WITH_PARTS = ("id", "item", "time")
_ID_ROLES = ("id", "item", "group", "returner")


@dataclass(frozen=True)
class ColumnRoles:
    """The columns that were chosen from a header."""

    names: list[str]
    roles: dict[str, list[str]]  # Of several columns, the first with a value counts.
    parts: dict[str, list[str]]  # The columns behind a name such as store+receipt.
    extras: dict[str, str]  # From the name that the user gave to the one in the header.
    export: TableExport | None
    customer: str | None  # The customer's and the categories' columns may have a role as well.
    categories: dict[str, str]


class LineTable:
    """The first of the grids whose header has an order id and an item, or else InputError."""

    def __init__(
        self,
        grids: Iterable[Grid],
        reading: ReadOptions,
        group_by: str | None,
        extra_fields: Iterable[str] = (),
    ) -> None:
        wanted, self._filled_down = [*reading.filter_fields(), *extra_fields], reading.filled_down
        self.grid, self.header, self.columns = find_header(
            grids, lambda names: _choose(names, reading, group_by, wanted)
        )

    def raw_records(self, all_columns: bool = False) -> Iterator[RawRecords]:
        chosen = self.columns
        extras = chosen.extras | {name: name for name in chosen.names if name and all_columns}
        named = (name for names in chosen.roles.values() for name in names)
        used = [part for name in named for part in chosen.parts.get(name, [name])]
        used += filter(None, [chosen.customer, *chosen.categories.values(), *extras.values()])
        used += self._filled_down[:1]
        places = {name: chosen.names.index(name) for name in used}
        at_once = all_columns or bool(
            self._filled_down or (chosen.export and chosen.export.prepare)
        )
        for rows in self.grid.rows(self.header, list(places.values()), at_once):
            by_name = {name: rows.columns[place] for name, place in places.items()}
            if self._filled_down:
                by_name |= filled_down({n: by_name[n] for n in self._filled_down if n in by_name})
            yield self._chunk(rows, by_name, extras)

    def _chunk(self, rows: Rows, by_name: dict[str, Column], extras: dict[str, str]) -> RawRecords:
        chosen, count = self.columns, len(rows.record_numbers)
        if chosen.export and chosen.export.prepare:
            by_name = chosen.export.prepare(by_name, by_name[chosen.roles["id"][0]])

        def as_ids(name: str) -> Column:
            parts = [by_name[part] for part in chosen.parts.get(name, [name])]
            ids = [Column(part.codes, undo_spreadsheet(part.values)) for part in parts]
            return Column.together(ids).map(joined_id) if ids[1:] else ids[0]

        def as_time(name: str) -> Column:
            parts = [by_name[part] for part in chosen.parts.get(name, [name])]
            return Column.together(parts).map(joined_time) if parts[1:] else parts[0]

        def shown(names: list[str]) -> str:
            filled = (
                n for n in names if n not in by_name or not all(map(is_blank, by_name[n].values))
            )
            return names[0] if chosen.export else next(filled, names[0])

        columns = {}
        for role, names in chosen.roles.items():
            if role == "time":
                columns[role] = timestamps(names, chosen.roles.get("clock", []), as_time)
            elif role != "clock":
                columns[role] = first_filled(
                    names, as_ids if role in _ID_ROLES else by_name.__getitem__
                )
        role_names = {role: shown(names) for role, names in chosen.roles.items()}
        if chosen.customer:
            columns["customer"], role_names["customer"] = as_ids(chosen.customer), chosen.customer
        return RawRecords(
            record_numbers=rows.record_numbers,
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
            has_whole_orders=bool(chosen.export) and "version" in columns,
        )


def _choose(
    names: list[str], reading: ReadOptions, group_by: str | None, wanted: list[str]
) -> ColumnRoles:
    export = export_of(names, reading.format)
    paths = (
        export.paths | (export.webhook_paths if reading.is_for_webhooks else {}) if export else {}
    )
    resolver = fields.Resolver(reading, paths, is_json=False)

    def named(name: str, cure: str) -> str:
        found = next(iter(resolver.spelled(name, names)), [])
        return fields.the_only(found, quoted(name), cure, names)

    # Checked first, or a missing category would be reported as a missing id or item.
    categories = {given: own[0] for given, own in resolver.categories(names).items() if own}
    for missing in set(reading.category_fields) - {*categories, *reading.listed_categories}:
        named(missing, "check --category-field, --level and --across, or give a --catalog with it")
    roles, parts = {}, {}
    for role in (*ROLES, "discount", "discount_rate", "returner"):
        if name := reading.named_field(role):
            flag = "--visitor-field" if name == reading.visitor_field else fields.flag_for(role)
            own = fields.parts_of(name, names) if role in _ROLES_WITH_PARTS else [name]
            roles[role] = found = [named(part, f"check {flag}") for part in own]
            if own != [name]:
                roles[role], parts[name] = [name], found
    unused = resolver.unused_in_row(names)
    for role in export.paths if export else (*ROLES, "weight", "currency"):
        if role in roles or role == "customer":
            continue
        taken = [] if export else [found[0] for own, found in roles.items() if own != "returner"]
        free = [name for name in names if name not in (*taken, *unused.get(role, ()))]
        best = next(iter(resolver.candidates(role, free)), [])
        if role in ("label", "currency"):
            best = best[:1]
        if len(best) > 1 or (role in ("id", "item") and not best):
            cure = f"name it with {fields.flag_for(role)}"
            cure += ", or gather visits with --visitor-field" if role == "id" else ""
            fields.the_only(best, fields.meaning(role), cure, names)
        if best:
            has_fallbacks = export or role in ROLES_WITH_FALLBACKS
            roles[role] = resolver.ranked(role, free) if has_fallbacks else best
    if "item_field" in reading.detected and not export:
        roles["item"] += roles.get("label", [])
    if any(fields.is_date(name) and name not in parts for name in roles.get("time", [])) and (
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
    customer = next(iter(resolver.ranked("customer", names)), None)
    return ColumnRoles(names, roles, parts, extras, export, customer, categories)
