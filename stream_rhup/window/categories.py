"""Each product's categories, and views of a window by category.

A window holds one text for each product, with its values by field, so that a million products
cost no million dictionaries. Those texts are stored.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from operator import is_not

import msgspec
import numpy as np

from .batch import labels_of
from .view import View

JOINT = " > "


def packed(values: Iterable[tuple[str, str | None]]) -> str:
    """A product's fields and values, broadest first, as one text. Empty if there is no value."""
    filled = {name: value for name, value in values if value}
    return msgspec.json.encode(filled).decode() if filled else ""


@dataclass(frozen=True)
class Categories:
    """Looks products up in a catalogue, and then in what their lines have said.

    `fields` are broadest first. Without any, all that is known of a product is given.

    >>> by_lines = {"7": packed([("Aisle", "DOG FOODS"), ("Type", "DRY")])}
    >>> Categories(("aisle", "type"), {}, by_lines).of("7")
    {'aisle': 'DOG FOODS', 'type': 'DRY'}
    """

    fields: tuple[str, ...] = ()
    listed: Mapping[str, str] = field(default_factory=dict)
    by_lines: Mapping[str, str] = field(default_factory=dict)

    def of(self, item: str) -> dict[str, str]:
        """The item's values by field, without the empty ones."""
        return dict(_values(self.fields, self.listed.get(item, ""), self.by_lines.get(item, "")))

    def of_all(self, items: Iterable[str]) -> dict[str, dict[str, str]]:
        if not (self.listed or self.by_lines):
            return {}
        return {item: values for item in items if (values := self.of(item))}


class Level:
    """Gives views in which each product is replaced by its category, which has categories in turn.

    A product for which `stays` is true is not replaced. From one view of a window to the next, a
    category keeps its code, unless a product has changed its category.
    """

    def __init__(self, fields: tuple[str, ...], level: str, stays: Callable[[str], object]) -> None:
        self._fields, self._level, self._stays = fields, level, stays
        self._sources: list[object] = []

    def view_of(self, view: View) -> View:
        listed, by_lines = view.listed_categories, view.categories
        sources: list[object] = [view.growing_names, listed or None, by_lines or None]
        if not self._sources or any(map(is_not, sources, self._sources)):
            self._sources, self._codes = sources, np.empty(0, np.int32)
            self._names: list[str] = []
            self._code_of: dict[str, int] = {}
            self._values: dict[str, str] = {}
            self._products: list[str] = []
            # Codes by a product's two category texts, which most products share with others.
            self._by_texts: dict[tuple[str, str], int] = {}
        new = view.growing_names[len(self._codes) : view.name_count]
        codes = [self._code(item, listed.get(item, ""), by_lines.get(item, "")) for item in new]
        self._codes = np.append(self._codes, np.array(codes, np.int32))
        return replace(
            view,
            # The columns have room to spare at their end, which holds no codes.
            items=self._codes.take(view.items, mode="clip") if self._names else view.items,
            growing_names=self._names,
            name_count=len(self._names),
            labels=labels_of(self._products, view.labels),
            categories=self._values,
            listed_categories={},
        )

    def _code(self, item: str, listed: str, by_lines: str) -> int:
        stays = self._stays(item)
        if not stays and (listed, by_lines) in self._by_texts:
            return self._by_texts[listed, by_lines]
        path = () if stays else _path(self._fields, self._level, listed, by_lines)
        id = JOINT.join(value for _, value in path) or item
        if id not in self._code_of:
            self._code_of[id] = len(self._names)
            self._names.append(id)
        if path:
            self._by_texts[listed, by_lines] = self._code_of[id]
        else:
            self._products.append(item)
        if path or id not in self._values:
            self._values[id] = packed(path or _values(self._fields, listed, by_lines))
        return self._code_of[id]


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
    """A field's name without case or punctuation, since a later run may spell it differently."""
    return re.sub(r"[\W_]", "", name.casefold())
