"""Entries of a whole input, on their way to being sorted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...window.batch import Batch, Ints
from ..values.columns import Column


@dataclass(frozen=True)
class Grouped:
    """Entries, each with its group, and a key by which they are in order."""

    batch: Batch
    groups: Column
    keys: Ints  # Times, or places in the input where the batch keeps its order.

    @classmethod
    def join(cls, parts: Sequence["Grouped"]) -> "Grouped":
        batch = Batch.join([part.batch for part in parts])
        keys = np.concatenate([np.empty(0, np.int64), *(part.keys for part in parts)])
        if all(part.groups.values == [None] for part in parts):
            return cls(batch, Column.filled(None, len(batch)), keys)
        groups = [group for part in parts for group in part.groups.to_list()]
        return cls(batch, Column.of(groups), keys)

    def take(self, entries: Ints) -> "Grouped":
        return Grouped(self.batch.take(entries), self.groups.take(entries), self.keys[entries])

    @property
    def arrivals(self) -> Ints:
        """When each entry arrives in a replay. The times rise, or are all NO_TIME."""
        return np.maximum.accumulate(self.batch.times) if self.batch.keeps_its_order else self.keys
