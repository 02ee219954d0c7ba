"""Sorts more transactions than fit in memory.

Entries go to buckets on disk by their id, so that all entries of one order or visitor are in one
bucket. A few buckets at a time are turned into transactions, in the same way as a small file, and
are written as a sorted run. The runs are then merged.
"""

import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...window.batch import Batch, Ints, labels_of
from ..read import memory
from .grouped import Grouped
from .spill import Spill

HELD_BYTES = 12_000_000  # Measured by `bytes_of`. Working on them takes several times as much.
BLOCK_ENTRIES = 500
_BUCKETS = 256
_LEAST_BLOCKS_MERGED = 16


def bytes_of(batch: Batch) -> int:
    """A lower bound on the batch's memory."""
    return 12 * len(batch.items) + 75 * len(batch)


class DiskSorter:
    """Call `add` for all entries, with rising keys, then `sort` once, and then `transactions`."""

    def __init__(self) -> None:
        self._unsorted = Spill[Grouped]()
        self._sorted = Spill[Grouped]()
        self._held: list[Grouped] = []
        self._held_bytes = self._runs = 0
        self._shares: list[tuple[int, int, int]] = []  # Each is (bucket, place on disk, bytes).
        # Each is (first key, first id, place on disk).
        self._blocks: list[tuple[int, str, int]] = []
        self._labels: dict[str, str] = {}
        self._categories: dict[str, str] = {}
        self._links_orders = False
        self.count = 0  # The number of transactions, after `sort`.

    def add(self, entries: Grouped) -> None:
        batch = entries.batch
        self._labels |= batch.labels
        self._categories |= batch.categories
        self._links_orders |= any(d and (d.customer or d.line_id) for d in batch.details or ())
        self._held.append(replace(entries, batch=replace(batch, labels={}, categories={})))
        self._held_bytes += bytes_of(batch)
        if self._held_bytes > HELD_BYTES:
            self._write_held()

    def mark(self) -> int:
        """A mark of the entries so far, for `forget_since`."""
        self._write_held()
        return len(self._shares)

    def forget_since(self, mark: int) -> None:
        self._write_held()
        del self._shares[mark:]

    def sort(self, finish: Callable[[Grouped], Grouped]) -> None:
        """Writes the sorted runs. `finish` turns all entries of some ids into sorted results."""
        self._write_held()
        for shares in self._loads():
            cure = (
                "With --returns-by or a change stream, all orders are held at once: split the file."
                if self._links_orders
                else "Too many of its lines have the same id: check --id-field."
            )
            memory.require(2 * sum(size for _, _, size in shares), cure)
            run = finish(self._load(shares))
            for begin in range(0, len(run.batch), BLOCK_ENTRIES):
                block = run.take(np.arange(begin, min(begin + BLOCK_ENTRIES, len(run.batch))))
                first = int(block.keys[0]), block.batch.ids[0]
                self._blocks.append((*first, self._sorted.put(block)))
            self._runs, self.count = self._runs + 1, self.count + len(run.batch)
        self._blocks.sort()
        self._unsorted.close()

    def transactions(self) -> Iterator[Grouped]:
        """Yields all transactions in window order, in parts."""
        step, left = max(self._runs, _LEAST_BLOCKS_MERGED), list[Grouped]()
        for begin in range(0, len(self._blocks), step):
            blocks = [self._sorted.get(place) for *_, place in self._blocks[begin : begin + step]]
            pool = Grouped.join([*left, *blocks])
            order = pool.batch.order_by(pool.keys)
            ready = len(order)
            if begin + step < len(self._blocks):
                ready = _count_before(pool, order, self._blocks[begin + step][:2])
            part, left = pool.take(order[:ready]), [pool.take(order[ready:])]
            labels, categories = (
                labels_of(part.batch.names, own) for own in (self._labels, self._categories)
            )
            yield replace(part, batch=replace(part.batch, labels=labels, categories=categories))

    def close(self) -> None:
        self._unsorted.close()
        self._sorted.close()

    def _write_held(self) -> None:
        if not self._held:
            return
        held, self._held, self._held_bytes = Grouped.join(self._held), [], 0
        hashes = [zlib.crc32(id.encode()) for id in held.batch.ids]
        buckets = np.array(hashes, np.int64) % _BUCKETS
        for bucket in np.unique(buckets).tolist():
            own = np.flatnonzero(buckets == bucket)
            share = held.take(own)
            place = self._unsorted.put(share)
            self._shares.append((bucket, place, bytes_of(share.batch)))

    def _loads(self) -> Iterator[list[tuple[int, int, int]]]:
        """Yields as many whole buckets at a time as fit in HELD_BYTES.

        If an entry may change an order with another id, all buckets come at once.
        """
        load: list[tuple[int, int, int]] = []
        size = 0
        for share in sorted(self._shares):
            if size > HELD_BYTES and share[0] != load[-1][0] and not self._links_orders:
                yield load
                load, size = [], 0
            load.append(share)
            size += share[2]
        if load:
            yield load

    def _load(self, shares: list[tuple[int, int, int]]) -> Grouped:
        entries = Grouped.join([self._unsorted.get(place) for _, place, _ in shares])
        return entries.take(np.argsort(entries.keys, kind="stable"))


def _count_before(pool: Grouped, order: Ints, first: tuple[int, str]) -> int:
    return bisect_left(order.tolist(), first, key=lambda n: (int(pool.keys[n]), pool.batch.ids[n]))
