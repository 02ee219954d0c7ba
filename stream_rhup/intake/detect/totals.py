"""Checks that the chosen money is what a line earned."""

import logging
from collections.abc import Iterator

import numpy as np

from ..advice import Finding
from .arithmetic import agree, grows, holds, is_per_order, median, share_with_one_price
from .candidates import (
    NO_MONEY,
    as_money,
    discount_between,
    discounts_in,
    free_numbers,
    is_line_total,
    is_taxed,
    likely_money,
    money_of,
    net_total,
    quantities_of,
    rank_of,
)
from .sample import MOST, Field, Floats
from .study import Study, share_alike

_EXPENSIVE_LINE = 30  # On lines worth more, a discount below 1 is a rate and not a few cents.
_KINDS = ("an amount", "a rate")


def money_of_orders(study: Study) -> Iterator[Finding]:
    """Explains why units are counted where the input's only money is each order's total."""
    if money_of(study) or study.has_prices or study.reading.profits is not None:
        return
    totals = [one for one in study.free() if one.is_numeric and one.is_named("total")]
    totals = [one for one in totals if not one.is_named(*NO_MONEY, "quantity")]
    for one in sorted(totals, key=rank_of):
        if study.has_lists or is_per_order(one, study):
            yield Finding(
                f"{one} is for a whole order, and does not say what each product earned. To mine "
                "money, give the products' prices with --catalog"
            )
            return


def order_total_as_line(study: Study) -> Iterator[Finding]:
    money = money_of(study)
    if not money or study["utility"] or not is_per_order(money, study):
        return
    cause = f"{money} is the total of a whole order, and not of a line"
    price = study["price"] if study["price"] is not money else None
    if price and holds(agree(quantities_of(study) * price.numbers, money.numbers)):
        return
    if not (other := price or next(iter(likely_money(study)), None)):
        yield Finding(f"{cause}, but it counts once for each line")
        return
    is_total = other is not price and is_line_total(other, quantities_of(study), study) is not False
    values = np.nan_to_num(other.numbers * (1 if is_total else quantities_of(study)))
    assert study.orders is not None
    is_sum = holds(
        agree(np.bincount(study.orders, values).astype(float)[study.orders], money.numbers, 5)
    )
    yield Finding(cause, as_money(other, is_total), is_sum)


def unit_or_total(study: Study) -> Iterator[Finding]:
    money, price = money_of(study), study["price"]
    if not money or not study["quantity"] or study["utility"]:
        return
    is_total = grows(money.numbers, quantities_of(study), study)
    if money is price and is_total:
        cause = f"{money} is read as a unit price, but it grows with the quantity"
        yield Finding(cause, as_money(money, True))
    elif money is not price and is_total is False and not is_per_order(money, study):
        cause = f"{money} is read as a line's total, but it does not grow with the quantity"
        yield Finding(cause, as_money(money, False))


def other_total(study: Study) -> Iterator[Finding]:
    """Finds a total that is not quantity times price, and so may be what was really paid."""
    price, quantities = study["price"], quantities_of(study)
    if not price or money_of(study) is not price or study["discount"] or study["discount_rate"]:
        return
    for total in likely_money(study):
        if not total.is_named("total") or total.is_named("of the order", "gross", "cost"):
            continue
        if study.orders is not None and share_alike(study.orders, total.column.codes) == 1:
            continue
        values = quantities * price.numbers
        is_off = (agree(values, total.numbers, quantities) == 0) & (values != 0)
        if is_off.sum() <= max(len(values) / 500, 1) or is_taxed(total, values, study):
            continue
        if finding := net_total(price, total, study):
            yield finding
            return
        if not study.is_open("price"):
            continue
        line = int(np.flatnonzero(is_off)[0])
        yield Finding(
            f"{total} is not quantity times {price} on {is_off.mean():.1%} of the lines, as "
            f"{total.column[line]} against {values[line]:.2f}, and may be what was paid",
            as_money(total, grows(total.numbers, quantities, study, least=1) is not False),
        )
        return


def total_with_tax(study: Study) -> Iterator[Finding]:
    """Finds the total before tax, where the chosen one is that plus the line's charges."""
    money = money_of(study)
    if not money or money in (study["price"], study["utility"]) or not study.is_open("amount"):
        return
    charges = [one for one in study.free("item") if one.is_numeric and one.is_named("charge")]
    sums = [one.magnitudes for one in charges]
    sums += [np.sum(sums, axis=0)] if len(sums) > 1 else []
    for net in (one for one in likely_money(study) if one.is_named("total")):
        if any(holds(agree(np.abs(net.numbers) + added, money.numbers), added) for added in sums):
            cause = f"{net} is what a line earned, since {money} adds tax or other charges to it"
            yield Finding(cause, as_money(net, True), is_plain=True)
            return


