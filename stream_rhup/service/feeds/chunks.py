"""Parsed records on their way to the windows: of one fetch, or merged from several."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...connector import Fetched
from ...intake.validation.batching import Parsed
from ...intake.values.columns import Column
from ...model import Reject
from ...window.batch import Batch, Ints


class FetchPart(NamedTuple):
    """Consecutive records of a fetch: the counts of those that make no entry."""

    fetch: "ParsedFetch"
    filtered: int
    skipped: int
    rejected: int
    reasons: dict[int, str]  # By record number, for those that are rejected or lose a line.
    tombstones: list[int]  # Their record numbers. They are among the filtered.


@dataclass(eq=False)
class ParsedFetch:
    """The parsed records of one fetch from one partition, to be taken in order, part by part.

    A record's number is its place in the fetch. An entry is what a record adds to a window; a
    filtered, skipped or rejected record has none. `next_offset` is the first offset not taken.
    """

    fetched: Fetched
    parsed: Parsed
    reject: Callable[[int, str], Reject]  # From a record's number and a reason.
    _entry: int = 0
    _record: int = 0

    def __post_init__(self) -> None:
        parsed = self.parsed
        self._with_reasons = sorted(parsed.reasons)
        self._others = [sorted(fate) for fate in (parsed.filtered, parsed.skipped, parsed.rejected)]

    @property
    def times_ahead(self) -> Ints:
        return self.parsed.batch.times[self._entry :]

    @property
    def entries_ahead(self) -> Ints:
        return np.arange(self._entry, len(self.parsed.record_numbers))

    @property
    def records_ahead(self) -> int:
        return len(self.fetched.offsets) - self._record

    @property
    def is_used_up(self) -> bool:
        return self._record == len(self.fetched.offsets)

    @property
    def next_offset(self) -> int:
        return self.fetched.next_offset if self.is_used_up else self.fetched.offsets[self._record]

    def take(self, count: int) -> FetchPart:
        """Take `count` entries, and the records without an entry that come before the next one."""
        entries, numbers = range(self._entry, self._entry + count), self.parsed.record_numbers
        begin, self._entry = self._record, entries.stop
        is_last = entries.stop == len(numbers)
        self._record = len(self.fetched.offsets) if is_last else int(numbers[entries.stop])

        def within(numbers: Sequence[int]) -> Sequence[int]:
            return numbers[bisect_left(numbers, begin) : bisect_left(numbers, self._record)]

        filtered, skipped, rejected = (len(within(fate)) for fate in self._others)
        reasons = {number: self.parsed.reasons[number] for number in within(self._with_reasons)}
        tombstones = [n for n in within(self._others[0]) if self.fetched.values[n] is None]
        return FetchPart(self, filtered, skipped, rejected, reasons, tombstones)


class Chunk:
    """Entries of some fetches in one order, which keeps each partition's own.

    A schedule may want a snapshot anywhere among them. Wherever `take` stops, what has been taken
    of each partition is all that lies before one offset.
    """

    def __init__(
        self, fetches: list[ParsedFetch], origins: Ints | None = None, arrivals: Ints | None = None
    ) -> None:
        """Entry n is the next entry of `fetches[origins[n]]`. The default is all of one fetch.

        A schedule goes by the `arrivals`, if they are not the entries' own times.
        """
        if origins is None:
            origins = np.zeros(len(fetches[0].times_ahead), np.int64)
        self.fetches, self.origins = fetches, origins
        counts = np.bincount(origins, minlength=len(fetches)).tolist()
        shares = [
            (fetch.parsed, fetch.entries_ahead[:count])
            for fetch, count in zip(fetches, counts, strict=True)
        ]
        order = np.empty_like(origins)
        order[np.argsort(origins, kind="stable")] = np.arange(len(origins))
        # Each entry's record number in its fetch.
        self.record_numbers = np.concatenate(
            [parsed.record_numbers[own] for parsed, own in shares]
        )[order]
        self.batch = Batch.join([parsed.batch.part(own) for parsed, own in shares]).part(order)
        groups = [g for p, own in shares if p.groups for g in p.groups.take(own).to_list()]
        self.groups = Column.of(groups).take(order) if groups else None
        self._taken, self._arrivals = 0, self.batch.times if arrivals is None else arrivals

    @property
    def times_ahead(self) -> Ints:
        return self._arrivals[self._taken :]

    def group_of(self, entry: int) -> str | None:
        return self.groups[entry] if self.groups else None

    def origin_of(self, entry: int) -> tuple[str, bytes]:
        """The position and the bytes of the entry's record."""
        fetch, number = self.fetches[self.origins[entry]], int(self.record_numbers[entry])
        return fetch.reject(number, "").position, fetch.fetched.values[number] or b""

    def take(self, count: int) -> tuple[Ints, list[FetchPart]]:
        """The next `count` entries, and the records of each fetch that go with them."""
        entries = np.arange(self._taken, self._taken + count)
        self._taken += count
        counts = np.bincount(self.origins[entries], minlength=len(self.fetches)).tolist()
        parts: list[FetchPart] = []
        unfinished = set()
        for fetch, own in zip(self.fetches, counts, strict=True):
            if fetch.fetched.partition not in unfinished:
                parts.append(fetch.take(own))
            if not fetch.is_used_up:
                unfinished.add(fetch.fetched.partition)
        return entries, parts
