"""What is trending and fading, on generated shops whose truth is known."""

from dataclasses import replace
from datetime import UTC, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stream_rhup import OptionError, mine
from stream_rhup.stats.spans import spans_of
from stream_rhup.units import MONEY_SCALE, NO_TIME, to_micros
from stream_rhup.views.news import alert_body, alert_title
from stream_rhup.window.batch import Batch
from tests.support import shops
from tests.support.data import START, json_lines, with_crazes, write_lines
from tests.support.process import cli
from tests.support.replay import replay, snapshot_of

MONTH = shops.with_rhythms(35, 300)
PAIRS = {"max_length": 2}


def hours_before_end(shop, hours):
    return int(np.searchsorted(shop.times, shop.times[-1] - hours * shops.HOUR))


def named(trends):
    return ["+".join(trend.items) for trend in trends]


def without(shop, item, first):
    owners = np.repeat(np.arange(len(shop)), shop.sizes)
    lines = (shop.items == shop.names.index(item)) & (owners >= first)
    return replace(shop, items=np.where(lines, 100 + owners % 200, shop.items).astype(np.int32))


@pytest.mark.parametrize("hours", [0, 13, 30, 80, 130])
def test_rhythms_are_no_trend_at_any_time_of_the_week(hours):
    snapshot = snapshot_of(
        MONTH.take(np.arange(hours_before_end(MONTH, hours))), window="28d", **PAIRS
    )
    assert snapshot.trending == snapshot.fading == []


@pytest.mark.parametrize(
    ("pace", "days", "window", "hours"),
    [(300, 35, "28d", 72), (6_000, 2, "1d", 3), (120_000, 1, "1h", 0.2), (300, 35, None, 72)],
)
def test_a_fourfold_rise_is_found_and_its_figures_are_exact(pace, days, window, hours):
    shop = shops.with_rhythms(days, pace)
    shop = shops.with_rise(shop, "item-8", 4, hours_before_end(shop, hours))
    if window is None:
        shop = replace(shop, times=np.full(len(shop), NO_TIME))
    trending = snapshot_of(shop, window=window, **PAIRS).trending
    (trend,) = (trend for trend in trending if trend.items == ["item-8"])
    first, owners = len(shop) - trend.transactions, np.repeat(np.arange(len(shop)), shop.sizes)
    lines = (shop.items == 8) & (owners >= first)
    assert trend.support == len(set(owners[lines]))
    assert trend.customers == len(set(shop.customers[owners[lines]]))
    assert trend.utility * MONEY_SCALE == int(shop.utilities[lines].sum())
    assert 2 < trend.support / trend.expected_support < 6
    assert 0 < trend.extra_utility < trend.utility
    assert not trend.is_new
    if window:
        assert np.searchsorted(shop.times, to_micros(trend.since)) == first
    else:
        assert trend.since is None


def test_a_new_product_and_a_best_seller_that_stops():
    first = hours_before_end(MONTH, 47.5)
    shop = shops.with_bundle(
        without(MONTH, "item-5", first), ["new"], range(first, len(MONTH), 40), 9
    )
    snapshot = snapshot_of(shop, window="28d", **PAIRS)
    ((new,), (gone,)) = snapshot.trending, snapshot.fading
    assert (new.items, new.is_new, new.expected_support) == (["new"], True, 0)
    assert (gone.items, gone.support, gone.extra_utility < 0) == (["item-5"], 0, True)


def test_a_rise_that_is_over_is_neither_trending_nor_fading():
    spike = range(hours_before_end(MONTH, 24 * 9), hours_before_end(MONTH, 24 * 7), 4)
    snapshot = snapshot_of(shops.with_bundle(MONTH, ["item-20"], spike, 9), window="28d", **PAIRS)
    assert snapshot.trending == snapshot.fading == []


@pytest.mark.parametrize(("buyers", "found"), [(1, []), (2, []), (30, ["x"])])
def test_a_rise_needs_customers(buyers, found):
    baskets = np.arange(len(MONTH) - 300, len(MONTH), 10)
    shop = shops.with_bundle(MONTH, ["x"], baskets, 10**7)
    shop = replace(shop, customers=shop.customers.copy())
    shop.customers[baskets] = 10**6 + np.arange(len(baskets)) % buyers
    assert named(snapshot_of(shop, window="28d", **PAIRS).trending) == found


@pytest.mark.parametrize("noise", ["customer", "bot", "huge order"])
def test_one_buyer_hides_neither_a_rise_nor_a_bundle(noise):
    shop = shops.with_bundle(MONTH, "xy", np.arange(len(MONTH) - 300, len(MONTH), 12), 9)
    shop = replace(shop, customers=shop.customers.copy())
    if noise == "customer":
        baskets = np.arange(3_000, len(shop) - 300, 3)
        shop.customers[baskets] = 10**6
        shop = shops.with_bundle(shop, "x", baskets, 9)
    elif noise == "bot":
        shop = shops.with_bundle(shop, [*"xy", *map(str, range(3_000))], [len(shop) - 5], 9)
    else:
        shop = shops.with_bundle(shop, "x", [5_000], 10**10)
    snapshot = snapshot_of(shop, window="28d", **PAIRS)
    assert {"x", "y"} <= set(named(snapshot.trending))
    assert named(snapshot.bundles) == ["x+y"]


