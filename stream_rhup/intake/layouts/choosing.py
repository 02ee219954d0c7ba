"""Decides which layout a table has."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from ...errors import InputError, quoted
from ...options.input_registry import TABLE_LAYOUTS
from ...options.reading import ReadOptions
from .. import fields
from ..raw import RawRecords
from ..read.base import Grid
from ..read.lists import Lists
from ..values.ids import plain_text
from .header import lost_rows
from .listed import ListedItems, splitter_of
from .nested import rows_with_lines
from .objects import raw_records_of
from .positions import ask_for_positions, by_position, lacks_header
from .tables import ColumnRoles, LineTable
from .wide import WideLayouts


@dataclass(frozen=True)
class Table:
    """A grid, and the records that its layout makes of it."""

    grid: Grid
    detail: str  # Its format and layout, for messages.
    parts: Iterator[RawRecords]
    columns: ColumnRoles | None = None  # These three are for a table of lines, or of lists.
    header: int = 0
    has_lists: bool = False
    # A sample for `detect`, if a cell holds lines with fields.
    records: list[object] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class TableLayouts:
    """Finds a table's layout. One line per row is preferred to lists, one-hot and baskets."""

    reading: ReadOptions
    group_by: str | None
    extra_fields: tuple[str, ...]
    all_columns: bool

    def read(self, grids: Iterable[Grid]) -> Table:
        """The first layout that fits, or else InputError. `grids` is iterated several times."""
        first = next(iter(grids), None)
        if first is None:
            raise InputError("it is empty")
        if self.reading.format in TABLE_LAYOUTS:
            if table := self._wide(first):
                return table
            raise InputError(f"it has no rows to read as {self.reading.format}")
        if numbered := by_position(first, self.reading):
            return self._listed(numbered) if self.reading.items_field else self._lines([numbered])
        if nested := self._nested(first):
            return nested
        try:
            return self._lines(grids)
        except InputError as error:
            for grid in grids:
                if name := self._list_column(grid):
                    with suppress(InputError):
                        return self._listed(grid, name)
                with suppress(InputError):  # A guess that fails must not hide the first error.
                    if not self._names_lines and (table := self._wide(grid)):
                        return table
            raise (ask_for_positions(first) if lacks_header(first) else error) from None

    @property
    def _names_lines(self) -> bool:
        return any(map(self.reading.named_field, ("items", *fields.LINE_ROLES)))

    def _lines(self, grids: Iterable[Grid]) -> Table:
        table = LineTable(grids, self.reading, self.group_by, self.extra_fields)
        grid, columns = table.grid, table.columns
        parts = table.raw_records(self.all_columns)
        detail = columns.export.detail if columns.export else grid.detail
        lines = Table(grid, detail, parts, columns, table.header)
        lines.warnings.extend(lost_rows(grid, table.header))
        if columns.export or (first := next(parts, None)) is None:
            return lines
        lines = replace(lines, parts=chain([first], parts))
        is_stated = bool(fields.spellings(self.reading.items_field or "", [first.names["item"]]))
        return _with_lists(lines, first, is_stated, has_ids=True) or lines

    def _nested(self, grid: Grid) -> Table | None:
        if not (found := rows_with_lines(grid, self.reading)):
            return None
        key, records, unreadable = found
        reading = replace(self.reading, items_field=key)
        parts = raw_records_of(records, reading, self.group_by, None, self.extra_fields)
        parts[0].unreadable |= unreadable
        sample = [
            {**record, key: None, "items": record[key]}
            for record in islice(records.values(), 1_000)
        ]
        return Table(
            grid, f"{grid.detail}, with lines in {quoted(key)}", iter(parts), records=[*sample]
        )

    def _list_column(self, grid: Grid) -> str | None:
        """The column that may hold lists, in a table that lacks an id or an item."""
        wide = next((row for row in grid.top() if sum(map(bool, row)) > 1), [])
        names = [*wide, *next((row for row in grid.top() if any(row)), [])]
        usual = chain(*fields.usual("items", names), *fields.usual("item", names))
        return self.reading.items_field or self.reading.item_field or next(usual, None)

    def _listed(self, grid: Grid, name: str = "") -> Table:
        name = name or self.reading.items_field or ""
        reading = replace(self.reading, item_field=name)
        headers = [row for row in grid.top() if fields.spellings(name, row)]
        has_ids = bool(reading.named_field("id")) or any(
            fields.usual("id", [cell for cell in row if cell != name]) for row in headers
        )
        plurals = fields.Resolver(reading, {}, is_json=False).plurals([*chain(*headers[:1])])
        reading = reading.changed({f"{role}_field": own for role, own in plurals.items()})
        if not has_ids:  # A table of lines needs an id, so the list stands in until it is split.
            reading = replace(reading, id_field=name)
        table = LineTable([grid], reading, self.group_by, self.extra_fields)
        parts = table.raw_records(self.all_columns)
        if first := next(parts, None):
            lines = Table(grid, grid.detail, chain([first], parts), table.columns, table.header)
            if listed := _with_lists(lines, first, bool(reading.items_field), has_ids):
                return listed
        raise InputError(f"found no lists in {quoted(name)}")

    def _wide(self, grid: Grid) -> Table | None:
        layouts = WideLayouts(self.reading, self.group_by, self.extra_fields)
        if self.reading.format != "baskets" and (parts := layouts.one_hot(grid)):
            return Table(grid, f"{grid.detail}, one-hot", parts)
        unreadable: dict[int, str] = {}
        if self.reading.format != "one-hot" and (
            parts := layouts.baskets(grid, _all_rows(grid, unreadable))
        ):
            detail = f"{grid.detail}, one basket in each {grid.unit}"
            return Table(grid, detail, _with_unreadable(parts, unreadable))
        return None


def _with_lists(lines: Table, first: RawRecords, is_stated: bool, has_ids: bool) -> Table | None:
    if not (split := splitter_of(first, is_stated, has_ids)):
        return None
    items = ListedItems(first, split)
    parts = (items.records(raw, has_ids) for raw in lines.parts)
    detail, warnings = f"{lines.detail}, with a list of items in a cell", lines.warnings
    return replace(
        lines, detail=detail, parts=parts, has_lists=True, warnings=warnings + items.warnings
    )


def _with_unreadable(parts: Iterator[RawRecords], found: dict[int, str]) -> Iterator[RawRecords]:
    for raw in parts:
        raw.unreadable |= found
        found.clear()
        yield raw


def _all_rows(grid: Grid, unreadable: dict[int, str]) -> Iterator[tuple[int, list[str]]]:
    """Every row with its number, however wide it is. A frame's names are row 0."""
    if isinstance(grid, Lists):
        yield from grid.all_rows()
        return
    width = max(map(len, grid.top()), default=0)
    if grid.has_names:
        yield 0, grid.top()[0]
    for rows in grid.rows(-1, range(width)) if width else ():
        columns = [column.map(plain_text).to_list() for column in rows.columns.values()]
        found = dict(
            zip(rows.record_numbers.tolist(), map(list, zip(*columns, strict=True)), strict=True)
        )
        for number, reason in rows.unreadable.items():  # Mostly lines wider than the top ones.
            line = grid.raw(number).decode()
            separator = max(",;\t|", key=line.count)
            try:
                cells = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
                found[number] = [cell.strip() for cell in next(cells)]
            except csv.Error:
                unreadable[number] = reason
        for number, row in sorted(found.items()):
            if number == 1 and row[0].startswith("sep="):
                continue
            # With one column, each basket has been quoted as a whole.
            yield (
                number,
                [item.strip() for item in row[0].split(",")] if len(row) == width == 1 else row,
            )
