"""Which URLs get which kind of message, and the checks on that choice."""

from collections.abc import Sequence
from pathlib import Path

from ...connector import Sink
from ...errors import OptionError
from ...plugins import redacted, scheme_of
from ..plan import Plan, QueryPlan

_REJECTS_FILE, _ON_TERMINAL = "rejects.jsonl", ("terminal:",)
FLAGS = {"snapshot": "--to", "alert": "--alerts-to", "reject": "--rejects-to"}


def destinations(plan: Plan, folder: str | None) -> dict[str, Sequence[str]]:
    """URLs by kind of message, with the defaults: the terminal, and the state folder's file."""
    own_file = folder and f"rotating:{Path(folder, _REJECTS_FILE).absolute()}"
    rejects_to = plan.run_options.rejects_to or own_file
    return {
        "snapshot": plan.run_options.to or _ON_TERMINAL,
        "alert": [*dict.fromkeys(url for query in plan.queries for url in alerts_to(query))],
        "reject": [rejects_to] if rejects_to else [],
    }


def alerts_to(query: QueryPlan) -> Sequence[str]:
    return query.run_options.alerts_to or (() if query.run_options.to else _ON_TERMINAL)


def check_use(url: str, sink: Sink, kind: str, source: str) -> None:
    if kind not in sink.kinds:
        raise OptionError(f"{FLAGS[kind]}: {redacted(url)} takes no {kind}s")
    is_file = scheme_of(url) == scheme_of(source) == "file"
    if url != "-" and (Path(url).resolve() == Path(source).resolve() if is_file else url == source):
        raise OptionError(f"{FLAGS[kind]}: {redacted(url)} is the source itself")
