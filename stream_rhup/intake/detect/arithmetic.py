"""What a sample's numbers say of each other: products, unit prices, and an order's totals."""

from collections.abc import Iterator

import numpy as np

from .sample import MOST, Field, Floats
from .study import Study, share_alike

_NEAR = 0.35  # A total grows as the first power of the quantity, and a price as the zeroth.


def median(numbers: Floats) -> float:
    """As `np.nanmedian`, but without a warning if all numbers are NaN."""
    known = numbers[~np.isnan(numbers)]
    return float(np.median(known)) if len(known) else np.nan


def agree(one: Floats, other: Floats, quantities: Floats | float = 1.0) -> Floats:
    """By line, 1 or 0, and NaN where one is missing. A unit price may have been rounded."""
    gaps = np.abs(np.abs(one) - np.abs(other))
    return np.where(np.isnan(gaps), np.nan, gaps <= 0.0101 * np.fmax(np.abs(quantities), 1))


def holds(agreement: Floats, where: Floats | None = None) -> bool:
    """On most lines, and on most of those with a number other than 0 in `where`."""
    is_known = ~np.isnan(agreement)
    telling = agreement[is_known if where is None else is_known & (np.nan_to_num(where) != 0)]
    return len(telling) > 1 and min(telling.mean(), agreement[is_known].mean()) >= MOST


def is_product(quantities: Floats, price: Field, total: Field) -> bool:
    return holds(agree(quantities * price.numbers, total.numbers, quantities), quantities - 1)


def after_discount(gross: Floats, quantities: Floats, discount: Field) -> Iterator[Floats]:
    """As an amount off the line or off each unit, as a share and as a percentage."""
    off = discount.magnitudes
    yield from (gross - off, gross - off * quantities, gross * (1 - off), gross * (1 - off / 100))


def grows(money: Floats, quantities: Floats, study: Study, least: int = 3) -> bool | None:
    """Whether an item's money is in step with its quantity. None if the lines do not tell.

    Each two lines of an item with different quantities have a vote, and it takes `least` votes.
    """
    if not (item := study["item"]):
        return None
    lines = np.flatnonzero((money > 0) & (quantities > 0))
    lines = lines[np.argsort(item.column.codes[lines], kind="stable")]
    by_quantity, by_money = np.diff(np.log(quantities[lines])), np.diff(np.log(money[lines]))
    is_vote = (np.diff(item.column.codes[lines]) == 0) & (np.abs(by_quantity) > 0.1)
    powers = by_money[is_vote] / by_quantity[is_vote]
    for power in (1, 0):
        if (np.abs(powers - power) < _NEAR).sum() >= max(0.7 * len(powers), least):
            return bool(power)
    return None


def is_by_item(prices: Floats, study: Study) -> float:
    """The share of the items with several lines that have one such price."""
    item, is_known = study["item"], np.isfinite(prices)
    if not item:
        return 0.0
    return share_alike(item.column.codes[is_known], prices[is_known].round(2)) or 0.0


def is_per_order(field: Field, study: Study) -> bool:
    """Whether it has one number for each order, repeated or on one of its lines."""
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
    # A shop with few prices has orders of one price by chance, and then the item settles it.
    return alike >= 0.95 and is_by_item(field.numbers, study) < MOST
