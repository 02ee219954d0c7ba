"""What has changed from snapshot to snapshot."""

from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal

from msgspec import Struct

from ..model import Pattern, Snapshot, WindowSummary
from ..store.history import Kept


class Entry(Struct):
    """A snapshot without its patterns."""

    number: int
    id: str
    group: str | None
    created_at: datetime
    complete: bool
    window: WindowSummary
    patterns: int


class Move(Struct):
    before: Pattern
    after: Pattern
    change: Decimal


class Comparison(Struct):
    """Moves are in the measure that ranks the later snapshot, the largest first."""

    before: str
    after: str
    measure: str
    new: list[Pattern]
    gone: list[Pattern]
    risers: list[Move]
    fallers: list[Move]
    labels: dict[str, str]


class Sighting(Struct):
    """`rank` and `pattern` are null where the snapshot does not list it."""

    number: int
    snapshot_id: str
    at: datetime
    rank: int | None
    pattern: Pattern | None


def entry_of(kept: Kept) -> Entry:
    s = kept.snapshot
    return Entry(kept.number, s.id, s.group, s.created_at, s.complete, s.window, kept.pattern_count)


def compare(before: Snapshot, after: Snapshot) -> Comparison:
    measure = after.query.rank_by.replace("-", "_")
    old, now = ({tuple(p.items): p for p in snapshot.patterns} for snapshot in (before, after))
    moves = [
        Move(old[items], pattern, getattr(pattern, measure) - getattr(old[items], measure))
        for items, pattern in now.items()
        if items in old
    ]
    moves.sort(key=lambda move: -abs(move.change))
    return Comparison(
        before.id,
        after.id,
        measure,
        new=[pattern for items, pattern in now.items() if items not in old],
        gone=[pattern for items, pattern in old.items() if items not in now],
        risers=[move for move in moves if move.change > 0],
        fallers=[move for move in moves if move.change < 0],
        labels=before.labels | after.labels,
    )


def follow(history: Iterable[Kept], matches: Callable[[list[str]], bool]) -> list[Sighting]:
    """The best pattern that matches, in each snapshot, oldest first."""
    sightings = []
    for number, _, snapshot in history:
        ranked = ((r, p) for r, p in enumerate(snapshot.patterns, 1) if matches(p.items))
        at = snapshot.window.end or snapshot.created_at
        sightings.append(Sighting(number, snapshot.id, at, *next(ranked, (None, None))))
    return sorted(sightings, key=lambda sighting: sighting.number)
