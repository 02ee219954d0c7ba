"""Groups and reports from Python, a back-test as frames, and a notebook's charts."""

import pickle
import re
from pathlib import Path

import msgspec
import pytest

from stream_rhup import Alert, Miner, OptionError, Snapshot, backtest, mine
from stream_rhup.model import to_json
from tests.support.data import essence, orders, with_crazes, write_lines
from tests.support.process import cli


def test_mine_gives_a_snapshot_for_each_group_as_the_command_does():
    records = orders(90, stores=["north", "south", "south"])
    by_store = mine(records, group_by="store", report="report.html")
    printed = cli("mine --group-by store --output json", write_lines("a.jsonl", records)).lines
    assert [*by_store] == [own.group for own in by_store.values()] == ["south", "north"]
    assert [*map(essence, by_store.values())] == [*map(essence, printed)]
    assert "2 groups, busiest first" in Path("report.html").read_text()
    with pytest.raises(OptionError, match="is an input"):
        mine("a.jsonl", report="a.jsonl")


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_back_test_as_frames(library):
    path = write_lines("a.jsonl", [own | {"store": "a"} for own in with_crazes(600, [300])])
    replay = backtest(path, group_by="store", queries={"q": {"window": 200, "every": 20}})
    first, frame = next(replay), getattr(replay, f"to_{library}")
    messages = [first, *replay]
    alerts = [own for own in messages if isinstance(own, Alert)]
    snapshots = [own for own in messages if isinstance(own, Snapshot)]

    def rows(table, *columns):
        return [*zip(*(frame(table)[name] for name in columns), strict=True)]

    assert rows("alerts", "at", "query", "group", "kind", "names", "lately_support") == [
        (own.at, "q", "a", own.kind, "x0 + y0", own.lately.support) for own in alerts
    ]
    assert [own.kind for own in alerts] == ["new", "cooled"]
    assert rows("snapshots", "at", "total_utility", "bundles") == [
        (own.window.end, own.window.total_utility, len(own.bundles)) for own in snapshots
    ]
    assert rows("bundles", "at", "lift") == [
        (own.window.end, bundle.lift) for own in snapshots for bundle in own.bundles
    ]
    quiet = getattr(backtest(write_lines("b.jsonl", orders(5))), f"to_{library}")()
    assert (len(quiet), [*quiet.columns]) == (0, [*frame().columns])


@pytest.mark.parametrize("options", [{}, {"min_utility": "20%"}])
def test_a_notebook_draws_when_a_set_has_sold(options):
    miner = Miner(**options)
    miner.extend(records := with_crazes(600, [540]))
    for snapshot in (mine(records, **options), miner.snapshot(), miner.snapshot()):
        row = re.findall(r"x0 \+ y0</td><td>(.*?)</svg>", snapshot._repr_html_())[-1]
        assert re.findall(r'x="(\d+)\.1".*?height="([\d.]+)"', row) == [
            ("10", "4.0"),
            ("11", "20.0"),
        ]
        published = msgspec.json.decode(to_json(snapshot), type=Snapshot)
        assert published == snapshot == pickle.loads(pickle.dumps(snapshot))
        assert "<svg" not in published._repr_html_()
