"""Parses raw values as ids, times and money, and decides which lines and records count."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...errors import quoted
from ...limits import MAX_LINE_UTILITY
from ...options.reading import Reading
from ...units import NO_TIME, money_text, to_datetime
from ...window.batch import Ints
from .. import fields
from ..raw import RawRecords
from ..values.columns import Column, Mask
from ..values.ids import are_plain_ids, parse_id, parse_label
from ..values.numbers import names_percent, parse_number, parse_share
from ..values.pricing import multiply
from ..values.repeated_hour import RepeatedHour
from ..values.timestamps import Calendar
from .filters import filter_lines


@dataclass(frozen=True)
class Catalog:
    """Product names, unit prices and categories, by item id."""

    labels: dict[str, str]
    prices: dict[str, Decimal]
    has_label_field: bool  # `--label-field` names one of its columns.
    categories: dict[str, str]  # As a window holds them.
    category_fields: tuple[str, ...]


@dataclass(frozen=True)
class Rules:
    """The user's options, and what has been learnt about one input as a whole."""

    reading: Reading
    profits: Mapping[str, Decimal] | None
    calendar: Calendar
    decimal_mark: str | None
    needs_times: bool = False
    first_timed: str | None = field(default=None, compare=False)  # Its place, for messages.
    catalog: Catalog | None = None

    @property
    def reads_like_a_stream(self) -> bool:
        """Whether each value can be parsed alone, with nothing inferred from the whole file."""
        calendar = self.calendar
        return not (calendar.date_order or calendar.excel_dates or self.decimal_mark == "comma")


@dataclass(frozen=True)
class Defaults:
    """What stands in for a missing id or timestamp, by the number of the record."""

    id: Callable[[int], str]
    for_single_lines: bool = False
    times: Ints | None = None
    latest_time: int | None = None  # Anything later is ahead of the clock.
    place: Callable[[int], str] = lambda number: f"record {number + 1}"  # For messages.
    repeated_hour: RepeatedHour = field(default_factory=RepeatedHour)


