"""The hot list's alert rule, on generated shops and on Online Retail."""

import random
from datetime import timedelta

import pytest

from stream_rhup.views.news import alert_body
from tests.support import shops
from tests.support.data import json_lines, order, read_lines, with_crazes
from tests.support.process import cli
from tests.support.replay import announced, new_alerts, replay

PRICE = 20_000


def shop_with(*crazes, orders=4_000, seconds_apart=60):
    """A craze is its items, and the range of baskets that it is in."""
    shop = shops.steady(orders, 200, 4, seconds_apart)
    for items, baskets in crazes:
        shop = shops.with_bundle(shop, items, list(baskets), PRICE)
    return shop


def told(shop, every=100, **options):
    return [
        (alert.kind, "".join(alert.pattern.items))
        for _, alerts in replay(shop, every, **options)
        for alert in alerts
    ]


@pytest.mark.parametrize("every", [10, 100, 400])
@pytest.mark.parametrize("window", [1_000, None])
def test_a_craze_alerts_once_and_cools_once_however_often_it_is_mined(every, window):
    shop = shop_with(("xyz", range(1_500, 2_000, 10)), orders=3_000)
    assert told(shop, every, window=window) == [("new", "xyz"), ("cooled", "xyz")]


def test_an_alerts_numbers_are_those_of_the_window():
    usual, craze = range(0, 1_750, 50), range(1_750, 2_000, 5)
    ((_, alert),) = new_alerts(shop_with(("xy", [*usual, *craze]), orders=2_000), 2_000)
    lately = alert.lately
    support = sum(basket >= 2_000 - lately.transactions for basket in (*usual, *craze))
    assert (lately.support, lately.utility) == (support, 4 * support)
    assert lately.expected_support == pytest.approx(lately.transactions / 50, rel=0.1)
    assert (alert.pattern.support, alert.pattern.trend > 1, alert.lift > 5) == (85, True, True)


def test_a_rise_that_becomes_the_usual_level_cools_and_stays_listed():
    *_, (last, _) = steps = list(
        replay(shop_with(("xy", range(1_500, 4_000, 10))), 100, window=1_000)
    )
    new, cooled = (alert for _, alerts in steps for alert in alerts)
    assert (new.kind, cooled.kind) == ("new", "cooled")
    assert cooled.lately.support > 0.08 * cooled.lately.transactions
    assert alert_body(cooled).startswith("It is staying at its new level.")
    assert [(bundle.items, bundle.is_rising) for bundle in last.bundles] == [(["x", "y"], False)]


def test_an_old_bundle_that_enters_the_list_is_no_news():
    shop = shop_with(("ab", range(0, 2_000, 8)), ("xy", range(1, 4_000, 20)))
    steps = list(replay(shop, 100, window=1_000, top_k=1))
    assert [steps[n][0].bundles[0].items for n in (15, -1)] == [["a", "b"], ["x", "y"]]
    assert not any(alerts for _, alerts in steps)


def test_a_rise_alerts_though_it_earns_too_little_to_be_listed():
    shop = shop_with(("ab", range(0, 2_000, 3)), ("xy", range(1_501, 2_000, 15)), orders=2_000)
    assert told(shop, top_k=1) == [("new", "xy")]


@pytest.mark.parametrize("window", ["6h", "7d"])
def test_a_daily_rhythm_is_news_once(window):
    shop = shop_with(orders=6_000, seconds_apart=144)
    is_morning = shop.times // (3_600 * 10**6) % 24 // 3 == 3
    shop = shops.with_bundle(shop, "xy", is_morning.nonzero()[0][::2], PRICE)
    assert told(shop, timedelta(hours=1), window=window) == [("new", "xy"), ("cooled", "xy")]


def test_a_craze_that_returns_is_news_only_if_far_greater_or_long_after():
    def news(again, seconds_apart=60):
        shop = shop_with(("xy", [*range(700, 1_000, 12), *again]), seconds_apart=seconds_apart)
        return len(new_alerts(shop, 100, window=600))

    assert news(range(3_500, 3_800, 12)) == 1
    assert news(range(3_500, 3_800, 2)) == 2
    assert news(range(3_500, 3_800, 12), seconds_apart=3_600) == 2


