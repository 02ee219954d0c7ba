"""The groups of a run: each has a window, counters and an alert state. `Groups` owns them all."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta

from msgspec import Struct
from msgspec.structs import replace

from ...alerts.state import AlertState
from ...snapshots.refresh.refresher import Refresher
from ...store.database import Database
from ...store.journal import Journal
from ...store.sqlite_file import encode_blob
from ...units import NO_TIME
from ...window.batch import Batch
from ...window.outcomes import Outcome
from ...window.rolling import Window
from ...window.view import View
from .marks import MOST_MARKS, Marks, capped, extended, halved, restarted, trimmed

_CHANGES = {Outcome.NEW, Outcome.GATHERED, Outcome.REPLACED}


class GroupState(Struct, frozen=True):
    """What is known of a group besides its window. The field names are part of the store format."""

    accepted: int = 0  # Transactions so far, which is the newest TID.
    version: int = 0  # Rises whenever the window changes.
    published: int = 0  # The version in the last snapshot.
    has_filled: bool = False
    newest_time: int = NO_TIME  # A copy of the window's, for store/ages.py.
    # The rest is for a topic that workers share.
    marks: Marks = {}
    key: bytes | None = None  # Of the last record.
    stray_key_time: int = NO_TIME  # Of the last record that had no key, or another one.
    has_inherited_count: bool = False  # During a rebuild: `accepted` began at a note's count.
    is_rebuilt: bool = False  # From records that another worker had read, since the last snapshot.
    is_dormant: bool = False  # None of its partitions is assigned to this worker.


class Group:
    """One group, to be read. Only `Groups` changes it, its window included.

    The name is None in a run without --group-by. A group that has been dropped or dormant comes
    back as another object, which is how a search's result is known to be out of date.
    """

    def __init__(
        self, name: str | None, window: Window, state: GroupState, alerts: AlertState
    ) -> None:
        self.name, self.window, self._state, self._alerts = name, window, state, alerts
        self.refresher = Refresher()  # Only the search thread uses it.
        self.published_view: View | None = None  # As of its last snapshot, for any thread.

    @property
    def state(self) -> GroupState:
        return self._state

    @property
    def alerts(self) -> AlertState:
        return self._alerts

    @property
    def has_unpublished_changes(self) -> bool:
        return self._state.version != self._state.published


class Groups:
    """The one owner of all groups' state, for the worker's thread alone.

    It loads the stored groups, and resizes their windows to `size`. Each change takes effect in
    memory at once, and is stored by the next `save`. Groups may be dropped while iterating.

    A dormant group keeps its window and alert state on disk alone. Iterating, `len` and `get`
    leave it out.
    """

    def __init__(self, database: Database, size: int | timedelta, gap: timedelta | None) -> None:
        self._database, self._journal = database, Journal(database)
        self._size, self._gap = size, gap
        self._by_name: dict[str | None, Group] = {}
        self._dormant: dict[str | None, GroupState] = {}
        self._unsaved: dict[str | None, _Unsaved] = {}
        self._unsaved_dormant: set[str | None] = set()
        self._dropped: list[str] = []
        for name, blob in database.execute("SELECT name, standing FROM groups"):
            state = database.decode_blob(blob, GroupState)
            if state.is_dormant:
                self._dormant[name or None] = state
            else:
                self._load(name or None, state)

    def __iter__(self) -> Iterator[Group]:
        return iter(list(self._by_name.values()))

    def __len__(self) -> int:
        return len(self._by_name)

    @property
    def dormant(self) -> Mapping[str | None, GroupState]:
        return self._dormant

    @property
    def has_unsaved_changes(self) -> bool:
        return bool(self._unsaved or self._unsaved_dormant or self._dropped)

    @property
    def newest_time(self) -> int:
        return max((group.state.newest_time for group in self), default=NO_TIME)

    def get(self, name: str | None) -> Group | None:
        return self._by_name.get(name)

    def create(self, name: str | None) -> Group:
        """A dormant group of that name is woken instead."""
        if name in self._dormant:
            return self._wake(name)
        window = Window(self._size, self._gap)
        group = self._by_name[name] = Group(name, window, GroupState(), AlertState())
        self._changes_of(group)
        return group

    def drop(self, group: Group) -> None:
        """Forget its window, state and alert state. Its history stays."""
        del self._by_name[group.name]
        self._forget(group.name)

    def drop_dormant(self, name: str | None) -> None:
        del self._dormant[name]
        self._forget(name)

    def follow(self, partitions: Collection[int]) -> None:
        """Wake the groups that are on one of these partitions, and make the others dormant."""
        for name, state in list(self._dormant.items()):
            if not state.marks.keys().isdisjoint(partitions):
                self._wake(name)
        for group in self:
            if group.state.marks.keys().isdisjoint(partitions):
                self._make_dormant(group)

    @contextmanager
    def borrowed(self, name: str | None) -> Iterator[Group]:
        """The group, for a change. A dormant one is dormant again afterwards."""
        was_dormant, group = name in self._dormant, self.get(name) or self.create(name)
        yield group
        if was_dormant:
            self._make_dormant(group)

    def empty(self, group: Group) -> None:
        """Give it a new window, and count its transactions from the beginning."""
        group.window, state = Window(self._size, self._gap), group.state
        self._changes_of(group).needs_copy = True
        accepted = state.accepted * state.has_inherited_count
        self._update(group, accepted=accepted, has_filled=False, version=state.version + 1)
        self._update(group, newest_time=NO_TIME)

    def add(self, group: Group, batch: Batch) -> list[Outcome]:
        """Add entries to its window. Returns what became of each."""
        outcomes = group.window.add(batch)
        self._changes_of(group).to_window.append(batch)
        self._update(
            group,
            version=group.state.version + (not _CHANGES.isdisjoint(outcomes)),
            has_filled=group.state.has_filled or group.window.has_filled,
            newest_time=group.window.newest_time,
        )
        return outcomes

    def expire(self, group: Group, now: int) -> None:
        """End its time window at `now`."""
        if group.window.expire(now):
            self._changes_of(group).to_window.append(now)
            self._update(group, version=group.state.version + 1, has_filled=True)

    def remove_transaction(self, id: str, version: int | None = None) -> bool:
        """From every group that holds it. Returns whether one did. See `Window.cancellation`."""
        holders = [group for group in self if id in group.window.times]
        for group in holders or filter(None, [self.get(None)]):
            if entry := group.window.cancellation(id, version):
                self.add(group, entry)
        return bool(holders)

    def count_accepted(self, group: Group, transactions: int) -> None:
        self._update(group, accepted=group.state.accepted + transactions)

    def require_snapshot(self, group: Group) -> None:
        """Have it published in the next round, even if its window has not changed."""
        self._update(group, version=group.state.version + 1)

    def require_all_snapshots(self) -> None:
        """Of the dormant groups too, when they wake."""
        self._update_all(lambda state: replace(state, version=state.version + 1))

    def record_snapshot(self, group: Group, version: int, alerts: AlertState) -> None:
        """This version of its window has been published, and has led to this alert state."""
        group._alerts = alerts
        self._changes_of(group).has_new_alerts = True
        self._update(group, published=version, is_rebuilt=False)

    def record_offset(self, group: Group, partition: int, offset: int, latest: int) -> None:
        """It has taken records from `offset` on, the newest of which has the time `latest`."""
        marks = extended(group.state.marks, partition, offset, latest)
        if len(marks[partition]) == MOST_MARKS:
            marks = trimmed(halved(marks, partition), group.window.oldest_line_time())
        self._update(group, marks=marks)

    def record_keys(self, group: Group, keys: Sequence[bytes | None], latest: int) -> None:
        """It has taken records with these keys, the newest of which has the time `latest`."""
        state, distinct = group.state, set(keys)
        if len(distinct) > 1 or None in distinct or state.key not in (None, *distinct):
            self._update(group, stray_key_time=max(latest, state.stray_key_time))
        self._update(group, key=keys[-1])

    def trim_marks(self, group: Group) -> None:
        """Forget the offsets of records that have left its window."""
        marks = trimmed(group.state.marks, group.window.oldest_line_time())
        if marks != group.state.marks:
            self._update(group, marks=marks)

    def forget_times_ahead(self, group: Group) -> None:
        """A record that was marked for it has been refused for its date."""
        state = group.state
        stray_key_time = min(state.stray_key_time, state.newest_time)
        marks = capped(state.marks, state.newest_time)
        self._update(group, marks=marks, stray_key_time=stray_key_time)

    def restart_marks(self) -> None:
        """The topic has been recreated, so the stored offsets mean nothing."""
        self._update_all(lambda state: replace(state, marks=restarted(state.marks)))

    def inherit_count(self, group: Group, accepted: int) -> None:
        """Go on from the count of the partition's previous owner. A TID never goes back."""
        self._update(group, accepted=max(accepted, group.state.accepted), has_inherited_count=True)

    def record_rebuilding(self, group: Group) -> None:
        """It has taken records that the partition's previous owner had read already."""
        state = group.state
        had_filled = state.has_inherited_count and state.accepted > len(group.window)
        self._update(group, is_rebuilt=True, has_filled=state.has_filled or had_filled)

    def finish_rebuilding(self, unfinished: Collection[int]) -> None:
        """For the groups that are on none of the `unfinished` partitions."""
        for group in self:
            if group.state.has_inherited_count and group.state.marks.keys().isdisjoint(unfinished):
                self._update(group, has_inherited_count=False)

    def save(self) -> None:
        """Write all changes since the last call. Call it inside a transaction."""
        execute = self._database.execute
        for name in self._dropped:
            execute("DELETE FROM groups WHERE name = ?", name)
            self._journal.forget(name)
        for changes in self._unsaved.values():
            group, name = changes.group, changes.group.name or ""
            if changes.needs_copy:
                self._journal.compact(name, group.window)
            else:
                self._journal.extend(name, group.window, changes.to_window)
            execute(
                "INSERT INTO groups VALUES (?, ?, NULL) "
                "ON CONFLICT (name) DO UPDATE SET standing = excluded.standing",
                *(name, encode_blob(group.state)),
            )
            if changes.has_new_alerts:
                alerts = encode_blob(group.alerts)
                execute("UPDATE groups SET alerts = ? WHERE name = ?", alerts, name)
        for dormant in self._unsaved_dormant:
            state = encode_blob(self._dormant[dormant])
            execute("UPDATE groups SET standing = ? WHERE name = ?", state, dormant or "")
        self._dropped, self._unsaved, self._unsaved_dormant = [], {}, set()

    def _load(self, name: str | None, state: GroupState) -> Group:
        database = self._database
        ((blob,),) = database.execute("SELECT alerts FROM groups WHERE name = ?", name or "")
        alerts = database.decode_blob(blob, AlertState) if blob else AlertState()
        group = self._by_name[name] = Group(name, self._journal.load(name or ""), state, alerts)
        if group.window.memory.hash_returners() | group.window.resize(self._size):
            self._changes_of(group).needs_copy = True
        if state.newest_time != group.window.newest_time:  # An older version's store.
            self._update(group, newest_time=group.window.newest_time)
        return group

    def _make_dormant(self, group: Group) -> None:
        self._update(group, is_dormant=True)
        self._dormant[group.name] = self._by_name.pop(group.name).state

    def _wake(self, name: str | None) -> Group:
        state = self._dormant.pop(name)
        self._unsaved_dormant.discard(name)
        # The store is behind if the group has been dormant for less than one commit.
        if changes := self._unsaved.get(name):
            group = Group(name, changes.group.window, state, changes.group.alerts)
            changes.group = self._by_name[name] = group
        else:
            group = self._load(name, state)
        self._update(group, is_dormant=False)
        return group

    def _forget(self, name: str | None) -> None:
        self._unsaved.pop(name, None)
        self._unsaved_dormant.discard(name)
        self._dropped.append(name or "")

    def _update_all(self, change: Callable[[GroupState], GroupState]) -> None:
        for group in self:
            group._state = change(group.state)
            self._changes_of(group)
        self._dormant = {name: change(state) for name, state in self._dormant.items()}
        self._unsaved_dormant.update(self._dormant)

    def _update(self, group: Group, **fields: object) -> None:
        group._state = replace(group._state, **fields)
        self._changes_of(group)

    def _changes_of(self, group: Group) -> "_Unsaved":
        """Calling this is what has the group saved."""
        if group.name not in self._unsaved:
            self._unsaved[group.name] = _Unsaved(group)
        return self._unsaved[group.name]


class _Unsaved(Struct):
    group: Group
    to_window: list[Batch | int] = []  # As `Journal.extend` takes them.
    needs_copy: bool = False
    has_new_alerts: bool = False
