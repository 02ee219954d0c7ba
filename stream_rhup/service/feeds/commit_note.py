"""The note that a worker commits with each offset, for whoever takes the partition over.

Its text is part of the public contract, since workers of different versions share a group.
"""

import base64
import hashlib
from itertools import islice
from typing import NamedTuple

from ...connector import CommittedOffset

MOST_GROUPS = 300  # Brokers allow 4,096 characters by default.
_TAG = "stream-rhup/1"
_HASH_BYTES, _COUNT_BYTES = 5, 5


class Note(NamedTuple):
    """How to rebuild a partition's windows. `str` gives the text, and `note_in` reads it."""

    content: str  # Only a worker with the same digest of options can rebuild from `start`.
    start: int  # The offset at which the oldest window begins.
    counts: dict[bytes, int]  # Accepted transactions, by hash of each group on the partition.

    def __str__(self) -> str:
        counts = islice(self.counts.items(), MOST_GROUPS)
        packed = b"".join(group + count.to_bytes(_COUNT_BYTES) for group, count in counts)
        return f"{_TAG} {self.content} {self.start} {base64.b64encode(packed).decode()}"


def note_in(committed: CommittedOffset | None, content: str) -> Note | None:
    """The commit's note. None if another program, or a run with other options, wrote it."""
    try:
        tag, own_content, start, text = (committed.note if committed else "").split(" ")
        packed, size = base64.b64decode(text), _HASH_BYTES + _COUNT_BYTES
        entries = (packed[begin : begin + size] for begin in range(0, len(packed), size))
        counts = {entry[:_HASH_BYTES]: int.from_bytes(entry[_HASH_BYTES:]) for entry in entries}
        return Note(content, int(start), counts) if (tag, own_content) == (_TAG, content) else None
    except ValueError:
        return None


def content_of(committed: CommittedOffset) -> str | None:
    """The digest of options in the commit's note. None if another program wrote it."""
    tag, *rest = committed.note.split(" ")
    return rest[0] if tag == _TAG and rest else None


def hash_of(group: str | None) -> bytes:
    return hashlib.sha256((group or "").encode()).digest()[:_HASH_BYTES]
