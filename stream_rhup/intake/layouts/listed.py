"""Rows that hold a list of items in one cell."""

import ast
import json
import logging
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import quoted
from .. import fields
from ..raw import RawRecords
from ..values.columns import Column

log = logging.getLogger(__name__)

Splitter = Callable[[object], list[str] | None]
_BRACKETS = ("[]", "{}", "()")


def bracketed(cell: object) -> list[str] | None:
    """The items of a list as JSON or Python writes it, or None for anything else."""
    text = cell.strip() if isinstance(cell, str) else ""
    if text[:1] + text[-1:] not in _BRACKETS:
        return None
    # NumPy prints no commas, and Python would join such strings.
    if re.fullmatch(r"\[(?:'[^'\\]*'\s+)+'[^'\\]*'\]", text):
        return re.findall("'([^']*)'", text)
    for parse in (json.loads, _literal):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            values = parse(text)
            if isinstance(values, list | tuple | set) and all(
                isinstance(value, str | int | float) for value in values
            ):
                items = list(map(str, values))
                return sorted(items) if isinstance(values, set) else items
    return None


def _literal(text: str) -> object:
    with warnings.catch_warnings(action="ignore"):
        return ast.literal_eval(text)


def _separated(cell: object, separator: str) -> list[str] | None:
    text = "" if cell is None else str(cell).strip()
    if text[:1] + text[-1:] in ("[]", "{}"):
        if (items := bracketed(text)) is not None:
            return items
        text = text[1:-1]
    elif text.startswith(("['", '["')):
        return None
    return [item.strip() for item in text.split(separator) if item.strip()]


def splitter_of(raw: RawRecords, is_stated: bool, has_ids: bool) -> Splitter | None:
    """How to split the item cells, or None if each is one item.

    `is_stated` means that the user has said that they are lists.
    """
    column = raw.columns["item"]
    cells = [cell for cell in column.values[:2000] if isinstance(cell, str) and cell.strip()]
    if sum(bracketed(cell) is not None for cell in cells) > len(cells) / 2:
        return partial(_separated, separator=",")
    counts = {separator: sum(separator in cell for cell in cells) for separator in "|;,"}
    # Names have commas far more often than bars or semicolons.
    separator = next(s for s, count in counts.items() if count >= max(counts.values()) / 2)
    split = partial(_separated, separator=separator)
    if is_stated:
        return split
    if counts[separator] < max(1, len(cells) / 5):
        return None
    if has_ids and len(raw.columns["id"].in_use()) < 0.95 * len(raw):
        return None  # Orders have several rows, so a row is a line.
    if fields.usual("items", [raw.names["item"]]):
        return split
    if any(
        not any(separator in str(cell) for cell in raw.columns[role].values) or separator == ","
        for role in ("price", "quantity")
        if role in raw.columns
    ):
        return None
    # In "Mug, red" and "Cup, red" each part keeps its place. In lists, items move about.
    lists = [items for cell in cells if (items := split(cell))]
    first, later = {items[0] for items in lists}, {item for items in lists for item in items[1:]}
    return split if len(first & later) >= max(1, min(len(first), len(later)) / 4) else None


class ListedItems:
    """Turns one table's rows into records with a line for each item, chunk by chunk.

    A quantity, price or name is used if it is a list too. A single value cannot be shared out.
    """

    def __init__(self, first: RawRecords, split: Splitter) -> None:
        self._split = split
        sizes = first.columns["item"].array(lambda cell: len(split(cell) or ()), np.int64)
        self._roles = ["item"]
        for role in fields.LINE_ROLES:
            if role != "item" and role in first.columns:
                own = first.columns[role].array(lambda cell: len(split(cell) or ()), np.int64)
                if (own == sizes).mean() >= 0.9:
                    self._roles.append(role)
                elif role != "label":
                    log.warning(
                        "%s has one value for a whole list of items, so no option can use it. "
                        "To mine money, give each item's price with --catalog.",
                        quoted(first.names.get(role, role)),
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
        owners = np.repeat(np.arange(len(raw)), sizes)
        return replace(
            raw,
            sizes=np.array(sizes, np.int64),
            whole=np.full(len(raw), not has_ids),
            columns=columns,
            categories={},  # A row's one value cannot be shared out either.
            extras={name: column.take(owners) for name, column in raw.extras.items()},
            names={
                role: name for role, name in raw.names.items() if role in columns or role == "clock"
            },
            priceless=np.full(len(raw), columns.keys().isdisjoint(fields.MONEY_ROLES)),
            problems=problems,
        )
