"""Whatever the parsers are given, they answer with a result or with one of our errors."""

import csv
import io
import json
from collections import Counter
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from stream_rhup import InputError, Miner, OptionError, mine
from stream_rhup.cli.grammar import COMMANDS
from stream_rhup.intake.pipeline import Pipeline
from stream_rhup.intake.read.delimited import Delimited
from stream_rhup.intake.read.messages import decode_all
from stream_rhup.intake.read.uniform import decode_uniform
from stream_rhup.intake.validation.rules import Defaults
from stream_rhup.intake.values.numbers import parse_number
from stream_rhup.intake.values.timestamps import Calendar
from stream_rhup.model import Snapshot, to_json
from stream_rhup.options.reading import ReadOptions
from tests.support.data import EXAMPLES, FIXTURES, ROOT, order
from tests.support.effort import examples

KEYS = (
    "id timestamp date time items item name quantity price amount utility total event properties "
    "products order_id ecommerce event_name line_items created_at cancelled_at sku kind store "
    "discount_allocations schema payload currency"
)
telling = st.text("0123456789.,-+:/ eE€$TZ()'\"aJn", max_size=22)
scalars = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.text(max_size=6), telling,
    st.sampled_from(["Order Completed", "purchase", "2026-03-02", "\ud800", 1, 2.5, 10**400]),
)  # fmt: skip
keys = st.sampled_from(KEYS.split())
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner), max_leaves=12
)
records = (
    st.dictionaries(keys, values, max_size=5).map(lambda changes: order(1, a=1) | changes) | values
)
EVERYTHING = {"min_length": 1, "min_support": 1, "min_recency": 0, "top_k": 5, "threads": 1}
SAMPLES = [
    path.read_bytes()
    for path in (
        *sorted(FIXTURES.glob("*.jsonl")),
        FIXTURES / "shopify.csv",
        *sorted(EXAMPLES.glob("paper*")),
    )
]


@st.composite
def mutated(draw, samples=(*SAMPLES, b"@ITEM=1=a\n1 2:3:1 2:5\n2:1:1:6\n")):
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 4))):
        begin = draw(st.integers(0, len(data)))
        data = (
            data[:begin]
            + draw(st.binary(max_size=4) | telling.map(str.encode))
            + data[begin + draw(st.integers(0, 30)) :]
        )
    return data


SCHEMA = Draft202012Validator(json.loads((ROOT / "docs/schemas/snapshot.json").read_text()))


def assert_is_publishable(snapshot):
    """It can be stored, it reads back as it was, and it fits its schema and its own window."""
    body, window = to_json(snapshot), snapshot.window
    assert msgspec.json.decode(body, type=Snapshot) == snapshot
    SCHEMA.validate(json.loads(body))
    assert window.transactions <= window.newest_tid
    for pattern in (*snapshot.patterns, *snapshot.bundles):
        assert pattern.items == sorted(set(pattern.items))
        assert 0 < pattern.recency <= pattern.support <= window.transactions


@examples(2000)
@given(scalars)
def test_values(value):
    with suppress(InputError):
        number = parse_number(value)
        assert number is None or number.is_finite()
    for calendar in (Calendar(), Calendar(date_order="ymd", excel_dates=True)):
        with suppress(InputError):
            assert isinstance(calendar.parse(value), int | None)


def test_files_and_profit_tables():
    read = Counter()

    @examples(500)
    @given(st.binary(max_size=200) | mutated(), mutated([b"item,profit\na,2.5\nb,1\nc,-1\nd,40\n"]))
    def check(orders, profits):
        Path("orders").write_bytes(orders)
        Path("profits").write_bytes(profits)
        for kind, call in (
            ("orders", lambda: mine("orders", **EVERYTHING)),
            ("profits", lambda: mine([order(1, a=1)], profits="profits", **EVERYTHING)),
        ):
            try:
                assert_is_publishable(snapshot := call())
                read[kind] += bool(snapshot.patterns)
            except InputError:
                read["refused"] += 1

    check()
    assert min(read["orders"], read["profits"], read["refused"]) > read.total() / 50, read


def test_objects():
    sizes = []

    @examples(500)
    @given(
        st.lists(records, max_size=4),
        st.sampled_from(
            [{}, {"weights": "kind:1=2"}, {"visitor_field": "sku"}, {"profits": {"a": 2}}]
        ),
    )
    def check(records, options):
        miner = Miner(**options, **EVERYTHING)
        with suppress(InputError):
            miner.extend(records)
        assert_is_publishable(snapshot := miner.snapshot())
        sizes.append(len(snapshot.patterns))
        with suppress(InputError):
            assert_is_publishable(mine(iter(records), **options, **EVERYTHING))

    check()
    assert sum(map(bool, sizes)) > len(sizes) / 20


messages = (
    st.none()
    | st.binary(max_size=30)
    | records.map(lambda r: json.dumps(r).encode())
    | mutated().map(lambda d: d.split(b"\n")[0])
)


