"""The HTTP source, as a shop's platform and a user's program meet it."""

import base64
import gzip
import hmac
import json
import random
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest
from standardwebhooks import Webhook

from stream_rhup import mine
from stream_rhup.store.inbox import Delivery, Inbox
from stream_rhup_connectors.http import connection, receiver
from stream_rhup_connectors.http.server import serving
from tests.support.broker import free_ports
from tests.support.data import EXAMPLES, FIXTURES, essence, json_lines, order, orders, read_lines
from tests.support.process import cli, wait_for

SECRET = "whsec_" + base64.b64encode(b"a key of twenty-four byte").decode()
ORDER = json.dumps(order(1, tea=2)).encode()


def signed(body, secret=SECRET):
    return base64.b64encode(hmac.digest(secret.encode(), body, "sha256")).decode()


def shopify(body, topic="orders/create", id="1", secret=SECRET):
    names = "x-shopify-hmac-sha256", "x-shopify-topic", "x-shopify-webhook-id"
    return dict(zip(names, (signed(body, secret), topic, id), strict=True))


def woocommerce(body, topic="order.created", secret=SECRET):
    names = "x-wc-webhook-signature", "x-wc-webhook-topic", "x-wc-webhook-delivery-id"
    return dict(zip(names, (signed(body, secret), topic, "of-this-second"), strict=True))


def standard(body, secret=SECRET, age=timedelta()):
    at = datetime.now(UTC) - age
    signature = Webhook(secret).sign("msg_1", at, body.decode())
    stamp = str(int(at.timestamp()))
    return {"webhook-id": "msg_1", "webhook-timestamp": stamp, "webhook-signature": signature}


def bearer(body, secret=SECRET):
    return {"authorization": f"Bearer {secret}"}


class Served(ExitStack):
    """The server alone, in this process."""

    def __init__(self, secret=None, offset=0):
        super().__init__()
        self.inbox, self.offset = self.enter_context(closing(Inbox("state"))), offset
        self.inbox.resume(offset)
        listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = listener.getsockname()[1]
        self.enter_context(
            serving(listener, receiver.Receiver("/in", secret, self.inbox, Counter()))
        )
        url = f"http://127.0.0.1:{self.port}"
        self.web = self.enter_context(httpx.Client(base_url=url, trust_env=False))

    def post(self, body, headers=None):
        return self.web.post("/in", content=body, headers=headers)

    def values(self):
        """Since the last call."""
        fetched = self.inbox.fetch(self.offset)
        self.offset = fetched.next_offset if fetched else self.offset
        return [*fetched.values] if fetched else []

    def connection(self):
        return self.enter_context(socket.create_connection(("127.0.0.1", self.port), 60))


@pytest.mark.parametrize("sign", [shopify, woocommerce, standard, bearer])
def test_only_what_the_secret_has_signed_is_stored(sign, caplog):
    other = "whsec_" + base64.b64encode(b"some other key, as long!!").decode()
    with Served(SECRET) as served:
        assert served.post(ORDER, sign(ORDER, secret=other)).status_code == 401
        assert served.post(ORDER).status_code == 401
        if sign is not bearer:
            assert served.post(ORDER + b" ", sign(ORDER) | bearer(ORDER)).status_code == 401
        assert served.values() == []
        assert served.post(ORDER, sign(ORDER)).status_code == 200
        assert served.values() == [ORDER]
    assert "Answered a request with 401" in caplog.text
    assert SECRET not in caplog.text


def test_a_standard_webhook_may_have_several_signatures_but_not_be_old():
    with Served(SECRET) as served:
        old = served.post(ORDER, standard(ORDER, age=timedelta(minutes=6)))
        assert (old.status_code, "clock" in old.json()["error"]) == (401, True)
        headers = standard(ORDER)
        headers["webhook-signature"] = f"v1,b2xk v1a,b3RoZXI= {headers['webhook-signature']}"
        assert served.post(ORDER, headers).status_code == 200


