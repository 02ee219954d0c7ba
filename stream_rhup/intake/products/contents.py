"""What the catalogue and the profit table say of each item."""

import logging
from collections.abc import Iterator
from decimal import Decimal
from functools import cache, partial
from itertools import chain
from typing import Any

from ...errors import InputError, quoted
from ...options.reading import ReadOptions
from ...printable import counted
from ...window.categories import packed
from .. import fields
from ..read.file_bytes import errors_named
from ..validation.rules import Catalog
from ..values.ids import parse_category, parse_id, parse_label
from ..values.numbers import parse_number
from ..vocabulary import is_named
from .table import ProductTable, read_table

log = logging.getLogger(__name__)

_CATEGORY = "category:"  # The prefix of a category's role, before the name of its field.
_MOST_KEYS = 4


def read_profits(reading: ReadOptions) -> dict[str, Decimal] | None:
    """Reads `--profits`. A bad row is an error, since it would spoil every order with its item."""
    if (given := reading.profits) is None:
        return None
    profits: dict[str, Decimal] = {}
    with errors_named(given if isinstance(given, str) else "profits"):
        table = read_table(given, reading, partial(_profit_columns, reading=reading), "profit")
        for problem in table.unreadable:
            raise InputError(problem)
        for place, row in _rows(table):
            with errors_named(place):
                item, profit = parse_id(row["item"]), parse_number(row["profit"], table.mark)
                if item is None or profit is None:
                    raise InputError("expected an item and its unit profit")
                if profits.setdefault(item, profit) != profit:
                    raise InputError(
                        f"{quoted(item)} has two profits, {profits[item]} and {profit}"
                    )
        if not profits:
            raise InputError("it has no items")
    return _under_all_keys(profits, table)


def read_catalog(reading: ReadOptions) -> Catalog | None:
    """Reads `--catalog`. Bad rows are skipped with a warning."""
    if (given := reading.catalog) is None:
        return None
    name = given if isinstance(given, str) else "catalog"
    labels, prices, categories = dict[str, str](), dict[str, Decimal](), dict[str, str]()
    with errors_named(name):
        table = read_table(given, reading, partial(_catalog_columns, reading=reading), "price")
        by_field = {role.removeprefix(_CATEGORY): role for role in table.names if _CATEGORY in role}
        pack = cache(lambda values: packed(zip(by_field, values, strict=True)))
        problems = table.unreadable
        for place, row in _rows(table):
            try:
                if (item := parse_id(row["item"])) is None:
                    raise InputError("no value for the item id")
                if label := parse_label(row.get("label")):
                    labels.setdefault(item, label)
                if text := pack(tuple(parse_category(row[role]) for role in by_field.values())):
                    categories.setdefault(item, text)
                price = parse_number(row.get("price"), table.mark)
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
    return Catalog(
        _under_all_keys(labels, table),
        _under_all_keys(prices, table),
        bool(reading.label_field and fields.spellings(reading.label_field, table.names.values())),
        _under_all_keys(categories, table),
        tuple(by_field),
    )


def _rows(table: ProductTable) -> Iterator[tuple[str, dict[str, Any]]]:
    rows = zip(*(column.to_list() for column in table.columns.values()), strict=True)
    return zip(
        table.places, (dict(zip(table.columns, row, strict=True)) for row in rows), strict=True
    )


def _under_all_keys(by_item: dict[str, Any], table: ProductTable) -> dict[str, Any]:
    """`by_item`, also under each other key column with unique values, which orders may use.

    Only the first column of numbers is used, since two such columns could be confused.
    """
    keys = [
        column.parse(parse_id)[0].to_list()
        for role, column in table.columns.items()
        if role.startswith("item")
    ]
    has_numbers = _are_numbers(keys[0])
    found = by_item.copy()
    for others in keys[1:]:
        filled = [*filter(None, others)]
        if len(set(filled)) == len(filled) and not (has_numbers and _are_numbers(filled)):
            has_numbers |= _are_numbers(filled)
            found = {
                new: by_item[id]
                for id, new in zip(keys[0], others, strict=True)
                if new and id in by_item
            } | found
    return found


def _are_numbers(ids: list[str | None]) -> bool:
    """Whether some ids are short numbers. Barcodes are too long to be confused with another key."""
    return any(id and id.isdecimal() and len(id) < 12 for id in ids[:1_000])


def _keys(names: list[str], reading: ReadOptions) -> dict[str, str]:
    """The key columns, the likeliest first, under the roles "item", "item1" and so on."""
    named = fields.spellings(reading.item_field, names) if reading.item_field else []
    usual = [*chain(*fields.usual("item", names))]
    ids = [name for name in usual if not fields.usual("label", [name])]
    likely = [
        name
        for name in names
        if is_named(name, "item", "code")
        and not is_named(name, "price", "attribute", "store", "customer")
    ]
    likely.sort(key=lambda name: (not is_named(name, "code"), not is_named(name, "item")))
    is_settled = bool(named or ids or fields.spellings("id", names))
    found = [
        *dict.fromkeys(
            [*named, *ids, *fields.spellings("id", names), *([] if is_settled else likely)]
        )
    ]
    fields.the_only(found[:1], "the item id", "call it 'item'", names)
    return {f"item{place or ''}": name for place, name in enumerate(found[:_MOST_KEYS])}


def _column_for(role: str, kind: str, names: list[str]) -> list[str]:
    """The columns with the role's usual names, or else the only one whose name suggests `kind`."""
    likely = [
        name
        for name in names
        if is_named(name, kind) and not is_named(name, "cost", "attribute", "code")
    ]
    return next(iter(fields.usual(role, names)), likely if len(likely) == 1 else [])


def _profit_columns(names: list[str], reading: ReadOptions) -> dict[str, str]:
    keys = _keys(names, reading)
    profits = _column_for("profit", "profit", names)
    return keys | {"profit": fields.the_only(profits, "the unit profit", "call it 'profit'", names)}


def _catalog_columns(names: list[str], reading: ReadOptions) -> dict[str, str]:
    keys = _keys(names, reading)
    others = [name for name in names if name != keys["item"]]
    named = fields.spellings(reading.label_field, names) if reading.label_field else []
    found = {
        "label": named or _column_for("label", "name", others),
        "price": _column_for("price", "price", others),
    }
    categories = fields.Resolver(reading, {}, is_json=False).categories(others)
    found |= {_CATEGORY + field: own for field, own in categories.items()}
    if not any(found.values()):
        cure = "name it with --label-field or --category-field"
        fields.the_only([], "a category, a name or a price", cure, names)
    return keys | {role: own[0] for role, own in found.items() if own}
