"""Debezium's changes, and the logical types of Kafka Connect."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from stream_rhup import mine
from stream_rhup.intake.read.messages import decode
from stream_rhup.intake.send import OutgoingMessages
from stream_rhup.options.reading import ReadOptions
from tests.intake.platforms.streaming import streamed

NOW = 1772445600000  # 2026-03-02 10:00 UTC.


def envelope(op, row, table="order_lines"):
    sides = {"before": row, "after": None} if op == "d" else {"before": None, "after": row}
    return sides | {"source": {"table": table, "ts_ms": NOW}, "op": op}


def wrapped(op, row):
    return {"schema": {"name": "io.debezium.Envelope"}, "payload": envelope(op, row)}


def unwrapped(op, row):
    return row | {"__op": op, "__deleted": str(op == "d").lower(), "__source_ts_ms": NOW}


def line(id, order, sku, qty=1):
    return {"id": id, "OrderID": order, "sku": sku, "Qty": qty, "unit_price": "2.00", "cost": 1}


CHANGES = [
    ("r", line(1, 1, "tea")),
    ("r", line(2, 1, "tea")),
    ("c", line(3, 1, "mug")),
    ("c", line(4, 2, "pot")),
    ("c", line(4, 2, "pot")),
    ("u", line(1, 1, "tea", 5)),
    ("u", line(3, 2, "mug")),
]


@pytest.mark.parametrize("form", [envelope, wrapped, unwrapped])
@pytest.mark.parametrize(
    "deleted", [line(4, 2, "pot"), {"id": 4}, dict.fromkeys(line(4, 2, "pot")) | {"id": 4}]
)
def test_updates_moves_and_deletes(form, deleted):
    changes = [form(*change) for change in [*CHANGES, ("d", deleted)]]
    for batch in (1, 100):
        assert streamed(changes, batch) == {"1": {"tea": 12}, "2": {"mug": 2}}
    Path("changes.jsonl").write_text("\n".join(map(json.dumps, changes)))
    assert mine("changes.jsonl", strict=True).window.total_utility == 14


@pytest.mark.parametrize("field", ["cost", "after.cost"])
def test_flags_name_the_rows_columns(field):
    changes = [envelope(*change) for change in CHANGES]
    assert streamed(changes, price_field=field, where="OrderID=1")["1"]["tea"] == 6


def test_without_a_key_a_line_is_known_by_its_order_and_item():
    rows = [{"order_id": order, "sku": "tea", "price": 2} for order in (1, 2)]
    changes = [*(envelope("c", row) for row in rows), envelope("d", rows[0])]
    assert streamed(changes) == {"2": {"tea": 2}}


def test_another_tables_delete_and_a_truncation_remove_no_line():
    changes = [envelope(*CHANGES[0]), envelope("d", {"id": 1}, "customers"), envelope("t", None)]
    assert streamed(changes) == {"1": {"tea": 2}}


@pytest.mark.parametrize("as_column", [list, json.dumps])
def test_a_table_of_whole_orders(as_column):
    def order(op, id, sku):
        return envelope(op, {"id": id, "lines": as_column([{"sku": sku, "price": 2}])}, "orders")

    changes = [order("c", 1, "tea"), order("c", 2, "tea"), order("u", 1, "mug")]
    assert streamed([*changes, envelope("d", {"id": 2}, "orders")]) == {"1": {"mug": 2}}


def test_a_date_and_a_variable_decimal_need_no_schema():
    row = {"id": 1, "order_date": 20454, "sku": "tea", "price": {"scale": 2, "value": "AcI="}}
    window = mine([envelope("c", row)]).window
    assert (str(window.start.date()), window.total_utility) == ("2026-01-01", Decimal("4.5"))


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("org.apache.kafka.connect.data.Decimal", "/j4=", Decimal("-4.5")),
        ("org.apache.kafka.connect.data.Date", 20454, "2026-01-01"),
        ("org.apache.kafka.connect.data.Time", 3_600_000, "01:00:00"),
        ("org.apache.kafka.connect.data.Timestamp", 1000, "1970-01-01T00:00:01+00:00"),
        ("io.debezium.data.VariableScaleDecimal", {"scale": 1, "value": "AcI="}, 45),
        ("io.debezium.time.Date", -1, "1969-12-31"),
        ("io.debezium.time.Date", None, None),
        ("io.debezium.time.Time", 1000, "00:00:01"),
        ("io.debezium.time.MicroTime", 10**6, "00:00:01"),
        ("io.debezium.time.NanoTime", 10**9, "00:00:01"),
        ("io.debezium.time.Timestamp", NOW, "2026-03-02T10:00:00+00:00"),
        ("io.debezium.time.MicroTimestamp", NOW * 10**3, "2026-03-02T10:00:00+00:00"),
        ("io.debezium.time.NanoTimestamp", NOW * 10**6, "2026-03-02T10:00:00+00:00"),
        ("io.debezium.time.MicroTimestamp", 9223372036825200000, 9223372036825200000),
        ("io.debezium.time.ZonedTimestamp", "2026-03-02T10:00:00Z", "2026-03-02T10:00:00Z"),
    ],
)
def test_a_logical_type(name, value, expected):
    schema = {"fields": [{"field": "x", "name": name, "parameters": {"scale": "2"}}]}
    message = json.dumps({"schema": schema, "payload": {"x": value}}).encode()
    assert decode(message) == {"x": expected}


def test_a_delete_needs_no_order_id_even_if_a_flag_names_it():
    changes = [envelope(*CHANGES[0]), envelope("d", {"id": 1})]
    assert streamed(changes, id_field="OrderID") == {}


def test_changes_keep_their_order_in_a_file_and_through_send():
    changes = [envelope("c", line(1, 5, "tea")), envelope("u", line(1, 2, "tea", 3))]
    Path("changes.jsonl").write_text("\n".join(map(json.dumps, changes)))
    assert mine("changes.jsonl").window.total_utility == 6
    keys, values, _ = zip(
        *OutgoingMessages(["changes.jsonl"], ReadOptions(), None).records(0), strict=True
    )
    assert (len(set(keys)), streamed(values)) == (1, {"2": {"tea": 6}})
