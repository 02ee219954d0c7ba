"""Some thousands of an input's lines, field by field, with what each field's values look like."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, quoted
from ...options.reading import ReadOptions
from ...window.batch import Ints
from .. import fields
from ..layouts.cells import kind_of
from ..layouts.positions import Numbered
from ..platforms import orders_in, own_fields_of
from ..read.base import Grid
from ..read.pages import EVENT_LISTS, nodes_of
from ..values.columns import Column, Mask, is_wrapped
from ..values.ids import BLANKS, is_rounded, plain_text
from ..values.numbers import NumberText, parse_number, readings
from ..vocabulary import is_named

Floats = NDArray[np.float64]

MOST = 0.9  # The share of lines that a rule must fit, since real files have faults.
_MOST_FIELDS, _MOST_ORDERS, _MOST_LINES = 120, 1_000, 1_500
_VALUES_LOOKED_AT, _DEEPEST = 60, 2
_CLOCK = re.compile(r"\d\d?[:h]\d\d(:\d\d(\.\d+)?)? ?([ap]\.?m\.?)?", re.IGNORECASE)
_PLAIN = frozenset({str, int, float, NumberText})
_CJK_DATE = re.compile(r"\d{4}[年년]")


@dataclass(eq=False)
class Field:
    """One value for each line of the sample, as trimmed text. A blank is ""."""

    name: str
    column: Column
    mark: str | None  # The decimal mark, if the user has given one.
    is_of_order: bool = False  # The field is on the order, beside its list of lines.

    def __str__(self) -> str:
        return quoted(self.name)

    def is_named(self, *kinds: str) -> bool:
        return is_named(self.name, *kinds)

    @cached_property
    def is_filled(self) -> Mask:
        return self.column.array(bool)

    @cached_property
    def filled(self) -> float:
        return float(self.is_filled.mean())

    @cached_property
    def texts(self) -> list[str]:
        """The distinct values that are not blank."""
        return [text for text in self.column.in_use() if text]

    @cached_property
    def kind(self) -> str:
        """One of "blank", "integer", "number", "time", "clock" and "text"."""
        kinds = Counter(map(_kind_of, self.texts[:: len(self.texts) // _VALUES_LOOKED_AT + 1]))
        if kinds["number"]:
            kinds["number"] += kinds.pop("integer", 0)
        kind, count = next(iter(kinds.most_common(1)), ("blank", 0))
        return kind if count >= MOST * kinds.total() else "text"

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("integer", "number")

    @cached_property
    def numbers(self) -> Floats:
        """By line, the value as a number, or NaN."""
        some = map(readings, self.texts[:: len(self.texts) // _VALUES_LOOKED_AT + 1])
        has_commas = any(one.point is None and one.comma is not None for one in some)
        mark = self.mark or ("comma" if has_commas else "point")
        return self.column.array(lambda text: _number(text.removesuffix("%"), mark), np.float64)

    @cached_property
    def magnitudes(self) -> Floats:
        """The numbers without their signs, and 0 where there is none."""
        return np.abs(np.nan_to_num(self.numbers))


@dataclass(frozen=True)
class Sample:
    fields: list[Field]
    lines: int
    is_table: bool
    all_texts: Callable[[Field], list[str]]  # A field's distinct values, also beyond the sample.
    has_names: bool = True  # False if the fields are named by their positions.
    items_key: str | None = None  # Where records have their lists of lines.
    owners: Ints | None = None  # The record of each line, if they have such lists.
    is_mixed: bool = False  # The input also has records of another shape, which are left out.
    larger: Callable[[], "Sample | None"] = lambda: None  # A sample of a table's whole first chunk.


def sample_of_table(grid: Grid, header: int, reading: ReadOptions) -> Sample | None:
    """A sample of a grid's first chunk of rows, which is all of a `Grid.sampled` grid."""
    names = grid.top()[header]
    places = {name: names.index(name) for name in names[:_MOST_FIELDS] if name}
    rows = next(grid.rows(header, [*places.values()]), None)
    if rows is None or not len(rows.record_numbers):
        return None

    def all_texts(field: Field) -> list[str]:
        place = places[field.name]
        return _as_texts(next(grid.whole.rows(header, [place])).columns[place]).in_use()

    found = [Field(n, _as_texts(rows.columns[p]), reading.decimal_mark) for n, p in places.items()]
    sample = Sample(
        found, len(rows.record_numbers), True, all_texts, not isinstance(grid, Numbered)
    )
    return replace(sample, larger=lambda: sample_of_table(grid.whole, header, reading))


