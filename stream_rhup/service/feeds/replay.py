"""Feeds the worker from a file, in the order in which a live run would have met it."""

import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from ...connector import Fetched
from ...intake.loading.grouped import Grouped
from ...intake.loading.windows import SortedInput
from ...intake.validation.batching import Parsed
from ...model import Reject, reject_of
from ...store.database import Database
from ...window.batch import Batch, Ints
from ..plan import Plan
from ..state.checkpoint import Checkpoint, other_input_error
from .base import Feed
from .chunks import Chunk, ParsedFetch

SOURCE_NAME = "a file"
_TRANSACTIONS, _REJECTS, _WRONG_DATES = 0, 1, 2  # Each has its own offset, like a partition.
_PER_FETCH = 1_000


class ReplayFeed(Feed):
    """Hands over the rejects of a file that has been read, and then its transactions.

    It resumes only if the file still begins with the transactions that were replayed.
    """

    is_live = False

    def __init__(
        self, input: SortedInput, plan: Plan, checkpoint: Checkpoint, database: Database
    ) -> None:
        super().__init__()
        self._input, self._checkpoint = input, checkpoint
        self._parts, self._rejects = input.transactions(), self._reject_chunks()
        # The current part, the place of its first transaction, and the digest up to each.
        self._part, self._begin, self._digests = Grouped.join([]), 0, np.zeros(1, np.int64)
        self._arrivals = self._part.arrivals

        self._queued = checkpoint.offsets.get(_TRANSACTIONS, 0)
        if self._queued <= input.count:
            self._move_to(self._queued)
        if self._queued > input.count or self._digest(self._queued) != checkpoint.file_digest:
            raise other_input_error(
                database,
                f"read with these options, {plan.source} does not begin with the "
                f"{self._queued:,} transactions that were replayed",
            )

    @property
    def categories(self) -> Mapping[str, str]:
        return self._input.categories

    def fill(self, timeout: float) -> None:
        if rejects := next(self._rejects, None):
            self.chunks.append(rejects)
            return
        begin = self._queued
        self._move_to(min(begin + 1, self._input.count))
        end = self._queued = min(begin + _PER_FETCH, self._begin + len(self._part.batch))
        some = self._part.take(np.arange(begin, end) - self._begin)
        parsed = Parsed(some.batch, np.arange(end - begin), some.groups, [], [], [], {})

        def reject(number: int, reason: str) -> Reject:
            return reject_of(reason, f"transaction {parsed.batch.ids[number]}", b"")

        fetch = ParsedFetch(Fetched((), range(begin, end), end), parsed, reject)
        self.chunks.append(
            Chunk([fetch], arrivals=self._arrivals[begin - self._begin : end - self._begin])
        )
        self.is_at_end = end == self._input.count

    def before_commit(self) -> None:
        replayed = self._checkpoint.offsets.get(_TRANSACTIONS, 0)
        self._checkpoint.file_digest = self._digest(replayed)
        self.lag = self._input.count - replayed

    def _move_to(self, count: int) -> None:
        """Advance to the part in which the first `count` transactions end."""
        while self._begin + len(self._part.batch) < count:
            self._begin += len(self._part.batch)
            self._part = next(self._parts)
            self._arrivals = self._part.arrivals
            self._digests = _running_digests(self._part.batch) + self._digests[-1:]

    def _digest(self, count: int) -> int:
        return int(self._digests[count - self._begin])

    def _reject_chunks(self) -> Iterator[Chunk]:
        wrong_dates = [self._input.wrong_dates.rejects()]
        for kind, parts in ((_REJECTS, self._input.rejects()), (_WRONG_DATES, iter(wrong_dates))):
            sent, begin = self._checkpoint.offsets.get(kind, 0), 0
            for rejects in parts:
                if begin + len(rejects) > sent:
                    yield _chunk_of(rejects[max(sent - begin, 0) :], max(sent, begin), kind)
                begin += len(rejects)


def _chunk_of(rejects: list[Reject], begin: int, kind: int) -> Chunk:
    reasons = dict(enumerate(reject.reason for reject in rejects))
    parsed = Parsed(Batch.join([]), np.empty(0, np.int64), None, [], [], list(reasons), reasons)
    fetched = Fetched((), range(begin, begin + len(rejects)), begin + len(rejects), kind)
    return Chunk([ParsedFetch(fetched, parsed, lambda number, _: rejects[number])])


def _running_digests(batch: Batch) -> Ints:
    """For each n, a checksum of the first n transactions. Sums wrap around, which does no harm."""

    def checksums(texts: list[str]) -> Ints:
        return np.array([zlib.crc32(text.encode()) for text in texts], np.int64)

    lines = np.cumsum(np.append(0, checksums(batch.names)[batch.items] * (2 * batch.utilities + 1)))
    heads = np.cumsum(np.append(0, checksums(batch.ids) * (2 * batch.times + 1)))
    digests: Ints = heads + lines[np.cumsum(np.append(0, batch.sizes))]
    return digests