def test_floors_on_orders_money_and_snapshots():
    shop = shop_with(("xy", range(1_500, 2_000, 10)), orders=2_500)
    ((first, _),) = new_alerts(shop, 100)
    ((later, _),) = new_alerts(shop, 100, alert_after=3)
    assert later == first + 200
    ((_, alert),) = new_alerts(shop, 100, alert_min_orders=30)
    assert alert.lately.support >= 30
    assert new_alerts(shop, 100, alert_min_orders=51) == []
    assert new_alerts(shop, 100, alert_min_amount=201) == []
    assert len(new_alerts(shop, 100, alert_min_amount=150)) == 1


def test_a_single_product_alerts_with_a_least_length_of_1():
    shop = shop_with(("z", range(1_500, 2_000, 10)), orders=3_000)
    assert told(shop) == []
    assert told(shop, min_length=1) == [("new", "z"), ("cooled", "z")]


def test_a_product_that_takes_off_with_several_partners_is_one_alert():
    baskets = range(1_500, 2_000, 4)
    shop = shop_with(*((f"z{b}", baskets[n::3]) for n, b in enumerate("abc")), orders=2_000)
    assert len(new_alerts(shop, 100)) == 1


def test_a_run_of_large_baskets_is_no_rise():
    shop = shop_with(("xy", range(0, 2_000, 20)), orders=2_000)
    chance, wares = random.Random(0), [f"item-{number}" for number in range(200)]
    for basket in range(1_941, 2_000, 2):
        shop = shops.with_bundle(shop, [*chance.sample(wares, 100), *"xy"], [basket], PRICE)
    assert told(shop, 20) == []


def test_two_days_of_steady_demand_are_quiet():
    shop = shops.steady(2 * 86_400 // 20, 50, 4, seconds_apart=20)
    assert told(shop, timedelta(minutes=5), window="1h") == []


def test_bundles_of_each_kind_are_announced_among_50000_cheap_items():
    # A minute apart, the window would be 33 hours long, and could test only its last 9.
    shop, bundles = shops.planted(shops.steady(6_000, 50_000, 10, seconds_apart=10), 8, life=2_000)
    alerts = new_alerts(shop, 200, window=2_000)
    assert all(announced(bundles, alerts, life=2_100))
    assert len(alerts) == len(bundles)


def test_the_log_says_when_the_rule_is_learning():
    done = cli("run - --every 60 --to out.jsonl", input=json_lines(with_crazes(130, [])))
    assert "still learning" in done.err.partition("enough orders")[0]
    assert "enough orders" in done.err
    small = cli(
        "run - --every 60 --window 80 --to out.jsonl", input=json_lines(with_crazes(130, []))
    )
    assert "give a larger --window" in small.err


@pytest.mark.parametrize(("window", "need"), [("28d", "8 days"), ("2d", "28 hours")])
def test_the_log_says_that_trending_waits_for_the_rhythm(window, need):
    def log_of(hours):
        orders = [order(f"o{n}", 6 * n, tea=2, mug=3) for n in range(10 * hours)]
        options = f"--window {window} --every 60 --alert-on bundles,trending --to out.jsonl"
        return cli("run -", options, input=json_lines(orders)).err

    early, late = log_of(26), log_of(9 * 24)
    assert f"spans {need}" in early
    assert "enough orders" not in early
    assert f"spans {need}" in late.partition("enough orders")[0]
    assert "enough orders" in late


@pytest.mark.parametrize("flags", ["", "--alerts-to alerts.jsonl"])
def test_the_log_says_if_alerts_went_nowhere(flags):
    done = cli("run - --every 60 --to out.jsonl", flags, input=json_lines(with_crazes(400, [300])))
    assert ("sent nowhere" in done.err) == (not flags)


def test_online_retail_raises_some_alerts_a_week(public_data):
    options = "--window 2000 --every 100 --to out.jsonl --alerts-to alerts.jsonl"
    cli("run", public_data / "online_retail.csv.gz", options)
    new = [alert for alert in read_lines("alerts.jsonl") if alert["kind"] == "new"]
    assert 20 <= len(new) <= 150
    assert min(alert["pattern"]["trend"] for alert in new) >= 1
