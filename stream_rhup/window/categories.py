"""What kind of thing each product is, and a window's view by such kinds.

A window holds one text for each product, with its values by field, so that a million products
cost no million dictionaries. Those texts are stored.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import msgspec
import numpy as np

from .batch import encode
from .view import View

JOINT = " > "


def packed(values: Iterable[tuple[str, str | None]]) -> str:
    """From fields and their values, broadest first. Empty if there is no value."""
    filled = {name: value for name, value in values if value}
    return msgspec.json.encode(filled).decode() if filled else ""


@dataclass(frozen=True)
class Categories:
    """Looks products up in a catalogue, and then in what their lines have said.

    `fields` are broadest first. Without any, all that is known of a product is given.

    >>> by_lines = {"7": packed([("Aisle", "DOG FOODS"), ("Type", "DRY")])}
    >>> Categories(("aisle", "type"), {}, by_lines).id_at("7", "type")
    'DOG FOODS > DRY'
    """

    fields: tuple[str, ...] = ()
    listed: Mapping[str, str] = field(default_factory=dict)
    by_lines: Mapping[str, str] = field(default_factory=dict)

    def of(self, item: str) -> dict[str, str]:
        """Its values by field, without the empty ones."""
        return dict(_values(self.fields, self.listed.get(item, ""), self.by_lines.get(item, "")))

    def of_all(self, items: Iterable[str]) -> dict[str, dict[str, str]]:
        if not (self.listed or self.by_lines):
            return {}
        return {item: values for item in items if (values := self.of(item))}

    def id_at(self, item: str, level: str) -> str:
        """Its value of `level`, after those of the broader fields. Without one it stays itself."""
        path = _path(self.fields, level, self.listed.get(item, ""), self.by_lines.get(item, ""))
        return JOINT.join(value for _, value in path) or item


def at_level(view: View, fields: tuple[str, ...], level: str, kept: Iterable[int]) -> View:
    """The view with each product replaced by its category, which has categories in turn.

    The products with the `kept` codes stay themselves.
    """
    listed, by_lines = view.listed_categories, view.categories
    categories = Categories(fields, listed, by_lines)
    ids = [categories.id_at(item, level) for item in view.names]
    for code in kept:
        ids[code] = view.names[code]
    codes, names = encode(ids)
    labels, values = {}, {}
    for id, item in dict(zip(ids, view.names, strict=True)).items():
        path = _path(fields, level, listed.get(item, ""), by_lines.get(item, ""))
        values[id] = packed(path or categories.of(item).items())
        if not path and item in view.labels:
            labels[id] = view.labels[item]
    # The columns have room to spare at their end, which holds no codes.
    items = np.take(codes, view.items, mode="clip") if names else view.items
    return replace(
        view,
        items=items,
        growing_names=names,
        name_count=len(names),
        labels=labels,
        categories=values,
        listed_categories={},
    )


@lru_cache(maxsize=2**15)
def _values(fields: tuple[str, ...], listed: str, by_lines: str) -> Sequence[tuple[str, str]]:
    known: dict[str, tuple[str, str]] = {}
    for text in filter(None, (listed, by_lines)):
        for name, value in msgspec.json.decode(text, type=dict[str, str]).items():
            known.setdefault(_key(name), (name, value))
    if not fields:
        return tuple(known.values())
    return tuple((name, known[_key(name)][1]) for name in fields if _key(name) in known)


@lru_cache(maxsize=2**15)
def _path(
    fields: tuple[str, ...], level: str, listed: str, by_lines: str
) -> Sequence[tuple[str, str]]:
    values = _values(fields[: fields.index(level) + 1], listed, by_lines)
    return values if values and values[-1][0] == level else ()


def _key(name: str) -> str:
    """A field may be spelled otherwise after a restart, as "Product Type" for product_type."""
    return re.sub(r"[\W_]", "", name.casefold())
