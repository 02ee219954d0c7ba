"""`stream-rhup run`"""

import ctypes
import sys
from contextlib import ExitStack

from ..connector import Source
from ..errors import OptionError
from ..options.commands import Web
from ..service.assembly import assembled
from ..service.plan import Plan
from .invocation import Invocation

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _LARGE_BLOCK = -1, -3, 2**22


def perform(invocation: Invocation, source: Source | None = None) -> int:
    options = invocation.options
    sources = invocation.arguments or [options.get("source", "")]
    if len(sources) > 1 or not sources[0]:
        raise OptionError(
            "name one source: http://:PORT/PATH, kafka://HOST:PORT/TOPIC, a file, or - for stdin"
        )
    plan = Plan.read(sources[0], options)
    web = Web.read(options)
    _return_large_blocks()
    # By default, a search would wait up to 5 ms after each kernel for another search to release the
    # GIL.
    if len(plan.queries) > 1:
        sys.setswitchinterval(0.0003)
    with ExitStack() as parts:
        worker = parts.enter_context(assembled(plan, invocation.stop, source))
        if web.http:
            from ..web.server import serving

            for publisher in worker.publishers:
                publisher.keeps_views = True
            parts.enter_context(
                serving(web, worker.history, worker.status, worker.view_of, worker.spawn)
            )
        worker.prepare()
        invocation.watches_stop = True
        worker.run()
    return 0


def _return_large_blocks() -> None:
    """Make glibc return large freed blocks to the system.

    By default it keeps a search's freed arrays of up to 32 MB, for each thread.
    """
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_MMAP_THRESHOLD, _LARGE_BLOCK)
        set_option(_M_TRIM_THRESHOLD, 8 * _LARGE_BLOCK)
