"""Numbers, timestamps and ids, one at a time."""

from datetime import UTC, date, datetime
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_rhup import InputError
from stream_rhup.intake.values.columns import Column
from stream_rhup.intake.values.ids import parse_id, undo_spreadsheet
from stream_rhup.intake.values.numbers import NumberText, parse_number
from stream_rhup.intake.values.pricing import multiply
from stream_rhup.intake.values.timestamps import Calendar
from stream_rhup.units import to_datetime
from tests.support.effort import examples

NUMBERS = {
    "1234.5": [
        "1234.5", " 1,234.50 ", "1.234,50", "1 234,5", "1\u202f234,5 €", "1'234.50", "$1,234.50",
        "EUR 1234,5", "R$ 1.234,50", "1.2345e3", "1,2345E+03", "+1234.5", "'1234.5", 1234.5,
    ],
    "-4.5": ["-4.5", "\u22124,5", "(4.50)", "($4.50)", "4.50-", "-£4.50", "£-4.50"],
    "0.001": ["0.001", "0,001", ".001", NumberText("1e-3")],
    "1234567": ["1,234,567", "1.234.567", "12,34,567", "1234567,-", "\uff11234567"],
    "1.234": ["1.234", NumberText("1.234")],
}  # fmt: skip


@pytest.mark.parametrize(
    ("expected", "given"), [(n, s) for n, spellings in NUMBERS.items() for s in spellings]
)
def test_numbers(expected, given):
    assert parse_number(given) == Decimal(expected)


@pytest.mark.parametrize(
    "given",
    [
        "n/a",
        "1,2,3",
        "1.2.3",
        "12 34",
        "10%",
        "--4",
        "NaN",
        "inf",
        "1_000",
        "2²",
        "1e999",
        ".",
        float("nan"),
        b"1",
    ],
)
def test_what_is_no_number(given):
    with pytest.raises(InputError):
        parse_number(given)


def test_a_thousand_or_one_needs_a_mark():
    assert [parse_number("1,234", mark) for mark in ("point", "comma")] == [1234, Decimal("1.234")]
    assert parse_number("1.234", "comma") == 1234
    with pytest.raises(InputError, match="--decimal-mark"):
        parse_number("1,234")


decimals = (
    st.decimals(-(10**7), 10**7, places=2)
    | st.decimals(0, 10, places=5)
    | st.decimals(0, 1, places=20)
)


@examples(300)
@given(st.lists(st.tuples(decimals, decimals, decimals), min_size=1, max_size=4))
def test_a_line_is_rounded_once_half_to_even(lines):
    utilities, overflows = multiply(*map(Column.of, zip(*lines, strict=True)))
    for factors, utility, overflow in zip(lines, utilities.tolist(), overflows, strict=True):
        a, b, c = map(Fraction, factors)
        exact = round(a * b * c * 10_000)
        assert (utility, overflow) == ((0, True) if abs(exact) > 10**18 else (exact, False))


@pytest.mark.parametrize(
    "given",
    [
        "2016-01-23T09:30:00Z", "2016-01-23T10:30:00+01:00", "2016-01-23 09:30:00 UTC",
        "2016-01-23 09:30", "2016-01-23 11:30:00 +0200", "2016-01-23 9:30", "2016/1/23 09:30",
        "1/23/2016 9:30", "1/23/16 9:30 AM", "23/01/2016 09:30:00", "23.01.2016 09:30",
        "23.1.2016 9.30", "23-Jan-16 09:30", "January 23rd, 2016 at 9:30 am",
        "Sat, 23 Jan 2016 04:30:00 EST",
        "Sat Jan 23 2016 10:30:00 GMT+0100 (Central European Time)",
        "Sat Jan 23 09:30:00 UTC 2016", "23/Jan/2016:09:30:00 +0000", "23. Januar 2016 09:30",
        "2016年1月23日 09:30", "20160123T093000Z", 20160123093000, 1453541400, "1453541400.0",
        1453541400_000, 1453541400_000_000,
        "1453541400000000000", datetime(2016, 1, 23, 9, 30),  # noqa: DTZ001
    ],
)  # fmt: skip
def test_timestamps(given):
    assert to_datetime(Calendar().parse(given)) == datetime(2016, 1, 23, 9, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("calendar", "given", "expected"),
    [
        (Calendar(), "1/23/2016 12:05 AM", "2016-01-23 00:05"),
        (Calendar(), "1/23/2016 12:05 PM", "2016-01-23 12:05"),
        (Calendar(), date(2016, 1, 23), "2016-01-23 00:00"),
        (Calendar(date_order="mdy"), "12/1/2010 8:26", "2010-12-01 08:26"),
        (Calendar(date_order="dmy"), "12/1/2010 8:26", "2010-01-12 08:26"),
        (Calendar(date_order="ymd"), "16/01/02", "2016-01-02 00:00"),
        (Calendar(excel_dates=True), "42392,3958333", "2016-01-23 09:30"),
        (Calendar(ZoneInfo("Europe/Berlin")), "2016-07-01 12:00", "2016-07-01 10:00"),
        (Calendar(ZoneInfo("Europe/Berlin")), "2016-07-01 12:00:00 UTC", "2016-07-01 12:00"),
    ],
)
def test_timestamps_by_the_calendar(calendar, given, expected):
    assert to_datetime(calendar.parse(given)) == datetime.fromisoformat(expected + "Z")


@pytest.mark.parametrize(
    "given",
    [
        "yesterday",
        "2016-02-30",
        "09:30",
        "2016-01-23 25:00",
        "23 Jan 2016 09:30 IST",
        "1.45354E+12",
        1e30,
        "1/2/2016",
    ],
)
def test_what_is_no_timestamp(given):
    with pytest.raises(InputError):
        Calendar().parse(given)


def test_ids():
    assert list(map(parse_id, [" 007 ", "Tea", 123, 123.0, NumberText("123.0"), "", "null"])) == [
        "007",
        "Tea",
        "123",
        "123",
        "123",
        None,
        None,
    ]
    assert undo_spreadsheet(["123.0", '="007"', "85123A"]) == ["123", "007", "85123A"]
    assert undo_spreadsheet(["1.0", "1.5"]) == ["1.0", "1.5"]
    with pytest.raises(InputError, match="rounded by a spreadsheet"):
        parse_id(undo_spreadsheet(["4.00638E+12"])[0])
