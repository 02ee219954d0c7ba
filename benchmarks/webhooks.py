"""The HTTP source under load, beside the same server with an empty handler.

The orders are the grocer's, over and over with new ids, each signed and with a delivery id.
"""

import asyncio
import base64
import hmac
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import count, cycle, islice

import httpx
import polars as pl

from stream_rhup.options.values import Address
from stream_rhup.web.listening import listen, server_for
from tests.support.broker import free_ports
from tests.support.process import Process

from .measure import STREAM_RHUP, check, public, table

_WINDOW, _SECONDS, _SECRET = 100_000, 10, "benchmark"
_LOADS = ((1, 32), (100, 4))  # Orders in a request, and connections.
_HEAD = (
    b"POST /in HTTP/1.1\r\nhost: localhost\r\ncontent-length: %d\r\n"
    b"x-shopify-webhook-id: %d\r\nx-shopify-hmac-sha256: %b\r\n\r\n"
)


def _orders() -> Iterator[bytes]:
    lines = pl.struct(item="product_id", amount="sales_value")
    frame = pl.read_csv(public("grocer.csv.gz")).group_by("basket_id", maintain_order=True)
    rows = frame.agg(customer_id=pl.first("household_id"), items=lines).drop("basket_id")
    bodies = [json.dumps(row).encode()[1:] for row in rows.iter_rows(named=True)]
    return (b'{"id": %d, %b' % pair for pair in zip(count(), cycle(bodies)))


async def _load(
    port: int, orders: Iterator[bytes], size: int, connections: int, seconds: float, most: int
) -> tuple[float, float]:
    """Orders a second, and the slowest answer."""
    began, waits = time.perf_counter(), list[float]()

    async def send() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (asked := time.perf_counter()) < began + seconds and len(waits) * size < most:
            body = b"\n".join(islice(orders, size))
            signature = base64.b64encode(hmac.digest(_SECRET.encode(), body, "sha256"))
            writer.write(_HEAD % (len(body), time.perf_counter_ns(), signature) + body)
            answer = await reader.readuntil(b"}")
            check(answer.startswith(b"HTTP/1.1 200"), answer.decode())
            waits.append(time.perf_counter() - asked)
        writer.close()

    await asyncio.gather(*(send() for _ in range(connections)))
    return len(waits) * size / (time.perf_counter() - began), max(waits)


async def _empty(scope, receive, send) -> None:
    while (await receive()).get("more_body"):
        pass
    headers = [(b"content-type", b"application/json"), (b"content-length", b"2")]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": b"{}"})


def _rows(every: str, orders: Iterator[bytes]) -> Iterator[tuple[object, ...]]:
    port, empty_port = free_ports(2)
    run = f"run http://:{port}/in --source-secret {_SECRET} --every {every} --http 0 --to /dev/null"
    with (
        tempfile.TemporaryDirectory() as state,
        Process(run, "--state", state, command=STREAM_RHUP) as service,
        Process(str(empty_port), command=[sys.executable, "-m", __spec__.name]) as empty,
        httpx.Client(base_url=service.url, trust_env=False) as web,
    ):

        def metric(name: str) -> float:
            return float(web.get("/metrics").text.split(f"\nstream_rhup_{name} ")[1].split()[0])

        def caught_up() -> bool:
            time.sleep(0.2)
            return metric("lag_records") == 0

        empty.says("ready")
        asyncio.run(_load(port, orders, 1_000, 1, 600, _WINDOW))
        service.until(lambda: caught_up() and metric("snapshots_total"))
        for size, connections in _LOADS:
            usual, _ = asyncio.run(_load(empty_port, orders, size, connections, _SECONDS, 10**9))
            began, before = time.perf_counter(), metric("snapshots_total")
            rate, slowest = asyncio.run(_load(port, orders, size, connections, _SECONDS, 10**9))
            snapshots = int(metric("snapshots_total") - before)
            service.until(caught_up)
            taken = rate * _SECONDS / (time.perf_counter() - began)
            yield every, size, rate, usual, rate / usual, slowest, snapshots, taken


if __name__ == "__main__" and sys.argv[1:]:
    listener = listen(Address("127.0.0.1", int(sys.argv[1])), "")
    print("ready", file=sys.stderr, flush=True)
    server_for(_empty, http="h11", proxy_headers=False).run([listener])
elif __name__ == "__main__":
    all_orders = _orders()
    table(
        f"Acknowledged orders a second, while a window of {_WINDOW:,} is mined",
        "--every | Orders a request | Source | Empty handler | Ratio | Slowest answer, s | "
        "Snapshots | Into the window",
        (row for every in ("5s", "100ms") for row in _rows(every, all_orders)),
    )