class ValidatedRecords:
    """Records with their values parsed, and a verdict on each. The constructor does all the work.

    Per record: `ids`, `times`, `groups`, `is_filtered`, `is_rejected`, `is_void`, `has_lines`,
    `counts_units`, and the `changes` by role. Per line: `owners` (its record), `items`, `labels`,
    `numbers`, `utilities`, `used` for the sales that count, and `returned` for the returns, whose
    utilities are their size. Bad input raises nothing: it is explained in `reasons`.
    """

    def __init__(self, raw: RawRecords, rules: Rules, defaults: Defaults) -> None:
        self.raw, self.rules = raw, rules
        self.owners = raw.owners()
        self._begins = np.cumsum(raw.sizes) - raw.sizes
        self._is_rejected = np.zeros(len(raw), np.bool_)
        self.reasons: dict[int, str] = {}  # By record. A record with lines left may have one too.

        self.used, self.weights = filter_lines(raw, rules.reading)
        self.is_filtered = ~self._any_line(self.used)
        for record, problem in raw.problems.items():
            if not self.is_filtered[record]:
                self.reasons[record], self._is_rejected[record] = problem, True
        self.times, self.is_void = self._read_times(defaults)
        self.used &= ~self._per_line(self.is_void)
        self.items = (self._plain_ids("item") or self._of_lines("item", parse_id)).merged()
        self._reject_lines(self.items.is_none(), self._lacks("item"))
        self.ids = self._read_ids(defaults)
        self.groups = self._read_groups()
        self.changes = self._read_changes()
        self.labels = self._read_labels()
        self.numbers = self._read_numbers()
        self.counts_units = raw.priceless & (rules.profits is None and not self._listed_prices)
        self._money, self._quantities, self.returned = self._choose_prices()
        self.weights = self.weights or self.numbers.get("weight")
        self.utilities = self._utilities(*filter(None, [self.weights]))
        self.used &= ~self._per_line(self._is_rejected)
        self.returned &= ~self._per_line(self._is_rejected)
        self.has_lines = self._any_line(self.used)
        self.is_rejected = self._is_rejected
        self.is_rejected[list(self.reasons)] |= ~self.has_lines[list(self.reasons)]

    @property
    def is_entry(self) -> Mask:
        """Per record: it acts on a window. One without sales may cancel, delete or return."""
        # A refund of nothing but unknown items is no cancellation.
        replaces = self.raw.whole & ~self._has_returns
        acts = self.has_lines | replaces | self._any_line(self.returned)
        if "line_id" in self.changes:
            acts |= ~self.changes["line_id"].is_none()
        return acts & ~self.is_filtered & ~self.is_rejected

    @property
    def _listed_prices(self) -> Mapping[str, Decimal]:
        return self.rules.catalog.prices if self.rules.catalog else {}

    def utilities_unweighted(self) -> Ints:
        return self._utilities()

    def _read_times(self, defaults: Defaults) -> tuple[Ints, Mask]:
        raw, rules = self.raw, self.rules
        times = self._times("time")
        if "time" in raw.columns:
            times = defaults.repeated_hour.resolve(times, raw.columns["time"], rules.calendar)
        if rules.needs_times or rules.reading.time_field:
            self._reject(times == NO_TIME, self._lacks("time"))
        elif defaults.times is not None:
            times = np.where(times == NO_TIME, defaults.times[raw.numbers], times)
        is_void = raw.void
        if "void" in raw.columns:
            is_void = is_void | raw.columns["void"].array(bool)
        if "cancelled" in raw.columns:
            # Dated to the cancellation, it outranks every earlier copy of the order.
            cancelled_at = self._times("cancelled")
            times, is_void = np.maximum(times, cancelled_at), is_void | (cancelled_at != NO_TIME)
        if defaults.latest_time is not None:
            self._reject(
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
        times = self._of_records(role, self.rules.calendar.parse)
        return times.spread(np.array([NO_TIME if t is None else t for t in times.values], np.int64))

    def _read_ids(self, defaults: Defaults) -> Column:
        raw, ids = self.raw, (self._plain_ids("id") or self._of_records("id", parse_id)).merged()
        if "line_id" in raw.columns:  # A deleted line is found by its key alone.
            ids = ids.replace(ids.is_none() & self.is_void, self._of_records("line_id", parse_id))
        missing = ids.is_none()
        if missing.any() and not self.rules.reading.named_field("id"):
            filled = missing & (raw.whole | defaults.for_single_lines)
            stand_ins = [None, *map(defaults.id, raw.numbers[filled].tolist())]
            codes = (np.cumsum(filled) * filled).astype(np.int32)
            ids, missing = ids.replace(filled, Column(codes, stand_ins)), missing & ~filled
        self._reject(missing, self._lacks("id"))
        return ids

    def _plain_ids(self, role: str) -> Column | None:
        column = self.raw.columns.get(role)
        return column if column and are_plain_ids(column.values) else None

    def _read_groups(self) -> Column | None:
        if "group" not in self.raw.columns:
            return None
        groups = self._of_records("group", parse_id).merged()
        self._reject(groups.is_none(), self._lacks("group"))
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
        return {role: self._of_records(role, parsers[role]) for role in present}

    def _read_labels(self) -> Column:
        labels = self._of_lines("label", parse_label)
        if not self.rules.catalog:
            return labels
        listed = self.items.map(self.rules.catalog.labels.get)
        return labels.replace(~listed.is_none(), listed)

    def _read_numbers(self) -> dict[str, Column]:
        parse = partial(_parse_number, mark=self.rules.decimal_mark)
        numbers = {}
        unpriced = np.full(len(self.used), self.rules.profits is None)
        for role in ("quantity", "weight", "discount", *fields.MONEY_ROLES):
            if role in fields.MONEY_ROLES and role in self.raw.columns:
                numbers[role] = self._of_lines(role, parse, matters=unpriced)
                unpriced &= numbers[role].is_none()
            elif role in self.raw.columns:
                numbers[role] = self._of_lines(role, parse)
        if "discount_rate" in self.raw.columns:
            is_percent = names_percent(self.raw.names.get("discount_rate", ""))
            parse = partial(parse_share, mark=self.rules.decimal_mark, is_percent=is_percent)
            numbers["discount_rate"] = self._of_lines("discount_rate", parse)
        return numbers

    def _choose_prices(self) -> tuple[Column, Column, Mask]:
        """Per line, an amount of money, how many times it counts, and whether it is a return."""
        numbers, blank = self.numbers, Column.filled(None, len(self.used))
        quantities = numbers.get("quantity", blank)
        is_return = quantities.array(lambda quantity: quantity is not None and quantity <= 0)
        money, is_unpriced = blank, np.ones(len(self.used), np.bool_)
        is_line_total = ~is_unpriced
        for role in (role for role in fields.MONEY_ROLES if role in numbers):
            chosen = is_unpriced & ~numbers[role].is_none()
            money, is_unpriced = money.replace(chosen, numbers[role]), is_unpriced & ~chosen
            if role != "price":
                is_line_total |= chosen
            if role != "utility":
                is_return |= numbers[role].array(_is_negative) & (chosen | (role == "price"))
        returned = self.used & is_return & ~quantities.array(lambda quantity: quantity == 0)
        self._has_returns = self._any_line(returned)
        self.used &= ~is_return

        counts_units = self._per_line(self.counts_units)
        if self.rules.profits is not None:
            money = self.items.map(self.rules.profits.get)
            self._drop_unlisted(money.is_none(), "the profit table has no item")
            return money, quantities, returned & ~money.is_none()
        if self._listed_prices:
            money = money.replace(is_unpriced, self.items.map(self._listed_prices.get))
            is_unpriced = money.is_none()
            self._drop_unlisted(is_unpriced, "the catalogue has no price for")
        self._reject_lines(is_unpriced & ~counts_units, self._lacks("price"))
        returned &= ~is_unpriced | counts_units
        return money, quantities.replace(is_line_total, blank), returned

    def _utilities(self, *weights: Column) -> Ints:
        is_discounted = self.rules.profits is None
        rates = [self.numbers["discount_rate"]] if "discount_rate" in self.numbers else []
        paid = [rate.map(lambda share: 1 - (share or Decimal(0))) for rate in rates * is_discounted]
        utilities, overflows = multiply(self._money, self._quantities, *paid, *weights)
        np.abs(utilities, out=utilities, where=self.returned)
        if "discount" in self.numbers and is_discounted:
            discounts = self.numbers["discount"].map(lambda discount: abs(discount or Decimal(0)))
            net = utilities - multiply(discounts, *weights)[0]
            # A signed value may become a loss, and a price cannot.
            is_signed = self.rules.reading.utility_field is not None
            utilities = net if is_signed else np.minimum(utilities, np.maximum(net, 0))
        limit = money_text(MAX_LINE_UTILITY)
        self._reject_lines(overflows, lambda _: f"overflow: a line may be worth {limit} at most")
        return utilities

    def _drop_unlisted(self, unknown: Mask, problem: str) -> None:
        """An unknown item costs its own line only, and the rest of the order stands."""
        unknown = unknown & self.used & ~self._per_line(self._is_rejected)
        items_by_record: dict[int, list[str]] = {}
        for line in np.flatnonzero(unknown).tolist():
            items_by_record.setdefault(int(self.owners[line]), []).append(self.items[line])
        for record, items in items_by_record.items():
            self.reasons[record] = f"{problem} {fields.listing(items, 10)}"
        self.used &= ~unknown

    def _of_records(self, role: str, parse: Callable[[Any], Any]) -> Column:
        if role not in self.raw.columns:
            return Column.filled(None, len(self.raw))
        values, reasons = self.raw.columns[role].parse(parse)
        if reasons:
            self._reject(~reasons.is_none(), lambda r: f"{self._name(role)}: {reasons[r]}")
        return values

    def _of_lines(
        self, role: str, parse: Callable[[Any], Any], matters: Mask | bool = True
    ) -> Column:
        if role not in self.raw.columns:
            return Column.filled(None, len(self.used))
        values, reasons = self.raw.columns[role].parse(parse)
        if reasons:
            faulty = ~reasons.is_none() & matters
            self._reject_lines(faulty, lambda line: f"{self._name(role)}: {reasons[line]}")
        return values

    def _reject(self, records: Mask, reason: Callable[[int], str]) -> None:
        if records.any():
            for record in np.flatnonzero(records & ~self.is_filtered & ~self._is_rejected).tolist():
                self.reasons[record], self._is_rejected[record] = reason(record), True

    def _reject_lines(self, lines: Mask, reason: Callable[[int], str]) -> None:
        if not lines.any():
            return
        for line in np.flatnonzero(lines & self.used).tolist():
            record = int(self.owners[line])
            if not self._is_rejected[record]:
                is_one_of_many = self.raw.sizes[record] > 1
                place = f"item {line - self._begins[record] + 1}: " if is_one_of_many else ""
                self.reasons[record], self._is_rejected[record] = place + reason(line), True

    def _lacks(self, role: str) -> Callable[[int], str]:
        name = self.raw.names.get(role) or (role == "price" and self.raw.names.get("amount"))
        if name:
            return lambda _: f"no value for {fields.meaning(role)} in {quoted(name)}"
        if role == "time" and self.rules.first_timed and not self.rules.reading.time_field:
            return lambda _: f"no timestamp, though {self.rules.first_timed} has one"
        return lambda _: f"no field for {fields.meaning(role)} (see {fields.flag_for(role)})"

    def _name(self, role: str) -> str:
        return quoted(self.raw.names.get(role, role)).strip("'")

    def _per_line(self, of_records: Mask) -> Mask:
        return of_records if len(of_records) == len(self.used) else of_records[self.owners]

    def _any_line(self, of_lines: Mask) -> Mask:
        if len(of_lines) == len(self.raw):
            return of_lines.copy()
        return np.logical_or.reduceat(of_lines, self._begins)


def _parse_number(value: object, mark: str | None) -> Decimal | None:
    """Prices repeat from batch to batch, so they are remembered, unless they are huge."""
    is_short = isinstance(value, str) and len(value) < 30
    return _remembered(value, mark) if is_short else parse_number(value, mark)


_remembered = lru_cache(maxsize=2**16, typed=True)(parse_number)


def _is_negative(number: Decimal | None) -> bool:
    return number is not None and number < 0
