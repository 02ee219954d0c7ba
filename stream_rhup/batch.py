"""Transactions on their way into a window, in columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Codes = NDArray[np.int32]


@dataclass(frozen=True, slots=True)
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

    def __len__(self) -> int:
        return len(self.ids)

    def split(self, selections: Sequence[Ints]) -> list["Batch"]:
        """One batch per array of entry numbers, each with only the names that it uses."""
        begins = np.cumsum(self.sizes) - self.sizes
        return [self.take(entries, begins) for entries in selections]

    def take(self, entries: Ints, begins: Ints) -> "Batch":
        sizes = self.sizes[entries]
        lines = line_numbers(begins[entries], sizes)
        items, names = renumber(self.items[lines], self.names)
        return Batch(
            ids=[self.ids[entry] for entry in entries.tolist()],
            times=self.times[entries],
            whole=self.whole[entries],
            sizes=sizes,
            items=items,
            utilities=self.utilities[lines],
            names=names,
            labels=labels_of(names, self.labels),
        )


def line_numbers(begins: Ints, sizes: Ints) -> Ints:
    """The numbers begins[i] up to begins[i] + sizes[i], for each i in turn."""
    numbers = np.repeat(begins - (np.cumsum(sizes) - sizes), sizes)
    numbers += np.arange(len(numbers))
    return numbers


def renumber(items: Codes, names: list[str]) -> tuple[Codes, list[str]]:
    """Drop the names that `items` does not use."""
    if len(items) < len(names):
        used, codes = np.unique(items, return_inverse=True)
    else:
        is_used = np.zeros(len(names), np.bool_)
        is_used[items] = True
        used, codes = np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1)[items]
    return codes.astype(np.int32, copy=False), [names[code] for code in used.tolist()]


def labels_of(names: list[str], labels: dict[str, str]) -> dict[str, str]:
    return {name: labels[name] for name in names if name in labels} if labels else {}


def encode(values: Sequence[str]) -> tuple[Codes, list[str]]:
    """Number the distinct values, in order of first appearance."""
    distinct = list(dict.fromkeys(values))
    codes = dict(zip(distinct, range(len(distinct)), strict=True))
    return np.fromiter(map(codes.__getitem__, values), np.int32, len(values)), distinct


def sum_by_entry(values: NDArray[np.generic], sizes: Ints) -> NDArray[np.float64]:
    """Per entry, the sum of a value of its lines."""
    sums = np.zeros(len(sizes))
    filled = sizes > 0
    sums[filled] = np.add.reduceat(values, (np.cumsum(sizes) - sizes)[filled], dtype=np.float64)
    return sums
