"""Tells the user how the reading of files went: file by file, or for many in one summary."""

import logging
from collections import Counter
from dataclasses import dataclass, field

from ..errors import InputError
from ..printable import counted
from .notices import mapping_of
from .raw import RawRecords
from .validation.rules import Rules
from .validation.validator import ValidatedRecords

log = logging.getLogger(__name__)

_BAD_ROWS_SHOWN = 10
_MOST_FILES_WITHOUT_SUMMARY = 3


@dataclass
class Counts:
    """How many of one input's records were read, filtered and rejected."""

    unit: str = "record"
    records: int = 0
    filtered: int = 0
    rejected: int = 0
    bad: int = 0  # Records that were rejected, or lost a line.
    first_reasons: list[tuple[int, str]] = field(default_factory=list)

    def add(self, validated: ValidatedRecords) -> dict[int, str]:
        """Counts a chunk, and returns the reasons for its bad records, by number."""
        raw = validated.raw
        self.records += len(raw) + len(raw.unreadable) + len(raw.ignored)
        self.filtered += int(validated.is_filtered.sum()) + len(raw.ignored)
        self.rejected += int(validated.is_rejected.sum()) + len(raw.unreadable)
        reasons = {int(raw.record_numbers[r]): reason for r, reason in validated.reasons.items()}
        reasons |= raw.unreadable
        self.bad += len(reasons)
        self.first_reasons = sorted([*self.first_reasons, *reasons.items()])[:_BAD_ROWS_SHOWN]
        return reasons

    @property
    def examples(self) -> list[str]:
        return [f"{self.unit} {number}: {reason}" for number, reason in self.first_reasons]

    def check(self, strict: bool) -> None:
        if self.bad and strict:
            raise InputError(self.examples[0])
        considered = self.records - self.filtered
        if self.rejected > considered / 2:
            summary = f"{self.rejected:,} of {considered:,} {self.unit}s cannot be read, such as"
            raise InputError("\n  ".join([summary, *self.examples[:3]]))


class Report:
    """Logs how each file was read. Call `begin` and `end` for each, and then `close`."""

    def __init__(self, files: int) -> None:
        self._files, self._is_summary = files, files > _MOST_FILES_WITHOUT_SUMMARY
        self._descriptions = Counter[str]()
        self._first_names: dict[str, str] = {}
        self._total, self._examples, self._units = Counts(), list[str](), set[str]()
        self._current = ""

    def begin(self, name: str, description: str) -> None:
        self._current = description
        if not self._is_summary:
            log.info("Reading %s as %s", name, description)

    def end(self, name: str, counts: Counts) -> None:
        if not self._is_summary:
            _log(name, counts, counts.examples)
            return
        self._descriptions[self._current] += 1
        self._first_names.setdefault(self._current, name)
        self._units.add(counts.unit)
        self._total.records += counts.records
        self._total.filtered += counts.filtered
        self._total.bad += counts.bad
        room = _BAD_ROWS_SHOWN - len(self._examples)
        self._examples += [f"{name} {example}" for example in counts.examples[:room]]

    def close(self) -> None:
        if not self._is_summary:
            return
        for description, files in self._descriptions.items():
            name = self._first_names[description]
            others = f" and {counted(files - 1, 'more file')}" if files > 1 else ""
            log.info("Read %s%s as %s", name, others, description)
        self._total.unit = self._units.pop() if len(self._units) == 1 else "record"
        _log(counted(self._files, "file"), self._total, self._examples)


def _log(name: str, counts: Counts, examples: list[str]) -> None:
    if counts.bad:
        more = [f"and {counts.bad - len(examples):,} more"] * (counts.bad > len(examples))
        bad = counted(counts.bad, f"bad {counts.unit}")
        log.warning(
            "\n  ".join([f"{name}: skipped {bad} (--strict would stop):", *examples, *more])
        )
    if counts.filtered:
        level = logging.INFO if counts.records > counts.filtered else logging.WARNING
        total = counted(counts.records, counts.unit)
        log.log(level, "%s: filtered out %s of %s.", name, f"{counts.filtered:,}", total)


def description_of(detail: str, parts: list[RawRecords], rules: Rules) -> str:
    orders = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    notes = [
        next((mapping_of(raw) for raw in parts if len(raw)), ""),
        "Excel dates"
        if rules.calendar.excel_dates
        else orders.get(rules.calendar.date_order or ""),
        rules.decimal_mark == "comma" and "decimal commas",
        rules.reading.cents and "money in cents",
        not rules.needs_times and "no timestamps, so in the order given",
    ]
    said = "; ".join(note for note in notes if note)
    return f"{detail}: {said}" if said else detail
