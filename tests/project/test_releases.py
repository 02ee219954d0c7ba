"""The two promises, and the package as it is installed. Add to the fixtures; never change one."""

import inspect
import json
import re
import shutil
import site
import subprocess
import sys
from contextlib import closing
from importlib.metadata import entry_points
from operator import itemgetter
from pathlib import Path

import pytest

import stream_rhup
from stream_rhup import connector
from stream_rhup.cli.grammar import COMMANDS
from stream_rhup.connector import CommittedOffset
from stream_rhup.service.feeds.commit_note import hash_of, note_in
from stream_rhup.service.status import QueryStatus, SinkStatus, Status
from stream_rhup.store.inbox import Inbox
from stream_rhup.web import routes as web_routes
from stream_rhup.web.metrics import exposition
from stream_rhup_connectors.http.deliveries import delivery_of
from stream_rhup_connectors.sql.tables import Tables
from tests.support.data import (
    EXAMPLES,
    FIXTURES,
    ROOT,
    essence,
    json_lines,
    order,
    read_lines,
    with_crazes,
)
from tests.support.manual import follow
from tests.support.process import cli

# store-1 is this run's state after the first 330 orders, with its alert stuck in the outbox.
RUN = (
    "run - --group-by store --window 200 --every 10 --keep-snapshots 3 --alerts-to to/alerts.jsonl"
)
ORDERS = [order | {"store": "north"} for order in with_crazes(700, [300])]
RUN_3 = "run - --window 200 --every 10 --keep-snapshots 3 --alert-on bundles,trending --top-k 9"
ORDERS_3 = [
    order | {"customer_id": f"c{n % 97}", "category": "pairs"}
    for n, order in enumerate(with_crazes(500, [300]))
]
SALE = order("A", 0, {"customer": "ann", "currency": "EUR"}, tea=10, milk=4)
REFUND = order("A", 7, {"currency": "EUR"}, tea=-3)
CREDIT_NOTE = order("N", 8, {"customer": "ann", "currency": "EUR"}, tea=-5)


def test_a_store_of_format_1_opens_whole():
    shutil.copytree(FIXTURES / "store-1", "state")
    cli(RUN, "--to unbroken.jsonl", input=json_lines(ORDERS))
    unbroken, alerts = read_lines("unbroken.jsonl"), read_lines("to/alerts.jsonl")
    shutil.rmtree("to")
    assert essence(cli("history show --state state --json").json) == essence(unbroken[32])
    (stored,) = cli("history alerts --state state --json").json

    resumed = cli(RUN, "--state state --to -", input=json_lines(ORDERS[330:]))
    assert resumed.fates == {"accepted": 700}
    assert "warning" not in resumed.err
    assert list(map(essence, resumed.lines)) == list(map(essence, unbroken[33:]))
    delivered, cooled = read_lines("to/alerts.jsonl")
    assert delivered.items() <= stored.items()
    assert (stored["kind"], stored["pattern"]["items"]) == ("new", cooled["pattern"]["items"])
    assert [alert["kind"] for alert in alerts] == ["new", "cooled"]
    assert (cooled["kind"], cooled["at"]) == ("cooled", alerts[1]["at"])


def test_a_store_of_format_2_opens_whole():
    """It holds two sales for 34, and the refund and the credit note, which take off 8."""
    run = "run - --state state --returns-by customer --to -"
    shutil.copytree(FIXTURES / "store-2", "state")
    assert cli("history show --state state --json").json["window"]["total_utility"] == 26
    again = [SALE, REFUND, CREDIT_NOTE, order("N2", 9, {"customer": "ann"}, tea=-1)]
    (snapshot,) = cli(run, input=json_lines(again)).lines
    assert (snapshot["window"]["total_utility"], snapshot["window"]["currency"]) == (25, "EUR")


def test_a_replay_of_format_2_goes_on_with_its_file():
    """It took the file's refund off before it began, so its two orders were worth 5 and 2."""
    shutil.copytree(FIXTURES / "store-2-replay", "state")
    grown = Path("state/orders.csv").read_text() + "C,2026-03-02T09:03:00Z,jam,2,2\n"
    Path("orders.csv").write_text(grown)
    assert cli("run orders.csv --state state --to -").json["window"]["total_utility"] == 11


def test_a_store_of_format_2_loses_its_customers_ids():
    shutil.copytree(FIXTURES / "store-2", "state")
    assert b"\xa3ann" in Path("state/store.sqlite").read_bytes()
    cli("run - --state state --returns-by customer --to -")
    assert not any(b"\xa3ann" in path.read_bytes() for path in Path("state").iterdir())


