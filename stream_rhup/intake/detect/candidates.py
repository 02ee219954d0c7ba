"""The fields that may be a line's money or its discount, and what each of them is."""

import re

import numpy as np

from .. import fields
from ..advice import Finding
from .arithmetic import (
    after_discount,
    agree,
    grows,
    holds,
    is_per_order,
    median,
    share_with_one_price,
)
from .sample import MOST, Field, Floats
from .study import Study

_MOST_TAX = 1.28
_MOST_CANDIDATES = 12
_WITH_CENTS = re.compile(r"[$£€¥₹]|^\d+[.,]\d\d?$")
NO_MONEY = ("discount", "charge", "profit", "no money", "code", "flag", "customer", "date", "year")


def money_of(study: Study) -> Field | None:
    if study.reading.profits is not None:
        return None
    return next(filter(None, (study[role] for role in fields.MONEY_ROLES)), None)


def quantities_of(study: Study) -> Floats:
    quantity = study["quantity"]
    numbers = np.nan_to_num(quantity.numbers, nan=1) if quantity else np.ones(study.sample.lines)
    return np.where(numbers, numbers, np.nan)


def as_money(field: Field, is_total: bool) -> dict[str, object]:
    return {"price_field": None, "amount_field": None} | {
        "amount_field" if is_total else "price_field": field.name
    }


def free_numbers(study: Study) -> list[Field]:
    """The numeric fields without a role that could be a line's money."""
    return [
        one
        for one in study.free("item")
        if one.is_numeric
        and (one.filled > MOST or fields.usual("price", [one.name]))
        and not one.is_named(*NO_MONEY)
        and not (one.is_named("quantity") and not one.is_named("price"))
        and np.nan_to_num(one.numbers).any()
        and not one.texts[0].endswith("%")
    ][:_MOST_CANDIDATES]


def likely_money(study: Study) -> list[Field]:
    """The `free_numbers` that look like a line's money, the likeliest first."""

    def looks_like_money(one: Field) -> bool:
        if one.is_named("price", "total", "cost"):
            return True
        if sum(bool(_WITH_CENTS.search(text)) for text in one.texts[:40]) > len(one.texts[:40]) / 4:
            return True
        is_other = one.is_named("item", "store", "attribute", "order", "line") or are_counts(one)
        return (study.is_unknown and not is_other) and (
            share_with_one_price(one.numbers, study) >= MOST
            or bool(grows(one.numbers, quantities_of(study), study))
        )

    found = [one for one in free_numbers(study) if looks_like_money(one)]
    found = [
        one for one in found if not (is_per_order(one, study) or _is_margin(one, found, study))
    ]
    # Where names say nothing, larger values come first: a price exceeds a cost or a discount.
    found.sort(key=lambda one: 0 if one.is_named("price", "total") else -median(one.numbers))
    return sorted([one for one in found if not one.is_named("cost")] or found, key=rank_of)


def rank_of(field: Field) -> tuple[bool, ...]:
    kinds = ("total", "net", "price")
    return field.is_named("gross"), *(not field.is_named(kind) for kind in kinds)


def _is_margin(field: Field, money: list[Field], study: Study) -> bool:
    """Whether the field equals another money field less a cost, per line or per unit."""
    costs = [one.numbers for one in money if one.is_named("cost") and one is not field]
    return any(
        holds(agree(other.numbers - cost * units, field.numbers), cost)
        for cost in costs
        for other in money
        for units in (1, quantities_of(study))
        if other is not field
    )


def is_line_total(money: Field, quantities: Floats, study: Study) -> bool | None:
    """True for a line's total, False for a unit price, and None if values and name do not tell."""
    gross = [money.numbers + one.magnitudes for one in discounts_in(study)]
    for numbers in (money.numbers, *gross):
        if (verdict := grows(numbers, quantities, study, least=2)) is not None:
            return verdict
    if money.is_named("of a unit", "total", "price"):
        return money.is_named("total") and not money.is_named("of a unit")
    return False if (np.nan_to_num(quantities, nan=1) == 1).all() else None


def is_taxed(total: Field, values: Floats, study: Study) -> bool:
    """Whether a total differs from the values as tax or another stated charge would."""
    ratios = total.numbers / np.where(values, values, np.nan)
    ratios = ratios[np.isfinite(ratios)]
    off = ratios[np.abs(ratios - 1) > 0.005]
    has_charges = any(one.is_named("charge") for one in study.sample.fields)
    if not len(off):
        return False
    if off.min() > 1:
        is_one_rate = off.max() <= _MOST_TAX and len(set(off.round(2))) <= 3
        return bool(has_charges or (is_one_rate and len(off) == len(ratios)))
    return bool(has_charges and len(off) == len(ratios) and off.min() >= 1 / _MOST_TAX)


def discounts_in(study: Study) -> list[Field]:
    found = [one for one in study.free() if one.is_named("discount") and one.is_numeric]
    found = [one for one in found if not one.is_named("code", "flag")]
    return [one for one in found if not np.isin(one.magnitudes, (0, 1)).all()]


def discount_between(price: Field, total: Field, study: Study) -> Field | None:
    quantities = quantities_of(study)
    for discount in discounts_in(study):
        for net in after_discount(quantities * price.numbers, quantities, discount):
            if holds(agree(net, total.numbers, quantities), discount.numbers):
                return discount
    return None


def net_total(price: Field, total: Field, study: Study) -> Finding | None:
    """Chooses `total` as the money if it is quantity times `price`, less a discount."""
    if not (discount := discount_between(price, total, study)):
        return None
    cause = f"{total} is what a line earned: its quantity times {price}, less {discount}"
    return Finding(cause, as_money(total, True), is_plain=True)


def are_whole(numbers: Floats) -> Floats:
    return np.where(np.isnan(numbers), np.nan, np.abs(numbers - numbers.round()) < 1e-6)


def are_counts(field: Field) -> bool:
    """Whether the values look like quantities: whole numbers, often 1 and seldom 0."""
    numbers = field.numbers[field.is_filled]
    if not field.is_numeric or len(numbers) < 5 or not holds(are_whole(numbers)):
        return False
    return bool((numbers == 1).mean() >= 0.1 and (numbers == 0).mean() < 0.1)
