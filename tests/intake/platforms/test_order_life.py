"""Discounts, edits, refunds and cancellations, as each platform tells of them."""

import json
from decimal import Decimal
from itertools import permutations
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_rhup import Miner, mine
from stream_rhup.intake.platforms.orders import spread
from tests.intake.platform_shop import EVERYTHING
from tests.intake.platforms.streaming import streamed
from tests.support.data import FIXTURES, json_lines, order, read_lines, write_lines
from tests.support.process import cli


def at(minute):
    return f"2026-03-02T10:{minute:02}:00Z"


def earned(source, **options):
    snapshot = mine(source, strict=True, max_length=1, **EVERYTHING, **options)
    return {pattern.items[0]: pattern.utility for pattern in snapshot.patterns}


def table(*rows):
    Path("table.csv").write_text("\n".join(rows))
    return "table.csv"


@given(st.integers(0, 10**5), st.lists(st.integers(0, 10**5), min_size=1, max_size=8))
def test_shares_are_whole_cents_that_add_up_and_exceed_no_line(cents, lines):
    amount, values = Decimal(cents) / 100, [Decimal(line) / 100 for line in lines]
    shares = spread(amount, values)
    assert sum(shares) == min(amount, sum(values))
    for share, value in zip(shares, values, strict=True):
        assert 0 <= share <= value
        assert share * 100 % 1 == 0


TEA = {"id": 1, "sku": "tea", "title": "Tea", "price": "10.00", "quantity": 3}
MUG = {"id": 2, "sku": "mug", "title": "Mug", "price": "6.00", "quantity": 1}


def shopify(minute, *lines, **fields):
    return {"id": 1, "created_at": at(0), "updated_at": at(minute), "line_items": lines} | fields


@pytest.mark.parametrize("end", [{"financial_status": "voided"}, {"cancelled_at": at(9)}])
def test_shopifys_newest_copy_counts_in_any_order(end):
    copies = [shopify(0, TEA), shopify(1, TEA, MUG), shopify(2, TEA | {"current_quantity": 1}, MUG)]
    for records in permutations(copies):
        assert streamed(records) == {"1": {"tea": 10, "mug": 6}}
    for records in permutations([*copies, shopify(9, TEA, **end)]):
        assert streamed(records) == {}


def test_shopifys_older_orders_have_refunds_and_discounts_on_the_order():
    refunds = [{"refund_line_items": [{"line_item_id": 1, "quantity": 2}]}]
    order = shopify(1, TEA, MUG, refunds=refunds, total_discounts="18.00")
    assert streamed([order]) == {"1": {"tea": 5, "mug": 3}}


def test_variants_have_labels_that_tell_them_apart():
    lines = [TEA | {"variant_title": "Green"}, MUG | {"variant_title": "Default Title"}]
    assert mine([shopify(0, *lines)], **EVERYTHING).labels == {"tea": "Tea - Green", "mug": "Mug"}


def test_a_users_fields_override_a_platforms():
    line = TEA | {"cost": 2, "vendor": "A", "total_discount": "1.00"}
    order = shopify(0, line, MUG | {"cost": 1, "vendor": "B"})
    assert streamed([order], price_field="cost", where="vendor=A") == {"1": {"tea": 6}}


def money(amount):
    return {"shopMoney": {"amount": amount, "currencyCode": "EUR"}}


@pytest.mark.parametrize(
    "prices",
    [
        {
            "originalUnitPriceSet": money("10.0"),
            "discountAllocations": [{"allocatedAmountSet": money("3.0")}],
        },
        {"originalUnitPriceSet": money("10.0"), "totalDiscountSet": money("3.0")},
        {"originalUnitPriceSet": money("10"), "discountedUnitPriceSet": money("9")},
        {"discountedTotalSet": money("27.0")},
    ],
)
def test_a_graphql_order_replaces_its_webhook(prices):
    node = {"variant": {"sku": "tea"}, "quantity": 3, "currentQuantity": 2} | prices
    order = {"id": "gid://shopify/Order/1", "createdAt": at(0), "updatedAt": at(1)}
    order["displayFinancialStatus"] = "PARTIALLY_REFUNDED"
    for lines in ({"nodes": [node]}, {"edges": [{"node": node}]}):
        assert streamed([shopify(0, TEA), order | {"lineItems": lines}]) == {"1": {"tea": 18}}
    rejects, page = [], {"nodes": [node], "pageInfo": {"hasNextPage": True}}
    assert streamed([order | {"lineItems": page}], rejects=rejects) == {}
    assert "first page" in rejects[0]


