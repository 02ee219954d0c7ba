"""Rows that hold a list of items in one cell."""

import ast
import json
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from ...errors import quoted
from .. import fields
from ..raw import RawRecords
from ..values.columns import Column

Splitter = Callable[[object], list[str] | None]
_BRACKETS = ("[]", "{}", "()")
_ONE_IN_QUOTES = re.compile(r"""\(?(['"])([^'"]+)\1\)?""")
_COUNTED = re.compile(
    r"(?P<count>\d+(?:\.\d+)?) ?[x\u00d7] +(?P<item>.+)"
    r"|(?P<name>.+?) +\(?[x\u00d7] ?(?P<times>\d+(?:\.\d+)?)\)?"
)


def bracketed(cell: object) -> list[str] | None:
    """The items of a list as JSON, Python or R writes it, or None for anything else."""
    text = cell.strip() if isinstance(cell, str) else ""
    if text.startswith("c(") and text.endswith(")"):
        text = f"[{text[2:-1]}]"
    if text[:1] + text[-1:] not in _BRACKETS:
        return None
    text = re.sub(r"(?<=,)\s+(?=['\"\d])", " ", text) if not text.isascii() else text
    # NumPy prints no commas, and Python would join such strings.
    if re.fullmatch(r"\[(?:'[^'\\]*'\s+)+'[^'\\]*'\]", text):
        return re.findall("'([^']*)'", text)
    for parse in (json.loads, literal):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            values = parse(text)
            if isinstance(values, list | tuple | set) and all(
                isinstance(value, str | int | float) for value in values
            ):
                items = list(map(str, values))
                return sorted(items) if isinstance(values, set) else items
    return None


def literal(text: str) -> object:
    with warnings.catch_warnings(action="ignore"):
        return ast.literal_eval(text)


def _separated(cell: object, separator: str) -> list[str] | None:
    text = "" if cell is None else str(cell).strip()
    if (items := bracketed(text)) is not None:
        return items
    if alone := _ONE_IN_QUOTES.fullmatch(text):  # R writes a list of one without brackets.
        return [alone[2]]
    if text[:1] + text[-1:] in ("[]", "{}"):
        text = text[1:-1]
    elif text.startswith(("['", '["')):
        return None
    return [item.strip() for item in text.split(separator) if item.strip()]


def are_lists(cells: list[str]) -> bool:
    """Whether the cells look like lists of items.

    An item turns up in any place of a list, unlike the parts of "Mug, red" and "Cup, red".
    """
    cells = cells[:2000]
    if _are_bracketed(cells):
        return True
    separator = _separator(cells)
    if sum(separator in cell for cell in cells) < max(1, len(cells) / 5):
        return False
    lists = [items for cell in cells if (items := _separated(cell, separator))]
    if _are_counted(lists):
        return True
    first, later = {items[0] for items in lists}, {item for items in lists for item in items[1:]}
    return len(first & later) >= max(1, min(len(first), len(later)) / 4)


def splitter_of(raw: RawRecords, is_stated: bool, has_ids: bool) -> Splitter | None:
    """How to split the item cells, or None if each is one item.

    `is_stated` means that the user has said that they are lists.
    """
    column = raw.columns["item"]
    cells = [cell for cell in column.values[:2000] if isinstance(cell, str) and cell.strip()]
    if _are_bracketed(cells):
        return partial(_separated, separator=",")
    separator = _separator(cells)
    split = partial(_separated, separator=separator)
    if is_stated:
        return split
    is_plural = fields.usual("items", [raw.names["item"]])
    if sum(separator in cell for cell in cells) < max(1, len(cells) / 5):
        return split if is_plural and _are_counted([cells]) else None
    if has_ids and len(raw.columns["id"].in_use()) < 0.95 * len(raw):
        return None  # Orders have several rows, so a row is a line.
    if is_plural or _are_counted([*filter(None, map(split, cells))]):
        return split
    if any(
        not any(separator in str(cell) for cell in raw.columns[role].values) or separator == ","
        for role in ("price", "quantity")
        if role in raw.columns
    ):
        return None
    return split if are_lists(cells) else None


