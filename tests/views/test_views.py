"""What tables, alerts and parts of messages say, on snapshots that are built here."""

import io
import json
from decimal import Decimal

import pytest
from msgspec.structs import astuple, replace

from stream_rhup.connector import Message
from stream_rhup.model import (
    Alert,
    AppliedQuery,
    Bundle,
    Lately,
    Pattern,
    Snapshot,
    Stats,
    WindowSummary,
    to_json,
)
from stream_rhup.store.history import Kept
from stream_rhup.views import history_tables, news
from stream_rhup.views.comparison import compare, entry_of, follow
from stream_rhup.views.terminal import console_on, snapshot_view
from stream_rhup_connectors.kafka.parts import parts_of
from tests.support.data import START

LABELS = {"a": "[bold]Tea[/]\x1b", "b": "Milk", "c": "Cake"}
TEA = r"[bold]Tea[/]\x1b"


def pattern(items, trend=1.0):
    return Pattern(list(items), Decimal(900), 12.0, 40, Decimal(300), trend, 0.5)


def bundle(items, extra=120, variants=(), is_rising=False):
    parts = [Decimal(900) / len(items)] * len(items)
    folded = list(map(list, variants))
    return Bundle(
        *astuple(pattern(items)),
        lift=6.24,
        extra_utility=Decimal(extra),
        item_utilities=parts,
        is_rising=is_rising,
        variants=folded,
    )


def snapshot(*found, patterns=("xy",), **options):
    return Snapshot(
        id="0" * 32,
        group=None,
        created_at=START,
        complete=True,
        window=WindowSummary(500, 500, START, START, Decimal(5000)),
        query=AppliedQuery(**{"min_recency": 1.0, "bundles": True} | options),
        stats=Stats(0, 0),
        bundles=list(found),
        patterns=list(map(pattern, patterns)),
        labels=LABELS,
    )


def printed(view):
    console_on(stream := io.StringIO()).print(view)
    return " ".join(stream.getvalue().split())


def kept(*snapshots):
    return [Kept(number, len(s.patterns), s) for number, s in enumerate(snapshots, 1)]


def test_the_table_says_why_a_bundle_is_there():
    found = bundle("ab", variants=["bc", "ad", "ae", "ac"], is_rising=True)
    table = printed(snapshot_view(snapshot(found, bundle("fg")), rows=1))
    assert "Times # Bundles Orders chance Earned Extra" in table
    assert f"1 {TEA} + Milk 40 6.2 900.00 120.00 ▲ rising ↳ also with Cake, d and 1 more" in table
    assert "1 of 2 bundles" in table
    assert "x + y" not in table


def test_single_products_follow_the_bundles():
    table = printed(snapshot_view(snapshot(bundle("ab"), patterns=["xy", "c"])))
    assert "1 Cake 900.00" in table.partition("Top single products")[2]
    assert "x + y" not in table


@pytest.mark.parametrize(
    ("shown", "sentence"),
    [
        (snapshot(), "Nothing sells together beyond chance yet."),
        (snapshot(min_support=30), "Nothing that meets the options sells together"),
        (replace(snapshot(), complete=False), "The search stopped before it found anything"),
    ],
)
def test_without_bundles_the_top_earners_are_called_just_that(shown, sentence):
    before, _, after = printed(snapshot_view(shown)).partition("Top earners")
    assert sentence in before
    assert "1 x + y" in after


@pytest.mark.parametrize("options", [{"bundles": False}, {"max_length": 1}])
def test_nothing_is_said_of_bundles_that_were_not_searched(options):
    shown = snapshot(patterns="x", **options)
    text = printed(snapshot_view(shown)) + printed(history_tables.list_view(kept(shown)))
    assert "1 x 900.00" in text
    assert "chance" not in text
    assert "bundle" not in text.lower()
    assert entry_of(*kept(shown)).bundles is None


def test_history_lists_the_best_bundle_or_else_the_top_earner():
    table = printed(history_tables.list_view(kept(snapshot(), snapshot(bundle("bc")))))
    assert "500 0 1 top earner: x + y" in table
    assert "500 1 1 Milk + Cake" in table


def test_bundles_are_compared_by_their_extra_utility():
    before = snapshot(bundle("ab", 100), bundle("cd", 50), bundle("ef"))
    after = snapshot(bundle("ab", 130), bundle("cd", 45), bundle("gh"), patterns=["xy", "z"])
    comparison = compare(before, after)
    changes = comparison.bundles
    assert (changes.new, changes.gone) == ([bundle("gh")], [bundle("ef")])
    assert [move.change for move in changes.risers + changes.fallers] == [30, -5]
    assert comparison.new == [pattern("z")]
    bundles, _, singles = printed(history_tables.comparison_view(comparison, 9)).partition("Single")
    assert f"{TEA} + Milk 100.00 130.00 40 6.2" in bundles
    assert "z 900.00" in singles
    assert compare(snapshot(bundles=False), after).bundles is None


def test_a_bundle_that_gains_an_item_is_marked_as_replaced():
    comparison = compare(snapshot(bundle("de"), bundle("gh")), snapshot(bundle("def")))
    table = printed(history_tables.comparison_view(comparison, 9))
    assert "d + e + f (replaces a variant)" in table
    assert "d + e (replaced by a variant)" in table
    assert "g + h 40 not known" in table