@pytest.mark.parametrize(
    ("sums", "own", "tea", "mug"),
    [
        ("27,5,32,9,0", 0, "22.5", "4.5"),  # A code.
        ("36,5,36,5,0", 0, 30, 6),  # Free shipping.
        ("30,0,30,6,0", 6, 24, 6),  # The line's discount is in the order's.
        ("27,0,27,3,0", 6, "21.6", "5.4"),  # It is not.
        ("36,4,40,0,10", 0, "22.5", "4.5"),  # A quarter is refunded.
        ("36,4,40,0,0", 6, 24, 6),
    ],
)
def test_shopifys_export_spreads_what_belongs_to_the_order(sums, own, tea, mug):
    path = table(
        "Name,Financial Status,Subtotal,Shipping,Total,Discount Amount,Refunded Amount,"
        "Lineitem quantity,Lineitem name,Lineitem price,Lineitem discount",
        f"#1,paid,{sums},3,tea,10,{own}",
        "#1,,,,,,,1,mug,6,",
        "#2,pending,9,0,9,0,0,1,pot,9,0",
    )
    expected = {"tea": Decimal(tea), "mug": Decimal(mug)}
    assert earned(path, where={"Financial Status": "paid"}) == expected


def segment(event, minute, *products, **properties):
    properties |= {"order_id": "1"} | ({"products": products} if products else {})
    head = {"type": "track", "event": event, "messageId": f"m{minute}", "timestamp": at(minute)}
    return head | {"properties": properties}


def test_a_segment_refund_counts_once_however_often_and_early_it_comes():
    sale, refund = (
        segment("Order Completed", 0, TEA, MUG),
        segment("Order Refunded", 5, TEA | {"quantity": 1}),
    )
    for events in permutations([sale, sale, refund, refund]):
        assert streamed(events) == {"1": {"tea": 20, "mug": 6}}


@pytest.mark.parametrize(("total", "tea"), [(32, "22.5"), (41, 30)])
def test_segments_discount_is_not_taken_off_twice(total, tea):
    sale = segment("Order Completed", 0, TEA, MUG, discount=9, shipping=5, total=total)
    assert streamed([sale])["1"]["tea"] == Decimal(tea)


def test_events_that_do_not_say_enough_leave_the_order_alone():
    rejects, refund = [], segment("Order Refunded", 2, {"sku": "tea", "quantity": 1})
    events = [segment("Order Completed", 0, TEA), segment("Order Updated", 1), refund]
    assert streamed(events, rejects=rejects) == {"1": {"tea": 30}}
    assert ["no price" in reason for reason in rejects] == [True]


@pytest.mark.parametrize(("value", "left"), [(12, 8), (6, 2)])
def test_ga4s_discounts_and_partial_refunds(value, left):
    def event(name, quantity, **fields):
        items = [{"item_id": "socks", "price": 4, "discount": 2, "quantity": quantity}]
        return {"event": name, "ecommerce": {"transaction_id": "1", "items": items} | fields}

    events = [event("purchase", 3, value=value), event("refund", 1)]
    assert streamed(events) == {"1": {"socks": left}}


def test_woocommerce_variations_coupons_and_refunds():
    lines = [
        {"product_id": 7, "variation_id": 8, "quantity": 3, "subtotal": "30", "total": "20.00"},
        {"product_id": 9, "variation_id": 0, "quantity": 1, "subtotal": "6", "total": "4.00"},
    ]
    order = {"id": 1, "order_key": "k", "status": "processing", "total": "30", "line_items": lines}
    order |= {"date_created_gmt": at(0)[:-1], "date_modified_gmt": at(0)[:-1]}
    refunded = order | {"date_modified_gmt": at(5)[:-1], "refunds": [{"total": "-15.00"}]}
    assert streamed([order]) == {"1": {"8": 20, "9": 4}}
    assert streamed([refunded, order]) == {"1": {"8": 10, "9": 2}}
    assert streamed([order | {"status": "draft"}]) == {}
    assert mine([order], timezone="Asia/Tokyo").window.start.hour == 10


def test_magentos_parents_and_children_count_once():
    shirt = {"item_id": 1, "sku": "shirt-m", "name": "Shirt", "product_type": "configurable"}
    shirt |= {"qty_ordered": 3, "qty_refunded": 1, "row_total": 30, "discount_amount": 3}
    items = [
        shirt,
        {"item_id": 2, "parent_item_id": 1, "sku": "shirt-m", "name": "Shirt M", "row_total": 0},
        {"item_id": 3, "sku": "kit", "product_type": "bundle", "qty_ordered": 1, "row_total": 12},
        {"item_id": 4, "parent_item_id": 3, "sku": "ball", "row_total": 12, "discount_amount": 2},
    ]
    order = {"entity_id": 1, "increment_id": "001", "state": "complete", "items": items}
    assert streamed([order, order | {"order_id": 1}]) == {"001": {"shirt-m": 18, "kit": 10}}
    assert mine([order], **EVERYTHING).labels["shirt-m"] == "Shirt M"
    assert streamed([order, order | {"state": "canceled"}]) == {}


SQUARE = FIXTURES / "platforms" / "square_orders.jsonl"


def test_a_square_return_is_taken_off_its_order_once():
    sale, _, returned = lines = SQUARE.read_bytes().splitlines()
    assert streamed([*lines, returned, sale]) == {"A": {"LATTE-L": 4, "BUN": 3}}
    assert streamed([sale.replace(b"USD", b"JPY")]) == {"A": {"LATTE-L": 800, "BUN": 300}}
    assert mine([json.loads(sale)], **EVERYTHING).labels["LATTE-L"] == "Latte - Large"


