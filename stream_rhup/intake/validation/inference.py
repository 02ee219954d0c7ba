"""Settles what single cells leave open, such as 01/02/2024 or 1,234, by looking at a whole file."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, NoReturn

import numpy as np

from ...errors import InputError
from ...options.reading import ReadOptions
from ..advice import Undecided
from ..fields import NUMBER_ROLES, RECORD_ROLES
from ..raw import RawRecords
from ..values.columns import Column
from ..values.numbers import ask_for_mark, readings
from ..values.timestamps import Calendar, as_number, ask_for_order, is_dotted, possible_orders
from .rules import Rules

_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119. As epoch seconds, they would all be 1970-01-01.
_CLEAR_MAJORITY = 0.9


class Inference:
    """Infers a file's date order and decimal mark, or raises InputError that names the flag.

    `place` turns a record's number into words, such as "line 7".
    """

    def __init__(self, parts: Sequence[RawRecords], place: Callable[[int], str]) -> None:
        self._parts, self._place = parts, place

    def rules(self, reading: ReadOptions, expects_commas: bool) -> Rules:
        """The file's rules. An Undecided error has changes for both date order and decimal mark."""
        order, mark, errors = reading.date_order, reading.decimal_mark, []
        try:
            order = order or self._date_order()
        except Undecided as error:
            errors.append(error)
        try:
            mark = mark or self.decimal_mark(NUMBER_ROLES, expects_commas)
        except Undecided as error:
            errors.append(error)
        if errors:
            errors[0].changes = {**errors[0].changes, **errors[-1].changes}
            raise errors[0]
        return Rules(
            reading,
            Calendar(reading.timezone, order, has_excel_dates(self._values(["time"]))),
            mark,
            needs_times=any(map(_is_filled, self._values(["time"]))),
            first_timed=self._first_place(["time"], _is_filled),
        )

    def decimal_mark(self, roles: Sequence[str], expects_commas: bool) -> str | None:
        """The decimal mark that the values show, or None if they need none.

        With `expects_commas`, as in CSV with semicolons, even 1.234 is ambiguous.
        """
        found = {text: readings(text) for text in self._values(roles) if type(text) is str}
        votes = Counter(
            "comma" if reading.point is None else "point"
            for reading in found.values()
            if (reading.point is None) != (reading.comma is None)
        )
        if votes and (mark := votes.most_common(1)[0])[1] >= _CLEAR_MAJORITY * votes.total():
            return mark[0]
        for text, reading in found.items():
            if reading.is_ambiguous and (votes or expects_commas or "," in text):
                is_comma = votes["comma"] > votes["point"] if votes else expects_commas
                likelier = {"decimal_mark": "comma" if is_comma else "point"}
                self._refuse(roles, text, ask_for_mark(text), likelier)
        return None

    def _date_order(self) -> str | None:
        examples: dict[tuple[str, ...], str] = {}
        for text in self._values(["time"]):
            if type(text) is str:
                examples.setdefault(possible_orders(text), text)
        orders = [order for order in ("dmy", "mdy") if (order,) in examples]
        if len(orders) == 2:
            day_first, month_first = examples["dmy",], examples["mdy",]
            self._refuse(
                ["time"],
                month_first,
                f"{month_first!r} has the month first, but {day_first!r} has the day first; give "
                "--date-order dmy or --date-order mdy to skip the rows that do not fit",
                {"date_order": likelier_order(self._values(["time"]))},
            )
        if orders:
            return orders[0]
        undecided = examples.get(("dmy", "mdy"))
        if undecided and not is_dotted(undecided):
            self._refuse(
                ["time"],
                undecided,
                ask_for_order(undecided),
                {"date_order": likelier_order(self._values(["time"]))},
            )
        return "dmy" if undecided else None

    def _values(self, roles: Sequence[str]) -> Iterator[Any]:
        for raw in self._parts:
            for role in roles:
                yield from raw.columns[role].values if role in raw.columns else ()

    def _first_place(self, roles: Sequence[str], matches: Callable[[Any], bool]) -> str | None:
        for raw in self._parts:
            for role in (role for role in roles if role in raw.columns):
                rows = np.flatnonzero(raw.columns[role].array(matches))
                if len(rows):
                    record = rows[0] if role in RECORD_ROLES else raw.owners()[rows[0]]
                    return self._place(int(raw.record_numbers[record]))
        return None

    def _refuse(
        self, roles: Sequence[str], text: str, problem: str, likelier: Mapping[str, str]
    ) -> NoReturn:
        place = self._first_place(roles, lambda value: value == text)
        cause = problem.partition(";")[0]  # Without the flags that are offered.
        raise Undecided(f"{place}: {problem}" if place else problem, cause, likelier)


def likelier_order(dates: Iterable[object]) -> str:
    """The date order that parses more of the dates, or else leaves smaller gaps between them."""
    texts = Column.of([*islice(dates, 2_000)])

    def misfit(order: str) -> tuple[int, int]:
        times = sorted(filter(None, texts.parse(Calendar(date_order=order).parse)[0].values))
        return -len(times), max((b - a for a, b in pairwise(times)), default=0)

    return min(("dmy", "mdy"), key=misfit)


def has_excel_dates(times: Iterable[object]) -> bool:
    has_number = False
    for value in times:
        if type(value) is str and ":" in value:
            continue
        try:
            number = as_number(value)
        except InputError:
            continue
        if number is not None and not _EXCEL_DAYS[0] <= number < _EXCEL_DAYS[1]:
            return False
        has_number |= number is not None
    return has_number


def _is_filled(value: object) -> bool:
    return bool(str(value or "").strip())
