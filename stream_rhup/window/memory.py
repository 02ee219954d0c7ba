"""What a window knows besides its transactions."""

from collections.abc import Mapping
from itertools import compress

from msgspec import Struct, field

from ..units import NO_TIME
from .amendments import Amendments
from .batch import COUNT, INTEREST, VIEWS, Batch, returner_key

_MOST_REMOVALS_KEPT = 10_000
_MOST_UNITS = 10


class Memory(Struct):
    """Part of the store format."""

    count: int | None = None
    duration: int | None = field(default=None, name="span")  # In microseconds, as all times are.
    gap: int | None = None
    timed: bool | None = None  # Untimed transactions are numbered, and the numbers serve as times.
    gathers: bool = False  # Whether any entry has been single lines, and not a whole order.
    newest: int = NO_TIME
    horizon: int = NO_TIME  # Set by `expire`: all up to this time has left.
    first_times: dict[str, int] = {}  # Of the transactions that were gathered from lines.
    visits: dict[str, list[str]] = {}  # Each visitor's transactions, in order.
    removed: dict[str, int] = {}  # So that an older copy does not bring a cancelled order back.
    amendments: Amendments = field(default_factory=Amendments)
    units: list[str] = []  # The units of utility that the window's entries have had.
    has_hashed_returners: bool = False  # Store format 2 kept the ids of --returns-by unhashed.

    @property
    def unit(self) -> str:
        units = set(self.units)
        if INTEREST in units:
            return INTEREST
        if units and units <= {COUNT, VIEWS}:
            return VIEWS if VIEWS in units else COUNT
        currencies = units - {"", COUNT, VIEWS}
        return currencies.pop() if len(currencies) == 1 else ""

    def note_units(self, batch: Batch) -> None:
        has_lines = batch.sizes > 0
        units = (
            compress(batch.units, has_lines.tolist())
            if batch.units
            else [""] * bool(has_lines.any())
        )
        self.units = sorted({*self.units, *units}, reverse=True)[:_MOST_UNITS]

    @property
    def cutoff(self) -> int:
        """In a time window, all up to this time is too old."""
        return max(self.newest - (self.duration or 0), self.horizon, NO_TIME)

    def note_removal(self, id: str, time: int) -> None:
        self.removed[id] = max(time, self.removed.pop(id, time))
        if len(self.removed) > _MOST_REMOVALS_KEPT:
            del self.removed[next(iter(self.removed))]

    def visits_near(self, visitor: str, time: int, time_of: Mapping[str, int]) -> list[str]:
        """The visitor's visits that lie within the gap of `time`, the later first."""
        near, gap = [], self.gap or 0
        for id in reversed(self.visits.get(visitor, [])):
            if time - gap > time_of[id]:
                break
            if time + gap >= self.first_times.get(id, time_of[id]):
                near.append(id)
        return near

    def forget(self, id: str) -> None:
        self.first_times.pop(id, None)
        if self.gap:
            visitor = id.rpartition("@")[0]
            self.visits[visitor].remove(id)
            if not self.visits[visitor]:
                del self.visits[visitor]

    def hash_returners(self) -> bool:
        """Hash the customers' ids that an earlier store format kept. False if already hashed."""
        if self.has_hashed_returners:
            return False
        purchases = self.amendments.purchases
        self.amendments.purchases = {returner_key(id): own for id, own in purchases.items()}
        self.has_hashed_returners = True
        return True
