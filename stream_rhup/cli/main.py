"""The process: arguments in, an exit code out, and signals in between."""

import gc
import logging
import os
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from types import FrameType
from typing import NoReturn

from ..errors import InputError, OptionError, StreamRhupError
from . import grammar, logs, settings
from .invocation import Invocation

log = logging.getLogger(__name__)

_SERVICES = ("run", "demo")
_OBJECTS_PER_COLLECTION = 200_000
_SHOW_CURSOR = "\r\x1b[K\x1b[?25h"


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads only take memory.
    # Imports and each fetch make tens of thousands of objects, and by default the garbage collector
    # would run after every 700.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    logs.set_up(with_times=sys.argv[1:2] == ["run"])
    if not (parsed := parse(sys.argv[1:])):
        _exit(2)
    name, invocation = parsed

    def on_signal(number: int, frame: FrameType | None) -> None:
        if invocation.watches_stop and not invocation.stop.is_set():
            invocation.stop.set()
            return
        if sys.stderr.isatty():
            os.write(2, _SHOW_CURSOR.encode())
        # The service had not started yet.
        is_clean = name in _SERVICES and not invocation.watches_stop
        os._exit(0 if is_clean else 128 + number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    # Python handles signals on the main thread only, and not during a long call into a library.
    command = threading.Thread(target=lambda: _exit(perform(name, invocation)), daemon=True)
    command.start()
    while command.is_alive():
        command.join(0.1)
    _exit(1)


def parse(words: list[str]) -> tuple[str, Invocation] | None:
    """The command's name, with its arguments and options. Logs the error if there is one."""
    try:
        name, arguments, flags = grammar.parse(words)
        options = settings.gather(grammar.COMMANDS[name].groups, flags, os.environ)
    except OptionError as error:
        log.error("%s", error)
        return None
    return name, Invocation(arguments, options | {"command": grammar.without_secrets(words)})


def perform(name: str, invocation: Invocation) -> int:
    """Run a command, and return its exit code. Errors are logged, and never raised."""
    try:
        code: int = import_module(f".{name}", __package__).perform(invocation)
        sys.stdout.flush()
        return code
    except StreamRhupError as error:
        log.error("%s", error)
        return 2 if isinstance(error, OptionError | InputError) else 1
    except BrokenPipeError:  # The reader has closed the pipe, as `head` does.
        return 1 if name in _SERVICES else 0
    except MemoryError:
        log.error("out of memory; try a smaller --window or --max-patterns")
    except OSError as error:
        log.error("%s%s", f"{error.filename}: " if error.filename else "", error.strerror or error)
    except BaseException as error:
        if os.environ.get("STREAM_RHUP_DEBUG"):
            raise
        log.error(
            "a fault in stream-rhup or a connector (%s: %s). STREAM_RHUP_DEBUG=1 shows where.",
            type(error).__name__,
            error,
        )
    return 1


def _exit(code: int) -> NoReturn:
    """Flush and exit, without waiting for threads stuck on a sink or for the heap to be freed."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(code)
