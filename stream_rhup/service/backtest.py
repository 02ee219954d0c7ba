"""`run` on a file, with its messages handed to a Python caller in place of any sink."""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any

import msgspec

from ..connector import Message
from ..errors import InputError, OptionError
from ..model import Alert, Snapshot, read_snapshot
from ..options.commands import Connections, Running, Windowing
from ..options.declare import refuse_unknown
from ..options.query import Query
from ..options.reading import Reading
from ..plugins import scheme_of
from ..store.database import Database
from .assembly import assembled
from .delivery.sinks import Sinks
from .plan import DEFAULT_WINDOW, Plan

_SCHEDULE_OPTIONS = {"every", "cron", "group_by"}
_ALERT_OPTIONS = {"alert_on", "alert_after", "alert_min_orders", "alert_min_amount"}


def backtest(
    path: str | os.PathLike[str], **options: Any
) -> Generator[Snapshot | Alert, None, None]:
    """Replay a file as `run` does, and yield each snapshot, followed by its alerts.

    The options are checked at once. The file is read when the first message is asked for.
    """
    refuse_unknown(options, (Query, Reading, Windowing, Running), "backtest()")
    of_run = {option.name for option in Running.declared()} - _SCHEDULE_OPTIONS - _ALERT_OPTIONS
    if refused := sorted(of_run & options.keys()):
        raise OptionError(f"backtest(): {refused[0]} is an option of `stream-rhup run` only")
    if not isinstance(path, str | os.PathLike) or scheme_of(os.fspath(path)) != "file":
        raise InputError("backtest(): expected the path of a file or a folder")
    plan = Plan(
        os.fspath(path),
        Windowing.read(options).window or DEFAULT_WINDOW,
        Query.read(options),
        Reading.read(options),
        Running.read(options),
        Connections(),
    )
    return _replay(plan)


def _replay(plan: Plan) -> Generator[Snapshot | Alert, None, None]:
    with assembled(plan, threading.Event()) as worker:
        worker.sinks = kept = _KeptMessages(plan, worker.database)
        worker.searches.prepare()
        worker.start()
        is_done = False
        while not is_done:
            is_done = worker.step()
            yield from kept.take()
        worker.finish()


class _KeptMessages(Sinks):
    """Delivers nothing, and keeps snapshots and alerts until they are taken."""

    def __init__(self, plan: Plan, database: Database) -> None:
        super().__init__(plan, database)
        self._kept: list[Snapshot | Alert] = []

    def start(self, spawn: Callable[[Callable[[], None], str], threading.Thread]) -> None:
        pass

    def put(self, messages: Sequence[Message], timely: Sequence[Message] = ()) -> None:
        for message in messages:
            if message.kind == "snapshot":
                self._kept.append(read_snapshot(message.body))
            elif message.kind == "alert":
                self._kept.append(msgspec.json.decode(message.body, type=Alert))

    def take(self) -> list[Snapshot | Alert]:
        taken, self._kept = self._kept, []
        return taken
