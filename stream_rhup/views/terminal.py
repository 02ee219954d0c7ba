"""Snapshots and alerts for a terminal. Users' text goes in as Text, never as markup."""

import shlex
from collections import Counter
from collections.abc import Mapping
from typing import IO

from msgspec.structs import replace
from rich import box
from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from ..model import Alert, Bundle, Pattern, Snapshot, Trend
from ..printable import counted, printable
from ..stats.variants import VariantGroup
from . import news, words
from .listing import PATTERNS_FOLDED, across_advice, listing_of

_ROWS = 24
_COMPANIONS_NAMED = 2
_WIDTH_OF_A_PIPE = 110
_ARROWS = {1: ("▲", "green"), 0: ("•", ""), -1: ("▼", "red")}


def console_on(stream: IO[str]) -> Console:
    width = None if stream.isatty() else _WIDTH_OF_A_PIPE
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def new_table(*headings: str, text_columns: tuple[int, ...] = ()) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, heading in enumerate(headings):
        is_text = place in text_columns
        justify = "left" if is_text else "right"
        table.add_column(heading, justify=justify, overflow="fold", no_wrap=not is_text)  # type: ignore[arg-type]
    return table


def trend_text(trend: float) -> Text:
    arrow, colour = _ARROWS[words.direction(trend)]
    return Text(f"{arrow} {trend:.2f}", colour)


def bundle_headings(terms: words.Terms) -> tuple[str, ...]:
    return f"{terms.order.capitalize()}s", "Times\nchance", terms.heading, "Extra", ""


def bundle_cells(bundle: Bundle, terms: words.Terms = words.NEUTRAL) -> tuple[RenderableType, ...]:
    """The cells under `bundle_headings`."""
    earned, extra = terms.cell(bundle.utility), terms.cell(bundle.extra_utility)
    rising = Text("▲ rising" if bundle.is_rising else "", "green")
    return f"{bundle.support:,}", words.figure(bundle.lift), earned, extra, rising


def snapshot_view(
    snapshot: Snapshot, total: int | None = None, rows: int = _ROWS, for_all: str = "--output {}"
) -> RenderableType:
    """`total` is the number of patterns, where the snapshot holds only the best of them.

    `for_all` is the option that shows what is left out. A CSV format may be put in its braces.
    """
    total, names = total or len(snapshot.patterns), words.names_of(snapshot)
    where = "".join(f"{printable(own)}: " for own in (snapshot.query.name, snapshot.group) if own)
    parts: list[RenderableType] = [Text(where + words.window_line(snapshot), "bold")]
    if contains := snapshot.query.contains:
        parts.append(Text(f"Only sets with {words.names(contains, names)}."))
    snapshot = replace(snapshot, patterns=snapshot.patterns[:PATTERNS_FOLDED])
    listing, terms = listing_of(snapshot, rows), words.terms_of(snapshot)
    for title, trends in (("Taking off", listing.trending), ("Fading", listing.fading)):
        parts += ["", trend_table(title, trends, names, terms)] if trends else []
    if shown := len(listing.trending + listing.fading):
        count = _count(shown, listing.trend_count, "change", for_all.format("trending-csv"))
        parts += [
            "",
            Text(f"{count} Each is beyond chance. Its figures are for its own span.", "dim"),
        ]
    for title, bundles in listing.bundle_lists.items():
        parts += ["", _bundle_table(title, bundles, names, terms)]
    if listing.bundles:
        parts += ["", Text(_bundle_footnote(listing.bundles, snapshot, for_all), "dim")]
    if reasons := " ".join(filter(None, [listing.why_no_trends, listing.why_no_bundles])):
        parts += ["", Text(reasons)]
    if listing.earners:
        title = listing.earners_title if snapshot.query.bundles else "Products"
        table, shown = _pattern_table(title, listing.earners, names, rows, terms)
        note = f"By recent {terms.noun}. {terms.trend_means}"
        if not snapshot.top_products:
            note = _pattern_footnote(
                snapshot, _count(shown, total, "pattern", for_all.format("csv"))
            )
        parts += ["", table, "", Text(note, "dim")]
    if snapshot.advice:
        lead = "" if snapshot.complete else "Incomplete. "
        parts.append(Text(lead + snapshot.advice, "yellow"))
    return Group(*parts)


def alert_view(alert: Alert) -> RenderableType:
    style = "bold green" if alert.kind == "new" else "bold blue"
    return Group(
        Text(f"ALERT {words.moment(alert.at)} UTC  {news.alert_title(alert)}", style),
        Padding.indent(Text(news.alert_body(alert)), len("ALERT ")),
    )


