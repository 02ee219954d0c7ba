"""Snapshots in, alerts out: a state machine for each rule, with no clock and no I/O.

It may use `model`, `options`, `snapshots`, `stats` and `window`.
"""

from datetime import timedelta

from ..options.commands import RunOptions
from ..options.query import Query
from .changes import ChangesRule
from .listing import ListingRule
from .rising import RisingRule, TrendingRule
from .rule import AlertRule
from .several import SeveralRules


def rule_for(
    query: Query, run_options: RunOptions, window: int | timedelta | None = None
) -> AlertRule:
    """All rules of `--alert-on`, as one."""
    floors = (
        run_options.alert_after or 1,
        run_options.alert_min_orders,
        run_options.alert_min_amount,
    )
    tests_chance = query.is_hot_list and query.with_defaults().bundles
    rules = {
        "bundles": RisingRule(*floors)
        if tests_chance
        else ListingRule(run_options.alert_after or 2),
        "trending": TrendingRule(*floors, window),
        "changes": ChangesRule(),
    }
    return SeveralRules({name: rules[name] for name in run_options.alert_on.split(",")})
