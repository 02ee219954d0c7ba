"""Bundles, against their definition read literally, and on shops whose truth is known."""

import random
from collections import Counter
from functools import cache

import numpy as np
import pytest
from msgspec.structs import astuple

from stream_rhup import mine
from tests.support import shops
from tests.support.bundle_reference import Shop, brute_force_bundles
from tests.support.replay import replay

HALF_LIFE = 150
OPTIONS = [
    {},
    {"top_k": 2},
    {"max_length": 2},
    {"max_length": 3, "min_length": 3},
    {"closed": True},
    {"exclude": ["a", "f"]},
    {"min_support": 40, "min_recency": 12},
    {"min_all_confidence": 0.3},
    {"min_amount": 900, "max_length": 4, "min_support": 2, "top_k": 50},
]


def records(baskets, customers=None):
    return [
        {"customer_id": f"c{customer}", "items": [{"item": i, "utility": u} for i, u in b.items()]}
        for b, customer in zip(baskets, customers or range(len(baskets)), strict=True)
    ]


@cache
def generated_shop(seed):
    """Overlapping favourites among noise, one of which starts late. Some items make a loss."""
    chance, items = random.Random(seed), "abcdefghijklmnopqrstuvwx"
    count = chance.choice([300, 700, 1_200])
    prices = {item: chance.randint(-3 * (seed % 2), 20) for item in items}
    favourites = ["vwx", *(chance.sample(items, chance.randint(2, 5)) for _ in range(5))]
    baskets = []
    for place in range(count):
        basket = chance.choices(items, range(len(items), 0, -1), k=chance.choice([1, 1, 2, 5]))
        for number, favourite in enumerate(favourites):
            share = 0.1 if number else 0.7 * (0.8 * count < place < count - 60 * (seed % 3 == 0))
            if chance.random() < share:
                basket += [item for item in favourite if chance.random() < 1 - 0.07 * number]
        baskets.append({item: prices[item] * chance.randint(1, 3) for item in basket})
    customers = [chance.randrange(count // 6) for _ in baskets] if seed % 4 > 1 else None
    return Shop(baskets, [0.5 ** (age / HALF_LIFE) for age in reversed(range(count))], customers)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("usual_length", [50, 1])
def test_bundles_follow_their_definition(options, usual_length, monkeypatch):
    """With a short list, links are found in rounds, and most are never measured."""
    seen = Counter()
    if usual_length == 1:
        options = options | {"top_k": 3}
        monkeypatch.setattr("stream_rhup.bundles.selection._USUAL_LENGTH", 1)
        monkeypatch.setattr("stream_rhup.bundles.search._LINES_OF_ONE_ROUND", 0)
        monkeypatch.setattr("stream_rhup.bundles.search._FIRST_ITEMS", 3)
    for shop in map(generated_shop, range(8)):
        expected = brute_force_bundles(shop, usual_length=usual_length, **options)
        data = records(shop.baskets, shop.customers)
        found = mine(data, half_life=HALF_LIFE, bundles=True, **options).bundles
        assert [bundle.items for bundle in found] == [wanted["items"] for wanted in expected]
        for bundle, wanted in zip(found, expected, strict=True):
            for name in ("support", "item_utilities", "variants", "is_rising"):
                assert getattr(bundle, name) == wanted[name]
            for name in ("recency", "recent_utility", "trend", "all_confidence", "lift"):
                assert float(getattr(bundle, name)) == pytest.approx(wanted[name], abs=1e-4)
            assert float(bundle.extra_utility) == pytest.approx(wanted["extra_utility"], abs=1e-4)
            assert bundle.utility == sum(bundle.item_utilities)
            seen.update(listed=1, rising=bundle.is_rising, long=len(bundle.items) > 2)
    assert seen["listed"] > 5
    assert options or min(seen.values()) > 2


def test_trending_products_follow_their_definition():
    listed = 0
    for shop in map(generated_shop, range(8)):
        tested = sum(shop.support(item) >= 5 for item in shop.items)
        trending = mine(
            records(shop.baskets, shop.customers), bundles=False, trending=True
        ).trending
        rising = [item for item in shop.items if shop.is_rising((item,), tested)]
        assert sorted(trend.items[0] for trend in trending) == rising
        listed += len(rising)
    assert listed > 5


def test_patterns_are_the_same_with_bundles_and_without():
    data = records(generated_shop(0).baskets)
    on, off = mine(data), mine(data, bundles=False)
    assert on.patterns == off.patterns
    assert (off.bundles, off.query.bundles, off.stats.bundle_seconds) == ([], False, 0)
    assert on.query.bundles and on.stats.bundle_seconds > 0
    every = {
        tuple(p.items): astuple(p)[:7] for p in mine(data, min_amount=0, max_length=5).patterns
    }
    assert on.bundles
    assert all(astuple(bundle)[:7] == every[tuple(bundle.items)] for bundle in on.bundles)
    assert mine(data, min_amount=0, max_length=2).bundles == []


def bundles_in(batch, **options):
    ((snapshot, _),) = replay(batch, len(batch), **options)
    assert snapshot.complete
    return snapshot.bundles


def test_a_real_triple_is_one_entry_and_a_best_seller_that_rides_along_stays_out():
    chance, shop = random.Random(1), shops.steady(3_000, 200, 4)
    for items, count, price in (("xyz", 60, 3), ("vw", 80, 9), (["bag"], 2_100, 50)):
        shop = shops.with_bundle(shop, items, chance.sample(range(3_000), count), price * 10_000)
    assert [bundle.items for bundle in bundles_in(shop)] == [["v", "w"], ["x", "y", "z"]]


def test_a_loss_leader_counts_with_what_it_sells():
    shop = shops.with_bundle(shops.steady(2_000, 200, 4), ["ink"], range(0, 2_000, 20), 200_000)
    (bundle,) = bundles_in(shops.with_bundle(shop, ["printer"], range(0, 2_000, 20), -50_000))
    assert bundle.item_utilities == [2_000, -500]
    assert 0.9 < bundle.extra_utility / bundle.recent_utility < 1


def test_goods_of_one_season_are_no_bundle():
    chance, shop = random.Random(1), shops.steady(6_000, 200, 4)
    for item in ("tinsel", "mince-pies"):
        shop = shops.with_bundle(shop, [item], chance.sample(range(5_000, 6_000), 300), 10_000)
    assert bundles_in(shop) == []


def test_a_standing_order_of_hundreds_of_items_is_one_entry():
    shop = shops.steady(2_000, 500, 4)
    for buyer in range(4):
        items = [f"{buyer}-{number}" for number in range(300)]
        shop = shops.with_bundle(shop, items, list(range(buyer, 2_000, 50)), 10_000)
    assert sorted(b.items[0][0] for b in bundles_in(shop, max_length=2)) == list("0123")


def test_too_many_links_make_a_snapshot_incomplete():
    data = records(generated_shop(0).baskets)
    assert mine(data, top_k=1, max_patterns=3, bundles=False).complete
    assert "--max-patterns" in mine(data, top_k=1, max_patterns=3).advice


def test_online_retail_lists_what_a_shopkeeper_would(public_data):
    year = shops.real(public_data / "online_retail.csv.gz")
    bundles = bundles_in(year)
    assert len(bundles) == 50
    assert bundles[0].items == ["22086", "22910"]  # The two Christmas paper chain kits.
    assert max(Counter(item for bundle in bundles for item in bundle.items).values()) <= 10
    assert len(bundles_in(year, window="7d")) >= 5
    assert bundles_in(shops.shuffled(year)) == []


@pytest.mark.parametrize("name", ["groceries.csv", "bakery.csv", "clickstream.csv"])
def test_shuffled_baskets_hold_no_bundle(public_data, name):
    shop = shops.real(public_data / name)
    assert bundles_in(shop)
    listed = [bool(s.bundles) for s, _ in replay(shops.shuffled(shop), 250, window=2_000)]
    assert np.mean(listed) <= 0.05


def test_a_bundle_that_earns_just_the_least_amount_is_listed():
    shop = shops.with_bundle(shops.steady(2_000, 200, 4), "xy", range(0, 2_000, 20), 10_000)
    (bundle,) = bundles_in(shop, bundles=True, min_amount=200, max_length=2)
    assert (bundle.items, bundle.utility) == (["x", "y"], 200)
    assert bundles_in(shop, bundles=True, min_amount="200.0001", max_length=2) == []
