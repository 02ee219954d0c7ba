"""What the dashboard's page shows, gathered for it."""

import time
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from msgspec.structs import replace

from ..model import Bundle, Pattern, Snapshot
from ..service.status import Status
from ..store.ages import Age
from ..store.history import History
from ..views import news, words
from ..views.listing import listing_of, seeks_bundles
from ..views.sales import Sales
from .lookups import Lookups

_ROWS, _VARIANTS, _ALERTS = 30, 12, 20
_MATCHES, _PARTNERS, _GROUPS = 6, 5, 200
_LEAST_STALE_SECONDS = 60


def service_of(status: Status) -> dict[str, Any]:
    times = (own.last_snapshot_at for own in status.queries.values())
    return {
        "source": status.source,
        "phase": status.phase,
        "problem": status.problem,
        "other_options": status.other_options,
        "ready": status.is_ready,
        "lag": status.lag,
        "lateness": status.lateness,
        "records": status.fates,
        "last_record_at": _moment(status.last_record_at),
        "last_snapshot_at": _moment(max(filter(None, times), default=None)),
        "queries": [*filter(None, status.queries)],
        "withheld_groups": status.withheld,
        "sinks": status.sinks,
    }


class Board:
    """Builds the data of the dashboard's page for one query."""

    def __init__(self, query: str, history: History, status: Status, lookups: Lookups) -> None:
        self._query, self._history, self._lookups = query, history.of_query(query), lookups
        self._service, self._status = status, status.queries[query]
        self._summary = lru_cache(maxsize=10_000)(self._make_summary)
        self._listing = lru_cache(maxsize=16)(self._make_listing)

    def page(self, group: str | None, search: str, item: str | None) -> dict[str, Any]:
        """The page of one group, or the overview if there are several groups and none is chosen.

        `item` is the product whose partners are shown.
        """
        summaries = self._summaries()
        groups = [summary["group"] for summary in summaries]
        common = {
            "service": service_of(self._service),
            "query": self._query,
            "groups": list(filter(None, groups)),
        }
        if group not in groups and len(groups) > 1:
            ends = (summary["window"].end for summary in summaries)
            last = Age.of("", max(filter(None, ends), default=None))
            return common | {"group": "", "overview": summaries[:_GROUPS], "newest_order": last}
        group = group if group and group in groups else next(iter(groups), "")
        numbers = self._history.newest_numbers(group, 1)
        listing = self._listing(group, numbers[0], search[:200], item) if numbers else {}
        age = time.time() - listing["snapshot"].created_at.timestamp() if listing else None
        return (
            listing
            | common
            | {
                "group": group,
                "age": age,
                "newest_order": next(iter(self._history.ages(group)), None),
                "is_stale": self._is_stale(group),
                "learning": self._status.learning.get(group or None),
                "alerts": [
                    {
                        "alert": alert,
                        "subject": news.alert_subject(alert),
                        "text": news.alert_body(alert),
                        "names": words.names_of(alert),
                    }
                    for alert in self._history.alerts(group, _ALERTS)
                ],
            }
        )

    def _is_stale(self, group: str) -> bool:
        """Whether the window has had unpublished changes for too long. Age alone does not count."""
        now, status = time.monotonic(), self._status
        waited = now - status.unpublished_since.get(group or None, now)
        return waited > max(3 * (status.period or 1_200), _LEAST_STALE_SECONDS)

    def _summaries(self) -> list[dict[str, Any]]:
        """Busiest first: by transactions, and among full windows by how quickly they filled."""
        numbers = (
            n for group in self._history.groups() for n in self._history.newest_numbers(group, 1)
        )
        summaries = filter(None, map(self._summary, numbers))
        return sorted(
            summaries, key=lambda s: (-s["window"].transactions, s["seconds"], s["group"])
        )

    def _make_summary(self, number: int) -> dict[str, Any] | None:
        kept = self._history.get(number)
        if kept is None:
            return None
        snapshot, window = kept.snapshot, kept.snapshot.window
        return {
            "group": snapshot.group or "",
            "window": window,
            "seconds": (window.end - window.start).total_seconds()
            if window.start and window.end
            else 0,
            "length": words.window_length(window),
            "terms": words.terms_of(snapshot)._asdict(),
            "best": next(
                (words.names(b.items, words.names_of(snapshot)) for b in snapshot.bundles), None
            ),
        }

    def _make_listing(
        self, group: str, number: int, search: str, item: str | None
    ) -> dict[str, Any]:
        kept = self._history.get(number)
        if kept is None:
            return {}
        with self._lookups.sales(self._query, group) as sales:
            lists = _lists(kept.snapshot, sales, search.casefold())
            return lists | (_from_window(kept.snapshot, sales, search, item) if sales else {})


