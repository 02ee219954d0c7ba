"""Reads a table of products, in any of the forms that orders may have."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, quoted
from ...options.reading import ReadOptions
from ...options.values import GivenFrame, is_frame
from .. import fields
from ..layouts.header import find_header
from ..raw import RawRecords
from ..read import content_of, open_file
from ..read.base import Content, Grid, Grids, JsonTexts, Objects
from ..validation.inference import Inference
from ..values.columns import Column
from ..values.ids import undo_spreadsheet
from ..values.numbers import readings

_SPACED_PAIR = re.compile(rb" *(?:[^\s,;|]+ +[^\s;|]+ *)?")  # As in "tea 4.5".

Choose = Callable[[list[str]], dict[str, str]]  # From a header to its columns by role.


class ProductTable(NamedTuple):
    names: dict[str, str]  # `names` and `columns` are by role, and always have "item".
    columns: dict[str, Column]
    places: list[str]  # Each row's place, such as "line 7", for messages.
    unreadable: list[str]  # The problems of unreadable rows, each with its place.
    mark: str | None


def read_table(given: object, reading: ReadOptions, choose: Choose, money: str) -> ProductTable:
    """Reads a path, a frame or a mapping. `money` is the role of the numbers in a table of pairs.

    `choose` raises InputError for a header that lacks what it needs.
    """
    match content := _content(given, reading, money):
        case Grids():
            return _of_grids(content, reading, choose, money)
        case JsonTexts() | Objects():
            return _of_records(content, reading, choose, money)
    raise InputError(f"it is {content.detail}, which holds orders and no products")


def _content(given: Any, reading: ReadOptions, money: str) -> Content:
    options = ReadOptions()  # The user's --sheet is about the orders.
    if isinstance(given, GivenFrame):
        return content_of(_with_item_column(given.data, money), options)
    if not isinstance(given, str):
        return Objects("a mapping", [given])
    format, data = open_file(given, None, reading.encoding)
    content = format.read(data, options)
    is_text_table = format.is_text and isinstance(content, Grids)
    if is_text_table and money == "profit" and all(map(_SPACED_PAIR.fullmatch, data.splitlines())):
        return format.read(re.sub(rb"(?<=\S) +(?=\S)", b"\t", data), options)
    return content


def _with_item_column(data: Any, money: str) -> Any:
    """Makes a pandas Series into a frame, and names an index of item ids "item"."""
    if hasattr(type(data), "lazy"):
        return data
    index = data.index
    is_row_numbers = index.name is None and index.tolist() == list(range(len(index)))
    if not is_frame(data):
        if index.nlevels > 1 or (is_row_numbers and len(index)):
            raise InputError(
                "a Series needs item ids as its index, as from set_index(); if the ids are "
                "0, 1, 2 and so on, name the index with rename_axis('item')"
            )
        has_names = money == "price" and any(isinstance(value, str) for value in data)
        return data.rename("label" if has_names else money).rename_axis("item").to_frame()
    names = [*map(str, data.columns)]
    has_ids = fields.usual("item", names) or fields.spellings("id", names)
    is_by_id = index.names == [None] and index.inferred_type == "string" and not has_ids
    return data.rename_axis("item") if is_by_id else data


def _of_grids(grids: Grids, reading: ReadOptions, choose: Choose, money: str) -> ProductTable:
    try:
        grid, header, names = find_header(grids, choose)
        places = {role: grid.top()[header].index(name) for role, name in names.items()}
    except InputError:
        if money != "profit" or not (pairs := _pairs(grids)):
            raise
        grid, header, names, places = (
            *pairs[:2],
            {},
            dict(zip(("item", money), pairs[2], strict=True)),
        )
    rows = next(grid.rows(header, [*dict.fromkeys(places.values())], at_once=True), None)
    if rows is None:
        raise InputError("it has no rows")
    columns = {role: rows.columns[place] for role, place in places.items()}
    for role in (role for role in columns if role.startswith("item")):
        columns[role] = Column(columns[role].codes, undo_spreadsheet(columns[role].values))
    mark, nothing = reading.decimal_mark, np.zeros(len(rows.record_numbers), np.bool_)
    if money in columns and not mark:
        prices = {"price": columns[money]}
        raw = RawRecords(
            rows.record_numbers, nothing + 1, nothing, nothing, prices, {}, {}, nothing
        )
        inference = Inference([raw], lambda number: f"{grid.unit} {number}")
        mark = inference.decimal_mark(["price"], grid.expects_commas)
    return ProductTable(
        names,
        columns,
        [f"{grid.unit} {number}" for number in rows.record_numbers.tolist()],
        [f"{grid.unit} {number}: {problem}" for number, problem in rows.unreadable.items()],
        mark,
    )


def _pairs(grids: Grids) -> tuple[Grid, int, list[int]] | None:
    """Finds a table of two columns, and returns its grid, its header row and the columns' places.

    It needs no header: the data begins at the first row with a number on the right.
    """
    # A comma may be a decimal mark.
    for grid in sorted(grids, key=lambda grid: grid.detail == "CSV"):
        top = [[cell for cell in row if cell] for row in grid.top()]
        pairs = (
            n for n, row in enumerate(top) if len(row) == 2 and readings(row[1])[:2] != (None, None)
        )
        first = next(pairs, None)
        if first is not None and all(len(row) <= 2 for row in top[first:]):
            return grid, first - 1, [place for place, cell in enumerate(grid.top()[first]) if cell]
    return None


def _of_records(
    content: Objects | JsonTexts, reading: ReadOptions, choose: Choose, money: str
) -> ProductTable:
    records: dict[str, Mapping[Any, Any]] = {}
    for decoded, unreadable in content.chunks(10_000):
        for number in sorted({*decoded, *unreadable}):
            if not isinstance(record := decoded.get(number), Mapping):
                raise InputError(f"{content.unit} {number}: expected a JSON object")
            records[f"{content.unit} {number}"] = record
    if len(records) == 1:
        (only,) = records.values()
        # A single record that is not one product has the items as its keys.
        if content.detail == "a mapping" or not _is_one_product(choose, only):
            records = {
                f"item {quoted(id)}": _record(id, value, money) for id, value in only.items()
            }
    if not records:
        raise InputError("it has no items")
    names = choose([*dict.fromkeys(str(key) for record in records.values() for key in record)])
    columns = {
        role: Column.of([r.get(name) for r in records.values()]) for role, name in names.items()
    }
    return ProductTable(names, columns, list(records), [], reading.decimal_mark)


def _is_one_product(choose: Choose, record: Mapping[Any, Any]) -> bool:
    try:
        names = choose([*map(str, record)])
    except InputError:
        return False
    return bool(fields.usual("item", [names["item"]]) or fields.spellings("id", [names["item"]]))


def _record(item: object, value: object, money: str) -> dict[str, object]:
    if isinstance(value, Mapping) and money == "price":
        return {**value, "item": item}
    return {"item": item, "label" if type(value) is str and money == "price" else money: value}
