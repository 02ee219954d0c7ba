"""Debezium's changes to a table of order lines, or of orders with a list of lines.

A row's columns are found by their usual names, and copied to the names in `paths`.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from ...errors import InputError
from .. import fields
from ..read.connect import date_of, decimal_of
from ..read.messages import decode
from ..values.ids import is_blank, plain_text
from ..values.timestamps import with_time_of_day
from .base import Keys, Platform
from .orders import Record, object_at, objects_in, word_at

# Each is its role's likeliest name, so copying to it never overwrites another value.
_LINE_NAMES = {
    "item": "item",
    "label": "label",
    "quantity": "quantity",
    "price": "price",
    "amount": "amount",
    "total": "total_price",
    "utility": "utility",
    "weight": "utility_weight",
}
_ROW_KEY = re.compile(r"id|pk|uuid|\w*(?:line|lineitem|orderitem|detail|row)s?id")
_LINE_NUMBER = re.compile(r"(?:order)?line(?:item)?(?:no|num|number)?|position")
_MOST_DAYS = 100_000  # A smaller number is a Date without its schema.


def _prepare(change: Record) -> Record | None:
    if "__op" in change or "__deleted" in change or "op" not in change:
        row, table = change, word_at(change, "__table")
        operation = "d" if word_at(change, "__deleted") == "true" else word_at(change, "__op")
        changed_at = change.get("__source_ts_ms") or change.get("__ts_ms")
    else:
        source, operation = object_at(change, "source"), word_at(change, "op")
        if operation not in ("c", "r", "u", "d"):  # A truncation or a message.
            return None
        side = "before" if operation == "d" else "after"
        if not (row := object_at({side: _decoded(change.get(side))}, side)):
            raise InputError(f"{side}: expected the row that has changed")
        table, changed_at = word_at(source, "table"), source.get("ts_ms") or change.get("ts_ms")
        change = change | {"after": row}  # For options that name a column as after.price.
    row = {name: _with_scale(value) for name, value in row.items() if isinstance(name, str)}
    order_id, time = _order_id(row), _time(row)
    if is_blank(time) or (operation == "d" and changed_at):
        time = changed_at
    record = change | row | {"timestamp": time, "currency": _first(row, "currency")}
    record |= {"customer_id": _first(row, "customer")}
    record |= {"order_id": order_id, "is_deleted": "yes" if operation == "d" else None}

    lines = _decoded(_first(row, "items"))
    has_item = bool(fields.usual("item", row))
    has_list = fields.usual("items", row) or any(map(objects_in, row.values()))
    if isinstance(lines, list) or (not has_item and (has_list or table in ("order", "orders"))):
        if operation == "d":
            return record | {"items": []}
        # A row without a list of lines does not change the order's lines.
        return record | {"items": _lines(lines)} if has_list else None
    line_id = _line_id(row, order_id)
    if line_id is None and operation in ("u", "d"):
        raise InputError("found no key for the changed row, such as 'id' or 'line_id'")
    return (
        record
        | _under_line_names(row)
        | {"line_key": line_id and f"{table}/{line_id}"}
        | {"is_update": "yes" if operation == "u" else None}
    )


def _own_fields(change: Mapping[str, Any]) -> Record | None:
    """A new row's columns. Updates and deletions give None, as they would look like reused ids."""
    if word_at(dict(change), "op" if "op" in change else "__op") in ("u", "d"):
        return None
    with suppress(InputError):
        row = object_at({"": _decoded(change.get("after"))}, "") if "op" in change else change
        return {name: _with_scale(value) for name, value in row.items() if str(name)[:2] != "__"}
    return None


def _first(row: Record, role: str) -> Any:
    values = (row[name] for tier in fields.usual(role, row) for name in tier)
    return next((value for value in values if not is_blank(value)), None)


def _order_id(row: Record) -> Any:
    """The row's order id. If it has an order id column, even a blank one, "id" is its own key."""
    others = {name: value for name, value in row.items() if fields.squashed(name) != "id"}
    return _first(others if fields.usual("id", others) else row, "id")


def _time(row: Record) -> Any:
    for name in (name for tier in fields.usual("time", row) for name in tier):
        if not is_blank(time := row[name]):
            time = date_of(time) if type(time) is int and 0 < time < _MOST_DAYS else time
            return with_time_of_day((time, _first(row, "clock"))) if fields.is_date(name) else time
    return None


def _line_id(row: Record, order_id: object) -> str | None:
    """The row's own key, or else its order with its line number or its item."""
    keys, numbers = _key_columns(tuple(row))
    if keys:
        return plain_text(row[keys[0]]) or None
    within = row[numbers[0]] if numbers else _first(row, "item")
    if is_blank(order_id) or is_blank(within):
        return None
    return f"{plain_text(order_id)}/{plain_text(within)}"


@lru_cache(maxsize=64)
def _key_columns(names: tuple[str, ...]) -> tuple[list[str], list[str]]:
    keys = [name for name in names if _ROW_KEY.fullmatch(fields.squashed(name[:100]))]
    keys = [name for name in keys if not fields.squashed(name).startswith("product")]
    numbers = [name for name in names if _LINE_NUMBER.fullmatch(fields.squashed(name[:100]))]
    return sorted(keys, key=lambda name: fields.squashed(name) != "id"), numbers


def _under_line_names(row: Record) -> Record:
    present = (role for role in _LINE_NAMES if fields.usual(role, row))
    return {_LINE_NAMES[role]: _first(row, role) for role in present}


def _lines(value: object) -> object:
    if not (lines := objects_in(value)):
        return value
    for line in lines:
        line |= _under_line_names({k: v for k, v in line.items() if isinstance(k, str)})
        if is_blank(line.get("item")):
            line["item"] = line.get("id") or line.get("name") or line.get("title")
    return lines


def _decoded(value: object) -> object:
    """Decodes JSON text, which is how JSON columns and MongoDB's documents come."""
    if isinstance(value, str) and value.lstrip().startswith(("[", "{")):
        return decode(value.encode(errors="replace"))
    return value


def _with_scale(value: object) -> object:
    """Decodes a decimal of variable scale, which needs no schema. Other values stay as they are."""
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:
        with suppress(ArithmeticError, TypeError, ValueError):
            return decimal_of(value["value"], value["scale"])
    return value


PLATFORM = Platform(
    "debezium",
    paths={
        "id": "order_id",
        "time": "timestamp",
        "void": "is_deleted",
        "line_id": "line_key",
        "amends": "is_update",
        "currency": "currency",
        "customer": "customer_id",
        "items": "items",
        **_LINE_NAMES,
    },
    recognised_by=(
        Keys("op before after"),
        Keys("op source ts_ms"),
        Keys("op source after"),
        Keys("__op"),
        Keys("__deleted"),
    ),
    prepare=_prepare,
    own_fields=_own_fields,
)
