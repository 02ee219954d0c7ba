"""Categories and customers, by every way in."""

import json
import random
from pathlib import Path

import polars as pl
import pytest

from stream_rhup import InputError, Miner, OptionError, mine
from stream_rhup.intake.send import OutgoingMessages
from stream_rhup.model import to_json
from stream_rhup.options.reading import ReadOptions
from tests.support.data import essence, json_lines, order
from tests.support.process import cli

KINDS = {
    "kibble": ("DOGS", "DRY"), "tins": ("DOGS", "WET"), "flakes": ("POTATOES", "DRY"),
    "peach": ("YOGURT", "CUPS"), "cherry": ("YOGURT", "CUPS"), "bran": ("", "CEREAL"),
    "milk": ("DAIRY", "MILK"), "bag": ("", ""), **{f"n{n}": (f"A{n}", f"T{n}") for n in range(30)},
}  # fmt: skip
FIELDS = {"category_field": ["shelf", "kind"]}


def lines():
    chance, rows = random.Random(1), []
    for number in range(400):
        liked = chance.choice([["peach", "cherry"], ["bran", "milk"], [], []])
        for item in {*liked, *chance.sample([*KINDS], 2)}:
            shelf, kind = KINDS[item]
            row = {
                "order_id": f"o{number:03d}",
                "customer_id": f"secret{number % 90}",
                "item": item,
            }
            rows.append(row | {"price": len(item), "shelf": shelf, "kind": kind})
    return sorted(rows, key=lambda row: (row["order_id"], row["item"]))


LINES = lines()
BARE = [{k: v for k, v in row.items() if k not in ("shelf", "kind")} for row in LINES]


def write_catalog(kinds=KINDS):
    pl.DataFrame(
        [(i, *own) for i, own in kinds.items()], ["item", "shelf", "kind"], orient="row"
    ).write_csv("c.csv")
    return "c.csv"


def content(snapshot):
    snapshot = snapshot if isinstance(snapshot, dict) else json.loads(to_json(snapshot))
    return essence(snapshot), snapshot["bundles"], snapshot["categories"]


def test_a_level_equals_the_lines_with_the_item_replaced_by_every_way_in():
    by_hand = [
        row | {"item": " > ".join(filter(None, KINDS[row["item"]])) or "bag"} for row in BARE
    ]
    found, options = mine(LINES, level="kind", **FIELDS), {"level": "kind", **FIELDS}
    assert (found.patterns, found.bundles) == (mine(by_hand).patterns, mine(by_hand).bundles)
    assert found.categories["DAIRY > MILK"] == {"shelf": "DAIRY", "kind": "MILK"}
    miner = Miner(**options)
    miner.extend(LINES)
    pl.DataFrame(LINES).write_csv("lines.csv")
    sent = b"\n".join(
        value for _, value, _ in OutgoingMessages(["lines.csv"], ReadOptions(), None).records(0)
    )
    run = "run - --category-field shelf --category-field kind --level kind --every 9999 --to -"
    others = [
        miner.snapshot(),
        mine("lines.csv", **options),
        mine(BARE, catalog=write_catalog(), **options),
        cli(run, input=json_lines(LINES)).json,
        cli(run, input=sent).json,
    ]
    assert [*map(content, others)] == [content(found)] * len(others)


def test_across_is_part_of_the_search():
    assert [b.items for b in mine(LINES, top_k=1).bundles] == [["cherry", "peach"]]
    assert [b.items for b in mine(LINES, top_k=1, across="shelf").bundles] == [["bran", "milk"]]
    with pytest.raises(OptionError, match="narrower"):
        mine(LINES, level="shelf", across="kind", **FIELDS)


def test_the_level_and_the_catalogue_may_change_at_a_restart():
    run = "run - --state state --catalog c.csv --max-length 1 --top-k 99 --every 9999 --to -"
    write_catalog()
    cli(run, "--category-field kind", input=json_lines(BARE))
    done = cli(run, "--level shelf")
    assert "DOGS" in {pattern["items"][0] for pattern in done.json["patterns"]}
    assert "warning" not in done.err
    write_catalog(KINDS | {"kibble": ("PETS", "DRY"), "tins": ("PETS", "WET")})
    items = {pattern["items"][0] for pattern in cli(run, "--level shelf").json["patterns"]}
    assert items & {"DOGS", "PETS"} == {"PETS"}


