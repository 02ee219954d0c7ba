"""Returns, newer copies and edited lines, through the Python API, a pipe and a restart."""

import csv
import logging
from decimal import Decimal
from pathlib import Path

import pytest

from stream_rhup import Miner, mine
from stream_rhup.intake.loading.windows import load_windows
from stream_rhup.options.reading import ReadOptions
from stream_rhup.window.rolling import Window
from tests.support.data import json_lines, order
from tests.support.fake_topic import FakeTopic, SteppedWorker
from tests.support.process import cli

ITEMS = {"min_amount": "0.01", "min_recency": 0, "max_length": 1}
SALE = order("A", 0, {"customer": "ann"}, tea=10, milk=4)
LATER_SALE = order("B", 5, {"customer": "ann"}, tea=20)
OTHERS_SALE = order("C", 6, {"customer": "bob"}, tea=100)
REFUND = order("A", 7, tea=-3)
CREDIT_NOTE = order("N", 8, {"customer": "ann"}, tea=-5)


def earned(records, **options):
    """By item. A whole input and a stream of single records have to agree."""
    miner = Miner(**ITEMS, **options)
    for record in records:
        miner.add(record)
    whole, streamed = mine(records, **ITEMS, **options), miner.snapshot()
    assert whole.patterns == streamed.patterns
    return {pattern.items[0]: pattern.utility for pattern in whole.patterns}


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([SALE, REFUND], {"tea": 7, "milk": 4}),
        ([SALE, REFUND, REFUND], {"tea": 7, "milk": 4}),
        ([SALE, REFUND, SALE], {"tea": 7, "milk": 4}),
        ([SALE, REFUND, SALE, REFUND], {"tea": 7, "milk": 4}),
        ([REFUND, SALE], {"tea": 7, "milk": 4}),
        ([SALE, REFUND, order("A", 9, tea=-3)], {"tea": 4, "milk": 4}),
        ([SALE, order("A", 7, tea=-99)], {"milk": 4}),
        ([SALE, LATER_SALE, order("A", 7, tea=-10, milk=-4)], {"tea": 20}),
        ([SALE, order("A", 7, jam=-1)], {"tea": 10, "milk": 4}),
        ([SALE, order("A", 7, tea=-10, coffee=12)], {"coffee": 12, "milk": 4}),
        ([SALE, CREDIT_NOTE], {"tea": 10, "milk": 4}),
    ],
)
def test_a_return_under_the_id_of_an_order_is_taken_off_it_once(records, expected):
    assert earned(records) == expected


def test_a_refunded_order_keeps_its_place():
    (milk,) = (p for p in mine([SALE, LATER_SALE], **ITEMS).patterns if p.items[0] == "milk")
    assert milk in mine([SALE, LATER_SALE, REFUND], **ITEMS).patterns


@pytest.mark.parametrize(
    ("notes", "tea"),
    [
        ([CREDIT_NOTE], 125),
        ([CREDIT_NOTE, CREDIT_NOTE], 125),
        ([order("N", 8, {"customer": "ann"}, tea=-25)], 110),  # Only the latest purchase.
        ([order("N", 2, {"customer": "ann"}, tea=-25)], 120),  # Only an earlier one.
        ([order("N", 8, {"customer": "cy"}, tea=-5)], 130),
    ],
)
def test_a_credit_note_is_taken_off_that_customers_purchase(notes, tea):
    assert earned([SALE, LATER_SALE, OTHERS_SALE, *notes], returns_by="customer")["tea"] == tea


def test_the_value_of_unmatched_returns_is_reported(caplog):
    caplog.set_level(logging.INFO)
    mine([SALE, order("N", 8, tea="-1234.5")])
    assert "1,234.5" in caplog.text
    assert "--returns-by" in caplog.text