def unused_discount(study: Study) -> Iterator[Finding]:
    money = money_of(study)
    if not money or study["discount"] or study["discount_rate"] or study["utility"]:
        return
    quantities, price = quantities_of(study), study["price"]
    values = money.numbers * (quantities if money is price else 1)
    for discount in discounts_in(study):
        if not (verdict := _is_still_to_come_off(discount, money, values, study)):
            if verdict is None:
                yield Finding(f"{discount} is taken to be off {money} already", level=logging.INFO)
            continue
        cause = f"{discount} looks like a discount, and is not taken off"
        is_rate, is_sure = _is_rate(discount, values)
        if discount.is_of_order or (not is_rate and _is_of_whole_orders(discount, study)):
            yield Finding(f"{cause}. It is the whole order's, and no option shares it out")
        elif not is_rate and discount.is_named("of a unit") and (quantities > 1).any():
            yield Finding(f"{cause}. It is for each unit, and an option needs the line's")
        else:
            cause += (
                ""
                if is_sure
                else f". It is likelier to be {_KINDS[is_rate]} than {_KINDS[not is_rate]}"
            )
            yield Finding(cause, {f"discount{'_rate' * is_rate}_field": discount.name})
        return


def _is_rate(discount: Field, values: Floats) -> tuple[bool, bool]:
    """Whether the discount is a rate and not an amount, and whether that is certain.

    Where nothing else tells, mostly multiples of 5% make it a rate.
    """
    sizes = discount.magnitudes[discount.magnitudes != 0]
    if discount.is_named("rate") or any(text.endswith("%") for text in discount.texts):
        return True, True
    if discount.is_named("sum") or sizes.max() > 100:
        return False, True
    if (discount.magnitudes > np.abs(values) + 0.01).any():
        return True, True
    if sizes.max() < 1 and median(values) > _EXPENSIVE_LINE:
        return True, False
    percents = (sizes * (100 if sizes.max() <= 1 else 1)).round(6)
    return bool((percents % 5 == 0).mean() >= MOST), False


def _is_of_whole_orders(discount: Field, study: Study) -> bool:
    if study.orders is None:
        return False
    lines = np.bincount(study.orders, discount.magnitudes != 0)[study.orders] > 0
    is_repeated = share_alike(study.orders[lines], discount.column.codes[lines]) == 1
    return is_per_order(discount, study) or (is_repeated and discount.is_named("of the order"))


def losses(study: Study) -> Iterator[Finding]:
    """Finds negative money that is a loss: unlike a return, it matches no sale of the item."""
    money, item, quantities = money_of(study), study["item"], quantities_of(study)
    if not (money and item and (money.numbers < 0).any()):
        return
    if money in (study["price"], study["utility"]):
        return
    units = list(
        zip(item.column.codes.tolist(), (money.numbers / quantities).round(2), strict=True)
    )
    sold = {line for line in units if line[1] > 0}
    items = {code for code, _ in sold}
    negative = [units[line] for line in np.flatnonzero((money.numbers < 0) & (quantities > 0))]
    mirrors = [(code, -unit) in sold for code, unit in negative if code in items]
    is_unlike_returns = study["quantity"] and len(mirrors) > 1 and not any(mirrors)
    if negative and (money.is_named("profit") or is_unlike_returns):
        yield Finding(
            f"negative values of {money} are read as returns, but they look like losses",
            {"utility_field": money.name, "amount_field": None},
        )


def _is_still_to_come_off(
    discount: Field, money: Field, values: Floats, study: Study
) -> bool | None:
    """Whether the discount has yet to be taken off `values`. None if a total does not tell.

    The test is that an item has the same unit price on all its lines before discounts.
    """
    quantities, price, off = quantities_of(study), study["price"], discount.magnitudes
    if price and money is not price:
        return holds(agree(quantities * price.numbers, values, quantities), off)
    listed = values + off, values + off * quantities, values / (1 - off), values / (1 - off / 100)
    as_it_is = share_with_one_price(values / quantities, study)
    restored = max(share_with_one_price(one / quantities, study) for one in listed)
    if price or (max(as_it_is, restored) >= MOST and as_it_is != restored):
        return as_it_is >= restored
    is_proved = any(discount_between(one, money, study) for one in free_numbers(study))
    return False if is_proved else None
