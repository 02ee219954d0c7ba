"""`run http://[HOST]:PORT/PATH`"""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from urllib.parse import unquote

import msgspec

from stream_rhup.connector import ConnectorError, Fetched, ReceivingSource
from stream_rhup.errors import OptionError
from stream_rhup.options.commands import Connections
from stream_rhup.options.values import Address
from stream_rhup.store.inbox import Inbox
from stream_rhup.web.listening import is_loopback, listen, url_of

from . import server
from .address import parts_of

log = logging.getLogger(__name__)

# Each fetch costs the worker a commit, so a fetch waits for this many records or this many seconds.
_WORTH_A_FETCH, _FETCH_SECONDS = 2_000, 0.3


class HttpSource(ReceivingSource):
    """Starts the `server` process at `seek`, and reads its inbox.

    `name` is constant, so that a state folder can still be used when the address changes.
    """

    name = "webhooks"

    def __init__(self, url: str, settings: Connections) -> None:
        parts, self._secret = parts_of(url, "SOURCE"), settings.source_secret
        if parts.scheme != "http" or parts.port is None or parts.query or "@" in parts.netloc:
            raise OptionError(
                "SOURCE: expected http://[HOST]:PORT/PATH. For https, put a TLS proxy in front"
            )
        self._address = Address(parts.hostname or "", parts.port)
        self._path = unquote(parts.path).rstrip("/")
        if not (self._secret or is_loopback(self._address.host)):
            raise OptionError(
                f"anyone who can reach {parts.netloc} could make up orders. Set "
                "STREAM_RHUP_SOURCE_SECRET to the shop's signing secret, or to a token of your own."
            )
        self.answers: dict[int, int] = {}
        self._parts = ExitStack()
        self._next, self._fetched_at = 0, 0.0

    def keep_in(self, folder: str) -> None:
        self._folder, self._inbox = folder, self._parts.enter_context(closing(Inbox(folder)))

    def seek(self, offsets: Mapping[int, int]) -> None:
        self._next = offsets.get(0, 0)
        with listen(self._address, "SOURCE") as listener:
            self._server = subprocess.Popen(
                [sys.executable, "-P", "-m", server.__name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[listener.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            self._reports = threading.Thread(target=self._read_reports, daemon=True)
            self._reports.start()
            self._parts.callback(self._stop_server)
            own = self._path, self._secret, self._folder, self._next
            self._tell(server.Settings(listener.fileno(), *own))
            log.info("Receiving at %s%s", url_of(self._address.host, listener), self._path)

    def poll(self, timeout: float) -> Sequence[Fetched]:
        if not self._reports.is_alive():
            raise ConnectorError(
                "the process that receives requests has ended. What it has acknowledged is kept."
            )
        least = 1 if time.monotonic() > self._fetched_at + _FETCH_SECONDS else _WORTH_A_FETCH
        fetched = self.end_offset() - self._next >= least and self._inbox.fetch(self._next)
        if not fetched:
            time.sleep(timeout)
            return []
        self._next, self._fetched_at = fetched.next_offset, time.monotonic()
        return [fetched]

    def end_offset(self) -> int:
        return max(self._inbox.end_offset(), self._next)

    def release(self, offset: int) -> None:
        self._tell(offset)

    def close(self) -> None:
        self._parts.close()

    def _tell(self, message: object) -> None:
        assert self._server.stdin
        with suppress(BrokenPipeError):  # The next `poll` reports that the server has ended.
            os.write(self._server.stdin.fileno(), msgspec.json.encode(message) + b"\n")

    def _read_reports(self) -> None:
        for line in self._server.stdout or ():
            report = msgspec.json.decode(line, type=server.Report)
            self.answers.update(report.answers)
            if report.warning:
                log.warning("%s", report.warning)

    def _stop_server(self) -> None:
        assert self._server.stdin
        with self._server:
            self._server.stdin.close()
            self._reports.join(5)
            self._server.kill()
