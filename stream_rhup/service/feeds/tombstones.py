"""A tombstone removes the order that its key names: on a compacted topic, and from a webhook."""

import logging
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import msgspec
import numpy as np

from ...intake.values.ids import parse_id
from ...window.batch import Ints
from ..problem_log import ProblemLog
from ..state.checkpoint import Checkpoint
from .base import Feed
from .chunks import Chunk, FetchPart

log = logging.getLogger(__name__)


class Removal(NamedTuple):
    after: int  # How many of the entries are added before this removal.
    id: str
    version: int | None = None  # When a shop deleted it. Copies from before then stay out.


class Tombstones:
    """Finds the orders to remove, and when.

    A topic's key may also be a customer's number that equals some order's. So there a tombstone
    counts only if the order before it on its partition had its own id for a key.
    """

    def __init__(self, feed: Feed, checkpoint: Checkpoint) -> None:
        self._feed, self._checkpoint, self._ignored = feed, checkpoint, ProblemLog(log)

    def find(self, chunk: Chunk, entries: Ints, parts: list[FetchPart]) -> list[Removal]:
        """The removals among the results of `chunk.take`, in order."""
        if self._feed.tombstones == "ignored":
            return []
        found, origins = [], chunk.origins[entries]
        places = defaultdict[int, int](int)  # By partition: just after its latest entry.
        for part in parts:
            partition, keys = part.fetch.fetched.partition, part.fetch.fetched.keys
            if not keys:
                continue
            own = np.flatnonzero(origins == chunk.fetches.index(part.fetch))
            numbers = chunk.record_numbers[entries[own]]
            for number in (*part.tombstones, len(keys)):
                if before := int(np.searchsorted(numbers, number)):
                    places[partition] = int(own[before - 1]) + 1
                    id = chunk.batch.ids[entries[own[before - 1]]]
                    self._note_keying(partition, id == _id_in(keys[numbers[before - 1]]))
                if number == len(keys):
                    break
                removal = Removal(places[partition], _id_in(keys[number]) or "")
                if self._feed.tombstones == "deletions":
                    stamps, is_final = part.fetch.fetched.timestamps_ms, _is_final(keys[number])
                    version = int(stamps[number] * 1000) if stamps and is_final else None
                    found.append(removal._replace(version=version))
                elif self._has_ids_for_keys(partition):
                    found.append(removal)
        return sorted(found, key=lambda removal: removal.after)

    def _note_keying(self, partition: int, is_by_id: bool) -> None:
        others = self._checkpoint.partitions_with_other_keys
        (others.discard if is_by_id else others.add)(partition)

    def _has_ids_for_keys(self, partition: int) -> bool:
        if partition not in self._checkpoint.partitions_with_other_keys:
            return True
        self._ignored.report(
            "The topic is compacted, but its keys are not the orders' ids. Tombstones are ignored, "
            "and a rebuilt window will lack what compaction has removed."
        )
        return False


def _is_final(key: bytes | None) -> bool:
    return (key or b"").startswith(b'{"deleted"')


def _id_in(key: bytes | None) -> str | None:
    """The id that a key names, if any: as text, or as JSON with one field, like Debezium's."""
    with suppress(ValueError, msgspec.DecodeError, RecursionError):
        value: object = (key or b"").decode()
        if key and key.startswith((b"{", b'"')):
            value = msgspec.json.decode(key)
        if isinstance(value, dict) and value.keys() == {"schema", "payload"}:
            value = value["payload"]
        if isinstance(value, dict) and len(value) == 1:
            (value,) = value.values()
        return parse_id(value)
    return None
