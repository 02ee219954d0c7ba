"""Sorts more transactions than fit in memory.

Entries go to buckets on disk by their id, so that all which concerns one order or one visitor meets
in one bucket. A few buckets at a time become finished transactions, as a whole small file does, and
are written as a sorted run. The runs are then merged.
"""

import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...units import NO_TIME
from ...window.batch import Batch, Ints, labels_of
from ..values.columns import Column
from . import memory
from .spill import Spill

HELD_BYTES = 12_000_000  # Of batches, by `bytes_of`. Working on them takes several times as much.
BLOCK_ENTRIES = 500
_BUCKETS = 256
_LEAST_BLOCKS_MERGED = 16
_PLACE_BITS = 40


def bytes_of(batch: Batch) -> int:
    """The least memory that it takes."""
    return 12 * len(batch.items) + 75 * len(batch)


@dataclass(frozen=True)
class Grouped:
    """Entries, and the group of each."""

    batch: Batch
    groups: Column

    @classmethod
    def join(cls, parts: Sequence["Grouped"]) -> "Grouped":
        batch = Batch.join([part.batch for part in parts])
        if all(part.groups.values == [None] for part in parts):
            return cls(batch, Column.filled(None, len(batch)))
        return cls(batch, Column.of([group for part in parts for group in part.groups.to_list()]))

    def take(self, entries: Ints) -> "Grouped":
        return Grouped(self.batch.take(entries), self.groups.take(entries))


class DiskSorter:
    """Call `add` for all entries, then `sort` once, then `transactions` as often as needed."""

    def __init__(self) -> None:
        self._unsorted = Spill[tuple[Grouped, Ints]]()  # With the entries' places in the input.
        self._sorted = Spill[Grouped]()
        self._held: list[Grouped] = []
        self._held_bytes = self._entries = self._runs = 0
        self._shares: list[tuple[int, int, int]] = []  # Each a bucket, a place on disk and bytes.
        self._blocks: list[tuple[int, str, int]] = []  # Each a first time and id, and a place.
        self._labels: dict[str, str] = {}
        self._categories: dict[str, str] = {}
        self._group_ranks: dict[str | None, int] = {}
        self._links_orders = False
        self._is_timed = True
        self.count = 0  # Of the transactions, once sorted.

    def add(self, entries: Grouped) -> None:
        batch = entries.batch
        self._labels |= batch.labels
        self._categories |= batch.categories
        for group in dict.fromkeys(entries.groups.to_list()):
            self._group_ranks.setdefault(group, len(self._group_ranks))
        self._links_orders |= any(d and (d.customer or d.line_id) for d in batch.details or ())
        self._held.append(replace(entries, batch=replace(batch, labels={}, categories={})))
        self._held_bytes += bytes_of(batch)
        if self._held_bytes > HELD_BYTES:
            self._write_held()

    def mark(self) -> int:
        """For `forget_since`."""
        self._write_held()
        return len(self._shares)

    def forget_since(self, mark: int) -> None:
        self._write_held()
        del self._shares[mark:]

    def sort(self, finish: Callable[[Grouped], Grouped]) -> None:
        """`finish` makes entries into whole transactions in window order."""
        self._write_held()
        for shares in self._loads():
            cure = (
                "With --returns-by or a change stream, all orders are held at once: split the file."
                if self._links_orders
                else "Too many of its lines have the same id: check --id-field."
            )
            memory.require(2 * sum(size for _, _, size in shares), cure)
            entries, places = self._load(shares)
            run = finish(entries)
            if len(run.batch) and run.batch.times[0] == NO_TIME:
                run, self._is_timed = self._timed_by_place(run, entries, places), False
            for begin in range(0, len(run.batch), BLOCK_ENTRIES):
                block = run.take(np.arange(begin, min(begin + BLOCK_ENTRIES, len(run.batch))))
                first = int(block.batch.times[0]), block.batch.ids[0]
                self._blocks.append((*first, self._sorted.put(block)))
            self._runs, self.count = self._runs + 1, self.count + len(run.batch)
        self._blocks.sort()
        self._unsorted.close()

    def transactions(self) -> Iterator[Grouped]:
        """All of them in window order, in parts."""
        step, left = max(self._runs, _LEAST_BLOCKS_MERGED), list[Grouped]()
        for begin in range(0, len(self._blocks), step):
            blocks = [self._sorted.get(place) for *_, place in self._blocks[begin : begin + step]]
            pool = Grouped.join([*left, *blocks])
            order = pool.batch.window_order()
            ready = len(order)
            if begin + step < len(self._blocks):
                ready = _count_before(pool.batch, order, self._blocks[begin + step][:2])
            part, left = pool.take(order[:ready]), [pool.take(order[ready:])]
            times = part.batch.times if self._is_timed else np.full(ready, NO_TIME)
            labels, categories = (
                labels_of(part.batch.names, own) for own in (self._labels, self._categories)
            )
            yield replace(
                part, batch=replace(part.batch, times=times, labels=labels, categories=categories)
            )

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
            place = self._unsorted.put((share, own + self._entries))
            self._shares.append((bucket, place, bytes_of(share.batch)))
        self._entries += len(buckets)

    def _loads(self) -> Iterator[list[tuple[int, int, int]]]:
        """Whole buckets, as many as may be held. All, if an entry may change another id's order."""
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

    def _load(self, shares: list[tuple[int, int, int]]) -> tuple[Grouped, Ints]:
        parts = [self._unsorted.get(place) for _, place, _ in shares]
        places = np.concatenate([places for _, places in parts])
        order = np.argsort(places)
        return Grouped.join([entries for entries, _ in parts]).take(order), places[order]

    def _timed_by_place(self, run: Grouped, entries: Grouped, places: Ints) -> Grouped:
        """Without timestamps the order is group by group, and then by first appearance."""
        keys = list(zip(entries.groups.to_list(), entries.batch.ids, strict=True))
        firsts = dict(zip(reversed(keys), places[::-1].tolist(), strict=True))
        own = zip(run.groups.to_list(), run.batch.ids, strict=True)
        times = np.array([self._group_ranks[key[0]] << _PLACE_BITS | firsts[key] for key in own])
        return replace(run, batch=replace(run.batch, times=times)).take(np.argsort(times))


def _count_before(batch: Batch, order: Ints, first: tuple[int, str]) -> int:
    return bisect_left(order.tolist(), first, key=lambda n: (int(batch.times[n]), batch.ids[n]))
