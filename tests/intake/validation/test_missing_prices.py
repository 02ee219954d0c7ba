"""Records without a price, among others with one."""

from contextlib import suppress

import pytest

from stream_rhup import InputError, Miner, mine
from tests.support.data import json_lines
from tests.support.process import cli

TEA = {"id": "A", "items": [{"item": "tea", "price": 10}]}
MUG = {"id": "B", "items": [{"item": "mug", "price": 10}], "kind": "sale"}
BAGS = {"id": "C", "items": [{"item": "bag", "quantity": 500}], "kind": "view"}


@pytest.mark.parametrize(
    ("records", "options", "total", "warns"),
    [
        ([TEA, MUG, BAGS], {}, 520, True),
        ([BAGS, TEA, MUG], {}, 520, True),
        ([BAGS, TEA, MUG], {"price_field": "price"}, 20, False),
        ([TEA, MUG, BAGS], {"where": "kind=view"}, 500, False),
        ([TEA | {"kind": "buy"}, BAGS], {"weights": "kind:view=0.1,buy=1"}, 60, False),
    ],
)
def test_units_count_as_one_unless_the_price_is_named(records, options, total, warns, caplog):
    assert mine(records, **options).window.total_utility == total
    miner = Miner(**options)
    for record in records:
        with suppress(InputError):
            miner.add(record)
    assert miner.snapshot().window.total_utility == total
    assert caplog.text.count("Some records have no price") == 2 * warns


def test_a_pipe_names_the_first_record_without_a_price():
    done = cli("run - --to -", input=json_lines([TEA, BAGS, MUG]))
    assert done.json["window"]["total_utility"] == 520
    assert "the first being stdin:2" in done.err
