"""Looks dotted paths up in many objects at once. They are all dicts, or all one kind of Line."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from operator import attrgetter
from typing import Any

from msgspec.structs import asdict

from ..errors import InputError
from .columns import Column
from .ids import BLANKS
from .numbers import parse_number
from .uniform import Line

Record = dict[str, Any]


def keys_of(objects: Sequence[Any]) -> tuple[str, ...]:
    if objects and isinstance(objects[0], Line):
        return tuple(sorted(objects[0].__struct_fields__))
    return tuple(sorted(key for key in set().union(*objects) if isinstance(key, str)))


def first_of(objects: Sequence[Any], paths: list[str]) -> list[Any]:
    """Per object, the value at the first of the paths that is not blank."""
    if not paths or not objects:
        return [None] * len(objects)
    values = _values_at(objects, paths[0])
    if len(paths) > 1:
        blanks = [place for place, value in enumerate(values) if _is_blank(value)]
        others = first_of([objects[place] for place in blanks], paths[1:])
        for place, other in zip(blanks, others, strict=True):
            values[place] = values[place] if other is None else other
    return values


def column_of(objects: Sequence[Any], paths: list[str]) -> Column:
    if len(paths) == 1 and objects and paths[0] in getattr(objects[0], "__struct_fields__", ()):
        return Column.of(_Field(objects, paths[0]))
    return Column.of(first_of(objects, paths))


@dataclass
class _Field(Collection[Any]):
    """Stands for a list of the lines' values. Making one would cost two more trips to memory."""

    lines: Sequence[Line]
    name: str

    def __iter__(self) -> Iterator[Any]:
        return map(attrgetter(self.name), self.lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, value: object) -> bool:
        return value in iter(self)


def dig(value: Any, path: str) -> Any:
    """`key[].rest` sums over a list."""
    if isinstance(value, Line):
        value = asdict(value)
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
        return parts  # Whoever reads this as a number will complain.


def _values_at(objects: Sequence[Any], path: str) -> list[Any]:
    if "." in path:
        return [dig(one, path) for one in objects]
    if not isinstance(objects[0], Line):
        return list(map(dict.get, objects, repeat(path)))
    is_field = path in objects[0].__struct_fields__
    return list(map(attrgetter(path), objects)) if is_field else [None] * len(objects)


def _is_blank(value: object) -> bool:
    return value is None or (type(value) is str and value.strip() in BLANKS)
