"""What to mine."""

import math
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from ..errors import OptionError
from . import values
from .declare import Options, option

_HOT_LIST = {"top_k": 50, "min_length": 2, "max_length": 5, "min_support": 2}


@dataclass(frozen=True)
class Query(Options):
    title = "What to mine"
    rivals = (("min_utility", "min_amount"), ("decay", "half_life"))

    min_utility: Decimal | None = option(
        values.share,
        "SHARE",
        "list every pattern worth this share of the total utility, as 0.1 or 10%; without this "
        "or --min-amount you get the hot list",
    )
    min_amount: Decimal | None = option(
        values.amount, "MONEY", "list every pattern worth this amount"
    )
    decay: Decimal | None = option(
        values.share, "RATE", "the share of its weight that a transaction loses to each newer one"
    )
    half_life: float | timedelta | None = option(
        values.half_life,
        "AGE",
        "the age at which a weight has halved, as 700 (transactions) or 2h (default: a tenth of "
        "the window's transactions, at least 100)",
    )
    min_recency: float = option(
        values.real,
        "SUM",
        "the least sum of weights of a pattern's transactions; 0 gives classic high-utility "
        "mining (default: 1)",
        default=1.0,
    )
    top_k: int | None = option(values.count, "K", "keep the best K of each list (hot list: 50)")
    min_length: int | None = option(values.count, "N", "the fewest items (hot list: 2)")
    max_length: int | None = option(values.count, "N", "the most items (hot list: 5)")
    min_support: int | Decimal | None = option(
        values.count_or_share,
        "N",
        "the fewest transactions, or their share of the window, as 0.02 or 2% (hot list: 2)",
    )
    rank_by: Literal["utility", "recent-utility"] | None = option(
        values.choice("utility", "recent-utility"),
        "MEASURE",
        "utility or recent-utility (default: utility; hot list: recent-utility)",
    )
    min_all_confidence: Decimal | None = option(
        values.share,
        "SHARE",
        "drop patterns that only ride on a best seller: the least share of its most frequent "
        "item's transactions that a pattern must be in",
    )
    bundles: bool | None = option(
        values.switch,
        "",
        "also list the sets that sell together beyond chance; --no-bundles saves that time "
        "(default: on for the hot list)",
    )
    trending: bool | None = option(
        values.switch,
        "",
        "also list what sells more, or less, than is usual for it (default: on where bundles are)",
    )
    category_field: tuple[str, ...] = option(
        values.text,
        "FIELD",
        "a category, in the catalogue or the lines; give the broadest first",
        repeatable=True,
    )
    level: str | None = option(values.text, "FIELD", "use this category in place of products")
    across: str | None = option(
        values.text, "FIELD", "list only bundles whose items differ in this category"
    )
    closed: bool = option(
        values.switch, "", "drop patterns that have a superset of the same support", default=False
    )
    maximal: bool = option(
        values.switch, "", "drop patterns that another one of the result contains", default=False
    )
    up_to_date: bool = option(
        values.switch,
        "",
        "list the patterns that reach --min-utility from some transaction to the newest, whatever "
        "their recency",
        default=False,
    )
    contains: tuple[str, ...] = option(
        values.text, "ITEM", "keep only what holds this item id", repeatable=True
    )
    exclude: tuple[str, ...] = option(
        values.text, "GLOB", "keep matching item ids out of every list", repeatable=True
    )
    algorithm: str = option(
        values.choice("projection", "rup", "rup1", "rup-baseline"),
        "NAME",
        "projection, or the paper's rup, rup1 or rup-baseline (default: projection)",
        default="projection",
    )
    threads: int | None = option(values.count, "N", "threads to search on (default: all cores)")
    cluster: str | None = option(
        values.text, "URL", "search on a Dask cluster, as tcp://scheduler:8786"
    )
    budget: timedelta = option(
        values.seconds_or_duration,
        "TIME",
        "stop a search after this long and keep the best found (default: 60s)",
        default=timedelta(seconds=60),
    )
    max_patterns: int = option(
        values.count,
        "N",
        "stop a search that finds more patterns than this (default: 1000000)",
        default=1_000_000,
    )
    name: str | None = None  # No option: that of its table under [queries].

    def __post_init__(self) -> None:
        if self.min_length and self.max_length and self.min_length > self.max_length:
            raise OptionError(
                f"--min-length {self.min_length} is more than --max-length {self.max_length}"
            )
        fields = self.category_fields
        if self.level and self.across and fields.index(self.across) > fields.index(self.level):
            raise OptionError(
                f"--across {self.across} is narrower than --level {self.level}, by the order of "
                "--category-field, so a category of that level has no one value of it"
            )
        if self.up_to_date:
            self.require_projection("--up-to-date")
            if not self.min_utility:
                raise OptionError("--up-to-date needs a --min-utility above 0, such as 10%")
            if self.closed or self.cluster:
                raise OptionError("--up-to-date works with neither --closed nor --cluster")
            if self.min_recency not in (0, 1):
                raise OptionError("--up-to-date takes the place of --min-recency; give only one")
        if self.closed:
            self.require_projection("--closed")
        if self.min_all_confidence:
            self.require_projection("--min-all-confidence")

    def require_projection(self, feature: str) -> None:
        if self.algorithm != "projection":
            raise OptionError(
                f"--algorithm {self.algorithm} cannot honour {feature}; use --algorithm projection"
            )

    @property
    def is_hot_list(self) -> bool:
        return self.min_utility is None and self.min_amount is None

    @property
    def category_fields(self) -> tuple[str, ...]:
        return category_fields(self.category_field, self.level, self.across)

    @property
    def tests_chance(self) -> bool:
        """Whether bundles or trends are wanted. Call `with_defaults` first."""
        return bool(self.bundles or self.trending)

    def for_window(self, transactions: int) -> "Query":
        """With a `min_support` that is a share turned into a count, rounded up."""
        if not isinstance(self.min_support, Decimal):
            return self
        least = math.ceil(Fraction(self.min_support) * transactions)
        return replace(self, min_support=max(least, 1))

    @property
    def least_support(self) -> int:
        assert not isinstance(self.min_support, Decimal), "call for_window first"
        return self.min_support or 1

    def with_defaults(self) -> "Query":
        """Fill in what depends on whether a threshold is given or the hot list is wanted."""
        if not self.is_hot_list:
            return replace(
                self,
                rank_by=self.rank_by or "utility",
                bundles=bool(self.bundles),
                trending=bool(self.bundles if self.trending is None else self.trending),
                min_recency=0.0 if self.up_to_date else self.min_recency,
            )
        # A default length gives way to one that the user has set.
        min_length = self.min_length or min(_HOT_LIST["min_length"], self.max_length or 2)
        return replace(
            self,
            top_k=self.top_k or _HOT_LIST["top_k"],
            min_length=min_length,
            max_length=self.max_length
            or max(_HOT_LIST["max_length"], min_length, len(self.contains)),
            min_support=self.min_support or _HOT_LIST["min_support"],
            rank_by=self.rank_by or "recent-utility",
            bundles=self.bundles is not False,
            trending=(self.bundles if self.trending is None else self.trending) is not False,
        )


def category_fields(
    given: tuple[str, ...], level: str | None, across: str | None
) -> tuple[str, ...]:
    """With those that `level` and `across` imply. `across` is taken to be the broader."""
    fields = list(dict.fromkeys([*given, *filter(None, [level])]))
    if across and across not in fields:
        fields.insert(fields.index(level) if level else len(fields), across)
    return tuple(fields)
