"""A large window is read in slices, which changes no answer."""

import random

import pytest

from stream_rhup import mine
from stream_rhup.mining import scan
from tests.bundles.test_bundles import generated_shop, records
from tests.support import shops
from tests.support.data import write_lines
from tests.support.process import cli
from tests.support.replay import snapshot_of

QUERIES = [
    {},
    {"closed": True, "min_utility": 0.01},
    {"contains": ["v"]},
    {"exclude": list("abcdefghijklmnopqrstu")},
    {"algorithm": "rup", "min_utility": 0.02},
    {"up_to_date": True, "min_utility": 0.05},
]


def figures(snapshot):
    whole = [(p.items, p.utility, p.support) for p in snapshot.patterns + snapshot.bundles]
    weighted = [p.recency for p in snapshot.patterns] + [b.lift for b in snapshot.bundles]
    return whole, weighted


@pytest.mark.parametrize("query", QUERIES, ids=str)
def test_slices_and_threads_change_no_answer(query, monkeypatch):
    data = records(
        generated_shop(0 if "algorithm" in query or "up_to_date" in query else 3).baskets
    )
    data += data[-50:]
    data[5]["items"] = data[5]["items"] * 2
    whole, weighted = figures(mine(data, **query))
    counts, slices = [], scan._slices

    def counted(*arguments):
        counts.append(len(slices(*arguments)))
        return slices(*arguments)

    monkeypatch.setattr(scan, "_LINES_PER_SLICE", 1)
    monkeypatch.setattr(scan, "_slices", counted)
    one, three = (figures(mine(data, threads=threads, **query)) for threads in (1, 3))
    assert whole
    assert max(counts) >= 4
    assert one == three
    assert one == (whole, pytest.approx(weighted))


@pytest.mark.parametrize("options", [{}, {"min_support": 9, "min_recency": 3, "exclude": "item-1"}])
def test_a_first_search_of_the_newest_part_changes_no_result(options, monkeypatch):
    shop = shops.steady(4_000, 3_000, 6)
    alone = snapshot_of(shop, bundles=False, top_k=10, **options)
    monkeypatch.setattr("stream_rhup.mining.search._LEAST_FOR_TWO_SEARCHES", 500)
    twice = snapshot_of(shop, bundles=False, top_k=10, **options)
    assert (twice.patterns, len(twice.patterns)) == (alone.patterns, 10)
    assert twice.stats.nodes != alone.stats.nodes


@pytest.mark.parametrize("rank_by", ["utility", "recent-utility"])
def test_many_patterns_keep_their_order_and_their_text(rank_by, monkeypatch):
    chance, names = random.Random(1), ["é", "a long name with spaces", *map(str, range(300))]
    amounts = ["-2.5", "0.0001", "1", "1", "1", "12.34", "90000"]
    baskets = [
        {"items": [{"item": i, "utility": chance.choice(amounts)} for i in chance.sample(names, 9)]}
        for _ in range(20)
    ]
    command = f"mine --min-amount 0 --min-recency 0 --rank-by {rank_by} --output"
    path = write_lines("orders.jsonl", baskets)
    patterns = cli(command, "json", path).json["patterns"]
    keys = [(-p["utility"], len(p["items"]), p["items"]) for p in patterns]
    assert len(keys) > 5_000
    assert rank_by != "utility" or keys == sorted(keys)
    monkeypatch.setattr("stream_rhup.mining.sorting._PATTERNS_PER_TASK", 97)
    monkeypatch.setattr("stream_rhup.mining.collector._ITEMS_WORTH_NARROWING", 100)
    monkeypatch.setattr("stream_rhup.views.spmf._PATTERNS_PER_CHUNK", 89)
    assert cli(command, "spmf", path).out.splitlines() == [
        " ".join([*(i.replace(" ", "_") for i in p["items"]), "#UTIL:", str(p["utility"])])
        for p in patterns
    ]
