"""Layouts other than order lines under a header."""

import csv
import json
import logging
import re
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import stream_rhup
from stream_rhup import InputError
from stream_rhup.intake.send import OutgoingMessages
from stream_rhup.options.reading import ReadOptions

FIXTURES = Path(__file__).parents[2] / "fixtures" / "layouts"
PAIRS = {"min_support": 1, "min_recency": 0, "rank_by": "utility", "max_length": 2}
BASKETS = list(csv.reader((FIXTURES / "basket_per_line.csv").read_text().splitlines()))
ITEMS = sorted({item for basket in BASKETS for item in basket})
UNITS = (16, 38, 16)
POSITIONS = {"id_field": "1", "time_field": "2", "item_field": "3", "price_field": "4"}
CASES = [
    ("basket_per_line.csv", {}, UNITS),
    ("one_hot.csv", {}, UNITS),
    ("fimi.dat", {}, UNITS),
    ("list_in_cell.csv", {}, UNITS),
    ("list_of_lists.json", {}, UNITS),
    ("sessions_nested_events.jsonl", {"item_field": "aid"}, UNITS),
    ("headerless_lines.dat", POSITIONS | {"quantity_field": "5"}, (8, 46700, 24750)),
]


def figures_of(snapshot):
    window = snapshot.window
    return window.transactions, window.total_utility, snapshot.patterns[0].utility


def figures(data, **options):
    return figures_of(stream_rhup.mine(data, **PAIRS, **options))


def streamed(records, **options):
    miner = stream_rhup.Miner(**PAIRS, **options)
    miner.extend(records)
    return figures_of(miner.snapshot())