def test_squares_export_keeps_variations_apart():
    path = table(
        "Date,Time,Item,Qty,Price Point Name,Gross Sales,Net Sales,Transaction ID",
        "2026-03-02,10:30:00,Latte,2,Large,$10.00,$8.00,T1",
        "2026-03-02,10:30:00,Latte,1,Regular,$4.00,$4.00,T1",
        "2026-03-02,10:30:00,Bun,1,,$3.00,$3.00,T1",
    )
    assert earned(path, where="Item=Latte") == {"Latte - Large": 8, "Latte": 4}
    assert mine(path).window.start.minute == 30


def test_amazons_cancellations_and_promotions():
    path = table(
        "amazon-order-id,purchase-date,order-status,item-status,sku,quantity,item-price,"
        "item-promotion-discount",
        f"1,{at(0)},Shipped,Shipped,tea,3,30.00,5.00",
        f"1,{at(0)},Shipped,Cancelled,mug,1,6.00,",
        f"2,{at(0)},Cancelled,,pot,1,,",
        f"3,{at(0)},Pending,Unshipped,pot,1,,",
    )
    assert earned(path) == {"tea": 25}


def test_a_shopify_refund_counts_once_with_or_without_the_updated_order():
    tea = TEA | {"discount_allocations": [{"amount": "3.00"}]}
    refund = {"id": 9, "order_id": 1, "admin_graphql_api_id": "gid://shopify/Refund/9"}
    refund |= {"created_at": at(5), "refund_line_items": [{"quantity": 1, "line_item": tea}]}
    created, updated = shopify(0, tea, MUG), shopify(5, tea | {"current_quantity": 2}, MUG)
    for some in ([created, refund, refund, created], [created, refund, updated, refund]):
        for records in permutations(some):
            assert streamed(records) == {"1": {"tea": 18, "mug": 6}}


def test_events_that_the_user_chooses_are_sales():
    events = [segment("Order Completed", 0, TEA), segment("Order Refunded", 5, MUG)]
    assert streamed(events, where="event=Order Refunded") == {"1": {"mug": 6}}


@pytest.mark.parametrize(
    "where",
    [
        "event!=Product Viewed",
        ["event=Order Completed", "event=Order Refunded"],
        ["event=Order Completed", "event=Order Refunded", "event=Product Viewed"],
    ],
)
def test_a_filter_on_events_leaves_a_refund_a_refund(where):
    events = [segment("Order Completed", 0, TEA, MUG), segment("Order Refunded", 5, MUG)]
    assert streamed(events, where=where) == streamed(events) == {"1": {"tea": 30}}


def test_views_count_beside_the_sales_that_they_are_chosen_with():
    view = {"event": "Product Viewed", "messageId": "v", "timestamp": at(1), "properties": MUG}
    events = [segment("Order Completed", 0, TEA), view]
    where = ["event=Order Completed", "event=Product Viewed"]
    assert streamed(events, where=where) == {"1": {"tea": 30}, "v": {"mug": 6}}


@pytest.mark.parametrize("second_file", range(1, 6))
def test_a_cancellation_without_a_time_counts_in_files_as_in_a_stream(second_file):
    records = [{"id": 2, "items": []}, order(1, 0, tea=3), order(2, 5, mug=3)]
    records += [{"id": 1, "items": []}, order(1, 0, tea=3), order(3, 6, jam=3)]
    write_lines("a.jsonl", records[: second_file + 1])
    write_lines("b.jsonl", records[second_file + 1 :] or records[-1:])
    assert streamed(records) == {"2": {"mug": 3}, "3": {"jam": 3}}
    assert earned(records) == earned(["a.jsonl", "b.jsonl"]) == {"mug": 3, "jam": 3}


@pytest.mark.parametrize("window", [None, "1d"])
def test_a_deletion_may_be_the_first_record(window):
    records, options = [{"id": 2}, shopify(0, TEA)], {"format": "shopify", "window": window}
    miner = Miner(**options)
    for record in records:
        miner.add(record)
    whole = mine(records, strict=True, **options)
    assert miner.snapshot().window.transactions == whole.window.transactions == 1


@pytest.mark.parametrize("others", [[], [{"id": 1, "items": ["tea"]}]])
def test_an_id_alone_asks_for_the_format(others):
    rejects = []
    streamed([{"id": 2}, *others], rejects=rejects)
    assert len(rejects) == 1
    assert "--format" in rejects[0]


def test_a_deletion_after_a_restart_needs_no_timestamp():
    first, second = shopify(0, TEA), shopify(0, MUG, id=2, created_at=at(9))
    for records in ([first, second], [{"id": 1}], [first]):
        cli("run - --format shopify --state state --to out.jsonl", input=json_lines(records))
    assert [one["window"]["transactions"] for one in read_lines("out.jsonl")] == [2, 1]


def test_the_refund_of_an_item_without_a_profit_cancels_nothing():
    events = [segment("Order Completed", 0, TEA), segment("Order Refunded", 5, MUG)]
    assert streamed(events, profits=table("item,profit", "tea,1")) == {"1": {"tea": 3}}
