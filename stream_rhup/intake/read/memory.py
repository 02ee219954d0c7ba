"""How much more memory this process can get."""

import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError

_ROOT = Path("/")
# Per version of cgroups: its line in /proc/self/cgroup, its mount, its limit, and the key in
# memory.stat for what is in use. The page cache does not count, since it can be reclaimed.
_CGROUPS = (
    (r"^0::/(.*)", "sys/fs/cgroup", "memory.max", "anon"),
    (r"^\d+:memory:/(.*)", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
)


def available() -> float:
    """The free bytes, swap included. Infinite where the system does not say."""
    swap = _number("proc/meminfo", "SwapFree:") or 0
    free = _number("proc/meminfo", "MemAvailable:")
    rooms = [math.inf if free is None else free * 1024, *_cgroup_rooms()]
    return max(min(min(rooms) + swap * 1024, _address_room()), 0)


def require(needed: float, cure: str) -> None:
    """Raises InputError, which ends with `cure`, unless `needed` bytes are available.

    `needed` must be a lower bound, so that nothing is refused that would have fitted.
    """
    if needed > (room := available()):
        raise InputError(
            f"it needs over {needed / 1e6:,.0f} MB of memory, and {room / 1e6:,.0f} MB are "
            f"available. {cure}"
        )


def _cgroup_rooms() -> Iterator[int]:
    for line, mount, limit_file, used_key in _CGROUPS:
        if found := re.search(line, _text("proc/self/cgroup"), re.MULTILINE):
            for group in (Path(found[1]), *Path(found[1]).parents):
                if limit := _number(f"{mount}/{group}/{limit_file}", ""):
                    yield limit - (_number(f"{mount}/{group}/memory.stat", f"{used_key} ") or 0)


def _address_room() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - (_number("proc/self/status", "VmSize:") or 0) * 1024


def _number(path: str, key: str) -> int | None:
    found = re.search(rf"^{key}\s*(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else None


def _text(path: str) -> str:
    try:
        return (_ROOT / path).read_text(errors="replace")
    except OSError:
        return ""
