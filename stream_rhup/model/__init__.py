"""The messages that stream-rhup publishes. Fields may be added, but never renamed or removed.

It may use no other package.
"""

import base64
import uuid
from dataclasses import dataclass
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
    """A set of items, with its measures over the window's transactions that hold them all.

    Attributes:
        items: Their ids, sorted.
        utility: What they earned in those transactions. Tables call it Earned.
        recency: The sum of those transactions' weights.
        support: Their number. Tables call it Orders.
        recent_utility: The utility, with each transaction's part times its weight: Age-weighted.
        trend: Their share of all weight, over their share of all transactions. Above 1, it grows.
        all_confidence: The support, over that of its most frequent item. It is low where the set
            only rides on a best seller.
        since_tid: With `up_to_date`, the earliest TID from which on it reaches `min_utility`.

    Example:
        >>> best = mine([["tea", "mug"], ["tea", "mug"], ["tea"]]).patterns[0]
        >>> best.items, best.support, best.all_confidence
        (['mug', 'tea'], 2, 0.6667)
    """

    items: list[str]
    utility: Decimal
    recency: float
    support: int
    recent_utility: Decimal
    trend: float
    all_confidence: float
    since_tid: int | None = None


class Bundle(Pattern, gc=False, kw_only=True):
    """A pattern whose items sell together more often than chance explains.

    Attributes:
        lift: How many times as often as chance gives, for baskets of those sizes and times.
        extra_utility: The part of `recent_utility` that is owed to that: the ranking. The largest
            item counts for no more than the next, so that postage cannot carry a pair.
        item_utilities: Each item's part of `utility`.
        is_rising: Whether it sells more than is usual for it.
        variants: Up to 20 pairs that were folded into it, best first.
        customers: How many distinct ones bought it, or None where they are unknown.

    Example:
        >>> best = mine("examples/shop.csv").bundles[0]
        >>> best.items, best.customers, best.is_rising
        (['Bamboo whisk', 'Matcha'], 69, True)
    """

    lift: float
    extra_utility: Decimal
    item_utilities: list[Decimal]
    is_rising: bool
    variants: list[list[str]]
    # Unlike a plain default, a factory's None is written out.
    customers: int | None = msgspec.field(default_factory=lambda: None)


class Trend(Struct, gc=False, kw_only=True):
    """A product or a bundle that sells more, or less, than is usual for it, beyond chance.

    Attributes:
        items: One product's id, or a bundle's.
        since: When the span of the change begins, or None without timestamps.
        transactions: All that lie in that span.
        support: Those of them that hold the items.
        customers: The distinct customers of those, or None where they are unknown.
        utility: What the items earned in them.
        expected_support: What is usual for such a span.
        extra_utility: The utility above what is usual, or below it if negative: the ranking.
        is_new: Whether it is in none of the window's earlier transactions.

    Example:
        >>> rise = mine("examples/shop.csv").trending[0]
        >>> rise.items, rise.support, round(rise.expected_support, 1)
        (['Bamboo whisk', 'Matcha'], 51, 4.8)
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


@dataclass(slots=True)
class Partner:
    """What else goes in the basket with a product or a cart: the rule `item` -> `partner`.

    It is a dataclass, so that pandas and polars make a frame of a list of them.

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
    """The result of one search. Its lists are best first.

    Attributes:
        schema: Always 1.
        id: Its own. A repeated delivery has the same.
        group: The value of `group_by`, or None.
        created_at: When it was made.
        complete: False if the search was cut short, which raises nothing.
        advice: What to change, if it was cut short or found nothing.
        window: Its `transactions`, `total_utility`, first and last timestamps (`start`, `end`), and
            the count of all accepted so far (`newest_tid`). `measure` is "money", "count" or
            "interest", `currency` is set if all records agree, and `is_of_visits` for clicks.
        query: The options in force, and the `name` of one of several queries.
        stats: The `seconds` for patterns and `bundle_seconds` for bundles and trends, the `nodes`
            visited, and whether work was reused (`incremental`, `reused_transactions`).
        trending: The `Trend`s that rise.
        fading: Those that fall.
        bundles: The `Bundle`s.
        top_products: In a sparse shop without bundles, the ten best single products.
        patterns: The `Pattern`s.
        labels: Names, by item id.
        categories: Values by category field, by item id.
        part: Set only where Kafka needs several records for it: the number of this one, from 1.
        parts: How many those are.

    Example:
        >>> snapshot = mine("examples/paper.csv", profits="examples/paper-profits.csv", top_k=3)
        >>> snapshot.complete, snapshot.window.total_utility, len(snapshot.patterns)
        (True, Decimal('325'), 3)
    """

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
        """One of its lists as a frame, with a column `names`, and money as floats.

        Args:
            table: "patterns", "bundles", "trending" or "fading".

        Example:
            >>> mine("examples/shop.csv").to_pandas("bundles")["names"][0]
            'Bamboo whisk + Matcha'
        """
        return frames.of_list([self], table).to_pandas()

    def to_polars(self, table: Table = "patterns") -> "polars.DataFrame":
        """The same for polars, which unlike pandas is installed with stream-rhup.

        Args:
            table: As for `to_pandas`.

        Example:
            >>> mine("examples/shop.csv").to_polars("fading")["names"][0]
            'Eggs'
        """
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

    Attributes:
        schema: Always 1.
        id: Its own. A repeated delivery has the same.
        kind: "new" or "cooled".
        rule: Its name in `alert_on`.
        query: The name of its query. It is set only where queries have names.
        group: The value of `group_by`, or None.
        snapshot_id: The snapshot that raised it.
        at: The window's end. For an empty one, or by `wall_clock`, when the snapshot was made.
        pattern: What took off. In a "cooled" alert, as it was when it was last hot.
        related: Up to 50 variants that were folded in, or the other products of a digest.
        labels: Names, by item id.
        lately: On the hot list, its sales in the span of the rise, named as in a `Trend`.
        lift: Of a new bundle.
        trending: The `Trend` of each product of a digest.
        categories: As in a snapshot.
        measure: As in a snapshot's window.
        is_of_visits: Likewise.

    Example:
        >>> replay = backtest("examples/shop.csv", window="28d", every="1d")
        >>> alert = next(message for message in replay if isinstance(message, Alert))
        >>> alert.kind, alert.pattern.items
        ('new', ['Bamboo whisk', 'Matcha'])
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
    """A record that `run` could not use.

    Attributes:
        schema: Always 1.
        reason: Why not.
        position: Topic, partition and offset, or a file and its line. A repeat has the same.
        raw: The record.
        raw_encoding: "utf-8", or "base64" for bytes that are not text.
        part: As in a snapshot. It is `raw` that is cut.
        parts: Likewise.

    Example:
        >>> import msgspec
        >>> line = '{"reason": "not JSON", "position": "a:7", "raw": "{", "raw_encoding": "utf-8"}'
        >>> msgspec.json.decode(line, type=Reject).position
        'a:7'
    """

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
