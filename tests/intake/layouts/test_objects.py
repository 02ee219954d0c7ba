"""The fields of JSON records."""

import json

import pytest

from stream_rhup import InputError, Miner, mine
from stream_rhup.model import to_json
from tests.intake.platform_shop import EVERYTHING
from tests.support.data import json_lines, write_lines
from tests.support.process import cli


def test_named_fields_are_dotted_paths():
    record = {"o": {"no": 1, "at": 1772443800, "rows": [{"p": {"code": "a", "cost": 2}, "n": 3}]}}
    fields = {
        "id": "o.no",
        "time": "o.at",
        "items": "o.rows",
        "item": "p.code",
        "price": "p.cost",
        "quantity": "n",
    }
    snapshot = mine(
        [record], **{f"{role}_field": path for role, path in fields.items()}, **EVERYTHING
    )
    assert [(p.items, p.utility) for p in snapshot.patterns] == [(["a"], 6)]


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        ("text", "expected an object, got 'text'"),
        ({"id": 1}, "no field for the item id"),
        ({"item": "a"}, "no field for the order id"),
        ({"id": 1, "items": 5}, "items: expected a list of lines"),
        ({"id": True, "item": "a"}, "id: expected text or a number, got true"),
        ({"id": "x" * 1001, "item": "a"}, "1,000 characters"),
        ({"id": 1, "item": "a", "price": float("nan")}, "price: expected a number"),
        ({"id": 1, "item": "a", "price": None}, "no value for the unit price"),
        ({"id": 1, "items": [{"item": "a", "price": 1}, {"item": "b"}]}, "item 2: no value"),
        (
            {"id": 1, "items": [{"item": "a", "quantity": [1]}]},
            "quantity: expected a number, got a list",
        ),
        ({"id": 1, "items": ["a"] * 100_001}, "more than 100,000 lines"),
    ],
)
def test_a_bad_record_is_refused_and_changes_nothing(record, reason):
    miner = Miner()
    with pytest.raises(InputError, match=reason):
        miner.add(record)
    assert miner.snapshot().window.transactions == 0


def test_beside_an_order_id_the_id_of_a_row_is_its_own():
    rows = [{"id": n, "order_id": "AABB"[n], "sku": "xy"[n % 2], "price": 4} for n in range(4)]
    assert mine(write_lines("rows.jsonl", rows)).window.transactions == 2


@pytest.mark.parametrize(
    "rest", [{"order_id": "A", "items": ["tea"]}, {"order": {"channel": "web"}, "item": "tea"}]
)
def test_an_order_keeps_its_id(rest):
    row = {"id": 1, "order_id": "B", "item": "mug"}
    assert mine([{"id": 1} | rest, {"id": 2} | rest, row], strict=True).window.transactions == 3


def test_a_date_keeps_its_time_of_day_beside_a_record_with_a_timestamp():
    dated = {"id": 1, "date": "2026-03-02", "time": "18:45", "item": "a"}
    stamped = {"id": 2, "timestamp": "2026-03-01T10:00:00Z", "item": "a"}
    for records in ([dated], [dated, stamped]):
        assert str(mine(records).window.end) == "2026-03-02 18:45:00+00:00"


def test_a_field_named_as_the_quantity_is_not_money_too():
    row = {"id": 1, "item": "a", "amount": 3, "price": 5}
    assert mine([row], quantity_field="amount").window.total_utility == 15


@pytest.mark.parametrize("count", [1, 60])
@pytest.mark.parametrize(
    "extra",
    [{"actions": []}, {"events": ["wrap"]}, {"hits": [{"by": "till"}]}, {"events": [{"sku": "x"}]}],
)
def test_a_line_with_an_unrelated_list_of_events_is_a_line(extra, count):
    lines = [
        {"order_id": n // 2, "item": "ab"[n % 2], "price": 3} | extra for n in range(2 * count)
    ]
    for window in (
        json.loads(to_json(mine(lines).window)),
        cli("run - --to -", input=json_lines(lines)).json["window"],
    ):
        assert (window["transactions"], window["total_utility"]) == (count, 6 * count)


def test_a_missing_object_under_order_leaves_the_id_to_gather_the_lines():
    miner = Miner()
    miner.extend({"id": 1, "order": None, "item": item, "price": 2} for item in "ab")
    assert (miner.snapshot().window.transactions, miner.snapshot().window.total_utility) == (1, 4)
