"""Runs the rules of `--alert-on` side by side."""

import hashlib
from dataclasses import dataclass

from msgspec.structs import replace

from ..model import Alert
from .rule import AlertRule, Observation, Progress, alert_of
from .state import AlertState


@dataclass(frozen=True)
class SeveralRules(AlertRule):
    """Each has a state of its own, and marks its alerts with its name in `--alert-on`.

    The outer state is that of "bundles", or else of "changes", as in stores that knew one rule.
    """

    name = "several"

    rules: dict[str, AlertRule]

    def step(self, state: AlertState, seen: Observation) -> tuple[AlertState, list[Alert]]:
        states, alerts, level = {}, list[Alert](), seen.snapshot.query.level_fields
        for name, rule in self.rules.items():
            old, own = self._state_of(name, state), []
            if state.level != level:  # Its items are mined no more, so their sales are unknown.
                own = [alert_of("cooled", h, seen.snapshot) for h in old.hot if h.is_announced]
                old = AlertState()
            states[name], new = rule.step(old, seen)
            own += new
            alerts += (replace(alert, rule=name, id=self._id(name, alert)) for alert in own)
        outer = states.pop(self._outer, None) or AlertState()
        return replace(outer, others=states, level=level), alerts

    def watched(self, state: AlertState) -> list[list[str]] | None:
        asked = [rule.watched(self._state_of(name, state)) for name, rule in self.rules.items()]
        if all(sets is None for sets in asked):
            return None
        return [items for sets in asked for items in sets or ()]

    def why_learning(self, progress: Progress) -> str | None:
        reasons = (rule.why_learning(progress) for rule in self.rules.values())
        return next(filter(None, reasons), None)

    @property
    def _outer(self) -> str:
        return "bundles" if "bundles" in self.rules else "changes"

    def _state_of(self, name: str, state: AlertState) -> AlertState:
        return state if name == self._outer else state.others.get(name) or AlertState()

    def _id(self, name: str, alert: Alert) -> str:
        """Two rules may speak of the same items in one snapshot."""
        own = hashlib.sha256(f"{name} {alert.id}".encode()).hexdigest()[:32]
        return alert.id if name == self._outer else own
