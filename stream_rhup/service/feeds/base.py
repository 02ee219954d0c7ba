"""What the worker reads from."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from typing import Literal

from ...window.batch import Ints
from ..state.group import Group
from ..status import Phase
from .chunks import Chunk, ParsedFetch


class Feed(ABC):
    """Queues `chunks` for the worker, which takes them from the left, and reports on the source.

    Only the worker's thread calls it, and no method may block for much longer than its timeout. A
    feed moves no offset past a record: `Admission` does, as it adds the record. The defaults suit a
    source that one worker has to itself.
    """

    is_live = True
    doubts_first_dates = True  # Whether later, older records may prove the first ones wrong.

    def __init__(self) -> None:
        self.chunks: deque[Chunk] = deque()
        self.is_at_end = False  # The input ends with the queued chunks.
        self.is_catching_up = False  # Still reading what the source held when this worker began.
        # On a compacted topic, a tombstone removes an order only if the keys are orders' ids.
        self.tombstones: Literal["ignored", "compacted", "deletions"] = "ignored"
        self.answers: Mapping[int, int] = {}  # Counts of the HTTP source's answers, by status code.
        self.phase: Phase = "reading"
        self.lag: int | None = None  # Records yet to be read, if known.
        self.withheld: tuple[str, ...] = ()  # Groups that may be partial, and are not published.
        self.other_options: str | None = None  # A warning about another worker's options.

    @property
    @abstractmethod
    def categories(self) -> Mapping[str, str]:
        """The catalogue's current categories, by item."""

    @abstractmethod
    def fill(self, timeout: float) -> None:
        """Queue what has arrived. Raises UnavailableError while the source is down."""

    def idle(self) -> None:  # noqa: B027
        """Called instead of `fill` while intake waits."""

    def new_transactions(
        self, group: Group, fetch: ParsedFetch, numbers: Ints, latest: int, new: Ints
    ) -> int:
        """Called once `group` has taken the records with these `numbers`, dated up to `latest`.

        Those in `new` began a transaction. Returns how many of them raise the group's newest TID.
        """
        return len(new)

    def caught_up_at(self) -> int | None:
        """A recent time, in microseconds, by which all that had reached the source is taken.

        None while records are known to be unread.
        """
        return None

    def before_commit(self) -> None:  # noqa: B027
        """Bring the feed's own fields of the checkpoint up to date."""

    def after_commit(self, at_once: bool = False) -> None:  # noqa: B027
        """Tell the source what the store holds. This may be put off, unless `at_once`."""

    def publishable(self, groups: list[Group]) -> list[Group]:
        """Those of the changed groups whose windows are known to be complete."""
        return groups

    def may_leave(self) -> bool:
        """Whether the run may end. Asked at the end of the input, after the last snapshots."""
        return True
