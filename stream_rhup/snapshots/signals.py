"""What a search tells the alert rules and the history, beside the snapshot."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from ..model import Lately, Pattern, Trend


class Riser(NamedTuple):
    """A bundle or a product that sells more than is usual for it, whether it is listed or not."""

    pattern: Pattern
    trend: Trend
    lift: float | None
    variants: list[list[str]]
    labels: dict[str, str]
    categories: dict[str, dict[str, str]]
    surging_items: list[str]  # Those of its items that have taken off by themselves.

    @property
    def lately(self) -> Lately:
        trend = self.trend
        sales = trend.transactions, trend.support, trend.expected_support, trend.utility
        return Lately(*sales, trend.since, trend.customers)


class Watched(NamedTuple):
    """How a set with an open alert does now. `pattern` is None once it has left the window."""

    pattern: Pattern | None
    spans: list[Lately]  # Its sales in each span, the longest first. There is at least one.
    is_over: bool  # It has fallen back, or its new level has become the usual one.


class Questions(NamedTuple):
    """What a service wants to know of a search. Each is a list of sets of items."""

    watched: list[list[str]] | None = None  # With None, no risers are worked out either.
    unlisted: list[list[str]] | None = None  # Sets whose sales the history keeps, listed or not.


@dataclass(frozen=True)
class Signals:
    bundles: list[Riser] = field(default_factory=list)  # These two are best first.
    products: list[Riser] = field(default_factory=list)
    watched: dict[tuple[str, ...], Watched] = field(default_factory=dict)
    sales: dict[tuple[str, ...], tuple[int, Decimal]] = field(default_factory=dict)  # Of unlisted.