def _are_bracketed(cells: list[str]) -> bool:
    """Whether most cells are lists in brackets, or sets as R writes them: {tea,mug}."""
    sets = sum(cell[0] + cell[-1] == "{}" and ":" not in cell for cell in cells)
    return max(sets, sum(bracketed(cell) is not None for cell in cells)) > len(cells) / 2


def _separator(cells: list[str]) -> str:
    counts = {separator: sum(separator in cell for cell in cells) for separator in "\n|;,"}
    # The comma comes last, since names contain it far more often than the other separators.
    return next(s for s, count in counts.items() if count >= max(counts.values()) / 2)


def _with_count(item: str) -> tuple[str, str | None]:
    found = _COUNTED.fullmatch(item)
    return (
        (found["item"] or found["name"], found["count"] or found["times"])
        if found
        else (item, None)
    )


def _are_counted(lists: list[list[str]]) -> bool:
    """Whether the items have counts, as in "2 x Latte".

    A name such as "2 x 4 Lumber" differs in that it never appears with another count or with none.
    """
    pairs = {_with_count(item) for items in lists for item in items}
    counted = [name for name, count in pairs if count]
    has_others = len({name for name, _ in pairs}) < len(pairs)
    return bool(counted) and (
        len(counted) == len(pairs) or (has_others and 4 * len(counted) > len(pairs))
    )


class ListedItems:
    """Turns one table's rows into records with a line for each item, chunk by chunk.

    A quantity, price or name is used if it is a list too. A single value cannot be shared out.
    """

    def __init__(self, first: RawRecords, split: Splitter) -> None:
        self._split = split
        sizes = first.columns["item"].array(lambda cell: len(split(cell) or ()), np.int64)
        self._roles, self.warnings = ["item"], []
        self._has_counts = _are_counted([*filter(None, map(split, first.columns["item"].values))])
        for role in fields.LINE_ROLES:
            if role != "item" and role in first.columns:
                own = first.columns[role].array(lambda cell: len(split(cell) or ()), np.int64)
                if (own == sizes).mean() >= 0.9:
                    self._roles.append(role)
                elif role != "label":
                    self.warnings.append(
                        f"{quoted(first.names.get(role, role))} has one value for a whole list of "
                        "items, and is not used. Each item's price can come from --catalog."
                    )

    def records(self, raw: RawRecords, has_ids: bool) -> RawRecords:
        lists = {role: raw.columns[role].map(self._split).to_list() for role in self._roles}
        problems = dict(raw.problems)
        for record, items in enumerate(lists["item"]):
            if items is None:
                problems[record] = f"{raw.names['item']}: the list is not closed"
        sizes = [len(items or ()) or 1 for items in lists["item"]]
        dropped = {*fields.LINE_ROLES, *(() if has_ids else ("id",))}
        columns = {role: column for role, column in raw.columns.items() if role not in dropped}
        for role, cells in lists.items():
            values: list[str | None] = []
            for record, (own, size) in enumerate(zip(cells, sizes, strict=True)):
                if own and len(own) != size:
                    problems[record] = f"{raw.names[role]}: {len(own)} values for {size} items"
                values += own if own and len(own) == size else [None] * size
            columns[role] = Column.of(values)
        if self._has_counts and "quantity" not in columns:
            pairs = columns["item"].map(lambda item: _with_count(item) if item else (None, None))
            columns |= {
                "item": pairs.map(itemgetter(0)),
                "quantity": pairs.map(lambda pair: pair[1] or 1),
            }
        owners = np.repeat(np.arange(len(raw)), sizes)
        return replace(
            raw,
            sizes=np.array(sizes, np.int64),
            whole=np.full(len(raw), not has_ids),
            columns=columns,
            categories={},  # A row's single category cannot be assigned to its items.
            extras={name: column.take(owners) for name, column in raw.extras.items()},
            names={
                role: name for role, name in raw.names.items() if role in columns or role == "clock"
            },
            priceless=np.full(len(raw), columns.keys().isdisjoint(fields.MONEY_ROLES)),
            problems=problems,
        )
