"""Finds a line's quantity and its money."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from .. import fields
from ..advice import Finding
from .arithmetic import agree, grows, holds, is_per_order, is_product, median, share_with_one_price
from .candidates import (
    are_counts,
    are_whole,
    as_money,
    free_numbers,
    is_line_total,
    is_taxed,
    likely_money,
    money_of,
    net_total,
    quantities_of,
    rank_of,
)
from .products import is_line_number
from .sample import MOST, Field
from .study import Study, share_alike


def count_as_amount(study: Study) -> Iterator[Finding]:
    amount = study["amount"] or study["total"]
    if not amount or study["quantity"] or study.reading.names_money or not are_counts(amount):
        return
    money = study["price"] or next(iter(likely_money(study)), None)
    # An amount that is a multiple of the price is money after all.
    if money and not holds(are_whole(amount.numbers / np.where(money.numbers, money.numbers, 1))):
        changes = as_money(money, is_line_total(money, amount.numbers, study) is not False)
        yield Finding(
            f"{amount} is read as money, but it looks like a count, and {money} like the money",
            {"quantity_field": amount.name} | changes,
        )


def find_quantity(study: Study) -> Iterator[Finding]:
    has_totals = study["amount"] or study["total"] or study["utility"]
    if study["quantity"] or (has_totals and study.reading.profits is None):
        return
    free = [one for one in study.free("item") if one.is_numeric and one.filled > MOST]
    free = [one for one in free if not one.is_named("stock", "code", "price", "discount", "cost")]
    named = [one for one in free if one.is_named("quantity") and not is_per_order(one, study)]
    named = [one for one in named if not one.is_named("total") or are_counts(one)]
    counts = [one for one in free if are_counts(one) and not is_line_number(one, study)]
    money = [*filter(None, [study["price"]]), *free_numbers(study)]
    for quantity in dict.fromkeys([*named, *counts]):
        for unit, total in permutations((one for one in money if one is not quantity), 2):
            if is_product(quantity.numbers, unit, total) and not are_counts(unit):
                cause = f"{quantity} is the quantity, since {total} is {unit} times it"
                yield Finding(cause, {"quantity_field": quantity.name}, is_plain=True)
                return
    named = [one for one in named if (np.nan_to_num(one.numbers, nan=1) != 1).any()]
    if named:
        is_plain = len(named) == 1 and median(named[0].numbers) < 100
        # If a total equals the price, the price may already include the quantity.
        if price := study["price"]:
            totals = (one.numbers for one in free_numbers(study) if one.is_named("total"))
            is_plain &= not any(holds(agree(price.numbers, total)) for total in totals)
        yield Finding(f"{named[0]} is the quantity", {"quantity_field": named[0].name}, is_plain)
    elif likely := [one for one in free if _may_be_quantity(one, money, study)]:
        likely.sort(key=lambda one: -(one.numbers == 1).mean())
        is_plain = len(likely) == 1 and not study.sample.has_names and likely[0] in counts
        cause = f"{likely[0]} looks like the quantity"
        yield Finding(cause, {"quantity_field": likely[0].name}, is_plain)


def find_money(study: Study) -> Iterator[Finding]:
    """Finds the money field where the names give none, or two equally likely ones."""
    rivals = [one for one in study.free("item") if fields.usual("amount", [one.name])]
    is_priced = study.reading.profits is not None or study.has_prices
    has_money = (current := money_of(study)) and current.is_numeric and not rivals[1:]
    if study.reading.names_money or study["utility"] or has_money:
        return
    found = likely_money(study)
    if is_priced:
        found = [
            one for one in found if any(fields.usual(r, [one.name]) for r in fields.MONEY_ROLES)
        ]
    quantities = quantities_of(study)
    for price, total in permutations(found, 2):
        if finding := net_total(price, total, study):
            yield finding
            return
    for price, total in permutations(found, 2):
        if is_product(quantities, price, total) and not found[0].is_named("net"):
            cause = f"{total} is a line's total: its quantity times {price}"
            yield Finding(cause, as_money(total, True), is_plain=True)
            return
    if not found:
        return
    best = found[0]
    prices = [one for one in found if is_line_total(one, quantities, study) is False]
    if prices and prices[0] is not best and is_taxed(best, quantities * prices[0].numbers, study):
        best = prices[0]
    is_total = is_line_total(best, quantities, study)
    is_alone = not any(one is not best and rank_of(one) == rank_of(best) for one in found)
    is_money = best.is_named("price", "total") or (
        study.is_refused
        and len(found) == 1
        and (best.kind == "number" or not study.sample.has_names)
    )
    is_plain = (
        is_money and is_alone and is_total is not None and not (current or best.is_named("cost"))
    )
    what = "the total of a line" if is_total else "the price of a unit"
    cause = f"{best} {'is' if is_plain else 'may be'} {what}"
    yield Finding(cause, as_money(best, bool(is_total)), is_plain)


def _may_be_quantity(field: Field, money: list[Field], study: Study) -> bool:
    """Whether the values look like quantities: often 1, or proportional to some money.

    Unlike a store or a size, a quantity differs within an order and between an item's lines.
    """
    is_other = field.is_named("attribute", "store", "line", "no money", "day", "month", "clock")
    if is_other or not study.is_unknown or is_line_number(field, study):
        return False
    if study.orders is not None:
        has_other = np.bincount(study.orders, field.numbers != 1)[study.orders] > 0
        if (share_alike(study.orders[has_other], field.column.codes[has_other]) or 0) > 0.8:
            return False
    if share_with_one_price(field.numbers, study) > 0.95 and not (field.numbers == 1).mean() > 0.5:
        return False
    if (field.numbers == 1).mean() >= 0.1 and (field.numbers == 0).mean() < 0.1:
        return True
    larger = (one for one in money if median(one.numbers) > median(field.numbers))
    return not field.is_named("total") and any(
        grows(one.numbers, field.numbers, study, least=10) for one in larger
    )
