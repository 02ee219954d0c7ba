"""Shopify's orders, from its webhooks and its REST and GraphQL APIs."""

from collections import defaultdict
from decimal import Decimal

from ...errors import InputError
from ..values.ids import plain_text
from .base import Keys, Platform
from .orders import (
    ZERO,
    Record,
    number_at,
    object_at,
    objects_in,
    part_of,
    spread,
    with_variant,
    word_at,
)
from .shopify_csv import EXPORT, UNPAID

# Other systems have "lineItems" too, and these fields only Shopify has.
_GRAPHQL_KEYS = (
    "legacyResourceId displayFinancialStatus displayFulfillmentStatus totalPriceSet "
    "currentTotalPriceSet subtotalPriceSet currentSubtotalPriceSet totalDiscountsSet"
)
# Keys of a line's money after discounts, and whether each is per unit. Only the first is after all
# discounts.
_GRAPHQL_NET = (
    ("discountedUnitPriceAfterAllDiscountsSet", True),
    ("discountedTotalSet", False),
    ("discountedUnitPriceSet", True),
)
_GRAPHQL_GROSS = (("originalUnitPriceSet", True), ("originalTotalSet", False))


def _prepare(record: Record) -> Record | None:
    if "refund_line_items" in record:
        return _from_refund(record)
    if "__parentId" in record:
        raise InputError("a line of a bulk operation needs its order shortly before it")
    if "lineItems" in record and "line_items" not in record:
        record = record | _from_graphql(record)
    if "line_items" not in record:
        return None
    is_void = record.get("test") is True or word_at(record, "financial_status") in UNPAID
    order = record | {"is_void": "yes" if is_void else None}
    if not (lines := objects_in(record["line_items"])):
        return order
    refunded = _refunded_quantities(record)
    for line, discount in zip(lines, _discounts(record, lines), strict=True):
        line["full_title"] = with_variant(line.get("title"), line.get("variant_title"))
        if line.get("current_quantity") is None and refunded:
            left = number_at(line, "quantity", 1) - refunded[plain_text(line.get("id"))]
            line["current_quantity"] = max(left, ZERO)
        if discount:
            ordered = number_at(line, "quantity", 1)
            discount = part_of(discount, number_at(line, "current_quantity", ordered), ordered)
        line["current_discount"] = discount
    return order | {"line_items": lines}


def _from_refund(refund: Record) -> Record | None:
    lines = []
    for entry in objects_in(refund["refund_line_items"]):
        line, quantity = object_at(entry, "line_item"), abs(number_at(entry, "quantity"))
        if quantity and line.get("price") is None:
            raise InputError("refund_line_items: expected a line_item with a price")
        if quantity:
            discount = part_of(_own_discount(line), quantity, number_at(line, "quantity", quantity))
            lines.append(line | {"current_quantity": -quantity, "current_discount": discount})
    ids = {"id": refund.get("order_id"), "refund_id": refund.get("id")}
    return refund | ids | {"line_items": lines, "is_refund": "yes"} if lines else None


def _refunded_quantities(order: Record) -> dict[str, Decimal]:
    """The refunded quantities by line id, for API versions without `current_quantity`."""
    refunded = defaultdict[str, Decimal](Decimal)
    for refund in objects_in(order.get("refunds")):
        for line in objects_in(refund.get("refund_line_items")):
            refunded[plain_text(line.get("line_item_id"))] += number_at(line, "quantity")
    return refunded


def _discounts(order: Record, lines: list[Record]) -> list[Decimal]:
    """Each line's discount before any refund, with its share of the order's discounts."""
    own = [_own_discount(line) for line in lines]
    if any("discount_allocations" in line for line in lines):
        return own
    if (rest := number_at(order, "total_discounts") - sum(own)) <= 0:
        return own
    values = [
        number_at(line, "price") * number_at(line, "quantity", 1) - discount
        for line, discount in zip(lines, own, strict=True)
    ]
    return [discount + share for discount, share in zip(own, spread(rest, values), strict=True)]


def _own_discount(line: Record) -> Decimal:
    if allocations := objects_in(line.get("discount_allocations")):
        return abs(sum((number_at(one, "amount") for one in allocations), ZERO))
    return abs(number_at(line, "total_discount"))