def trend_table(
    title: str, trends: list[Trend], names: Mapping[str, str], terms: words.Terms
) -> Table:
    has_customers, orders = trends[0].customers is not None, f"{terms.order.capitalize()}s"
    customers = [f"{terms.customer.capitalize()}s"] * has_customers
    when = "Since" if trends[0].since else "In the last"
    table = new_table(title, when, *customers, orders, "Usual", "Extra", text_columns=(0,))
    for trend in trends:
        name = Text(words.names(trend.items, names))
        if note := "new" if trend.is_new else "" if trend.support else "stopped":
            name.append(f"  {note}", "green" if trend.is_new else "red")
        table.add_row(
            name,
            news.since(trend.since, short=True)
            if trend.since
            else counted(trend.transactions, terms.order),
            *[f"{trend.customers or 0:,}"] * has_customers,
            f"{trend.support:,}",
            words.figure(trend.expected_support) if trend.expected_support >= 0.1 else "0",
            "+" * (trend.extra_utility > 0) + terms.cell(trend.extra_utility),
        )
    return table


def _bundle_table(
    title: str, bundles: list[Bundle], names: dict[str, str], terms: words.Terms
) -> Table:
    customers = [f"{terms.customer.capitalize()}s"] * (bundles[0].customers is not None)
    table = new_table("#", title, *customers, *bundle_headings(terms), text_columns=(1,))
    for rank, bundle in enumerate(bundles, 1):
        lines = [Text(words.names(bundle.items, names))]
        if also := words.also_with(bundle, names, _COMPANIONS_NAMED):
            lines.append(Text(f"  ↳ {also}", "dim", no_wrap=True, overflow="ellipsis"))
        counts = (f"{bundle.customers:,}" for _ in customers)
        table.add_row(str(rank), Group(*lines), *counts, *bundle_cells(bundle, terms))
    if not any(bundle.is_rising for bundle in bundles):
        table.columns.pop()
    return table


def _bundle_footnote(shown: list[Bundle], snapshot: Snapshot, for_all: str) -> str:
    terms = words.terms_of(snapshot)
    count = _count(len(shown), len(snapshot.bundles), "bundle", for_all.format("bundles-csv"))
    lines = [f"{count} Their products {terms.sell} together more often than chance gives."]
    lines += [words.bundle_legend(snapshot)] + [terms.rising_means] * any(
        b.is_rising for b in shown
    )
    return "\n".join(filter(None, [*lines, across_advice(snapshot)]))


def _pattern_table(
    heading: str,
    variant_groups: list[VariantGroup],
    labels: dict[str, str],
    rows: int,
    terms: words.Terms,
) -> tuple[Table, int]:
    table = new_table(
        "#",
        heading,
        terms.heading,
        "Age-weighted",
        f"{terms.order.capitalize()}s",
        "Trend",
        text_columns=(1,),
    )
    all_variants = sum(len(folded.variants) for folded in variant_groups)
    room = rows - len(variant_groups)
    each = room if all_variants <= room else min(max(room // len(variant_groups), 2), 4)
    shown = 0
    for rank, folded in enumerate(variant_groups, 1):
        best, variants = folded.best, folded.variants[: min(each, room)]
        room -= len(variants)
        title = Text(words.names(best.items, labels))
        if len(folded.variants) > len(variants):
            title.append(f"  ({counted(len(folded.variants), 'variant')})", "dim")
        table.add_row(str(rank), title, *_measures(best, terms))
        for variant in variants:
            table.add_row(
                "", _change(variant, best, labels), *_measures(variant, terms), style="dim"
            )
        shown += 1 + len(variants)
    return table, shown


def _measures(pattern: Pattern, terms: words.Terms) -> tuple[RenderableType, ...]:
    earned, recently = terms.cell(pattern.utility), terms.cell(pattern.recent_utility)
    return earned, recently, f"{pattern.support:,}", trend_text(pattern.trend)


def _change(variant: Pattern, best: Pattern, labels: dict[str, str]) -> Text:
    added = words.names((item for item in variant.items if item not in best.items), labels, ", ")
    dropped = words.names((item for item in best.items if item not in variant.items), labels, ", ")
    return Text(
        "  ↳ " + "; ".join([f"with {added}"] * bool(added) + [f"without {dropped}"] * bool(dropped))
    )


def _count(shown: int, total: int, noun: str, for_all: str) -> str:
    if shown < total:
        return f"{shown:,} of {counted(total, noun)}; {for_all} gives all."
    return f"{counted(total, noun)}."


def _pattern_footnote(snapshot: Snapshot, count: str) -> str:
    terms = words.terms_of(snapshot)
    ranking = "recent " * (snapshot.query.rank_by == "recent-utility") + terms.noun
    note = f"{count} By {ranking}. {terms.trend_means}"
    if snapshot.query.up_to_date:
        note += "\nEach reaches --min-utility since some order; --output csv says which."
    listed = snapshot.patterns
    ((item, uses),) = Counter(item for pattern in listed for item in pattern.items).most_common(1)
    if not snapshot.bundles and len(listed) >= 20 and uses > 0.7 * len(listed):
        note += (
            f"\n{words.names([item], words.names_of(snapshot))} is in most of them. "
            f"To see past it, add --exclude {shlex.quote(printable(item))}"
        )
    return note