def sample_of_records(records: Sequence[object], reading: ReadOptions) -> Sample | None:
    """A sample of the records whose fields the shop itself has named, and not a platform."""
    orders = (one for record in records for one in orders_in(record, reading) or [record])
    own = [row for order in islice(orders, _MOST_ORDERS) if (row := own_fields_of(order, reading))]
    keys = [_items_key(row, reading) for row in own]
    if not own:
        return None
    key = Counter(keys).most_common(1)[0][0]
    heads, lines, owners = list[dict[str, object]](), [], []
    for row in (row for row, its_key in zip(own, keys, strict=True) if its_key == key):
        for line in _lines_in(row[key])[:1_000] if key else [row]:
            lines.append(dict(_flat(line if isinstance(line, Mapping) else {"item": line})))
            owners.append(len(heads))
        heads.append(dict(_flat(row)) if key else {})
        if len(lines) > _MOST_LINES:
            break
    if not lines:
        return None
    mark, places = reading.decimal_mark, np.array(owners, np.int64)
    found = [Field(name, column.take(places), mark, True) for name, column in _columns(heads)]
    found += [Field(name, column, mark) for name, column in _columns(lines)]
    sample = Sample(found, len(lines), False, lambda field: field.column.in_use(), items_key=key)
    return replace(sample, owners=places if key else None, is_mixed=keys.count(key) < len(records))


def _items_key(record: Mapping[str, Any], reading: ReadOptions) -> str | None:
    lists = [key for key, value in record.items() if isinstance(key, str) and _lines_in(value)]
    usual = [key for tier in fields.usual("items", lists) for key in tier]
    if reading.items_field or usual:
        return next((key for key in lists if key == (reading.items_field or usual[0])), None)
    if fields.usual("item", [key for key in record if isinstance(key, str)]):
        return None
    of_objects = [key for key in lists if isinstance(_lines_in(record[key])[0], Mapping)]
    return min(of_objects or lists, key=lambda key: key not in EVENT_LISTS, default=None)


def _lines_in(value: object) -> Sequence[object]:
    return value if isinstance(value, list | tuple) else nodes_of(value) or ()


def _flat(record: Mapping[Any, Any], depth: int = _DEEPEST) -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if type(value) in _PLAIN and type(key) is str:
            yield key, value
        elif isinstance(value, Mapping) and not is_wrapped(value):
            inner = _flat(value, depth - 1) if depth else ()
            yield from ((f"{key}.{path}", one) for path, one in inner)
        elif isinstance(key, str) and not isinstance(value, list | tuple | np.ndarray):
            yield key, value


def _columns(rows: list[dict[str, object]]) -> Iterator[tuple[str, Column]]:
    for name in [*dict.fromkeys(name for row in rows for name in row)][:_MOST_FIELDS]:
        yield name, _as_texts(Column.of([row.get(name) for row in rows]))


def _as_texts(column: Column) -> Column:
    texts = column.map(plain_text)
    return texts.map(lambda text: "" if text in BLANKS or is_rounded(text) else text).merged()


def _kind_of(text: str) -> str:
    if _CLOCK.fullmatch(text):
        return "clock"
    kind = "time" if _CJK_DATE.match(text) else kind_of(text[:100])
    if kind == "text" and text[-1] not in "0123456789" and text[0] not in "0123456789(":
        return kind
    if kind == "text" and not re.match(r"[A-Z]{1,3}-?\d+$|\d+[A-Z]+$", text):  # A code, not money.
        return kind if readings(text)[:2] == (None, None) else "number"
    return "integer" if text.removeprefix("-").removesuffix(".0").isdecimal() else kind


def _number(text: str, mark: str) -> float:
    if text.isdecimal() or (mark == "point" and text.replace(".", "", 1).isdecimal()):
        return float(text[:100])
    with suppress(InputError):
        if (number := parse_number(text, mark)) is not None:
            return float(number)
    return math.nan
