"""What the rules remember from snapshot to snapshot. All of it is part of the store format."""

from msgspec import Struct

from ..model import Lately, Pattern


class OpenAlert(Struct):
    """An itemset that is hot. If it was not announced, its cooling is not either."""

    pattern: Pattern
    related: list[list[str]]
    labels: dict[str, str]
    is_announced: bool
    last_seen_tid: int
    misses: int = 0
    categories: dict[str, dict[str, str]] = {}
    rise: Lately | None = None  # As it was announced.


class Streak(Struct, array_like=True):
    """In how many snapshots some items have qualified for an alert."""

    items: tuple[str, ...]
    snapshots: int
    first_tid: int
    misses: int = 0


class PastRise(Struct):
    """A rise that has been told, so that its return is no news."""

    items: list[str]
    family: list[str]  # With the items of its variants.
    peak_share: float
    forget_at: float  # Seconds since 1970 in event time, or a TID without timestamps.


class AlertState(Struct):
    rule: str = ""
    hot: list[OpenAlert] = []
    streaks: list[Streak] = []
    is_armed: bool = False  # The window has filled, so what enters the list is news.
    past_rises: list[PastRise] = []
    others: dict[str, "AlertState"] = {}  # Of the rules that run beside this one.
    level: list[str] = []  # The fields that its items' ids are made of. Empty for products.
