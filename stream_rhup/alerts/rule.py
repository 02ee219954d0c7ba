"""What the rules have in common."""

import hashlib
from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

from msgspec import UNSET

from ..model import Alert, Lately, Snapshot
from ..model.names import name_key
from ..snapshots.signals import Signals
from .state import AlertState, OpenAlert


class Observation(NamedTuple):
    """One search's result, with what is known about its window."""

    snapshot: Snapshot
    signals: Signals
    has_filled: bool = True
    is_rebuilt: bool = False  # Another worker has spoken for this window, so its list is old news.
    is_cut: bool = False  # The snapshot holds only the best of the patterns.


class AlertRule(ABC):
    """A pure function of a group's state and its next observation."""

    name: ClassVar[str]  # It is stored, to tell whose state that is.

    @abstractmethod
    def step(self, state: AlertState, seen: Observation) -> tuple[AlertState, list[Alert]]:
        """The next state, and the alerts to send. The given state is left as it is."""

    def watched(self, state: AlertState) -> list[list[str]] | None:
        """The itemsets that the next search must measure, or None if it need give no signals."""
        return None

    def why_learning(self, transactions: int, has_filled: bool) -> str | None:
        """A sentence for people, while a window in this condition can raise no alert."""
        return None


def alert_of(
    kind: Literal["new", "cooled"],
    hot: OpenAlert,
    snapshot: Snapshot,
    lately: Lately | None = None,
    lift: float | None = None,
) -> Alert:
    identity = repr((snapshot.id, kind, hot.pattern.items)).encode()
    items = [item for own in (hot.pattern.items, *hot.related) for item in own]
    names = set(map(name_key, hot.labels.values()))
    # With these, a reader of the alert alone can tell that a name is not enough.
    namesakes = {i: name for i, name in snapshot.labels.items() if name_key(name) in names}
    categories = {item: snapshot.categories[item] for item in items if item in snapshot.categories}
    return Alert(
        id=hashlib.sha256(identity).hexdigest()[:32],
        kind=kind,
        query=snapshot.query.name or UNSET,
        group=snapshot.group,
        snapshot_id=snapshot.id,
        at=snapshot.window.end or snapshot.created_at,
        pattern=hot.pattern,
        related=hot.related,
        labels=namesakes | hot.labels,
        categories=hot.categories | categories,
        measure=snapshot.window.measure,
        is_of_visits=snapshot.window.is_of_visits,
        lately=lately,
        lift=lift,
    )
