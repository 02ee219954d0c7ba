"""A full search of 14 copies of the grocer, on one thread and on two."""

from collections.abc import Iterator

from stream_rhup.intake.loading.windows import load_window
from stream_rhup.options.commands import Windowing
from stream_rhup.options.query import Query
from stream_rhup.options.reading import ReadOptions
from stream_rhup.snapshots.searcher import Searcher
from stream_rhup.window.view import View

from . import generate
from .measure import table

_ROUNDS = 3


def seconds(view: View, **options: object) -> float:
    stats = Searcher(Query.read(options)).search(view, 0).header.stats
    return stats.seconds + stats.bundle_seconds


def rows() -> Iterator[list[object]]:
    view, _ = load_window([generate.grocer(14)], ReadOptions(), Windowing())
    for name, bundles in (("The hot list", False), ("With bundles", True)):
        rounds = [
            [seconds(view, bundles=bundles, threads=threads) for threads in (1, 2)]
            for _ in range(_ROUNDS)
        ]
        one, two = map(min, zip(*rounds, strict=True))
        yield [name, one, two, one / two]


if __name__ == "__main__":
    table(f"Seconds, best of {_ROUNDS}", "Search | 1 thread | 2 threads | Speed-up", rows())
