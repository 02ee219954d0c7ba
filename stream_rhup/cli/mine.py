"""`stream-rhup mine`"""

import logging
import sys
from dataclasses import replace

from ..errors import OptionError
from ..one_shot import results_of
from ..options.commands import Output
from ..options.query import Query
from ..printable import printable
from ..snapshots.result import SearchResult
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
    query, output = Query.read(options), Output.read(options)
    if output.output in ("bundles-csv", "trending-csv"):
        name = output.output.removesuffix("-csv")
        if getattr(query, name) is False:
            raise OptionError(f"give either --output {name}-csv or --no-{name}, not both")
        query = replace(query, bundles=True) if name == "bundles" else replace(query, trending=True)
    if output.group_by and output.output == "spmf":
        raise OptionError(
            "--output spmf holds one group; choose it with --where in place of --group-by"
        )
    is_complete = True
    for number, result in enumerate(results_of(paths, query, options, progress_bar)):
        _print(result, output.output, bool(output.group_by), is_first=not number)
        is_complete &= result.header.complete
    return 0 if is_complete else _INCOMPLETE


def _print(result: SearchResult, format: str, grouped: bool, is_first: bool) -> None:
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
