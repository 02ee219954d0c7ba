"""How the service is doing. The worker writes this, and the dashboard reads it."""

import time
from dataclasses import dataclass, field
from typing import Literal

Phase = Literal["starting", "reading", "rebuilding", "standing by", "waiting", "finishing"]

_STALLED_SECONDS = 120


@dataclass
class SinkStatus:
    """One sink, under a name without secrets. `problem` is set while its sends fail."""

    name: str
    waiting: int = 0
    dropped: int = 0
    failures: int = 0
    problem: str | None = None
    set_aside: int = 0  # Messages that it has refused for good, in all runs on this state folder.


@dataclass
class QueryStatus:
    """One query. Its counters are of this run."""

    period: float | None = None  # Seconds between snapshots, on a schedule by the clock.
    transactions: int = 0
    learning: dict[str | None, str] = field(default_factory=dict)  # By group: why no alerts yet.
    # By group: since when, by the monotonic clock, its window has had unpublished changes.
    unpublished_since: dict[str | None, float] = field(default_factory=dict)
    snapshots: int = 0
    incomplete_snapshots: int = 0
    alerts: int = 0
    search_seconds: float = 0.0
    last_snapshot_at: float | None = None


@dataclass
class Status:
    """Written by the worker's thread. Other threads may read each field, without a lock.

    `fates` counts all runs on this state folder, and the other counters only this run.
    """

    source: str = ""
    queries: dict[str, QueryStatus] = field(default_factory=dict)
    phase: Phase = "starting"
    problem: str | None = None  # Why the source cannot be read.
    other_options: str | None = None  # A warning about another worker's options.
    fates: dict[str, int] = field(default_factory=dict)
    answers: dict[int, int] = field(default_factory=dict)  # Of an HTTP source, by status code.
    lag: int | None = None
    lateness: str | None = None  # Set while a noticeable share of records is dropped as late.
    groups: int = 0
    withheld: tuple[str, ...] = ()
    sinks: list[SinkStatus] = field(default_factory=list)
    last_record_at: float | None = None
    last_turn: float = field(default_factory=time.monotonic)  # When the loop last ran.

    @property
    def snapshots(self) -> int:
        return sum(own.snapshots for own in self.queries.values())

    @property
    def is_alive(self) -> bool:
        return self.phase == "starting" or time.monotonic() - self.last_turn < _STALLED_SECONDS

    @property
    def is_ready(self) -> bool:
        return self.is_alive and self.phase in ("reading", "standing by")
