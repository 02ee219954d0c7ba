"""Amazon's order reports for sellers, in which `item-price` is the total of a line."""

import numpy as np

from ..fields import squashed
from ..values.columns import Column, Mask
from ..values.ids import is_blank
from ..values.timestamps import Calendar
from .base import Platform, TableExport
from .orders import as_void_role, has_status, name_in

_CANCELLED = ("cancelled", "canceled")


def _prepare(by_name: dict[str, Column], ids: Column) -> dict[str, Column]:
    is_void = _repeated_rows(by_name, ids)
    for name in filter(None, (name_in(by_name, own) for own in ("order-status", "item-status"))):
        is_void |= has_status(by_name[name], *_CANCELLED)
    status, price = name_in(by_name, "order-status", "item-status"), name_in(by_name, "item-price")
    if status and price:
        is_void |= has_status(by_name[status], "pending") & by_name[price].array(is_blank)
    role = status or name_in(by_name, "order-item-id")
    return by_name | ({role: as_void_role(by_name[role], is_void)} if role else {})


def _repeated_rows(by_name: dict[str, Column], ids: Column) -> Mask:
    """Marks rows that overlapping downloads repeat. The last copy of the latest update stays."""
    count, updated = len(ids.codes), name_in(by_name, "last-updated-date")
    line = name_in(by_name, "shipment-item-id", "order-item-id", *["sku"] * bool(updated))
    if not line or not count:
        return np.zeros(count, np.bool_)
    times = np.zeros(count, np.int64)
    if updated:
        times = by_name[updated].parse(Calendar().parse)[0].array(lambda time: time or 0, np.int64)
    latest = np.zeros(len(ids.values), np.int64)
    np.maximum.at(latest, ids.codes, times)
    is_newest, keys = times == latest[ids.codes], ids.paired(by_name[line]).codes
    # One copy of an order may have a SKU twice, in neighbouring rows, but a line id only once.
    is_new_copy = (np.diff(ids.codes, prepend=-1) != 0) | (np.diff(times, prepend=-1) != 0)
    copies = np.cumsum(is_new_copy) if squashed(line) == "sku" else np.arange(count)
    last = np.zeros(count, np.int64)
    np.maximum.at(last, keys[is_newest], copies[is_newest])
    is_known = ~by_name[line].array(is_blank)
    is_repeated: Mask = ~is_newest | ((copies != last[keys]) & is_known)
    return is_repeated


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
            "version": "last-updated-date",
            "void": "order-status item-status order-item-id",
            "line_keys": "shipment-item-id",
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
