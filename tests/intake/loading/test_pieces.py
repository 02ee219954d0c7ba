"""Large files: read in pieces and sorted on disk, they give what a whole reading gives."""

import gzip
import random
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from stream_rhup import InputError, mine
from stream_rhup.errors import StoreError
from stream_rhup.intake.loading import sorting
from stream_rhup.intake.loading.grouped import Grouped
from stream_rhup.intake.loading.windows import SortedInput, load_windows
from stream_rhup.intake.read import file_bytes, memory, pieces
from stream_rhup.options.reading import ReadOptions
from stream_rhup.service.assembly import assembled
from stream_rhup.service.plan import Plan
from tests.support.data import essence, orders, read_lines, write_lines


@pytest.fixture
def make_large(monkeypatch):
    def make():
        monkeypatch.setattr(pieces, "LARGE_BYTES", 1)
        monkeypatch.setattr(pieces, "PIECE_BYTES", 1_500)
        monkeypatch.setattr(pieces, "_LOOKAHEAD_BYTES", 300)
        monkeypatch.setattr(sorting, "HELD_BYTES", 6_000)
        monkeypatch.setattr(sorting, "BLOCK_ENTRIES", 3)
        monkeypatch.setattr(sorting, "_BUCKETS", 8)
        # A whole reading would pass every comparison below.
        monkeypatch.setattr("stream_rhup.intake.read.read_bytes", None)

    return make


def table(shuffled=False, timed=True):
    """Only late rows settle the date order and the decimal mark, or are not ASCII."""
    chance, rows = random.Random(1), []
    for number in range(150):
        time = datetime(2024, 3, 1, tzinfo=UTC) + timedelta(hours=number // 2 * 6)
        when = f"{time:%d/%m/%Y %H:%M}" if timed else "x"
        for item in chance.sample("abcdef", 3):
            price = "1,250" if number < 40 else chance.choice(["2,5"] * 20 + ["free?"])
            note = chance.choice(["", "", '"one\n2;b;3\ntwo"', '5" nail'])
            item += "é" * (number > 100)
            rows.append(f"{number};{item};1;{price};{when};{'ns'[number % 2]};{note}")
    rows.append(f"100;a;-1;2,5;{'28/03/2024 10:00' if timed else 'x'};n;")
    if shuffled:
        chance.shuffle(rows)
    header = f"order_id;item;quantity;price;{'timestamp' if timed else 'other'};shop;note"
    return "\n".join(["Sales", header, *rows, ""])


def content(path, group_by=None, for_replay=False, **options):
    with closing(
        SortedInput([path], ReadOptions.read(options), group_by, True, for_replay=for_replay)
    ) as whole:
        joined = Grouped.join(list(whole.transactions()))
        rejects = [(r.position, r.reason, r.raw) for some in whole.rejects() for r in some]
    batch = joined.batch
    heads = batch.ids, batch.times.tolist(), batch.sizes.tolist(), joined.groups.to_list()
    items = [batch.names[item] for item in batch.items]
    return heads, items, batch.utilities.tolist(), batch.labels, rejects


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (table().encode(), {}),
        (table(shuffled=True).encode(), {"group_by": "shop"}),
        (table(shuffled=True, timed=False).encode(), {}),
        (table(timed=False).encode(), {"group_by": "shop"}),
        (table().encode(), {"visitor_field": "shop"}),
        (table().encode(), {"returns_by": "shop"}),
        (gzip.compress(table().replace("\n", "\r\n").encode("cp1252")), {}),
        (table().replace("\n", "\r").encode("utf-8-sig"), {}),
        (table().encode("utf-16"), {}),
        (table().encode("utf-16-be"), {}),
        (b"@ITEM=1=tea\n" + (b"1 2:5:2 3\n" * 99 + b"1 2:5:2\n") * 6, {}),
    ],
    ids=range(11),
)
@pytest.mark.parametrize("for_replay", [False, True])
def test_pieces_give_the_whole_file(data, options, for_replay, make_large):
    options = options | {"for_replay": for_replay}
    Path("orders").write_bytes(data)
    whole = content("orders", **options)
    assert whole[1] and whole[-1]
    make_large()
    assert content("orders", **options) == whole


