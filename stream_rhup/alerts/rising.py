"""The rules that follow the test of change: one alert when a rise begins, and one when it ends."""

from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import ClassVar

from msgspec.structs import replace

from ..model import Alert, Lately, Snapshot
from ..snapshots.signals import Riser, Watched
from ..stats.rise import evidence_of_rise
from ..stats.spans import known_period
from ..stats.variants import is_same_finding
from .changes import ChangesRule
from .rule import AlertRule, Observation, Progress, alert_of
from .state import AlertState, OpenAlert, PastRise, Streak

_FEWEST_TRANSACTIONS = 100
_REMEMBERED_WINDOWS = 3  # How long a past rise is kept without timestamps.
_MOST_PAST_RISES = 2_000
# A rise that returns is news again at this multiple of its peak, with this much evidence.
_GREATER_RISE, _GREATER_RISE_EVIDENCE = 2.0, 5.0
_TELLING_SUPPORT = 10  # At the rate of its rise, a span must expect this to show that it fell.
_LEAST_TRENDING_FACTOR = 2.5
_LEAST_TRENDING_SHARE = Decimal(1) / 2_000  # Of the window's utility, in what a digest adds.
_USUAL_DIGEST = 50


@dataclass(frozen=True)
class RisingRule(AlertRule):
    """For bundles on the hot list, each with an alert of its own."""

    name = "rising"
    remembered_days: ClassVar[int] = 35  # It covers a monthly rhythm.

    after: int = 1
    min_orders: int = 5
    min_amount: Decimal | None = None

    def watched(self, state: AlertState) -> list[list[str]]:
        return [hot.pattern.items for hot in _open_alerts(state)]

    def why_learning(self, progress: Progress) -> str | None:
        transactions, has_filled, _ = progress
        if transactions >= _FEWEST_TRANSACTIONS:
            return None
        cure = " If it stays so, give a larger --window." if has_filled and transactions else ""
        return (
            f"Alerts are still learning what is usual. They need {_FEWEST_TRANSACTIONS} "
            f"transactions in the window, and it holds {transactions}.{cure}"
        )

    def step(self, state: AlertState, seen: Observation) -> tuple[AlertState, list[Alert]]:
        snapshot, window = seen.snapshot, seen.snapshot.window
        hot, alerts = self._cool(state, seen)
        now_at = _clock(snapshot)
        past = [rise for rise in state.past_rises if now_at < rise.forget_at]
        before = {streak.items: streak for streak in state.streaks if state.rule == self.name}
        streaks, news, told = [], list[Riser](), hot.copy()
        for riser in filter(self._is_large_enough, self._risers(seen)):
            items = riser.pattern.items
            earlier = _earlier_rises(riser, past)
            is_open = self._is_told(riser, told)
            if not (is_open or seen.is_rebuilt) and all(_outdoes(riser, e) for e in earlier):
                streak = before.get(tuple(items)) or Streak(tuple(items), 0, window.newest_tid)
                if streak.snapshots + 1 < self.after or window.transactions < _FEWEST_TRANSACTIONS:
                    streaks.append(replace(streak, snapshots=streak.snapshots + 1))
                    continue
                news.append(riser)
                told.append(_opened(riser, snapshot))
            else:
                past = self._remember(riser, past, snapshot)
        if not self._are_worth_telling(news, seen):
            streaks += (Streak(tuple(r.pattern.items), self.after, window.newest_tid) for r in news)
            news = []
        for riser in news:
            past = self._remember(riser, past, snapshot)
        for opened, alert in self._announce(news, snapshot):
            hot.append(opened)
            alerts.append(alert)
        return AlertState(self.name, hot, streaks, past_rises=past[-_MOST_PAST_RISES:]), alerts

    def _risers(self, seen: Observation) -> list[Riser]:
        signals = seen.signals
        return signals.bundles + (signals.products if seen.snapshot.query.min_length == 1 else [])

    def _is_large_enough(self, riser: Riser) -> bool:
        earns_enough = self.min_amount is None or riser.trend.utility >= self.min_amount
        return earns_enough and riser.trend.support >= self.min_orders

    def _is_told(self, riser: Riser, open_alerts: list[OpenAlert]) -> bool:
        """A product that takes off lifts all of its pairs, and that is one piece of news."""
        return any(
            is_same_finding(riser.pattern.items, hot.pattern.items, hot.related)
            or (
                len(hot.pattern.items) > 1
                and any(
                    item in own
                    for item in riser.surging_items
                    for own in (hot.pattern.items, *hot.related)
                )
            )
            for hot in open_alerts
        )

    def _are_worth_telling(self, news: list[Riser], seen: Observation) -> bool:
        return True

    def _announce(self, news: list[Riser], snapshot: Snapshot) -> list[tuple[OpenAlert, Alert]]:
        opened = [(_opened(riser, snapshot), riser) for riser in news]
        return [(hot, alert_of("new", hot, snapshot, r.lately, r.lift)) for hot, r in opened]

    def _cool(self, state: AlertState, seen: Observation) -> tuple[list[OpenAlert], list[Alert]]:
        hot, alerts, snapshot = [], [], seen.snapshot
        for old in _open_alerts(state):
            now = seen.signals.watched.get(tuple(old.pattern.items))
            if not snapshot.window.transactions:
                alerts.append(alert_of("cooled", old, snapshot))
            elif now and now.is_over:
                alerts.append(alert_of("cooled", old, snapshot, _at_the_end(old, now)))
            else:
                hot.append(replace(old, pattern=now.pattern) if now and now.pattern else old)
        return hot, alerts

    def _remember(self, riser: Riser, past: list[PastRise], snapshot: Snapshot) -> list[PastRise]:
        window, items = snapshot.window, riser.pattern.items
        family = sorted({item for some in (items, *riser.variants) for item in some})
        first = next(iter(_earlier_rises(riser, past)), PastRise(items, family, 0.0, 0.0))
        seconds = self.remembered_days * 86_400
        kept_for = seconds if window.end else _REMEMBERED_WINDOWS * window.transactions
        peak = max(first.peak_share, riser.trend.support / riser.trend.transactions)
        renewed = replace(first, peak_share=peak, forget_at=_clock(snapshot) + kept_for)
        return [*(rise for rise in past if rise is not first), renewed]


