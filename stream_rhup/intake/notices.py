"""What the user should know about an input, said once."""

import logging
import shlex
from collections.abc import Callable
from contextlib import suppress
from fnmatch import fnmatchcase

import numpy as np

from ..errors import InputError, quoted
from ..printable import counted
from ..units import NO_TIME
from .advice import Advice, Finding
from .fields import DAY, is_by_day, is_date, listing
from .raw import RawRecords
from .reuse import DAYS_APART, begin_anew
from .validation.validator import ValidatedRecords
from .values.columns import Column, Mask
from .values.ids import plain_text
from .values.numbers import names_percent, parse_number, readings
from .values.timestamps import days_of
from .vocabulary import each_means

log = logging.getLogger(__name__)

_SHOWN_ROLES = ("id", "time", "items", "item", "label", "quantity", "price", "amount", "utility")
_MOST_MESSAGES = 30
_FIRST_LINES, _MOST_ITEMS, _MOST_NAMED = 1_000, 20_000, 10
# Numbers this large are more likely barcodes: no shop sells or charges so much in one line.
_BARCODE_FROM = {"quantity": 10**6, "price": 10**10, "amount": 10**11, "total": 10**11}
_MOST_BARCODES_NAMED = 5
_OPTIONAL_ROLES = {
    "discount": "--discount-field",
    "discount_rate": "--discount-rate-field",
    "returner": "--returns-by",
}


