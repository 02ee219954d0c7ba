"""The groups of a run. `Groups` owns them all."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from ...alerts.state import AlertState
from ...store.database import Database
from ...store.journal import Journal
from ...store.sqlite_file import encode_blob
from ...units import NO_TIME
from ...window.batch import Batch
from ...window.outcomes import Outcome, merged
from ...window.rolling import Window, windows_of_sizes
from ..plan import Size
from .group import Group, GroupState, QueryState
from .marks import MOST_MARKS, capped, extended, halved, restarted, trimmed

_CHANGES = {Outcome.NEW, Outcome.GATHERED, Outcome.REPLACED}


class Added(NamedTuple):
    outcomes: list[Outcome]  # Of each entry, in the group as a whole.
    transactions: dict[str, int]  # By query: how many are new to its window, or replace others.


class Groups:
    """The one owner of all groups' state, for the worker's thread alone.

    It loads the stored groups, and gives each a window for each query, by `sizes`. A change takes
    effect in memory at once, and is stored by the next `save`. Groups may be dropped while
    iterating.

    A dormant group keeps its windows and alert states on disk alone. Iterating, `len` and `get`
    leave it out.
    """

    def __init__(
        self, database: Database, sizes: Mapping[str, Size], gap: timedelta | None
    ) -> None:
        self._database, self._journal = database, Journal(database)
        self._sizes, self._gap = sizes, gap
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
        """A new, empty group, or the dormant group of that name, woken."""
        if name in self._dormant:
            return self._wake(name)
        state = GroupState(queries=dict.fromkeys(self._sizes, QueryState()))
        alerts = {query: AlertState() for query in self._sizes}
        group = self._by_name[name] = Group(name, self._new_windows(), state, alerts)
        self._changes_of(group)
        return group

    def drop(self, group: Group) -> None:
        """Forget its windows, state and alert states. Its history stays."""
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
        """Yield the group, created or woken if need be. A dormant one goes dormant again."""
        was_dormant, group = name in self._dormant, self.get(name) or self.create(name)
        yield group
        if was_dormant:
            self._make_dormant(group)

    def empty(self, group: Group) -> None:
        """Give it new windows, and count its transactions from the beginning."""
        group.windows, state = self._new_windows(), group.state
        self._changes_of(group).needs_copy = True
        queries = {
            query: replace(own, version=own.version + 1, has_filled=False, tid_offset=0)
            for query, own in state.queries.items()
        }
        accepted = state.accepted * state.has_inherited_count
        self._update(group, accepted=accepted, newest_time=NO_TIME, queries=queries)

    def add(self, group: Group, batch: Batch) -> Added:
        """Add entries to all its windows."""
        by_window = {window: window.add(batch) for window in group.distinct_windows}
        added = Added(merged([*by_window.values()]), {})
        queries, new = {}, added.outcomes.count(Outcome.NEW)
        for query, window in group.windows.items():
            own, outcomes = group.state.queries[query], by_window[window]
            own_new = outcomes.count(Outcome.NEW)
            added.transactions[query] = own_new + outcomes.count(Outcome.REPLACED)
            queries[query] = replace(
                own,
                version=own.version + (not _CHANGES.isdisjoint(outcomes)),
                has_filled=own.has_filled or window.has_filled,
                tid_offset=own.tid_offset + own_new - new,
            )
        self._changes_of(group).to_window.append(batch)
        self._update(group, newest_time=_newest_time(group), queries=queries)
        return added

    def expire(self, group: Group, now: int) -> None:
        """End its time windows at `now`."""
        if changed := [window for window in group.distinct_windows if window.expire(now)]:
            self._changes_of(group).to_window.append(now)
            for query in (query for query, window in group.windows.items() if window in changed):
                self._update_query(group, query, has_filled=True)
                self.require_snapshot(group, query)

    def remove_transaction(self, id: str, version: int | None = None) -> list[Added]:
        """Remove the transaction from every group that holds it, with a result for each.

        For `version`, see `Window.cancellation`.
        """

        def holders(group: Group) -> list[Window]:
            return [window for window in group.windows.values() if id in window.times]

        found = [(group, own[0]) for group in self if (own := holders(group))]
        if not found and (group := self.get(None)):
            found = [(group, group.distinct_windows[0])]
        entries = ((group, window.cancellation(id, version)) for group, window in found)
        results = [self.add(group, entry) for group, entry in entries if entry]
        return [added for added in results if added.outcomes == [Outcome.REPLACED]]

    def count_accepted(self, group: Group, transactions: int) -> None:
        self._update(group, accepted=group.state.accepted + transactions)

    def require_snapshot(self, group: Group, query: str) -> None:
        """Have the group published in the query's next round, even if its window is unchanged."""
        self._update_query(group, query, version=group.state.queries[query].version + 1)

    def require_all_snapshots(self, queries: Collection[str]) -> None:
        """`require_snapshot` for these queries and all groups, including the dormant ones."""

        def raised(state: GroupState) -> GroupState:
            return replace(
                state,
                queries={
                    query: replace(own, version=own.version + (query in queries))
                    for query, own in state.queries.items()
                },
            )

        if queries:
            self._update_all(raised)

    def record_snapshot(self, group: Group, query: str, version: int, alerts: AlertState) -> None:
        """Note that this version of the query's window is published, and keep its alert state."""
        group.alerts[query] = alerts
        self._changes_of(group).has_new_alerts = True
        self._update_query(group, query, published=version, is_rebuilt=False)

    def record_offset(self, group: Group, partition: int, offset: int, latest: int) -> None:
        """Note that the group has taken records from `offset` on, dated up to `latest`."""
        marks = extended(group.state.marks, partition, offset, latest)
        if len(marks[partition]) == MOST_MARKS:
            marks = trimmed(halved(marks, partition), group.oldest_line_time())
        self._update(group, marks=marks)

    def record_keys(self, group: Group, keys: Sequence[bytes | None], latest: int) -> None:
        """Note that the group has taken records with these keys, dated up to `latest`."""
        state, distinct = group.state, set(keys)
        if len(distinct) > 1 or None in distinct or state.key not in (None, *distinct):
            self._update(group, stray_key_time=max(latest, state.stray_key_time))
        self._update(group, key=keys[-1])

    def trim_marks(self, group: Group) -> None:
        """Forget the offsets of records that have left its window."""
        marks = trimmed(group.state.marks, group.oldest_line_time())
        if marks != group.state.marks:
            self._update(group, marks=marks)

    def forget_times_ahead(self, group: Group) -> None:
        """Cap the marks' times at the group's newest, after a record was refused for its date."""
        state = group.state
        stray_key_time = min(state.stray_key_time, state.newest_time)
        marks = capped(state.marks, state.newest_time)
        self._update(group, marks=marks, stray_key_time=stray_key_time)

    def restart_marks(self) -> None:
        """Reset all marks to offset 0, after the topic has been recreated."""
        self._update_all(lambda state: replace(state, marks=restarted(state.marks)))

    def inherit_count(self, group: Group, accepted: int) -> None:
        """Go on from the count of the partition's previous owner. A TID never goes back."""
        self._update(group, accepted=max(accepted, group.state.accepted), has_inherited_count=True)

    def record_rebuilding(self, group: Group) -> None:
        """Note that the group has taken records that the partition's previous owner had read."""
        state = group.state
        for query, own in state.queries.items():
            had_filled = state.has_inherited_count and state.accepted > len(group.windows[query])
            has_filled = own.has_filled or had_filled
            self._update_query(group, query, is_rebuilt=True, has_filled=has_filled)

    def finish_rebuilding(self, unfinished: Collection[int]) -> None:
        """End the rebuild of the groups that are on none of the `unfinished` partitions."""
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
                self._journal.compact(name, group.distinct_windows)
            else:
                self._journal.extend(name, group.distinct_windows, changes.to_window)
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

    def _new_windows(self) -> dict[str, Window]:
        by_size = {size: Window(size, self._gap) for size in set(self._sizes.values())}
        return {query: by_size[size] for query, size in self._sizes.items()}

    def _load(self, name: str | None, state: GroupState) -> Group:
        """Load a stored group, and fit its windows to this run's queries.

        A window of a new size begins with what the fullest one holds. A removed query is forgotten.
        """
        database, sizes = self._database, self._sizes
        ((blob,),) = database.execute("SELECT alerts FROM groups WHERE name = ?", name or "")
        alerts = database.decode_blob(blob, dict[str, AlertState]) if blob else {}
        stored = self._journal.load(name or "")
        needs_copy = any([window.memory.hash_returners() for window in stored])  # noqa: C419
        needs_copy |= {window.size for window in stored} != set(sizes.values())
        by_size = windows_of_sizes(stored, sizes.values())
        windows = {query: by_size[size] for query, size in sizes.items()}
        own_alerts = {query: alerts.get(query) or AlertState() for query in sizes}
        group = self._by_name[name] = Group(name, windows, state, own_alerts)
        if needs_copy or state.queries.keys() != sizes.keys():
            queries = {
                query: state.queries.get(query) or QueryState(1, has_filled=window.has_filled)
                for query, window in windows.items()
            }
            self._update(group, queries=queries)
            changes = self._changes_of(group)
            changes.needs_copy, changes.has_new_alerts = needs_copy, True
        if state.newest_time != _newest_time(group):  # An older version's store.
            self._update(group, newest_time=_newest_time(group))
        return group

    def _make_dormant(self, group: Group) -> None:
        self._update(group, is_dormant=True)
        self._dormant[group.name] = self._by_name.pop(group.name).state

    def _wake(self, name: str | None) -> Group:
        state = self._dormant.pop(name)
        self._unsaved_dormant.discard(name)
        # The store is behind if the group has been dormant for less than one commit.
        if changes := self._unsaved.get(name):
            group = Group(name, changes.group.windows, state, changes.group.alerts)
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
            group.state = change(group.state)
            self._changes_of(group)
        self._dormant = {name: change(state) for name, state in self._dormant.items()}
        self._unsaved_dormant.update(self._dormant)

    def _update(self, group: Group, **fields: object) -> None:
        group.state = replace(group.state, **fields)
        self._changes_of(group)

    def _update_query(self, group: Group, query: str, **fields: object) -> None:
        queries = group.state.queries
        self._update(group, queries=queries | {query: replace(queries[query], **fields)})

    def _changes_of(self, group: Group) -> "_Unsaved":
        """The group's unsaved changes. Calling this also marks the group for the next `save`."""
        if group.name not in self._unsaved:
            self._unsaved[group.name] = _Unsaved(group)
        return self._unsaved[group.name]


def _newest_time(group: Group) -> int:
    return max(window.newest_time for window in group.windows.values())


class _Unsaved(Struct):
    group: Group
    to_window: list[Batch | int] = []  # As `Journal.extend` takes them.
    needs_copy: bool = False
    has_new_alerts: bool = False
