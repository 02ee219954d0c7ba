"""Amazon's order reports for sellers, in which `item-price` is the total of a line."""

from ..values.columns import Column
from ..values.ids import is_blank
from .base import Platform, TableExport
from .orders import as_void_role, has_status, name_in

_CANCELLED = ("cancelled", "canceled")


def _prepare(by_name: dict[str, Column], ids: Column) -> dict[str, Column]:
    if not (status := name_in(by_name, "order-status", "item-status")):
        return by_name
    is_void = has_status(by_name[status], *_CANCELLED)
    if of_line := name_in(by_name, "item-status"):
        is_void = is_void | has_status(by_name[of_line], *_CANCELLED)
    if price := name_in(by_name, "item-price"):
        is_void = is_void | has_status(by_name[status], "pending") & by_name[price].array(is_blank)
    return by_name | {status: as_void_role(by_name[status], is_void)}


PLATFORM = Platform(
    "amazon",
    export=TableExport(
        "Amazon's order report",
        header=(
            "amazon-order-id|quantity-purchased",
            "purchase-date",
            "item-price",
            "asin|shipping-price|item-promotion-discount",
        ),
        paths={
            "id": "amazon-order-id order-id",
            "time": "purchase-date",
            "void": "order-status item-status",
            "currency": "currency",
            "customer": "buyer-email",
            "item": "sku asin product-name",
            "label": "product-name",
            "quantity": "quantity quantity-purchased quantity-shipped",
            "amount": "item-price",
            "discount": "item-promotion-discount",
        },
        prepare=_prepare,
    ),
)