def test_plain_names_are_for_display_and_a_missing_field_is_named():
    pl.DataFrame(LINES).rename({"shelf": "Category"}).write_csv("lines.csv")
    assert mine("lines.csv").patterns == mine(BARE).patterns
    across, within = cli("mine lines.csv").out.split("Bundles within a category")
    assert "bran + milk" in across.partition("Bundles across categories")[2]
    assert "cherry + peach" in within
    with pytest.raises(InputError, match=r"'aisle'.*--level"):
        mine("lines.csv", level="aisle")


def test_a_sparse_shop_sees_its_best_products_and_a_level():
    rows = [f"{n},p{n}{side},{n},C{n % 9}" for n in range(1, 200) for side in "ab"]
    Path("lines.csv").write_text("\n".join(["order_id,item,price,category", *rows]))
    text = " ".join(cli("mine lines.csv").out.split())
    assert "try --level category" in text
    assert "1 C1 (p199a) 199.00" in text


def test_two_items_of_one_name_are_told_apart():
    items = [{"item": item, "name": "Mug", "price": 2} for item in "ab"]
    Path("a.jsonl").write_text(json_lines({"id": n, "items": items} for n in range(3)))
    for output in ("table", "csv"):
        assert "Mug (a) + Mug (b)" in cli("mine a.jsonl --output", output).out


def test_customers_are_counted_and_only_their_hashes_are_stored():
    buyers = {}
    for row in LINES:
        buyers.setdefault(row["item"], set()).add((row["order_id"], row["customer_id"]))
    done = cli("run - --state state --returns-by customer_id --to -", input=json_lines(LINES))
    for bundle in done.json["bundles"]:
        both = set.intersection(*map(buyers.get, bundle["items"]))
        assert bundle["customers"] == len({customer for _, customer in both}) < bundle["support"]
    assert done.json["bundles"]
    assert not any(b"secret" in path.read_bytes() for path in Path("state").iterdir())
    assert "secret" not in done.out + done.err
    assert json.loads(to_json(mine(LINES, customers=False)))["bundles"][0]["customers"] is None


@pytest.mark.parametrize(
    ("buyer", "is_found"), [("ann", False), ("GUEST", True), (0, True), (None, True), ({}, True)]
)
def test_a_habit_is_no_bundle_and_a_placeholder_is_no_one_customer(buyer, is_found):
    others = [
        order(n, n, {"customer": {"id": n + 1}}, **{f"p{n % 17}": 1, f"q{n % 23}": 1})
        for n in range(300)
    ]
    habit = [order(f"h{n}", 15 * n, {"customer": {"id": buyer}}, tea=3, milk=4) for n in range(20)]
    assert [b.items for b in mine(others + habit).bundles] == [["milk", "tea"]] * is_found
    assert mine(others + habit, customers=False).bundles


def test_a_change_of_level_closes_alerts_without_a_claim_about_sales():
    shop = Path(__file__).parents[2] / "examples" / "shop.csv"
    run = f"run {shop} --window 28d --every 1d --alert-on trending --state state"
    assert "Trending: Matcha" in cli(run).out
    text = " ".join(cli(run, "--level category").out.split())
    assert "Cooled: Matcha It has left the list." in text
    assert "no orders" not in text
    assert "different --level" in cli("history compare --state state", code=2).err


def test_a_level_that_no_product_has_is_named():
    catalog = write_catalog({item.upper(): own for item, own in KINDS.items()})
    assert "--level 'kind'" in mine(BARE, catalog=catalog, level="kind").advice
    assert "--across 'kind'" in mine(BARE, catalog=catalog, across="kind").advice
    assert mine(BARE, catalog=write_catalog(), level="kind").advice is None


def test_an_excluded_product_is_in_no_category():
    def cups(**options):
        patterns = mine(LINES, level="kind", max_length=1, top_k=99, **options).patterns
        assert ["peach"] not in [pattern.items for pattern in patterns]
        return next(pattern.utility for pattern in patterns if pattern.items == ["CUPS"])

    assert cups() - cups(exclude="peach") == sum(r["price"] for r in LINES if r["item"] == "peach")