def test_returns_survive_restarts_and_redelivery():
    run = "run - --state state --returns-by customer --to -"
    totals = [
        cli(run, input=json_lines(records)).lines[-1]["window"]["total_utility"]
        for records in ([SALE, LATER_SALE], [REFUND, CREDIT_NOTE], [SALE, CREDIT_NOTE, OTHERS_SALE])
    ]
    assert totals == [34, 26, 126]


def test_returns_survive_failover():
    topic = FakeTopic()
    topic.produce([SALE, LATER_SALE, REFUND, CREDIT_NOTE], key="id")
    for state, records, total in (("one", [], 26), ("two", [SALE, REFUND, OTHERS_SALE], 126)):
        topic.produce(records, key="id")
        with SteppedWorker(topic, state, returns_by="customer") as worker:
            topic.assign({worker.source: [0]})
            assert worker.read_and_publish()[None].window.total_utility == total


@pytest.mark.parametrize(
    ("column", "value", "options", "tea"),
    [
        ("off", "2.5", {"discount_field": "off"}, "17.5"),
        ("off", "25", {"discount_field": "off"}, None),
        ("off", "0.2", {"discount_rate_field": "off"}, "16"),
        ("off", "20%", {"discount_rate_field": "off"}, "16"),
        ("off", "20", {"discount_rate_field": "off"}, "16"),
        ("pct", "0.5", {"discount_rate_field": "pct"}, "19.9"),
        ("profit", "-1.5", {"utility_field": "profit"}, "8.5"),
    ],
)
def test_discounts_and_signed_values(column, value, options, tea):
    rows = [{"id": "A", "item": "tea", "quantity": 2, "price": 10, column: value}]
    if column == "profit":
        rows.append(rows[0] | {"id": "B", column: "10"})
    with Path("rows.csv").open("w", newline="") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader()
        table.writerows(rows)
    assert earned(rows, **options).get("tea") == (tea and Decimal(tea))
    assert mine("rows.csv", **ITEMS, **options).patterns == mine(rows, **ITEMS, **options).patterns


@pytest.mark.parametrize(
    ("rates", "warns"), [([5, 1], True), ([5, "1%"], False), ([0.5, 1], False)]
)
def test_rates_on_two_scales_get_a_warning(rates, warns, caplog):
    rows = [{"id": "A", "item": "tea", "price": 10, "off": rate} for rate in rates]
    mine(rows, discount_rate_field="off")
    assert ("read as percentages" in caplog.text) == warns


@pytest.mark.parametrize("option", ["discount_field", "discount_rate_field", "returns_by"])
def test_a_mistyped_field_in_json_gets_a_warning(option, caplog):
    mine([SALE], **{option: "custmer"})
    assert f"has --{option.replace('_', '-')} 'custmer'" in caplog.text


def test_online_retails_two_cancelled_orders_earn_nothing(public_data):
    source = public_data / "online_retail.csv.gz"
    window = load_windows([source], ReadOptions(returns_by="CustomerID")).windows[None]
    assert {"581483", "541431"}.isdisjoint(window.times)
    assert len(window) == 20_575


def test_a_credit_note_reads_few_orders_however_many_its_customer_has(monkeypatch):
    guest, reads = {"customer": "GUEST"}, []
    records = [order(n, n, guest, **{f"p{n % 50}": 2}) for n in range(1_000)]
    records += [order(f"c{n}", n + 0.5, guest, **{f"p{n % 100}": -2}) for n in range(0, 1_000, 5)]
    lines_of = Window.lines_of
    monkeypatch.setattr(Window, "lines_of", lambda *given: reads.append(1) or lines_of(*given))
    assert mine(records, returns_by="customer").window.total_utility == 2 * (1_000 - 100)
    assert 0 < len(reads) < 2 * len(records)


def test_unmatched_returns_of_any_size_can_be_stored():
    records = [order(0, tea=1), *(order(n, n, tea=-(10**14)) for n in range(1, 30))]
    assert cli("run - --to - --state state", input=json_lines(records)).fates["skipped"] == 29
