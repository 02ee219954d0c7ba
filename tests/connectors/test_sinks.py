"""Webhooks, Apprise, sinks that are down, and connectors of other people."""

import base64
import json
import re
from contextlib import closing
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from pathlib import Path

import pytest
from standardwebhooks import Webhook

from stream_rhup.connector import Message, UnavailableError
from stream_rhup.options.commands import Connections
from stream_rhup_connectors.file import FileSink
from stream_rhup_connectors.webhook import WebhookSink
from tests.support.data import (
    ROOT,
    json_lines,
    orders,
    read_lines,
    with_crazes,
    write_lines,
)
from tests.support.process import cli
from tests.support.receiver import Receiver

SECRET = "whsec_" + base64.b64encode(b"a key that only this test knows.").decode()
REPLAY = "run orders.jsonl --window 200 --every 10 --to out.jsonl"


def test_a_webhook_is_signed_and_sent_again_after_500_and_429():
    write_lines("orders.jsonl", with_crazes(340, [300]))
    answers = iter([(500, {}, {}), (429, {"Retry-After": "2"}, {}), (200, {}, {})])
    with Receiver(lambda request: next(answers)) as receiver:
        url = f"http://{receiver.address}/hooks/hush"
        done = cli(REPLAY, "--alerts-to", url, env={"STREAM_RHUP_WEBHOOK_SECRET": SECRET})
    first, second, third = receiver.requests
    alert = Webhook(SECRET).verify(third.body, third.headers)
    assert (alert["kind"], alert["pattern"]["items"]) == ("new", ["x0", "y0"])
    assert {(r.headers["webhook-id"], r.body) for r in (first, second)} == {
        (alert["id"], third.body)
    }
    assert third.at - second.at >= 2
    assert "answered 500" in done.err
    assert "hush" not in done.err
    assert SECRET[6:] not in done.err


def test_a_dead_sink_holds_up_nothing_and_gets_its_messages_after_a_restart(start):
    with Receiver(lambda request: (503, {}, {})) as receiver:
        sinks = f"--alerts-to http://{receiver.address}/hush --alerts-to alerts.jsonl"
        run = f"run - --state state --window 200 --every 10 --to out.jsonl {sinks}"
        process = start(run)
        process.feed(json_lines(with_crazes(1_000, [300, 700])))
        process.until(lambda: len(read_lines("out.jsonl")) == 100)
        assert "They stay in state for the next run" in process.stop().err
        assert not [path for path in Path("state").iterdir() if b"hush" in path.read_bytes()]

        receiver.requests, receiver.answer = [], lambda request: (204, {}, {})
        cli(run)
    alerts = read_lines("alerts.jsonl")
    assert [alert["kind"] for alert in alerts] == ["new", "cooled"] * 2
    assert [json.loads(request.body) for request in receiver.requests] == alerts


def test_apprise_says_what_and_how_often_and_names_stay_inert():
    records = with_crazes(340, [300])
    records[300]["items"][0]["name"] = "<!channel> @everyone *Tea* [x](http://a.example)"
    records[300]["items"][1]["name"] = "Salt & pepper"
    write_lines("orders.jsonl", records)
    with Receiver() as receiver:
        cli(REPLAY, f"--alerts-to apprise:json://{receiver.address}/")
    (note,) = (json.loads(request.body) for request in receiver.requests)
    assert re.fullmatch(r"Hot: .*everyone .*Tea.* \+ Salt & pepper", note["title"])
    assert not re.search(r"[<>@*\[\]]|://|a\.example", note["title"])
    assert re.search(
        r"Since .* 2 March, \d+ orders.* worth [\d,.]+ .* [\d.]+ times", note["message"]
    )


def test_the_connectors_in_the_manual_work():
    manual = (ROOT / "docs/reference/connectors.md").read_text()
    Path("shop_connectors.py").write_text(
        "\n".join(re.findall(r"```python\n(.*?)```", manual, re.S))
    )
    Path("shop-1.dist-info").mkdir()
    Path("shop-1.dist-info/METADATA").write_text("Name: shop\nVersion: 1\n")
    Path("shop-1.dist-info/entry_points.txt").write_text(
        "[stream_rhup.sources]\nspool = shop_connectors:SpoolSource\n"
        "[stream_rhup.sinks]\nfolder = shop_connectors:FolderSink\n"
    )
    for count in (20, 30):
        write_lines("orders.jsonl", orders(count))
        done = cli("run spool:orders.jsonl --to folder:out --state state", env={"PYTHONPATH": "."})
        assert done.fates == {"accepted": count}
    snapshots = [json.loads(path.read_text()) for path in Path("out").iterdir()]
    assert sorted(snapshot["window"]["transactions"] for snapshot in snapshots) == [20, 30]


@pytest.mark.parametrize("whole_lines", [0, 3, 10_000])
@pytest.mark.parametrize("torn_bytes", [5, 200_000])
def test_a_file_loses_only_the_half_message_that_a_crash_left(whole_lines, torn_bytes):
    body = b'{"schema":1,"id":"whole"}'
    torn = (b'{"schema":1,"id":"' + b"x" * torn_bytes)[:torn_bytes]
    Path("out.jsonl").write_bytes((body + b"\n") * whole_lines + torn)
    FileSink("out.jsonl", Connections()).send([Message("snapshot", "whole", None, body)])
    assert Path("out.jsonl").read_bytes().split(b"\n") == [body] * (whole_lines + 1) + [b""]


@pytest.mark.parametrize(("minutes", "seconds"), [(30, 1_800), (-30, 0), (600, 3_600)])
def test_a_webhook_waits_until_the_date_in_retry_after_for_an_hour_at_most(minutes, seconds):
    date = format_datetime(datetime.now(UTC) + timedelta(minutes=minutes), usegmt=True)
    with (
        Receiver(lambda request: (429, {"Retry-After": date}, {})) as receiver,
        closing(WebhookSink(f"http://{receiver.address}/", Connections())) as sink,
        pytest.raises(UnavailableError) as refusal,
    ):
        sink.send([Message("alert", "1", None, b"{}")])
    assert refusal.value.retry_after == pytest.approx(seconds, rel=0.1)


@pytest.mark.parametrize(
    ("tail", "is_kept"),
    [
        (b'{"schema":1,"id":"a"}', True),
        (b'{"schema":1,"id":"a"}{"schema":1,"id":"b"}', True),
        (b"a note", True),
        (b'{"schema":1,"id":"\xc3', False),
        (b'{"schema":1,"n":1.', False),
        (b'{"schema":1,"n":tr', False),
        (b'{"sch', False),
    ],
)
def test_only_half_a_message_is_cut_from_the_end_of_a_file(tail, is_kept):
    Path("out.jsonl").write_bytes(b"{}\n" + tail)
    FileSink("out.jsonl", None).send([Message("alert", "c", None, b"[]")])
    assert Path("out.jsonl").read_bytes().splitlines() == [b"{}", *[tail] * is_kept, b"[]"]


@pytest.mark.parametrize(("size", "warns"), [(16, True), (23, True), (24, False)])
def test_a_short_secret_gets_a_warning(size, warns, caplog):
    secret = "whsec_" + base64.b64encode(b"k" * size).decode()
    WebhookSink("http://127.0.0.1/", Connections.read({"webhook_secret": secret})).close()
    assert ("shorter than the 24 bytes" in caplog.text) == warns
    assert secret[6:] not in caplog.text
