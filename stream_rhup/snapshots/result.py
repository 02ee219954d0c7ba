"""A search's patterns, kept in columns until someone wants objects."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from itertools import repeat
from typing import NamedTuple

import msgspec
import numpy as np

from ..jit import Array
from ..mining.arrays import Found
from ..model import Pattern, Snapshot
from ..units import to_money
from ..window.index import Index
from ..window.view import View
from .signals import Signals

_PATTERNS_PER_CHUNK = 5_000


class Patterns(NamedTuple):
    """What a search or a refresh has found, with what it takes to describe it."""

    found: Found
    names: Array  # These two are indexed by the items of `found`.
    supports: Array
    recent_scale: float
    mean_weight: float
    total_utility: int
    is_incremental: bool = False


@dataclass(frozen=True)
class SearchResult:
    """A snapshot whose patterns are still columns, which take a tenth of the memory of objects."""

    header: Snapshot  # Everything but the patterns.
    found: Found
    names: Array  # These two are indexed by the items of `found`.
    supports: Array
    recent_scale: float
    mean_weight: float
    signals: Signals
    view: View  # What was mined: with --level, of categories.
    kept_index: Index | None  # Of that view, until the refresher's next search.

    def __len__(self) -> int:
        return len(self.found.patterns)

    def snapshot(self, most: int | None = None) -> Snapshot:
        patterns = [pattern for chunk in self.chunks(most) for pattern in self.objects(chunk)]
        return msgspec.structs.replace(self.header, patterns=patterns)

    def chunks(self, most: int | None = None, size: int = _PATTERNS_PER_CHUNK) -> Iterator[Found]:
        """The best `most` patterns, some thousands at a time."""
        patterns, first_item = self.found.patterns[:most], 0
        for begin in range(0, len(patterns), size):
            chunk = patterns[begin : begin + size]
            end_item = first_item + int(chunk["length"].sum())
            yield Found(chunk, self.found.items[first_item:end_item])
            first_item = end_item

    def objects(self, chunk: Found) -> list[Pattern]:
        patterns, support = chunk.patterns, chunk.patterns["support"]
        ends = np.cumsum(patterns["length"], dtype=np.int64)
        begins = ends - patterns["length"]
        names = self.names[chunk.items].tolist()
        largest_support = np.maximum.reduceat(self.supports[chunk.items], begins)
        window = self.header.window
        has_since = "since" in (patterns.dtype.names or ())
        first_tid = window.newest_tid - window.transactions + 1
        return list(
            map(
                Pattern,
                [
                    names[begin:end]
                    for begin, end in zip(begins.tolist(), ends.tolist(), strict=True)
                ],
                _money(patterns["utility"]),
                [float(f"{recency:.10g}") for recency in patterns["recency"].tolist()],
                support.tolist(),
                _money(np.rint(patterns["recent"] / self.recent_scale).astype(np.int64)),
                np.round(patterns["recency"] / support / self.mean_weight, 4).tolist(),
                np.round(support / largest_support, 4).tolist(),
                (patterns["since"] + first_tid).tolist() if has_since else repeat(None),
            )
        )


def _money(units: Array) -> list[Decimal]:
    return list(map(cache(to_money), units.tolist()))