@pytest.mark.parametrize(
    ("support", "said"), [(45, "about the same"), (99, "sells more"), (3, "sells less")]
)
def test_a_bundle_that_has_left_the_list_is_told_by_its_sales(support, said):
    sales = {("g", "h"): (support, Decimal(1))}
    comparison = compare(snapshot(bundle("gh")), snapshot(bundle("de")), sales)
    assert f"g + h 40 {support} {said}" in printed(history_tables.comparison_view(comparison, 9))


def test_a_pair_is_followed_as_a_bundle_and_as_a_variant():
    history = kept(
        snapshot(patterns=["bc"]),
        snapshot(bundle("fg"), bundle("bc")),
        snapshot(bundle("abc", variants=["bc"])),
    )
    sightings = follow(history, ["b", "c"])
    assert [(s.rank, s.bundle_rank) for s in sightings] == [(1, None), (None, 2), (None, 1)]
    table = printed(history_tables.trail_view(sightings, ["b", "c"], LABELS))
    for words_shown in ("unlisted", "2 40 6.2 900.00 120.00", "variant of 1", "top patterns"):
        assert words_shown in table


@pytest.mark.parametrize(
    ("kind", "fields", "body"),
    [
        (
            "new",
            {"lately": Lately(250, 23, 2.1, Decimal("737.5")), "lift": 14.2, "related": [["c"]]},
            "In the last 250 orders, 23 orders, where 2.1 is usual, worth 737.50 in that time. "
            "Its items sell together 14 times as often as chance gives. Also with: Cake.",
        ),
        (
            "new",
            {"lately": Lately(2000, 61, 14, Decimal(45), START, 61)},
            "Since Monday 2 March, 61 customers, where 14 is usual, worth 45.00 in that time.",
        ),
        (
            "new",
            {"lately": Lately(50, 9, 0, Decimal(12), START.replace(hour=9), 7)}
            | {"measure": "count", "is_of_visits": True},
            "Since 09:00 UTC on Monday 2 March, 9 visits by 7 visitors, where none is usual, "
            "worth 12 views in that time.",
        ),
        (
            "cooled",
            {"lately": Lately(250, 0, 12.4, Decimal(0), START)},
            "It has fallen back. Since Monday 2 March, no orders, where 12 was usual before "
            "the rise.",
        ),
        (
            "cooled",
            {"lately": Lately(600, 30, 8.2, Decimal(45), START)},
            "It is staying at its new level. Since Monday 2 March, 30 orders, where 8.2 was usual "
            "before the rise.",
        ),
        ("new", {}, "It is now on the list, and is worth 900.00 in 40 transactions."),
        (
            "new",
            {"pattern": pattern("ab", trend=0.5)},
            "It is now on the list, and is worth 900.00 in 40 transactions. Its share of the "
            "recent transactions is 0.5 times its share of the whole window.",
        ),
        (
            "cooled",
            {},
            "It has left the list. When last listed it was worth 900.00 in 40 transactions.",
        ),
    ],
)
def test_the_sentences_of_an_alert(kind, fields, body):
    fields = {"pattern": pattern("ab"), "related": [], "labels": LABELS} | fields
    alert = Alert(id="1", kind=kind, group=None, snapshot_id="2", at=START, **fields)
    assert news.alert_body(alert) == body


@pytest.mark.parametrize("has_bundles", [True, False])
def test_the_parts_of_a_snapshot_join_to_the_whole(has_bundles):
    found = [bundle([f"a{n}", "b"], variants=[["b", f"v{n}"]]) for n in range(30)]
    whole = json.loads(to_json(snapshot(*found, patterns=[[f"p{n}"] for n in range(30)])))
    if not has_bundles:
        del whole["bundles"]
    lists = [name for name in ("bundles", "patterns") if name in whole]

    def items_in(message):
        entries = [entry for name in lists for entry in message[name]]
        return {i for e in entries for items in (e["items"], *e.get("variants", [])) for i in items}

    whole["labels"] = {item: f"The name of {item}" * 5 for item in items_in(whole)}
    message = Message(id="1", kind="snapshot", group=None, body=to_json(whole))
    bodies = parts_of(message, 2_000)
    parts = list(map(json.loads, bodies))
    assert len(parts) > 3
    assert max(map(len, bodies)) <= 2_000
    for part in parts:
        assert set(part) == {*whole, "part", "parts"}
        assert part["labels"] == {item: whole["labels"][item] for item in items_in(part)}
    dealt = [(name, entry) for part in parts for name in lists for entry in part[name]]
    assert dealt == [(name, entry) for name in lists for entry in whole[name]]


def test_risers_and_fallers_each_begin_with_the_largest_move():
    def with_extras(*extras):
        return snapshot(*map(bundle, ("ab", "cd", "ef", "gh"), extras))

    changes = compare(with_extras(100, 100, 100, 100), with_extras(101, 150, 98, 40)).bundles
    assert [move.change for move in changes.risers] == [50, 1]
    assert [move.change for move in changes.fallers] == [-60, -2]


@pytest.mark.parametrize(("measure", "heading"), [("count", "Count"), ("interest", "Interest")])
@pytest.mark.parametrize("found", [[], [bundle("bc")]])
def test_only_money_is_earned(measure, heading, found):
    shown = snapshot(*found, patterns=("xy", "x"))
    shown.window.measure = measure
    history = [Kept(1, 2, shown)]
    table = printed(snapshot_view(shown))
    assert heading in table
    others = [
        history_tables.list_view(history),
        history_tables.comparison_view(compare(snapshot(), shown), 9),
        history_tables.trail_view(follow(history, ["b", "c"]), ["b", "c"], LABELS),
    ]
    assert "earn" not in " ".join([table, *map(printed, others)]).lower()
