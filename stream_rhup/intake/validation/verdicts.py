"""Which records and lines count, and why the others do not."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import quoted
from .. import fields
from ..raw import RawRecords
from ..values.columns import Column, Mask
from ..values.ids import plain_text
from .rules import Rules


class Verdicts:
    """Applies `--where` and `--weights`, and then parses columns, rejecting what cannot be read.

    `used` and `weights` are per line, and the other masks per record. The first reason is kept.
    """

    def __init__(self, raw: RawRecords, rules: Rules) -> None:
        self.raw, self.rules, reading = raw, rules, rules.reading
        self.owners, self._begins = raw.owners(), np.cumsum(raw.sizes) - raw.sizes
        self.used, self.weights = np.ones(len(self.owners), np.bool_), None
        for name, are_kept, values in reading.wanted_values():
            self.used &= raw.extras[name].map(plain_text).array(values.__contains__) == are_kept
        if given := reading.weights:
            self.weights = raw.extras[given.field].map(plain_text).map(given.by_kind.get)
            self.used &= ~self.weights.is_none()
        self.is_filtered, self.is_rejected = ~self.any_line(self.used), np.zeros(len(raw), np.bool_)
        self.reasons: dict[int, str] = {}  # By record. A record with lines left may have one too.
        for record, problem in raw.problems.items():
            if not self.is_filtered[record]:
                self.reasons[record], self.is_rejected[record] = problem, True

    def drop_unlisted(self, items: Column, unknown: Mask, problem: str) -> None:
        """Drops the lines with unknown items and notes the reason. The rest of each order stays."""
        unknown = unknown & self.used & ~self.per_line(self.is_rejected)
        items_by_record: dict[int, list[str]] = {}
        for line in np.flatnonzero(unknown).tolist():
            items_by_record.setdefault(int(self.owners[line]), []).append(items[line])
        for record, own in items_by_record.items():
            self.reasons[record] = f"{problem} {fields.listing(own, 10)}"
        self.used &= ~unknown

    def of_records(self, role: str, parse: Callable[[Any], Any]) -> Column:
        if role not in self.raw.columns:
            return Column.filled(None, len(self.raw))
        values, reasons = self.raw.columns[role].parse(parse)
        if reasons:
            self.reject(~reasons.is_none(), lambda r: f"{self._name(role)}: {reasons[r]}")
        return values

    def of_lines(
        self, role: str, parse: Callable[[Any], Any], matters: Mask | bool = True
    ) -> Column:
        if role not in self.raw.columns:
            return Column.filled(None, len(self.used))
        values, reasons = self.raw.columns[role].parse(parse)
        if reasons:
            faulty = ~reasons.is_none() & matters
            self.reject_lines(faulty, lambda line: f"{self._name(role)}: {reasons[line]}")
        return values

    def reject(self, records: Mask, reason: Callable[[int], str]) -> None:
        if records.any():
            for record in np.flatnonzero(records & ~self.is_filtered & ~self.is_rejected).tolist():
                self.reasons[record], self.is_rejected[record] = reason(record), True

    def reject_lines(self, lines: Mask, reason: Callable[[int], str]) -> None:
        if not lines.any():
            return
        for line in np.flatnonzero(lines & self.used).tolist():
            record = int(self.owners[line])
            if not self.is_rejected[record]:
                is_one_of_many = self.raw.sizes[record] > 1
                place = f"item {line - self._begins[record] + 1}: " if is_one_of_many else ""
                self.reasons[record], self.is_rejected[record] = place + reason(line), True

    def lacks(self, role: str) -> Callable[[int], str]:
        if role == "price" and role not in self.raw.names and "amount" in self.raw.names:
            role = "amount"
        if name := self.raw.names.get(role):
            return lambda _: f"no value for {fields.meaning(role)} in {quoted(name)}"
        if role == "time" and self.rules.first_timed and not self.rules.reading.time_field:
            return lambda _: f"no timestamp, though {self.rules.first_timed} has one"
        return lambda _: f"no field for {fields.meaning(role)} (see {fields.flag_for(role)})"

    def _name(self, role: str) -> str:
        return quoted(self.raw.names.get(role, role)).strip("'")

    def per_line(self, of_records: Mask) -> Mask:
        return of_records if len(of_records) == len(self.used) else of_records[self.owners]

    def any_line(self, of_lines: Mask) -> Mask:
        if len(of_lines) == len(self.raw):
            return of_lines.copy()
        return np.logical_or.reduceat(of_lines, self._begins)
