"""Refused messages, Apprise's targets and the alerts of a backlog, with servers on loopback."""

import json
import logging
import threading
from contextlib import closing, contextmanager

import pytest

from stream_rhup.connector import ConnectorError, Message
from stream_rhup.service.delivery import writer
from stream_rhup.service.delivery.sinks import Sinks
from stream_rhup.service.status import Status
from stream_rhup.store.database import Database
from stream_rhup.store.outbox import Outbox
from stream_rhup.web.metrics import exposition
from tests.support.data import read_lines, with_crazes, write_lines
from tests.support.fake_topic import FakeTopic, SteppedWorker, plan_of
from tests.support.process import cli, wait_for
from tests.support.receiver import Receiver


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(writer, "_FIRST_PAUSE", 0.01)
    monkeypatch.setattr(writer, "_LONGEST_PAUSE", 0.02)


class Hook(Receiver):
    """Answers `code` to the ids in `refused`, and notes the others."""

    def __init__(self, code, refused):
        super().__init__(self._answer)
        self.code, self.refused, self.taken = code, refused, ""

    def _answer(self, request):
        if (id := request.headers["webhook-id"]) in self.refused:
            return self.code, {}, {}
        self.taken += id
        return 200, {}, {}


def spawn(work, name):
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


@contextmanager
def sending(hook, ids, folder="state", **options):
    plan = plan_of(to=f"http://{hook.address}/", **options)
    with closing(Database(folder)) as database, closing(Sinks(plan, database)) as sinks:
        with database.transaction():
            sinks.put([Message("snapshot", id, None, b"{}") for id in ids])
        sinks.start(spawn)
        yield sinks


def drain(sinks):
    sinks.drain(threading.Event(), lambda: None)


@pytest.mark.parametrize(("code", "refused"), [(413, "a"), (413, "e"), (400, "bcd"), (422, "ad")])
def test_refused_messages_are_set_aside_and_can_be_sent_again(code, refused, caplog):
    with Hook(code, refused) as hook:
        with sending(hook, "abcde") as sinks:
            drain(sinks)
            metrics = exposition(Status(sinks=sinks.statuses())).decode()
        assert hook.taken == "".join(id for id in "abcde" if id not in refused)
        assert f'set_aside_messages{{sink="http://{hook.address}"}} {len(refused)}.0' in metrics
        assert f"refuses: it answered {code}" in caplog.text

        hook.refused, hook.taken = "", ""
        with sending(hook, "f") as sinks:
            drain(sinks)
        with sending(hook, "g", resend=True) as sinks:
            drain(sinks)
            assert sinks.statuses()[0].set_aside == 0
    assert hook.taken == f"f{refused}g"


@pytest.mark.parametrize("code", [301, 400, 401, 403, 404, 413, 415, 500])
def test_wrong_settings_keep_every_message_and_their_order(code):
    with Hook(code, "abcde") as hook, sending(hook, "abcde") as sinks:
        wait_for(lambda: sinks.statuses()[0].failures > 2)
        status = sinks.statuses()[0]
        assert (status.waiting, status.set_aside) == (5, 0)
        assert str(code) in status.problem
        hook.refused = ""
        drain(sinks)
    assert hook.taken == "abcde"


def test_a_webhook_that_is_mended_between_two_tries_loses_nothing():
    class Mended(Hook):
        def _answer(self, request):
            self.refused *= request.headers["webhook-id"] != "c"
            return super()._answer(request)

    with Mended(400, "abcde") as hook, sending(hook, "abcde") as sinks:
        drain(sinks)
    assert hook.taken == "cabde"


def test_a_webhook_that_is_gone_is_left_alone_and_loses_nothing():
    with Hook(410, "ab") as hook, sending(hook, "ab") as sinks:
        assert "once an hour" in wait_for(lambda: sinks.statuses()[0].problem)
        assert (sinks.statuses()[0].waiting, len(hook.requests)) == (2, 1)


def test_without_state_a_refused_message_fails_the_run():
    with Hook(413, "a") as hook, sending(hook, "ab", folder=None) as sinks:
        with pytest.raises(ConnectorError, match="lost 1 refused message"):
            drain(sinks)
        assert hook.taken == "b"


def test_an_apprise_target_that_is_down_neither_repeats_nor_delays_the_other(start):
    write_lines("orders.jsonl", with_crazes(1_000, [300, 700]))
    with Receiver() as up, Receiver(lambda request: (503, {}, {})) as down:
        url = f"apprise:json://{down.address}/,json://{up.address}/"
        run = f"run orders.jsonl --state state --window 200 --every 10 --alerts-to {url}"
        process = start(run, "--to out.jsonl")
        process.until(lambda: len(up.requests) >= 4 and len(down.requests) >= 2)
        process.stop()
        down.requests, down.answer = [], lambda request: (200, {}, {})
        cli(run, "--to out.jsonl")
    assert len({request.body for request in up.requests}) == len(up.requests) == 4
    assert [r.body for r in down.requests] == [r.body for r in up.requests]


@pytest.mark.filterwarnings("ignore:'imghdr' is deprecated")  # Apprise imports it.
def test_what_a_release_queued_for_two_apprise_targets_waits_for_each():
    url = "apprise:json://127.0.0.1/a,json://127.0.0.1/b"
    with closing(Database(None)) as database:
        Outbox(database).put(writer.route_of(url), Message("alert", "1", None, b"{}"))
        sinks = Sinks(plan_of(to="out.jsonl", alerts_to=url), database)
        assert [sink.waiting for sink in sinks.statuses()] == [0, 1, 1]


def test_people_get_of_a_backlog_only_what_is_still_hot_across_restarts(caplog):
    caplog.set_level(logging.INFO, "stream_rhup")
    topic, records = FakeTopic(), with_crazes(1_565, [300, 700, 1_100, 1_500])
    for record in records:
        record["timestamp"] = record["timestamp"].replace("2026", "2021")

    def read_until(count):
        sinks = [f"http://{hook.address}/", "alerts.jsonl"]
        with SteppedWorker(topic, "state", window=200, alerts_to=sinks) as stepped:
            worker = stepped.worker
            topic.assign({stepped.source: [0]})
            while (done := worker.checkpoint.offsets.get(0, 0)) < count:
                stepped.source.records_per_fetch = 25
                stepped.step_until(lambda: worker.checkpoint.offsets.get(0, 0) > done)
                stepped.source.records_per_fetch = 0  # Nothing comes during the search.
                stepped.publish()
            drain(worker.sinks)
        alerts = [json.loads(request.body) for request in hook.requests]
        assert all(alert in read_lines("alerts.jsonl") for alert in alerts)
        return [(alert["kind"], alert["pattern"]["items"][0]) for alert in alerts]

    with Receiver() as hook:
        topic.produce(records[:350])
        assert read_until(350) == [("new", "x0")]
        topic.produce(records[350:])
        assert read_until(1_125) == [("new", "x0"), ("cooled", "x0")]
        assert read_until(1_565) == [("new", "x0"), ("cooled", "x0"), ("new", "x3")]
    assert [alert["kind"] for alert in read_lines("alerts.jsonl")] == [
        *["new", "cooled"] * 3,
        "new",
    ]
    assert "Held back 5 old alerts from webhooks and chats, and sent the 1 still" in caplog.text
