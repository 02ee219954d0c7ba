"""A refresh gives what a full search gives."""

import random
from collections import Counter
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest

from stream_rhup import Miner, mine
from stream_rhup.options.query import Query
from stream_rhup.snapshots.refresh import refresher
from stream_rhup.snapshots.searcher import Searcher
from stream_rhup.window.rolling import Window
from tests.support import shops
from tests.support.data import order, orders, read_lines, write_lines
from tests.support.process import cli

ITEMS = [f"i{number}" for number in range(120)]
SHARES = [1 / (rank + 4) for rank in range(len(ITEMS))]
QUERIES = [
    {"top_k": 5},
    {"top_k": 5, "bundles": True},
    {"top_k": 4, "half_life": 40},
    {"top_k": 4, "half_life": "90m", "min_recency": 0.5},
    {"top_k": 6, "decay": "0.01", "min_support": 3},
    {"top_k": 3, "decay": 0, "min_length": 1},
    {"top_k": 5, "rank_by": "utility"},
    {"top_k": 3, "min_all_confidence": "0.05", "exclude": ["i1?", "i2"]},
    {"top_k": 3, "contains": "i0"},
    {"min_utility": "0.006", "max_length": 3},
    {"min_amount": 90, "min_recency": 2, "rank_by": "recent-utility", "maximal": True},
    {"min_utility": "0.004", "top_k": 4, "rank_by": "recent-utility"},
]
WINDOWS = [{"window": 400}, {"window": "7h"}, {}, {"window": 400, "visitor_field": "visitor"}]


def assert_agree(refreshed, full):
    """Sums of floats differ in their last bits, which can show in a rounded figure's last digit."""
    assert (refreshed.window, refreshed.complete) == (full.window, full.complete)
    for name in ("labels", "categories", "bundles", "trending", "fading", "top_products"):
        assert getattr(refreshed, name) == getattr(full, name)
    exact = [
        [(p.items, p.utility, p.support, p.all_confidence) for p in snapshot.patterns]
        for snapshot in (refreshed, full)
    ]
    assert exact[0] == exact[1]
    for one, other in zip(refreshed.patterns, full.patterns, strict=True):
        assert one.recency == pytest.approx(other.recency, rel=2e-9)
        assert abs(one.recent_utility - other.recent_utility) < 0.00011
        assert abs(one.trend - other.trend) < 0.00011


def changes(chance, has_rich_orders):
    """Endless records: new, late, replaced, returned and cancelled orders, and single lines."""
    placed = []
    while True:
        now, kind = len(placed), chance.random()
        rich = 40 if has_rich_orders and chance.random() < 0.03 else 1
        items = chance.choices(ITEMS, SHARES, k=chance.randint(1, 4))
        prices = {item: chance.randint(1, 6) * rich for item in items}
        visitor = {"visitor": f"v{now + chance.randint(0, 5)}"}
        earlier = now - chance.randint(1, 300 if chance.random() < 0.02 else 12)
        if kind < 0.75 or earlier < 0:
            placed.append(prices)
            yield order(now, now, visitor, **prices)
        elif kind < 0.8:
            yield order(f"late{now}", earlier, visitor, **prices)
        elif kind < 0.85:
            yield order(earlier, chance.choice((earlier, now)), visitor, **prices)
        elif kind < 0.9:
            yield order(earlier, now, visitor, **{next(iter(placed[earlier])): -2})
        elif kind < 0.92:
            yield order(earlier, now, visitor)
        else:
            line = {"item": items[0], "price": 3}
            yield {"id": str(earlier), "timestamp": order(0, now)["timestamp"]} | visitor | line


