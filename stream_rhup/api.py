"""The Python API. Its keywords are the command line's options, with underscores."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .errors import InputError, OptionError
from .intake.pipeline import Pipeline
from .intake.validation.batching import Parsed
from .intake.validation.rules import Defaults
from .intake.values.ids import plain_text
from .model import Partner, Snapshot, display
from .one_shot import results_of
from .options.commands import Partnering, Windowing
from .options.declare import refuse_unknown
from .options.keywords import OF_MINE, OF_MINER, with_keywords
from .options.query import Query
from .options.reading import ReadOptions
from .options.values import is_frame
from .snapshots.refresh.refresher import Refresher
from .snapshots.result import SearchResult
from .snapshots.searcher import Searcher, view_for
from .units import to_micros
from .views.sales import Sales, shares_of_itemsets
from .window.index import Index
from .window.jumps import JumpGuard, JumpState, Step
from .window.outcomes import Outcome, refusal_reasons
from .window.rolling import Window
from .window.view import View

log = logging.getLogger(__name__)

_RECORDS_PER_BATCH = 5_000
_CLOCK_SKEW = timedelta(minutes=5)


@with_keywords(OF_MINE)
def mine(data: Any, **options: Any) -> Any:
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
    refuse_unknown(options, OF_MINE, "mine()")
    are_paths = isinstance(data, list | tuple) and data and isinstance(data[0], str | os.PathLike)
    results = results_of(data if are_paths else [data], Query.read(options), options)
    snapshots = {result.header.group: _with_charts(result) for result in results}
    if options.get("group_by") is None:
        return snapshots[None]
    return {group: snapshot for group, snapshot in snapshots.items() if group}


class Miner:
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

    @with_keywords(OF_MINER)
    def __init__(self, **options: Any) -> None:
        refuse_unknown(options, OF_MINER, "Miner()")
        self._query, reading = Query.read(options), ReadOptions.read(options)
        windowing = Windowing.read(options)
        self._zone = reading.timezone
        self._intake = Pipeline(reading)
        self._new_window = partial(Window, windowing.window, reading.visit_gap)
        self._window = self._new_window()
        self._guard = JumpGuard(windowing.window, JumpState())
        self._defaults = Defaults("{:020d}".format)
        self._records = self._accepted = 0
        self._refresher = Refresher()
        self._sales: Sales | None = None  # Until the window changes.

    def add(self, record: Mapping[str, Any] | list[str]) -> None:
        """Add one record, or raise InputError if it is bad.

        Args:
            record: An order, one line of an order, or a list of item ids.

        Example:
            >>> Miner().add({"id": 1, "items": [{"item": "tea", "quantity": 2, "price": 4}]})
        """
        self.extend([record])

    def extend(self, records: Any) -> None:
        """Add many records, far faster than `add` does.

        All good ones are added. Then, if there were bad ones, InputError names the first.

        Args:
            records: An iterable of records, or a polars or pandas frame. Where a frame's text is
                ambiguous, the miner needs `date_order` or `decimal_mark`.

        Example:
            >>> Miner().extend({"id": 1, "item": item, "price": 4} for item in ("tea", "mug"))
        """
        first = self._records
        problems: dict[int, str] = {}
        unit, number_of_first = ("row", 1) if is_frame(records) else ("record", first)
        for parsed in self._read_frame(records) if is_frame(records) else self._read(records):
            problems |= parsed.reasons | self._add(parsed)
        if problems:
            number = min(problems)
            place = f"{unit} {number - number_of_first + 1}: " if self._records - first > 1 else ""
            others = f" (and {len(problems) - 1:,} more)" if len(problems) > 1 else ""
            raise InputError(place + problems[number] + others)

    def snapshot(self) -> Snapshot:
        """Mine the window as it is now. A small step reuses most of the last search.

        Example:
            >>> Miner().snapshot().window.transactions
            0
        """
        with closing(Searcher(self._query, self._zone)) as searcher:
            result = searcher.search(self._view(), self._accepted, refresher=self._refresher)
        return _with_charts(result)

    def partners(self, items: str | int | Iterable[str | int], top_k: int = 10) -> list[Partner]:
        """What else goes in the basket with a product or a cart, the likeliest first.

        The first call after a change indexes the window, and later ones are quick.

        Args:
            items: An item's id, or the ids in a cart. One that is not known has no partners.
            top_k: How many to list.

        Example:
            >>> miner = Miner()
            >>> miner.extend([["tea", "mug"], ["tea", "mug", "jam"], ["jam", "bun"]])
            >>> [row.partner for row in miner.partners(["tea", "mug"], top_k=1)]
            ['jam']
        """
        cart = [items] if isinstance(items, str) or not isinstance(items, Iterable) else items
        asked = Partnering.read({"item": [*map(plain_text, cart)], "top_k": top_k})
        if not asked.item:
            raise OptionError("partners(): name at least one item")
        view = self._view()
        if self._sales is None:
            self._sales = Sales(view_for(view, self._query), self._query)
        return self._sales.partners(asked.item, asked.top_k).rows()

    def _view(self) -> View:
        if self._guard.state.waiting:
            self._settle(self._guard.confirm_by_clock(to_micros(datetime.now(UTC)), _CLOCK_SKEW))
        for one in self._guard.state.waiting[:1]:
            log.warning("Set aside until others confirm it: %s.", one.reason)
        return replace(self._window.view(), listed_categories=self._intake.products.categories)

    def _add(self, parsed: Parsed) -> dict[int, str]:
        """Returns why the window has refused records, by their numbers."""
        batch, reasons, self._sales = parsed.batch, dict[int, str](), None
        for step in self._guard.sift(
            batch, np.arange(len(batch)), lambda _: None, lambda _: ("", b"")
        ):
            self._settle(step)
            outcomes = self._window.add(batch.part(step.taken)) if len(step.taken) else []
            self._accepted += outcomes.count(Outcome.NEW)
            reasons |= refusal_reasons(outcomes, parsed.record_numbers[step.taken])
        return reasons

    def _settle(self, step: Step) -> None:
        """Apply the guard's verdicts on records that were set aside. Refusals are only logged."""
        if step.starts_over:
            self._window, self._accepted = self._new_window(), 0
        for one in step.refused:
            log.warning("Left out: %s.", one.reason)
        for one in step.released:
            self._sales = None
            self._accepted += self._window.add(one.as_batch()).count(Outcome.NEW)

    def _read(self, records: Iterable[object]) -> Iterator[Parsed]:
        remaining = iter(records)
        while batch := dict(enumerate(islice(remaining, _RECORDS_PER_BATCH), self._records)):
            self._records += len(batch)
            yield self._intake.objects(batch, None, self._defaults)

    def _read_frame(self, frame: Any) -> Iterator[Parsed]:
        if hasattr(type(frame), "collect"):
            frame = frame.collect()
        if len(frame):
            before, self._records = self._records - 1, self._records + len(frame)
            defaults = replace(
                self._defaults, id=lambda row: f"{before + row:020d}", place="row {}".format
            )
            yield self._intake.frame(frame, defaults)


def _with_charts(result: SearchResult) -> Snapshot:
    """The snapshot with its notebook charts, made now so that it need not keep the window."""
    snapshot = result.snapshot()
    if shown := display.shown_itemsets(snapshot):
        index = result.kept_index or Index(result.view)
        display.keep_charts(snapshot, shares_of_itemsets(index, shown))
    return snapshot
