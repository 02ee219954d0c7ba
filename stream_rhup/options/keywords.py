"""The keywords of the Python API, for its checks, its signatures and its type stub."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from .commands import Output, Period, RunOptions, Windowing
from .declare import Option, Options
from .query import Query
from .reading import ReadOptions

SCHEDULE_OPTIONS = {"every", "cron"}
ALERT_OPTIONS = {"alert_on", "alert_after", "alert_min_orders", "alert_min_amount"}

Function = TypeVar("Function", bound=Callable[..., Any])


def _of(group: type[Options], *names: str) -> list[Option]:
    return [option for option in group.declared() if option.name in names or not names]


QUERIES = Option("queries", dict, "TABLES", "several queries, by name", False, False)
OF_MINER = [*_of(Query), *_of(Windowing), *_of(ReadOptions)]
OF_MINE = [*OF_MINER, *_of(Period), *_of(Output, "report", "group_by")]
OF_BACKTEST = [*OF_MINER, *_of(RunOptions, *SCHEDULE_OPTIONS, *ALERT_OPTIONS, "group_by"), QUERIES]


def with_keywords(options: Iterable[Option]) -> Callable[[Function], Function]:
    """Show these in place of `**options`, to `help` and to a notebook's completion."""

    def decorate(function: Function) -> Function:
        signature, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        *own, _ = signature.parameters.values()
        keywords = (inspect.Parameter(option.name, kind, default=None) for option in options)
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *keywords])
        return function

    return decorate
