"""Looks dotted paths up in many objects at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from ...errors import InputError
from ..fields import parts_of
from ..values.columns import Column
from ..values.ids import first_filled, is_blank
from ..values.numbers import NumberText, parse_number

Record = dict[str, Any]


@dataclass(frozen=True)
class ObjectColumns:
    """Objects that all have the same keys, by column. The values may be lists and objects."""

    columns: dict[str, Column]
    length: int

    def __len__(self) -> int:
        return self.length

    def at(self, path: str) -> Column:
        key = path.partition(".")[0].removesuffix("[]")
        column = self.columns.get(key) or Column.filled(None, self.length)
        return column if key == path else column.map(lambda value: dig({key: value}, path))


def keys_of(objects: list[Record] | ObjectColumns) -> tuple[str, ...]:
    keys = objects.columns if isinstance(objects, ObjectColumns) else set().union(*objects)
    return tuple(sorted(key for key in keys if isinstance(key, str)))


def column_of(objects: list[Record] | ObjectColumns, paths: list[str]) -> Column:
    """`first_of`, as a column."""
    if not isinstance(objects, ObjectColumns):
        return Column.of(first_of(objects, paths))
    column = first_filled(paths, objects.at)
    if set(map(type, column.values)) in ({str}, {int}, {NumberText}):
        return column
    values = Column.of(column.values)
    return Column(np.take(values.codes, column.codes), values.values)


def first_of(objects: list[Record], paths: list[str]) -> list[Any]:
    """Per object, the value at the first of the paths that is not blank."""
    if not paths:
        return [None] * len(objects)
    if "+" in paths[0]:
        values = [_parts_at(one, paths[0]) for one in objects]
    elif "." in paths[0]:
        values = [dig(one, paths[0]) for one in objects]
    else:
        values = list(map(dict.get, objects, repeat(paths[0])))
    if len(paths) > 1:
        blanks = [place for place, value in enumerate(values) if is_blank(value)]
        others = first_of([objects[place] for place in blanks], paths[1:])
        for place, other in zip(blanks, others, strict=True):
            values[place] = values[place] if other is None else other
    return values


def _parts_at(record: Record, path: str) -> Any:
    """The values for a path such as store+receipt as a tuple, unless the path itself is a key."""
    if path in record:
        return record[path]
    return tuple(Column.of([dig(record, part)])[0] for part in parts_of(path, record))


def dig(value: Any, path: str) -> Any:
    """The value at a dotted path, or None. `key[].rest` sums over a list."""
    if not isinstance(value, Mapping):
        return None
    if path in value:
        return value[path]
    key, dot, rest = path.partition(".")
    if not key.endswith("[]"):
        return dig(value.get(key), rest) if dot else None
    parts = value.get(key[:-2])
    if not parts or not isinstance(parts, list):
        return None
    try:
        return sum(parse_number(dig(part, rest)) or 0 for part in parts)
    except InputError:
        return parts  # Parsing this list as a number will reject the record.
