"""`run` on a file, with its messages handed to a Python caller in place of any sink."""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import msgspec

from ..connector import Message
from ..errors import InputError, OptionError
from ..model import Alert, Snapshot, Table, frames, read_snapshot
from ..options.commands import RunOptions
from ..options.declare import refuse_unknown
from ..options.keywords import OF_BACKTEST, with_keywords
from ..plugins import scheme_of
from ..store.database import Database
from .assembly import assembled
from .delivery.sinks import Sinks
from .plan import Plan

if TYPE_CHECKING:
    import pandas
    import polars

BacktestTable = Literal["alerts", "snapshots"] | Table


class Backtest(Generator[Snapshot | Alert, None, None]):
    """What `backtest` returns: a generator of messages, which also gives them as frames.

    The first frame replays the whole file, however far the generator has come, and keeps all
    messages in memory for the next.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._generator = plan, _replay(plan)

    def to_pandas(self, table: BacktestTable = "alerts") -> "pandas.DataFrame":
        """A row for each alert, for each snapshot, or for each entry of their lists.

        Args:
            table: "alerts", "snapshots", "trending", "fading", "bundles" or "patterns". Each has
                the columns `at` (the window's end), `query` and `group` first.

        Example:
            >>> replay = backtest("examples/orders.csv", every="1d")
            >>> len(replay.to_pandas("snapshots"))
            7
        """
        return frames.of_backtest(self._messages, table).to_pandas()

    def to_polars(self, table: BacktestTable = "alerts") -> "polars.DataFrame":
        """As `to_pandas`, for polars.

        Args:
            table: As for `to_pandas`.

        Example:
            >>> backtest("examples/orders.csv", every="1d").to_polars("bundles").columns[:5]
            ['at', 'query', 'group', 'items', 'names']
        """
        return frames.of_backtest(self._messages, table).to_polars()

    def send(self, value: None) -> Snapshot | Alert:
        return self._generator.send(value)

    def throw(self, *error: Any) -> Snapshot | Alert:
        return self._generator.throw(*error)

    @cached_property
    def _messages(self) -> list[Snapshot | Alert]:
        return [*_replay(self._plan)]


@with_keywords(OF_BACKTEST)
def backtest(path: str | os.PathLike[str], **options: Any) -> Backtest:
    """Replay a file as `stream-rhup run` does, with no state and no sink.

    The options are checked at once. The file is read when the first message is asked for.

    Args:
        path: A file or a folder.
        **options: Those of `Miner`, and `every`, `cron`, `group_by`, `queries`, `alert_on`,
            `alert_after`, `alert_min_orders` and `alert_min_amount`. The defaults are those of
            `run`, so give `every`.

    Returns:
        A generator of each `Snapshot`, followed by its `Alert`s. Its `to_pandas(table)` and
        `to_polars(table)` give "alerts" (the default), "snapshots" or a list of theirs as a frame.

    Example:
        >>> replay = backtest("examples/shop.csv", window="28d", every="1d", alert_on="trending")
        >>> replay.to_polars().select("kind", "names").row(0)
        ('new', 'Matcha')
    """
    of_run = {option.name for option in RunOptions.declared()} - {o.name for o in OF_BACKTEST}
    if refused := sorted(of_run & options.keys()):
        raise OptionError(f"backtest(): {refused[0]} is an option of `stream-rhup run` only")
    refuse_unknown(options, OF_BACKTEST, "backtest()")
    if not isinstance(path, str | os.PathLike) or scheme_of(os.fspath(path)) != "file":
        raise InputError("backtest(): expected the path of a file or a folder")
    plan = Plan.read(os.fspath(path), options)
    if any(query.run_options.alerts_to for query in plan.queries):
        raise OptionError("backtest(): alerts_to is an option of `stream-rhup run` only")
    return Backtest(plan)


def _replay(plan: Plan) -> Generator[Snapshot | Alert, None, None]:
    with assembled(plan, threading.Event()) as worker:
        worker.sinks = kept = _KeptMessages(plan, worker.database)
        worker.prepare()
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

    def put(
        self, messages: Sequence[Message], timely: Sequence[Message] = (), query: str = ""
    ) -> None:
        for message in messages:
            if message.kind == "snapshot":
                self._kept.append(read_snapshot(message.body))
            elif message.kind == "alert":
                self._kept.append(msgspec.json.decode(message.body, type=Alert))

    def take(self) -> list[Snapshot | Alert]:
        taken, self._kept = self._kept, []
        return taken
