"""SPMF's text format: `items:total:utilities[:timestamp]`, with `@ITEM=id=name` lines.

Without utilities a line is just its items, as in FIMI's files.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...limits import MAX_LINES
from ...options.reading import ReadOptions
from ...window.batch import Ints
from ..raw import RawRecords
from ..values.columns import Column
from ..values.numbers import NumberText
from .base import Format, Transactions

_BYTES_PER_CHUNK = 2**24
_LEAST_BYTES_FOR_KERNEL = 20_000
_LINE = re.compile(rb"(?m)^[^:,;\n]+: *-?[0-9.,eE]+ *:[-0-9.,eE \t]+(?::[^,;\n]*)?$")
_COMMENT_MARKS = ("#", "%", "@")
_DATA_LINE = re.compile(rb"(?m)^[ \t]*[^#%@\s].*")
_ONLY_ITEMS = re.compile(r"[0-9 \t]+")
_WIDEST_TABLE = 6  # Wider rows of rising numbers are baskets, and not a table.


def _recognises(text: bytes, path: str) -> bool:
    first_line = _DATA_LINE.search(text)
    looks_like_it = first_line and _LINE.match(first_line[0]) and not path.endswith(".csv")
    return path.endswith(".spmf") or bool(looks_like_it) or _is_fimi(text)


def _is_fimi(text: bytes) -> bool:
    """Whether the lines are whole numbers between spaces that do not form a table's columns."""
    head = text[: 2**16]
    lines = _DATA_LINE.findall(head)[: None if head == text else -1]
    if not lines or not all(re.fullmatch(rb"(?: *[0-9]{1,18}\b)+\s*", line) for line in lines):
        return False
    rows = [list(map(int, line.split())) for line in lines]
    if len(set(map(len, rows))) > 1 or b"@ITEM=" in head:
        return True
    return len(rows[0]) > _WIDEST_TABLE and all(a < b for row in rows for a, b in pairwise(row))


class SpmfFile(Transactions):
    """An SPMF or FIMI file. A line's total is ignored, as files differ on whether it has losses."""

    unit = "line"

    def __init__(self, text: bytes) -> None:
        first_line = _DATA_LINE.search(text)
        self._has_utilities = not (first_line and _ONLY_ITEMS.fullmatch(first_line[0].decode()))
        self.detail = "SPMF" if self._has_utilities else "FIMI, one basket in each line"
        self._text = text
        named = re.findall(rb"(?m)^@ITEM=([^=\n]+)=(.*)$", text) if b"@ITEM" in text else []
        self._labels = {item.decode().strip(): label.decode() for item, label in named}

    def raw(self, number: int) -> bytes:
        return self._lines[number - 1]

    @cached_property
    def _lines(self) -> list[bytes]:
        return self._text.split(b"\n")

    def raw_records(self, reading: ReadOptions, group_by: str | None) -> Iterator[RawRecords]:
        has_two_values = reading.profits and self._has_utilities
        if reading.filter_fields() or group_by or reading.visitor_field or has_two_values:
            raise InputError(
                "SPMF files have no fields or quantities, so --where, --weights, --visitor-field, "
                "--group-by and --profits do not apply"
            )
        text, begin, first_number = self._text, 0, 1
        while begin <= len(text):
            end = text.find(b"\n", begin + _BYTES_PER_CHUNK)
            chunk = text[begin : end if end >= 0 else None]
            yield self._read_plain(chunk, first_number) or self._read(chunk, first_number)
            begin, first_number = begin + len(chunk) + 1, first_number + chunk.count(b"\n") + 1

    def _read_plain(self, chunk: bytes, first_number: int) -> RawRecords | None:
        if not self._has_utilities or len(chunk) < _LEAST_BYTES_FOR_KERNEL:
            return None
        from .spmf_kernel import plain_columns

        if not (columns := plain_columns(chunk)):
            return None
        sizes, items, utilities = columns
        rows = np.flatnonzero(sizes)
        times = Column.filled(None, len(rows))
        return self._records(rows + first_number, sizes[rows], items, utilities, times, {})

    def _read(self, chunk: bytes, first_number: int) -> RawRecords:
        numbers, sizes, times, unreadable = [], [], [], {}
        items: list[str] = []
        utilities: list[str] = []
        for number, line in enumerate(chunk.decode().split("\n"), first_number):
            if not line.strip() or line.lstrip().startswith(_COMMENT_MARKS):
                continue
            parts = line.split(":", 3)
            if not self._has_utilities:
                if not _ONLY_ITEMS.fullmatch(line):
                    unreadable[number] = (
                        "expected whole numbers between spaces, as in the first line"
                    )
                    continue
                parts = [line, "", line]  # The items also stand in for the utilities, unused.
            if len(parts) < 3:
                unreadable[number] = "expected items:total:utilities"
                continue
            own_items, own_utilities = parts[0].split(), parts[2].split()
            if len(own_items) != len(own_utilities) or not 0 < len(own_items) <= MAX_LINES:
                unreadable[number] = f"{len(own_items)} items, and {len(own_utilities)} utilities"
                continue
            numbers.append(number)
            sizes.append(len(own_items))
            items += own_items
            utilities += own_utilities
            times.append(parts[3] if len(parts) > 3 else None)

        counts = np.array(numbers, np.int64), np.array(sizes, np.int64)
        columns = Column.of(items), Column.of(utilities), Column.of(times)
        return self._records(*counts, *columns, unreadable)

    def _records(
        self,
        numbers: Ints,
        sizes: Ints,
        items: Column,
        utilities: Column,
        times: Column,
        unreadable: dict[int, str],
    ) -> RawRecords:
        nothing, columns = np.zeros(len(numbers), np.bool_), {"item": items}
        if self._labels:
            columns["label"] = items.map(self._labels.get)
        if self._has_utilities:
            columns["time"] = times
            columns["utility"] = utilities.map(lambda t: t if "," in t else NumberText(t))
        return RawRecords(
            record_numbers=numbers,
            sizes=sizes,
            whole=~nothing,
            void=nothing,
            columns=columns,
            extras={},
            names={},
            priceless=nothing if self._has_utilities else ~nothing,
            unreadable=unreadable,
        )


FORMAT = Format(_recognises, lambda text, reading: SpmfFile(text))
