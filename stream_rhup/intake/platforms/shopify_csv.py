"""Shopify's CSV export of orders."""

from contextlib import suppress
from decimal import Decimal

import numpy as np

from ...errors import InputError
from .. import fields
from ..values.columns import Column, InvalidValue, Mask
from ..values.ids import is_blank, plain_text
from .base import TableExport
from .orders import ZERO, Record, as_void_role, has_status, name_in, number_at, part_of, spread

UNPAID = ("refunded", "voided", "expired")  # The financial statuses that earn nothing.
_TIPS = ("tip", "trinkgeld", "pourboire", "propina", "mancia", "fooi")
_REDUCTIONS = ("Discount Amount", "Refunded Amount")
_NUMBERS = (
    *("Lineitem quantity", "Lineitem price", "Lineitem discount"),
    *("Subtotal", "Shipping", "Total", *_REDUCTIONS),
)


def _prepare(by_name: dict[str, Column], ids: Column) -> dict[str, Column]:
    orders = by_name[name] if (name := name_in(by_name, "Name")) else ids
    table = _filled_down(by_name, orders)
    is_tip = _tips(table)
    if name := name_in(table, "Lineitem discount", *_REDUCTIONS):
        reductions = _line_reductions(table, orders, is_tip)
        # Zero for a blank, or the order's whole discount would stand in for it.
        table[name] = reductions.map(lambda cell: ZERO if is_blank(cell) else cell)
    if name := name_in(table, "Financial Status"):
        table[name] = as_void_role(table[name], has_status(table[name], *UNPAID) | is_tip)
    return table


def _tips(table: dict[str, Column]) -> Mask:
    """Marks the tips: lines named as one, without a SKU. They are not in the order's Subtotal."""
    is_tip = np.ones(len(next(iter(table.values())).codes), np.bool_)
    name, sku = name_in(table, "Lineitem name"), name_in(table, "Lineitem sku")
    is_tip &= has_status(table[name], *_TIPS) if name else False
    return is_tip & (table[sku].array(is_blank) if sku else True)


def _filled_down(by_name: dict[str, Column], ids: Column) -> dict[str, Column]:
    """Give each row of an order the order's columns, which only one of them has."""
    filled = dict(by_name)
    for name, column in by_name.items():
        if not fields.squashed(name).startswith("lineitem"):
            has_value = column.array(plain_text)
            source = np.full(len(ids.values), -1)
            source[ids.codes[has_value]] = np.flatnonzero(has_value)
            rows = source[ids.codes]
            filled[name] = column.replace(~has_value & (rows >= 0), column.take(rows))
    return filled


def _line_reductions(table: dict[str, Column], orders: Column, is_tip: Mask) -> Column:
    """Per row, its own discount and its share of the order's discount and refunds."""
    numbers = {key: table[name] for key in _NUMBERS if (name := name_in(table, key))}
    count = len(orders.codes)
    reductions = numbers.get("Lineitem discount", Column.filled(None, count)).to_list()
    is_reduced = np.zeros(count, np.bool_)
    for key in numbers.keys() & _REDUCTIONS:
        is_reduced |= numbers[key].array(lambda cell: plain_text(cell).strip("0.,"))
    reduced = np.flatnonzero(is_reduced & ~is_tip)
    for _, places in orders.take(reduced).rows_by_value():
        rows = reduced[places].tolist()
        lines = [{key: column[row] for key, column in numbers.items()} for row in rows]
        shares: list[Decimal] | list[InvalidValue]
        try:
            shares = _shares(lines)
        except InputError as error:
            shares = [InvalidValue(f"a fault in the order's {error}")] * len(rows)
        for row, share in zip(rows, shares, strict=True):
            reductions[row] = share
    return Column.of(reductions)


def _shares(lines: list[Record]) -> list[Decimal]:
    order = lines[0]
    own = [abs(number_at(line, "Lineitem discount")) for line in lines]
    values = [_gross(line) - discount for line, discount in zip(lines, own, strict=True)]
    value = sum(values, ZERO)
    discount = min(_order_discount(order, value, sum(own, ZERO)), value)
    # A refund names no line, and covers tax and shipping as the total does.
    refunded, paid = abs(number_at(order, "Refunded Amount")), value - discount
    refund = part_of(paid, refunded, number_at(order, "Total") or paid) if refunded else ZERO
    shares = spread(discount + refund, values)
    return [discount + share for discount, share in zip(own, shares, strict=True)]


def _gross(line: Record) -> Decimal:
    with suppress(InputError):  # The validator rejects that row alone.
        return number_at(line, "Lineitem price") * number_at(line, "Lineitem quantity", 1)
    return ZERO


def _order_discount(order: Record, value: Decimal, of_lines: Decimal) -> Decimal:
    """The order's discount beyond those of its lines.

    Discount Amount may include the lines' discounts and free shipping, so Subtotal decides.
    """
    stated = abs(number_at(order, "Discount Amount"))
    rest = max(stated - of_lines, ZERO)
    if (gap := value - number_at(order, "Subtotal", value - rest)) > 0:
        return min(gap, stated)
    return rest if rest > number_at(order, "Shipping") else ZERO


EXPORT = TableExport(
    "Shopify's export",
    header=("Name", "Lineitem quantity"),
    paths={
        "id": "Name",
        "time": "Created_at",
        "cancelled": "Cancelled_at",
        "void": "Financial_Status",
        "currency": "Currency",
        "customer": "Email",
        "item": "Lineitem_sku Lineitem_name",
        "label": "Lineitem_name",
        "quantity": "Lineitem_quantity",
        "price": "Lineitem_price",
        "discount": "Lineitem_discount Discount_Amount Refunded_Amount",
        "order_name": "Name",
        "order_sums": "Subtotal Shipping Total",
    },
    prepare=_prepare,
    webhook_paths={"id": "Id Name"},
)
