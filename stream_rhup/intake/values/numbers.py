"""Numbers as machines write them and as people do: 1234.5, 1,234.50, 1.234,50 €, (12.00)."""

import re
import unicodedata
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

from ...errors import InputError, quoted

_LONGEST_TEXT = 100
_LARGEST_EXPONENT = 40

_CURRENCY = (
    r"[A-Z]{0,3}[$£¥€₹₩₽₺₪₫฿₴₦₱]|[A-Z]{3}|R|kr\.?|Kr\.?|zł|Kč|Ft|lei|Fr\.|Rs\.?|Rp|руб\.?|円|元"  # noqa: RUF001
)
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner_sign>-?) ?"
    r"(?P<digits>[0-9.,][0-9.,' ]*?)(?P<exponent>[eE][-+]?[0-9]{1,4})?"
    rf"(?P<last_sign>-?) ?(?P<after>{_CURRENCY})?"
)
_SPELLINGS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:([{other}' ])[0-9]{{3}})(?:\1[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{sign}][0-9]*)?"  # Last: lakhs and crores.
    )
    for mark, sign, other in (("point", ".", ","), ("comma", ",", "."))
}
_PLAIN_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


class NumberText(str):
    """The digits of a JSON number. Through a float, large amounts would lose their cents."""

    __slots__ = ()


class Readings(NamedTuple):
    """What a text means with each decimal mark, if anything."""

    point: Decimal | None
    comma: Decimal | None
    currency: str | None

    @property
    def is_ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma


def parse_number(value: object, mark: str | None = None) -> Decimal | None:
    """The number, or None for a blank. `mark` matters only for texts such as 1,234 and 1.234."""
    if value is None:
        return None
    if isinstance(value, str) and not isinstance(value, NumberText):
        if not value.strip():
            return None
        number = _parse_text(value, mark)
    elif isinstance(value, Real | Decimal | NumberText):
        try:
            number = Decimal(value if isinstance(value, int) else str(value))
        except InvalidOperation:
            number = None
    else:
        number = None
    if number is None or not number.is_finite():
        raise InputError(f"expected a number, got {quoted(value)}")
    if not number:
        return Decimal(0)
    if abs(number.adjusted()) > _LARGEST_EXPONENT or len(str(number)) > _LONGEST_TEXT:
        raise InputError(f"overflow: {quoted(value)} is out of range")
    return number


def names_percent(field: str) -> bool:
    return any(word in field.lower() for word in ("%", "pct", "percent", "prozent"))


def parse_share(value: object, mark: str | None = None, is_percent: bool = False) -> Decimal | None:
    """A rate as a share from 0 to 1: 0.2, 20 and 20% are all a fifth."""
    has_sign = isinstance(value, str) and value.strip().endswith("%")
    number = parse_number(str(value).strip()[:-1] if has_sign else value, mark)
    if number is None:
        return None
    if abs(number) > 100:
        raise InputError(f"expected a share or a percentage, got {quoted(value)}")
    return abs(number) / 100 if has_sign or is_percent or abs(number) > 1 else abs(number)


def _parse_text(text: str, mark: str | None) -> Decimal | None:
    found = readings(text)
    if not found.is_ambiguous:
        return found.comma if found.point is None else found.point
    if mark is None and "," in text:
        raise InputError(ask_for_mark(text))
    return found.comma if mark == "comma" else found.point


def ask_for_mark(text: str) -> str:
    found = readings(text)
    return (
        f"{quoted(text)} could be {found.point} or {found.comma}; "
        "give --decimal-mark point or --decimal-mark comma"
    )


def readings(text: str) -> Readings:
    return _readings(text) if len(text) <= _LONGEST_TEXT else Readings(None, None, None)


@lru_cache(maxsize=2**15)
def _readings(text: str) -> Readings:
    if not any(unicodedata.category(character) == "No" for character in text):  # Not ² or ½.
        text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?<=[0-9][.,])-", "00", text.translate(_PLAIN_SIGNS).strip().lstrip("'"))
    text = re.sub(r"^([^(]*)\((.*)\)([^)]*)$", r"-\1\2\3", " ".join(text.split()))
    found = _NUMBER.fullmatch(text)
    if not found or not re.search("[0-9]", found["digits"]):
        return Readings(None, None, None)
    signs = found["sign"] + found["inner_sign"] + found["last_sign"]

    def with_mark(mark: str, sign: str) -> Decimal | None:
        if len(signs) > 1 or not _SPELLINGS[mark].fullmatch(found["digits"]):
            return None
        if found["digits"].count(sign) > 1:
            return None
        digits = re.sub(f"[^0-9{sign}]", "", found["digits"]).replace(",", ".")
        return Decimal(signs + digits + (found["exponent"] or ""))

    currency = found["before"] or found["after"]
    return Readings(with_mark("point", "."), with_mark("comma", ","), currency)
