"""`--contains`, `--maximal` and `--up-to-date`, held to their definitions."""

import random
from fractions import Fraction

import pytest

from stream_rhup import OptionError, mine
from tests.support.data import EXAMPLES
from tests.support.process import cli
from tests.support.reference import assert_same, brute_force


def shop(chance, least_utility=1):
    transactions = [
        {
            item: [chance.randint(least_utility, 9) or 1 for _ in range(chance.choice((1, 1, 2)))]
            for item in chance.sample("abcdefg", chance.randint(1, 5))
        }
        for _ in range(chance.randint(1, 14))
    ]
    records = [
        {"id": n, "items": [{"item": i, "utility": u} for i, us in own.items() for u in us]}
        for n, own in enumerate(transactions)
    ]
    return transactions, records


@pytest.mark.parametrize("seed", range(150))
def test_they_follow_the_definitions_with_any_other_option(seed):
    chance = random.Random(seed)
    transactions, records = shop(chance, chance.choice((1, 1, -4)))
    choices = {
        "contains": [(), ("a",), ("b", "a"), ("c", "d", "a"), ("a", "z")],
        "maximal": [False, True],
        "up_to_date": [False, True],
        "min_length": [1, 1, 2],
        "max_length": [None, None, 2, 3],
        "min_support": [1, 1, 2],
        "top_k": [None, None, 3],
        "exclude": [(), (), ("b",)],
        "rank_by": ["utility", "recent-utility"],
    }
    options = {name: chance.choice(values) for name, values in choices.items()}
    if not options["up_to_date"]:
        options |= {"closed": chance.random() < 0.3, "min_recency": chance.choice((0, 1))}
    shares = {
        "min_utility": chance.choice(("0.01", "0.1", "0.3")),
        "min_all_confidence": chance.choice(("0", "0", "0.4")),
    }
    given = {name: value for name, value in options.items() if value not in (None, ())}
    patterns = mine(records, decay="0.1", **given, **shares).patterns
    weights = [Fraction(9, 10) ** age for age in reversed(range(len(records)))]
    exact = {name: Fraction(share) for name, share in shares.items()}
    expected = brute_force(transactions, weights=weights, **options, **exact)
    assert_same(patterns, expected)
    if options["up_to_date"]:
        assert [p.since_tid for p in patterns] == [p["since_tid"] for p in expected]


@pytest.mark.parametrize("algorithm", ["projection", "rup", "rup1", "rup-baseline"])
def test_contains_is_not_a_filter_after_the_top_k(algorithm):
    path = EXAMPLES / "orders.csv"
    every = mine(path, top_k=100_000, bundles=False).patterns
    listed = {item for pattern in every[:3] for item in pattern.items}
    item = next(item for pattern in every for item in pattern.items if item not in listed)
    found = mine(path, top_k=3, contains=item, algorithm=algorithm, bundles=False).patterns
    assert [p.items for p in found] == [p.items for p in every if item in p.items][:3]


def test_bundles_hold_the_items_too():
    bundles = mine(EXAMPLES / "orders.csv").bundles
    for items in (bundles[-1].items[:1], max((b.items for b in bundles), key=len)):
        found = mine(EXAMPLES / "orders.csv", contains=items).bundles
        assert 0 < len(found) < len(bundles)
        assert all(set(items) <= set(bundle.items) for bundle in found)
    assert mine(EXAMPLES / "orders.csv", contains=[items[0], "nothing"]).bundles == []


def test_a_name_in_place_of_an_id_is_pointed_out():
    records = [{"id": 1, "sku": "S1", "name": "Whole milk"}]
    assert "'S1' (Whole milk)" in mine(records, contains="Milk").advice
    assert "kept out by --exclude" in mine(records, contains="S1", exclude="S*").advice


def test_every_rhup_is_a_hup_and_every_hup_a_udhup():
    sizes = []
    for seed in range(20):
        _, records = shop(random.Random(seed))
        rhups, hups, udhups = (
            {tuple(p.items) for p in mine(records, min_utility="0.15", decay=0.1, **own).patterns}
            for own in ({"min_recency": 1.5}, {"min_recency": 0}, {"up_to_date": True})
        )
        assert rhups <= hups <= udhups
        sizes.append(len(rhups) < len(hups) < len(udhups))
    assert any(sizes)


def test_since_tid_counts_as_newest_tid_does():
    run = ["mine", EXAMPLES / "orders.csv", "--window 5 --up-to-date --min-utility 20% --output"]
    snapshot = cli(*run, "json").json
    tids = [pattern["since_tid"] for pattern in snapshot["patterns"]]
    assert 0 <= snapshot["window"]["newest_tid"] - min(tids) < 5
    assert cli(*run, "csv").out.splitlines()[1].endswith(f",{tids[0]}")
    with pytest.raises(OptionError, match="needs a --min-utility"):
        mine([], up_to_date=True)
