"""Shop platforms, and which one an input is from. Each has a line in `options.input_registry`.

Within `intake`, it may use `fields`, `read` and `values`.
"""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

from ...options.input_registry import PLATFORMS
from ...options.reading import ReadOptions
from ..fields import spellings, usual
from ..read.pages import ONE_ORDER_KEYS, may_be_page, orders_of_page, wrapped_order
from .base import Platform, TableExport

GENERIC = Platform("records")  # Records of no platform, to which the usual names apply.
NOT_AN_ORDER = Platform("other events")


@lru_cache(maxsize=256)
def platform_of(top_keys: tuple[object, ...], format: str | None) -> Platform:
    """The platform of a record with these top-level keys."""
    platforms, keys = _platforms(), {key for key in top_keys if isinstance(key, str)}
    if any(rule.match(keys) for platform in platforms for rule in platform.not_orders):
        return NOT_AN_ORDER
    for platform in platforms:
        if platform.name == format:
            return platform
    # A shop's own orders and events often have keys such as "event" too.
    looks_generic = ("id" in keys and "items" in keys) or usual("item", keys)
    for weak in (False, True):
        for platform in platforms:
            if any(rule.weak == weak and rule.match(keys) for rule in platform.recognised_by):
                return GENERIC if platform.event_paths and looks_generic else platform
    return GENERIC


@lru_cache(maxsize=256)
def may_hold_orders(keys: tuple[object, ...]) -> bool:
    """Whether `orders_in` may find any in a record with these keys."""
    return may_be_page(keys) or any(key in keys for key in (*ONE_ORDER_KEYS, "events"))


def orders_in(record: object, reading: ReadOptions) -> list[Any] | None:
    """The orders or events in a page or a wrapper. None if the record is neither."""
    if reading.items_field or not isinstance(record, dict) or not may_hold_orders(tuple(record)):
        return None
    platform = platform_of(tuple(record), reading.format)
    if platform.split and (events := platform.split(record)) is not None:
        return events
    if (orders := orders_of_page(record)) is not None:
        return orders
    # A flag with a dotted path reaches into the wrapper by itself.
    is_free = platform is GENERIC or platform.name == reading.format
    is_free &= "." not in (reading.item_field or "") + (reading.id_field or "")
    order = wrapped_order(record) if is_free else None
    return [order] if order else None


def own_fields_of(record: object, reading: ReadOptions) -> Mapping[str, Any] | None:
    """The part of a record whose fields the shop has named, and not a platform."""
    if not isinstance(record, Mapping):
        return None
    platform = platform_of(tuple(record), reading.format)
    return record if platform is GENERIC else platform.own_fields and platform.own_fields(record)


def export_of(header: Sequence[str], format: str | None) -> TableExport | None:
    """The platform's export that a table with this header is, if any."""
    if format in PLATFORMS and (wanted := _load(PLATFORMS[format]).export):
        return wanted
    for export in (platform.export for platform in _platforms()):
        if export and all(_has_one(names, header) for names in export.header):
            return export
    return None


def _has_one(names: str, header: Sequence[str]) -> bool:
    return any(spellings(name, header) for name in names.split("|"))


@cache
def _platforms() -> list[Platform]:
    return [_load(module) for module in dict.fromkeys(PLATFORMS.values())]


def _load(module: str) -> Platform:
    platform: Platform = import_module(f"{__name__}.{module}").PLATFORM
    return platform
