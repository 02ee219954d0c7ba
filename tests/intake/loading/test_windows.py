"""Whole inputs as windows."""

import logging
from pathlib import Path

from stream_rhup import mine
from tests.intake.saved_shop import (
    EVERYTHING,
    ROWS,
    as_lines,
    as_records,
    assert_is_the_shop,
    mined,
    saved,
)
from tests.support.process import cli


def test_several_files_are_one_input(caplog):
    Path("a.csv").write_text(saved(ROWS[:3]))
    Path("b.jsonl").write_text(as_lines(as_records()[3:]))
    assert_is_the_shop(mine(["b.jsonl", "a.csv"], **EVERYTHING))
    assert "a.csv shares 1 id with an earlier file" in caplog.text


def test_untimed_input_keeps_its_order():
    patterns = mined("order,item\n9,a\n10,b\n9,c\n", decay=0.5).patterns
    assert {" ".join(p.items): p.recency for p in patterns} == {
        "a c": 0.5,
        "a": 0.5,
        "c": 0.5,
        "b": 1,
    }


def test_a_span_of_time_on_untimed_input_gets_a_warning(caplog):
    assert mined("order,item,price\n1,a,1\n2,a,1\n", window="7d").window.transactions == 2
    assert "--window cannot be a span of time" in caplog.text
    assert "--time-field" in cli("mine orders.csv --window 7d").err
    caplog.clear()
    mined(saved(), window="7d")
    mined("order,item,price\n1,a,1\n", window=7)
    assert not caplog.text


def test_a_code_page_is_found_before_trailing_zero_bytes():
    Path("old.csv").write_bytes("id,item,price\n1,café,2\n".encode("cp1252") + b"\0")
    assert mine("old.csv", min_amount=1).patterns[0].items == ["café"]


def test_a_return_without_a_sale_is_reported(caplog):
    caplog.set_level(logging.INFO)
    mined("order,item,quantity,price\n1,a,1,2\n2,a,-1,2\n")
    assert "returns worth 2.00, which match no line of an order that is held." in caplog.text
