"""A misreading is put right at once, or gets a warning whose suggestion gives the right figures."""

import ast
import json
import logging
import re
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

from stream_rhup import InputError, Miner, mine
from stream_rhup.intake.pipeline import Pipeline
from stream_rhup.intake.validation.rules import Defaults
from stream_rhup.options.reading import ReadOptions

ROOT = Path(__file__).parents[3]
CASES = ROOT / "tests" / "fixtures" / "misread"
# Order, item, quantity and unit price. They are worth 184.
SALES = [
    (1, "tea", 2, 4.5),
    (1, "mug", 1, 10),
    (2, "tea", 4, 4.5),
    (2, "pot", 1, 30),
    (3, "mug", 3, 10),
    (3, "tea", 1, 4.5),
    (4, "pot", 2, 30),
    (4, "tea", 5, 4.5),
]
ORDER_TOTALS = {1: 19, 2: 48, 3: 34.5, 4: 82.5}


@pytest.fixture(autouse=True)
def _hints_too(caplog):
    caplog.set_level(logging.INFO)


def rows(**columns):
    """The sales. A column is a function of a sale, or None to leave it out."""
    plain = ("order_id", "sku", "quantity", "price")
    return [
        {name: value for name, value in zip(plain, sale, strict=True) if name not in columns}
        | {name: make(*sale) for name, make in columns.items() if make}
        for sale in SALES
    ]


def saved(records):
    pl.DataFrame([{k: str(v) for k, v in r.items()} for r in records]).write_csv("orders.csv")
    return "orders.csv"


def streamed(records, **options):
    miner = Miner(**options)
    for record in records:
        miner.add(record)
    return miner.snapshot()


WAYS = {
    "file": lambda records, **options: mine(saved(records), **options),
    "frame": lambda records, **options: mine(pl.DataFrame(records, strict=False), **options),
    "stream": streamed,
}


def warnings(caplog):
    said = [record.getMessage() for record in caplog.records if record.levelno > logging.INFO]
    return [text for text in said if not text.startswith("Found no price")]


def suggested(text):
    """The keywords of the `Try:` line that ends a message."""
    call = ast.parse(f"f({text.rpartition('Try: ')[2]})").body[0].value
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


@pytest.mark.parametrize(
    ("name", "given", "column", "transactions", "total"),
    [
        ("discount_rate.csv", {}, "discount", 8, "363.75"),
        ("sales_beside_capped_price.csv", {}, "SALES", 8, "467"),
        ("item_price_is_line_total.tsv", {}, "item_price", 8, "467"),
        ("tafeng.csv", {"visitor_field": "CUSTOMER_ID"}, "AMOUNT", 8, "467"),
        ("clicks_views_as_money.csv", {}, "event_type", 3, "97.5"),
        ("profit_with_losses.csv", {"amount_field": "Profit"}, "Profit", 8, "75.25"),
    ],
)
def test_following_a_warning_gives_the_right_figures(
    name, given, column, transactions, total, caplog
):
    window = mine(CASES / name, **given).window
    assert (window.transactions, window.total_utility) != (transactions, Decimal(total))
    (warning,) = warnings(caplog)
    assert f"'{column}'" in warning
    caplog.clear()
    window = mine(CASES / name, **given | suggested(warning)).window
    assert (window.transactions, window.total_utility) == (transactions, Decimal(total))
    assert not warnings(caplog)


def test_sparse_ids_lead_to_visits(caplog):
    path = CASES / "clicks_sparse_transactionid.csv"
    with pytest.raises(InputError) as refusal:
        mine(path)
    window = mine(path, **suggested(str(refusal.value))).window
    assert (window.transactions, window.total_utility) == (8, 19)


def test_keeping_purchases_keeps_a_platforms_orders_too(caplog):
    clicks = rows(
        action=lambda o, i, q, p: "purchase" if o == 1 else "view", created_at=lambda *_: 1e9
    )
    order = {"id": 9, "created_at": 1e9, "line_items": [{"sku": "jam", "price": 5}]}
    mine([*clicks, order])
    assert mine([*clicks, order], **suggested(warnings(caplog)[0])).window.total_utility == 19 + 5


