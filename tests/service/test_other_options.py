"""Workers of one consumer group whose options make different windows."""

import pytest

from stream_rhup.service.feeds import other_options
from stream_rhup.web.board import service_of
from tests.support.data import orders
from tests.support.fake_topic import FakeTopic, SteppedWorker


@pytest.fixture(autouse=True)
def _look_at_every_step(monkeypatch):
    monkeypatch.setattr(other_options, "_LOOK_SECONDS", 0)


def on_page(stepped):
    stepped.read()
    return service_of(stepped.worker.status)["other_options"]


@pytest.mark.parametrize(
    ("options", "differs"), [({"window": 50}, True), ({"window": 100, "top_k": 3}, False)]
)
def test_a_standby_warns_of_another_window_and_again_when_it_takes_over(caplog, options, differs):
    topic = FakeTopic()
    with SteppedWorker(topic, "a", window=100) as active, SteppedWorker(topic, "b", **options) as b:
        topic.assign({active.source: [0], b.source: []})
        assert on_page(b) is None  # Nothing has been committed yet.
        topic.produce(orders(120))
        active.read()
        warnings = [on_page(b)]
        active.close()
        topic.assign({b.source: [0]})
        warnings.append(on_page(b))
    logged = [message for message in caplog.messages if "--consumer-group" in message]
    if differs:
        assert logged == warnings
        assert ["has taken over" in warning for warning in warnings] == [False, True]
    else:
        assert (logged, warnings) == ([], [None, None])


def test_a_restart_with_another_window_is_no_take_over():
    topic = FakeTopic()
    topic.produce(orders(120))
    for window in (100, 50):
        with SteppedWorker(topic, "state", window=window) as only:
            topic.assign({only.source: [0]})
            assert on_page(only) is None


def test_both_warnings_come_on_kafka(kafka, start):
    topic = kafka.topic(partitions=1)
    active = start("run", topic.url, "--window 100 --state a")
    active.says("Reading partitions 0")
    standby = start("run", topic.url, "--window 50 --state b")
    standby.says("Standing by")
    topic.produce(orders(120))
    standby.says("Another worker .* --consumer-group")
    active.stop()
    standby.says("has taken over .* --consumer-group")
