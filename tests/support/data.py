"""Where the public data is, and small generated orders."""

import json
import os
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
FIXTURES = ROOT / "tests" / "fixtures"
FOLDER = Path(ROOT, os.environ.get("STREAM_RHUP_DATA", "../shared/data")).resolve()
START = datetime(2026, 3, 2, tzinfo=UTC)


def order(id, minute=0, extra=None, **prices):
    items = [{"item": item, "price": price} for item, price in prices.items()]
    timestamp = (START + timedelta(minutes=minute)).isoformat()
    return {"id": str(id), "timestamp": timestamp, "items": items, **(extra or {})}


def orders(count, seed=0, first=0, stores=()):
    chance = random.Random(seed)
    return [
        order(
            f"o{number:06d}",
            number,
            {"store": chance.choice(stores)} if stores else None,
            **{
                item: chance.randint(1, 40) / 4
                for item in chance.sample("abcdefgh", chance.randint(1, 4))
            },
        )
        for number in range(first, first + count)
    ]


def with_crazes(count, starts):
    """Steady pairs, and from each start, for 60 orders, a rich new pair in every other order."""
    records = [order(f"o{n:06d}", n, **{f"p{n % 4}": 2, f"q{n % 4}": 3}) for n in range(count)]
    for craze, start in enumerate(starts):
        for record in records[start : start + 60 : 2]:
            record["items"] = [{"item": f"{side}{craze}", "price": 40} for side in "xy"]
    return records


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def write_lines(path, records):
    Path(path).write_text(json_lines(records))
    return path


def read_lines(path):
    """The whole lines, as another process may be writing the last."""
    text = Path(path).read_text() if Path(path).exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def essence(snapshot):
    """What two snapshots of one window share."""
    from stream_rhup.model import to_json

    snapshot = snapshot if isinstance(snapshot, dict) else json.loads(to_json(snapshot))
    window = {name: value for name, value in snapshot["window"].items() if name != "newest_tid"}
    return window, snapshot["patterns"], snapshot["complete"]


def once_each(messages):
    """Without repeats, each of which must be just like its first delivery."""
    by_id = {}
    for message in messages:
        assert by_id.setdefault(message["id"], message) == message
    return list(by_id.values())