@pytest.mark.parametrize(
    ("body", "values"),
    [
        (b'{\n "id": 1\n}\n', [b'{\n "id": 1\n}']),
        (b'\xef\xbb\xbf[{"id": 1},\n {"id": 2}]', [b'{"id": 1}', b'{"id": 2}']),
        (b'{"id": 1}\n\n{oops\n{"id": 2}\n', [b'{"id": 1}', b"{oops", b'{"id": 2}']),
        (b'["tea", "mug"]', [b'["tea", "mug"]']),
        (b'["tea"]\n["mug"]', [b'["tea"]', b'["mug"]']),
        (b'{\n "items": [\n  {"id": 1}\n', [b'{\n "items": [\n  {"id": 1}']),
        (b"\x1f\x8bbroken", [b"\x1f\x8bbroken"]),
        (b"[]", []),
        (b"", []),
    ],
)
def test_a_body_is_cut_into_records_plain_or_gzipped(body, values):
    with Served(SECRET) as served:
        for number, sent in enumerate([body, gzip.compress(body)]):
            assert served.post(sent, shopify(sent, id=str(number))).json()["records"] == len(values)
            assert served.values() == values


def test_pings_and_other_topics_are_answered_and_not_stored():
    with Served(SECRET) as served:
        assert served.post(b"webhook_id=12").status_code == 200
        for topic in ("checkouts/create", "orders/edited", "products/delete"):
            assert served.post(ORDER, shopify(ORDER, topic)).status_code == 200
        assert served.post(b'{"id":1}', woocommerce(b'{"id":1}', "product.deleted")).is_success
        assert served.values() == []


def test_a_repeat_counts_once_also_after_a_restart():
    click, other = b'{"session_id": "s", "item": "tea"}', b'{"session_id": "s", "item": "mug"}'
    ways = [shopify(click), standard(click), woocommerce(click), {"idempotency-key": "k"}]
    with Served() as served:
        assert [served.post(click, way).json()["repeated"] for way in ways * 2] == [0] * 4 + [1] * 4
        assert served.values() == [click] * 4
        served.inbox.release(4)
    with Served(offset=4) as served:
        assert all(served.post(click, way).json()["repeated"] for way in ways)
        assert served.post(other, {"idempotency-key": "k"}).status_code == 422
        assert served.post(other, woocommerce(other)).is_success  # Another order of that second.
        fetched = served.inbox.fetch(0)
        assert (fetched.values, fetched.offsets) == ((other,), (4,))


def test_ids_are_forgotten_after_a_week(monkeypatch):
    with closing(Inbox("state")) as inbox:
        inbox.resume(0)
        inbox.put([Delivery([], b"old")])
        later = time.time_ns() + 8 * 86_400 * 10**9
        monkeypatch.setattr(time, "time_ns", lambda: later)
        inbox.put([Delivery([], b"new")])
        inbox.release(0)
        assert inbox.put([Delivery([], b"old"), Delivery([], b"new")]) == ["stored", "repeated"]


def test_it_serves_nothing_and_without_a_secret_takes_nothing_from_elsewhere():
    with Served() as served:
        for path in ("/", "/api/snapshots/latest", "/metrics"):
            assert served.web.get(path).status_code == 404
        assert served.web.get("/in").status_code == 405
        for name in ("host", "origin", "x-forwarded-for"):
            assert served.post(ORDER, {name: "shop.example"}).status_code == 403
        assert served.values() == []
    assert "STREAM_RHUP_SOURCE_SECRET" in cli("run http://0.0.0.0:0/in", code=2).err


def test_the_limits_on_size(monkeypatch):
    large = b" " * (receiver.MOST_BYTES + 1)
    with Served() as served:
        for body in (large, iter([large]), gzip.compress(large), b"{}\n" * 100_001):
            assert served.post(body).status_code == 413
        closing_client = served.connection()
        head = b"POST /in HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\ncontent-length: %d"
        closing_client.sendall(head % len(large) + b"\r\n\r\n" + large)
        assert closing_client.recv(12) == b"HTTP/1.1 413"
        assert served.post(ORDER, {"content-encoding": "br"}).status_code == 415
        for limit in ("MOST_BYTES_ARRIVING", "MOST_BYTES_WAITING"):
            with monkeypatch.context() as patch:
                patch.setattr(receiver, limit, -1)
                busy = served.post(ORDER)
            assert (busy.status_code, busy.headers["retry-after"]) == (503, "5")
        assert served.values() == []
        assert served.post(ORDER).is_success


