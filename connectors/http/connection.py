"""Limits on connections, which uvicorn either lacks or answers without Retry-After."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 512
REQUEST_SECONDS, IDLE_SECONDS = 10, 5
RETRY_SECONDS = 5
_LINGER_SECONDS = 0.5

_BUSY = b"503 Service Unavailable\r\nretry-after: %d" % RETRY_SECONDS
_TOO_SLOW = b"408 Request Timeout"


class LimitedConnection(H11Protocol):
    """A connection that closes if too many are open, or if a request arrives too slowly."""

    _timer: asyncio.TimerHandle | None = None
    _is_refused = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MOST_CONNECTIONS:
            self._refuse(_BUSY)
        else:
            self._set_timer(REQUEST_SECONDS)

    def data_received(self, data: bytes) -> None:
        if not self._is_refused:
            super().data_received(data)

    def on_response_complete(self) -> None:
        self._set_timer(IDLE_SECONDS + REQUEST_SECONDS)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def _set_timer(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self.loop.call_later(seconds, self._refuse, _TOO_SLOW)

    def _refuse(self, status: bytes) -> None:
        """Answer with `status`, and close a moment later.

        Closing at once, with data unread, would reset the connection and lose the answer.
        """
        self._is_refused = True
        self.connections.discard(self)
        if not self.transport.is_closing():
            head = b"HTTP/1.1 %b\r\nconnection: close\r\ncontent-length: 0\r\n\r\n"
            self.transport.write(head % status)
        self._timer = self.loop.call_later(_LINGER_SECONDS, self.transport.abort)
