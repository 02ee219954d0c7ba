"""What each line is worth, and which lines are returns."""

from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache, partial

import numpy as np

from ...limits import MAX_LINE_UTILITY
from ...units import money_text
from ...window.batch import Ints
from .. import fields
from ..values.columns import Column, Mask
from ..values.numbers import names_percent, parse_number, parse_share
from ..values.pricing import multiply
from .verdicts import Verdicts


class LineMoney:
    """Parses the lines' `numbers` by role, and moves returns from `verdicts.used` to `returned`.

    `counts_units` and `has_returns` are per record.
    """

    def __init__(self, verdicts: Verdicts, items: Column) -> None:
        self._verdicts, self._items, rules = verdicts, items, verdicts.rules
        self._listed_prices: Mapping[str, Decimal] = rules.catalog.prices if rules.catalog else {}
        self.numbers = self._read_numbers()
        self.counts_units = verdicts.raw.priceless & (
            rules.profits is None and not self._listed_prices
        )
        self._money, self._quantities, self.returned = self._choose_prices()

    def _read_numbers(self) -> dict[str, Column]:
        verdicts = self._verdicts
        parse = partial(_parse_number, mark=verdicts.rules.decimal_mark)
        numbers = {}
        unpriced = np.full(len(verdicts.used), verdicts.rules.profits is None)
        for role in ("quantity", "weight", "discount", *fields.MONEY_ROLES):
            if role in fields.MONEY_ROLES and role in verdicts.raw.columns:
                numbers[role] = verdicts.of_lines(role, parse, matters=unpriced)
                unpriced &= numbers[role].is_none()
            elif role in verdicts.raw.columns:
                numbers[role] = verdicts.of_lines(role, parse)
        if "discount_rate" in verdicts.raw.columns:
            is_percent = names_percent(verdicts.raw.names.get("discount_rate", ""))
            parse = partial(parse_share, mark=verdicts.rules.decimal_mark, is_percent=is_percent)
            numbers["discount_rate"] = verdicts.of_lines("discount_rate", parse)
        return numbers | self._from_cents(numbers) if verdicts.rules.reading.cents else numbers

    def _from_cents(self, numbers: dict[str, Column]) -> dict[str, Column]:
        """The money divided by 100, except a `utility` beside a price, which `send` converted."""
        scaled = {
            role: numbers[role].map(lambda number: number and number.scaleb(-2))
            for role in numbers.keys() & {*fields.MONEY_ROLES, "discount"}
        }
        if "utility" in numbers and not self._verdicts.rules.reading.utility_field:
            for role in numbers.keys() & {"price", "amount"}:
                has_own = ~numbers[role].is_none()
                scaled["utility"] = scaled["utility"].replace(has_own, numbers["utility"])
        return scaled

    def _choose_prices(self) -> tuple[Column, Column, Mask]:
        """Per line, an amount of money, how many times it counts, and whether it is a return."""
        verdicts = self._verdicts
        numbers, blank = self.numbers, Column.filled(None, len(verdicts.used))
        quantities = numbers.get("quantity", blank)
        is_return = quantities.array(lambda quantity: quantity is not None and quantity <= 0)
        money, is_unpriced = blank, np.ones(len(verdicts.used), np.bool_)
        is_line_total = ~is_unpriced
        for role in (role for role in fields.MONEY_ROLES if role in numbers):
            chosen = is_unpriced & ~numbers[role].is_none()
            money, is_unpriced = money.replace(chosen, numbers[role]), is_unpriced & ~chosen
            if role != "price":
                is_line_total |= chosen
            if role != "utility":
                is_return |= numbers[role].array(_is_negative) & (chosen | (role == "price"))
        returned = verdicts.used & is_return & ~quantities.array(lambda quantity: quantity == 0)
        self.has_returns = verdicts.any_line(returned)
        verdicts.used &= ~is_return

        counts_units = verdicts.per_line(self.counts_units)
        if verdicts.rules.profits is not None:
            money = self._items.map(verdicts.rules.profits.get)
            verdicts.drop_unlisted(self._items, money.is_none(), "the profit table has no item")
            return money, quantities, returned & ~money.is_none()
        if self._listed_prices:
            money = money.replace(is_unpriced, self._items.map(self._listed_prices.get))
            is_unpriced = money.is_none()
            verdicts.drop_unlisted(self._items, is_unpriced, "the catalogue has no price for")
        verdicts.reject_lines(is_unpriced & ~counts_units, verdicts.lacks("price"))
        returned &= ~is_unpriced | counts_units
        return money, quantities.replace(is_line_total, blank), returned

    def worth(self, *weights: Column) -> Ints:
        """Per line, its utility. A return's is positive."""
        verdicts = self._verdicts
        is_discounted = verdicts.rules.profits is None
        rates = [self.numbers["discount_rate"]] if "discount_rate" in self.numbers else []
        paid = [rate.map(lambda share: 1 - (share or Decimal(0))) for rate in rates * is_discounted]
        utilities, overflows = multiply(self._money, self._quantities, *paid, *weights)
        np.abs(utilities, out=utilities, where=self.returned)
        if "discount" in self.numbers and is_discounted:
            discounts = self.numbers["discount"].map(lambda discount: abs(discount or Decimal(0)))
            net = utilities - multiply(discounts, *weights)[0]
            # A discount may make a --utility-field negative, but not a price.
            is_signed = verdicts.rules.reading.utility_field is not None
            utilities = net if is_signed else np.minimum(utilities, np.maximum(net, 0))
        limit = money_text(MAX_LINE_UTILITY)
        verdicts.reject_lines(overflows, lambda _: f"overflow: a line may be worth {limit} at most")
        return utilities


def _parse_number(value: object, mark: str | None) -> Decimal | None:
    """`parse_number`, with a cache for short texts, since prices repeat from batch to batch."""
    is_short = isinstance(value, str) and len(value) < 30
    return _remembered(value, mark) if is_short else parse_number(value, mark)


_remembered = lru_cache(maxsize=2**16, typed=True)(parse_number)


def _is_negative(number: Decimal | None) -> bool:
    return number is not None and number < 0
