"""Every pattern of a search, for other programs. It is written in pieces, to keep memory small."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from operator import attrgetter
from typing import Any

from ..model import Bundle, Pattern, Snapshot, Trend, to_json
from ..model.columns import columns_of
from ..model.names import distinct_names
from ..printable import printable
from ..snapshots.result import SearchResult

_SPELLINGS: dict[object, Callable[[Any], object]] = {
    Decimal: "{:f}".format,
    bool: lambda value: str(value).lower(),
    datetime: lambda time: time and time.isoformat(),
    list[str]: lambda items: as_text_cell(" + ".join(items)),
    list[Decimal]: lambda amounts: as_text_cell(" + ".join(map("{:f}".format, amounts))),
    list[list[str]]: lambda sets: as_text_cell(" | ".join(map(" + ".join, sets))),
}
_FORMULA_STARTS = tuple("=+-@＝＋－＠")  # noqa: RUF001


def as_json(result: SearchResult) -> Iterator[bytes]:
    # Quotes inside strings are escaped, so no user's text can look like this.
    before, _, after = to_json(result.header).partition(b',"patterns":[]')
    yield before + b',"patterns":['
    for number, chunk in enumerate(result.chunks()):
        yield b"," * bool(number) + to_json(result.objects(chunk))[1:-1]
    yield b"]" + after


def as_csv(result: SearchResult, grouped: bool = False, header: bool = True) -> Iterator[bytes]:
    """With `grouped`, the first column is the group."""
    columns = [*columns_of(Pattern, result.header.query.up_to_date)]
    return _table(result.header, columns, map(result.objects, result.chunks()), grouped, header)


def bundles_as_csv(
    result: SearchResult, grouped: bool = False, header: bool = True
) -> Iterator[bytes]:
    """The columns of `as_csv`, and then a bundle's own."""
    return _table(result.header, [*columns_of(Bundle)], [result.header.bundles], grouped, header)


def trends_as_csv(
    result: SearchResult, grouped: bool = False, header: bool = True
) -> Iterator[bytes]:
    """What is trending, and then what is fading. The column `direction` says which."""
    snapshot, columns = result.header, [*columns_of(Trend)]
    columns.insert(2, "direction")
    yield from _table(snapshot, columns, [snapshot.trending], grouped, header, direction="trending")
    yield from _table(snapshot, columns, [snapshot.fading], grouped, False, direction="fading")


def _table(
    snapshot: Snapshot,
    columns: list[str],
    chunks: Iterable[Sequence[Pattern | Trend]],
    grouped: bool,
    header: bool,
    **constants: str,
) -> Iterator[bytes]:
    names, columns = distinct_names(snapshot.labels), ["group"] * grouped + columns
    constants["group"] = as_text_cell(snapshot.group or "")
    if header:
        yield csv_lines([columns])
    for rows in filter(None, chunks):
        cells = (
            [constants[name]] * len(rows) if name in constants else _cells(rows, name, names)
            for name in columns
        )
        yield csv_lines(zip(*cells, strict=True))


def _cells(rows: Sequence[Pattern | Trend], column: str, names: Mapping[str, str]) -> list[Any]:
    """A column of CSV. There is at least one row."""
    if column == "names":
        return [as_text_cell(" + ".join(names.get(i, i) for i in row.items)) for row in rows]
    values, spell = (
        map(attrgetter(column), rows),
        _SPELLINGS.get(columns_of(type(rows[0]), True)[column]),
    )
    return [*map(spell, values)] if spell else [*values]


def csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def as_text_cell(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula.

    Where cells end at semicolons, one can also start in the middle of the text.
    """
    text = re.sub(r";(?=[\s\"]*[-=+@])", ";'", printable(text))
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
