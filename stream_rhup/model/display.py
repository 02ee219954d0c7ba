"""How a snapshot shows at a Python prompt and in a notebook."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from ..printable import counted, printable
from .names import distinct_names

if TYPE_CHECKING:
    from . import Pattern, Snapshot, Trend

_ROWS = 10
_PATTERN_COLUMNS = {"utility": ",.2f", "recent_utility": ",.2f", "support": ",", "trend": ".2f"}
_BUNDLE_COLUMNS = {"extra_utility": ",.2f", "lift": ",.1f"} | _PATTERN_COLUMNS
_TREND_COLUMNS = {"extra_utility": ",.2f", "support": ",", "expected_support": ",.1f"}
# Jupyter would typeset the text between two dollar signs as mathematics.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def summary(snapshot: "Snapshot") -> str:
    group = "" if snapshot.group is None else f" of {snapshot.group!r}"
    counts = [counted(snapshot.window.transactions, "transaction")]
    if snapshot.query.bundles:
        counts.append(counted(len(snapshot.bundles), "bundle"))
    counts.append(counted(len(snapshot.patterns), "pattern"))
    return f"Snapshot{group}: {', '.join(counts)}{'' if snapshot.complete else ', incomplete'}"


def as_html(snapshot: "Snapshot") -> str:
    names = distinct_names(snapshot.labels, snapshot.categories)
    parts = [
        f"<p><b>{_text(summary(snapshot))}</b></p>",
        f"<p>{_text(snapshot.advice)}</p>" if snapshot.advice else "",
        _table("rise", snapshot.trending, _TREND_COLUMNS, names),
        _table("fall", snapshot.fading, _TREND_COLUMNS, names),
        _table("bundle", snapshot.bundles, _BUNDLE_COLUMNS, names),
        _table("pattern", snapshot.patterns, _PATTERN_COLUMNS, names),
    ]
    return f'<div class="{_NO_MATH}">{"".join(parts)}</div>'


def _table(
    noun: str, rows: Sequence["Pattern | Trend"], columns: dict[str, str], labels: dict[str, str]
) -> str:
    if not rows:
        return ""
    caption = (f"The best {_ROWS} of " if len(rows) > _ROWS else "") + counted(len(rows), noun)
    head = "".join(f"<th>{name}</th>" for name in ("names", *columns))
    body = ""
    for row in rows[:_ROWS]:
        names = _text(" + ".join(labels.get(item, item) for item in row.items))
        cells = "".join(f"<td>{getattr(row, name):{form}}</td>" for name, form in columns.items())
        body += f'<tr><td style="text-align:left">{names}</td>{cells}</tr>'
    return (
        f"<table><caption>{caption}</caption>"
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )


def _text(text: str) -> str:
    return escape(printable(text))