@examples(700)
@given(st.lists(messages, max_size=6), st.sampled_from([None, "store", "@key"]))
def test_each_message_has_one_fate_whatever_it_is_batched_with(values, group_by):
    def fates(intake, values):
        defaults = Defaults(str, True, np.zeros(len(values), np.int64))
        parsed = intake.messages(values, [b"k\xff"] * len(values), defaults)
        to_json([parsed.reasons, parsed.batch.ids, parsed.batch.names, parsed.batch.labels])
        lists = parsed.record_numbers.tolist(), parsed.filtered, parsed.skipped, parsed.rejected
        assert sorted(number for numbers in lists for number in numbers) == list(range(len(values)))
        kinds = [
            next(kind for kind, numbers in enumerate(lists) if n in numbers)
            for n in range(len(values))
        ]
        return kinds, parsed.batch.utilities.tolist()

    intake = Pipeline(ReadOptions(), group_by)
    alone = [fates(intake, [value]) for value in values]
    assert fates(Pipeline(ReadOptions(), group_by), values) == (
        [kinds[0] for kinds, _ in alone],
        [u for _, utilities in alone for u in utilities],
    )


@st.composite
def uniform_orders(draw):
    names = ["item", "sku", "name", "price", "amount", "quantity", "discount_allocations", "p"]
    texts = ["1", "tea", "", 'a "}], \\', "é"]
    value = st.sampled_from([None, True, 1, 2.5, *texts, [{"amount": 1}], {"code": "x"}])
    keys = draw(st.lists(st.sampled_from(names), min_size=1, unique=True))
    line = st.tuples(*[value] * len(keys)).map(lambda values: dict(zip(keys, values, strict=True)))
    key = draw(st.sampled_from(["items", "line_items"]))
    lines = st.lists(line, min_size=1, max_size=3)
    orders = [
        {"id": draw(value), "created_at": 1772443800, key: draw(lines)}
        for _ in range(draw(st.integers(1, 3)))
    ]
    strays = [[], None, "x", [{}], [[]], [{"item": 1, "x": 1}], [{"ite": 1}], [{"sku": "a"}, 5]]
    if draw(st.integers(0, 3)) == 3:
        orders.append(orders[0] | {key: draw(st.sampled_from(strays))})
    style = {"indent": draw(st.sampled_from([None, 1])), "ensure_ascii": draw(st.booleans())}
    return [json.dumps(order, **style).encode() for order in orders]


def test_the_fast_path_reads_as_the_general_one_does(monkeypatch):
    taken = []

    def spy(*arguments):
        taken.append(decode_uniform(*arguments))
        return taken[-1]

    def essentials(parsed):
        batch = parsed.batch
        lines = [batch.names[item] for item in batch.items], batch.utilities.tolist()
        return batch.ids, batch.sizes.tolist(), lines, batch.labels, parsed.reasons, parsed.filtered

    @examples(400)
    @given(uniform_orders(), st.sampled_from([{}, {"item_field": "p.code"}, {"where": "name=tea"}]))
    def check(messages, options):
        fast, general = (Pipeline(ReadOptions.read(options)) for _ in range(2))
        messages = (messages * 100)[:101]
        expected = general.objects(decode_all(enumerate(messages))[0], None, Defaults(str))
        assert essentials(fast.messages(messages, None, Defaults(str))) == essentials(expected)

    monkeypatch.setattr("stream_rhup.intake.layouts.objects.decode_uniform", spy)
    check()
    assert sum(map(bool, taken)) > len(taken) / 4 > 0


def test_the_fast_path_takes_plain_orders_and_no_doubtful_one():
    def is_taken(last):
        plain = b'{"id": 1, "items": [{"item": "tea"}]}'
        return bool(decode_uniform([*enumerate([plain] * 100), (100, last)], lambda _: "items"))

    deep = b"[" * 70 + b"]" * 70
    assert is_taken(b'{"id":2,"items":[ {"item" : "a\\"}]"} , {"item":[{}]}]}')
    assert not is_taken(b'{"id": %b, "items": [{"item": 1}]}' % deep)
    assert not is_taken(b'{"id": 1, "items": [{"item": %b}]}' % deep)
    assert not is_taken(b'{"id": 1, "items": [{"item": "\xff"}]}')
    assert not is_taken(b'{"id": 1, "items": [{"item": 1, "item": 2}]}')
    assert not is_taken(b'{"id": 1, "items": [{"item": "a}]}')


@examples(500)
@given(
    st.lists(
        st.lists(
            st.text('ab,"\n é', max_size=4).map(lambda cell: "x" + cell), min_size=3, max_size=3
        ),
        max_size=6,
    )
)
def test_any_well_formed_csv_reads_back(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([["p", "q", "r"], *rows])
    chunks = Delimited(text.getvalue().encode(), ",").rows(0, [0, 1, 2])
    assert [
        list(row)
        for chunk in chunks
        for row in zip(*(chunk.columns[p].to_list() for p in range(3)), strict=True)
    ] == rows


@examples(500)
@given(values)
def test_options(value):
    for group in {group for command in COMMANDS.values() for group in command.groups}:
        for option in group.declared():
            with suppress(OptionError):
                assert isinstance(group.read({option.name: value}), group)
