"""Real data, against answers that were computed by another miner."""

import csv
import resource
from collections import defaultdict
from contextlib import closing
from datetime import datetime
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from stream_rhup import mine
from stream_rhup.intake.loading.windows import load_window, load_windows
from stream_rhup.options.commands import Windowing
from stream_rhup.options.query import Query
from stream_rhup.options.reading import ReadOptions
from stream_rhup.snapshots.searcher import Searcher
from stream_rhup.window.rolling import Window
from tests.support.data import order, write_lines
from tests.support.process import cli
from tests.support.public import (
    RETAIL_OPTIONS,
    WEIGHTS,
    assert_is_the_expected_answer,
    expected_counts,
)
from tests.support.reference import assert_same, brute_force


@cache
def view_of(path):
    return load_window([path], ReadOptions(), Windowing())[0]


def search(view, **options):
    with closing(Searcher(Query.read(options))) as searcher:
        return searcher.search(view, len(view))


def test_all_54_counts_hold_both_ways(public_data):
    rows = expected_counts()
    assert len(rows) == 54
    for row in rows:
        view, shared = (
            view_of(public_data / f"{row['dataset']}.spmf"),
            {"decay": row["decay"], "max_patterns": 10**7},
        )
        ours = search(
            view, min_recency=row["min_recency"], min_utility=row["min_utility"], **shared
        )
        papers = search(
            view, min_recency=row["paper_min_recency"], min_amount=row["paper_min_amount"], **shared
        )
        assert (len(ours), len(papers)) == (int(row["patterns"]), int(row["paper_patterns"])), row


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("chess", {"decay": 0.01, "min_recency": 30, "min_utility": "22%"}),
        ("mushroom", {"decay": 0.001, "min_recency": 60, "min_utility": "9%"}),
        ("foodmart", {"decay": 0.001, "min_recency": 1, "min_utility": "0.01%"}),
    ],
)
def test_each_strategy_of_rup_saves_nodes_and_changes_no_pattern(public_data, name, options):
    view = view_of(public_data / f"{name}.spmf")
    expected = search(view, **options).snapshot().patterns
    baseline, rup1, rup = (
        search(view, algorithm=a, **options).snapshot() for a in ("rup-baseline", "rup1", "rup")
    )
    assert expected
    for snapshot in (baseline, rup1, rup):
        assert [(p.items, p.utility, p.support) for p in snapshot.patterns] == [
            (p.items, p.utility, p.support) for p in expected
        ]
    assert baseline.stats.nodes >= rup1.stats.nodes > rup.stats.nodes


def test_online_retail(public_data):
    path = public_data / "online_retail.csv.gz"
    table = cli("mine", path).out
    assert "20,726 transactions worth 10,666,684.54" in table
    assert "PAPER CHAIN KIT" in table
    assert "POSTAGE" not in table
    assert_is_the_expected_answer(cli("mine --output json", path, RETAIL_OPTIONS).json)


def test_the_hot_list_is_complete_all_along_online_retail(public_data):
    whole = load_windows([public_data / "online_retail.csv.gz"], ReadOptions()).windows[None]
    batch, window = whole.export(0, len(whole)), Window(2_000)
    for begin in range(0, len(batch), 100):
        window.add(batch.take(np.arange(begin, min(begin + 100, len(batch)))))
        result = search(window.view())
        assert (result.header.complete, len(result)) == (True, 50)


def two_gigabytes():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))


@pytest.mark.parametrize("algorithm", ["projection", "rup"])
def test_a_huge_basket_ends_with_advice_in_2_gb(algorithm):
    write_lines("basket.jsonl", [order(1, **{f"item{n}": 1 + n % 7 for n in range(1_000)})])
    done = cli(
        "mine basket.jsonl --min-utility 1% --threads 2 --algorithm",
        algorithm,
        code=3,
        preexec_fn=two_gigabytes,
    )
    assert "Incomplete" in done.out
    assert "--max-length" in done.out


def test_a_low_threshold_ends_with_advice_in_2_gb(public_data):
    options = "--min-utility 0.01% --min-recency 0 --threads 2"
    done = cli(
        "mine",
        public_data / "online_retail.csv.gz",
        options,
        code=3,
        preexec_fn=two_gigabytes,
        env={"POLARS_MAX_THREADS": "2"},
    )
    assert "raise --min-utility" in " ".join(done.out.split())


def plain_clickstream(path, by_visitor):
    """The hot list of the clickstream, worked out with none of the product's code."""
    kinds = {"view": Fraction(1, 100), "cart": Fraction(1, 5), "purchase": 1}
    visits, ends, open_visit = defaultdict(lambda: defaultdict(list)), {}, {}
    for row in sorted(
        csv.DictReader(path.read_text().splitlines()), key=lambda row: row["event_time"]
    ):
        time, id = datetime.fromisoformat(row["event_time"][:-4]), row["user_session"]
        if by_visitor:
            id = open_visit.get(row["user_id"])
            if id is None or (time - ends[id]).total_seconds() > by_visitor:
                id = open_visit[row["user_id"]] = f"{row['user_id']}@{time}"
        visits[id][row["product_id"]].append(Fraction(row["price"]) * kinds[row["event_type"]])
        ends[id] = time
    transactions = [visits[id] for id in sorted(visits, key=lambda id: (ends[id], id))]
    half_life = max(len(visits) / 10, 100)
    weights = [0.5 ** (age / half_life) for age in reversed(range(len(visits)))]
    hot_list = {"top_k": 50, "min_length": 2, "max_length": 3, "min_support": 2, "min_recency": 0}
    return brute_force(transactions, weights=weights, rank_by="recent-utility", **hot_list)


@pytest.mark.parametrize("gap", [None, 1800, 60])
def test_the_clickstream_matches_a_plain_calculation(public_data, gap):
    path = public_data / "clickstream.csv"
    visits = {"visitor_field": "user_id", "gap": f"{gap}s"} if gap else {}
    expected = plain_clickstream(path, gap)
    assert len(expected) > 20
    assert_same(
        mine(path, weights=WEIGHTS, max_length=3, min_recency=0, **visits).patterns, expected
    )
