"""Rows that hold an order's lines in one cell, each line with named fields of its own."""

import re
from contextlib import suppress
from typing import Any

from ...errors import InputError
from ...options.reading import ReadOptions
from .. import fields
from ..read.base import Grid
from ..read.messages import decode
from ..read.paths import Record
from ..values.ids import undo_spreadsheet
from ..vocabulary import is_named
from .listed import literal

_KEY = re.compile(r"(?:^|, )([A-Z][\w ]{1,40}): ?")
_ROWS_LOOKED_AT = 5


def lines_in(cell: object) -> list[Record] | None:
    """As JSON or Python writes a list of objects, or as `SKU: tea, Qty: 2|SKU: mug, Qty: 1`."""
    text = cell.strip() if isinstance(cell, str) else ""
    if re.match(r"\[\s*(\{|\]$)", text):
        for parse in (lambda text: decode(text.encode(errors="replace")), literal):
            with suppress(InputError, ValueError, SyntaxError, TypeError, RecursionError):
                if isinstance(lines := parse(text), list):
                    return lines
    elif first := _KEY.match(text):
        pieces = (_KEY.split(line) for line in re.split(rf"\s*[|\n]\s*(?={first[1]}:)", text))
        lines = [dict(zip(own[1::2], own[2::2], strict=True)) for own in pieces]
        return lines if len(lines[0]) > 1 else None
    return None


def rows_with_lines(
    grid: Grid, reading: ReadOptions
) -> tuple[str, dict[int, Record], dict[int, str]] | None:
    """The column with the lines, the rows as records by number, and why others are unreadable."""
    top = grid.top()
    widths = [sum(map(bool, row)) for row in top]
    header = next((place for place, width in enumerate(widths) if width > 1), None)
    if header is None:
        return None
    names = top[header]
    places = {name: names.index(name) for name in names if name}
    items = [name for tier in fields.usual("item", names) for name in tier]
    may_hold = [reading.items_field or ""] if reading.items_field else items[:1] or list(places)
    if reading.item_field in places or not (below := grid.first_cells(header, _ROWS_LOOKED_AT)):
        return None
    key = next((n for n in may_hold if n in places and _have_lines(below, places[n], n)), None)
    if key is None:
        return None
    records, unreadable = {}, dict[int, str]()
    for rows in grid.rows(header, list(places.values())):
        columns = {name: rows.columns[place] for name, place in places.items()}
        cells: dict[str, list[Any]] = {n: column.to_list() for n, column in columns.items()}
        cells |= {n: undo_spreadsheet(cells[n]) for tier in fields.usual("id", names) for n in tier}
        cells[key] = (
            columns[key]
            .map(lambda cell: cell if (own := lines_in(cell)) is None else own)
            .to_list()
        )
        for number, row in zip(
            rows.record_numbers.tolist(), zip(*cells.values(), strict=True), strict=True
        ):
            records[number] = dict(zip(cells, row, strict=True))
        unreadable |= rows.unreadable
    return key, records, unreadable


def _have_lines(rows: list[list[Any]], place: int, name: str) -> bool:
    found = [lines_in(row[place]) for row in rows if place < len(row)]
    firsts = [lines[0] for lines in found if lines and isinstance(lines[0], dict)]
    return any(
        is_named(name, "item")
        or any(is_named(str(key), "item") for key in line)
        or fields.usual("items", [name])
        for line in firsts
    )
