"""`send FILE... http://...`"""

import logging
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress

import httpx

from stream_rhup.connector import ConnectorError, UnavailableError
from stream_rhup.options.commands import Connections
from stream_rhup.plugins import redacted
from stream_rhup.service.problem_log import ProblemLog
from stream_rhup.web.listening import is_loopback

from .address import parts_of
from .receiver import MOST_BYTES

log = logging.getLogger(__name__)

_BYTES_PER_REQUEST = 1_000_000  # What a proxy lets through by default.
_TIMEOUT_SECONDS, _GIVE_UP_SECONDS, _PAUSE_SECONDS = 30, 60, 1


class HttpSender:
    """Posts JSON Lines in order. A request that is tried again has the same Idempotency-Key."""

    def __init__(self, url: str, settings: Connections) -> None:
        parts, secret = parts_of(url, "send"), settings.source_secret
        self._url, self._name = parts.geturl(), redacted(parts.geturl())
        headers = {b"content-type": b"application/x-ndjson"}
        headers |= {b"authorization": f"Bearer {secret}".encode()} if secret else {}
        is_remote = not is_loopback(parts.hostname or "")
        self._client = httpx.Client(headers=headers, timeout=_TIMEOUT_SECONDS, trust_env=is_remote)
        self._outage = ProblemLog(log)

    def room(self) -> int:
        """The most bytes that a record may have."""
        return MOST_BYTES - 1

    def send(self, records: Iterable[tuple[bytes | None, bytes, int | None]]) -> None:
        """Post the values only: the source needs no keys, and dates records as they arrive."""
        body = bytearray()
        for _, value, _ in records:
            if body and len(body) + len(value) >= _BYTES_PER_REQUEST:
                self._post(bytes(body))
                body.clear()
            # In JSON, a line break is never inside a string.
            body += value.replace(b"\n", b" ") + b"\n"
        if body:
            self._post(bytes(body))

    def close(self) -> None:
        self._client.close()

    def _post(self, body: bytes) -> None:
        headers, end = {"idempotency-key": uuid.uuid4().hex}, time.monotonic() + _GIVE_UP_SECONDS
        while problem := self._try(body, headers):
            if time.monotonic() > end:
                raise UnavailableError(f"{self._name}: {problem}")
            self._outage.report(f"Waiting for {self._name}: {problem}.")
            time.sleep(_PAUSE_SECONDS)

    def _try(self, body: bytes, headers: dict[str, str]) -> str | None:
        """Post once. Returns None on success, or the problem if it is temporary; else raises."""
        try:
            answer = self._client.post(self._url, content=body, headers=headers)
        except (httpx.HTTPError, httpx.InvalidURL) as error:  # Its text may quote the URL.
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise ConnectorError(f"{self._name}: its certificate is not trusted") from None
            return f"no answer ({type(error).__name__}); is `stream-rhup run` receiving there?"
        if answer.is_success:
            return None
        problem = f"it answered {answer.status_code}"
        with suppress(ValueError, LookupError, TypeError):
            problem += f", {str(answer.json()['error'])[:200]}"
        if answer.is_server_error or answer.status_code in (408, 429):
            return problem
        hint = "; give --source-secret" * (answer.status_code == 401)
        raise ConnectorError(f"{self._name}: {problem}{hint}")
