"""Whether trends are found on real and generated shops, how early, and how often falsely."""

import math
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from stream_rhup import Alert, backtest, mine
from tests.support import shops
from tests.support.bundle_reference import evidence
from tests.support.replay import new_alerts, snapshot_of

from .measure import out, public, table

_TIME = "transaction_timestamp"
_REPLAY = {"window": "28d", "every": "1d", "alert_on": "trending", "max_length": 2}
_HOLIDAYS = {
    "Valentine's Day": (date(2017, 2, 14), ("VALENTINE", "ROSE", "CANDY BOX")),
    "Easter": (date(2017, 4, 16), ("EASTER", "HAMS")),
    "Mother's Day": (date(2017, 5, 14), ("FLOWERING",)),
}
_SHOPS = 20

News = list[tuple[date, list[str]]]  # For each alert, its day and its products.


def _grocer() -> pl.DataFrame:
    products = pl.read_csv(public("grocer_products.csv.gz"))
    lines = pl.read_csv(public("grocer.csv.gz"), try_parse_dates=True)
    joined = lines.join(products, "product_id", "left", maintain_order="left")
    return joined.with_columns(day=pl.col(_TIME).dt.date())


def _dealt_anew(lines: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Each customer's shopping day moves to one of the same weekday, so that no rise is left."""
    visits = lines.select("household_id", "day").unique(maintain_order=True)
    visits = visits.with_columns(new=pl.col("day").shuffle(seed).over(pl.col("day").dt.weekday()))
    moved = lines.join(visits, ["household_id", "day"], maintain_order="left")
    return moved.with_columns(pl.col(_TIME) + (pl.col("new") - pl.col("day")), day=pl.col("new"))


def _alerts(lines: pl.DataFrame, **options: object) -> list[Alert]:
    lines.drop("day", "new", strict=False).write_parquet(path := out("grocer.parquet"))
    return [m for m in backtest(path, **_REPLAY, **options) if isinstance(m, Alert)]


def _news(alerts: list[Alert]) -> News:
    return [(a.at.date(), [t.items[0] for t in a.trending]) for a in alerts if a.kind == "new"]


def _plain_rule(lines: pl.DataFrame) -> News:
    """To compare with: customers a day, in the last 1, 3 and 7 days against three like weeks."""
    counts = lines.drop_nulls("product_type").group_by("product_type", "day")
    daily = counts.agg(n=pl.col("household_id").n_unique()).sort("day")
    wide = daily.pivot("day", index="product_type", values="n").fill_null(0)
    names, days, n = wide["product_type"], wide.columns[1:], wide[:, 1:].to_numpy()
    last_risen, news = np.full(len(names), -99), []
    for end in range(28, len(days) + 1):
        rises = np.zeros(len(names), np.bool_)
        for span in (1, 3, 7):
            now, *weeks = (n[:, end - span - 7 * w : end - 7 * w].sum(axis=1) for w in range(4))
            total, odds = now + sum(weeks), 1.5 * now.sum() / sum(weeks).sum()
            found = map(evidence, now, total * odds / (1 + odds), total)
            rises |= np.fromiter(found, float) >= math.log(60 * len(names))
        if (fresh := rises & (end - last_risen > 14)).any():
            news.append((date.fromisoformat(days[end - 1]), names.filter(fresh).to_list()))
        last_risen[rises] = end
    return news


def _lead(news: News, holiday: date, words: tuple[str, ...]) -> object:
    days = [
        (holiday - day).days
        for day, items in news
        if 0 <= (holiday - day).days <= 7 and any(w in item for w in words for item in items)
    ]
    return max(days, default="missed")


def grocer_rows(lines: pl.DataFrame) -> Iterator[list[object]]:
    shuffles = [_dealt_anew(lines, seed) for seed in range(3)]
    alerts = _alerts(lines, level="product_type")
    ours = [_news(alerts), *(_news(_alerts(own, level="product_type")) for own in shuffles)]
    plain = [*map(_plain_rule, (lines, *shuffles))]
    for name, (real, *false) in (("stream-rhup", ours), ("The plain rule", plain)):
        leads = (_lead(real, *holiday) for holiday in _HOLIDAYS.values())
        yield [name, len(real), *leads, ", ".join(str(len(own)) for own in false)]
    gains = [
        min(gaps, key=abs)
        for day, items in plain[0]
        for item in items
        if (
            gaps := [
                (day - d).days for d, own in ours[0] if item in own and abs((day - d).days) <= 7
            ]
        )
    ]
    earlier, later = sum(g > 0 for g in gains), sum(g < 0 for g in gains)
    print(f"Of {len(gains)} rises that both tell, {earlier} are told earlier and {later} later.")
    print(f"{len(alerts) - len(ours[0])} alerts are `cooled`.")
    print(f"By single product there are {len(_news(_alerts(lines)))} `new` alerts.")


def bundle_rows(lines: pl.DataFrame) -> Iterator[list[object]]:
    for month in range(1, 7):
        own = lines.filter(pl.col("day").dt.month() == month).drop("day")
        bundles, habits = mine(own).bundles, 0
        for bundle in bundles:
            held = own.filter(pl.col("product_id").cast(str).is_in(bundle.items))
            baskets = held.group_by("basket_id", "household_id").agg(
                pl.col("product_id").n_unique()
            )
            buyers = baskets.filter(pl.col("product_id") == len(bundle.items))["household_id"]
            habits += 2 * buyers.value_counts()["count"].max() >= len(buyers)
        across = mine(own, level="product_type", across="product_category").bundles
        yield [f"{date(2017, month, 1):%B}", len(bundles), habits, len(across)]


def gift_shop_row() -> list[object]:
    replay = backtest(public("online_retail.csv.gz"), **_REPLAY)
    new = [m for m in replay if isinstance(m, Alert) and m.kind == "new"]
    rabbit = [a.at for a in new for t in a.trending if t.items == ["23084"] and a.at.month >= 10]
    fewest = min(trend.customers or 0 for alert in new for trend in alert.trending)
    return [len(new), f"{rabbit[0]:%d %B}" if rabbit else "missed", fewest]


def generated_rows() -> Iterator[list[object]]:
    """The shops end on different weekdays and at different hours."""
    for window, days, pace, rise_hours in (
        ("28d", 35, 400, 72),
        ("1d", 3, 8_000, 3),
        ("1h", 1, 200_000, 1 / 6),
        (10_000, 35, 400, 72),
    ):
        noisy = found = 0
        for seed in range(_SHOPS):
            shop = shops.with_rhythms(days + seed % 7 * (days > 1), pace, seed, customers=5 * pace)
            shop = shop.take(np.arange(len(shop) - pace * seed // 25))
            snapshot = snapshot_of(shop, window=window)
            noisy += bool(snapshot.trending or snapshot.fading)
            first = int(np.searchsorted(shop.times, shop.times[-1] - rise_hours * shops.HOUR))
            item = f"item-{5 + 3 * seed}"
            planted = snapshot_of(shops.with_rise(shop, item, 4, first, seed), window=window)
            found += any(trend.items == [item] for trend in planted.trending)
        yield [window, pace, noisy, found]
    steady = [shops.with_rhythms(84, 400, seed) for seed in range(3)]
    options = {"window": "28d", "alert_on": "trending"}
    alerts = [
        alert.at for shop in steady for _, alert in new_alerts(shop, timedelta(days=1), **options)
    ]
    late = sum(at.date() > date(2026, 3, 11) for at in alerts)
    print(
        f"Three steady shops of 12 weeks raise {len(alerts)} alerts, {late} after their tenth day."
    )


if __name__ == "__main__":
    header = "Window | Orders a day | Steady shops with a change | Planted rises found"
    table(f"Generated shops with rhythms, of {_SHOPS}", header, generated_rows())
    grocer = _grocer()
    header = "Month | Bundles | Half from one household | By type, across categories"
    table("The grocer's bundles", header, bundle_rows(grocer))
    table(
        "Online Retail", "`new` alerts | Rabbit night light | Fewest customers", [gift_shop_row()]
    )
    header = " | ".join(["Rule", "`new` alerts", *_HOLIDAYS, "With days dealt anew"])
    table("The grocer by product type, and days of warning", header, grocer_rows(grocer))
