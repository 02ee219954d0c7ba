"""All transactions of whole inputs, in window order."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from ...errors import InputError, OptionError, quoted
from ...limits import MAX_LINES
from ...model import Reject
from ...options.commands import Period, Windowing
from ...options.reading import ReadOptions
from ...units import NO_TIME, to_money
from ...window.batch import Batch, Ints
from ...window.outcomes import Outcome, refusal_reasons
from ...window.rolling import Window
from ...window.view import View
from ..document import Document
from ..large import ReadAgain
from ..pipeline import Pipeline
from ..read import pieces
from ..read.file_bytes import errors_named
from ..read.folders import name_of
from ..validation.batching import to_batch
from ..validation.validator import ValidatedRecords
from ..values.columns import Column
from .collecting import MemoryCollector, SpillingCollector
from .grouped import Grouped
from .overlap import Overlap
from .replay_order import InputClock, as_they_came
from .wrong_dates import WrongDates

log = logging.getLogger(__name__)

_ENTRIES_PER_STEP = 200_000
_PLACE_BITS = 40
_ALWAYS = Period()
OnChunk = Callable[[Document, ValidatedRecords], None]


@dataclass(frozen=True)
class LoadedWindows:
    windows: dict[str | None, Window]  # By group.
    transactions: int  # In the input.
    categories: Mapping[str, str]  # From the catalogue, by item.


def load_window(
    sources: Sequence[object], reading: ReadOptions, size: Windowing, period: Period | None = None
) -> tuple[View, int]:
    """The newest transactions of whole inputs, and how many there are in all."""
    loaded = load_windows(sources, reading, size.window, period or Period())
    return _newest(loaded.windows[None], size, loaded.categories), loaded.transactions


def load_group_windows(
    sources: Sequence[object], reading: ReadOptions, size: Windowing, group_by: str, period: Period
) -> list[tuple[str | None, View, int]]:
    """Each group with what `load_window` gives for it, the one with most transactions first."""
    loaded = load_groups(sources, reading, group_by, size.window, period)
    windows = loaded.windows or {None: Window()}
    counts = {group: len(window) for group, window in windows.items()}
    views = [
        (g, _newest(window, size, loaded.categories), counts[g]) for g, window in windows.items()
    ]
    return sorted(views, key=lambda entry: (-len(entry[1]), entry[0] or ""))


def _newest(window: Window, size: Windowing, categories: Mapping[str, str]) -> View:
    if isinstance(size.window, timedelta) and window.memory.timed is False:
        log.warning(
            "The input has no timestamps, so --window cannot be a span of time, and all of it is "
            "mined. Give --time-field, or --window as a number of transactions."
        )
    else:
        window.resize(size.window)
    return replace(window.view(), listed_categories=categories)


def load_windows(
    sources: Sequence[object],
    reading: ReadOptions,
    keep: int | timedelta | None = None,
    period: Period = _ALWAYS,
) -> LoadedWindows:
    """Reads whole inputs into one window. With `keep`, all but the newest may be left out."""
    if keep is None:
        return load_groups(sources, reading, None, None, period)
    with closing(
        SortedInput(sources, reading, wrong_dates=WrongDates(keep), period=period)
    ) as whole:
        if whole.windows is not None:
            return LoadedWindows(whole.windows, whole.count, whole.categories)
        window = None
        for part in whole.transactions():
            if window is None and len(part.batch):
                is_untimed = isinstance(keep, timedelta) and part.batch.times[0] == NO_TIME
                window = Window(None if is_untimed else keep)
            if window is not None:
                _raise_refusal(part.batch, np.arange(len(part.batch)), window.add(part.batch))
        return LoadedWindows(
            {None: Window() if window is None else window}, whole.count, whole.categories
        )


def load_groups(
    sources: Sequence[object],
    reading: ReadOptions,
    group_by: str | None = None,
    size: int | timedelta | None = None,
    period: Period = _ALWAYS,
    on_chunk: OnChunk | None = None,
) -> LoadedWindows:
    """A window of all transactions for each value of a field, to be cut to `size` afterwards."""
    collector, wrong_dates = MemoryCollector(), WrongDates(size)
    categories, _ = _read(
        sources, reading, group_by, collector, wrong_dates, period, on_chunk=on_chunk
    )
    windows = _windows_of(
        wrong_dates.without_wrong_dates(collector.take_all()), reading, bool(group_by)
    )
    wrong_dates.report(reading.strict)
    report_unmatched_returns(windows.values(), reading)
    return LoadedWindows(windows, sum(map(len, windows.values())), categories)


class SortedInput:
    """Reads all input, or raises InputError. What is large then waits on disk until `close`.

    It gives whole transactions net of returns or, with `for_replay`, the entries in replay order.
    """

    def __init__(
        self,
        sources: Sequence[object],
        reading: ReadOptions,
        group_by: str | None = None,
        keeps_rejects: bool = False,
        wrong_dates: WrongDates | None = None,
        period: Period = _ALWAYS,
        for_replay: bool = False,
    ) -> None:
        self.wrong_dates = wrong_dates or WrongDates(None)
        self._reading, self._is_grouped, self._unmatched = reading, bool(group_by), 0
        # Only for small input without `keeps_rejects`.
        self.windows: dict[str | None, Window] | None = None
        self._collector = collector = SpillingCollector(keeps_rejects)
        try:
            self.categories, in_replay_order = _read(
                sources, reading, group_by, collector, self.wrong_dates, period, for_replay
            )

            def finished(entries: Grouped) -> Grouped:
                if not for_replay:
                    return self._netted(entries)
                entries = in_replay_order(self.wrong_dates.without_wrong_dates(entries))
                _check_sizes(entries.batch)
                return entries

            if collector.sorter:
                collector.sorter.sort(finished)
                self.count = collector.sorter.count
            elif keeps_rejects:
                self._whole = finished(collector.take_all())
                self.count = len(self._whole.batch)
            else:
                self.windows = self._windows_of(collector.take_all())
                self.count = sum(map(len, self.windows.values()))
            self.wrong_dates.report(reading.strict)
        except BaseException:
            self.close()
            raise
        _report_unmatched(self._unmatched, reading)

    def transactions(self) -> Iterator[Grouped]:
        """Yields the transactions in order, in parts. Use it only if `windows` is None."""
        return (
            self._collector.sorter.transactions() if self._collector.sorter else iter([self._whole])
        )

    def rejects(self) -> Iterator[list[Reject]]:
        return self._collector.rejects()

    def close(self) -> None:
        self._collector.close()

    def _windows_of(self, entries: Grouped) -> dict[str | None, Window]:
        windows = _windows_of(
            self.wrong_dates.without_wrong_dates(entries), self._reading, self._is_grouped
        )
        self._unmatched += _unmatched_value(windows.values())
        return windows

    def _netted(self, entries: Grouped) -> Grouped:
        """The entries as sorted transactions, net of returns.

        Without timestamps they are sorted by group, and then by first appearance.
        """
        windows = self._windows_of(entries)
        batch = Batch.join([window.export(0, len(window)) for window in windows.values()])
        sizes = [len(window) for window in windows.values()]
        groups = Column(np.repeat(np.arange(len(sizes), dtype=np.int32), sizes), list(windows))
        keys = batch.times
        if not any(window.memory.timed for window in windows.values()):
            batch = replace(batch, times=np.full(len(batch), NO_TIME))
            given = list(zip(entries.groups.to_list(), entries.batch.ids, strict=True))
            firsts = dict(zip(reversed(given), entries.keys[::-1].tolist(), strict=True))
            ranks, own = self._collector.group_ranks, zip(groups.to_list(), batch.ids, strict=True)
            keys = np.array([ranks[key[0]] << _PLACE_BITS | firsts[key] for key in own], np.int64)
        return Grouped(batch, groups, keys).take(batch.order_by(keys))


def _read(
    sources: Sequence[object],
    reading: ReadOptions,
    group_by: str | None,
    into: MemoryCollector,
    wrong_dates: WrongDates,
    period: Period,
    for_replay: bool = False,
    on_chunk: OnChunk | None = None,
) -> tuple[Mapping[str, str], Callable[[Grouped], Grouped]]:
    """Reads all sources `into` a collector.

    Returns the catalogue's categories, and a function that puts the entries in replay order. A
    replay does not join JSON records or clicks, since each is its own message on a topic.
    """
    on_rejects = into.add_rejects if into.keeps_rejects else None
    intake = Pipeline(reading, group_by)
    overlap, clock, are_timed, gathers = Overlap(), InputClock(), set[bool](), True
    for source in intake.inputs(sources):
        with errors_named(name_of(source)):
            size = pieces.size_of(source)
        into.begin(size)
        piece_bytes = into.piece_scale * pieces.PIECE_BYTES if size >= pieces.LARGE_BYTES else 0
        wrong_dates.begin_input()
        clock_before = copy(clock)
        while True:
            ids, own_timed = dict[str, int](), set[bool]()
            try:
                for document, checked in intake.whole(source, piece_bytes, on_rejects):
                    if on_chunk:
                        on_chunk(document, checked)
                    are_events = document.is_json or checked.raw.has_visit_ids or reading.weights
                    gathers &= not (reading.visitor_field or (for_replay and are_events))
                    parsed = to_batch(checked, gathers)
                    groups = parsed.groups or Column.filled(None, len(parsed.batch))
                    entries = Grouped(parsed.batch, groups, clock.keys_for(parsed.batch))
                    entries = _within(entries, period, reading)
                    if False not in are_timed | own_timed:
                        entries = _without_early_cancellations(entries)
                    batch = entries.batch
                    _check_sizes(batch)
                    wrong_dates.look_at(batch)
                    own_timed.update((batch.times != NO_TIME).tolist())
                    if intake.has_several and not reading.visitor_field:
                        overlap.collect(batch, checked.raw.names.get("id"), ids)
                    with errors_named(name_of(source)):
                        into.add(entries, intake.share)
                break
            except ReadAgain:
                into.forget_input()
                wrong_dates.forget_input()
                clock = copy(clock_before)
        overlap.compare(name_of(source), ids)
        are_timed |= own_timed
    for doubt in overlap.doubts(reading):
        intake.advice.add(doubt)
    intake.advice.tell()
    if len(are_timed) > 1:
        raise InputError("some of the files have timestamps and others have none")
    return intake.products.categories, lambda entries: as_they_came(
        entries, gathers, clock.is_in_order
    )


def _without_early_cancellations(entries: Grouped) -> Grouped:
    """Drops untimed cancellations where no order is untimed: they came before every order."""
    batch = entries.batch
    is_untimed = batch.times == NO_TIME
    if not is_untimed.any():
        return entries
    are_early = (batch.whole & (batch.sizes == 0) & ~batch.are_returns)[is_untimed].all()
    return entries.take(np.flatnonzero(~is_untimed)) if are_early else entries


def _within(entries: Grouped, period: Period, reading: ReadOptions) -> Grouped:
    if period == _ALWAYS:
        return entries
    times, (first, end) = entries.batch.times, period.bounds(reading.timezone)
    if (times == NO_TIME).any():
        raise OptionError("--since and --until need timestamps; name them with --time-field")
    return entries.take(np.flatnonzero((first <= times) & (times < end)))


def _windows_of(
    entries: Grouped, reading: ReadOptions, is_grouped: bool
) -> dict[str | None, Window]:
    # Sorted, each entry lands at its window's end, where inserting costs nothing.
    batch = entries.batch
    order = batch.window_order()
    if not is_grouped:
        return {None: _window_of(batch, order, reading)}
    by_group = entries.groups.take(order).rows_by_value()
    return {group: _window_of(batch, order[places], reading) for group, places in by_group}


def report_unmatched_returns(windows: Iterable[Window], reading: ReadOptions) -> None:
    _report_unmatched(_unmatched_value(windows), reading)


def _unmatched_value(windows: Iterable[Window]) -> int:
    return sum(window.memory.amendments.unmatched_value for window in windows)


def _report_unmatched(value: int, reading: ReadOptions) -> None:
    if value:
        cure = " If they are credit notes, name the customer's field with --returns-by."
        log.info(
            "Skipped returns worth %s, which match no line of an order that is held.%s",
            f"{to_money(value):,.2f}",
            "" if reading.returns_by else cure,
        )


def _check_sizes(batch: Batch) -> None:
    too_long = np.flatnonzero(batch.sizes > MAX_LINES)
    _raise_refusal(batch, too_long, [Outcome.TOO_LONG] * len(too_long))


def _window_of(batch: Batch, entries: Ints, reading: ReadOptions) -> Window:
    window, is_all = Window(gap=reading.visit_gap), len(entries) == len(batch)
    for begin in range(0, len(entries), _ENTRIES_PER_STEP):
        some = entries[begin : begin + _ENTRIES_PER_STEP]
        _raise_refusal(batch, some, window.add(batch.take(some, all_names=is_all)))
    return window


def _raise_refusal(batch: Batch, entries: Ints, outcomes: list[Outcome]) -> None:
    """Raises InputError if a window refused any entry, since the rest would give wrong totals."""
    for entry, reason in refusal_reasons(outcomes, entries).items():
        raise InputError(f"transaction {quoted(batch.ids[entry])}: {reason}")
