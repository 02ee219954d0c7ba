"""What the dashboard's server and the HTTP source have in common."""

import base64
import hmac
import ipaddress
import socket
from contextlib import suppress
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from ..errors import ConnectorError
from ..options.values import Address


def listen(address: Address, flag: str) -> socket.socket:
    host, port = address
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise ConnectorError(f"{flag}: cannot listen on {host}:{port} ({error.strerror})") from None
    # asyncio sets this only on sockets that it creates. Without it, each answer waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(host: str, listener: socket.socket) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


def server_for(app: ASGIApp, **settings: Any) -> uvicorn.Server:
    """A uvicorn server that logs nothing, since URLs may hold secrets."""
    quiet: dict[str, Any] = {
        "log_config": None,
        "access_log": False,
        "server_header": False,
    } | settings
    return uvicorn.Server(uvicorn.Config(app, lifespan="off", ws="none", **quiet))


def has_token(authorization: str, token: str) -> bool:
    """Whether an Authorization header has the token, as a Bearer token or a Basic password."""
    scheme, _, value = authorization.partition(" ")
    given = value.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
    if scheme.lower() == "basic":
        with suppress(ValueError):
            given = base64.b64decode(value).partition(b":")[2]
    return hmac.compare_digest(given, token.encode())


def names_loopback(host_header: str) -> bool:
    """Whether a Host header names this machine.

    The peer's address proves nothing: any web page can point its own name at 127.0.0.1 (DNS
    rebinding).
    """
    is_ipv6 = host_header.startswith("[")
    return is_loopback(host_header.removeprefix("[").partition("]" if is_ipv6 else ":")[0])


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"
