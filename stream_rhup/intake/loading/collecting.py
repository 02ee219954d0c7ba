"""Where entries wait until all input has been read."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from ...model import Reject
from ..read import memory, pieces
from .grouped import Grouped
from .sorting import DiskSorter, bytes_of
from .spill import Spill

_LEAST_SHARE_TO_ESTIMATE = 0.02
_CURE = "Replay it with `run`, which needs only the memory of its --window."


class MemoryCollector:
    """Collects entries in memory."""

    keeps_rejects = False
    piece_scale = 4  # Everything stays in memory anyway, and larger pieces repeat fewer values.

    def __init__(self) -> None:
        self._parts: list[Grouped] = []
        self._mark = self._bytes = 0
        self._codes = defaultdict[str, int](count().__next__)  # So that each name is held once.

    def begin(self, size: int) -> None:
        """An input of `size` bytes comes next."""
        self._mark, self._bytes = len(self._parts), 0

    def forget_input(self) -> None:
        self._parts, self._bytes = self._parts[: self._mark], 0

    def add(self, entries: Grouped, share: float) -> None:
        """Keeps the entries, or raises InputError if the whole input would not fit in memory.

        `share` is the fraction of the input read so far. Joining the parts doubles the need.
        """
        batch = entries.batch
        codes = np.fromiter(map(self._codes.__getitem__, batch.names), np.int32, len(batch.names))
        self._parts.append(
            replace(entries, batch=replace(batch, items=codes[batch.items], names=[]))
        )
        self._bytes += bytes_of(batch)
        if _LEAST_SHARE_TO_ESTIMATE < share < 1:
            memory.require(2 * self._bytes / share - self._bytes, _CURE)

    def add_rejects(self, rejects: list[Reject]) -> None:
        """Called only with `keeps_rejects`."""

    def take_all(self) -> Grouped:
        parts, self._parts, names = self._parts, [], list(self._codes)
        self._codes = defaultdict(count().__next__)
        return Grouped.join([replace(p, batch=replace(p.batch, names=names)) for p in parts])


class SpillingCollector(MemoryCollector):
    """Collects entries and rejects in memory, and on disk once the input is large."""

    piece_scale = 1

    def __init__(self, keeps_rejects: bool) -> None:
        super().__init__()
        self.keeps_rejects = keeps_rejects
        self.sorter: DiskSorter | None = None
        self._spill: Spill[list[Reject]] | None = None
        self._rejects: list[list[Reject] | int] = []  # Or their places in the spill.
        self._size = self._rejects_mark = 0
        self.group_ranks: dict[str | None, int] = {}  # By first appearance.

    def begin(self, size: int) -> None:
        self._size += size
        if self._size >= pieces.LARGE_BYTES and not self.sorter:
            self.sorter, self._spill = DiskSorter(), Spill()
            if self._parts:
                self.sorter.add(self.take_all())
        if self.sorter and size >= pieces.LARGE_BYTES:
            self._mark, self._rejects_mark = self.sorter.mark(), len(self._rejects)

    def forget_input(self) -> None:
        assert self.sorter
        self.sorter.forget_since(self._mark)
        del self._rejects[self._rejects_mark :]

    def add(self, entries: Grouped, share: float) -> None:
        for group in dict.fromkeys(entries.groups.to_list()):
            self.group_ranks.setdefault(group, len(self.group_ranks))
        if self.sorter:
            self.sorter.add(entries)
        else:
            super().add(entries, share)

    def add_rejects(self, rejects: list[Reject]) -> None:
        self._rejects.append(self._spill.put(rejects) if self._spill else rejects)

    def rejects(self) -> Iterator[list[Reject]]:
        for some in self._rejects:
            if isinstance(some, list):
                yield some
            elif self._spill:
                yield self._spill.get(some)

    def close(self) -> None:
        if self.sorter and self._spill:
            self.sorter.close()
            self._spill.close()
