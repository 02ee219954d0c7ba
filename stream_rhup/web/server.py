"""Serves the app beside the worker, and decides who may look."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..errors import OptionError
from ..options.commands import Web
from ..service.status import Status
from ..store.history import History
from .listening import has_token, is_loopback, listen, names_loopback, server_for, url_of
from .lookups import ViewOf
from .routes import PROBES, app_for

log = logging.getLogger(__name__)

_SAFETY_HEADERS = {
    "content-security-policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-store",
}


@contextmanager
def serving(
    web: Web,
    history: History,
    status: Status,
    view_of: ViewOf,
    spawn: Callable[[Callable[[], None], str], threading.Thread],
) -> Iterator[None]:
    assert web.http
    host, port = web.http
    is_open = web.http_no_auth
    if not (is_loopback(host) or web.http_token or is_open):
        raise OptionError(
            f"--http {host}:{port} would show a shop's revenues beyond this machine. Set "
            "STREAM_RHUP_HTTP_TOKEN, or give --http-no-auth if something else guards it."
        )
    server = server_for(_Guard(app_for(history, status, view_of), web.http_token, is_open))
    with listen(web.http, "--http") as listener:
        thread = spawn(lambda: server.run([listener]), "web")
        log.info("Dashboard: %s", url_of(host, listener))
        try:
            yield
        finally:
            server.should_exit = True
            thread.join(2)


class _Guard:
    def __init__(self, app: ASGIApp, token: str | None, is_open: bool) -> None:
        self._app, self._token, self._is_open = app, token, is_open

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_SAFETY_HEADERS)
            await send(message)

        refusal = None if scope["path"] in PROBES else self._refusal(Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send_safely)

    def _refusal(self, headers: Headers) -> Response | None:
        if self._token:
            if has_token(headers.get("authorization", ""), self._token):
                return None
            challenge = {"www-authenticate": 'Basic realm="stream-rhup", charset="UTF-8"'}
            return PlainTextResponse(
                "Give the token as the password, or as a Bearer token.\n", 401, challenge
            )
        if self._is_open or names_loopback(headers.get("host", "")):
            return None
        return PlainTextResponse("Under this host name, set --http-token or --http-no-auth.\n", 403)
