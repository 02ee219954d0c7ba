"""Keeps the alerts of a backlog from the sinks that people watch."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from msgspec import Struct

from ...connector import Message
from ...model import Alert, Snapshot, to_json
from ...printable import counted
from ...store.database import Database
from ..problem_log import ProblemLog
from ..state.group import Group
from ..state.groups import Groups

log = logging.getLogger(__name__)

_STALE_AFTER = timedelta(hours=1)


class _HeldAlerts(Struct):
    """The field names are stored."""

    # By group and items: the id and the body of each `new` alert that has not cooled.
    open: dict[str, dict[tuple[str, ...], tuple[str, bytes]]] = {}
    count: int = 0  # How many alerts were held back in this backlog.
    released: int = 0


class StaleAlerts:
    """Holds back a `new` alert from an old window, and drops it if it cools while it is held.

    Other held alerts are sent with their group's first snapshot that is up to date. Only the
    worker's thread calls it.
    """

    def __init__(self, database: Database, groups: Groups, query: str) -> None:
        self._database, self._groups, self._query = database, groups, query
        self._fact = f"stale_alerts {query}".strip()
        self._held = database.fact(self._fact, _HeldAlerts) or _HeldAlerts()
        self.is_catching_up = False  # As it was when the round that is being searched began.
        self._notice = ProblemLog(log)

    def require_snapshots(self) -> None:
        """Have the groups with held alerts published. Call it once caught up, before a round."""
        for name in list(self._held.open):
            if group := self._groups.get(name or None):
                self._groups.require_snapshot(group, self._query)
            elif name not in self._groups.dormant:
                del self._held.open[name]

    def to_tell(self, group: Group, snapshot: Snapshot, alerts: Sequence[Alert]) -> list[Message]:
        """The alerts to send now to the sinks that take no stale ones.

        Call it in the snapshot's transaction, after `Groups.record_snapshot`.
        """
        held, end = self._held, snapshot.window.end
        is_stale = self.is_catching_up and end and end < datetime.now(UTC) - _STALE_AFTER
        before = held.count, held.released
        waiting, told = held.open.pop(group.name or "", {}), []
        for alert in alerts:
            items = _key(alert.rule, alert.pattern.items)
            was_held = waiting.pop(items, None) is not None
            if alert.kind == "new" and is_stale:
                waiting[items] = alert.id, to_json(alert)
                held.count += 1
            elif alert.kind == "cooled" and was_held:
                held.count += 1
            else:
                told.append((alert.id, to_json(alert)))
        if waiting and is_stale:
            held.open[group.name or ""] = waiting
        elif waiting:
            state = group.alerts[self._query]
            states = {"bundles": state, **state.others}.items()
            hot = {_key(rule, own.pattern.items) for rule, state in states for own in state.hot}
            still_hot = [message for items, message in waiting.items() if items in hot]
            told, held.released = still_hot + told, held.released + len(still_hot)
        self._log_progress(is_stale=bool(is_stale))
        if waiting or before != (self._held.count, self._held.released):
            self._database.set_fact(self._fact, self._held)
        return [Message("alert", id, group.name, body) for id, body in told]

    def _log_progress(self, is_stale: bool) -> None:
        held = self._held
        if held.count and is_stale:
            self._notice.report(
                "Reading a backlog, so old alerts are held back from webhooks and chats "
                f"({held.count:,} so far)."
            )
        elif held.count and not held.open and not self.is_catching_up:
            log.info(
                "Caught up. Held back %s from webhooks and chats, and sent the %s still hot.",
                counted(held.count, "old alert"),
                f"{held.released:,}",
            )
            self._held = _HeldAlerts()


def _key(rule: str, items: list[str]) -> tuple[str, ...]:
    """An alert's key. The same items may have an alert under each rule, and no item's id is ""."""
    return ("", *items) if rule == "trending" else tuple(items)
