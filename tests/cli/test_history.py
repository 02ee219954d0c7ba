"""`history`, beside a running service."""

import pytest

from tests.support.data import json_lines, orders, read_lines, with_crazes
from tests.support.process import cli


@pytest.fixture
def published(start):
    options = "--window 200 --every 20 --keep-snapshots 8 --to out.jsonl --alerts-to alerts.jsonl"
    process = start("run - --state stream-rhup-state", options)
    process.feed(json_lines(with_crazes(360, [300])))
    process.until(lambda: len(read_lines("out.jsonl")) == 18)
    return read_lines("out.jsonl")


def test_the_newest_snapshots_are_listed_and_shown(published):
    listed = cli("history --json").json
    assert [entry["id"] for entry in listed] == [snapshot["id"] for snapshot in published[-8:]]
    assert listed[-1]["bundles"] == len(published[-1]["bundles"]) > 0
    assert published[-1]["id"][:8] in cli("history").out
    assert cli("history show --json", published[12]["id"][:8]).json == published[12]
    assert "x0 + y0" in cli("history show").out
    assert "there is no snapshot '3'" in cli("history show 3", code=2).err


def test_two_snapshots_are_compared(published):
    def items(patterns):
        return [pattern.get("after", pattern)["items"] for pattern in patterns]

    assert items(cli("history compare 15 16 --json").json["new"]) == [["x0", "y0"]]
    assert items(cli("history compare 16 15 --json").json["gone"]) == [["x0", "y0"]]
    last_two = cli("history compare --json").json
    assert items(last_two["risers"])[0] == ["x0", "y0"]
    assert ["p0", "q0"] in items(last_two["fallers"])
    assert items(last_two["bundles"]["risers"])[0] == ["x0", "y0"]
    assert "Bundles from" in cli("history compare").out


def test_an_itemset_is_followed_and_alerts_are_kept(published):
    trail = cli("history follow y0 x0 --json").json
    assert [sighting["rank"] for sighting in trail] == [None] * 5 + [1] * 3
    assert trail[-1]["pattern"] == published[-1]["patterns"][0]
    assert (trail[-1]["bundle_rank"], trail[-1]["bundle"]) == (1, published[-1]["bundles"][0])
    assert cli("history follow x0 y0").out.count("unlisted") == 5
    assert cli("history alerts --json").json == read_lines("alerts.jsonl") != []


def test_groups_are_kept_apart():
    records = orders(60, stores=["north", "south"])
    cli("run - --state stream-rhup-state --group-by store", input=json_lines(records))
    assert "'north', 'south'" in cli("history show", code=2).err
    assert cli("history show --group south --json").json["group"] == "south"


def test_a_folder_without_a_store():
    assert "there is no store in elsewhere" in cli("history --state elsewhere", code=1).err


def test_a_period_chooses_the_snapshots_and_a_bundle_that_has_left_has_its_sales():
    run = "run - --state stream-rhup-state --window 200 --every 20 --top-k 1 --to out.jsonl"
    cli(run, input=json_lines(with_crazes(360, [300])))
    period = "--json --since 2026-03-02T04:00 --until 2026-03-02T05:40"
    assert [entry["number"] for entry in cli("history", period).json] == [13, 14, 15, 16, 17]
    assert cli("history alerts --json --until 2026-03-02T05:00").json == []
    (unlisted,) = cli("history compare", period).json["unlisted"]
    assert (unlisted["support"], unlisted["direction"]) == (50, 0)
