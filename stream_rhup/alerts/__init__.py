"""Snapshots in, alerts out: state machines with no clock and no I/O. See docs/alerts.md."""

from datetime import timedelta

from ..options.commands import Running
from ..options.query import Query
from .changes import ChangesRule
from .listing import ListingRule
from .rising import RisingRule, TrendingRule
from .rule import AlertRule
from .several import SeveralRules


def rule_for(query: Query, running: Running, window: int | timedelta | None = None) -> AlertRule:
    """All rules of `--alert-on`, as one."""
    floors = running.alert_after or 1, running.alert_min_orders, running.alert_min_amount
    tests_chance = query.is_hot_list and query.with_defaults().bundles
    rules = {
        "bundles": RisingRule(*floors) if tests_chance else ListingRule(running.alert_after or 2),
        "trending": TrendingRule(*floors, window),
        "changes": ChangesRule(),
    }
    return SeveralRules({name: rules[name] for name in running.alert_on.split(",")})
