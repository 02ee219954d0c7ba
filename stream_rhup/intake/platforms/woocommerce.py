"""WooCommerce's orders, from its webhooks and its REST API."""

from ..values.ids import plain_text
from .base import Keys, Platform
from .orders import ZERO, Record, in_utc, number_at, objects_in, part_of, spread, word_at

_UNPAID = ("cancelled", "failed", "refunded", "trash", "draft", "checkoutdraft", "autodraft")


def _prepare(record: Record) -> Record | None:
    if "line_items" not in record:
        return None
    times = {key: in_utc(record.get(key)) for key in ("date_created_gmt", "date_modified_gmt")}
    order = record | times | {"is_void": "yes" if word_at(record, "status") in _UNPAID else None}
    if not (lines := objects_in(record["line_items"])):
        return order
    for line in lines:
        if plain_text(line.get("variation_id")) != "0":
            line["variation"] = line.get("variation_id")
        if plain_text(line.get("product_id")) == "0":  # The product has been deleted.
            line["product_id"] = None
    refunds = objects_in(record.get("refunds"))
    if refunded := sum((abs(number_at(refund, "total")) for refund in refunds), ZERO):
        # A refund names no line here, and covers tax and shipping as the total does.
        values = [number_at(line, "total") for line in lines]
        value = sum(values, ZERO)
        refund = part_of(value, refunded, number_at(record, "total") or value)
        for line, share in zip(lines, spread(refund, values), strict=True):
            line["refund_share"] = share
    return order | {"line_items": lines}


PLATFORM = Platform(
    "woocommerce",
    paths={
        "id": "id",
        "time": "date_created_gmt date_created",
        "version": "date_modified_gmt date_modified",
        "void": "is_void",
        "currency": "currency",
        "customer": "customer_id",
        "items": "line_items",
        "item": "variation product_id sku name",
        "label": "name",
        "quantity": "quantity",
        "amount": "total",
        "price": "price",
        "discount": "refund_share",
    },
    recognised_by=(Keys("line_items order_key"), Keys("line_items date_created_gmt status")),
    not_orders=(Keys("line_items refunded_by"),),  # A refund, which its order lists too.
    prepare=_prepare,
)
