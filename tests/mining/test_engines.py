"""One suite for every engine: the definitions, the paper's example and the limits."""

import random
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_rhup import OptionError, mine
from tests.support.data import EXAMPLES, order
from tests.support.effort import examples
from tests.support.reference import assert_same, brute_force

ENGINES = ["projection", "rup", "rup1", "rup-baseline"]
PAPER = {"data": EXAMPLES / "paper.csv", "profits": EXAMPLES / "paper-profits.csv", "decay": 0.1}


def baskets(lowest):
    lines = st.lists(st.integers(lowest, 12).map(lambda n: Fraction(n, 4)), min_size=1, max_size=2)
    return st.lists(
        st.dictionaries(st.sampled_from("abcdefg"), lines, min_size=1), min_size=1, max_size=12
    )


def as_records(transactions, minutes=None):
    return [
        order(f"{place:04d}", minutes[place] if minutes else place)
        | {"items": [{"item": item, "utility": float(u)} for item in t for u in t[item]]}
        for place, t in enumerate(transactions)
    ]


def decimal(fraction):
    return Decimal(fraction.numerator) / fraction.denominator


@st.composite
def cases(draw, is_projection):
    """Thresholds are often drawn from the patterns themselves, so that there are exact ties."""
    transactions = draw(baskets(draw(st.sampled_from([0, -8] if is_projection else [0]))))
    minutes, ages = None, range(len(transactions) - 1, -1, -1)
    match draw(st.sampled_from(["decay", "half_life", "duration"])):
        case "decay":
            decay = draw(st.sampled_from(["0", "0.1", "0.5", "1"]))
            options, weights = {"decay": decay}, [(1 - Fraction(decay)) ** age for age in ages]
        case "half_life":
            options, weights = {"half_life": 1}, [Fraction(1, 2**age) for age in ages]
        case _:
            minutes = sorted(draw(st.integers(0, 6)) * 60 for _ in transactions)
            options = {"half_life": "1h"}
            weights = [Fraction(1, 2 ** ((minutes[-1] - minute) // 60)) for minute in minutes]
    everything = brute_force(transactions, weights=weights, min_recency=0)
    some = st.sampled_from(everything or [{"utility": Fraction(1), "recency": Fraction(1)}])
    goal = {"min_recency": draw(st.just(Fraction(0)) | some.map(lambda p: p["recency"]))}
    if draw(st.booleans()):
        goal["min_amount"] = draw(some)["utility"]
    else:
        goal["min_utility"] = Fraction(draw(st.sampled_from([0, 0, 5, 10, 25, 50])), 100)
    optional = {
        "min_support": st.integers(1, 3),
        "min_length": st.integers(1, 2),
        "max_length": st.integers(2, 4),
        "top_k": st.integers(1, 8),
        "rank_by": st.sampled_from(["utility", "recent-utility"]),
        "exclude": st.lists(st.sampled_from("abc"), max_size=2),
    }
    if is_projection:
        shares = st.sampled_from([20, 25, 40, 50, 75, 100]).map(lambda n: Fraction(n, 100))
        optional |= {"closed": st.booleans(), "min_all_confidence": shares}
    goal |= draw(st.fixed_dictionaries({}, optional=optional))
    options |= {name: decimal(v) if isinstance(v, Fraction) else v for name, v in goal.items()}
    return (
        as_records(transactions, minutes),
        options,
        brute_force(transactions, weights=weights, **goal),
    )


@examples(1000)
@given(cases(is_projection=True))
def test_projection_follows_the_definitions(case):
    records, options, expected = case
    assert_same(mine(records, **options).patterns, expected)


@examples(300)
@given(cases(is_projection=False))
def test_rup_variants_follow_the_definitions(case):
    records, options, expected = case
    for algorithm in ENGINES[1:]:
        assert_same(mine(records, algorithm=algorithm, **options).patterns, expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "goal", [{"top_k": 40, "rank_by": "recent-utility", "max_length": 5}, {"min_support": 3}]
)
def test_larger_windows_on_any_number_of_threads(seed, goal):
    chance = random.Random(seed)
    transactions = [
        {
            f"i{n:02d}": [Fraction(chance.randint(0, 400), 4)]
            for n in chance.sample(range(18), chance.randint(1, 9))
        }
        for _ in range(250)
    ]
    weights = [0.99**age for age in range(249, -1, -1)]
    expected = brute_force(transactions, weights=weights, min_amount=300, **goal)
    assert len(expected) >= 40
    for algorithm, threads in [("projection", 1), ("projection", 3), ("rup", 3)]:
        options = {"decay": 0.01, "min_amount": 300, "algorithm": algorithm, "threads": threads}
        assert_same(mine(as_records(transactions), **options, **goal).patterns, expected)


@pytest.mark.parametrize("algorithm", ENGINES)
def test_the_papers_example(algorithm):
    snapshot = mine(**PAPER, min_recency=1.5, min_utility="10%", algorithm=algorithm)
    assert {"".join(p.items): (p.utility, round(p.recency, 4)) for p in snapshot.patterns} == {
        "a": (66, 3.2384), "c": (100, 4.0262), "d": (112, 4.8474), "e": (35, 2.6249),
        "ac": (140, 2.6479), "ad": (111, 2.7069), "bd": (69, 1.8310), "be": (34, 1.7249),
        "cd": (119, 3.0164), "acd": (137, 2.1164),
    }  # fmt: skip
    assert snapshot.window.total_utility == 325
    assert len(mine(**PAPER, min_recency=0, min_utility=0.1, algorithm=algorithm).patterns) == 17


@pytest.mark.parametrize("algorithm", ENGINES)
def test_seven_of_twenty_five_is_exactly_28_percent(algorithm):
    records = [order(1, a=7), order(2, b=18)]
    found = mine(records, min_utility=0.28, min_recency=0, algorithm=algorithm).patterns
    assert [pattern.items for pattern in found] == [["b"], ["a"]]
    assert len(mine(records, min_utility="0.28000001", min_recency=0).patterns) == 1


def test_all_confidence_ties_are_exact():
    records = [order(n, a=1, **({"b": 1} if n < 7 else {})) for n in range(25)]
    found = mine(records, min_amount=0, min_length=2, min_all_confidence=0.28).patterns
    assert [pattern.items for pattern in found] == [["a", "b"]]


def test_the_hot_list_is_the_default():
    query = mine(EXAMPLES / "orders.csv").query
    assert (query.top_k, query.min_length, query.max_length, query.min_support) == (50, 2, 5, 2)
    assert (query.rank_by, query.half_life, query.min_recency) == ("recent-utility", 100, 1)


def test_excluded_items_stay_in_the_total():
    snapshot = mine([order(1, tea=1, POST1=5, POST2=4)], min_amount=0, exclude="POST*")
    assert ([p.items for p in snapshot.patterns], snapshot.window.total_utility) == ([["tea"]], 10)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"closed": True}, "--closed"),
        ({"min_all_confidence": 0.5}, "--min-all-confidence"),
        ({"profits": {"a": -1}}, "negative"),
    ],
)
def test_rup_refuses_by_name_what_it_cannot_honour(options, named):
    with pytest.raises(OptionError, match=f"rup1 cannot honour {named}"):
        mine([order(1, a=1)], algorithm="rup1", **options)


