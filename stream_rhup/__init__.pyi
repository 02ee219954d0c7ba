# Written by `make reference`, so that editors know the keywords of `mine`, `Miner` and `backtest`.

from datetime import date, timedelta, tzinfo
from decimal import Decimal
from os import PathLike
from typing import Any, overload

from . import api
from .errors import InputError, OptionError, StreamRhupError
from .model import Alert, Bundle, Partner, Pattern, Reject, Snapshot, Trend
from .service.backtest import Backtest

__all__ = [
    "Alert",
    "Bundle",
    "InputError",
    "Miner",
    "OptionError",
    "Partner",
    "Pattern",
    "Reject",
    "Snapshot",
    "StreamRhupError",
    "Trend",
    "backtest",
    "mine",
]

@overload
def mine(
    data: Any,
    *,
    group_by: None = ...,
    min_utility: float | Decimal | str | None = ...,
    min_amount: float | Decimal | str | None = ...,
    decay: float | Decimal | str | None = ...,
    half_life: float | timedelta | str | None = ...,
    min_recency: float | Decimal | str | None = ...,
    top_k: int | str | None = ...,
    min_length: float | Decimal | str | None = ...,
    max_length: float | Decimal | str | None = ...,
    min_support: float | Decimal | str | None = ...,
    rank_by: str | None = ...,
    min_all_confidence: float | Decimal | str | None = ...,
    bundles: bool | None = ...,
    trending: bool | None = ...,
    category_field: Any = ...,
    level: str | int | None = ...,
    across: str | int | None = ...,
    closed: bool | None = ...,
    maximal: bool | None = ...,
    up_to_date: bool | None = ...,
    contains: Any = ...,
    exclude: Any = ...,
    algorithm: str | None = ...,
    threads: float | Decimal | str | None = ...,
    cluster: str | None = ...,
    budget: float | date | timedelta | str | None = ...,
    max_patterns: float | Decimal | str | None = ...,
    window: int | timedelta | str | None = ...,
    format: str | None = ...,
    id_field: str | int | None = ...,
    time_field: str | int | None = ...,
    items_field: str | int | None = ...,
    item_field: str | int | None = ...,
    label_field: str | int | None = ...,
    quantity_field: str | int | None = ...,
    price_field: str | int | None = ...,
    amount_field: str | int | None = ...,
    utility_field: str | int | None = ...,
    discount_field: str | int | None = ...,
    discount_rate_field: str | int | None = ...,
    cents: bool | None = ...,
    returns_by: str | int | None = ...,
    customer_field: str | int | None = ...,
    customers: bool | None = ...,
    catalog: Any = ...,
    profits: Any = ...,
    where: Any = ...,
    weights: Any = ...,
    visitor_field: str | int | None = ...,
    gap: float | date | timedelta | str | None = ...,
    timezone: tzinfo | str | None = ...,
    date_order: str | None = ...,
    decimal_mark: str | None = ...,
    encoding: str | None = ...,
    sheet: str | None = ...,
    strict: bool | None = ...,
    since: float | date | timedelta | str | None = ...,
    until: float | date | timedelta | str | None = ...,
    report: Any = ...,
) -> Snapshot:
    """Mine orders once, and return their trends, bundles and patterns.

    A few bad rows are skipped and logged; with `strict=True` they raise.

    Args:
        data: A path, a list of paths, a polars or pandas frame, or an iterable of records or
            baskets.
        **options: Those of "What to mine", "Window", "Period" and "How to read the input", and
            `group_by` and `report`. `stream-rhup mine --help` explains each.

    Returns:
        A `Snapshot`. With `group_by`, a dict of them by group, the busiest first.

    Raises:
        OptionError: An option is unknown, or has a bad value.
        InputError: The data cannot be read.

    Example:
        >>> best = mine("examples/orders.csv", half_life="1d").bundles[0]
        >>> best.items, best.utility, best.support
        (['bamboo-whisk', 'matcha-powder'], Decimal('1901'), 49)
    """

@overload
def mine(data: Any, *, group_by: str, **options: Any) -> dict[str, Snapshot]: ...