class Notices:
    """Logs hints and warnings about validated records, each once. It changes no result."""

    def __init__(self, advice: Advice) -> None:
        self._advice, self._lines = advice, 0
        self._said: set[str] = set()
        self._currency_codes: set[str] = set()
        self._currency_signs: set[str] = set()
        self._rate_scales: set[bool] = set()
        self._roles_seen: set[str] = set()
        self._fields_seen: set[str] = set()
        self._has_prices, self._first_priceless, self._barcodes = False, "", 0
        self._non_products: set[str] = set()

    def say(self, message: str, level: int = logging.INFO) -> None:
        if message not in self._said and len(self._said) < _MOST_MESSAGES:
            self._said.add(message)
            log.log(level, message)

    def look_at(self, validated: ValidatedRecords, place: Callable[[int], str]) -> None:
        """Runs the checks that apply to every input. `place` names a record by its number."""
        rules = validated.rules
        if not validated.used.any():
            return
        if self._lines < _FIRST_LINES:
            self._lines += len(validated.used)
            self._watch_non_products(validated)
            self._watch_letter_case(validated)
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

    def look_for_ids(self, validated: ValidatedRecords) -> None:
        """Warns of a stream's single lines without ids, each of which becomes a transaction."""
        if "id" not in validated.raw.columns and (validated.has_lines & ~validated.whole).any():
            self.say(
                "Found single lines with no id, so each is a transaction of its own. To gather "
                "them, give --id-field or --visitor-field."
            )

    def look_for_reuse(self, validated: ValidatedRecords) -> None:
        """Adds a doubt if an id's lines lie days apart, which the detector's sample may miss."""
        raw, reading = validated.raw, validated.rules.reading
        is_told = any(one.subject == "reused_id" for one in self._advice.doubts)
        if is_told or raw.whole.any() or raw.has_visit_ids or reading.visitor_field:
            return
        has_returns = np.zeros(len(validated.ids.values), np.bool_)
        has_returns[validated.ids.codes[validated.owners[validated.returned]]] = True
        sales = (
            validated.has_lines & (validated.times != NO_TIME) & ~validated.ids.spread(has_returns)
        )
        ids, times = validated.ids.codes[sales], validated.times[sales]
        some_time = np.zeros(len(has_returns), np.int64)
        some_time[ids] = times
        apart = set(ids[np.abs(times - some_time[ids]) > DAYS_APART].tolist())
        if not apart or "id" not in raw.names or validated.changes or is_by_day(reading):
            return
        example = validated.ids.values[min(apart)]
        cause = (
            f"the lines of {counted(len(apart), 'order')}, such as {quoted(example)}, lie days "
            "apart, and count as one order at the time of the last"
        )
        is_reused = begin_anew(ids, days_of(times, reading.timezone))
        changes = {"id_field": f"{DAY}+{raw.names['id']}"} if is_reused else {}
        self._advice.add(Finding(cause, changes, subject="reused_id"))

    def _watch_non_products(self, validated: ValidatedRecords) -> None:
        """Points out items that look like tips, postage, gift cards or placeholders."""
        items, labels = validated.items, validated.labels
        # A real product may have "unknown" for its name, or a note on a line worth nothing.
        has_name = ~_rows_that_mean(labels, "placeholder") & ~labels.is_none()
        found = np.where(
            has_name,
            _rows_that_mean(labels, "no product") & (validated.utilities != 0),
            _rows_that_mean(items, "no product") | _rows_that_mean(items, "placeholder"),
        )
        matching = np.bincount(items.codes[found & validated.used], minlength=len(items.values))
        lines = np.bincount(items.codes[validated.used], minlength=len(items.values))
        codes = sorted(np.flatnonzero(2 * matching > lines).tolist(), key=lambda code: -lines[code])
        new = [items.values[c] for c in codes if items.values[c] not in self._non_products]
        globs = validated.rules.reading.excluded
        if new := [id for id in new if not any(id == g or fnmatchcase(id, g) for g in globs)]:
            self._non_products.update(new)
            by_id = dict(
                zip(items.take(found).to_list(), labels.take(found).to_list(), strict=True)
            )
            names = [id if by_id[id] in (None, id) else f"{id} ({by_id[id]})" for id in new]
            options = " ".join(f"--exclude {shlex.quote(id)}" for id in new[:_MOST_NAMED])
            self.say(
                "Postage, tips, gift cards and placeholders count as products, and these look like "
                f"such: {listing(names, _MOST_NAMED)}. To leave them out, mine with {options}"
            )

    def _watch_letter_case(self, validated: ValidatedRecords) -> None:
        ids = [id for id in validated.items.values[:_MOST_ITEMS] if id]
        known: dict[str, str] = {}
        twins = [(known[id.lower()], id) for id in ids if known.setdefault(id.lower(), id) != id]
        if twins:
            cause = (
                f"some item ids differ only in letter case, as {listing(twins[0], 2)}, and count "
                "as different products"
            )
            self._advice.add(Finding(cause, subject="letter case"))

    def _watch_prices(self, validated: ValidatedRecords, place: Callable[[int], str]) -> None:
        priceless = validated.raw.record_numbers[validated.counts_units & validated.has_lines]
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
                    place(int(validated.raw.record_numbers[validated.owners[line]])),
                    *(role, quoted(validated.items[line]), f"{column[line]:f}"),
                )
            if self._barcodes <= _MOST_BARCODES_NAMED < self._barcodes + len(lines):
                log.warning("More lines have numbers that look like barcodes, and are not named.")
            self._barcodes += len(lines)

    def _watch_named_fields(self, validated: ValidatedRecords) -> None:
        """Warns of a named field that no record has had. JSON has no header to check it against."""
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
        """Warns if discount rates mix shares and percentages.

        Each rate is interpreted on its own, so that a stream agrees with a file.
        """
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
        if len(mixed := max(self._currency_codes, self._currency_signs, key=len)) > 1:
            shown = listing(sorted(mixed), _MOST_NAMED).replace("'", "")
            cause = (
                f"the input mixes currencies ({shown}), and amounts "
                "are added up as they are. Keep them apart with --where or --group-by"
            )
            self._advice.add(Finding(cause, subject="currencies"))


def _rows_that_mean(texts: Column, kind: str) -> Mask:
    matches = np.zeros(len(texts.values), np.bool_)
    matches[: min(len(matches), _MOST_ITEMS)] = each_means(texts.values[:_MOST_ITEMS], kind)
    return texts.spread(matches)


def mapping_of(raw: RawRecords) -> str:
    """The fields that were chosen, such as "id=InvoiceNo, item=StockCode"."""
    names = raw.names
    if "total" in names and "price" not in names:
        names = {"amount": names["total"]} | names
    if "clock" in names and is_date(names["time"]):
        names = names | {"time": f"{names['time']}+{names['clock']}"}
    shown = (*_SHOWN_ROLES, "discount", "discount_rate", "customer")
    return ", ".join(f"{role}={quoted(names[role])[1:-1]}" for role in shown if role in names)
