"""`stream-rhup mine`"""

import logging
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..errors import OptionError
from ..intake.loading.windows import load_group_windows, load_window
from ..options.commands import Output, Period, Windowing
from ..options.query import Query
from ..options.reading import Reading
from ..printable import printable
from ..snapshots.result import SearchResult
from ..snapshots.searcher import Searcher
from ..views import machine, spmf
from ..views.listing import PATTERNS_FOLDED
from .invocation import Invocation
from .logs import progress_bar

log = logging.getLogger(__name__)

_CSV_WRITERS = {
    "csv": machine.as_csv,
    "bundles-csv": machine.bundles_as_csv,
    "trending-csv": machine.trends_as_csv,
}
_INCOMPLETE = 3


def perform(invocation: Invocation) -> int:
    paths, options = invocation.arguments, invocation.options
    if not paths:
        raise OptionError("name a file to mine, as in: stream-rhup mine orders.csv")
    query, reading, output = Query.read(options), Reading.read(options), Output.read(options)
    size, period = Windowing.read(options), Period.read(options)
    if output.output in ("bundles-csv", "trending-csv"):
        name = output.output.removesuffix("-csv")
        if getattr(query, name) is False:
            raise OptionError(f"give either --output {name}-csv or --no-{name}, not both")
        query = replace(query, bundles=True) if name == "bundles" else replace(query, trending=True)
    if output.group_by:
        return _mine_groups(paths, query, reading, size, period, output)
    if output.report:
        _check_report(Path(output.report), paths)
    with closing(Searcher(query, reading.timezone)) as searcher:
        with progress_bar("Reading"):
            view, accepted = load_window(paths, reading, size, period)
        with progress_bar("Mining") as progress:
            result = searcher.search(view, accepted, progress=progress)
    if output.report:
        from ..web.report import report_of

        Path(output.report).write_text(report_of(result, query), "utf-8")
        log.info("Wrote %s", output.report)
    _print(result, output.output)
    return 0 if result.header.complete else _INCOMPLETE


def _mine_groups(
    paths: list[str],
    query: Query,
    reading: Reading,
    size: Windowing,
    period: Period,
    output: Output,
) -> int:
    assert output.group_by
    if output.report or output.output == "spmf":
        flag = "--report" if output.report else "--output spmf"
        raise OptionError(f"{flag} holds one group; choose it with --where in place of --group-by")
    is_complete = True
    with closing(Searcher(query, reading.timezone)) as searcher:
        with progress_bar("Reading"):
            groups = load_group_windows(paths, reading, size, output.group_by, period)
        for number, (group, view, accepted) in enumerate(groups):
            with progress_bar("Mining") as progress:
                result = searcher.search(view, accepted, group, progress)
            _print(result, output.output, grouped=True, is_first=not number)
            is_complete &= result.header.complete
    return 0 if is_complete else _INCOMPLETE


def _check_report(report: Path, paths: list[str]) -> None:
    if report.is_dir() or not report.parent.is_dir():
        raise OptionError(f"--report: {report} is a folder, or its folder does not exist")
    if report.resolve() in (Path(path).resolve() for path in paths):
        raise OptionError(f"--report: {report} is an input, and would be overwritten")


def _print(result: SearchResult, format: str, grouped: bool = False, is_first: bool = True) -> None:
    if format == "table":
        from ..views.terminal import console_on, snapshot_view

        view = snapshot_view(result.snapshot(PATTERNS_FOLDED), len(result))
        console_on(sys.stdout).print(*([] if is_first else [""]), view)
        return
    if format in _CSV_WRITERS:
        pieces = _CSV_WRITERS[format](result, grouped, header=is_first)
    else:
        pieces = machine.as_json(result) if format == "json" else spmf.as_spmf(result)
    sys.stdout.buffer.writelines(pieces)
    sys.stdout.buffer.write(b"\n" * (format == "json"))
    if result.header.advice:
        group = result.header.group
        log.warning("%s%s", f"{printable(group)}: " if group else "", result.header.advice)