@dataclass(frozen=True)
class TrendingRule(RisingRule):
    """For single products. Those of one snapshot are one alert, which cools with its strongest."""

    name = "trending"
    remembered_days = 14

    window: int | timedelta | None = None

    def why_learning(self, progress: Progress) -> str | None:
        period = self._period_to_learn(progress)
        reason = super().why_learning(progress)
        if reason or not period:
            return reason
        need = "8 days, to know each weekday" if period.days > 1 else "28 hours, to know each hour"
        return f"Alerts on trending products begin once the window spans {need}."

    def _period_to_learn(self, progress: Progress) -> timedelta | None:
        """The daily or weekly rhythm that the window will know when full, and does not yet."""
        if progress.has_filled or progress.length is None or not isinstance(self.window, timedelta):
            return None
        period = known_period(self.window)
        return None if period == known_period(progress.length) else period

    def _risers(self, seen: Observation) -> list[Riser]:
        return [
            riser
            for riser in seen.signals.products
            if riser.trend.support >= _LEAST_TRENDING_FACTOR * riser.trend.expected_support
        ]

    def _is_told(self, riser: Riser, open_alerts: list[OpenAlert]) -> bool:
        return any(riser.pattern.items == hot.pattern.items for hot in open_alerts)

    def _are_worth_telling(self, news: list[Riser], seen: Observation) -> bool:
        """Small rises wait until they have grown, or until others come."""
        least = _LEAST_TRENDING_SHARE * abs(seen.snapshot.window.total_utility)
        is_large = self.min_amount is not None or sum(r.trend.extra_utility for r in news) >= least
        return bool(news) and is_large and not self._period_to_learn(seen.progress)

    def _announce(self, news: list[Riser], snapshot: Snapshot) -> list[tuple[OpenAlert, Alert]]:
        if not (news := news[: snapshot.query.top_k or _USUAL_DIGEST]):
            return []
        hot = replace(
            _opened(news[0], snapshot),
            related=[riser.pattern.items for riser in news[1:]],
            labels={item: label for riser in news for item, label in riser.labels.items()},
            categories={item: own for riser in news for item, own in riser.categories.items()},
        )
        alert = alert_of("new", hot, snapshot, news[0].lately)
        return [(hot, replace(alert, trending=[riser.trend for riser in news]))]


def _open_alerts(state: AlertState) -> list[OpenAlert]:
    """The announced alerts. They include those of `ListingRule`, so that these still cool."""
    return [hot for hot in state.hot if hot.is_announced and state.rule != ChangesRule.name]


def _opened(riser: Riser, snapshot: Snapshot) -> OpenAlert:
    return OpenAlert(
        riser.pattern,
        riser.variants,
        riser.labels,
        is_announced=True,
        last_seen_tid=snapshot.window.newest_tid,
        categories=riser.categories,
        rise=riser.lately,
    )


def _at_the_end(hot: OpenAlert, now: Watched) -> Lately:
    """Its sales in the newest span that can tell, against what was usual before it rose."""
    rise = hot.rise or now.spans[0]
    telling = [
        s
        for s in now.spans
        if s.transactions * rise.support >= _TELLING_SUPPORT * rise.transactions
    ]
    span = telling[-1] if telling else now.spans[0]
    expected = rise.expected_support * span.transactions / max(rise.transactions, 1)
    return replace(span, expected_support=float(f"{expected:.4g}"))


def _earlier_rises(riser: Riser, past: list[PastRise]) -> list[PastRise]:
    return [
        rise for rise in past if is_same_finding(riser.pattern.items, rise.items, [rise.family])
    ]


def _outdoes(riser: Riser, rise: PastRise) -> bool:
    """Whether the rise is clearly over twice an earlier one's peak."""
    # The peak is taken as exact, by giving it 99 times the span's transactions.
    peak, support = rise.peak_share * riser.trend.transactions, float(riser.trend.support)
    return evidence_of_rise(support, 99 * peak, 0.01, _GREATER_RISE) >= _GREATER_RISE_EVIDENCE


def _clock(snapshot: Snapshot) -> float:
    return snapshot.window.end.timestamp() if snapshot.window.end else snapshot.window.newest_tid
