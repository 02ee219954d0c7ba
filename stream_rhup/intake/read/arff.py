"""Weka's ARFF files, dense or sparse, as a table."""

import re

from ...errors import InputError
from ...options.reading import ReadOptions
from .base import Format, Grids
from .lists import Lists

_START = re.compile(rb"(?i)\s*(?:%.*\s*)*@relation\b")
_VALUE = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_VALUE}|[^\s{{]+)")
_CELL = re.compile(rf"\s*((?:\d+\s+)?(?:{_VALUE})|[^,]*)\s*(?:,|$)")


def _read(text: bytes, reading: ReadOptions) -> Grids:
    names: list[str] = []
    rows = [names]
    for number, line in enumerate(map(str.strip, text.decode().split("\n")), 1):
        if attribute := _ATTRIBUTE.match(line):
            names.append(_unquoted(attribute[1]))
        elif line.startswith("{"):
            rows.append(_sparse_row(line, len(names), number))
        elif line and not line.startswith(("%", "@")):
            rows.append([_unquoted(cell) for cell in _CELL.findall(line)[: len(names)]])
    grid = Lists(rows, "ARFF")
    grid.is_of_lists = False
    return Grids([grid])


def _sparse_row(line: str, width: int, number: int) -> list[str]:
    row = [""] * width
    for cell in filter(None, _CELL.findall(line[1:].partition("}")[0])):
        place, _, value = cell.partition(" ")
        if not place.isdecimal() or int(place) >= width:
            raise InputError(f"line {number}: expected an attribute's number before each value")
        row[int(place)] = _unquoted(value)
    return row


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    if cell[:1] in ("'", '"'):
        return re.sub(r"\\(.)", r"\1", cell[1:-1])
    return "" if cell == "?" else cell


FORMAT = Format(lambda text, path: bool(_START.match(text[: 2**16])), _read)
