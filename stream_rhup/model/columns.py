"""A result's columns, for frames, CSV and SQL alike. They follow from the structs."""

from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args

from msgspec import Struct
from msgspec.structs import fields


@cache
def columns_of(row: type[Struct], with_since_tid: bool = False) -> dict[str, Any]:
    """The type of each, by name. Any may be null. `names` spells out the `items`.

    >>> from stream_rhup import Pattern
    >>> list(columns_of(Pattern))[:4]
    ['items', 'names', 'utility', 'recency']
    """
    columns = {"items": list[str], "names": str} | fields_of(row)
    return {name: kind for name, kind in columns.items() if with_since_tid or name != "since_tid"}


def fields_of(struct: type[Struct]) -> dict[str, Any]:
    """The type of each, leaving out that it may be None."""
    types = {}
    for field in fields(struct):
        kinds = get_args(field.type) if isinstance(field.type, UnionType) else [field.type]
        (types[field.name],) = (kind for kind in kinds if kind is not NoneType)
    return types
