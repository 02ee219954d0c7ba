"""What the user should know about an input, said once."""

import logging
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...errors import InputError, quoted
from ..fields import is_date
from ..hints.records import mixed_currencies
from ..hints.watching import Watcher
from ..raw import RawRecords
from ..values.ids import plain_text
from ..values.numbers import names_percent, parse_number, readings
from .validator import ValidatedRecords

log = logging.getLogger(__name__)

_SHOWN_ROLES = ("id", "time", "items", "item", "label", "quantity", "price", "amount", "utility")
_MOST_SAID = 30
# From here on a number is more likely a barcode: no shop sells, or charges, so much in one line.
_BARCODE_FROM = {"quantity": 10**6, "price": 10**10, "amount": 10**11, "total": 10**11}
_MOST_BARCODES_NAMED = 5
_OPTIONAL_ROLES = {
    "discount": "--discount-field",
    "discount_rate": "--discount-rate-field",
    "returner": "--returns-by",
}


class Notices:
    """Logs hints and warnings about validated records, each once. It changes no result."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._currency_codes: set[str] = set()
        self._currency_signs: set[str] = set()
        self._rate_scales: set[bool] = set()
        self._roles_seen: set[str] = set()
        self._fields_seen: set[str] = set()
        self._has_prices, self._first_priceless, self._barcodes = False, "", 0
        self._watcher = Watcher()

    @property
    def is_sampling(self) -> bool:
        """Whether the next records' unused fields will be looked at."""
        return self._watcher.is_sampling

    def say(self, message: str, level: int = logging.INFO) -> None:
        if message not in self._said and len(self._said) < _MOST_SAID:
            self._said.add(message)
            log.log(level, message)

    def look_at(self, validated: ValidatedRecords, place: Callable[[int], str]) -> None:
        """`place` names a record by its number."""
        rules = validated.rules
        for hint in self._watcher.hints(validated):
            self.say(hint.text, hint.level)
        if not validated.used.any():
            return
        self._watch_prices(validated, place)
        self._watch_barcodes(validated, place)
        if (
            "quantity" in validated.numbers
            and (validated.numbers["quantity"].is_none() & validated.used).any()
        ):
            self.say("Some lines have no quantity, and count as one unit.")
        if rules.profits is None:
            self._watch_currencies(validated)
        rate_name = validated.raw.names.get("discount_rate", "")
        if "discount_rate" in validated.numbers and not names_percent(rate_name):
            self._watch_rates(validated)
        self._watch_named_fields(validated)

    def _watch_prices(self, validated: ValidatedRecords, place: Callable[[int], str]) -> None:
        priceless = validated.raw.numbers[validated.counts_units & validated.has_lines]
        self._has_prices |= bool((~validated.counts_units & validated.has_lines).any())
        self._first_priceless = self._first_priceless or "".join(map(place, priceless[:1].tolist()))
        reading = validated.rules.reading
        # Among clicks it is usual that only purchases have a price.
        if self._first_priceless and self._has_prices and not reading.weights:
            self.say(
                f"Some records have no price, the first being {self._first_priceless}, so each of "
                "their units is worth 1 beside the others' money. To reject them, name the price "
                "with --price-field or --amount-field; to price them, give --catalog.",
                logging.WARNING,
            )
        elif self._first_priceless and validated.raw.has_visit_ids and not reading.weights:
            self.say(
                "Found no price in these visits, so each unit is worth 1: views are counted.",
                logging.WARNING,
            )
        elif self._first_priceless:
            self.say(
                "Found no price, so each unit is worth 1. To mine money, give --price-field, "
                "--amount-field, --catalog or --profits.",
                logging.WARNING,
            )

    def _watch_barcodes(self, validated: ValidatedRecords, place: Callable[[int], str]) -> None:
        for role, least in _BARCODE_FROM.items():
            column = validated.numbers.get(role)
            if column is None or max(filter(None, column.values), default=0) < least:
                continue
            is_huge = column.spread(np.array([bool(n and n >= least) for n in column.values]))
            lines = np.flatnonzero(is_huge & validated.used)
            for line in lines[: max(_MOST_BARCODES_NAMED - self._barcodes, 0)].tolist():
                log.warning(
                    "%s: the %s of %s is %s, which looks like a barcode. It is counted as it "
                    "stands, so correct it, or the money is wrong.",
                    place(int(validated.raw.numbers[validated.owners[line]])),
                    *(role, quoted(validated.items[line]), f"{column[line]:f}"),
                )
            if self._barcodes <= _MOST_BARCODES_NAMED < self._barcodes + len(lines):
                log.warning("More lines have numbers that look like barcodes, and are not named.")
            self._barcodes += len(lines)

    def _watch_named_fields(self, validated: ValidatedRecords) -> None:
        """JSON has no header, so a mistyped field shows only by its absence."""
        for role, flag in _OPTIONAL_ROLES.items():
            name = validated.rules.reading.named_field(role)
            column = validated.raw.columns.get(role)
            if column is not None and not column.is_none().all():
                self._roles_seen.add(role)
            elif name and role not in self._roles_seen:
                self.say(f"No record so far has {flag} {quoted(name)}.", logging.WARNING)
        reading, raw = validated.rules.reading, validated.raw
        wanted = {name: raw.categories.get(name) for name in reading.category_fields}
        wanted |= (
            {reading.customer_field: raw.columns.get("customer")} if reading.customer_field else {}
        )
        for name, column in wanted.items():
            if name in reading.listed_categories or (column and not column.is_none().all()):
                self._fields_seen.add(name)
            elif name not in self._fields_seen:
                self.say(f"No record so far has the field {quoted(name)}.", logging.WARNING)

    def _watch_rates(self, validated: ValidatedRecords) -> None:
        """Each value is read on its own, so that a stream agrees with a file."""
        for value in validated.raw.columns["discount_rate"].take(validated.used).in_use():
            with suppress(InputError):
                if rate := parse_number(value, validated.rules.decimal_mark):
                    self._rate_scales.add(abs(rate) > 1)
        if len(self._rate_scales) > 1:
            self.say(
                "--discount-rate-field has values above 1, which are read as percentages, and "
                "others, which are read as shares: 1 takes off all. If they mean 1%, write the %.",
                logging.WARNING,
            )

    def _watch_currencies(self, validated: ValidatedRecords) -> None:
        if len(self._currency_codes) > 1 or len(self._currency_signs) > 1:
            return
        raw, columns = validated.raw, validated.raw.columns
        if "currency" in columns and raw.names.get("group") == raw.names.get("currency", ""):
            return
        if "currency" in columns:
            codes = columns["currency"].take(validated.has_lines).in_use()
            self._currency_codes |= {plain_text(code).upper() for code in codes} - {""}
        for role in ("price", "amount", "total"):
            if role in columns and str in set(map(type, columns[role].values)):
                texts = (v for v in columns[role].take(validated.used).in_use() if type(v) is str)
                self._currency_signs |= {readings(text).currency or "" for text in texts} - {""}
        if len(self._currency_codes) > 1:
            # A platform's name for the field may be none that an option can use.
            name = raw.names.get("currency") if raw.unused else None
            log.warning(mixed_currencies(sorted(self._currency_codes), name))
        elif len(self._currency_signs) > 1:
            log.warning(mixed_currencies(sorted(self._currency_signs), None))


def mapping_of(raw: RawRecords) -> str:
    """The fields that were chosen, such as "id=InvoiceNo, item=StockCode"."""
    names = raw.names
    if "total" in names and "price" not in names:
        names = {"amount": names["total"]} | names
    if "clock" in names and is_date(names["time"]):
        names = names | {"time": f"{names['time']}+{names['clock']}"}
    shown = (*_SHOWN_ROLES, "discount", "discount_rate", "customer")
    return ", ".join(f"{role}={quoted(names[role])[1:-1]}" for role in shown if role in names)
