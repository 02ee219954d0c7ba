"""Finds connectors by URL scheme, through entry points. The core never imports one by name."""

import re
from typing import Any

from .errors import OptionError, quoted

_EXTRAS = {"apprise": "apprise", "dask": "dask", "distributed": "dask", "fastavro": "avro"}


def scheme_of(url: str) -> str:
    """`-` is "stdio", and a plain path is "file". One letter is a Windows drive, not a scheme."""
    if url == "-":
        return "stdio"
    found = re.match(r"([A-Za-z][A-Za-z0-9+-]+):", url)
    return found[1].lower() if found else "file"


def redacted(url: str) -> str:
    """A name for logs, without a URL's user, path and query, which often hold secrets."""
    scheme = scheme_of(url)
    if scheme in ("file", "stdio", "terminal"):
        return url
    if url.startswith("sqlite:///"):
        return url.partition("?")[0]
    if scheme == "rotating":
        return url.partition(":")[2]
    if scheme == "apprise":
        return f"apprise:{scheme_of(url.partition(':')[2])}://..."
    place = re.split(r"[?#]", url.partition("://")[2].rpartition("@")[2])[0]
    if scheme == "kafka":
        return f"kafka://{place}"
    if re.search(r"://[^/]*/.*@", url):  # The @ is in the path, so what follows it is no host.
        return f"{scheme}://..."
    return f"{scheme}://{place.partition('/')[0]}"


def open_plugin(kind: str, url: str, flag: str, *arguments: object) -> Any:
    """Call the entry point for the URL's scheme in the group `stream_rhup.<kind>`."""
    from importlib.metadata import entry_points  # It is slow to import.

    available = entry_points(group=f"stream_rhup.{kind}")
    scheme = scheme_of(url)
    if scheme not in available.names:
        known = ", ".join(
            f"{name}:" for name in sorted(available.names - {"file", "stdio", "rotating"})
        )
        got = "a plain path" if scheme in ("file", "stdio") else quoted(scheme + ":")
        raise OptionError(f"{flag}: expected a URL that starts with one of {known}, got {got}")
    try:
        factory = available[scheme].load()
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        cure = f"stream-rhup's extra: pip install '.[{extra}]'" if extra else f"{error.name}"
        raise OptionError(f"{flag} {redacted(url)} needs {cure}") from None
    return factory(url, *arguments)