def _from_graphql(order: Record) -> Record:
    """The order's fields under their REST names."""
    connection = object_at(order, "lineItems")
    if object_at(connection, "pageInfo").get("hasNextPage") is True:
        raise InputError("lineItems: only the first page of the order's lines was fetched")
    nodes = objects_in(connection.get("nodes") or order["lineItems"]) or [
        object_at(edge, "node") for edge in objects_in(connection.get("edges"))
    ]
    lines = [node | _line_from_graphql(node) for node in nodes]
    currencies = (_shop_money(order, key).get("currencyCode") for key in _GRAPHQL_KEYS.split())
    return {
        "id": _legacy_id(order) or order.get("name"),
        "created_at": order.get("createdAt") or order.get("processedAt"),
        "updated_at": order.get("updatedAt"),
        "cancelled_at": order.get("cancelledAt"),
        "currency": order.get("currencyCode") or next(filter(None, currencies), None),
        "email": order.get("email"),
        "customer": {"id": _legacy_id(object_at(order, "customer"))},
        "financial_status": order.get("displayFinancialStatus"),
        "line_items": lines,
        # Without list prices, it is unknown how much of this the lines already have off.
        "total_discounts": _shop_money(order, "totalDiscountsSet").get("amount")
        if all(line["has_list_price"] for line in lines)
        else None,
    }


def _line_from_graphql(node: Record) -> Record:
    variant = object_at(node, "variant")
    line = {
        "sku": node.get("sku") or variant.get("sku"),
        "variant_id": _legacy_id(variant),
        "product_id": _legacy_id(object_at(node, "product")),
        "product_type": object_at(node, "product").get("productType"),
        "variant_title": node.get("variantTitle") or variant.get("title"),
        "current_quantity": node.get("currentQuantity"),
    }
    gross, net = _total_of(node, _GRAPHQL_GROSS), _total_of(node, _GRAPHQL_NET)
    total = net if gross is None else gross
    line["price"] = None if total is None else total / (number_at(node, "quantity") or 1)
    line["has_list_price"] = gross is not None
    if gross is not None and "discountAllocations" in node:
        allocations = objects_in(node["discountAllocations"])
        line["discount_allocations"] = [_shop_money(a, "allocatedAmountSet") for a in allocations]
    elif gross is not None:
        stated = _shop_money(node, "totalDiscountSet").get("amount")
        line["total_discount"] = stated if net is None else gross - net
    return line


def _total_of(node: Record, keys: tuple[tuple[str, bool], ...]) -> Decimal | None:
    for key, is_per_unit in keys:
        if (money := _shop_money(node, key)).get("amount") is not None:
            return number_at(money, "amount") * (
                (number_at(node, "quantity") or 1) if is_per_unit else 1
            )
    return None


def _shop_money(record: Record, key: str) -> Record:
    return object_at(record, key, "shopMoney")


def _legacy_id(record: Record) -> str | None:
    """The number at the end of gid://shopify/Order/1, which is the id in webhooks."""
    return plain_text(record.get("legacyResourceId") or record.get("id")).split("/")[-1] or None


PLATFORM = Platform(
    "shopify",
    paths={
        "id": "id",
        "time": "created_at",
        "version": "updated_at",
        "cancelled": "cancelled_at",
        "void": "is_void",
        "change_id": "refund_id",
        "amends": "is_refund",
        "currency": "currency",
        "customer": "email customer.id",  # The CSV export has only the email.
        "items": "line_items",
        "item": "sku variant_id product_id title name",
        "label": "full_title name",
        "quantity": "current_quantity quantity",
        "price": "price",
        "discount": "current_discount",
    },
    recognised_by=(
        Keys("line_items id created_at", lacks="items"),
        Keys("refund_line_items order_id"),
        *(Keys(f"lineItems {key}") for key in _GRAPHQL_KEYS.split()),
    ),
    not_orders=(
        Keys("line_items abandoned_checkout_url"),  # A checkout.
        Keys("line_items invoice_url"),  # A draft order.
        Keys("line_items order_id tracking_numbers"),  # A fulfilment.
        Keys("line_items token", lacks="name order_number financial_status"),  # A cart.
        Keys("admin_graphql_api_id", lacks="line_items refund_line_items"),  # A product, say.
    ),
    prepare=_prepare,
    export=EXPORT,
)
