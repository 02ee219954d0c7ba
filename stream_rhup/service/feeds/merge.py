"""Merges partitions by event time. Kafka keeps order only within each, and fetches them unevenly.

It is a k-way merge: the next entry comes from the partition whose first waiting entry is oldest.
One wrongly late timestamp would block its partition until all others had passed that time. So an
entry that is later than most of the `LOOKAHEAD` entries after it does not wait for its own time.
"""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...units import NO_TIME
from ...window.batch import Ints
from .chunks import Chunk, ParsedFetch

LOOKAHEAD = 32
_ENOUGH_RECORDS = 2_000  # A partition that has so many waiting is not fetched.
_MOST_RECORDS = 50_000  # If so many wait, most are filtered, and a full lookahead may never come.
_END_OF_TIME = np.iinfo(np.int64).max


class PartitionMerge:
    """Merges buffered fetches into chunks. Use up each chunk before asking for the next."""

    def __init__(self) -> None:
        self._fetches: dict[int, list[ParsedFetch]] = defaultdict(list)
        self._positions: dict[int, int] = {}

    def add(self, fetch: ParsedFetch) -> None:
        self._fetches[fetch.fetched.partition].append(fetch)
        self._positions[fetch.fetched.partition] = fetch.fetched.next_offset

    def position(self, partition: int, start: int) -> int:
        """The first offset that has not been fetched."""
        return self._positions.get(partition, start)

    def full_partitions(self) -> list[int]:
        return [
            partition
            for partition, fetches in self._fetches.items()
            if _records_in(fetches) >= _ENOUGH_RECORDS and _settled_count(fetches, has_unread=True)
        ]

    def next_chunk(self, unread: Collection[int]) -> Chunk | None:
        """The entries that are safe to take: nothing yet to be fetched can come before them.

        `unread` are the partitions with records yet to be fetched. Only those are waited for.
        """
        watermark, keys = _END_OF_TIME, {}
        for partition in sorted({*self._fetches, *unread}):
            fetches = self._fetches[partition]
            times = np.concatenate([np.empty(0, np.int64), *(f.times_ahead for f in fetches)])
            own = keys[partition] = _keys_of(times)[: _settled_count(fetches, partition in unread)]
            if partition in unread:
                watermark = min(watermark, own[-1] if len(own) else NO_TIME)

        chosen: list[ParsedFetch] = []
        counts: list[int] = []
        for partition, own in keys.items():
            keys[partition] = own[: np.searchsorted(own, watermark, "right")]
            left, fetches = len(keys[partition]), self._fetches[partition]
            while fetches and (left or not len(fetches[0].times_ahead)):
                chosen.append(fetches[0])
                counts.append(min(left, len(fetches[0].times_ahead)))
                left -= counts[-1]
                if counts[-1] == len(fetches[0].times_ahead):
                    del fetches[0]
        if not chosen:
            return None
        order = np.argsort(np.concatenate([*keys.values()]), kind="stable")
        return Chunk(chosen, np.repeat(np.arange(len(chosen)), counts)[order])


def _keys_of(times: Ints) -> Ints:
    """The times to merge by: the running maximum, passing over entries that are out of order."""
    if (times[1:] >= times[:-1]).all():
        return times
    following = sliding_window_view(np.append(times[1:], [_END_OF_TIME] * LOOKAHEAD), LOOKAHEAD)
    earlier = (following < times[:, np.newaxis]).sum(axis=1)
    is_ahead = 2 * earlier > np.minimum(np.arange(len(times))[::-1], LOOKAHEAD)
    return np.maximum.accumulate(np.where(is_ahead, NO_TIME, times))


def _settled_count(fetches: list[ParsedFetch], has_unread: bool) -> int:
    """How many of the entries have their full lookahead, so that their keys are final."""
    entries = sum(len(fetch.times_ahead) for fetch in fetches)
    can_look_further = has_unread and _records_in(fetches) < _MOST_RECORDS
    return max(entries - LOOKAHEAD, 0) if can_look_further else entries


def _records_in(fetches: list[ParsedFetch]) -> int:
    return sum(fetch.records_ahead for fetch in fetches)
