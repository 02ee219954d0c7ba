"""Reads whole inputs and mines them once, for `mine` on the command line and in Python."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any

from .intake.loading.windows import load_group_windows, load_window
from .options.commands import Output, Period, Windowing
from .options.query import Query
from .options.reading import ReadOptions
from .snapshots.result import SearchResult
from .snapshots.searcher import Searcher

ProgressBar = Callable[[str], AbstractContextManager[Callable[[float], None]]]


def results_of(
    inputs: Sequence[object],
    query: Query,
    options: dict[str, Any],
    progress_bar: ProgressBar = lambda title: nullcontext(lambda share: None),
) -> Iterator[SearchResult]:
    """One for each group, the busiest first. A report is written before the last is given."""
    reading, output = ReadOptions.read(options), Output.read(options)
    size, period, report = Windowing.read(options), Period.read(options), None
    if output.report:
        from .web.report import Report  # Its templates are slow to import.

        report = Report(output.report, inputs, query, bool(output.group_by))
    with closing(Searcher(query, reading.timezone)) as searcher:
        with progress_bar("Reading"):
            if output.group_by:
                groups = load_group_windows(inputs, reading, size, output.group_by, period)
            else:
                groups = [(None, *load_window(inputs, reading, size, period))]
        for group, view, accepted in groups:
            with progress_bar("Mining") as progress:
                result = searcher.search(view, accepted, group, progress)
            if report:
                report.add(result)
                if group == groups[-1][0]:
                    report.write()
            yield result
