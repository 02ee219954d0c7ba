"""One group: its windows, and what each query knows of it."""

from dataclasses import dataclass, field

from msgspec import Struct

from ...alerts.state import AlertState
from ...snapshots.refresh.refresher import Refresher
from ...units import NO_TIME
from ...window.rolling import Window
from ...window.view import View
from .marks import Marks


class QueryState(Struct, frozen=True):
    """What one query knows of a group. The field names are part of the store format."""

    version: int = 0  # Rises whenever its window changes.
    published: int = 0  # The version in the last snapshot.
    has_filled: bool = False
    # The query's newest TID less `accepted`. An order may be new to one window, and late for
    # another.
    tid_offset: int = 0
    # Since the last snapshot, the window has taken records that another worker had read.
    is_rebuilt: bool = False


class GroupState(Struct, frozen=True):
    """What is known of a group besides its windows. The field names are part of the format."""

    accepted: int = 0  # Transactions so far, which is the newest TID.
    newest_time: int = NO_TIME  # The newest time of any window, for store/ages.py.
    queries: dict[str, QueryState] = {}
    # The rest is for a topic that workers share.
    marks: Marks = {}
    key: bytes | None = None  # Of the last record.
    # The time of the last record with no key, or with a key unlike the one before.
    stray_key_time: int = NO_TIME
    has_inherited_count: bool = False  # During a rebuild: `accepted` began at a note's count.
    is_dormant: bool = False  # None of its partitions is assigned to this worker.


@dataclass(eq=False)
class Group:
    """One group's windows, state and alerts. Only `Groups` changes them.

    The name is None in a run without --group-by. A group that has been dropped or dormant comes
    back as another object, which is how a search's result is known to be out of date. The dicts are
    by query, and queries whose windows have one size share that window.
    """

    name: str | None
    windows: dict[str, Window]
    state: GroupState
    alerts: dict[str, AlertState]
    refreshers: dict[str, Refresher] = field(default_factory=dict)  # For the search threads.
    published_views: dict[str, View] = field(default_factory=dict)  # For any thread.

    @property
    def distinct_windows(self) -> list[Window]:
        """Each window once, the one with most transactions first."""
        return sorted(dict.fromkeys(self.windows.values()), key=len, reverse=True)

    @property
    def transactions(self) -> int:
        """The number of transactions in the fullest window."""
        return max(map(len, self.windows.values()))

    def oldest_line_time(self) -> int:
        """No record with an earlier timestamp has a line in any of its windows."""
        return min(window.oldest_line_time() for window in self.windows.values())

    def has_unpublished_changes(self, query: str) -> bool:
        own = self.state.queries[query]
        return own.version != own.published
