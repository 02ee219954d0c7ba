"""Tests how a sample's numbers relate: as products, unit prices and an order's totals."""

from collections.abc import Iterator

import numpy as np

from .sample import MOST, Field, Floats
from .study import Study, share_alike

# Against the quantity, a total grows with the power 1, and a unit price with the power 0.
_POWER_TOLERANCE = 0.35


def median(numbers: Floats) -> float:
    """As `np.nanmedian`, but without a warning if all numbers are NaN."""
    known = numbers[~np.isnan(numbers)]
    return float(np.median(known)) if len(known) else np.nan


def agree(one: Floats, other: Floats, quantities: Floats | float = 1.0) -> Floats:
    """By line, 1 if the sizes are equal, 0 if not, and NaN if either is missing.

    The tolerance is a cent for each unit, since a unit price may have been rounded.
    """
    gaps = np.abs(np.abs(one) - np.abs(other))
    return np.where(np.isnan(gaps), np.nan, gaps <= 0.0101 * np.fmax(np.abs(quantities), 1))


def holds(agreement: Floats, where: Floats | None = None) -> bool:
    """Whether `agreement` is 1 on most lines, and on most of those where `where` is not 0."""
    is_known = ~np.isnan(agreement)
    telling = agreement[is_known if where is None else is_known & (np.nan_to_num(where) != 0)]
    return len(telling) > 1 and min(telling.mean(), agreement[is_known].mean()) >= MOST


def is_product(quantities: Floats, price: Field, total: Field) -> bool:
    return holds(agree(quantities * price.numbers, total.numbers, quantities), quantities - 1)


def after_discount(gross: Floats, quantities: Floats, discount: Field) -> Iterator[Floats]:
    """Yields the net values if the discount is per line, per unit, a share or a percentage."""
    off = discount.magnitudes
    yield from (gross - off, gross - off * quantities, gross * (1 - off), gross * (1 - off / 100))


def grows(money: Floats, quantities: Floats, study: Study, least: int = 3) -> bool | None:
    """Whether an item's money is proportional to its quantity. None if the lines do not tell.

    Each pair of an item's consecutive lines with different quantities is a vote. A verdict needs at
    least `least` votes.
    """
    if not (item := study["item"]):
        return None
    lines = np.flatnonzero((money > 0) & (quantities > 0))
    lines = lines[np.argsort(item.column.codes[lines], kind="stable")]
    by_quantity, by_money = np.diff(np.log(quantities[lines])), np.diff(np.log(money[lines]))
    is_vote = (np.diff(item.column.codes[lines]) == 0) & (np.abs(by_quantity) > 0.1)
    powers = by_money[is_vote] / by_quantity[is_vote]
    for power in (1, 0):
        if (np.abs(powers - power) < _POWER_TOLERANCE).sum() >= max(0.7 * len(powers), least):
            return bool(power)
    return None


def share_with_one_price(prices: Floats, study: Study) -> float:
    """Of the items with several lines, the share that have the same price on all of them."""
    item, is_known = study["item"], np.isfinite(prices)
    if not item:
        return 0.0
    return share_alike(item.column.codes[is_known], prices[is_known].round(2)) or 0.0


def is_per_order(field: Field, study: Study) -> bool:
    """Whether the field has one number per order, repeated or on one of the order's lines."""
    if field.is_of_order or study.orders is None or not (item := study["item"]):
        return field.is_of_order
    orders, numbers = study.orders, np.nan_to_num(field.numbers)
    price = study["price"]
    other = price if price and price is not field else item
    firsts = np.unique(orders * len(other.column.values) + other.column.codes, return_index=True)[1]
    is_telling = (np.bincount(orders[firsts]) > 1) & (np.bincount(orders, np.abs(numbers)) > 0)
    lines = is_telling[orders] & field.is_filled
    if is_telling.sum() < 2 or len(np.unique(numbers[lines])) < 2:
        return False
    alike = share_alike(orders[lines], numbers[lines])
    if alike is None:
        return bool(field.is_filled[np.diff(orders, prepend=-1) != 0].mean() > MOST)
    # With few prices, an order's lines may agree by chance. Each item then has one price too.
    return alike >= 0.95 and share_with_one_price(field.numbers, study) < MOST
