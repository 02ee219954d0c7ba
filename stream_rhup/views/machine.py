"""Every pattern of a search, for other programs. It is written in pieces, to keep memory small."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from ..model import Pattern, Snapshot, to_json
from ..model.names import distinct_names
from ..printable import printable
from ..snapshots.result import SearchResult

_CSV_HEADER = "items names utility recency support recent_utility trend all_confidence"
_BUNDLE_HEADER = "lift extra_utility item_utilities is_rising variants customers"
_TREND_HEADER = (
    "items names direction since transactions support customers utility expected_support "
    "extra_utility is_new"
)
_FORMULA_STARTS = tuple("=+-@＝＋－＠")  # noqa: RUF001


def as_json(result: SearchResult) -> Iterator[bytes]:
    # Quotes inside strings are escaped, so no user's text can look like this.
    before, _, after = to_json(result.header).partition(b',"patterns":[]')
    yield before + b',"patterns":['
    for number, chunk in enumerate(result.chunks()):
        yield b"," * bool(number) + to_json(result.objects(chunk))[1:-1]
    yield b"]" + after


def as_csv(result: SearchResult, grouped: bool = False, header: bool = True) -> Iterator[bytes]:
    """With `grouped`, the first column is the group."""
    snapshot, names = result.header, distinct_names(result.header.labels)
    has_since = snapshot.query.up_to_date
    if header:
        yield _csv_lines([["group"] * grouped + _CSV_HEADER.split() + ["since_tid"] * has_since])
    for chunk in result.chunks():
        yield _csv_lines(
            _cells(pattern, snapshot, names, grouped) + [pattern.since_tid] * has_since
            for pattern in result.objects(chunk)
        )


def bundles_as_csv(
    result: SearchResult, grouped: bool = False, header: bool = True
) -> Iterator[bytes]:
    """The columns of `as_csv`, and then a bundle's own."""
    names = distinct_names(result.header.labels)
    if header:
        yield _csv_lines([["group"] * grouped + _CSV_HEADER.split() + _BUNDLE_HEADER.split()])
    yield _csv_lines(
        [
            *_cells(bundle, result.header, names, grouped),
            bundle.lift,
            f"{bundle.extra_utility:f}",
            as_text_cell(" + ".join(f"{part:f}" for part in bundle.item_utilities)),
            str(bundle.is_rising).lower(),
            as_text_cell(" | ".join(map(" + ".join, bundle.variants))),
            bundle.customers,
        ]
        for bundle in result.header.bundles
    )


def trends_as_csv(
    result: SearchResult, grouped: bool = False, header: bool = True
) -> Iterator[bytes]:
    """What is trending, and then what is fading. The column `direction` says which."""
    snapshot, names = result.header, distinct_names(result.header.labels)
    if header:
        yield _csv_lines([["group"] * grouped + _TREND_HEADER.split()])
    yield _csv_lines(
        [
            *_heads(trend.items, snapshot, names, grouped),
            direction,
            trend.since.isoformat() if trend.since else "",
            *(trend.transactions, trend.support, trend.customers, f"{trend.utility:f}"),
            *(trend.expected_support, f"{trend.extra_utility:f}", str(trend.is_new).lower()),
        ]
        for direction, trends in (("trending", snapshot.trending), ("fading", snapshot.fading))
        for trend in trends
    )


def _heads(items: list[str], snapshot: Snapshot, names: dict[str, str], grouped: bool) -> list[str]:
    named = " + ".join(names.get(item, item) for item in items)
    return [*map(as_text_cell, [*[snapshot.group or ""] * grouped, " + ".join(items), named])]


def _cells(
    pattern: Pattern, snapshot: Snapshot, names: dict[str, str], grouped: bool
) -> list[object]:
    return [
        *_heads(pattern.items, snapshot, names, grouped),
        f"{pattern.utility:f}",
        pattern.recency,
        pattern.support,
        f"{pattern.recent_utility:f}",
        pattern.trend,
        pattern.all_confidence,
    ]


def _csv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def as_text_cell(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula.

    Where cells end at semicolons, one can also start in the middle of the text.
    """
    text = re.sub(r";(?=[\s\"]*[-=+@])", ";'", printable(text))
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
