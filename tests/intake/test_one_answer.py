"""The same generated records give one answer, whichever way they come in."""

import csv
import json
import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from stream_rhup import InputError, Miner, mine
from stream_rhup.intake.pipeline import Pipeline
from stream_rhup.intake.validation.rules import Defaults
from stream_rhup.options.query import Query
from stream_rhup.options.reading import ReadOptions
from stream_rhup.snapshots.searcher import Searcher
from stream_rhup.window.rolling import Window
from tests.support.data import START, essence, json_lines, write_lines
from tests.support.process import cli

EVERYTHING = {"min_amount": 0, "min_recency": 0}
NAMES = {
    "id": ["order_id", "InvoiceNo", "Transaction", "session_id", "id"],
    "item": ["item", "SKU", "product_id", "StockCode"],
    "quantity": ["quantity", "Qty", "units"],
    "price": ["price", "Unit Price", "item_price"],
    "time": ["timestamp", "created_at", "EventTime"],
}
FAULTS = [
    ("price", None), ("price", "free"), ("price", -2), ("quantity", 0), ("quantity", -1),
    ("quantity", "two"), ("item", None), ("id", None), ("time", "soon"), ("time", None),
]  # fmt: skip


def generated(seed):
    """Rows, and what the good ones are worth by order, with the time of the last of them."""
    chance = random.Random(seed)
    names = {role: chance.choice(choices) for role, choices in NAMES.items()}
    has_row_ids = names["id"] != "id" and chance.random() < 0.5
    has_totals, share_of_dates = chance.random() < 0.5, chance.choice([0, 0.5, 1])
    rows, sold, times = [], Counter(), {}
    for number in range(40):
        moment = START + timedelta(minutes=97 * number)
        line = {
            "id": f"o{number // 4 + chance.randrange(2)}",
            "item": chance.choice("abcde"),
            "quantity": chance.choice([None, 1, 2, 3]),
            "price": chance.randint(1, 40) / 4,
            "time": moment.isoformat(),
        }
        # The first row is sound, since it shows a stream that there are times.
        if number and chance.random() < 0.25:
            line.update([fault := chance.choice(FAULTS)])
            if fault[1] in (-1, -2):
                sold -= {(line["id"], line["item"]): abs((line["quantity"] or 1) * line["price"])}
        else:
            sold[line["id"], line["item"]] += (line["quantity"] or 1) * line["price"]
            times[line["id"]] = moment
        row = {names[role]: value for role, value in line.items()}
        if line["time"] == moment.isoformat() and chance.random() < share_of_dates:
            del row[names["time"]]
            row |= {"date": f"{moment:%Y-%m-%d}", "time": f"{moment:%H:%M}"}
        row |= {"id": number} if has_row_ids else {}
        row |= {"total": 999} if has_totals else {}
        # JSON may leave a blank out, except where that would have another meaning.
        needed = [names["id"]] * has_row_ids + [names["price"]]
        rows.append(
            {k: v for k, v in row.items() if v is not None or k in needed or chance.random() < 0.5}
        )
    worth = Counter()
    for (id, _), value in sold.items():
        worth[id] += value
    return rows, worth, max(map(times.get, worth))


def as_csv(rows):
    with Path("rows.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
    return "rows.csv"


def in_batches(rows, chance):
    while rows:
        size = chance.choice([1, 2, 7, 40])
        yield rows[:size]
        rows = rows[size:]


def through_a_stream(batches):
    intake, window = Pipeline(ReadOptions()), Window()
    for batch in batches:
        values = [json.dumps(row).encode() for row in batch]
        window.add(intake.messages(values, None, Defaults(str)).batch)
    searcher = Searcher(Query.read(EVERYTHING))
    snapshot = searcher.search(window.view(), len(window)).snapshot()
    searcher.close()
    return snapshot


def through_a_miner(batches):
    miner = Miner(**EVERYTHING)
    for batch in batches:
        with suppress(InputError):
            miner.extend(batch)
    return miner.snapshot()


@pytest.mark.parametrize("seed", range(40))
def test_every_way_in_gives_the_same_snapshot(seed):
    rows, worth, end = generated(seed)
    chance, table = random.Random(seed), mine(as_csv(rows), **EVERYTHING)
    window = table.window
    assert (window.transactions, window.total_utility) == (len(worth), worth.total())
    assert window.end == end
    others = {
        "JSON Lines": mine(write_lines("rows.jsonl", rows), **EVERYTHING),
        "records": mine(rows, **EVERYTHING),
        "frame": mine(pl.read_csv("rows.csv"), **EVERYTHING),
        "stream": through_a_stream(in_batches(rows, chance)),
        "Miner": through_a_miner(in_batches(rows, chance)),
    }
    assert [way for way, snapshot in others.items() if essence(snapshot) != essence(table)] == []


def test_a_real_pipe_gives_it_too():
    rows = generated(seed=1)[0]
    done = cli("run - --to - --min-amount 0 --min-recency 0", input=json_lines(rows))
    assert essence(done.json) == essence(mine(as_csv(rows), **EVERYTHING))


@pytest.mark.parametrize("copies", [1, 150])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_number_and_a_text_with_the_same_digits_stay_apart(copies, is_reversed):
    lines = [{"item": 7.0, "price": 1.234}, {"item": "7.0", "price": "1.234"}] * copies
    records = [{"id": n, "items": [line]} for n, line in enumerate(lines[:: 1 - 2 * is_reversed])]
    Path("mixed.jsonl").write_text(json_lines(records))
    for data in ("mixed.jsonl", records):
        snapshot = mine(data, min_amount=1, min_recency=0, decimal_mark="comma")
        earned = {p.items[0]: float(p.utility / copies) for p in snapshot.patterns}
        assert earned == {"7": 1.234, "7.0": 1234}
