"""A barcode that was scanned into a column of numbers."""

from pathlib import Path

import pytest

from tests.support.data import json_lines, order
from tests.support.process import cli


@pytest.mark.parametrize(
    ("cells", "role"), [("5012345678900,2", "quantity"), ("1,5012345678900", "price")]
)
def test_its_row_is_named(cells, role):
    rows = ["id,item,quantity,price", *(f"{n},tea,80000,2" for n in range(6_000)), f"x,jam,{cells}"]
    Path("orders.csv").write_text("\n".join(rows))
    log = cli("mine orders.csv").err
    assert f"orders.csv line 6002: the {role} of 'jam' is 5012345678900" in log
    assert log.count("barcode") == 1


def test_a_stream_names_the_first_few():
    log = cli("run - --to -", input=json_lines(order(n, tea=40123456789) for n in range(9))).err
    assert (log.count("like a barcode"), log.count("More lines")) == (5, 1)
    assert "stdin:1: the price" in log
