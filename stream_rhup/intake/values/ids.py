"""Ids and labels, as text."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any
from uuid import UUID

from ...errors import InputError, quoted
from ...limits import MAX_ID_LENGTH, MAX_LABEL_LENGTH
from .columns import Column
from .numbers import NumberText, parse_number

# What exporters write for a missing value. As an order id, one would join unrelated lines.
BLANKS = frozenset({"", "null", "NULL", "NaN", "nan", "\\N", "#N/A", "undefined", "(not set)"})

_WHOLE_NUMBER = re.compile(r"([0-9]+)[.,]00?")
_DOTTED_NUMBER = re.compile(r"[0-9]+\.[0-9]*[1-9][0-9]*")
_PROTECTED = re.compile(r"=\"(.*)\"|'([0-9]+)")
_ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+)?E\+[0-9]{2}")
_LARGEST_EXACT_FLOAT = 2**53


def parse_id(value: object) -> str | None:
    """The id as text, or None for a blank. The numbers 123 and 123.0 are both the id "123"."""
    if type(value) is str:
        text = value.strip()
    elif value is None:
        return None
    else:
        text = _as_text(value)
    if len(text) > MAX_ID_LENGTH:
        raise InputError(f"an id may have {MAX_ID_LENGTH:,} characters, and this has {len(text):,}")
    if not text.isascii() and _encodable(text) != text:
        raise InputError(f"{quoted(text)} is not valid Unicode")
    return None if text in BLANKS else text


def joined_id(parts: object) -> object:
    """Joins a tuple's parts with +. A blank part gives None, and a bad part is returned itself."""
    if not isinstance(parts, tuple):
        return parts
    texts = []
    for part in parts:
        try:
            if (text := parse_id(part)) is None:
                return None
        except InputError:
            return part
        texts.append(text.replace("\\", "\\\\").replace("+", "\\+"))
    return "+".join(texts)


def first_filled(names: Sequence[str], column_of: Callable[[str], Column]) -> Column:
    """Per row, the value of the first of the fields that is not blank there."""
    column = column_of(names[0])
    if len(names) > 1 and (blanks := column.array(is_blank)).any():
        others = first_filled(names[1:], column_of)
        # Unused values must go, or they would take part in the inference of date orders.
        return column.replace(blanks & ~others.is_none(), others).compacted()
    return column


def are_plain_ids(values: list[Any]) -> bool:
    """Whether `parse_id` would change none of them. Asking is far faster than parsing."""
    if set(map(type, values)) != {str} or not (text := "".join(values)).isascii():
        return False
    if max(map(len, values)) > MAX_ID_LENGTH:
        return False
    if text.isdigit():
        return all(values)
    return text.isprintable() and " " not in text and BLANKS.isdisjoint(values)


def _as_text(value: object) -> str:
    if isinstance(value, float) and abs(value) > _LARGEST_EXACT_FLOAT:
        raise InputError(f"{value} has lost digits as a float; keep ids as text")
    if isinstance(value, Real | Decimal | NumberText):
        number = parse_number(value) or Decimal(0)
        return str(int(number)) if number == int(number) else f"{number:f}"
    if isinstance(value, str | UUID):
        return str(value).strip()
    raise InputError(f"expected text or a number, got {quoted(value)}")


def is_rounded(text: str) -> bool:
    """Whether this is a long id as a spreadsheet rounds it: 1.23457E+12."""
    return "E+" in text and bool(_ROUNDED.fullmatch(text))


def undo_spreadsheet(ids: list[object]) -> list[object]:
    """Turn 123.0 and ="007" back into 123 and 007. Beside 1.5, the id 1.0 is meant as it is."""
    try:
        text = "".join(filter(None, ids))  # type: ignore[arg-type]
    except TypeError:
        text = "".join(id for id in ids if isinstance(id, str))
    if not any(mark in text for mark in ".,='+"):
        return ids
    texts = [id for id in ids if isinstance(id, str)]
    has_dotted_ids = any(_DOTTED_NUMBER.fullmatch(text.strip()) for text in texts)

    def undo(id: object) -> object:
        if not isinstance(id, str):
            return id
        if found := _PROTECTED.fullmatch(id.strip()):
            return found[1] or found[2]
        if is_rounded(id.strip()):
            return _Rounded(id)
        found = None if has_dotted_ids else _WHOLE_NUMBER.fullmatch(id.strip())
        return found[1] if found else id

    return list(map(undo, ids))


class _Rounded:
    """An id that a spreadsheet has rounded. Many such ids are equal, so `parse_id` refuses them."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return f"{self._text.strip()}, an id rounded by a spreadsheet"


def plain_text(value: object) -> str:
    """Any value as trimmed text, for labels and for comparing with an option. It never fails."""
    if type(value) is str:
        return value.strip()
    try:
        return "" if value is None else _as_text(value)
    except InputError:
        return quoted(value)


def parse_label(value: object) -> str | None:
    text = plain_text(value)[:MAX_LABEL_LENGTH]
    return None if text in BLANKS else text if text.isascii() else _encodable(text)


def parse_category(value: object) -> str | None:
    """The category as text, or None for a blank, a list or an object."""
    is_plain = isinstance(value, str | Real | Decimal | NumberText)
    return parse_label(value) if is_plain else None


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


def is_blank(value: object) -> bool:
    return value is None or (type(value) is str and value.strip() in BLANKS)
