"""What a snapshot shows to people. The terminal, the dashboard and the report all follow it."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass

from ..model import AppliedQuery, Bundle, Snapshot, Trend
from ..printable import printable
from ..stats.variants import VariantGroup, fold
from .words import companions, terms_of

PATTERNS_FOLDED = 2_000
_WITHIN = "Bundles within a category"


@dataclass(frozen=True)
class Listing:
    """What is new comes first, and then bundles. `earners` are patterns, not bundles."""

    trending: list[Trend]
    fading: list[Trend]
    trend_count: int  # With those that there is no room for.
    why_no_trends: str | None
    bundle_lists: dict[str, list[Bundle]]  # By title. None of them is empty.
    why_no_bundles: str | None
    earners_title: str
    earners: list[VariantGroup]

    @property
    def bundles(self) -> list[Bundle]:
        return [bundle for bundles in self.bundle_lists.values() for bundle in bundles]


def listing_of(
    snapshot: Snapshot, most: int, is_wanted: Callable[[list[str]], bool] = lambda items: True
) -> Listing:
    """At most `most` bundles and earners, and fewer trends. `is_wanted` gets an entry's items.

    Beside bundles, only single products are shown as earners. A shop with no bundle gets those too,
    unless its patterns say more.
    """
    rising = {trend.items[0] for trend in snapshot.trending if len(trend.items) == 1}
    # A bundle whose products all rise is told by them, and by its mark among the bundles.
    news = [t for t in snapshot.trending if len(t.items) == 1 or not rising.issuperset(t.items)]
    trending = [trend for trend in news if is_wanted(trend.items)][: most // 3 + 1]
    fading = [trend for trend in snapshot.fading if is_wanted(trend.items)][: most // 6 + 1]
    trends = trending, fading, len(news) + len(snapshot.fading), _why_no_trends(snapshot)
    patterns = (pattern for pattern in snapshot.patterns if is_wanted(pattern.items))
    if snapshot.bundles:
        bundles = [
            b for b in snapshot.bundles if is_wanted(b.items + companions(b.items, b.variants))
        ]
        singles = [VariantGroup(pattern) for pattern in patterns if len(pattern.items) == 1][:most]
        return Listing(
            *trends, _by_category(bundles, snapshot, most), None, "Top single products", singles
        )
    if products := [VariantGroup(p) for p in snapshot.top_products if is_wanted(p.items)][:most]:
        return Listing(*trends, {}, _why_no_bundles(snapshot), "Top single products", products)
    title = f"Top {terms_of(snapshot).leader}s"
    return Listing(*trends, {}, _why_no_bundles(snapshot), title, fold(patterns, most))


def seeks_bundles(query: AppliedQuery) -> bool:
    return query.bundles and query.max_length != 1


def _category_fields(snapshot: Snapshot) -> list[str]:
    """The category fields that are broader than what is mined, broadest first."""
    fields = snapshot.query.category_fields or [
        *max(snapshot.categories.values(), key=len, default={})
    ]
    return fields[: fields.index(snapshot.query.level)] if snapshot.query.level else fields


def across_advice(snapshot: Snapshot) -> str:
    """A hint at `--across`, if most bundles are flavours of one thing."""
    lists = _by_category(snapshot.bundles, snapshot, len(snapshot.bundles) * 3)
    if 2 * len(lists.get(_WITHIN, ())) <= len(snapshot.bundles):
        return ""
    flag = shlex.quote(printable(_dividing_field(_category_fields(snapshot))))
    return f"Most lie within a category. For more across categories, give --across {flag}"


def _dividing_field(fields: list[str]) -> str:
    return fields[-2] if len(fields) > 2 else fields[-1]  # The narrowest of three is too fine.


def _by_category(bundles: list[Bundle], snapshot: Snapshot, most: int) -> dict[str, list[Bundle]]:
    """Flavours of one thing are true, and seldom news, so they come second and get less room."""
    fields = _category_fields(snapshot)
    if not fields or snapshot.query.across:
        title = "Bundles across categories" if snapshot.query.across else "Bundles"
        return {title: bundles[:most]} if bundles else {}
    field = _dividing_field(fields)

    def is_within(bundle: Bundle) -> bool:
        values = {snapshot.categories.get(item, {}).get(field) for item in bundle.items}
        return len(values) == 1 and None not in values

    within = list(filter(is_within, bundles))
    across = [b for b in bundles if not is_within(b)][: most - min(len(within), most // 3)]
    lists = {
        "Bundles across categories": across,
        _WITHIN: within[: min(most - len(across), most // 2 + 1)],
    }
    return {title: listed for title, listed in lists.items() if listed}


def _why_no_trends(snapshot: Snapshot) -> str | None:
    if (
        snapshot.trending
        or snapshot.fading
        or not (snapshot.query.trending and snapshot.window.transactions)
    ):
        return None
    return f"Nothing {terms_of(snapshot).sell}s clearly more or less than is usual for it."


def _why_no_bundles(snapshot: Snapshot) -> str | None:
    query, sells = snapshot.query, f"{terms_of(snapshot).sell}s"
    if not seeks_bundles(query) or not snapshot.window.transactions:
        return None
    if not snapshot.complete:
        return f"The search stopped before it found anything that {sells} together beyond chance."
    is_narrowed = (
        query.min_utility
        or query.min_amount
        or query.min_all_confidence
        or query.exclude
        or query.contains
        or query.across
        or query.min_recency > 1
        or query.decay
        or query.half_life_seconds
        or (query.half_life and query.half_life < snapshot.window.transactions / 10)
        or max(query.min_length, query.min_support) > 2
    )
    if is_narrowed:
        return f"Nothing that meets the options {sells} together beyond chance yet."
    if fields := _category_fields(snapshot):
        cure = f" Categories may: try --level {shlex.quote(printable(fields[-1]))}"
    else:
        cure = " Categories may: name their field with --level, in the lines or a --catalog."
    may_help = bool(snapshot.top_products and (fields or not query.level))
    return f"Nothing {sells} together beyond chance yet.{cure * may_help}"
