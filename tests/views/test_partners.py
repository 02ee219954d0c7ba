"""Partners: the ranking against its formula, and the command, Python and the API alike."""

import csv
import io
import random
from collections import Counter
from pathlib import Path

import msgspec
import pytest

from stream_rhup import Miner, OptionError, mine
from tests.support.data import EXAMPLES, write_lines
from tests.support.process import cli


def shop(seed, count=300):
    """Forty products in four categories. Item 0 goes with 39."""
    chance, records = random.Random(seed), []
    for number in range(count):
        items = chance.choices(range(1, 39), [1 / n for n in range(1, 39)], k=chance.randint(1, 6))
        items += [0, 39] * (number % 10 == 0)
        lines = [{"item": f"i{n}", "price": 1, "category": f"c{n % 4}"} for n in items]
        records.append({"id": number, "items": lines})
    return records


def chances_by_the_formula(records, item):
    baskets = [{line["item"] for line in record["items"]} for record in records]
    ages = range(len(baskets) - 1, -1, -1)
    raw = [
        0.5 ** (age / 2 / len(baskets)) * len(b) ** -0.75 * (len(b) > 1)
        for age, b in zip(ages, baskets, strict=True)
    ]
    scale = sum(raw) / sum(weight**2 for weight in raw)
    weighted = [
        (basket, weight * scale) for basket, weight in zip(baskets, raw, strict=True) if weight
    ]

    def company(members):
        sums, counts, total = Counter(), Counter(), 0
        for basket, weight in weighted:
            for member in basket & members:
                total += weight
                counts.update(basket - {member})
                sums.update(dict.fromkeys(basket - {member}, weight))
        return sums, counts, total

    sold = set().union(*baskets)
    shop_sums, _, lines = company(sold)
    kind, _, kind_total = company({i for i in sold if int(i[1:]) % 4 == int(item[1:]) % 4})
    sums, counts, total = company({item})
    kept = Counter({other: sums[other] * (1 - 0.5 / counts[other]) for other in sums})
    prior = 10 + (total * (1 - kept.total() / sums.total()) if sums else 0)
    return {
        other: (
            kept[other] + prior * (kind[other] + 50 * shop_sums[other] / lines) / (kind_total + 50)
        )
        / (total + 10)
        for other in sold
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cart", [["i1"], ["i0"], ["i37"], ["i2", "i7", "i20"]])
def test_the_ranking_follows_its_formula(seed, cart):
    miner, scores = Miner(), Counter()
    miner.extend(records := shop(seed))
    for item in cart:
        scores.update(chances_by_the_formula(records, item))
    best = sorted(scores.keys() - cart, key=lambda item: (-round(scores[item], 12), item))[:10]
    assert [row.partner for row in miner.partners(cart)] == best


def test_the_counts_are_those_of_the_rule_and_only_a_bundles_pair_is_beyond_chance():
    miner = Miner()
    miner.extend(records := shop(1))
    baskets = [{line["item"] for line in record["items"]} for record in records]

    def support(*items):
        return sum(basket >= {*items} for basket in baskets)

    for cart in (["i0"], ["i0", "i1"]):
        for rank, row in enumerate(miner.partners(cart), 1):
            assert (row.item, row.rank) == (" + ".join(cart), rank)
            assert row.support == support(*cart, row.partner)
            assert row.confidence == row.support / support(*cart)
            assert row.lift == pytest.approx(row.confidence * len(baskets) / support(row.partner))
            assert row.beyond_chance == (row.partner == "i39")
    assert [bundle.items for bundle in mine(records).bundles] == [["i0", "i39"]]


def test_recent_and_small_baskets_count_for_more_and_a_giant_one_for_nothing():
    def best(baskets):
        miner = Miner()
        miner.extend(baskets)
        return miner.partners("tea", top_k=1)[0].partner

    assert best([["tea", "a"]] * 20 + [["tea", "b"]] * 20) == "b"
    assert best([["tea", "z"]] * 20 + [["tea", *"abcdef"]] * 25) == "z"
    giants = [["tea", *map(str, range(500))]] * 3
    assert best([["milk", "bread"]] * 200 + [["bread"], *giants]) == "bread"


def test_a_product_that_has_not_sold_gets_its_categorys_partners_and_an_unknown_one_none():
    Path("menu.csv").write_text("item,category\ngreen,tea\nwhite,tea\n")
    miner = Miner(catalog="menu.csv")
    miner.extend([["green", "cup"]] * 40 + [["milk", "bread"]] * 60)
    assert [(row.partner, row.support) for row in miner.partners("white", 1)] == [("cup", 0)]
    assert miner.partners("whyte") == []
    miner.add(["whyte"])
    assert miner.partners("whyte", 1)[0].partner == "bread"
    with pytest.raises(OptionError, match="at least one"):
        miner.partners([])


@pytest.mark.parametrize("options", [{}, {"exclude": "i1*"}, {"level": "category"}])
def test_the_command_gives_what_python_gives(options):
    flags = [f"--{name}={value}" for name, value in options.items()]
    path, miner = write_lines("a.jsonl", shop(2)), Miner(**options)
    miner.extend(shop(2))
    feed = cli("partners --top-k 3 --output json", path, flags).json
    items = list(dict.fromkeys(row["item"] for row in feed))
    assert feed == [msgspec.to_builtins(row) for item in items for row in miner.partners(item, 3)]
    named = {row[side] for row in feed for side in ("item", "partner")}
    assert ("i1" in named, "c1" in named) == (not options, "level" in options)
    rows = csv.DictReader(io.StringIO(cli("partners --top-k 3 --output csv", path, flags).out))
    assert [*rows] == [{name: str(value).lower() for name, value in row.items()} for row in feed]


def test_the_table_marks_what_is_beyond_chance_and_a_name_is_not_taken_for_an_id():
    lines = cli("partners --item Matcha --top-k 2", EXAMPLES / "shop.csv").out.splitlines()
    assert ["beyond chance" in line for line in lines[3:5]] == [True, False]
    assert "Bamboo whisk" in lines[3]
    assert "Did you mean 'Matcha'?" in cli("partners --item matcha", EXAMPLES / "shop.csv").err


def test_a_name_stays_text_in_a_spreadsheet():
    out = cli("partners --output csv", write_lines("a.jsonl", [["=1+1", "tea"]])).out
    assert "\n'=1+1,tea," in out