@pytest.fixture
def saved(tmp_path):
    def save(lines, name="input.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return save


def one_hot(yes, no, lead=lambda n: [], names=()):
    rows = [[*lead(n), *(yes if i in b else no for i in ITEMS)] for n, b in enumerate(BASKETS, 1)]
    return [",".join(row) for row in [[*names, *ITEMS], *rows]]


def listed(write, header="order_id,product"):
    ids = "," in header
    return [header, *(f"{n}," * ids + f'"{write(b)}"' for n, b in enumerate(BASKETS))]


@pytest.mark.parametrize(("name", "options", "expected"), CASES)
def test_a_file_and_its_messages_give_the_right_figures(name, options, expected):
    assert figures(FIXTURES / name, **options) == expected
    messages = OutgoingMessages([str(FIXTURES / name)], ReadOptions.read(options), None)
    assert streamed(json.loads(value) for _, value, _ in messages.records(0)) == expected


TABLES = {
    "padded": [",".join(b + [""] * (4 - len(b))) for b in BASKETS],
    "semicolons": [";".join(b) for b in BASKETS],
    "quoted whole": ['"' + ",".join(b) + '"' for b in BASKETS],
    "tabs": ["\t".join(b) for b in BASKETS],
    "slots": ["Item(s),Item 1,Item 2,Item 3", *(",".join([str(len(b)), *b]) for b in BASKETS)],
    "counted header": ["0,1,2", *map(",".join, BASKETS)],
    "leading id": [",".join([f"T{n}", *b]) for n, b in enumerate(BASKETS)],
    "leading date": [",".join([f"{n + 10}/01/2025", *b]) for n, b in enumerate(BASKETS)],
    "0 and 1": one_hot("1", "0"),
    "blanks": one_hot("t", ""),
    "id": one_hot("True", "False", lambda n: [f"o{n}"], ["order_id"]),
    "unknown id": one_hot("1", "0", lambda n: [str(n)], ["Bon"]),
    "date": one_hot("1", "0", lambda n: [f"2025-01-{n:02}"], ["date"]),
    "JSON in a cell": listed(lambda b: json.dumps(b).replace('"', '""')),
    "commas in a cell": listed(", ".join),
    "bars in a cell": listed("|".join, "order_id,items"),
    "no id": listed(";".join, "products"),
    "array in a cell": listed(lambda b: "{" + ",".join(b) + "}", "order_id,items"),
}


@pytest.mark.parametrize("name", TABLES)
def test_other_spellings_of_the_same_baskets(saved, name, caplog):
    with caplog.at_level(logging.INFO):
        assert figures(saved(TABLES[name])) == UNITS
    assert re.search("Reading .*(one basket in each|one-hot|list of items)", caplog.text)


def test_one_hot_counts_are_quantities(saved):
    assert figures(saved(one_hot("3", "0"))) == (16, 114, 48)


def test_a_late_basket_may_be_the_widest(saved):
    lines = [*map(",".join, BASKETS * 4), "a,b,c,d,e,f,g"]
    assert figures(saved(lines)) == (65, 159, 64)


@pytest.mark.parametrize(
    "lines",
    [
        ["Bon,Ware,Menge", "1,Tee,2", "1,Tasse,1", "2,Tee,1", "3,Tasse,2"],
        ["Bon,Ware,Menge", "1,2,1", "1,3,1", "2,1,2", "3,2,1"],
        ["Kunde,Ware,Notiz", "Ada,Tee", "Ada,Tasse,eilig", "Bo,Tee", "Cy,Tasse"],
        ["Bon,Ware,Menge,Notiz", "1,2,1", "1,3,1,x", "2,1,2", "3,2,1"],
        ["Bon,Ware,Neu,Rot", "1,12,0,1", "1,13,1,0", "2,12,0,0"],
        ["Ware,Farbe", "Tee,rot", "Tasse,blau", "Tee,rot", "Topf,rot", "Tee,blau"],
    ],
)
def test_a_table_with_unknown_names_is_not_read_as_baskets(saved, lines):
    with pytest.raises(InputError, match="found no column for the order id"):
        stream_rhup.mine(saved(lines))


def test_a_comma_in_a_name_makes_no_list(saved):
    names = ["Mug, red", "Mug, blue", "Cup, red", "Mug", "Cup, blue"]
    path = saved(["order_id,product", *(f'{n},"{name}"' for n, name in enumerate(names))])
    assert stream_rhup.mine(path).window.total_utility == 5
    assert stream_rhup.mine(path, items_field="product").window.total_utility == 9


def test_lists_of_prices_count_and_a_total_is_reported(saved, caplog):
    rows = ['1,"[1, 2]","[2.5, 4]"', '2,"[1, 2, 3]","[2.5, 4, 1]"']
    assert figures(saved(["order_id,items,price", *rows])) == (2, 14, 13)
    assert figures(saved(["order_id,items,total", '1,"[1, 2]",9', '2,"[1, 2]",9'])) == (2, 4, 4)
    assert "'total' has one value for a whole list" in caplog.text


@pytest.mark.parametrize(
    ("quantity", "price", "options"),
    [
        ("quantity", "price", {}),
        ("Quantities", "Prices", {}),
        ("quantities", "prices", {"price_field": "prices"}),
        ("Menge", "Preis", {"quantity_field": "Menge", "price_field": "Preis"}),
    ],
)
def test_lists_beside_the_items_read_alike_in_every_format(saved, caplog, quantity, price, options):
    records = [
        {"order_id": 1, "items": ["tea"], quantity: [2], price: [4]},
        {"order_id": 2, "items": ["tea", "mug"], quantity: [1, 3], price: [4, 5]},
    ]
    rows = [",".join(f'"{cell}"' for cell in record.values()) for record in records]
    table = saved([",".join(records[0]), *rows])
    for source in (table, records, pl.DataFrame(records), pd.DataFrame(records)):
        assert figures(source, **options) == (2, 27, 19)
    assert streamed(records, **options) == (2, 27, 19)
    assert not [one.message for one in caplog.records if one.levelname == "WARNING"]


def test_a_list_of_another_length_is_not_shared_out(caplog):
    assert streamed([{"id": 1, "items": ["a", "b"], "price": [9]}]) == (1, 2, 2)
    assert "Found no price" in caplog.text


def test_counts_are_read_though_no_order_has_two_items(saved):
    path = saved(["order_id,items", "1,2 x tea", "2,1 x tea", "3,1 x jam"])
    found = stream_rhup.mine(path, min_amount=0).patterns
    assert [(one.items, one.utility) for one in found] == [(["tea"], 3), (["jam"], 1)]


@pytest.mark.parametrize("cell", ["('tea', 'mug')", 'c(""tea"", ""mug"")', "['tea' 'mug']"])
def test_a_list_as_python_or_r_prints_it(saved, cell):
    path = saved(["order_id,items", f'1,"{cell}"', f'2,"{cell}"'])
    assert stream_rhup.mine(path).patterns[0].items == ["mug", "tea"]


@pytest.mark.parametrize("cell", ["('tea')", "('tea',)", '""tea""', 'c(""tea"")', "tea"])
def test_a_list_of_one_among_longer_ones(saved, cell):
    rows = [f"{n},\"('tea', 'mug')\"" for n in range(3)]
    path = saved(["order_id,items", *rows, f'9,"{cell}"'])
    found = stream_rhup.mine(path, min_amount=0, max_length=1).patterns
    assert [(one.items, one.support) for one in found] == [(["tea"], 4), (["mug"], 3)]


def test_baskets_of_one_size_need_the_format(saved):
    path = saved(["a,b", "a,b", "a,c"])
    with pytest.raises(InputError):
        stream_rhup.mine(path)
    assert figures(path, format="baskets") == (3, 6, 4)


@pytest.mark.parametrize("name", ["basket_per_line.csv", "one_hot.csv", "list_in_cell.csv"])
def test_profits_and_catalogues_price_baskets(saved, name):
    assert figures(FIXTURES / name, profits=dict.fromkeys(ITEMS, 2)) == (16, 76, 32)
    catalog = saved(["item,price", *(f"{item},3" for item in ITEMS)])
    assert figures(FIXTURES / name, catalog=str(catalog)) == (16, 114, 48)


def test_profits_price_fimi():
    profits = {str(item): 2 for item in range(101, 106)}
    assert figures(FIXTURES / "fimi.dat", profits=profits) == (16, 76, 32)


def test_a_table_without_a_header_is_read_by_its_values():
    assert figures(FIXTURES / "headerless_lines.dat") == (8, 46700, 24750)


def test_positions_pass_over_a_header(saved):
    path = saved(["Bon,Ware,Preis", "1,a,2", "1,b,3"])
    assert figures(path, id_field="1", item_field="2", price_field="3") == (1, 5, 5)


def test_rows_above_a_false_header_are_reported(saved, caplog):
    stream_rhup.mine(
        saved(["A1,tea,2", "A1,mug,3", "A2,pot,4", "A3,tea,2"]), id_field="A2", item_field="pot"
    )
    assert "leaves out 2 rows" in caplog.text


def test_python_lists_and_frames():
    flags = pd.DataFrame([{item: item in basket for item in ITEMS} for basket in BASKETS])
    sparse = flags.astype(pd.SparseDtype(bool, False))
    polars = pl.DataFrame(flags.to_dict("list"))
    padded = pd.DataFrame([[*basket, None, None][:3] for basket in BASKETS])
    for data in (BASKETS, map(set, BASKETS), flags, sparse, polars, padded):
        assert figures(data) == UNITS
    assert streamed(BASKETS) == UNITS


def test_lists_that_are_a_table_are_no_baskets():
    rows = [["order_id", "item", "price"], [1, "a", 2.5], [1, "b", 3]]
    assert figures(rows) == (1, 5.5, 5.5)
    with pytest.raises(InputError, match="no header"):
        stream_rhup.mine(rows[1:])


def order(id):
    return {"id": id, "items": [{"sku": "a", "price": 1.1}, {"sku": "b", "price": 2}]}


@pytest.mark.parametrize(
    "wrap",
    [
        lambda orders: {"items": orders, "total_count": 4},
        lambda orders: {"orders": orders},
        lambda orders: {"data": {"orders": {"edges": [{"node": o} for o in orders]}}},
        lambda orders: {
            "data": {"sales": {"nodes": [o | {"items": {"nodes": o["items"]}} for o in orders]}}
        },
    ],
)
def test_pages_of_orders(saved, wrap):
    pages = [wrap([order(1), order(2)]), wrap([order(3), order(4)])]
    expected = pytest.approx((4, 12.4, 12.4))
    for found in (
        figures(saved(map(json.dumps, pages), "pages.jsonl")),
        figures(saved([json.dumps(page, indent=1) for page in pages], "pages.json")),
        streamed(pages),
    ):
        assert tuple(map(float, found)) == expected


def test_magento_page_has_its_orders():
    path = FIXTURES / "magento_page.json"
    flags = {"id_field": "entity_id", "item_field": "sku", "quantity_field": "qty_ordered"}
    assert figures(path, **flags) == (8, 467, 247.5)


def test_a_visit_has_the_time_of_its_latest_event():
    events = [{"item": "a", "ts": "2025-01-02T00:00:00Z"}, {"item": "b", "ts": "2025-01-01"}]
    assert stream_rhup.mine([{"session": 1, "events": events}]).window.start.day == 2


def test_a_streamed_page_needs_ids():
    with pytest.raises(InputError, match="needs an id"):
        streamed([{"orders": [{"items": ["a", "b"]}, {"items": ["c"]}]}])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_with_a_list_in_a_cell(frame):
    assert figures(frame({"order_id": range(16), "product": BASKETS})) == UNITS


def test_the_error_for_unknown_names_lists_the_header(saved):
    path = saved(["Tag,Bon,Ware", "2025-01-01,1,Tee", "2025-01-01,1,Basket", "2025-01-02,2,Tee"])
    with pytest.raises(InputError, match=r"the item id; .*'Tag', 'Bon', 'Ware'"):
        stream_rhup.mine(path, id_field="Bon")