@pytest.mark.parametrize("algorithm", ENGINES)
@pytest.mark.parametrize(
    ("limits", "named"),
    [
        ({"max_patterns": 500}, "--max-patterns"),
        ({"budget": "1s", "top_k": 500, "min_length": 9, "max_length": 10}, "--budget"),
    ],
)
def test_a_search_that_is_cut_short_says_so(algorithm, limits, named):
    chance = random.Random(1)
    records = [order(n, **{f"i{i}": 1 for i in chance.sample(range(100), 80)}) for n in range(200)]
    snapshot = mine(records, min_amount=0, min_recency=0, algorithm=algorithm, **limits)
    assert not snapshot.complete
    assert named in snapshot.advice
    utilities = [pattern.utility for pattern in snapshot.patterns]
    assert len(utilities) == 500
    assert utilities == sorted(utilities, reverse=True)
    baskets = [{line["item"] for line in record["items"]} for record in records]
    for pattern in snapshot.patterns[::50]:
        support = sum(basket.issuperset(pattern.items) for basket in baskets)
        assert (pattern.support, pattern.utility) == (support, support * len(pattern.items))


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"min_utility": "90%"}, "min_utility"),
        ({"min_amount": 500}, "min_amount"),
        ({"min_utility": 0.1, "min_recency": 9}, "min_recency"),
        ({"min_support": 9}, "min_support"),
    ],
)
def test_an_empty_result_names_a_value_that_gives_patterns(options, name):
    snapshot = mine(**PAPER, **options)
    flag, value = snapshot.advice.removesuffix(".").split()[-2:]
    assert (snapshot.patterns, flag) == ([], "--" + name.replace("_", "-"))
    assert mine(**PAPER, **options | {name: value}).patterns
