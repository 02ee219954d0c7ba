"""How a snapshot shows at a Python prompt and in a notebook."""

from collections.abc import Mapping, Sequence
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


def shown_itemsets(snapshot: "Snapshot") -> set[tuple[str, ...]]:
    return {tuple(row.items) for _, rows, _ in _lists(snapshot) for row in rows[:_ROWS]}


def keep_charts(snapshot: "Snapshot", shares: Mapping[tuple[str, ...], list[float]]) -> None:
    """Attach charts outside the fields, so that they are in no message, copy or comparison."""
    vars(snapshot)["_shares"] = shares


def as_html(snapshot: "Snapshot") -> str:
    names = distinct_names(snapshot.labels, snapshot.categories)
    shares = vars(snapshot).get("_shares", {})
    parts = [
        f"<p><b>{_text(summary(snapshot))}</b></p>",
        f"<p>{_text(snapshot.advice)}</p>" if snapshot.advice else "",
        *(_table(*own, names, shares) for own in _lists(snapshot) if own[1]),
    ]
    return f'<div class="{_NO_MATH}">{"".join(parts)}</div>'


def _lists(snapshot: "Snapshot") -> list[tuple[str, Sequence["Pattern | Trend"], dict[str, str]]]:
    return [
        ("rise", snapshot.trending, _TREND_COLUMNS),
        ("fall", snapshot.fading, _TREND_COLUMNS),
        ("bundle", snapshot.bundles, _BUNDLE_COLUMNS),
        ("pattern", snapshot.patterns, _PATTERN_COLUMNS),
    ]


def _table(
    noun: str,
    rows: Sequence["Pattern | Trend"],
    columns: dict[str, str],
    labels: dict[str, str],
    shares: Mapping[tuple[str, ...], list[float]],
) -> str:
    caption = (f"The best {_ROWS} of " if len(rows) > _ROWS else "") + counted(len(rows), noun)
    headings = ("names", *["share over time"] * bool(shares), *columns)
    head, body = "".join(f"<th>{name}</th>" for name in headings), ""
    for row in rows[:_ROWS]:
        names = _text(" + ".join(labels.get(item, item) for item in row.items))
        cells = f"<td>{_chart(shares.get(tuple(row.items), []))}</td>" if shares else ""
        cells += "".join(f"<td>{getattr(row, name):{form}}</td>" for name, form in columns.items())
        body += f'<tr><td style="text-align:left">{names}</td>{cells}</tr>'
    return (
        f"<table><caption>{caption}</caption>"
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )


def _chart(shares: list[float]) -> str:
    heights = [
        (run, round(20 * share / max(shares), 1)) for run, share in enumerate(shares) if share
    ]
    bars = (f'<rect x="{n}.1" y="{20 - h:.1f}" width=".8" height="{h}"/>' for n, h in heights)
    return (
        f'<svg width="96" height="20" viewBox="0 0 {len(shares)} 20" preserveAspectRatio="none" '
        f'fill="#d9511a" role="img" aria-label="Its share, oldest first">{"".join(bars)}</svg>'
    )


def _text(text: str) -> str:
    return escape(printable(text))
