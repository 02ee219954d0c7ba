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

Measure = Literal["money", "count", "interest"]
Table = Literal["patterns", "bundles", "trending", "fading"]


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
    # Unlike a plain default, a factory's None is written out.
    customers: int | None = msgspec.field(default_factory=lambda: None)


class Trend(Struct, gc=False, kw_only=True):
    """A product or a bundle that sells more, or less, than is usual for it, beyond chance.

    The change lies in the newest `transactions`, which begin at `since`. `support`, `customers` and
    `utility` are of those, and exact. `extra_utility` is negative for a fall.
    """

    items: list[str]
    since: datetime | None
    transactions: int
    support: int
    customers: int | None
    utility: Decimal
    expected_support: float
    extra_utility: Decimal
    is_new: bool


class Partner(Struct, gc=False):
    """What else goes in the basket with a product or a cart: the rule `item` -> `partner`.

    Attributes:
        item: The product's id, or a cart's ids joined by " + ".
        partner: The partner's id.
        rank: Its place from 1, by the chance that it is in the next such basket.
        support: The transactions that hold both.
        confidence: The share of the item's transactions that hold the partner.
        lift: That share, over the partner's share of all transactions.
        beyond_chance: Whether they pass the test that bundles pass. Otherwise the partner may
            only be a best seller, or usual for the product's category.
        item_name: The product's name, or else its id.
        partner_name: The same for the partner.

    Example:
        >>> from stream_rhup import Miner
        >>> miner = Miner()
        >>> miner.extend([["tea", "mug"], ["tea"], ["jam"], ["jam"]])
        >>> best = miner.partners("tea")[0]
        >>> best.partner, best.confidence, best.lift, best.beyond_chance
        ('mug', 0.5, 2.0, False)
    """

    item: str
    partner: str
    rank: int
    support: int
    confidence: float
    lift: float
    beyond_chance: bool
    item_name: str
    partner_name: str


class WindowSummary(Struct):
    """What was mined. `start` and `end` are null for input without timestamps."""

    transactions: int
    newest_tid: int
    start: datetime | None
    end: datetime | None
    total_utility: Decimal
    measure: Measure = "money"
    currency: str | None = None
    is_of_visits: bool = False


class AppliedQuery(Struct, kw_only=True, omit_defaults=True):
    """The options in force, defaults filled in. Those that restrict nothing are left out."""

    name: str | None = None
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
    trending: bool = False
    category_fields: list[str] = []
    level: str | None = None
    across: str | None = None

    @property
    def level_fields(self) -> list[str]:
        """The category fields that an item's id is made of. Empty where products are mined."""
        fields = self.category_fields
        return fields[: fields.index(self.level) + 1] if self.level else []


class Stats(Struct):
    """The time and the visited nodes of the search for patterns, and the time for bundles.

    `incremental` says that the patterns were refreshed from the last snapshot's, and
    `reused_transactions` how many of the window's did not have to be indexed again.
    """

    seconds: float
    nodes: int
    bundle_seconds: float = 0.0
    incremental: bool = False
    reused_transactions: int = 0


class Snapshot(Struct, kw_only=True, dict=True):
    """A window's trends, bundles and patterns, best first. `advice` explains a lack of them."""

    schema: Literal[1] = 1
    id: str
    group: str | None
    created_at: datetime
    complete: bool
    advice: str | None = None
    window: WindowSummary
    query: AppliedQuery
    stats: Stats
    trending: list[Trend] = []
    fading: list[Trend] = []
    bundles: list[Bundle] = []
    top_products: list[Pattern] = []
    patterns: list[Pattern]
    labels: dict[str, str]
    categories: dict[str, dict[str, str]] = {}
    part: int | UnsetType = UNSET
    parts: int | UnsetType = UNSET

    def to_pandas(self, table: Table = "patterns") -> "pandas.DataFrame":
        """A row for each entry of the list, with names, and with money as floats."""
        return frames.of_list([self], table).to_pandas()

    def to_polars(self, table: Table = "patterns") -> "polars.DataFrame":
        """A row for each entry of the list, with names, and with money as floats."""
        return frames.of_list([self], table).to_polars()

    def __repr__(self) -> str:
        return f"<{display.summary(self)}>"

    def _repr_html_(self) -> str:
        return display.as_html(self)


class Lately(Struct):
    """A set's sales in the newest `transactions`, and the usual support before its rise."""

    transactions: int
    support: int
    expected_support: float
    utility: Decimal
    since: datetime | None = None
    customers: int | None = None


class Alert(Struct, kw_only=True):
    """Something has taken off, or has cooled.

    `related` lists a bundle's variants. Under the rule "trending" it lists the other products that
    began to rise with `pattern`, and `trending` has the entries of all of them.
    """

    schema: Literal[1] = 1
    id: str
    kind: Literal["new", "cooled"]
    rule: Literal["bundles", "trending", "changes"] = "bundles"
    query: str | UnsetType = UNSET
    group: str | None
    snapshot_id: str
    at: datetime
    pattern: Pattern
    related: list[list[str]]
    labels: dict[str, str]
    lately: Lately | None = None
    lift: float | None = None
    trending: list[Trend] = []
    categories: dict[str, dict[str, str]] = {}
    measure: Measure = "money"
    is_of_visits: bool = False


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
