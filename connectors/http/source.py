"""`run http://[HOST]:PORT/PATH`"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from urllib.parse import unquote

from stream_rhup.connector import ConnectorError, Fetched, ReceivingSource
from stream_rhup.errors import OptionError
from stream_rhup.options.commands import Connections
from stream_rhup.options.values import Address
from stream_rhup.store.inbox import Inbox
from stream_rhup.web.listening import is_loopback, listen, server_for, url_of

from .address import parts_of
from .connection import IDLE_SECONDS, LimitedConnection
from .receiver import Receiver

log = logging.getLogger(__name__)

_WORTH_A_FETCH = 2_000  # Fewer records wait for others, since each fetch costs a commit.


class HttpSource(ReceivingSource):
    """Receives on a thread of its own, from `seek` on. Its state is not tied to its address."""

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
        self.answers: Counter[int] = Counter()
        self._parts = ExitStack()

    def keep_in(self, folder: str) -> None:
        self._inbox = self._parts.enter_context(closing(Inbox(folder)))

    def seek(self, offsets: Mapping[int, int]) -> None:
        self._next = offsets.get(0, 0)
        self._inbox.resume(self._next)
        listener = self._parts.enter_context(listen(self._address, "SOURCE"))
        server = server_for(
            Receiver(self._path, self._secret, self._inbox, self.answers),
            http=LimitedConnection,
            timeout_keep_alive=IDLE_SECONDS,
            proxy_headers=False,
        )
        self._thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        self._thread.start()
        self._parts.callback(self._thread.join, 2)
        self._parts.callback(setattr, server, "should_exit", True)
        # The path is left out, since some use it as a secret.
        log.info("Receiving at %s", url_of(self._address.host, listener))

    def poll(self, timeout: float) -> Sequence[Fetched]:
        if not self._thread.is_alive():
            raise ConnectorError("the source's server has stopped")
        if self._inbox.end - self._next < _WORTH_A_FETCH:
            time.sleep(timeout)
        if self._inbox.end == self._next or not (fetched := self._inbox.fetch(self._next)):
            return []
        self._next = fetched.next_offset
        return [fetched]

    def end_offset(self) -> int:
        return self._inbox.end

    def release(self, offset: int) -> None:
        self._inbox.release(offset)
        if offset == self._inbox.end:
            self._inbox.erase_log()

    def close(self) -> None:
        self._parts.close()
