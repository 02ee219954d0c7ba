"""Generated inputs in each platform's shape, with the figures that they must give."""

import json
from decimal import Decimal

import pytest

from stream_rhup import mine
from stream_rhup.intake.pipeline import Pipeline
from stream_rhup.intake.validation.rules import Defaults
from stream_rhup.options.reading import ReadOptions
from tests.intake.platform_shop import EVERYTHING
from tests.intake.platforms.streaming import streamed
from tests.support.data import FIXTURES, essence
from tests.support.process import cli

SAMPLES = FIXTURES / "platforms"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text(), parse_float=Decimal)
STREAMS = [name for name in EXPECTED if name.endswith(".jsonl")]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file(name):
    snapshot = mine(
        SAMPLES / name, strict=True, min_support=1, min_recency=0, rank_by="utility", max_length=2
    )
    window, expected = snapshot.window, EXPECTED[name]
    assert (window.transactions, window.total_utility) == (
        expected["transactions"],
        expected["total"],
    )
    if "best_pair_utility" in expected:
        assert snapshot.patterns[0].utility == expected["best_pair_utility"]
    assert str(window.start).startswith(expected.get("start", "20"))


@pytest.mark.parametrize("batch", [1, 2, 3, 100])
@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_in_any_batching(name, batch):
    orders = streamed((SAMPLES / name).read_bytes().splitlines(), batch)
    total = sum(sum(lines.values()) for lines in orders.values())
    assert (len(orders), total) == (EXPECTED[name]["transactions"], EXPECTED[name]["total"])


def test_ga4s_currency_is_found_among_its_parameters(caplog):
    mine(SAMPLES / "ga4_currency.jsonl")
    assert "mixes currencies (JPY, USD)" in caplog.text
    assert mine(SAMPLES / "ga4_currency.jsonl", where="currency=USD").window.total_utility == 80


def test_each_platform_gives_the_same_through_kafka(kafka):
    # The samples share order ids, so each needs a topic of its own.
    for name in (
        "shopify_edit.jsonl",
        "segment_cancel.jsonl",
        "ga4_refund.jsonl",
        "woocommerce_cancelled.jsonl",
        "magento_orders.jsonl",
        "square_orders.jsonl",
        "debezium_lines.jsonl",
        "connect_date.jsonl",
    ):
        topic = kafka.topic(3)
        cli("send", SAMPLES / name, topic.url)
        done = cli(
            "run",
            topic.url,
            f"--until-end --to - --min-amount 0 --min-recency 0 --state {topic.name}",
        )
        assert essence(done.lines[-1]) == essence(mine(SAMPLES / name, **EVERYTHING)), name


def _with_one_value_changed(record, strays):
    keys = range(len(record)) if isinstance(record, list) else record
    for key in keys:
        inner = record[key]
        changed = _with_one_value_changed(inner, strays) if isinstance(inner, list | dict) else ()
        for value in (*strays, *changed):
            copy = record.copy()
            copy[key] = value
            yield copy


@pytest.mark.parametrize("name", STREAMS)
def test_a_stray_value_anywhere_costs_its_own_record_at_most(name):
    lines = (SAMPLES / name).read_bytes().splitlines()
    strays = [None, True, "x", "{", -1, 1e39, 1e-39, [], [None], [{}], {}, {"a": []}]
    for line in (lines[0], lines[-1]):
        records = list(_with_one_value_changed(json.loads(line), strays))
        good = {"id": "good", "timestamp": "2026-03-02", "items": [{"item": "a", "price": 1}]}
        messages = [json.dumps(record).encode() for record in [*records, good]]
        parsed = Pipeline(ReadOptions()).messages(messages, None, Defaults(str))
        fates = [
            *parsed.record_numbers.tolist(),
            *parsed.filtered,
            *parsed.skipped,
            *parsed.rejected,
        ]
        assert sorted(fates) == list(range(len(messages)))
        assert parsed.batch.ids[-1] == "good"
