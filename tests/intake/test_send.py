"""What `send` writes."""

import json
from pathlib import Path

import pytest

from stream_rhup import InputError, Miner, mine
from stream_rhup.intake.send import OutgoingMessages
from stream_rhup.options.reading import ReadOptions
from tests.intake.platform_shop import EVERYTHING, SHAPES
from tests.support.data import EXAMPLES, FIXTURES, essence, order, write_lines


@pytest.mark.parametrize(
    ("path", "options"),
    [
        *((FIXTURES / name, {}) for name in SHAPES),
        (FIXTURES / "shopify.jsonl", {"where": "currency=EUR"}),
        (FIXTURES / "shopify.csv", {"where": "Shipping Country=DE"}),
        (EXAMPLES / "paper.csv", {"profits": EXAMPLES / "paper-profits.csv"}),
        (
            "odd.csv",
            {"id_field": "Nr", "item_field": "Ware", "price_field": "Preis", "time_field": "Tag"},
        ),
        (
            "odd.csv",
            {
                "visitor_field": "Kunde",
                "item_field": "Ware",
                "amount_field": "Preis",
                "time_field": "Tag",
                "weights": "Art:x=0.5,y=1",
            },
        ),
        ("losses.spmf", {}),
        ("untimed.jsonl", {}),
    ],
)
def test_what_send_writes_reads_back_the_same_with_its_options_or_without(path, options):
    Path("odd.csv").write_text(
        "Nr;Kunde;Tag;Ware;Preis;Art;total\n1;k;13.01.2026 10:00;a;1.234;x;9\n"
        "1;k;13.01.2026 10:01;b;2,5;y;9\n2;k;01.02.2026 10:00;a;3;x;9\n"
    )
    Path("losses.spmf").write_text("1 2:3:5 -2\n2 3:9:4 5\n1:1:1\n")
    write_lines("untimed.jsonl", [{"items": ["b", "a"]}, {"items": ["a"]}])
    records = OutgoingMessages([str(path)], ReadOptions.read(options), None).records(now_ms=10**12)
    Path("sent.jsonl").write_bytes(b"\n".join(value for _, value, _ in records))
    expected = essence(mine(path, **options, **EVERYTHING))
    assert expected[1]
    for same_options in (options, {}):
        assert essence(mine("sent.jsonl", strict=True, **same_options, **EVERYTHING)) == expected


def test_send_writes_whole_orders_in_window_order():
    Path("o.csv").write_text(
        "order,time,item,price,Country\n2,20,a,1,FR\n1,10,a,2.50,DE\n2,21,b,3,FR\n"
    )
    records = OutgoingMessages(["o.csv"], ReadOptions(), "country").records(0)
    assert [
        (key, json.loads(value)["Country"], len(json.loads(value)["items"]))
        for key, value, _ in records
    ] == [(b"DE", "DE", 1), (b"FR", "FR", 2)]


A, B, C = order("A", 1, tea=10), order("B", 2, tea=100), order("C", 3, tea=1000)
GONE = {"id": "B", "items": []}


@pytest.mark.parametrize("options", [{}, {"timezone": "Asia/Tokyo"}], ids=["as it is", "rewritten"])
@pytest.mark.parametrize(
    ("files", "total"),
    [
        ([[A, B], [GONE, C]], 1010),
        ([[B], [A, GONE]], 10),
        ([[A, B, GONE, C, B]], 1110),
        ([[B, GONE, order("B", 3, tea=1000)]], 1000),
        ([[B, GONE, order("B", 1, tea=10), A]], 10),
        ([[GONE, B]], 100),
    ],
)
def test_a_cancellation_without_a_time_is_sent_to_the_same_effect(files, total, options):
    miner, now = Miner(), 1_800_000_000_000
    for records in files:
        write_lines("a.jsonl", records)
        for _, value, _ in OutgoingMessages(["a.jsonl"], ReadOptions.read(options), None).records(
            now
        ):
            miner.add({"timestamp": now} | json.loads(value))  # A service dates what has no time.
    whole = mine([record for records in files for record in records], strict=True)
    assert miner.snapshot().window.total_utility == whole.window.total_utility == total


def test_send_names_its_filters_for_live_orders():
    Path("o.csv").write_text("order,item,status\n1,a,paid\n2,b,void\n")
    messages = OutgoingMessages(["o.csv"], ReadOptions.read({"where": "status!=void"}), None)
    assert [*messages.notes()][-1].endswith("--where 'status!=void'")


def test_sent_events_keep_their_visits_beside_another_id():
    Path("c.csv").write_text("user,session_id,ts,item\nu,s1,10,a\nu,s2,20,b\n")
    records = OutgoingMessages(["c.csv"], ReadOptions(visitor_field="user"), None).records(0)
    assert mine([json.loads(value) for _, value, _ in records]).window.transactions == 1


@pytest.mark.parametrize("role", [{}, {"price_field": "price"}, {"utility_field": "price"}])
def test_cents_are_converted_once_if_run_is_told_of_them_too(role):
    Path("a.csv").write_text("id,item,quantity,price\n1,tea,1,450\n1,mug,1,1200\n")
    outgoing = OutgoingMessages(["a.csv"], ReadOptions.read(role | {"cents": True}), None)
    records = [json.loads(value) for _, value, _ in outgoing.records(0)]
    for options in ({}, role | {"cents": True}):
        assert mine(records, **options).window.total_utility == 16.5
    assert mine([{"id": 1, "item": "tea", "utility": 450}], cents=True).window.total_utility == 4.5


def test_send_names_the_flags_that_the_service_needs_too():
    Path("a.csv").write_text("id,who,item,price_cents\n1,a,tea,450\n1,a,mug,1200\n")
    Path("b.csv").write_text("id,who,item,price\n1,a,tea,4.5\n1,a,mug,12\n")
    returns, cents = OutgoingMessages(["a.csv"], ReadOptions(returns_by="who"), None).notes()
    assert "--returns-by who" in returns
    assert cents.endswith("both commands --cents --price-field price_cents")
    assert not [*OutgoingMessages(["b.csv"], ReadOptions(), None).notes()]


def test_a_missing_category_is_named_where_only_the_values_show_the_id():
    Path("a.csv").write_text("Bon,Ware\n" + "".join(f"{n // 2},w{n % 7}\n" for n in range(60)))
    with pytest.raises(InputError, match="--level"):
        mine("a.csv", level="category")
