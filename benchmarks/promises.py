"""Reads generated records with each release and with this code, and explains each difference.

python -m benchmarks.promises [SEEDS]

Each case is a small shop with one oddity. It fails if input that a release took is now refused, or
has another answer, and `REASONS` does not say why.
"""

import json
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

from .release import RELEASES, released_python

Record = dict[str, object]
FIRST, SECOND = RELEASES

_NAMES = {
    "id": ["id", "order_id", "InvoiceNo", "session_id"],
    "timestamp": ["timestamp", "created_at", "date"],
    "item": ["item", "sku", "product_id"],
    "quantity": ["quantity", "qty"],
    "price": ["price", "unit_price"],
}
# Fields that a shop may have beside those that are read, by their values.
_BESIDE = {
    "a list of text": (
        "actions events hits tags orders data edges nodes results refunds",
        [[], ["wrap"]],
    ),
    "a list of objects": (
        "actions events hits orders data edges results refunds discounts history",
        [[{"by": "till"}], [{"name": "wrap", "id": 7}]],
    ),
    "an object": (
        "data order payload before after source schema properties customer node event detail",
        [{"by": "till"}, {"id": 7, "name": "Ann"}, None],
    ),
    "a word": (
        "status type event kind op action currency name title note customer store state category "
        "description financial_status event_type source version",
        ["paid", "d", "view", "EUR", ""],
    ),
    "a number": (
        "total tax discount weight count value version line line_id updated_at cost shipping "
        "user_id customer_id subtotal rank",
        [0, 3, 2.5],
    ),
}
# What happens to one line: a field's new value, where ... removes it.
_ON_ONE_LINE = {
    "no price": {"price": ...},
    "a null price": {"price": None},
    "a price of zero": {"price": 0},
    "a price as text": {"price": "$1,234.50"},
    "a negative price": {"price": -2},
    "no quantity": {"quantity": ...},
    "a quantity of zero": {"quantity": 0},
    "a negative quantity": {"quantity": -1},
    "a weighed quantity": {"quantity": 0.375},
    "a barcode as quantity": {"quantity": 5012345678900},
    "no item": {"item": ...},
    "a number as item": {"item": 7},
    "an item in brackets": {"item": "[tea, green]"},
    "an item with commas": {"item": "tea, green"},
}
_ON_ONE_ORDER = {
    "a wrong date": {"timestamp": "2052-03-02T09:00:00"},
    "an old date": {"timestamp": "2015-03-02T09:00:00"},
    "an epoch": {"timestamp": 1772443800},
    "no date": {"timestamp": ...},
    "no id": {"id": ...},
    "a repeated id": {"id": "o1"},
}

# By oddity: the releases whose answer differs, and why that is no break.
REASONS: dict[str, tuple[tuple[str, ...], str]] = {
    "a refund": ((FIRST,), "corrected: it is taken off its order, and was skipped or cancelled it"),
    "a wrong date": (RELEASES, "corrected, with a warning: it emptied the window"),
    "the repeated hour": (RELEASES, "corrected, with a warning: the second hour was the first"),
    "no price": (RELEASES, "with a warning, units count as 1, as in the first release's Miner"),
    **{
        f"a list of {kind} in {key}": ((SECOND,), "corrected: a line was read as a visit")
        for kind in ("text", "objects")
        for key in ("actions", "events", "hits")
    },
}


def _changed(record: Record, change: Record) -> Record:
    return {key: value for key, value in (record | change).items() if value is not ...}


