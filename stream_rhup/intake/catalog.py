"""A product table: names, prices and categories by item id, in any format that is read."""

import logging
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError, quoted
from ..options.reading import Reading
from ..options.values import GivenFrame, is_frame
from ..printable import counted
from ..window.categories import packed
from . import fields
from .formats import open_file
from .formats.base import Content, Grids, JsonTexts, Objects
from .formats.file_bytes import errors_named
from .layouts.header import find_header
from .profits import decimal_mark_of, decoded_objects, frame_content
from .validation.validator import Catalog
from .values.columns import Column
from .values.ids import parse_category, parse_id, parse_label, undo_spreadsheet
from .values.numbers import parse_number

log = logging.getLogger(__name__)

_CATEGORY = "category:"  # Such a role goes on with the name of its field.
Rows = Iterable[tuple[str, Mapping[str, Any]]]  # A place, and values by role.


def read_catalog(reading: Reading) -> Catalog | None:
    """A bad row costs only its own product, with a warning."""
    given = reading.catalog
    if given is None:
        return None
    name = given if isinstance(given, str) else "catalog"
    with errors_named(name):
        if isinstance(given, str):
            format, data = open_file(given, None, reading.encoding)
            content = format.read(data, Reading())  # The user's --sheet is about the orders.
        elif isinstance(given, GivenFrame):
            has_names = not is_frame(given.data) and any(isinstance(v, str) for v in given.data)
            content = frame_content(given, "label" if has_names else "price")
        else:
            content = Objects("a mapping", [_record(item, value) for item, value in given.items()])
        columns, rows, mark = _rows_of(content, reading)
        by_field = {role.removeprefix(_CATEGORY): role for role in columns if _CATEGORY in role}
        labels, prices, categories = _by_item(rows, by_field, mark, name)
    is_named = bool(reading.label_field and fields.spellings(reading.label_field, columns.values()))
    return Catalog(labels, prices, is_named, categories, tuple(by_field))


def _record(item: object, value: object) -> dict[str, object]:
    if isinstance(value, Mapping):
        return {**value, "item": item}
    return {"item": item, "label" if isinstance(value, str) else "price": value}


def _rows_of(content: Content, reading: Reading) -> tuple[dict[str, str], Rows, str | None]:
    if isinstance(content, Grids):
        grid, header, names = find_header(content.candidates, lambda n: _choose(n, reading) and n)
        assert isinstance(names, list)
        columns = _choose(names, reading)
        places = [names.index(name) for name in columns.values()]
        found = next(grid.rows(header, [*dict.fromkeys(places)], at_once=True), None)
        if found is None:
            raise InputError("it has no rows")
        by_role = {role: found.columns[p] for role, p in zip(columns, places, strict=True)}
        by_role["item"] = Column(by_role["item"].codes, undo_spreadsheet(by_role["item"].values))
        mark = reading.decimal_mark
        if "price" in by_role:
            mark = mark or decimal_mark_of(by_role["price"], found.numbers, grid)
        cells = zip(*(column.to_list() for column in by_role.values()), strict=True)
        numbers = np.char.add(f"{grid.unit} ", found.numbers.astype(str)).tolist()
        rows = [dict(zip(by_role, row, strict=True)) for row in cells]
        return columns, zip(numbers, rows, strict=True), mark
    if isinstance(content, JsonTexts):
        records: list[tuple[str, Any]] = list(decoded_objects(content))
    elif isinstance(content, Objects):
        records = [(f"record {n}", record) for n, record in enumerate(content.records, 1)]
    else:
        raise InputError(f"it is {content.detail}, which holds orders and no products")
    if len(records) == 1 and not _item_columns(list(records[0][1]), reading):
        records = [(f"item {quoted(i)}", _record(i, value)) for i, value in records[0][1].items()]
    columns = _choose(list({key: None for _, record in records for key in record}), reading)
    rows = [{role: record.get(name) for role, name in columns.items()} for _, record in records]
    return columns, zip((place for place, _ in records), rows, strict=True), reading.decimal_mark


def _item_columns(names: list[str], reading: Reading) -> list[str]:
    """A product's name is its id only where nothing else is."""
    named = fields.spellings(reading.item_field, names) if reading.item_field else []
    usual = [name for tier in fields.usual("item", names) for name in tier]
    ids = [name for name in usual if not fields.usual("label", [name])]
    return [*named, *ids, *fields.spellings("id", names), *usual]


def _choose(names: list[str], reading: Reading) -> dict[str, str]:
    item = fields.the_only(
        _item_columns(names, reading)[:1], "the item id", "call it 'item'", names
    )
    others = [name for name in names if name != item]
    named = fields.spellings(reading.label_field, names) if reading.label_field else []
    found = {
        "label": named or next(iter(fields.usual("label", others)), []),
        "price": next(iter(fields.usual("price", others)), []),
    }
    categories = fields.Resolver(reading, {}, is_json=False).categories(others)
    found |= {_CATEGORY + field: own for field, own in categories.items()}
    if not any(found.values()):
        fields.the_only(
            [],
            "a category, a name or a price",
            "name it with --label-field or --category-field",
            names,
        )
    return {"item": item} | {role: own[0] for role, own in found.items() if own}


def _by_item(
    rows: Rows, by_field: dict[str, str], mark: str | None, name: str
) -> tuple[dict[str, str], dict[str, Decimal], dict[str, str]]:
    """Labels, prices and categories."""
    pack = cache(lambda values: packed(zip(by_field, values, strict=True)))
    categories: dict[str, str] = {}
    labels: dict[str, str] = {}
    prices: dict[str, Decimal] = {}
    problems = []
    for place, row in rows:
        try:
            item = parse_id(row["item"])
            if item is None:
                raise InputError("no value for the item id")
            if label := parse_label(row.get("label")):
                labels.setdefault(item, label)
            if text := pack(tuple(parse_category(row[role]) for role in by_field.values())):
                categories.setdefault(item, text)
            price = parse_number(Column.of([row["price"]])[0], mark) if "price" in row else None
            if price is not None and (price < 0 or prices.setdefault(item, price) != price):
                raise InputError(f"{quoted(item)} has a negative or a second price, {price}")
        except InputError as error:
            problems.append(f"{place}: {error}")
    if not (labels or prices or categories):
        raise InputError(next(iter(problems), "it has no products"))
    if problems:
        log.warning(
            "%s: skipped %s, such as %s", name, counted(len(problems), "bad row"), problems[0]
        )
    return labels, prices, categories
