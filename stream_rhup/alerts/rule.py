"""What the rules have in common."""

import hashlib
from abc import ABC, abstractmethod
from datetime import timedelta
from typing import ClassVar, Literal, NamedTuple

from msgspec import UNSET

from ..model import Alert, Lately, Snapshot
from ..model.names import name_key
from ..snapshots.signals import Signals
from .state import AlertState, OpenAlert


class Progress(NamedTuple):
    """How far a window has filled."""

    transactions: int
    has_filled: bool
    length: timedelta | None = None  # From its oldest timestamp to its newest.


class Observation(NamedTuple):
    """One search's result, with what is known about its window."""

    snapshot: Snapshot
    signals: Signals
    has_filled: bool = True
    is_rebuilt: bool = False  # Another worker has published this window, so its list is old news.
    is_cut: bool = False  # The snapshot holds only the best of the patterns.

    @property
    def progress(self) -> Progress:
        window = self.snapshot.window
        length = window.end - window.start if window.start and window.end else None
        return Progress(window.transactions, self.has_filled, length)


class AlertRule(ABC):
    """A pure function of a group's state and its next observation."""

    name: ClassVar[str]  # Stored in `AlertState.rule`, to tell which rule wrote a state.

    @abstractmethod
    def step(self, state: AlertState, seen: Observation) -> tuple[AlertState, list[Alert]]:
        """The next state, and the alerts to send. The given state is left as it is."""

    def watched(self, state: AlertState) -> list[list[str]] | None:
        """The itemsets that the next search must measure, or None if it need give no signals."""
        return None

    def why_learning(self, progress: Progress) -> str | None:
        """A sentence for people, while a window that has got only so far can raise no alert."""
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
    # Other products of the same name, so that whoever shows the alert knows to add the id.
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
