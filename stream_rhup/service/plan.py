"""All options of one run."""

import hashlib
from dataclasses import dataclass, replace
from datetime import timedelta

from ..errors import OptionError
from ..options.commands import Connections, Running
from ..options.query import Query
from ..options.reading import Reading

DEFAULT_WINDOW = 100_000


@dataclass(frozen=True)
class Plan:
    """The checked options of `run`. They do not change while it runs."""

    source: str
    window: int | timedelta
    query: Query
    reading: Reading
    running: Running
    connections: Connections

    def __post_init__(self) -> None:
        if "trending" in self.running.alert_on and self.query.trending is False:
            raise OptionError("give either --alert-on trending or --no-trending, not both")

    @property
    def query_for_alerts(self) -> Query:
        """With what the alert rules need."""
        return (
            replace(self.query, trending=True)
            if "trending" in self.running.alert_on
            else self.query
        )

    @property
    def content_digest(self) -> str:
        """Equal for runs that make the same windows of the same records, in any version."""
        clock = ["wall clock"] if self.running.wall_clock else []
        return digest(self.window, self.running.group_by, self.reading.chosen(), *clock)

    @property
    def output_digest(self) -> str:
        """Equal for runs that publish the same patterns of a window, to the same places."""
        query = replace(self.query, threads=None, cluster=None)
        return digest(self.window, query.chosen(), self.running.to)


def digest(*values: object) -> str:
    """Digests are stored, and compared between versions in commit notes.

    So the `repr` of an option's value must never change, and that includes its class's name.
    """
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