class Miner(api.Miner):
    """A rolling window in memory, for one thread at a time.

    Args:
        **options: Those of "What to mine", "Window" and "How to read the input". Without `window`
            it keeps all.

    Example:
        >>> miner = Miner(window=2)
        >>> miner.extend([["tea"], ["tea", "mug"], ["tea", "mug"]])
        >>> miner.snapshot()
        <Snapshot: 2 transactions, 0 bundles, 1 pattern>
    """

    def __init__(
        self,
        *,
        min_utility: float | Decimal | str | None = ...,
        min_amount: float | Decimal | str | None = ...,
        decay: float | Decimal | str | None = ...,
        half_life: float | timedelta | str | None = ...,
        min_recency: float | Decimal | str | None = ...,
        top_k: int | str | None = ...,
        min_length: float | Decimal | str | None = ...,
        max_length: float | Decimal | str | None = ...,
        min_support: float | Decimal | str | None = ...,
        rank_by: str | None = ...,
        min_all_confidence: float | Decimal | str | None = ...,
        bundles: bool | None = ...,
        trending: bool | None = ...,
        category_field: Any = ...,
        level: str | int | None = ...,
        across: str | int | None = ...,
        closed: bool | None = ...,
        maximal: bool | None = ...,
        up_to_date: bool | None = ...,
        contains: Any = ...,
        exclude: Any = ...,
        algorithm: str | None = ...,
        threads: float | Decimal | str | None = ...,
        cluster: str | None = ...,
        budget: float | date | timedelta | str | None = ...,
        max_patterns: float | Decimal | str | None = ...,
        window: int | timedelta | str | None = ...,
        format: str | None = ...,
        id_field: str | int | None = ...,
        time_field: str | int | None = ...,
        items_field: str | int | None = ...,
        item_field: str | int | None = ...,
        label_field: str | int | None = ...,
        quantity_field: str | int | None = ...,
        price_field: str | int | None = ...,
        amount_field: str | int | None = ...,
        utility_field: str | int | None = ...,
        discount_field: str | int | None = ...,
        discount_rate_field: str | int | None = ...,
        cents: bool | None = ...,
        returns_by: str | int | None = ...,
        customer_field: str | int | None = ...,
        customers: bool | None = ...,
        catalog: Any = ...,
        profits: Any = ...,
        where: Any = ...,
        weights: Any = ...,
        visitor_field: str | int | None = ...,
        gap: float | date | timedelta | str | None = ...,
        timezone: tzinfo | str | None = ...,
        date_order: str | None = ...,
        decimal_mark: str | None = ...,
        encoding: str | None = ...,
        sheet: str | None = ...,
        strict: bool | None = ...,
    ) -> None: ...

def backtest(
    path: str | PathLike[str],
    *,
    min_utility: float | Decimal | str | None = ...,
    min_amount: float | Decimal | str | None = ...,
    decay: float | Decimal | str | None = ...,
    half_life: float | timedelta | str | None = ...,
    min_recency: float | Decimal | str | None = ...,
    top_k: int | str | None = ...,
    min_length: float | Decimal | str | None = ...,
    max_length: float | Decimal | str | None = ...,
    min_support: float | Decimal | str | None = ...,
    rank_by: str | None = ...,
    min_all_confidence: float | Decimal | str | None = ...,
    bundles: bool | None = ...,
    trending: bool | None = ...,
    category_field: Any = ...,
    level: str | int | None = ...,
    across: str | int | None = ...,
    closed: bool | None = ...,
    maximal: bool | None = ...,
    up_to_date: bool | None = ...,
    contains: Any = ...,
    exclude: Any = ...,
    algorithm: str | None = ...,
    threads: float | Decimal | str | None = ...,
    cluster: str | None = ...,
    budget: float | date | timedelta | str | None = ...,
    max_patterns: float | Decimal | str | None = ...,
    window: int | timedelta | str | None = ...,
    format: str | None = ...,
    id_field: str | int | None = ...,
    time_field: str | int | None = ...,
    items_field: str | int | None = ...,
    item_field: str | int | None = ...,
    label_field: str | int | None = ...,
    quantity_field: str | int | None = ...,
    price_field: str | int | None = ...,
    amount_field: str | int | None = ...,
    utility_field: str | int | None = ...,
    discount_field: str | int | None = ...,
    discount_rate_field: str | int | None = ...,
    cents: bool | None = ...,
    returns_by: str | int | None = ...,
    customer_field: str | int | None = ...,
    customers: bool | None = ...,
    catalog: Any = ...,
    profits: Any = ...,
    where: Any = ...,
    weights: Any = ...,
    visitor_field: str | int | None = ...,
    gap: float | date | timedelta | str | None = ...,
    timezone: tzinfo | str | None = ...,
    date_order: str | None = ...,
    decimal_mark: str | None = ...,
    encoding: str | None = ...,
    sheet: str | None = ...,
    strict: bool | None = ...,
    every: int | timedelta | str | None = ...,
    cron: str | None = ...,
    alert_on: Any = ...,
    alert_after: float | Decimal | str | None = ...,
    alert_min_orders: float | Decimal | str | None = ...,
    alert_min_amount: float | Decimal | str | None = ...,
    group_by: str | int | None = ...,
    queries: Any = ...,
) -> Backtest:
    """Replay a file as `stream-rhup run` does, with no state and no sink.

    The options are checked at once. The file is read when the first message is asked for.

    Args:
        path: A file or a folder.
        **options: Those of `Miner`, and `every`, `cron`, `group_by`, `queries`, `alert_on`,
            `alert_after`, `alert_min_orders` and `alert_min_amount`. The defaults are those of
            `run`, so give `every`.

    Returns:
        A generator of each `Snapshot`, followed by its `Alert`s. Its `to_pandas(table)` and
        `to_polars(table)` give "alerts" (the default), "snapshots" or a list of theirs as a frame.

    Example:
        >>> replay = backtest("examples/shop.csv", window="28d", every="1d", alert_on="trending")
        >>> replay.to_polars().select("kind", "names").row(0)
        ('new', 'Matcha')
    """