def test_what_is_unpacked_counts_towards_the_limit_on_what_waits(monkeypatch):
    monkeypatch.setattr(receiver, "MOST_BYTES_WAITING", 8 * 2**20)
    body = gzip.compress(b'"%b"' % (b"x" * 5 * 2**20))
    with Served() as served, ThreadPoolExecutor(6) as pool:
        codes = [answer.status_code for answer in pool.map(served.post, [body] * 6)]
    assert sorted(codes) == [200] * 2 + [503] * 4


def test_woocommerce_restores_an_order_whatever_its_clock_says(start):
    process, url = receiving(start)
    sale = json.loads(
        (FIXTURES / "platforms/woocommerce_cancelled.jsonl").read_text().split("\n")[0]
    )
    for topic, record in (
        ("created", sale),
        ("created", sale | {"id": 2}),
        ("deleted", {"id": 1}),
        ("deleted", {"id": 2}),
        ("restored", sale | {"date_modified": "2025-04-13T11:00:00"}),
    ):
        httpx.post(
            url, json=record, headers={"x-wc-webhook-topic": f"order.{topic}"}, trust_env=False
        )
    process.kill()
    assert cli("run http://:0/in --until-end --to -").json["window"]["transactions"] == 1


def test_a_shopify_export_and_its_webhooks_are_the_same_orders_in_either_order(start):
    process, url = receiving(start, "--window 28d")
    now = datetime.now(UTC)
    rows = (
        f"#{n},{n}@example.com,paid,{now - timedelta(days=31 - n / 2)},1,Tea,10,tea,{5000 + n}\n"
        for n in range(60)
    )
    header = "Name,Email,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem price"
    Path("export.csv").write_text(f"{header},Lineitem sku,Id\n{''.join(rows)}")
    times = dict.fromkeys(("created_at", "updated_at"), now.isoformat())
    httpx.post(url, json=shopify_order(9000, 0, "web", 100) | times, trust_env=False)
    cli("send export.csv", url)
    httpx.post(url, json=shopify_order(5059, 0, "web", 20) | times, trust_env=False)
    process.kill()
    window = cli("run http://:0/in --window 28d --until-end --to -").json["window"]
    assert (window["transactions"], window["total_utility"]) == (54, 100 + 53 * 10 + 10)


def test_the_limits_on_connections(monkeypatch):
    monkeypatch.setattr(connection, "MOST_CONNECTIONS", 2)
    monkeypatch.setattr(connection, "REQUEST_SECONDS", 2)
    with Served() as served:
        silent, slow = served.connection(), served.connection()
        slow.sendall(b"POST /in HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\n{}")
        busy = served.post(ORDER)
        assert (busy.status_code, busy.headers["retry-after"]) == (503, "5")
        assert [own.recv(12) for own in (silent, slow)] == [b"HTTP/1.1 408"] * 2
        assert served.post(ORDER).is_success
        assert served.values() == [ORDER]


def test_what_cannot_be_stored_is_not_acknowledged():
    with Served() as served:
        served.inbox.execute("PRAGMA max_page_count = 1")
        large = json.dumps(order(1, extra={"note": "x" * 50_000}, tea=2)).encode()
        assert served.post(large, {"idempotency-key": "k"}).status_code == 503
        served.inbox.execute("PRAGMA max_page_count = 1000")
        assert served.post(large, {"idempotency-key": "k"}).json()["repeated"] is False
        assert served.values() == [large]


def receiving(start, *options, port=0):
    process = start(f"run http://:{port}/in --to out.jsonl", *options)
    return process, process.says(r"Receiving at (\S+)")[1]


def shopify_order(id, minute, store, price):
    line = {"id": id, "sku": "tea", "title": "Tea", "quantity": 1, "price": str(price)}
    return {
        "id": id,
        "admin_graphql_api_id": f"gid://shopify/Order/{id}",
        "created_at": "2026-03-02T09:00:00Z",
        "updated_at": f"2026-03-02T09:{minute:02d}:00Z",
        "email": "buyer@example.com",
        "source_name": store,
        "line_items": [line],
    }


