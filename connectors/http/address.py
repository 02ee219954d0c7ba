"""The URL of an HTTP source, as `run` and `send` take it."""

from contextlib import suppress
from urllib.parse import SplitResult, urlsplit

from stream_rhup.errors import OptionError


def parts_of(url: str, flag: str) -> SplitResult:
    """The parts of the URL. The host defaults to 127.0.0.1."""
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.port is not None and not parts.hostname:
            return parts._replace(netloc=f"127.0.0.1:{parts.port}")
        if parts.hostname:
            return parts
    raise OptionError(f"{flag}: expected http://[HOST]:PORT/PATH")