MISREAD = {
    "a percentage": ({"Discount %": lambda o, i, q, p: 50 * (i == "pot")}, 139),
    "a percent sign": ({"Rabatt": lambda o, i, q, p: "50%" if i == "pot" else ""}, 139),
    "an amount off": ({"discount_amount": lambda o, i, q, p: -2.5 * (i == "mug")}, 179),
    "a status": ({"Order State": lambda o, *_: {2: "Cancelled", 3: "on hold"}.get(o, "sent")}, 136),
    "a status by its values": ({"Zustand": lambda o, *_: "failed" if o == 1 else "ok"}, 165),
    "a flag": ({"is_refunded": lambda o, *_: o == 1}, 165),
    "a quantity": ({"quantity": None, "Menge": lambda o, i, q, p: q}, 184),
    "money by its values": ({"price": None, "Summe": lambda o, i, q, p: f"€{q * p:.2f}"}, 184),
    "a unit price": ({"price": None, "Preis": lambda o, i, q, p: p}, 184),
    "a net total": ({"net_sales": lambda o, i, q, p: q * p / (2 if i == "pot" else 1)}, 139),
    "a total with tax": (
        {
            "price": None,
            "net_sales": lambda o, i, q, p: q * p,
            "tax": lambda o, i, q, p: q * p / 5,
            "total": lambda o, i, q, p: q * p * 6 / 5,
        },
        184,
    ),
    "a net price": ({"discounted_price": lambda o, i, q, p: p - (i == "tea")}, 172),
    "a line's total": ({"price": lambda o, i, q, p: q * p}, 184),
    "an order's total": ({"amount": lambda o, *_: ORDER_TOTALS[o]}, 184),
    "a count": ({"quantity": None, "amount": lambda o, i, q, p: q}, 184),
    "a unit price as a total": ({"price": None, "amount": lambda o, i, q, p: p}, 184),
    "cents by name": ({"price": None, "price_cents": lambda o, i, q, p: int(100 * p)}, 184),
    "cents by currency": ({"price": lambda o, i, q, p: int(100 * p), "ccy": lambda *_: "EUR"}, 184),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", MISREAD)
def test_each_kind_of_misreading_has_a_cure(kind, way, caplog):
    columns, total = MISREAD[kind]
    records = rows(**columns)
    if WAYS[way](records).window.total_utility == total:
        assert way != "stream"
        assert "By its values, " in caplog.text
        return
    warning = warnings(caplog)[-1]
    caplog.clear()
    assert WAYS[way](records, **suggested(warning)).window.total_utility == total
    assert not warnings(caplog)


CLEAN = {
    "plain": {},
    "purchases only": {"event_type": lambda *_: "purchase"},
    "all shipped": {"status": lambda o, *_: "Shipped" if o > 1 else "Pending"},
    "a total that agrees": {"total": lambda o, i, q, p: q * p},
    "an order's total on each line": {"total": lambda o, *_: ORDER_TOTALS[o] + 3},
    "tax": {
        "tax": lambda o, i, q, p: q * p / 5,
        "total": lambda o, i, q, p: q * p * 1.2,
        "tax_amount": lambda o, i, q, p: q * p / 5,
    },
    "tax in the total alone": {"total": lambda o, i, q, p: round(q * p * 1.19, 2)},
    "no discounts": {"discount": lambda *_: 0, "discount_code": lambda o, *_: o},
    "a net amount": {"discount": lambda *_: 1.5, "amount": lambda o, i, q, p: q * p - 1.5},
    "costs and stock": {"total_cost": lambda o, i, q, p: q, "stock_qty": lambda *_: 50},
    "a source": {"source": lambda o, *_: "click" if o == 1 else "email"},
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", CLEAN)
def test_clean_input_gets_no_warning(kind, way, caplog):
    assert WAYS[way](rows(**CLEAN[kind])).window.transactions == 4
    assert not warnings(caplog)


def test_the_example_gets_no_warning(caplog):
    assert mine(ROOT / "examples" / "orders.csv").window.transactions
    assert not warnings(caplog)


def test_mixed_currencies_are_named_unless_the_money_is_converted(caplog):
    paid_in = {"paid_in": lambda o, *_: "EUR" if o < 3 else "USD"}
    mine(saved(rows(**paid_in, price=None, **{"price (EUR)": lambda o, i, q, p: p})))
    assert not warnings(caplog)
    mine(saved(rows(**paid_in)))
    assert "'paid_in' mixes 'EUR', 'USD'" in caplog.text


def test_a_margin_is_not_taken_for_what_was_paid():
    money = {"Valor": lambda o, i, q, p: q * p, "Custo": lambda o, i, q, p: q * 2}
    records = rows(price=None, **money, ValorLiquido=lambda o, i, q, p: q * p - q * 2)
    assert mine(saved(records)).window.total_utility == 184


def test_an_orders_discount_is_not_offered_as_each_lines(caplog):
    mine(saved(rows(discount_amount=lambda o, *_: o + 0.5)))
    (warning,) = warnings(caplog)
    assert "the whole order's" in warning
    assert "Try:" not in warning


@pytest.mark.parametrize("count", [1, 300])
def test_messages_with_lists_of_lines_are_looked_at(count, caplog):
    line = {"sku": "tea", "price": 10, "discount_pct": 20}
    values = [json.dumps({"id": n, "items": [line]}).encode() for n in range(count)]
    Pipeline(ReadOptions()).messages(values, None, Defaults(str))
    (warning,) = warnings(caplog)
    assert suggested(warning) == {"discount_rate_field": "discount_pct"}


def test_a_rare_status_far_down_a_table_is_seen(caplog):
    lines = [f"{n},tea,2,{'refunded' if n == 4000 else 'paid'}" for n in range(5000)]
    Path("a.csv").write_text("\n".join(["order,sku,price,status", *lines]))
    mine("a.csv")
    assert mine("a.csv", **suggested(warnings(caplog)[0])).window.transactions == 4999


def test_postage_and_placeholders_get_a_hint(caplog):
    lines = ["1,DOT,DOTCOM POSTAGE", "1,NONE,", "1,7,Tea", "2,7,Tea", "3,7,adjustment"]
    lines += ["4,8,unknown", "4,TIP,Piping nozzle"]
    Path("a.csv").write_text("\n".join(["order,sku,name,price", *(f"{s},2" for s in lines)]))
    mine("a.csv")
    (hint,) = (text for text in caplog.messages if "--exclude" in text)
    assert not warnings(caplog)
    assert hint.endswith("mine with --exclude DOT --exclude NONE")


@pytest.mark.parametrize("name", ["etsy_blank_sku.csv", "description_only.csv"])
def test_the_item_is_a_column_that_names_products(name, caplog):
    snapshot = mine(CASES / name)
    assert (snapshot.window.transactions, snapshot.window.total_utility) == (8, 467)
    assert snapshot.patterns[0].items == ["mug", "teapot"]
    assert re.search("item=(Item Name|description)", caplog.text)
    assert not warnings(caplog)


def numbered(name):
    return [{name: place % 2 + 1} | row for place, row in enumerate(rows())]


def test_a_line_number_is_not_a_tables_item(caplog):
    mine(saved(numbered("item_id")))
    assert "item=sku" in caplog.text


def test_a_line_number_as_a_records_item_gets_a_warning(caplog):
    streamed(numbered("item_id"))
    assert suggested(warnings(caplog)[-1]) == {"item_field": "sku"}


@pytest.mark.parametrize("order", ["order_id", "order_no"])
@pytest.mark.parametrize("other", [lambda o, i, q, p: "", lambda o, i, q, p: f"{o}{i}"])
def test_the_id_is_neither_empty_nor_the_rows_own(order, other):
    records = rows(**{"order_id": None, "transaction_id": other, order: lambda o, *_: o})
    assert mine(saved(records)).window.transactions == 4


@pytest.mark.parametrize("way", ["file", "frame"])
def test_the_only_column_of_dates_is_the_timestamp(way):
    records = rows(transaction_timestamp=lambda o, *_: datetime(2026, 3, 9 - o, 8, tzinfo=UTC))
    assert WAYS[way](records).window.start == datetime(2026, 3, 5, 8, tzinfo=UTC)


@pytest.mark.parametrize(
    "columns",
    [
        {"sold": lambda o, *_: f"0{o}/05/2026"},
        {"sold": lambda o, *_: "2026-05-01" * (o > 1)},
        {"sold": lambda o, *_: f"2026-05-{o}0"},
        {"birth_date": lambda o, *_: f"198{o}-05-01"},
        {"sold": lambda *_: "2026-05-01", "paid": lambda *_: "2026-05-02"},
    ],
)
def test_doubtful_dates_cost_no_line(columns):
    window = mine(saved(rows(**columns))).window
    assert (window.total_utility, window.start) == (184, None)


def test_the_reading_line_shows_discounts_and_customers(caplog):
    records = rows(off=lambda *_: 1, share=lambda *_: 0, who=lambda *_: "ann")
    mine(saved(records), discount_field="off", discount_rate_field="share", returns_by="who")
    assert "discount=off, discount_rate=share, customer=who" in caplog.text


def test_a_pages_own_fields_are_not_taken_for_its_orders(caplog):
    orders = [{"id": n, "items": [{"sku": "tea", "price": 2}]} for n in range(3)]
    assert streamed([{"orders": orders, "total": 3}]).window.total_utility == 6
    assert not warnings(caplog)


def test_a_column_that_only_looks_numeric_raises_no_numpy_warning():
    records = rows(
        sku=None, quantity=None, artikel=lambda o, i, *_: i, build=lambda o, i, q, p: f"1.200.{q}"
    )
    assert mine(saved(records)).window.transactions == 4