def test_reading_again_does_not_delay_a_return_in_a_replay(make_large):
    rows = ["order_id,item,quantity,price,timestamp"]
    for number in range(200):
        time = datetime(2024, 3, 1, tzinfo=UTC) + timedelta(hours=number)
        price = "2" if number < 150 else "2.5"  # A late piece settles the decimal mark.
        rows.append(f"{number},a,2,{price},{time.isoformat()}")
        if number == 5:
            rows.append(f"3,a,-1,2,{time.isoformat()}")
    Path("orders").write_text("\n".join(rows))
    whole = content("orders", for_replay=True)
    make_large()
    assert content("orders", for_replay=True) == whole


def test_json_lines_and_the_newest_part(make_large):
    write_lines("orders.jsonl", [*orders(200)[::-1], {"id": "no items"}, *orders(20, seed=1)])
    whole, newest = (
        content("orders.jsonl"),
        load_windows(["orders.jsonl"], ReadOptions()).windows[None],
    )
    make_large()
    assert content("orders.jsonl") == whole
    kept = load_windows(["orders.jsonl"], ReadOptions(), keep=30)
    assert kept.transactions == 200
    assert kept.windows[None].export(0, 30).ids == newest.export(170, 200).ids


def test_a_large_json_list_is_read_whole(monkeypatch):
    Path("orders.json").write_text('[\n{"id": 1, "items": [{"item": "a", "price": 2}]}\n]')
    monkeypatch.setattr(pieces, "LARGE_BYTES", 1)
    assert content("orders.json")[1] == ["a"]


def test_large_baskets_are_read_whole(monkeypatch):
    Path("baskets.csv").write_text("tea,milk\nbread\ntea,bread,jam\n" * 200)
    whole = content("baskets.csv")
    monkeypatch.setattr(pieces, "LARGE_BYTES", 1)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 500)
    assert content("baskets.csv") == whole
    assert len(whole[0][0]) == 600


def test_dates_that_no_piece_settles_are_refused(make_large):
    Path("a.csv").write_text("order_id,item,timestamp\n" + "1,a,01/02/2024\n" * 500)
    make_large()
    with pytest.raises(InputError, match=r"a.csv: line 2: .*--date-order"):
        mine("a.csv")


def replay(name, steps=None):
    options = {"every": 40, "state": name, "to": f"{name}.jsonl", "min_amount": 0, "window": 30}
    plan = Plan.read("orders.csv", options)
    with assembled(plan, threading.Event()) as worker:
        worker.start()
        while not worker.step() and worker.status.snapshots != steps:
            pass
        worker.finish()
        fates = worker.checkpoint.fates
    lines = [line for line in read_lines(f"{name}.jsonl") if "patterns" in line]
    return [essence(line) for line in lines], fates


def test_a_replay_resumes_in_pieces(make_large):
    Path("orders.csv").write_bytes(table().encode())
    whole = replay("whole")
    assert len(whole[0]) == 4
    replay("parts", steps=1)
    make_large()
    assert len(replay("parts", steps=1)[0]) == 2
    assert replay("parts") == whole
    Path("orders.csv").write_bytes(table().replace("\n3;", "\n333;").encode())
    with pytest.raises(StoreError, match="does not begin with"):
        replay("parts")


def test_an_endless_line_is_refused(make_large, monkeypatch):
    Path("a.gz").write_bytes(gzip.compress(b"order_id,item\n1," + b"a" * 100_000))
    make_large()
    monkeypatch.setattr(pieces, "_LONGEST_LINE", 10_000)
    with pytest.raises(InputError, match=r"a.gz: line 2 goes on for over"):
        mine("a.gz")


def test_what_cannot_fit_is_refused(make_large, monkeypatch):
    Path("a.gz").write_bytes(gzip.compress(table().encode()))
    monkeypatch.setattr(file_bytes, "_STEP_BYTES", 100)
    monkeypatch.setattr(memory, "available", lambda: 5_000)
    with pytest.raises(InputError, match=r"a.gz: it needs over .* Split it"):
        mine("a.gz")
    Path("a.csv").write_bytes(table().encode())
    make_large()
    with pytest.raises(InputError, match=r"a.csv: it needs over .* `run`"):
        mine("a.csv")


def test_a_parent_cgroup_limits_the_memory(monkeypatch, tmp_path):
    for name, text in {
        "proc/meminfo": "MemAvailable: 900 kB\nSwapFree: 0 kB\n",
        "proc/self/cgroup": "0::/a/b\n",
        "sys/fs/cgroup/a/b/memory.max": "max\n",
        "sys/fs/cgroup/a/memory.max": "5000\n",
        "sys/fs/cgroup/a/memory.stat": "anon 1000\nfile 3900\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.available() == 4_000
