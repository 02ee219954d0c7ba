"""Transactions on their way into a window, in columns."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, count
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ..units import NO_TIME

Ints = NDArray[np.int64]
Codes = NDArray[np.int32]
Line = tuple[str, int]  # An item and its utility.

# Units of utility other than money. The unit of money is its currency's code, or "".
COUNT, VIEWS, INTEREST = "count", "views", "interest"
NO_CUSTOMER = 0
WHOLE_ORDER = "\0order"  # As the item of a return: it is shared out among the order's lines.


class Details(Struct, array_like=True, gc=False):
    """What an entry does besides its lines. Part of the store format."""

    returns: list[Line] = []  # Each with the value that it takes off.
    version: int | None = None
    key: str | None = None  # A refund's own id.
    line_id: str | None = None
    customer: str | None = None  # For --returns-by: `returner_key` of the id.
    amends: bool = False


@dataclass(frozen=True)
class Batch:
    """Entries, and their lines end to end.

    A whole entry replaces the transaction with its id, and removes it if it has no lines. Any
    other entry adds its lines to that transaction.
    """

    ids: list[str]
    times: Ints  # Microseconds since 1970, or NO_TIME.
    whole: NDArray[np.bool_]
    sizes: Ints
    items: Codes  # Indexes into `names`.
    utilities: Ints
    names: list[str]
    labels: dict[str, str]
    details: list[Details | None] | None = None  # These three are per entry, if any entry has one.
    units: list[str] | None = None
    customers: Ints | None = None  # Hashes, or NO_CUSTOMER.
    categories: dict[str, str] = field(default_factory=dict)  # By item. See categories.py.

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def join(cls, batches: Sequence["Batch"]) -> "Batch":
        if len(batches) == 1:
            return batches[0]
        names, items = batches[0].names if batches else [], [batch.items for batch in batches]
        if any(batch.names is not names for batch in batches):
            codes, names = encode([name for batch in batches for name in batch.names])
            firsts = np.cumsum([0, *(len(batch.names) for batch in batches)])
            items = [codes[first:][own] for first, own in zip(firsts, items, strict=False)]

        def joined(columns: Iterable[NDArray[Any]], dtype: type) -> NDArray[Any]:
            return np.concatenate([np.empty(0, dtype), *columns])

        return cls(
            ids=[id for batch in batches for id in batch.ids],
            times=joined((batch.times for batch in batches), np.int64),
            whole=joined((batch.whole for batch in batches), np.bool_),
            sizes=joined((batch.sizes for batch in batches), np.int64),
            items=joined(items, np.int32),
            utilities=joined((batch.utilities for batch in batches), np.int64),
            names=names,
            labels={name: label for batch in batches for name, label in batch.labels.items()},
            details=_chained([(batch.details, len(batch)) for batch in batches], None),
            units=_chained([(batch.units, len(batch)) for batch in batches], ""),
            customers=joined((batch.customer_hashes for batch in batches), np.int64)
            if any(batch.customers is not None for batch in batches)
            else None,
            categories={item: own for batch in batches for item, own in batch.categories.items()},
        )

    @cached_property
    def begins(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def customer_hashes(self) -> Ints:
        return np.full(len(self), NO_CUSTOMER) if self.customers is None else self.customers

    @property
    def keeps_its_order(self) -> bool:
        """Whether the entries must not be sorted: they are untimed, or edit single lines."""
        edits_lines = any(one and one.line_id is not None for one in self.details or ())
        return edits_lines or bool((self.times == NO_TIME).all())

    @property
    def are_returns(self) -> NDArray[np.bool_]:
        has_returns = [bool(one and one.returns) for one in self.details or ()]
        return np.where(self.sizes == 0, has_returns or False, False)

    def window_order(self) -> Ints:
        return np.arange(len(self)) if self.keeps_its_order else self.order_by(self.times)

    def order_by(self, keys: Ints) -> Ints:
        """The entries by key and id, with an order's returns after its sales."""
        by_id = np.argsort(self.are_returns, kind="stable").tolist()
        order = np.array(sorted(by_id, key=self.ids.__getitem__), np.int64)
        return order[np.argsort(keys[order], kind="stable")]

    def part(self, entries: Ints) -> "Batch":
        """As `take`, but with no copy where that is the whole batch in its own order."""
        is_whole = len(entries) == len(self) and (entries[1:] > entries[:-1]).all()
        return self if is_whole else self.take(entries)

    def take(self, entries: Ints, all_names: bool = False) -> "Batch":
        """The given entries, with only the names that they use.

        With `all_names`, a window that is given part after part looks the names up only once.
        """
        sizes = self.sizes[entries]
        lines = line_indexes(self.begins[entries], sizes)
        items, names = self.items[lines], self.names
        if not all_names:
            items, names = renumber(items, names)
        places = entries.tolist()
        return Batch(
            ids=[self.ids[entry] for entry in places],
            times=self.times[entries],
            whole=self.whole[entries],
            sizes=sizes,
            items=items,
            utilities=self.utilities[lines],
            names=names,
            labels=self.labels if all_names else labels_of(names, self.labels),
            details=self.details and [self.details[entry] for entry in places],
            units=self.units and [self.units[entry] for entry in places],
            customers=None if self.customers is None else self.customers[entries],
            categories=self.categories if all_names else labels_of(names, self.categories),
        )


def _chained(columns: list[tuple[list[Any] | None, int]], blank: object) -> list[Any] | None:
    if not any(column for column, _ in columns):
        return None
    return [value for column, length in columns for value in column or [blank] * length]


def hash_of_customer(id: str) -> int:
    """A positive hash, and so never NO_CUSTOMER. It is stored, so it must never change."""
    return (int.from_bytes(hashlib.blake2b(id.encode(), digest_size=8).digest()) >> 1) or 1


def returner_key(id: str) -> str:
    return f"{hash_of_customer(id):x}"


def line_indexes(begins: Ints, sizes: Ints) -> Ints:
    """The numbers begins[i] up to begins[i] + sizes[i], for each i in turn."""
    numbers = np.repeat(begins - (np.cumsum(sizes) - sizes), sizes)
    numbers += np.arange(len(numbers))
    return numbers


def renumber(items: Codes, names: list[str]) -> tuple[Codes, list[str]]:
    """Drop the names that `items` does not use."""
    if len(items) < len(names):
        used, places = np.unique(items, return_inverse=True)
        return places.astype(np.int32), [names[code] for code in used.tolist()]
    is_used = np.zeros(len(names), np.bool_)
    is_used[items] = True
    if is_used.all():
        return items, names.copy()
    codes = (np.cumsum(is_used) - 1).astype(np.int32)
    return codes[items], list(compress(names, is_used.tolist()))


def labels_of(names: list[str], labels: dict[str, str]) -> dict[str, str]:
    return {name: labels[name] for name in names if name in labels} if labels else {}


def encode(values: Sequence[Any]) -> tuple[Codes, list[Any]]:
    """Number the distinct values, in order of first appearance."""
    codes = defaultdict[Any, int](count().__next__)
    return np.fromiter(map(codes.__getitem__, values), np.int32, len(values)), list(codes)


def sum_by_entry(values: NDArray[np.generic], sizes: Ints) -> NDArray[np.float64]:
    """Per entry, the sum of a value of its lines."""
    sums = np.zeros(len(sizes))
    filled = sizes > 0
    sums[filled] = np.add.reduceat(values, (np.cumsum(sizes) - sizes)[filled], dtype=np.float64)
    return sums