def incremental_steps(query, seed, steps):
    chance = random.Random(seed)
    records = changes(chance, has_rich_orders=seed % 2)
    options = {"bundles": False} | query | WINDOWS[seed // 2 % len(WINDOWS)]
    miner, plain = Miner(**options), Miner(**options)
    for count in (600, *(chance.randint(1, 4) for _ in range(steps))):
        batch = [next(records) for _ in range(count)]
        miner.extend(batch)
        plain.extend(batch)
        plain._refresher = None
        snapshot = miner.snapshot()
        assert_agree(snapshot, plain.snapshot())
        yield snapshot.stats.incremental


@pytest.fixture
def _small_reserves(monkeypatch):
    """So that patterns outside the reserve, and a moving half-life, matter in a small window."""
    monkeypatch.setattr(refresher, "LEAST_TRANSACTIONS", 50)
    monkeypatch.setattr(refresher, "_LEAST_SIZE", 10)
    monkeypatch.setattr("stream_rhup.snapshots.terms._LEAST_DEFAULT_HALF_LIFE", 1)


@pytest.mark.usefixtures("_small_reserves")
@pytest.mark.parametrize("query", QUERIES, ids=str)
def test_after_any_change(query):
    steps = [step for seed in range(8) for step in incremental_steps(query, seed, 40)]
    assert np.mean(steps) > 0.5


def with_findings(chance):
    """`changes`, with customers, categories, favourite pairs, a craze, and now and then a bot."""
    kinds = {item: f"kind{number // 2}" for number, item in enumerate([*ITEMS, *"uvwxyz"])}
    for number, record in enumerate(changes(chance, has_rich_orders=True)):
        if record.get("items") and record["items"][0]["price"] > 0:
            liked = chance.choice([["i3", "i40"], ["i8", "i51", "i62"], ["i20", "i90"], *[[]] * 5])
            craze = ["ux", "vy", "wz"][number // 150 % 3] * (number > 600 and chance.random() < 0.2)
            bot = ITEMS * (chance.random() < 0.003)
            more = [
                {"item": item, "price": chance.randint(1, 9)} for item in (*liked, *craze, *bot)
            ]
            if chance.random() < 0.002:
                kinds[chance.choice(ITEMS)] = "kind0"
            lines = [line | {"kind": kinds[line["item"]]} for line in record["items"] + more]
            record = record | {"items": lines}
        yield record | {"customer_id": f"c{int(300 * chance.random() ** 4)}"}


@pytest.mark.usefixtures("_small_reserves")
@pytest.mark.parametrize("window", WINDOWS[:3], ids=str)
@pytest.mark.parametrize(
    "query", [{}, {"level": "kind"}, {"across": "kind", "exclude": "i3"}], ids=str
)
def test_bundles_and_trends_after_any_change(query, window, monkeypatch):
    for name, value in {
        "bundles.selection._USUAL_LENGTH": 2,
        "bundles.search._LINES_OF_ONE_ROUND": 0,
        "bundles.pairs._LEAST_FOR_OLDER": 0,
        "bundles.pairs._MOST_NEWER": 0.5,
        "snapshots.searcher._WORTH_A_HELPER": 0,
        "stats.chance._SHORTEST_PERIOD": 40,
    }.items():
        monkeypatch.setattr(f"stream_rhup.{name}", value)
    chance, seen = random.Random(str([query, window])), Counter()
    records, options = with_findings(chance), {"top_k": 3} | query | window
    miner, plain = Miner(**options), Miner(**options)
    for step, count in enumerate((600, *(chance.randint(1, 6) for _ in range(120)))):
        batch = [next(records) for _ in range(count)]
        miner.extend(batch)
        plain.extend(batch)
        plain._refresher = None
        if step == 60:  # As after a restart.
            held = miner._window
            miner._window = Window.restore(held.memory, iter([held.export(0, len(held))]))
        older = miner._refresher.pairs.counts
        snapshot = miner.snapshot()
        assert_agree(snapshot, plain.snapshot())
        seen.update(
            patterns=snapshot.stats.incremental,
            index=snapshot.stats.reused_transactions > 0,
            pairs=older is not None and older is miner._refresher.pairs.counts,
            bundles=bool(snapshot.bundles),
            trending=bool(snapshot.trending),
        )
    assert min(seen.values()) > 60, seen


@pytest.mark.usefixtures("_small_reserves")
@pytest.mark.parametrize("query", [{"closed": True}, {"algorithm": "rup"}, {"decay": 1}])
def test_what_cannot_be_refreshed_is_searched_in_full(query):
    assert set(incremental_steps(query, 0, 4)) == {False}


@pytest.mark.parametrize("query", [{"top_k": 5}, {"min_utility": "0.04"}])
def test_a_new_pair_enters_a_window_of_small_baskets(query):
    miner, records, entered = Miner(bundles=False, **query), orders(1_000), []
    miner.extend(records)
    for number in range(1_000, 1_030):
        records.append(order(number, number, x=15, y=15))
        miner.add(records[-1])
        snapshot = miner.snapshot()
        assert_agree(snapshot, mine(records, bundles=False, **query))
        if any(pattern.items == ["x", "y"] for pattern in snapshot.patterns):
            entered.append(snapshot.stats.incremental)
    assert 0 < len(entered) < 28
    assert entered[0]


def test_returns_of_old_orders_are_refreshed():
    chance, miner, plain = random.Random(1), Miner(window=900), Miner(window=900)
    baskets = [dict.fromkeys(chance.sample(ITEMS[:40], 4), 6) for _ in range(1_000)]
    for basket in baskets[::9]:
        basket |= {"x": 6, "y": 6}
    batches = [[order(n, n, **basket) for n, basket in enumerate(baskets[:960])]]
    for n in range(960, 1_000):
        old = chance.randrange(100, 900, 9) - 1
        returned = {chance.choice([*baskets[old]]): chance.choice([-2, -6])}
        batches.append([order(n, n, **baskets[n]), order(old, n, **returned)])
    for batch in batches:
        miner.extend(batch)
        plain.extend(batch)
        plain._refresher, snapshot = None, miner.snapshot()
        assert_agree(snapshot, plain.snapshot())
        assert batch is batches[0] or snapshot.stats.reused_transactions == 899
    assert snapshot.stats.incremental
    assert snapshot.bundles[0].utility < 12 * 100


def test_a_loss_ends_refreshing():
    miner = Miner(window=600)
    loss = order("loss", 700) | {"items": [{"item": "a", "utility": -3}]}
    ways = []
    for records in (orders(600), [], [], [loss]):
        miner.extend(records)
        ways.append(miner.snapshot().stats.incremental)
    assert ways == [False, False, True, False]


def test_the_service_refreshes_each_group():
    path = write_lines("orders.jsonl", orders(1_500, stores=("north", "south")))
    cli("run --group-by store --window 600 --every 10 --to out.jsonl", path)
    for store in ("north", "south"):
        snapshots = [s for s in read_lines("out.jsonl") if s["group"] == store][-20:]
        assert np.mean([s["stats"]["incremental"] for s in snapshots]) > 0.5


@pytest.mark.parametrize(
    ("name", "size", "first", "step"),
    [
        ("online_retail.csv.gz", 4_000, 6_000, 5),
        ("clickstream.csv", timedelta(days=9), 600, 2),
        ("grocer.csv.gz", 8_000, 9_000, 20),
    ],
)
def test_on_real_data(name, size, first, step, public_data):
    shop, window, cache, ways = (
        shops.real(public_data / name),
        Window(size),
        refresher.Refresher(),
        [],
    )
    ends = range(first, min(first + 40 * step, len(shop)), step)
    with closing(Searcher(Query())) as searcher:
        for entries in np.split(np.arange(ends[-1]), ends[:-1]):
            window.add(shop.take(entries))
            view = window.view()
            snapshot = searcher.search(view, 0, refresher=cache).snapshot()
            assert_agree(snapshot, searcher.search(view, 0).snapshot())
            ways.append(snapshot.stats.incremental)
    assert np.mean(ways) > 0.5
