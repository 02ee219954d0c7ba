"""All options of one run."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Self

from ..errors import OptionError, quoted
from ..options.commands import Connections, RunOptions, Windowing
from ..options.declare import declared_in, overlaid, refuse_unknown
from ..options.keywords import ALERT_OPTIONS, SCHEDULE_OPTIONS
from ..options.query import Query
from ..options.reading import ReadOptions

DEFAULT_WINDOW = 100_000
_OF_A_QUERY = SCHEDULE_OPTIONS | ALERT_OPTIONS | {"alerts_to", "keep_snapshots"}
_MOST_QUERIES, _MONTH = 50, timedelta(days=30)

Size = int | timedelta


@dataclass(frozen=True)
class QueryPlan:
    """What to mine, of which window and when. Without `[queries]` there is one, named ""."""

    name: str
    window: Size
    query: Query
    run_options: RunOptions  # The run's, with this query's schedule and alert options.

    @classmethod
    def read(cls, name: str, options: Mapping[str, Any]) -> Self:
        query, run_options = (
            replace(Query.read(options), name=name or None),
            RunOptions.read(options),
        )
        if "trending" in run_options.alert_on and query.trending is False:
            raise OptionError("give either --alert-on trending or --no-trending, not both")
        return cls(name, Windowing.read(options).window or DEFAULT_WINDOW, query, run_options)

    @property
    def query_for_alerts(self) -> Query:
        """The query, with trends turned on if an alert rule needs them."""
        needs_trends = "trending" in self.run_options.alert_on
        return replace(self.query, trending=True) if needs_trends else self.query

    @property
    def output_digest(self) -> str:
        """Equal for runs that publish the same patterns of a window, to the same places."""
        query = replace(self.query, threads=None, cluster=None)
        return digest(self.window, query.chosen(), self.run_options.to)


@dataclass(frozen=True)
class Plan:
    """The checked options of `run`. They do not change while it runs."""

    source: str
    queries: tuple[QueryPlan, ...]
    reading: ReadOptions
    run_options: RunOptions
    connections: Connections

    @classmethod
    def read(cls, source: str, options: Mapping[str, Any]) -> Self:
        """`options["queries"]` may have tables by name, each overriding the shared options."""
        tables = options.get("queries") or {}
        if not isinstance(tables, Mapping) or len(tables) > _MOST_QUERIES:
            raise OptionError(f"queries: expected up to {_MOST_QUERIES} tables, as [queries.week]")
        queries = [_named_query(name, table, options) for name, table in tables.items()]
        queries = queries or [QueryPlan.read("", options)]
        categories = dict.fromkeys(name for own in queries for name in own.query.category_fields)
        reading = replace(ReadOptions.read(options), category_fields=tuple(categories))
        run_options, connections = RunOptions.read(options), Connections.read(options)
        return cls(source, tuple(queries), reading, run_options, connections)

    @property
    def sizes(self) -> dict[str, Size]:
        """The size of each query's window."""
        return {own.name: own.window for own in self.queries}

    @property
    def widest(self) -> Size:
        """The longest span of time among the windows, or without one the largest count."""
        return max(self.sizes.values(), key=lambda size: (isinstance(size, timedelta), size))

    @property
    def window_for_dates(self) -> Size:
        """The window size by which dates are judged wrong.

        It is the widest. If the run has windows of both time and count, it is at least a month.
        """
        widest, has_count = self.widest, any(isinstance(s, int) for s in self.sizes.values())
        return max(widest, _MONTH) if isinstance(widest, timedelta) and has_count else widest

    @property
    def content_digest(self) -> str:
        """Equal for runs that make the same windows of the same records, in any version."""
        clock = ["wall clock"] if self.run_options.wall_clock else []
        sizes = sorted(set(self.sizes.values()), key=repr)
        return digest(*sizes, self.run_options.group_by, self.reading.chosen(), *clock)


def _named_query(name: str, table: object, options: Mapping[str, Any]) -> QueryPlan:
    if not (isinstance(name, str) and re.fullmatch(r"[\w-]{1,64}", name)):
        raise OptionError(f"queries: a name has letters, digits, - and _, unlike {quoted(name)}")
    place, groups = f"queries.{name}", (Query, Windowing, RunOptions)
    if not isinstance(table, Mapping):
        raise OptionError(f"{place}: expected a table of options, as [queries.week]")
    own = {str(key).replace("-", "_"): value for key, value in table.items()}
    shared = {option.name for option in declared_in((RunOptions, ReadOptions, Connections))}
    if misplaced := sorted(own.keys() & shared - _OF_A_QUERY):
        raise OptionError(f"{place}: {misplaced[0]} is for all queries; put it above their tables")
    refuse_unknown(own, declared_in(groups), place)
    try:
        return QueryPlan.read(name, overlaid(options, own, groups))
    except OptionError as error:
        raise OptionError(f"{place}: {error}") from None


def digest(*values: object) -> str:
    """A short hash of the values' `repr`. It is stored, and compared between versions.

    So the `repr` of an option's value must never change, and that includes its class's name.
    """
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