def test_the_risers_of_a_snapshot_are_one_alert_that_cools_once():
    shop = shops.with_rhythms(42, 300)
    days = np.searchsorted(shop.times, to_micros(START) + 24 * shops.HOUR * np.array([30, 32]))
    for item, step, price in (("a", 9, 10**5), ("b", 8, 10**6), ("c", 7, 10**4)):
        shop = shops.with_bundle(shop, item, range(*days, step), price)
    steps = replay(shop, timedelta(days=1), window="28d", alert_on="trending", **PAIRS)
    new, cooled = (alert for _, alerts in steps for alert in alerts)
    assert (new.rule, new.pattern.items, new.related) == ("trending", ["b"], [["a"], ["c"]])
    assert named(new.trending) == ["b", "a", "c"]
    assert alert_title(new) == "Trending: b and 2 more"
    assert alert_body(new).startswith("b. Since Wednesday 1 April, ")
    assert (cooled.kind, cooled.rule, cooled.pattern.items) == ("cooled", "trending", ["b"])
    assert alert_body(cooled).startswith("It has fallen back.")


def test_days_begin_at_the_local_midnight_also_across_a_change_of_clocks():
    times = to_micros(START) + np.arange(30 * 24 * 6) * shops.HOUR // 6
    for zone in (UTC, ZoneInfo("Europe/Berlin")):
        days = [span for span in spans_of(len(times), times, zone) if span.since.hour == 0]
        assert len(days) >= 5
        for span in days:
            starts = [
                times[begin].astype("M8[us]").item().replace(tzinfo=UTC)
                for begin, _ in span.like_times
            ]
            local = {(at.astimezone(zone).weekday(), at.astimezone(zone).hour) for at in starts[:1]}
            assert local == {(span.since.weekday(), 0)}


def test_trends_are_in_frames_and_csv_and_follow_their_switches():
    path = write_lines("orders.jsonl", with_crazes(360, [300]))
    snapshot = mine(path)
    assert named(snapshot.trending) == ["x0+y0", "x0", "y0"]
    assert snapshot.to_polars("trending")["since"][0] == snapshot.to_pandas("trending")["since"][0]
    rows = cli("mine orders.jsonl --output trending-csv").out.splitlines()
    assert rows[2] == "x0,x0,trending,2026-03-02T05:00:00+00:00,60,30,,1200,0.0,1200,true"
    for options, count in (
        ({"trending": False}, 0),
        ({"bundles": False}, 0),
        ({"min_amount": 1}, 0),
        ({"min_amount": 1, "trending": True}, 2),
        ({"exclude": "x*"}, 1),
    ):
        assert len(mine(path, **options).trending) == count
    assert "not both" in cli("run - --alert-on trending --no-trending", code=2).err
    alerts = cli(
        "run - --alert-on trending,changes --min-amount 900 --every 20 --to o --alerts-to -",
        input=json_lines(with_crazes(360, [300])),
    ).lines
    assert {alert["rule"] for alert in alerts} == {"trending", "changes"}
    assert len({alert["id"] for alert in alerts}) == len(alerts)


def test_since_and_until_keep_the_orders_between():
    records = with_crazes(360, [300])
    window = mine(records, since="2026-03-02T01:00", until=START + timedelta(hours=2)).window
    assert (window.transactions, window.start) == (60, START + timedelta(hours=1))
    assert (
        mine(records, since="2026-03-02T06:00", timezone="Europe/Berlin").window.transactions == 60
    )
    with pytest.raises(OptionError, match="need timestamps"):
        mine([["tea", "mug"]], since="2026-03-02")


def test_what_is_usual_follows_neither_a_bot_nor_a_wrong_date():
    shop = shops.with_rise(MONTH, "item-8", 4, hours_before_end(MONTH, 72))
    (usual,) = snapshot_of(shop, **PAIRS).trending

    def with_orders(count, time):
        own = replace(shop.take(np.arange(count)), ids=[f"z{n}" for n in range(count)])
        own = replace(own, times=np.full(count, time), customers=np.full(count, 10**6))
        own = replace(own, items=np.zeros_like(own.items))
        (trend,) = snapshot_of(Batch.join([shop, own]), **PAIRS).trending
        return trend

    for trend in with_orders(900, shop.times[-1]), with_orders(1, shop.times[-1] + 10**13):
        assert (trend.items, trend.since) == (usual.items, usual.since)
        assert trend.expected_support == pytest.approx(usual.expected_support, rel=0.1)


def test_the_history_tells_of_trends():
    shop = Path(__file__).parents[2] / "examples" / "shop.csv"
    cli(f"run {shop} --window 28d --every 1d --state state")
    fading = cli("history compare 30 35 --state state").out.partition("Has begun to fade")[2]
    assert "Eggs  stopped" in fading
    trail = " ".join(cli("history follow Eggs --limit 6 --state state").out.split())
    assert "no clear change" in trail
    assert "Since Friday 3 April, no orders" in trail