def test_a_store_of_format_3_opens_whole():
    """It holds the first 330 of these orders, with an open alert of each rule."""
    shutil.copytree(FIXTURES / "store-3", "state")
    unbroken = cli(RUN_3, "--to - --alerts-to unbroken.jsonl", input=json_lines(ORDERS_3)).lines
    stored = cli("history show --state state --json").json
    for name in ("trending", "categories"):
        assert stored[name] == unbroken[32][name] != []
    exact = itemgetter("items", "utility", "support", "customers")  # A lift may change its digits.
    assert [*map(exact, stored["bundles"])] == [*map(exact, unbroken[32]["bundles"])] != []
    rest = json_lines(ORDERS_3[330:])
    resumed = cli(RUN_3, "--state state --to - --alerts-to alerts.jsonl", input=rest).lines
    for name in ("window", "patterns", "trending", "bundles", "categories"):
        assert [own[name] for own in resumed] == [own[name] for own in unbroken[33:]]
    cooled = [(a["rule"], a["kind"], a["lately"]) for a in read_lines("alerts.jsonl")]
    assert cooled == [(a["rule"], a["kind"], a["lately"]) for a in read_lines("unbroken.jsonl")[2:]]
    assert {rule for rule, *_ in cooled} == {"bundles", "trending"}


def test_a_store_of_format_4_opens_whole():
    """Its two queries hold the first 330 of these orders, and its inbox the rest."""
    shutil.copytree(FIXTURES / "store-4", "state")
    run = "--config state/queries.toml --to - --alerts-to -"
    unbroken = cli("run -", run, input=json_lines(ORDERS_3)).lines
    resumed = cli("run http://:0/in --state state --until-end", run)
    assert resumed.fates == {"accepted": 500}

    def story(messages, query):
        snapshots = (m for m in messages if "kind" not in m and m["query"]["name"] == query)
        alerts = [
            m["kind"] for m in messages if m["query"] == query and m["at"] > "2026-03-02T05:30"
        ]
        return [
            (s["window"], s["patterns"]) for s in snapshots if s["window"]["newest_tid"] > 330
        ], alerts

    for query in ("few", "hours"):
        assert story(resumed.lines, query) == story(unbroken, query)
    assert story(unbroken, "few")[1] == ["cooled"]
    with closing(Inbox("state")) as inbox:
        inbox.resume(0)
        assert inbox.put([delivery_of({"idempotency-key": "rest"}, b"")]) != ["stored"]


def test_a_commit_note_of_format_1_is_understood():
    note = note_in(CommittedOffset(9, "stream-rhup/1 abc 5 3DZeedQAAAABSg=="), "abc")
    assert (note.start, note.counts) == (5, {hash_of("north"): 330})


def public_names():
    flags = [
        f"{name} {option.flag}"
        for name, command in COMMANDS.items()
        for group in command.groups
        for option in group.declared()
    ]
    python = [f"{m.__name__}.{name}" for m in (stream_rhup, connector) for name in m.__all__]
    fields = [
        f"{struct}.{field}"
        for path in sorted((ROOT / "docs" / "schemas").iterdir())
        for struct, definition in json.loads(path.read_text())["$defs"].items()
        for field in definition["properties"]
    ]
    classes = [getattr(m, name) for m in (stream_rhup, connector) for name in m.__all__]
    methods = [
        f"{kind.__name__}.{name}()"
        for kind in classes
        if isinstance(kind, type)
        for name, member in vars(kind).items()
        if inspect.isfunction(member) and not name.startswith("_")
    ]
    tables = Tables(has_decimals=False).metadata.tables.values()
    columns = [f"sql {table.name}.{column.name}" for table in tables for column in table.columns]
    status = Status(
        answers={200: 1},
        lag=0,
        fates={"late": 0},
        queries={"": QueryStatus(last_snapshot_at=1)},
        sinks=[SinkStatus("a")],
    )
    metrics = re.findall(r"(?m)^stream_rhup_\w+", exposition(status).decode())
    routes = re.findall(r'"(/api/[^"]+|/\w+z)"', inspect.getsource(web_routes))
    plugins = [
        f"{kind} {entry.name}"
        for kind in ("stream_rhup.sources", "stream_rhup.sinks")
        for entry in entry_points(group=kind)
    ]
    return {*flags, *python, *fields, *methods, *columns, *metrics, *routes, *plugins}


def test_no_released_name_is_gone():
    assert set((FIXTURES / "public-names.txt").read_text().splitlines()) <= public_names()


@pytest.mark.slow
def test_the_wheel_holds_all_that_a_run_needs():
    for name in ("stream_rhup", "connectors"):
        shutil.copytree(ROOT / name, Path("source", name))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", "installed"]
    subprocess.run([*pip, "./source"], check=True)
    # Without `site`, the libraries are there but the hook of the editable install is not.
    path = [str(Path("installed").absolute()), *site.getsitepackages()]
    script = f"import sys; sys.path[:0] = {path!r}; import stream_rhup.__main__"
    for arguments in ("run --every 1d --to out.jsonl --http 0", "mine --report report.html"):
        command = [sys.executable, "-S", "-c", script, *arguments.split(), EXAMPLES / "orders.csv"]
        subprocess.run(command, check=True)
    assert len(read_lines("out.jsonl")) == 7
    assert Path("installed/stream_rhup/__init__.pyi").exists()
    assert "Matcha powder" in Path("report.html").read_text()
    follow(ROOT / "docs/start/tutorial.md", command=[sys.executable, "-S", "-c", script])
