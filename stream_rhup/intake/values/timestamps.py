"""Timestamps in their usual spellings, as microseconds since 1970."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from numbers import Real

import numpy as np

from ...errors import InputError, quoted
from ...units import to_datetime, to_micros
from ...window.batch import Ints
from .ids import plain_text
from .numbers import NumberText, parse_number

_EARLIEST = to_micros(datetime(1, 1, 2, tzinfo=UTC))
_LATEST = to_micros(datetime(9999, 12, 30, tzinfo=UTC))
_EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_LONGEST_TEXT = 100
QUARTER_HOUR = 900 * 10**6  # Zones differ, and clocks change, by multiples of it.

# In the larger languages of western Europe, and Indonesian. Three letters are enough.
_MONTHS = [
    "january januar janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março maret",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus agustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro desember",
]
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|t|at|of|de|um|uhr|à|st|nd|rd|th|年|月|日|년|월|일"
)
# CST, IST and BST each name several zones, and are refused.
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "jst": 9, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?"
    rf"\s*(?:(?P<zone>{'|'.join(_ZONE_HOURS)})\b)?"
    r"\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?!\d)(?:\s*(?:\(.*\)|\[.*\]|utc))?)?"
)
_PLAIN = r"(?a)(?:[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z| UTC|\+00:00)%s\n)++"
_PLAIN_WITH_UTC, _PLAIN_IN_UTC = re.compile(_PLAIN % ""), re.compile(_PLAIN % "?")
_DOTTED_CLOCK = re.compile(r"(?<=\d{4} )(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_NUMERIC = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]+)?(?:[eE]\+?[0-9]{1,2})?")
_ROUNDED = re.compile(r"[0-9][.,][0-9]{1,5}E\+[0-9]+")
_DAY_OR_MONTH_FIRST = re.compile(r"(?<![\d:.])(\d\d?) ?([-/.]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)(?![\d:])")


@dataclass(frozen=True, slots=True)
class Calendar:
    """How one input writes its timestamps."""

    zone: tzinfo = UTC
    date_order: str | None = None
    excel_dates: bool = False
    fold: int = 0  # 1 reads a local time of the repeated hour as the second such moment.

    def parse(self, value: object) -> int | None:
        """Microseconds since 1970, or None for a blank."""
        try:
            moment = self._read(value)
            if isinstance(moment, datetime):
                if not moment.tzinfo:
                    moment = moment.replace(tzinfo=self.zone, fold=self.fold or moment.fold)
                moment = to_micros(moment)
            if moment is None or _EARLIEST <= moment <= _LATEST:
                return moment
        except _UndecidedError:
            raise InputError(ask_for_order(value)) from None
        except (ValueError, OverflowError):
            pass
        raise InputError(f"expected a timestamp, got {quoted(value)}")

    def parse_plain(self, values: list[object]) -> list[int] | None:
        """Parses all values at once if they are ISO 8601 in UTC, as is usual. Otherwise None."""
        pattern = _PLAIN_IN_UTC if self.zone is UTC else _PLAIN_WITH_UTC
        with suppress(TypeError, ValueError):
            text = "\n".join(values) + "\n"  # type: ignore[arg-type]
            if text.count("\n") == len(values) and pattern.fullmatch(text):
                naive = text.replace("Z", "").replace(" UTC", "").replace("+00:00", "")
                times: list[int] = np.array(naive.splitlines(), "M8[us]").view("i8").tolist()
                return times
        return None

    def _read(self, value: object) -> datetime | int | None:
        if isinstance(value, str) and value[4:5] == "-" and value[13:14] in (":", ""):
            try:
                return datetime.fromisoformat(value.removesuffix(" UTC") + "Z" * ("U" in value))
            except ValueError:
                pass
        if value is None or isinstance(value, datetime):
            return value
        if isinstance(value, date):
            return datetime.combine(value, time())
        if (number := as_number(value)) is not None:
            return self._from_number(number)
        if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
            raise ValueError
        return self._from_text(value.strip().lower()) if value.strip() else None

    def _from_number(self, number: Decimal) -> datetime | int:
        if self.excel_dates:  # Rounded, as Excel's few decimals cannot hold less than a second.
            return _EXCEL_EPOCH + timedelta(seconds=round(number * 86_400))
        digits = str(number)
        if len(digits) in (8, 14) and "1970" <= digits < "2100" and digits.isdigit():
            with suppress(ValueError):
                return datetime.fromisoformat(f"{digits[:8]}T{digits[8:] or '00'}")
        # Of the units from seconds to nanoseconds, only one gives a year from 1973 to 5138.
        thousands = min(max((number.adjusted() - 8) // 3, 0), 3)
        return int(number.scaleb(6 - 3 * thousands))

    def _from_text(self, text: str) -> datetime:
        text = _DOTTED_CLOCK.sub(lambda found: ":".join(found.groups("00")), text)
        if re.fullmatch(r"\d{8}t\d{4,6}\S*", text):
            return datetime.fromisoformat(text.upper())
        clock = _CLOCK.search(text)
        if clock:
            text = f"{text[: clock.start()]} {text[clock.end() :]}"
        return datetime.combine(self._date(text), _time(clock) if clock else time())

    def _date(self, text: str) -> date:
        numbers = re.findall(r"\d+", text)
        words = [word for word in re.findall(r"[^\W\d]+", text) if not _FILLER.fullmatch(word)]
        if words:
            (word,), (first, second) = words, numbers
            (month,) = {
                number
                for number, names in enumerate(_MONTHS, 1)
                if len(word) > 2 and f" {word}" in f" {names}"
            }
            year_first = len(first) == 4 or (self.date_order == "ymd" and len(second) < 4)
            year, day = (first, second) if year_first else (second, first)
            return date(_year(year), month, int(day))
        first, second, third = numbers
        order = "ymd" if len(first) == 4 else self.date_order or _only_order(text)
        year, month_digits, day = ((first, second, third)[order.index(part)] for part in "ymd")
        return date(_year(year), int(month_digits), int(day))


class _UndecidedError(Exception):
    pass


def as_number(value: object) -> Decimal | None:
    if isinstance(value, Real | Decimal | NumberText):
        return parse_number(value)
    if isinstance(value, str) and _NUMERIC.fullmatch(text := value.strip()):
        # A spreadsheet shows 1451727000000 as 1.45173E+12, which is hours off.
        return None if _ROUNDED.fullmatch(text) else parse_number(text.replace(",", "."), "point")
    return None


def possible_orders(text: str) -> tuple[str, ...]:
    """Which of "dmy" and "mdy" fit a date such as 01/02/2024. Empty if it does not matter."""
    found = (
        _DAY_OR_MONTH_FIRST.search(text[:_LONGEST_TEXT])
        if text[4:5] != "-" or "-" in text[:4]
        else None
    )
    if not found or int(found[1]) == int(found[3]):
        return ()
    first, second = int(found[1]), int(found[3])
    fits = {"dmy": first <= 31 and second <= 12, "mdy": first <= 12 and second <= 31}
    return tuple(order for order, fit in fits.items() if fit)


def is_dotted(text: str) -> bool:
    """Whether the date is written as 01.02.2024, in which no country puts the month first."""
    found = _DAY_OR_MONTH_FIRST.search(text)
    return bool(found and found[2] == "." and len(found[4]) == 4)


def ask_for_order(value: object) -> str:
    return (
        f"{quoted(value)} could have the day or the month first; "
        "give --date-order dmy or --date-order mdy"
    )


def _only_order(text: str) -> str:
    if not _DAY_OR_MONTH_FIRST.search(text):
        raise _UndecidedError
    orders = possible_orders(text)
    if len(orders) == 2 and not is_dotted(text):
        raise _UndecidedError
    return orders[0] if orders else "dmy"


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    zone = None
    if clock["sign"]:
        shift = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone = timezone(-shift if clock["sign"] == "-" else shift)
    elif clock["zone"]:
        zone = timezone(timedelta(hours=_ZONE_HOURS[clock["zone"]]))
    micros = int((clock["part"] or "").ljust(6, "0")[:6])
    return time(hour, int(clock["minute"]), int(clock["second"] or 0), micros, zone)


def with_time_of_day(day_and_clock: tuple[object, object]) -> object:
    """Join the cells of a Date column and a Time column."""
    day, clock = day_and_clock
    found = re.search(r"\d\d?:\d\d.*", str(clock))
    if not found or day is None:
        return day
    return re.sub(r"[ T]\d\d?:\d\d.*", "", str(day)) + " " + found[0]


def joined_time(parts: object) -> object:
    """One timestamp from a tuple: a date or a year, a month and a day, and then its time of day.

    >>> joined_time(("2026", "3", "2", "930"))
    '2026-3-2 9:30'
    """
    if not isinstance(parts, tuple):
        return parts
    texts = [plain_text(part) for part in parts]
    is_split = len(texts) > 2 and len(texts[0]) <= 4
    day, clock = ("-".join(texts[:3]), texts[3:]) if is_split else (texts[0], texts[1:])
    if not all(texts[: 3 if is_split else 1]):
        return None
    if day.isdecimal() and len(day) == 8:
        day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
    elif day.isdecimal() and len(day) == 5:
        day = f"{_EXCEL_EPOCH + timedelta(int(day)):%Y-%m-%d}"
    if len(clock) == 1 and clock[0].isdecimal() and len(clock[0]) > 2:
        digits = clock[0].zfill(4 if len(clock[0]) <= 4 else 6)
        clock = [str(int(digits[:2])), *re.findall("..", digits[2:])]
    if clock and all(map(str.isdecimal, clock)):
        clock = [":".join([clock[0], *(part.zfill(2) for part in clock[1:] or ["0"])])]
    return with_time_of_day((day, re.sub(r"(?<=\d)h(?=\d)", ":", "".join(clock))))


def days_of(times: Ints, zone: tzinfo) -> Ints:
    """The local date of each time as an ordinal, or 0 for NO_TIME."""
    quarters, places = np.unique(times // QUARTER_HOUR, return_inverse=True)
    moments = (quarter * QUARTER_HOUR for quarter in quarters.tolist())
    days = [to_datetime(m).astimezone(zone).toordinal() if m >= _EARLIEST else 0 for m in moments]
    return np.array(days, np.int64)[places]
