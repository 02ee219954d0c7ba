"""The orders of Magento (Adobe Commerce), from its REST API."""

from collections import defaultdict

from ..values.ids import is_blank, plain_text
from .base import Keys, Platform
from .orders import ZERO, Record, in_utc, number_at, objects_in, part_of, word_at

_UNPAID = {"canceled", "closed"}  # An order is closed when nothing is left to refund.


def _prepare(record: Record) -> Record:
    is_void = _UNPAID & {word_at(record, "state"), word_at(record, "status")}
    times = {key: in_utc(record.get(key)) for key in ("created_at", "updated_at")}
    order = record | times | {"is_void": "yes" if is_void else None}
    children = defaultdict[str, list[Record]](list)
    for line in objects_in(record.get("items")):
        children[plain_text(line.get("parent_item_id") or None)].append(line)
    # A configurable product or a bundle has a line with the money, and child lines that repeat it.
    lines = children.pop("", [])
    for line in lines:
        _complete(line, children.pop(plain_text(line.get("item_id")), []))
    return order | ({"items": lines} if lines else {})


def _complete(line: Record, children: list[Record]) -> None:
    if children and word_at(line, "product_type") == "configurable":
        line["variant_name"] = children[0].get("name")
    ordered = number_at(line, "qty_ordered", 1)
    gone = number_at(line, "qty_canceled") + number_at(line, "qty_refunded")
    line["qty_left"] = left = max(ordered - gone, ZERO)
    if not (is_blank(line.get("row_total")) and is_blank(line.get("price"))):
        # A bundle that is priced by its parts has the discounts on them.
        discounted = [line] if number_at(line, "discount_amount") else children
        value = number_at(line, "row_total", number_at(line, "price") * ordered)
        for part in discounted:
            value -= abs(number_at(part, "discount_amount"))
            value += number_at(part, "discount_tax_compensation_amount")  # The discount's tax.
        line["row_total_left"] = part_of(max(value, ZERO), left, ordered)


PLATFORM = Platform(
    "magento",
    paths={
        "id": "increment_id entity_id",
        "time": "created_at",
        "version": "updated_at",
        "void": "is_void",
        "currency": "order_currency_code",
        "customer": "customer_id customer_email",
        "items": "items",
        "item": "sku product_id name",
        "label": "variant_name name",
        "quantity": "qty_left",
        "amount": "row_total_left",
    },
    # Invoices, shipments and credit memos have an "order_id".
    recognised_by=(Keys("increment_id items", lacks="order_id id"),),
    not_orders=(Keys("entity_id increment_id order_id items"),),
    prepare=_prepare,
)
