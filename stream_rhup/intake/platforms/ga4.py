"""Google Analytics 4: the data layer, the Measurement Protocol and the BigQuery export."""

from ..values.ids import is_blank
from .base import Keys, Platform
from .orders import (
    Record,
    as_returns,
    number_at,
    object_at,
    objects_in,
    refund_of,
    with_variant,
    word_at,
)


def _prepare(record: Record) -> Record | None:
    event, ecommerce = _parameters(record) | record, object_at(record, "ecommerce")
    order = event | {key: value for key, value in ecommerce.items() if value is not None}
    kind, lines = word_at(event, "event_name") or word_at(event, "event"), order.get("items")
    is_empty = isinstance(lines, list) and all(map(_is_placeholder, lines))
    if kind == "refund":
        if is_blank(order.get("transaction_id")):
            return None
        if lines is None or is_empty:
            return _with_lines(event, refund_of(order, "value") or refund_of(order, "refund_value"))
        returns = as_returns(objects_in(lines))
        return _with_lines(event, returns) if returns else None
    if is_empty and kind in ("purchase", ""):
        return None  # A reloaded confirmation page sends these.
    if not (lines := objects_in(lines)):
        return event
    for line in lines:
        if not is_blank(line.get("item_id")):
            line["full_name"] = with_variant(line.get("item_name"), line.get("item_variant"))
    _note_discounts(order, lines)
    return _with_lines(event, lines)


def _split(body: Record) -> list[Record] | None:
    """The events of a Measurement Protocol request, each with its `params` flattened, or None."""
    events = objects_in(body.get("events"))
    if not events or not all("name" in event for event in events):
        return None
    shared = {key: value for key, value in body.items() if key != "events"}
    return [
        shared
        | event
        | object_at(event, "params")
        | {"event_name": event["name"], "ecommerce": None}
        for event in events
    ]


def _parameters(event: Record) -> Record:
    """The order's fields among the export's `event_params`."""
    return {
        parameter["key"]: next(filter(None, object_at(parameter, "value").values()), None)
        for parameter in objects_in(event.get("event_params"))
        if parameter.get("key") in ("currency", "transaction_id", "value")
    }


def _is_placeholder(line: object) -> bool:
    """Whether this is the line of "(not set)" that the export has for an event without items."""
    return isinstance(line, dict) and all(map(is_blank, line.values()))


def _note_discounts(order: Record, lines: list[Record]) -> None:
    """Sets each `line_discount` if the order's `value` shows that the prices are before discounts.

    GA4's price should be after the discount, but some sites send the list price.
    """
    if is_blank(order.get("value")) or not any(line.get("discount") for line in lines):
        return
    quantities = [number_at(line, "quantity", 1) for line in lines]
    pairs = list(zip(lines, quantities, strict=True))
    discounts = [number_at(line, "discount") * quantity for line, quantity in pairs]
    listed = sum(number_at(line, "price") * quantity for line, quantity in pairs)
    if number_at(order, "value") == listed - sum(discounts):
        for line, discount in zip(lines, discounts, strict=True):
            line["line_discount"] = discount


def _with_lines(event: Record, lines: list[Record]) -> Record:
    ecommerce = object_at(event, "ecommerce")
    if ecommerce.get("items") is None:
        return event | {"items": lines}
    return event | {"ecommerce": ecommerce | {"items": lines}}


PLATFORM = Platform(
    "ga4",
    paths={
        "id": "ecommerce.transaction_id transaction_id",
        "time": "event_timestamp timestamp_micros timestamp",
        "currency": "ecommerce.currency currency",
        "customer": "user_id user_pseudo_id client_id",
        "items": "ecommerce.items items",
        "item": "item_id item_name",
        "label": "full_name item_name",
        "quantity": "quantity",
        "price": "price",
        "discount": "line_discount",
    },
    recognised_by=(
        Keys("ecommerce"),
        Keys("client_id events", lacks="id session_id"),
        Keys("app_instance_id events"),
        Keys("event gtm.uniqueEventId"),
        Keys("event_name event_timestamp"),
        Keys("event_name user_pseudo_id"),
        Keys("event_name", lacks="items", weak=True),
    ),
    event_paths="event_name event",
    sale_events=("purchase", ""),
    change_events=("refund",),
    prepare=_prepare,
    split=_split,
)
