"""What only several records together, or several files, say of an order."""

import json
from pathlib import Path

import pytest

from stream_rhup import InputError, Miner, mine
from stream_rhup.intake.send import OutgoingMessages
from stream_rhup.options.reading import ReadOptions
from tests.support.data import ROOT

EXPORTS = ROOT / "tests" / "fixtures" / "exports"
CASES = json.loads((EXPORTS / "expected.json").read_text())


def records_of(name):
    return [json.loads(line) for line in (EXPORTS / name).read_text().splitlines()]


def figures(snapshot):
    return snapshot.window.transactions, snapshot.window.total_utility


def one_by_one(records, **options):
    miner = Miner(**options)
    for record in records:
        miner.add(record)
    return figures(miner.snapshot())


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(EXPORTS.glob("*.*")) if "catalog" not in p.name and p.stem != "expected"],
    ids=lambda path: path.name,
)
def test_what_send_makes_of_an_export_is_worth_the_same(path):
    messages = OutgoingMessages([str(path)], ReadOptions(), None)
    sent = [json.loads(value) for _, value, _ in messages.records(0)]
    assert one_by_one(sent) == figures(mine(path))


def test_a_bulk_file_counts_once_however_it_is_batched():
    records = records_of("shopify_bulk.jsonl")
    assert one_by_one(records) == one_by_one(records * 2) == (3, 78)
    with pytest.raises(InputError, match="needs its order"):
        one_by_one(records[1:])


def test_an_id_alone_deletes_only_a_platforms_order():
    *orders, deletion = records_of("woocommerce_deleted.jsonl")
    assert one_by_one([*orders, deletion]) == (3, 78)
    with pytest.raises(InputError, match="no field for the item"):
        one_by_one([{"id": 3007, "items": ["tea"]}, deletion])


@pytest.mark.parametrize("format", [None, "shopify"])
@pytest.mark.parametrize("name", ["shopify_order_wrapper.jsonl", "shopify_bulk.jsonl"])
def test_a_deletion_follows_orders_in_any_shape(name, format):
    records = [*records_of(name), {"id": 7305}]
    assert one_by_one(records, format=format) == figures(mine(records, format=format)) == (2, 45)


def test_an_item_may_be_an_object_among_elements():
    lines = [{"id": f"L{n}", "item": {"id": "tea"}, "price": 450} for n in range(2)]
    page = {"elements": [{"id": "A", "lineItems": {"elements": lines}}]}
    snapshot = mine([page], cents=True, min_amount=0, min_recency=0)
    assert [(pattern.items, pattern.utility) for pattern in snapshot.patterns] == [(["tea"], 9)]


def test_a_refund_without_items_is_shared_out_once():
    records = records_of("ga4_partial_refund.jsonl")
    assert one_by_one(records) == one_by_one(records + records[3:]) == (2, 54)
    profits = dict.fromkeys(["TROWEL", "TWINE", "GLOVES", "SHEARS", "SEEDS"], 1)
    assert one_by_one(records, profits=profits) == (1, 5)


def test_a_stripe_event_in_yen():
    session = records_of("stripe_sessions.jsonl")[0]
    for line in session["line_items"]["data"]:
        line["currency"] = "jpy"
    event = {"id": "evt_1", "object": "event", "created": 1, "data": {"object": session}}
    assert one_by_one([event, event | {"id": "evt_2"}]) == (1, 2100)


@pytest.mark.parametrize("is_reversed", [False, True])
def test_the_later_of_two_amazon_downloads_counts(is_reversed):
    header, first, second, *_ = (EXPORTS / "amazon_overlap.tsv").read_text().splitlines()
    later = [row.replace("2026-05-05T18", "2026-05-09T18") for row in (first, second)]
    for cancelled, expected in ((later[:1], (1, 3)), (later, (0, 0))):
        rows = [row.replace("Shipped", "Cancelled") if row in cancelled else row for row in later]
        Path("old.tsv").write_text("\n".join([header, first, second]))
        Path("new.tsv").write_text("\n".join([header, *rows]))
        assert figures(mine(["old.tsv", "new.tsv"][:: -1 if is_reversed else 1])) == expected
