"""What has changed from snapshot to snapshot."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import asdict

from ..errors import OptionError
from ..model import Bundle, Pattern, Snapshot, Trend, WindowSummary
from ..stats.rise import direction_between
from ..store.history import Kept, Sales
from .listing import seeks_bundles


class Entry(Struct):
    """A snapshot with counts for its lists. `bundles` is null where none were searched."""

    number: int
    id: str
    query: str | None
    group: str | None
    created_at: datetime
    complete: bool
    window: WindowSummary
    patterns: int
    bundles: int | None


class Move(Struct):
    before: Pattern
    after: Pattern
    change: Decimal


class Changes(Struct):
    """How one list differs from another. Moves are in `measure`, the largest first."""

    measure: str
    new: list[Pattern]
    gone: list[Pattern]
    risers: list[Move]
    fallers: list[Move]


class Unlisted(Struct):
    """A bundle that has left the list, and its sales in the later window. They are null if unknown.

    `direction` is 1 or -1 if its share of the transactions has risen or fallen beyond chance.
    """

    items: list[str]
    support: int | None
    utility: Decimal | None
    direction: int | None


class Comparison(Changes):
    """The changes of the patterns, and of the bundles if both snapshots searched for them."""

    before: str
    after: str
    bundles: Changes | None
    labels: dict[str, str]
    categories: dict[str, dict[str, str]]
    trending: list[Trend]  # Those of the later snapshot that the earlier one lacks.
    fading: list[Trend]
    unlisted: list[Unlisted]  # For each of the bundles that are `gone`.


class Sighting(Struct):
    """A set of items among a snapshot's patterns and among its bundles, or null where it is not.

    `bundle` has other items where the set was folded into it.
    """

    number: int
    snapshot_id: str
    at: datetime
    rank: int | None
    pattern: Pattern | None
    bundle_rank: int | None
    bundle: Bundle | None
    trend: Trend | None  # Its entry in `trending` or `fading`.


def entry_of(kept: Kept) -> Entry:
    number, patterns, s = kept
    bundles = len(s.bundles) if seeks_bundles(s.query) else None
    head = number, s.id, s.query.name, s.group, s.created_at
    return Entry(*head, s.complete, s.window, patterns, bundles)


def compare(before: Snapshot, after: Snapshot, sales: Sales | None = None) -> Comparison:
    """`sales` are those in the window of `after`."""
    if before.query.level_fields != after.query.level_fields:
        raise OptionError(
            "these snapshots were mined with different --level, so they share no item"
        )
    patterns = _changes(before.patterns, after.patterns, after.query.rank_by.replace("-", "_"))
    have_bundles = seeks_bundles(before.query) and seeks_bundles(after.query)
    bundles = _changes(before.bundles, after.bundles, "extra_utility") if have_bundles else None
    unlisted = []
    for gone in bundles.gone if bundles else []:
        unlisted.append(Unlisted(gone.items, None, None, None))
        if now := (sales or {}).get(tuple(gone.items)):
            sizes = before.window.transactions, after.window.transactions
            unlisted[-1] = Unlisted(
                gone.items, *now, direction_between(gone.support, sizes[0], now[0], sizes[1])
            )
    return Comparison(
        **asdict(patterns),
        before=before.id,
        after=after.id,
        bundles=bundles,
        labels=before.labels | after.labels,
        categories=before.categories | after.categories,
        trending=_new_trends(before.trending, after.trending),
        fading=_new_trends(before.fading, after.fading),
        unlisted=unlisted,
    )


def follow(history: Iterable[Kept], items: list[str]) -> list[Sighting]:
    """These items in each snapshot, oldest first."""
    sightings = []
    for number, _, snapshot in history:
        patterns = ((r, p) for r, p in enumerate(snapshot.patterns, 1) if p.items == items)
        bundles = [
            (rank, bundle)
            for rank, bundle in enumerate(snapshot.bundles, 1)
            if bundle.items == items or items in bundle.variants
        ]
        bundles.sort(key=lambda ranked: ranked[1].items != items)
        rank, pattern = next(patterns, (None, None))
        bundle_rank, bundle = next(iter(bundles), (None, None))
        at = snapshot.window.end or snapshot.created_at
        trend = next((t for t in snapshot.trending + snapshot.fading if t.items == items), None)
        sightings.append(
            Sighting(number, snapshot.id, at, rank, pattern, bundle_rank, bundle, trend)
        )
    return sorted(sightings, key=lambda sighting: sighting.number)


def _new_trends(before: list[Trend], after: list[Trend]) -> list[Trend]:
    known = [trend.items for trend in before]
    return [trend for trend in after if trend.items not in known]


def _changes(before: Sequence[Pattern], after: Sequence[Pattern], measure: str) -> Changes:
    old, now = ({tuple(p.items): p for p in listed} for listed in (before, after))
    moves = [
        Move(old[items], pattern, getattr(pattern, measure) - getattr(old[items], measure))
        for items, pattern in now.items()
        if items in old
    ]
    moves.sort(key=lambda move: -abs(move.change))
    return Changes(
        measure,
        new=[pattern for items, pattern in now.items() if items not in old],
        gone=[pattern for items, pattern in old.items() if items not in now],
        risers=[move for move in moves if move.change > 0],
        fallers=[move for move in moves if move.change < 0],
    )
