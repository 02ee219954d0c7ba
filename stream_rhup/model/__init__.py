"""The messages that stream-rhup publishes. Fields may be added, but never renamed or removed."""

import base64
import uuid
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

import msgspec
from msgspec import UNSET, Struct, UnsetType

from . import display, frames

if TYPE_CHECKING:
    import pandas
    import polars


class Pattern(Struct, gc=False, omit_defaults=True):
    """A set of items, sorted by id, with its measures over the window."""

    items: list[str]
    utility: Decimal
    recency: float
    support: int
    recent_utility: Decimal
    trend: float
    all_confidence: float
    since_tid: int | None = None


class Bundle(Pattern, gc=False, kw_only=True):
    """A pattern whose items sell together more often than chance explains."""

    lift: float
    extra_utility: Decimal
    item_utilities: list[Decimal]
    is_rising: bool
    variants: list[list[str]]


class WindowSummary(Struct):
    """What was mined. `start` and `end` are null for input without timestamps."""

    transactions: int
    newest_tid: int
    start: datetime | None
    end: datetime | None
    total_utility: Decimal
    measure: Literal["money", "count", "interest"] = "money"
    currency: str | None = None


class AppliedQuery(Struct, kw_only=True, omit_defaults=True):
    """The options in force, defaults filled in. Those that restrict nothing are left out."""

    decay: float | None = None
    half_life: float | None = None
    half_life_seconds: float | None = None
    min_recency: float
    min_utility: float | None = None
    min_amount: Decimal | None = None
    top_k: int | None = None
    min_length: int = 1
    max_length: int | None = None
    min_support: int = 1
    rank_by: Literal["utility", "recent-utility"] = "utility"
    min_all_confidence: float | None = None
    closed: bool = False
    maximal: bool = False
    up_to_date: bool = False
    contains: list[str] = []
    exclude: list[str] = []
    algorithm: str = "projection"
    bundles: bool = False


class Stats(Struct):
    """The time and the visited nodes of the search for patterns, and the time for bundles."""

    seconds: float
    nodes: int
    bundle_seconds: float = 0.0
    incremental: bool = False


class Snapshot(Struct, kw_only=True):
    """A window's bundles and patterns, best first. `advice` explains an empty or cut result."""

    schema: Literal[1] = 1
    id: str
    group: str | None
    created_at: datetime
    complete: bool
    advice: str | None = None
    window: WindowSummary
    query: AppliedQuery
    stats: Stats
    bundles: list[Bundle] = []
    patterns: list[Pattern]
    labels: dict[str, str]
    part: int | UnsetType = UNSET
    parts: int | UnsetType = UNSET

    def to_pandas(self, table: Literal["patterns", "bundles"] = "patterns") -> "pandas.DataFrame":
        """A row for each pattern or bundle, with names, and with money as floats."""
        return frames.as_pandas(self, table)

    def to_polars(self, table: Literal["patterns", "bundles"] = "patterns") -> "polars.DataFrame":
        """A row for each pattern or bundle, with names, and with money as floats."""
        return frames.as_polars(self, table)

    def __repr__(self) -> str:
        return f"<{display.summary(self)}>"

    def _repr_html_(self) -> str:
        return display.as_html(self)


class Lately(Struct):
    """A set's sales in the newest `transactions`, and the support that the earlier ones predict."""

    transactions: int
    support: int
    expected_support: float
    utility: Decimal


class Alert(Struct, kw_only=True):
    """A bundle has become hot, or has cooled. `related` lists the variants folded into it."""

    schema: Literal[1] = 1
    id: str
    kind: Literal["new", "cooled"]
    group: str | None
    snapshot_id: str
    at: datetime
    pattern: Pattern
    related: list[list[str]]
    labels: dict[str, str]
    lately: Lately | None = None
    lift: float | None = None


class Reject(Struct, kw_only=True):
    """A record that could not be used, with its bytes."""

    schema: Literal[1] = 1
    reason: str
    position: str
    raw: str
    raw_encoding: Literal["utf-8", "base64"]
    part: int | UnsetType = UNSET
    parts: int | UnsetType = UNSET


_ENCODER = msgspec.json.Encoder(decimal_format="number")


def to_json(message: object) -> bytes:
    """One line of JSON, with money as plain decimal numbers."""
    return _ENCODER.encode(message)


def read_snapshot(body: bytes) -> Snapshot:
    """From its JSON. An earlier release could store an infinite lift, which JSON writes as null."""
    try:
        return msgspec.json.decode(body, type=Snapshot)
    except msgspec.ValidationError:
        return msgspec.json.decode(body.replace(b'"lift":null', b'"lift":1e9'), type=Snapshot)


def reject_of(reason: str, position: str, raw: bytes) -> Reject:
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = None
    if text is not None and "\0" not in text:
        return Reject(reason=reason, position=position, raw=text, raw_encoding="utf-8")
    text = base64.b64encode(raw).decode()
    return Reject(reason=reason, position=position, raw=text, raw_encoding="base64")


def new_id() -> str:
    return uuid.uuid4().hex
