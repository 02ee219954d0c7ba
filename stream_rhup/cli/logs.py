"""Notes, warnings and progress, all on stderr."""

import io
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..printable import printable

_PREFIXES = {logging.WARNING: "warning: ", logging.ERROR: "error: "}


class _Handler(logging.Handler):
    def __init__(self, with_times: bool) -> None:
        super().__init__()
        self._with_times = with_times

    def emit(self, record: logging.LogRecord) -> None:
        when = time.strftime("%Y-%m-%d %H:%M:%S ") if self._with_times else ""
        text = "\n  ".join(map(printable, record.getMessage().split("\n  ")))
        # A suggested command is not indented, so that it can be copied, or found by a script.
        text = text.replace("\n  Try: ", "\nTry: ")
        # sys.stderr is looked up each time, since a progress bar replaces it.
        with suppress(OSError):
            print(f"{when}{_PREFIXES.get(record.levelno, '')}{text}", file=sys.stderr, flush=True)


def set_up(with_times: bool) -> None:
    """Log stream-rhup's messages to stderr, and silence other libraries, which log secret URLs."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    logging.getLogger().addHandler(logging.NullHandler())
    for name in ("stream_rhup", "stream_rhup_connectors"):
        logging.getLogger(name).setLevel(logging.INFO)
        logging.getLogger(name).addHandler(_Handler(with_times))


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, from 0 to 1. Until then the bar pulses.

    Nothing is shown unless stderr is a terminal.
    """
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = (title, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda share: bar.update(task, total=1, completed=share)
