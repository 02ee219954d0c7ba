"""Parsers of option values, from text or Python. A ValueError says what was expected."""

import codecs
import os
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(ms|min|s|m|h|d|w)\s*"
_LARGEST_COUNT = 10**9


class Weights(NamedTuple):
    field: str
    by_kind: dict[str, Decimal]


class Address(NamedTuple):
    host: str
    port: int


@dataclass(frozen=True, eq=False)
class GivenFrame:
    """Holds a frame or a pandas Series, whose own `==` compares cell by cell."""

    data: Any


def is_frame(value: object) -> bool:
    """Whether it is a frame of pandas or polars. Neither is imported to find out."""
    return _is_of(value, "pandas", "DataFrame") or _is_of(value, "polars", "DataFrame", "LazyFrame")


def _is_of(value: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return any(isinstance(value, getattr(module, name, ())) for name in classes)


def text(value: object) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("some text")
    return str(value).strip()


def switch(value: object) -> bool:
    word = str(value).lower()
    if word not in ("true", "1", "yes", "on", "false", "0", "no", "off"):
        raise ValueError("true or false")
    return word in ("true", "1", "yes", "on")


def choice(*choices: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        word = str(value).lower().replace("_", "-")
        if word not in choices:
            raise ValueError("one of " + ", ".join(choices))
        return word

    return parse


def choices(*known: str) -> Callable[[object], str]:
    """One or more, as a list or with commas. They are given back with commas, in a fixed order."""

    def parse(value: object) -> str:
        given = value.split(",") if isinstance(value, str) else value
        if isinstance(given, list | tuple) and given and all(isinstance(n, str) for n in given):
            names = {name.strip().lower() for name in given}
            if names.issubset(known):
                return ",".join(name for name in known if name in names)
        raise ValueError(f"one or more of {', '.join(known)}")

    return parse


def moment(value: object) -> datetime:
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime.combine(value, time())
    try:
        return datetime.fromisoformat(text(value).strip())
    except ValueError:
        raise ValueError("a date or a time, such as 2026-03-01 or 2026-03-01T09:30") from None


def _number(value: object, expected: str, most: int = 10**15) -> Decimal:
    """Floats are read by their shortest spelling, so 0.28 is exactly 28/100."""
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        raise ValueError(expected) from None
    if not number.is_finite() or not 0 <= number <= most or (number and number.adjusted() < -300):
        raise ValueError(expected)
    return number


def amount(value: object) -> Decimal:
    return _number(value, "a number, 0 or more")


def real(value: object) -> float:
    return float(amount(value))


def rate(value: object) -> float:
    number = _number(value, "a number above 0")
    if not number:
        raise ValueError("a number above 0")
    return float(number)


def share(value: object) -> Decimal:
    expected = "a share from 0 to 1, or a percentage such as 10%"
    if isinstance(value, str) and value.strip().endswith("%"):
        return _number(value.strip()[:-1], expected, most=100) / 100
    return _number(value, expected, most=1)


def count(value: object) -> int:
    expected = f"a whole number from 1 to {_LARGEST_COUNT:,}"
    number = _number(value, expected, most=_LARGEST_COUNT)
    if number < 1 or number % 1:
        raise ValueError(expected)
    return int(number)


def count_or_share(value: object) -> int | Decimal:
    """A count as an int, or a share as a Decimal. `1` is a count; the whole window is `100%`."""
    for parse in (count, share):
        try:
            if number := parse(value):
                return number
        except ValueError:
            continue
    raise ValueError(f"a whole number from 1 to {_LARGEST_COUNT:,}, or a share such as 0.02 or 2%")


def duration(value: object) -> timedelta:
    if isinstance(value, str) and re.fullmatch(f"(?:{_DURATION_PART})+", value.strip()):
        parts = re.findall(_DURATION_PART, value)
        seconds = sum(float(number) * _SECONDS[unit] for number, unit in parts)
        value = timedelta(seconds=seconds) if seconds < 1e11 else None
    if not isinstance(value, timedelta) or value <= timedelta(0):
        raise ValueError("a duration such as 30s, 15m, 2h or 7d")
    return value


def seconds_or_duration(value: object) -> timedelta:
    try:
        return duration(f"{_number(value, ''):f}s")
    except ValueError:
        return duration(value)


def count_or_duration(value: object) -> int | timedelta:
    for parse in (count, duration):
        try:
            return parse(value)
        except ValueError:
            continue
    raise ValueError("a number of transactions, or a duration such as 30s, 2h or 7d")


def half_life(value: object) -> float | timedelta:
    try:
        return rate(value)
    except ValueError:
        return count_or_duration(value)


def time_zone(value: object) -> tzinfo:
    if isinstance(value, tzinfo):
        return value
    name = str(value).strip()
    try:
        if offset := re.fullmatch(r"(?:UTC)?([+-])(\d\d):?(\d\d)", name):
            shift = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
            return timezone(-shift if offset[1] == "-" else shift)
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("a time zone such as Europe/Berlin or +02:00") from None


def encoding(value: object) -> str:
    try:
        b"0000".decode(text(value), "ignore")
        return codecs.lookup(text(value)).name
    except LookupError:
        raise ValueError("a text encoding such as utf-8 or cp1252") from None


def pair(value: object) -> tuple[str, str]:
    if isinstance(value, str) and "=" in value:
        value = value.split("=", 1)
    if not isinstance(value, tuple | list) or len(value) != 2 or not str(value[0]).strip():
        raise ValueError("NAME=VALUE")
    setting = str(value[1]).lower() if isinstance(value[1], bool) else str(value[1])
    return str(value[0]).strip(), setting.strip()


def weights(value: object) -> Weights:
    expected = "FIELD:KIND=WEIGHT,... such as event_type:view=0.01,cart=0.2,purchase=1"
    field, colon, kinds = str(value).partition(":")
    if not colon or not field.strip():
        raise ValueError(expected)
    try:
        pairs = [pair(entry) for entry in kinds.split(",")]
        return Weights(field.strip(), {kind: _number(weight, "") for kind, weight in pairs})
    except ValueError:
        raise ValueError(expected) from None


def table(value: object) -> str | Mapping[object, object] | GivenFrame:
    if is_frame(value) or _is_of(value, "pandas", "Series"):
        return GivenFrame(value)
    if _is_of(value, "polars", "Series"):
        raise ValueError("a frame with a column of item ids, which a polars Series lacks")
    return value if isinstance(value, Mapping) else text(value)


def address(value: object) -> Address:
    found = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:.]+)\]|([\w.-]*)):)?(\d{1,5})", str(value).strip())
    if not found or int(found[3]) > 65_535:
        raise ValueError("PORT or HOST:PORT")
    return Address(found[1] or found[2] or "127.0.0.1", int(found[3]))