def _oddities() -> Iterator[tuple[str, Callable[[list[Record], random.Random], None]]]:
    def on_all(extra: Record) -> Callable[[list[Record], random.Random], None]:
        return lambda orders, chance: [order.update(extra) for order in orders]

    def on_line(change: Record) -> Callable[[list[Record], random.Random], None]:
        def apply(orders: list[Record], chance: random.Random) -> None:
            order = chance.choice(orders)
            order["items"] = [_changed(line, change) for line in order["items"]]

        return apply

    def on_order(change: Record) -> Callable[[list[Record], random.Random], None]:
        def apply(orders: list[Record], chance: random.Random) -> None:
            place = chance.randrange(len(orders))
            orders[place] = _changed(orders[place], change)

        return apply

    def repeated_hour(orders: list[Record], chance: random.Random) -> None:
        for number, order in enumerate(orders):
            order["timestamp"] = f"2025-10-26T01:{number * 7 % 60:02d}:00"

    def refund(orders: list[Record], chance: random.Random) -> None:
        order = chance.choice(orders)
        lines = [order["items"][0] | {"quantity": -1}]
        orders.append(order | {"timestamp": "2026-03-02T10:00:00", "items": lines})

    yield "a refund", refund
    yield "nothing", lambda orders, chance: None
    yield "shuffled", lambda orders, chance: chance.shuffle(orders)
    yield "the repeated hour", repeated_hour
    yield from ((name, on_line(change)) for name, change in _ON_ONE_LINE.items())
    yield from ((name, on_order(change)) for name, change in _ON_ONE_ORDER.items())
    for kind, (keys, values) in _BESIDE.items():
        for key in keys.split():
            yield from ((f"{kind} in {key}", on_all({key: value})) for value in values)


def _cases(seeds: int) -> Iterator[tuple[str, str, list[Record], Record]]:
    start = datetime.fromisoformat("2026-03-02T09:00")
    for seed in range(seeds):
        for oddity, apply in _oddities():
            chance = random.Random(f"{seed} {oddity}")
            names = {role: chance.choice(spellings) for role, spellings in _NAMES.items()}
            orders = [
                {
                    "id": f"o{n}",
                    "timestamp": (start + timedelta(minutes=n)).isoformat(),
                    "items": [
                        {"item": item, "quantity": chance.randint(1, 3), "price": ord(item) / 4}
                        for item in chance.sample("abcde", chance.randint(1, 3))
                    ],
                }
                for n in range(16)
            ]
            apply(orders, chance)

            def named(record: Record, names: dict[str, str] = names) -> Record:
                return {names.get(key, key): value for key, value in record.items()}

            nested = [named(order | {"items": [*map(named, order["items"])]}) for order in orders]
            flat = [_changed(o, {"items": ...}) | line for o in nested for line in o["items"]]
            options = {"window": "7d", "timezone": "Europe/London"}
            for way in ("jsonl", "objects", "Miner"):
                yield from ((oddity, way, records, options) for records in (nested, flat))
            yield oddity, "csv", flat, options


def _answers(python: Path | str, cases: list[tuple]) -> list[tuple[object, bool]]:
    text = "".join(json.dumps(case[1:]) + "\n" for case in cases)
    script = Path(__file__).with_name("promises_read.py")
    output = subprocess.check_output([python, "-P", script], input=text, text=True)
    return [*map(json.loads, output.splitlines())]


def main() -> int:
    cases = list(_cases(int(sys.argv[1]) if sys.argv[1:] else 3))
    now, unexplained = _answers(sys.executable, cases), 0
    for release in RELEASES:
        counts, examples = Counter[str](), {}
        before = _answers(released_python(release), cases)
        for case, (old, _), (new, warns) in zip(cases, before, now, strict=True):
            if old != new and not isinstance(old, str):
                counts[case[0]] += 1
                shown = new[:2] if isinstance(new, list) else new
                examples[case[0]] = case[1], case[2][0], old[:2], shown, warns
        print(f"\n{release}: {counts.total()} of {len(cases):,} answers differ")
        for oddity, count in counts.items():
            releases, reason = REASONS.get(oddity, ((), ""))
            unexplained += release not in releases
            print(f"{count:4} {oddity}: {reason if release in releases else examples[oddity]}")
    return 1 if unexplained else 0


if __name__ == "__main__":
    sys.exit(main())
