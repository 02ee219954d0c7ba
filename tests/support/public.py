"""The options and expected answers that go with the public data sets."""

import json

import pytest

WEIGHTS = "event_type:view=0.01,cart=0.2,purchase=1"


def _expected(folder):
    return json.loads((folder / "expected_online_retail.json").read_text())


def retail_options(folder):
    return _expected(folder)["options"]


def assert_is_the_expected_answer(snapshot, folder):
    expected = _expected(folder)
    for name in ("transactions", "total_utility"):
        assert snapshot["window"][name] == expected[name]
    for found, wanted in zip(snapshot["patterns"], expected["patterns"], strict=True):
        close = wanted | {"recency": pytest.approx(wanted["recency"], abs=1e-6)}
        assert {name: found[name] for name in wanted} == close
