"""Notices workers of the same consumer group that make other windows of the same records."""

import logging
import time
from collections.abc import Iterable, Mapping

from ...connector import Assignment, CommittedOffset, SharedSource
from ...errors import UnavailableError
from .commit_note import content_of

log = logging.getLogger(__name__)

_LOOK_SECONDS = 5.0
_OPTIONS = "another --window, --wall-clock or options for reading"
_ADVICE = "Give both the same options, or give each its own --consumer-group."
_RUNS_ALONGSIDE = (
    f"Another worker of this consumer group runs with {_OPTIONS}. If this one takes over, it "
    f"publishes by its own options. {_ADVICE}"
)
_TAKEN_OVER = (
    f"This worker has taken over from one with {_OPTIONS}, and publishes by its own options. If "
    "both are meant to run, give each its own --consumer-group."
)


class OtherOptions:
    """Compares the digest in others' commit notes with this worker's, and logs a difference.

    `warning` has the same text for the dashboard. After a take-over it stays set until the run
    ends.
    """

    def __init__(self, source: SharedSource) -> None:
        self._source = source
        self._content = ""
        self._has_others = self._has_taken_over = False
        self._differing: set[int] = set()  # Partitions of others.
        self._next_look = 0.0

    @property
    def warning(self) -> str | None:
        return _RUNS_ALONGSIDE if self._differing else _TAKEN_OVER if self._has_taken_over else None

    def assigned(self, assignment: Assignment, content: str, offsets: Mapping[int, int]) -> None:
        """Warn if a newly assigned partition was last read with other options.

        `offsets` are the stored ones. A commit that is not beyond them is this worker's own.
        """
        self._content, self._next_look = content, 0.0
        self._has_others = len(assignment.owned) < assignment.partition_count
        if self._with_other_content(
            (p, committed)
            for p, (_, _, committed) in assignment.owned.items()
            if committed and (p in self._differing or offsets.get(p, -1) < committed.offset)
        ):
            self._has_taken_over = True
            log.warning(_TAKEN_OVER)
        self._differing -= assignment.owned.keys()

    def look(self) -> None:
        """Check the other workers' notes every few seconds. Call it often: notes may come late."""
        if not self._has_others or time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _LOOK_SECONDS
        try:
            differing = self._with_other_content(self._source.committed_by_others().items())
        except UnavailableError:
            return
        if differing and not self._differing:
            log.warning(_RUNS_ALONGSIDE)
        self._differing = differing

    def _with_other_content(self, commits: Iterable[tuple[int, CommittedOffset]]) -> set[int]:
        return {p for p, commit in commits if content_of(commit) not in (None, self._content)}