def _from_window(snapshot: Snapshot, sales: Sales, search: str, item: str | None) -> dict[str, Any]:
    products = sales.products(search, _MATCHES)
    if not (item or search) and (leaders := snapshot.trending or snapshot.bundles):
        item = leaders[0].items[0]
    item = item or next((product.item for product in products), None)
    return {
        "products": products,
        "partners": sales.partners([item], _PARTNERS) if item else None,
        "partners_mean": words.terms_of(snapshot).partners_mean,
        "counted_only": sales.count if sales.count < len(sales.view) else None,
    }


def _lists(snapshot: Snapshot, sales: Sales | None, search: str) -> dict[str, Any]:
    names, terms = words.names_of(snapshot), words.terms_of(snapshot)
    listing = listing_of(snapshot, _ROWS, lambda items: _matches(items, names, search))
    earners = [p for f in listing.earners for p in (f.best, *f.variants[:_VARIANTS])]
    shown = {item for pattern in (*listing.bundles, *earners) for item in _items_of(pattern)}
    shown |= {item for trend in (*listing.trending, *listing.fading) for item in trend.items}
    labels = {item: name for item, name in names.items() if item in shown}
    lists: dict[str, Any] = {
        name: [] for name in ("trending", "fading", "bundles", "top_products", "patterns")
    }

    def sparkline(items: list[str]) -> list[float]:
        return sales.shares(items) if sales else []

    return {
        "snapshot": replace(snapshot, **lists, labels=labels, categories={}),
        "seeks_bundles": seeks_bundles(snapshot.query),
        "has_entries": bool(snapshot.bundles or snapshot.patterns),
        "trends": [
            {
                "best": trend,
                "text": f"{news.sales(trend, terms)}. {news.trend_note(trend, terms)}".strip(),
                "extra": "+" * (trend.extra_utility > 0) + terms.cell(trend.extra_utility),
                "sparkline": sparkline(trend.items),
            }
            for trend in (*listing.trending, *listing.fading)
        ],
        "trend_count": listing.trend_count,
        "why_no_trends": listing.why_no_trends,
        "bundle_lists": [
            {
                "title": title,
                "bundles": [
                    {
                        "best": bundle,
                        "reason": words.reason(bundle, terms),
                        "also": words.also_with(bundle, labels),
                        "sparkline": sparkline(bundle.items),
                    }
                    for bundle in bundles
                ],
            }
            for title, bundles in listing.bundle_lists.items()
        ],
        "terms": terms._asdict(),
        "length": words.window_length(snapshot.window),
        "bundle_legend": f"{words.bundle_legend(snapshot)} {terms.rising_means}",
        "why_no_bundles": listing.why_no_bundles,
        "earners_title": listing.earners_title,
        "earners": [
            {
                "best": folded.best,
                "variants": folded.variants[:_VARIANTS],
                "variant_count": len(folded.variants),
                "sparkline": sparkline(folded.best.items),
            }
            for folded in listing.earners
        ],
    }


def _items_of(pattern: Pattern) -> list[str]:
    variants = pattern.variants if isinstance(pattern, Bundle) else []
    return pattern.items + words.companions(pattern.items, variants)


def _matches(items: list[str], names: dict[str, str], search: str) -> bool:
    text = " ".join(f"{item} {names.get(item, '')}" for item in items).casefold() if search else ""
    return all(word in text for word in search.split())


def _moment(seconds: float | None) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if seconds else None
