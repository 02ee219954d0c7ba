"""Finds the orders in a page of an API's reply, and one order in its wrapper."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from .. import fields

ENVELOPES = ("orders", "transactions", "events", "records", "data", "results", "rows", "batch")
_WRAPPERS = {
    *ENVELOPES,
    "items",
    "edges",
    "nodes",
    "value",
    "payload",
    "result",
    "response",
    "elements",
}
EVENT_LISTS = ("events", "hits", "actions")  # Where a visit has its events.
_LIST_KEYS = ("nodes", "data", "elements")
ONE_ORDER_KEYS = ("order", "data", "object", "payload", "result", "body", "detail", "receipt")
_DEEPEST = 4


@lru_cache(maxsize=256)
def may_be_page(keys: tuple[object, ...]) -> bool:
    """Whether the keys may be a page's: one is a wrapper's, and none is an id or an item."""
    names = [key for key in keys if isinstance(key, str)]
    return not _WRAPPERS.isdisjoint(map(str.lower, names)) and not any(
        fields.usual(role, names) for role in ("id", "item")
    )


def orders_of_page(record: object) -> list[Any] | None:
    """The orders of a page, or None if the record is no page."""
    if isinstance(record, Mapping) and may_be_page(tuple(record)):
        return _orders_in(record, _DEEPEST)
    return None


def nodes_of(value: object) -> list[Any] | None:
    """The members of a list that has a wrapper, as a GraphQL connection has. Else None."""
    if not isinstance(value, Mapping):
        return None
    if isinstance(edges := value.get("edges"), list):
        return [edge.get("node", edge) if isinstance(edge, Mapping) else edge for edge in edges]
    return next((value[key] for key in _LIST_KEYS if isinstance(value.get(key), list)), None)


def wrapped_order(record: Mapping[Any, Any], depth: int = 2) -> dict[Any, Any] | None:
    """The one order under a key such as "order" or "data", with the wrapper's plain values."""
    names = _names(record)
    if fields.usual("items", names) or fields.usual("item", names):
        return None
    for inner in (record[key] for key in ONE_ORDER_KEYS if isinstance(record.get(key), Mapping)):
        order = inner if _has_lines(inner) else depth > 1 and wrapped_order(inner, depth - 1)
        if order:
            outer = {k: v for k, v in record.items() if not isinstance(v, Mapping | list)}
            for role in ("id", "time"):  # The wrapper's id and time must not outrank the order's.
                if fields.usual(role, _names(order)):
                    outer = {k: v for k, v in outer.items() if not fields.usual(role, _names([k]))}
            return outer | dict(order)
    return None


def _orders_in(wrapper: Mapping[Any, Any], depth: int) -> list[Any] | None:
    if wrapper.keys() & {"edges", "nodes"} and (nodes := nodes_of(wrapper)) is not None:
        return nodes if all(map(_has_lines, nodes[:1])) else None
    found = []
    for key, value in wrapper.items():
        name = str(key).lower()
        if isinstance(value, list) and name in _WRAPPERS:
            # A list whose members have no lines could be one order's lines, or one visit's events.
            is_empty_page = not value and (name == "orders" or "total_count" in wrapper)
            if is_empty_page or any(map(_has_lines, value[:3])):
                found.append(value)
        elif isinstance(value, Mapping) and depth and (name in _WRAPPERS or depth < _DEEPEST):
            is_order = fields.usual("id", _names(value))
            if not is_order and (orders := _orders_in(value, depth - 1)) is not None:
                found.append(orders)
    return found[0] if len(found) == 1 else None


def _has_lines(order: object) -> bool:
    return isinstance(order, Mapping) and any(
        isinstance(order[name], list) or nodes_of(order[name]) is not None
        for tier in fields.usual("items", _names(order))
        for name in tier
    )


def _names(keys: Iterable[object]) -> list[str]:
    return [key for key in keys if isinstance(key, str)]
