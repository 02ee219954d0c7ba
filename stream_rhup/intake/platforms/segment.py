"""Segment's e-commerce events."""

from ..values.ids import is_blank
from .base import Keys, Platform
from .orders import (
    Record,
    as_returns,
    number_at,
    object_at,
    objects_in,
    refund_of,
    spread,
    with_variant,
    word_at,
)

_SALES = ("ordercompleted", "completedorder")
_UPDATES = ("orderupdated", "updatedorder")
_REFUNDS = ("orderrefunded", "refundedorder")
_CANCELLATIONS = ("ordercancelled", "ordercanceled")


def _prepare(event: Record) -> Record | None:
    kind, order = word_at(event, "event"), object_at(event, "properties")
    lines = objects_in(order.get("products"))
    if kind in (*_UPDATES, *_REFUNDS, *_CANCELLATIONS):
        if all(is_blank(order.get(key)) for key in ("order_id", "orderId", "checkout_id")):
            return None
        if kind in _REFUNDS and not lines and order.keys() & {"product_id", "productId", "sku"}:
            lines = [order]
        if kind in _UPDATES and not lines:
            return None
        if kind in _REFUNDS and not (lines or order.get("products")):
            lines = refund_of(order, "total")
        if kind in _CANCELLATIONS or not (lines or order.get("products")):
            return event | {"properties": order | {"products": []}}
    if kind in _REFUNDS:
        if not (lines := as_returns(lines)):
            return None
        event = event | {"refund_id": event.get("messageId")}
    if kind in (*_SALES, *_UPDATES):
        _spread_discount(order, lines or [order])
    for line in lines:
        # A product id covers all its variants, and a SKU is one of them.
        if line.keys().isdisjoint(("product_id", "productId")) and "sku" in line:
            line["full_name"] = with_variant(line.get("name"), line.get("variant"))
    return event | {"properties": order | ({"products": lines} if lines else {})}


def _spread_discount(order: Record, lines: list[Record]) -> None:
    if not (discount := abs(number_at(order, "discount"))):
        return
    values = [number_at(line, "price") * number_at(line, "quantity", 1) for line in lines]
    paid = number_at(order, "total") - number_at(order, "shipping") - number_at(order, "tax")
    if paid != sum(values):  # Otherwise the prices are already the discounted ones.
        for line, share in zip(lines, spread(discount, values), strict=True):
            line["discount_share"] = share


PLATFORM = Platform(
    "segment",
    paths={
        "id": "properties.order_id properties.orderId properties.checkout_id messageId",
        "time": "timestamp originalTimestamp sentAt receivedAt",
        "change_id": "refund_id",
        "currency": "properties.currency",
        "customer": "userId anonymousId",
        "items": "properties.products",
        "item": "product_id productId sku id name",
        "label": "full_name name",
        "quantity": "quantity",
        "price": "price",
        "discount": "discount_share",
    },
    recognised_by=(
        Keys("event properties"),
        Keys("type messageId", lacks="items"),
        Keys("type anonymousId", lacks="items"),
        Keys("type userId", lacks="items"),
    ),
    event_paths="event",
    sale_events=_SALES,
    change_events=(*_UPDATES, *_REFUNDS, *_CANCELLATIONS),
    single_line="properties",
    prepare=_prepare,
)
