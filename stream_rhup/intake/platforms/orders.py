"""What the platforms share: reading an order's untrusted fields, and dividing its money."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError
from ...window.batch import WHOLE_ORDER
from .. import fields
from ..values.columns import Column, Mask
from ..values.ids import is_blank, plain_text
from ..values.numbers import parse_number

Record = dict[str, Any]
ZERO = Decimal(0)
_WITHOUT_CENTS = [
    "BIF",
    "CLP",
    "DJF",
    "GNF",
    "JPY",
    "KMF",
    "KRW",
    "MGA",
    "PYG",
    "RWF",
    "VND",
    "VUV",
    "XAF",
    "XOF",
    "XPF",
]
_IN_THOUSANDTHS = ["BHD", "JOD", "KWD", "OMR", "TND"]
_NO_VARIANT = ("", "regular", "default title")


def object_at(record: Record, *keys: str) -> Record:
    """The nested object, or an empty one."""
    for key in keys:
        inner = record.get(key)
        record = dict(inner) if isinstance(inner, Mapping) else {}
    return record


def objects_in(value: object) -> list[Record]:
    """Copies of a list's objects. Any other value gives [], and is left for `layouts` to judge."""
    if isinstance(value, list | tuple | np.ndarray) and all(isinstance(v, Mapping) for v in value):
        return [dict(one) for one in value]
    return []


def number_at(record: Record, key: str, default: Decimal | int = 0) -> Decimal:
    try:
        # Platforms write a decimal point, whatever the shop's language.
        number = None if is_blank(record.get(key)) else parse_number(record[key], "point")
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return Decimal(default) if number is None else number


def word_at(record: Record, key: str) -> str:
    """A status or a kind of event, without case or spacing."""
    return fields.squashed(plain_text(record.get(key))[:100])


def in_utc(time: object) -> object:
    """Appends Z to a timestamp that is in UTC without saying so."""
    return f"{time}Z" if isinstance(time, str) and len(time) == len("2026-01-01T00:00:00") else time


def with_variant(name: object, variant: object) -> object:
    if is_blank(name) or is_blank(variant) or plain_text(variant).lower() in _NO_VARIANT:
        return name
    title, suffix = plain_text(name), f" - {plain_text(variant)}"
    return title.removesuffix(suffix) + suffix


def part_of(amount: Decimal, part: Decimal, whole: Decimal) -> Decimal:
    """amount x part / whole, to the cent, or finer if the amount is."""
    if part >= whole or whole <= 0:
        return amount
    places = _places(amount)
    units = round(Fraction(amount) * Fraction(max(part, ZERO)) / Fraction(whole) * 10**places)
    return Decimal(units).scaleb(-places)


def spread(amount: Decimal, values: Sequence[Decimal]) -> list[Decimal]:
    """Splits the amount in proportion to the values, and gives each at most its value."""
    weights = [Fraction(max(value, ZERO)) for value in values]
    total, places = sum(weights), _places(amount)
    if amount <= 0:
        return [ZERO] * len(values)
    if Fraction(amount) >= total:
        return [max(value, ZERO) for value in values]
    units = round(Fraction(amount) * 10**places)
    exact = [units * weight / total for weight in weights]
    shares = [int(share) for share in exact]
    by_remainder = sorted(range(len(exact)), key=lambda line: shares[line] - exact[line])
    for line in by_remainder[: units - sum(shares)]:
        shares[line] += 1
    return [Decimal(share).scaleb(-places) for share in shares]


def _places(amount: Decimal) -> int:
    return 2 if (Fraction(amount) * 100).denominator == 1 else 4


def as_returns(lines: list[Record]) -> list[Record]:
    """A refund's lines, with the negative quantities that make them returns."""
    if any(is_blank(line.get("price")) for line in lines):
        raise InputError("a refunded line has no price, so it cannot be taken off its order")
    returns = [line | {"quantity": -abs(number_at(line, "quantity", 1))} for line in lines]
    return [line for line in returns if line["quantity"]]


def refund_of(order: Record, key: str) -> list[Record]:
    """The lines of a refund that names only an amount. No amount gives [], a cancellation."""
    amount = abs(number_at(order, key))
    return [{"item_id": WHOLE_ORDER, "sku": WHOLE_ORDER, "price": amount, "quantity": -1}] * bool(
        amount
    )


def from_minor_units(amount: Decimal, currency: object) -> Decimal:
    code = plain_text(currency).upper()
    return amount.scaleb(0 if code in _WITHOUT_CENTS else -3 if code in _IN_THOUSANDTHS else -2)


def name_in(by_name: Mapping[str, Column], *wanted: str) -> str | None:
    """How a table spells the first of these columns that it has."""
    return next((name for one in wanted for name in fields.spellings(one, by_name)), None)


def has_status(column: Column, *statuses: str) -> Mask:
    return column.array(lambda status: plain_text(status).lower() in statuses)


def as_void_role(statuses: Column, is_void: Mask) -> Column:
    """A status column that is true on the void rows only. `--where` still sees its text."""
    standing = statuses.map(lambda status: _FalseText(plain_text(status)))
    return standing.replace(is_void, statuses.map(lambda status: plain_text(status) or "void"))


class _FalseText(str):
    __slots__ = ()

    def __bool__(self) -> bool:
        return False