@pytest.mark.parametrize("grouping", ["", "--group-by source_name"])
def test_a_shops_day_with_deletions_and_a_bad_record(start, grouping):
    process, url = receiving(start, grouping, "--source-secret", SECRET)
    deliveries = [
        *(("orders/create", shopify_order(n, 0, "web", 10**n)) for n in (1, 2, 3)),
        ("orders/delete", {"id": 2}),
        ("orders/updated", shopify_order(2, 5, "web", 100)),  # The deletion has overtaken it.
        ("orders/delete", shopify_order(3, 0, "web", 1000)),  # Only its unsigned topic says so.
        ("orders/create", shopify_order(4, 0, "web", "dear")),
    ]
    for number, (topic, record) in enumerate(deliveries):
        body = json.dumps(record).encode()
        headers = shopify(body, topic, str(number))
        assert httpx.post(url, content=body, headers=headers, trust_env=False).status_code == 200
    process.kill()
    last = cli(f"run http://:0/in --until-end --to - {grouping}").lines[-1]
    assert (last["window"]["transactions"], last["window"]["total_utility"]) == (2, 1010)
    assert "dear" in read_lines("stream-rhup-state/rejects.jsonl")[0]["reason"]
    assert not any(b"buyer@" in path.read_bytes() for path in Path().glob("*/inbox*"))


@pytest.mark.parametrize("name", ["shop.csv", "untimed"])
def test_a_file_that_is_sent_gives_what_mining_it_gives(start, name):
    path = EXAMPLES / name
    if name == "untimed":
        path = Path("a.jsonl")
        path.write_text(
            json_lines({"id": f"x{-n}", "items": o["items"]} for n, o in enumerate(orders(3000)))
        )
    process, url = receiving(start, "--every 1h --source-secret hush")
    assert "--source-secret" in cli("send", path, url, code=1).err
    assert "hush" not in cli("send --source-secret hush", path, url).err
    cli("backup copy")
    process.stop()
    for state in ("stream-rhup-state", "copy"):
        last = cli("run http://:0/in --until-end --to - --state", state).lines[-1]
        assert essence(last)[1:] == essence(mine(path))[1:]


def test_every_acknowledged_record_counts_once_whatever_is_killed(start):
    """They are single lines, so a repeat would add to the money."""
    (port,), chance, done = free_ports(1), random.Random(1), threading.Event()
    options = "--window 1000000 --every 200 --no-bundles"

    def send(sender):
        url, count = f"http://127.0.0.1:{port}/in", 0
        with httpx.Client(trust_env=False) as web:
            while True:
                line = {"id": f"{sender}-{count}", "item": "tea", "price": 1}
                try:
                    answer = web.post(url, json=line, headers={"idempotency-key": line["id"]})
                except httpx.TransportError:
                    time.sleep(0.05)
                    continue
                count += answer.raise_for_status().is_success
                if done.is_set():
                    return count

    with ThreadPoolExecutor(4) as pool:
        senders = [pool.submit(send, sender) for sender in range(4)]
        try:
            for _ in range(20):
                process, _ = receiving(start, options, port=port)
                time.sleep(chance.uniform(0.05, 1.2))
                process.kill()
        finally:
            done.set()
            process, _ = receiving(start, options, port=port)
        acknowledged = sum(sender.result() for sender in senders)
    process.kill()
    window = cli("run http://:0/in --until-end --to -", options).lines[-1]["window"]
    assert window["transactions"] == window["total_utility"] == acknowledged > 100


def test_the_service_and_its_receiving_process_end_together(start):
    process, url = receiving(start, "--http 0")
    assert httpx.get(url, trust_env=False).status_code == 405
    process.says("Answered a request with 405")
    metrics = process.url + "/metrics"
    process.until(
        lambda: 'requests_total{code="405"} 1' in httpx.get(metrics, trust_env=False).text
    )
    (child,) = psutil.Process(process.popen.pid).children()
    child.kill()
    assert "has ended" in process.finish(1).err

    process, _ = receiving(start)
    (child,) = psutil.Process(process.popen.pid).children()
    process.kill()

    def has_ended():
        with suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(has_ended)
