"""The ASGI app that answers a sender. It says 200 only for what the inbox has committed."""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress

import msgspec
from starlette.types import Receive, Scope, Send

from stream_rhup.errors import StoreError, quoted
from stream_rhup.limits import MAX_RECORD_BYTES
from stream_rhup.service.problem_log import ProblemLog
from stream_rhup.store.inbox import Delivery, Inbox, Receipt
from stream_rhup.web.listening import names_loopback

from . import deliveries, signatures
from .connection import RETRY_SECONDS

log = logging.getLogger(__name__)

MOST_BYTES = MAX_RECORD_BYTES  # Of a body, packed or unpacked.
MOST_RECORDS = 100_000  # In a body.
MOST_BYTES_ARRIVING = 128 * 2**20  # Of all bodies that are being received.
MOST_BYTES_WAITING = 256 * 2**20  # In the inbox.

_GATHERING_SECONDS, _BYTES_PER_COMMIT = 0.02, 4 * 2**20
_DISCARDING_SECONDS = 0.5
_BROWSER_OR_PROXY_HEADERS = ("origin", "forwarded", "x-forwarded-for")
_HEADERS = {
    401: [(b"www-authenticate", b"Bearer")],
    405: [(b"allow", b"POST")],
    503: [(b"retry-after", b"%d" % RETRY_SECONDS)],
}


class _RefusalError(Exception):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Receiver:
    """Takes POSTs to `path`. Without a secret, only from programs on this machine."""

    def __init__(self, path: str, secret: str | None, inbox: Inbox, answers: Counter[int]) -> None:
        self._path, self._secret, self._inbox, self._answers = path, secret, inbox, answers
        self._arriving_bytes = self._uncommitted_bytes = 0
        self._uncommitted: list[tuple[Delivery, asyncio.Future[Receipt]]] = []
        self._problems = defaultdict[int, ProblemLog](lambda: ProblemLog(log))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            status, answer = 200, await self._take(scope, receive)
        except _RefusalError as refusal:
            status, answer = refusal.status, {"error": str(refusal)}
            self._problems[status].report(f"Answered a request with {status}: {refusal}.")
        self._answers[status] += 1
        body = msgspec.json.encode(answer)
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
        headers += _HEADERS.get(status, [])
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body, "more_body": status == 413})
        # Discard the rest of the request. Closing with it unread would reset the connection, and
        # lose the answer.
        if status == 413:
            with suppress(TimeoutError):
                while (await asyncio.wait_for(receive(), _DISCARDING_SECONDS)).get("more_body"):
                    pass
            await send({"type": "http.response.body"})

    async def _take(self, scope: Scope, receive: Receive) -> Mapping[str, object]:
        headers = {name.decode(): value.decode("latin-1") for name, value in scope["headers"]}
        self._check_head(scope, headers)
        body = await self._body(receive)
        if deliveries.is_ping(body):
            return {"records": 0}
        if self._secret and (why := signatures.why_refused(headers, body, self._secret)):
            raise _RefusalError(401, why)
        if topic := deliveries.other_topic(headers):
            self._problems[200].report(f"Passing over {quoted(topic)}, which carries no order.")
            return {"records": 0}
        body = deliveries.unpacked(body, MOST_BYTES)
        _check_size(len(body))
        if body.count(b"\n") > 10 * MOST_RECORDS or (
            len((delivery := deliveries.delivery_of(headers, body)).records) > MOST_RECORDS
        ):
            raise _RefusalError(413, f"a request may have {MOST_RECORDS:,} records at most")
        if self._inbox.waiting_bytes > MOST_BYTES_WAITING:
            raise _RefusalError(503, "too many records are waiting to be read")
        receipt = await self._committed(delivery, len(body))
        if receipt == "repeated with another body" and deliveries.has_senders_own_key(headers):
            raise _RefusalError(422, "this Idempotency-Key has been used for another body")
        return {"records": len(delivery.records), "repeated": receipt != "stored"}

    def _check_head(self, scope: Scope, headers: Mapping[str, str]) -> None:
        if scope["path"].rstrip("/") != self._path:
            raise _RefusalError(404, "that is not the source's path")
        if scope["method"] != "POST":
            raise _RefusalError(405, "the source takes only POST")
        if not self._secret and (
            not names_loopback(headers.get("host", "localhost"))
            or any(name in headers for name in _BROWSER_OR_PROXY_HEADERS)
        ):
            raise _RefusalError(403, "requests from a proxy or a web page need --source-secret")
        if headers.get("content-encoding", "").lower() not in ("", "identity", "gzip", "x-gzip"):
            raise _RefusalError(415, "a body may be plain or gzipped")
        _check_size(int(headers.get("content-length", 0)))

    async def _body(self, receive: Receive) -> bytes:
        pieces, size = [], 0
        try:
            while (message := await receive())["type"] == "http.request":
                pieces.append(piece := message.get("body", b""))
                size, self._arriving_bytes = size + len(piece), self._arriving_bytes + len(piece)
                _check_size(size)
                if self._arriving_bytes > MOST_BYTES_ARRIVING:
                    raise _RefusalError(503, "too many large requests are arriving")
                if not message.get("more_body"):
                    return b"".join(pieces)
        finally:
            self._arriving_bytes -= size
        raise _RefusalError(408, "its body did not arrive whole")

    def _committed(self, delivery: Delivery, size: int) -> "asyncio.Future[Receipt]":
        loop = asyncio.get_running_loop()
        if not self._uncommitted:
            loop.call_soon(self._commit_when_quiet, 0, 0, loop.time() + _GATHERING_SECONDS)
        self._uncommitted.append((delivery, future := loop.create_future()))
        self._uncommitted_bytes += size
        if self._uncommitted_bytes > _BYTES_PER_COMMIT:
            self._commit()
        return future

    def _commit_when_quiet(self, seen: int, quiet_turns: int, latest: float) -> None:
        """Commit once no request has come for two turns of the event loop, or at `latest`.

        Requests that arrive together then share a commit. A request takes two turns to get here.
        """
        loop, count = asyncio.get_running_loop(), len(self._uncommitted)
        quiet_turns = quiet_turns + 1 if count == seen else 0
        if quiet_turns < 2 and loop.time() < latest:
            loop.call_soon(self._commit_when_quiet, count, quiet_turns, latest)
        elif count:
            self._commit()

    def _commit(self) -> None:
        waiting, self._uncommitted, self._uncommitted_bytes = self._uncommitted, [], 0
        try:
            receipts = self._inbox.put([delivery for delivery, _ in waiting])
        except (StoreError, MemoryError) as error:
            self._problems[500].report(f"Taking no records: {error}")
            for _, future in waiting:
                future.set_exception(_RefusalError(503, "the records could not be stored"))
        else:
            for (_, future), receipt in zip(waiting, receipts, strict=True):
                future.set_result(receipt)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise _RefusalError(413, f"a body may have {MOST_BYTES // 2**20} MiB at most, unpacked")
