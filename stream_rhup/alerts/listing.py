"""The rule for threshold queries: an alert when a pattern enters the list, and when it leaves."""

import math
from dataclasses import dataclass
from itertools import combinations

from msgspec.structs import replace

from ..model import Alert, Pattern, Snapshot
from ..stats.variants import is_same_finding, is_shadow, is_variant
from .changes import ChangesRule
from .rule import AlertRule, Observation, Progress, alert_of
from .state import AlertState, OpenAlert, Streak

_MOST_PATTERNS_WATCHED = 1_000
_MOST_ITEMS_PAIRED = 10
_MOST_RELATED = 50
_RISING_SIGMAS = 3.0
# Spans are shares of the window as well as counts of snapshots, so that mining more often does not
# make alerts jumpier.
_LASTING_SHARE = 0.4
_COOLING_SHARE = 0.05
_COOLING_SNAPSHOTS = 3
_MISSES_ALLOWED = _COOLING_SNAPSHOTS - 1


@dataclass(frozen=True)
class ListingRule(AlertRule):
    name = "bundles"  # As stores of format 1 have it.

    after: int = 2

    def why_learning(self, progress: Progress) -> str | None:
        if progress.has_filled:
            return None
        return "Alerts begin once the window is full. See --window."

    def step(self, state: AlertState, seen: Observation) -> tuple[AlertState, list[Alert]]:
        snapshot = seen.snapshot
        if seen.is_rebuilt or state.rule == ChangesRule.name:
            state = AlertState()
        streaks = _streaks(state, snapshot)
        hot, new, cooled = self._transitions(state, snapshot, streaks)
        alerts = [alert_of("new", bundle, snapshot) for bundle in new if state.is_armed]
        alerts += [alert_of("cooled", bundle, snapshot) for bundle in cooled if bundle.is_announced]
        return AlertState(self.name, hot, streaks, state.is_armed or seen.has_filled), alerts

    def _transitions(
        self, state: AlertState, snapshot: Snapshot, streaks: list[Streak]
    ) -> tuple[list[OpenAlert], list[OpenAlert], list[OpenAlert]]:
        window, listed = snapshot.window, snapshot.patterns[:_MOST_PATTERNS_WATCHED]
        hot: list[OpenAlert] = []
        cooled: list[OpenAlert] = []
        for old in state.hot:
            bundle = _seen_again(old, listed, snapshot)
            absence = window.newest_tid - bundle.last_seen_tid
            # An unfinished search proves no absence.
            is_gone = snapshot.complete and absence >= _COOLING_SHARE * window.transactions
            # An empty window is published only once, so there are no more misses to wait for.
            has_cooled = not window.transactions or (
                is_gone and bundle.misses >= _COOLING_SNAPSHOTS
            )
            (cooled if has_cooled else hot).append(bundle)

        by_pair, new = {streak.items: streak for streak in streaks}, []
        # With top-k, the last places change by chance. Without, listed means over the thresholds.
        is_crowded = len(listed) in (snapshot.query.top_k, _MOST_PATTERNS_WATCHED)
        covered = [other for bundle in hot for other in _variants_of(bundle.pattern.items, listed)]
        for rank, pattern in sorted(
            enumerate(listed), key=lambda ranked: len(ranked[1].items) == 1
        ):
            if any(is_same_finding(pattern.items, bundle.pattern.items) for bundle in hot):
                continue
            youngest = min((by_pair[pair] for pair in _pairs(pattern)), key=lambda s: s.snapshots)
            age = window.newest_tid - youngest.first_tid
            has_lasted = age >= _LASTING_SHARE * window.transactions and 2 * rank < len(listed)
            stands_out = not is_crowded or has_lasted or _is_rising(pattern)
            qualifies = not state.is_armed or (youngest.snapshots >= self.after and stands_out)
            if qualifies and not any(is_shadow(pattern, other) for other in covered):
                new.append(_opened(pattern, listed, snapshot, state.is_armed))
                hot.append(new[-1])
                covered += _variants_of(pattern.items, listed)
        return hot, new, cooled


def _pairs(pattern: Pattern) -> list[tuple[str, ...]]:
    """The pairs among its items. A pattern of one item gives that item."""
    return list(combinations(pattern.items[:_MOST_ITEMS_PAIRED], min(2, len(pattern.items))))


def _streaks(state: AlertState, snapshot: Snapshot) -> list[Streak]:
    """Pairs are followed rather than itemsets, since a bundle's best variant keeps changing."""
    before = {streak.items: streak for streak in state.streaks}
    # A newcomer comes and goes in the last places, so a short absence does not end its streak.
    now = {
        s.items: replace(s, misses=s.misses + 1)
        for s in state.streaks
        if s.misses < _MISSES_ALLOWED
    }
    for pattern in snapshot.patterns[:_MOST_PATTERNS_WATCHED]:
        for pair in _pairs(pattern):
            old = before.get(pair) or Streak(pair, 0, snapshot.window.newest_tid)
            now[pair] = Streak(pair, old.snapshots + 1, old.first_tid)
    return list(now.values())


def _is_rising(pattern: Pattern) -> bool:
    """Whether its recency is well above that of as many baskets picked from the window at random.

    With exponential weights, the variance of such a sum is about half its mean.
    """
    if pattern.trend <= 1:
        return False
    expected = pattern.recency / pattern.trend
    return pattern.recency - expected >= _RISING_SIGMAS * math.sqrt(expected / 2)


def _variants_of(items: list[str], listed: list[Pattern]) -> list[Pattern]:
    return [other for other in listed if other.items == items or is_variant(other.items, items)]


def _opened(
    pattern: Pattern, listed: list[Pattern], snapshot: Snapshot, is_announced: bool
) -> OpenAlert:
    variants = _variants_of(pattern.items, listed)
    related = [other.items for other in variants if other is not pattern][:_MOST_RELATED]
    items = sorted({item for items in (pattern.items, *related) for item in items})
    labels = {item: snapshot.labels[item] for item in items if item in snapshot.labels}
    return OpenAlert(pattern, related, labels, is_announced, snapshot.window.newest_tid)


def _seen_again(old: OpenAlert, listed: list[Pattern], snapshot: Snapshot) -> OpenAlert:
    variants = _variants_of(old.pattern.items, listed)
    if not variants:
        return replace(old, misses=old.misses + snapshot.complete)
    pattern = next((other for other in variants if other.items == old.pattern.items), old.pattern)
    return replace(old, pattern=pattern, last_seen_tid=snapshot.window.newest_tid, misses=0)
