"""Parses raw values as ids, times and money, and decides which lines and records count."""

from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np

from ...units import NO_TIME, to_datetime
from ...window.batch import WHOLE_ORDER, Ints
from .. import fields
from ..raw import RawRecords
from ..values.columns import Column, Mask
from ..values.ids import are_plain_ids, parse_id, parse_label
from ..values.timestamps import days_of
from .money import LineMoney
from .rules import Defaults, Rules
from .verdicts import Verdicts


class ValidatedRecords:
    """Records with their values parsed, and a verdict on each. The constructor does all the work.

    Per record: `ids`, `times`, `groups`, `whole`, `is_filtered`, `is_rejected`, `is_void`,
    `has_lines`, `counts_units`, and the `changes` by role. Per line: `owners` (its record),
    `items`, `labels`, `numbers`, `utilities`, `used` for the sales that count, and `returned` for
    the returns. Bad input raises nothing: it is explained in `reasons`.
    """

    def __init__(self, raw: RawRecords, rules: Rules, defaults: Defaults) -> None:
        self.raw, self.rules = raw, rules
        self._verdicts = verdicts = Verdicts(raw, rules)
        self.owners, self.used, self.reasons = verdicts.owners, verdicts.used, verdicts.reasons
        self.is_filtered, self.is_rejected = verdicts.is_filtered, verdicts.is_rejected
        self.is_untimed_void = np.zeros(len(raw), np.bool_)  # In a file: see `LatestTime`.
        self.times, self.is_void = self._read_times(defaults)
        self.items = (self._plain_ids("item") or verdicts.of_lines("item", parse_id)).merged()
        if rules.profits is not None and WHOLE_ORDER in self.items.values:
            # An amount that is paid back says nothing of the profit that is left.
            self.is_void = self.is_void | verdicts.any_line(
                self.items.array(lambda item: item == WHOLE_ORDER)
            )
        self.used &= ~verdicts.per_line(self.is_void)
        verdicts.reject_lines(self.items.is_none(), verdicts.lacks("item"))
        self.ids = self._read_ids(defaults)
        self.groups = self._read_groups()
        self.changes = self._read_changes()
        self.labels = self._read_labels()
        self.money = money = LineMoney(verdicts, self.items)
        self.numbers, self.counts_units = money.numbers, money.counts_units
        self.weights = verdicts.weights or self.numbers.get("weight")
        self.utilities = money.worth(*filter(None, [self.weights]))
        self.used &= ~verdicts.per_line(self.is_rejected)
        self.returned = money.returned & ~verdicts.per_line(self.is_rejected)
        self.has_lines = verdicts.any_line(self.used)
        self.is_rejected[list(self.reasons)] |= ~self.has_lines[list(self.reasons)]
        self.whole = self._first_rows() if raw.has_whole_orders else raw.whole

    @property
    def is_entry(self) -> Mask:
        """Per record, whether it changes a window: it sells, cancels, deletes or returns."""
        # A refund of nothing but unknown items is no cancellation.
        replaces = self.whole & ~self.money.has_returns
        acts = self.has_lines | replaces | self._verdicts.any_line(self.returned)
        if "line_id" in self.changes:
            acts |= ~self.changes["line_id"].is_none()
        return acts & ~self.is_filtered & ~self.is_rejected

    def _first_rows(self) -> Mask:
        """Marks each order's first sale, or else its last row, which cancels the order."""
        rows = np.flatnonzero(~self.is_filtered & ~self.is_rejected & ~self.money.has_returns)
        rows = np.concatenate([rows[self.has_lines[rows]], rows[~self.has_lines[rows]][::-1]])
        is_first = np.zeros(len(self.raw), np.bool_)
        is_first[rows[np.unique(self.ids.codes[rows], return_index=True)[1]]] = True
        return is_first

    def _read_times(self, defaults: Defaults) -> tuple[Ints, Mask]:
        raw, rules = self.raw, self.rules
        times = self._times("time")
        if "time" in raw.columns:
            times = defaults.repeated_hour.resolve(times, raw.columns["time"], rules.calendar)
        if defaults.so_far and not rules.reading.time_field:
            self.is_untimed_void = raw.void & (times == NO_TIME)
            times = np.where(self.is_untimed_void, defaults.so_far.advance(times), times)
        if rules.needs_times or rules.reading.time_field:
            lacks_time = (times == NO_TIME) & ~self.is_untimed_void
            self._verdicts.reject(lacks_time, self._verdicts.lacks("time"))
        elif defaults.times is not None:
            times = np.where(times == NO_TIME, defaults.times[raw.record_numbers], times)
        is_void = raw.void
        if "void" in raw.columns:
            is_void = is_void | raw.columns["void"].array(bool)
        if "cancelled" in raw.columns:
            # With the time of its cancellation, the record outranks every earlier copy.
            cancelled_at = self._times("cancelled")
            times, is_void = np.maximum(times, cancelled_at), is_void | (cancelled_at != NO_TIME)
        if defaults.latest_time is not None:
            self._verdicts.reject(
                times > defaults.latest_time,
                lambda record: (
                    f"the timestamp {to_datetime(int(times[record])):%Y-%m-%d %H:%M:%S} UTC is "
                    "further ahead of the clock than --max-clock-skew allows"
                ),
            )
        return times, is_void

    def _times(self, role: str) -> Ints:
        column = self.raw.columns.get(role)
        if column and (plain := self.rules.calendar.parse_plain(column.values)):
            return column.spread(np.array(plain, np.int64))
        times = self._verdicts.of_records(role, self.rules.calendar.parse)
        return times.spread(np.array([NO_TIME if t is None else t for t in times.values], np.int64))

    def _read_ids(self, defaults: Defaults) -> Column:
        raw, ids = (
            self.raw,
            (self._plain_ids("id") or self._verdicts.of_records("id", parse_id)).merged(),
        )
        if "line_id" in raw.columns:  # A deleted line is found by its key alone.
            ids = ids.replace(
                ids.is_none() & self.is_void, self._verdicts.of_records("line_id", parse_id)
            )
        missing = ids.is_none()
        if missing.any() and not self.rules.reading.named_field("id"):
            filled = missing & (raw.whole | defaults.for_single_lines)
            stand_ins = [None, *map(defaults.id, raw.record_numbers[filled].tolist())]
            codes = (np.cumsum(filled) * filled).astype(np.int32)
            ids, missing = ids.replace(filled, Column(codes, stand_ins)), missing & ~filled
        self._verdicts.reject(missing, self._verdicts.lacks("id"))
        if not fields.is_by_day(self.rules.reading):
            return ids
        self._verdicts.reject(self.times == NO_TIME, self._verdicts.lacks("time"))
        days = days_of(self.times, self.rules.reading.timezone)
        distinct, places = np.unique(days.clip(1), return_inverse=True)
        dates = Column(places.astype(np.int32), [*map(date.fromordinal, distinct.tolist())])
        return dates.paired(ids).map(lambda pair: pair[1] and f"{pair[0]}+{pair[1]}")

    def _plain_ids(self, role: str) -> Column | None:
        column = self.raw.columns.get(role)
        return column if column and are_plain_ids(column.values) else None

    def _read_groups(self) -> Column | None:
        if "group" not in self.raw.columns:
            return None
        groups = self._verdicts.of_records("group", parse_id).merged()
        self._verdicts.reject(groups.is_none(), self._verdicts.lacks("group"))
        return groups

    def _read_changes(self) -> dict[str, Column]:
        parsers: dict[str, Callable[[Any], Any]] = {
            "version": self.rules.calendar.parse,
            "change_id": parse_id,
            "line_id": parse_id,
            "amends": bool,
            "returner": parse_id,
        }
        present = [role for role in parsers if role in self.raw.columns]
        return {role: self._verdicts.of_records(role, parsers[role]) for role in present}

    def _read_labels(self) -> Column:
        labels = self._verdicts.of_lines("label", parse_label)
        if not self.rules.catalog:
            return labels
        listed = self.items.map(self.rules.catalog.labels.get)
        return labels.replace(~listed.is_none(), listed)
