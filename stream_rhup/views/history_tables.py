"""The tables of the `history` command."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from rich.console import Group, RenderableType
from rich.text import Text

from ..model import Bundle, Pattern, Snapshot
from ..model.names import distinct_names
from ..printable import printable
from ..stats.variants import is_same_finding
from ..store.ages import Age
from ..store.history import Kept
from . import news, words
from .comparison import Changes, Comparison, Sighting, Unlisted
from .listing import seeks_bundles
from .terminal import bundle_cells, bundle_headings, new_table, trend_table, trend_text

_BAR_WIDTH = 20
_UNLISTED = "No longer listed"
_SALES = {1: "sells more", 0: "about the same", -1: "sells less", None: "not known"}
_MEASURES = {
    "utility": "value",
    "recent_utility": "recent value",
    "extra_utility": "the recent value owed to selling together",
}


def list_view(history: list[Kept]) -> RenderableType:
    queries = ["Query"] * any(kept.snapshot.query.name for kept in history)
    groups = ["Group"] * any(kept.snapshot.group for kept in history)
    bundles = ["Bundles"] * any(seeks_bundles(kept.snapshot.query) for kept in history)
    headings = ["#", "Id", "Window ends (UTC)", *queries, *groups]
    headings += ["Orders", *bundles, "Patterns", "Best"]
    table = new_table(*headings, text_columns=(len(headings) - 1,))
    for number, count, snapshot in history:
        bundle_count = f"{len(snapshot.bundles):,}" if seeks_bundles(snapshot.query) else ""
        table.add_row(
            str(number),
            snapshot.id[:8],
            words.moment(snapshot.window.end) if snapshot.window.end else "",
            *(snapshot.query.name or "" for _ in queries),
            *(Text(printable(snapshot.group or "")) for _ in groups),
            f"{snapshot.window.transactions:,}",
            *(bundle_count for _ in bundles),
            f"{count:,}" + ("" if snapshot.complete else " (incomplete)"),
            _best(snapshot, is_among_bundles=bool(bundles)),
        )
    return table


def ages_view(ages: list[Age]) -> RenderableType:
    lines = []
    for age in ages:
        where, when = f" in {printable(age.group)}" if age.group else "", "no timestamp"
        if age.newest_transaction_at:
            when = (
                f"{words.ago(age.age_seconds or 0)}, {words.moment(age.newest_transaction_at)} UTC"
            )
        lines.append(Text(f"Newest order{where}: {when}"))
    return Group(*lines)


def comparison_view(
    comparison: Comparison, limit: int, terms: words.Terms = words.NEUTRAL
) -> RenderableType:
    period = f"from {comparison.before[:8]} to {comparison.after[:8]}"
    labels, parts = distinct_names(comparison.labels, comparison.categories), list[RenderableType]()
    for verb, trends in (("take off", comparison.trending), ("fade", comparison.fading)):
        if trends:
            parts += [trend_table(f"Has begun to {verb}", trends[:limit], labels, terms), ""]
    if comparison.bundles is None:
        return Group(*parts, _changes_view(f"Patterns {period}", comparison, labels, limit))
    if not any(_sections(comparison.bundles).values()):
        earners = _changes_view(f"Top patterns {period}", comparison, labels, limit)
        return Group(*parts, "No bundle has come, gone or moved.", "", earners)
    parts.append(
        _changes_view(f"Bundles {period}", comparison.bundles, labels, limit, comparison.unlisted)
    )
    if any(_sections(singles := _of_single_products(comparison)).values()):
        parts += ["", _changes_view("Single products", singles, labels, limit)]
    return Group(*parts)


def trail_view(
    sightings: list[Sighting], items: list[str], labels: Mapping[str, str]
) -> RenderableType:
    parts: list[RenderableType] = [Text(words.names(items, labels), "bold")]
    if any(sighting.trend for sighting in sightings):
        parts += [_trend_trail(sightings), ""]
        if not any(sighting.bundle or sighting.pattern for sighting in sightings):
            return Group(*parts)
    if not any(sighting.bundle for sighting in sightings):
        return Group(*parts, _pattern_trail(sightings))
    parts += [_bundle_trail(sightings, items), "", Text(words.NEUTRAL.extra_means, "dim")]
    # The table above has no measures for these snapshots.
    if rest := [s for s in sightings if s.pattern and not _own_bundle(s, items)]:
        parts += ["", Text("Among the top patterns", "bold"), _pattern_trail(rest)]
    return Group(*parts)


def _best(snapshot: Snapshot, is_among_bundles: bool) -> Text:
    if snapshot.bundles:
        return Text(words.names(snapshot.bundles[0].items, words.names_of(snapshot)))
    earner = (
        words.names(snapshot.patterns[0].items, words.names_of(snapshot))
        if snapshot.patterns
        else ""
    )
    lead = f"top {words.terms_of(snapshot).leader}"
    return Text(f"{lead}: {earner}", "dim") if earner and is_among_bundles else Text(earner)


def _sections(changes: Changes) -> dict[str, list[tuple[Pattern | None, Pattern | None]]]:
    return {
        "Newly listed": [(None, pattern) for pattern in changes.new],
        _UNLISTED: [(pattern, None) for pattern in changes.gone],
        "Up the list": [(move.before, move.after) for move in changes.risers],
        "Down the list": [(move.before, move.after) for move in changes.fallers],
    }


def _of_single_products(changes: Changes) -> Changes:
    return Changes(
        changes.measure,
        new=[pattern for pattern in changes.new if len(pattern.items) == 1],
        gone=[pattern for pattern in changes.gone if len(pattern.items) == 1],
        risers=[move for move in changes.risers if len(move.after.items) == 1],
        fallers=[move for move in changes.fallers if len(move.after.items) == 1],
    )


def _changes_view(
    title: str,
    changes: Changes,
    labels: Mapping[str, str],
    limit: int,
    unlisted: Sequence[Unlisted] = (),
) -> RenderableType:
    measure = changes.measure
    reasons = ("Orders", "Times chance") if measure == "extra_utility" else ()
    parts: list[RenderableType] = [Text(f"{title}, by {_MEASURES[measure]}", "bold")]
    for name, pairs in _sections(changes).items():
        if name == _UNLISTED and unlisted:
            parts += ["", _unlisted_table(changes, unlisted, labels, limit)]
            continue
        table = new_table(f"{name}: {len(pairs):,}", "Before", "After", *reasons, text_columns=(0,))
        for pair in pairs[:limit]:
            latest = next(filter(None, reversed(pair)))
            cells = [words.money(getattr(pattern, measure)) if pattern else "" for pattern in pair]
            label = Text(words.names(latest.items, labels))
            if isinstance(latest, Bundle):
                label.append(_replacement_note(*pair, changes), "dim")
                cells += [f"{latest.support:,}", words.figure(latest.lift)]
            table.add_row(label, *cells)
        parts += ["", table if pairs else f"{name}: none"]
    return Group(*parts)


def _unlisted_table(
    changes: Changes, unlisted: Sequence[Unlisted], labels: Mapping[str, str], limit: int
) -> RenderableType:
    """A bundle may leave the list because others have passed it, so its own sales are shown."""
    table = new_table(
        f"{_UNLISTED}: {len(unlisted):,}",
        "Orders before",
        "Orders after",
        "As a share",
        text_columns=(0,),
    )
    for before, now in list(zip(changes.gone, unlisted, strict=True))[:limit]:
        label = Text(words.names(before.items, labels))
        label.append(_replacement_note(before, None, changes), "dim")
        after = "" if now.support is None else f"{now.support:,}"
        table.add_row(label, f"{before.support:,}", after, _SALES[now.direction])
    return table


def _replacement_note(before: Pattern | None, after: Pattern | None, changes: Changes) -> str:
    """A note for a bundle that has gained or lost an item, and so is both gone and new."""
    if after and not before and any(is_same_finding(after.items, p.items) for p in changes.gone):
        return "  (replaces a variant)"
    if before and not after and any(is_same_finding(before.items, p.items) for p in changes.new):
        return "  (replaced by a variant)"
    return ""


def _own_bundle(sighting: Sighting, items: list[str]) -> Bundle | None:
    return sighting.bundle if sighting.bundle and sighting.bundle.items == items else None


def _bundle_trail(sightings: list[Sighting], items: list[str]) -> RenderableType:
    table = new_table(
        "#", "Window ends (UTC)", "Rank", *bundle_headings(words.NEUTRAL), "", text_columns=(8,)
    )
    bundles = [_own_bundle(sighting, items) for sighting in sightings]
    peak = max((bundle.extra_utility for bundle in bundles if bundle), default=Decimal())
    for sighting, bundle in zip(sightings, bundles, strict=True):
        row: list[RenderableType] = [str(sighting.number), words.moment(sighting.at)]
        if bundle:
            bar = _bar(bundle.extra_utility, peak, _BAR_WIDTH // 2)
            row += [str(sighting.bundle_rank), *bundle_cells(bundle), bar]
        elif sighting.bundle:
            row.append(Text(f"variant of {sighting.bundle_rank}", "dim"))
        else:
            row.append(Text("unlisted", "dim"))
        table.add_row(*row)
    return table


def _trend_trail(sightings: list[Sighting]) -> RenderableType:
    table = new_table("#", "Window ends (UTC)", "Against usual", text_columns=(2,))
    for sighting in sightings:
        change = news.trend_text(sighting.trend, words.NEUTRAL) if sighting.trend else None
        cell = Text(change) if change else Text("no clear change", "dim")
        table.add_row(str(sighting.number), words.moment(sighting.at), cell)
    return table


def _pattern_trail(sightings: list[Sighting]) -> RenderableType:
    table = new_table(
        "#", "Window ends (UTC)", "Rank", "Value", "Age-weighted", "Trend", "", text_columns=(6,)
    )
    peak = max((s.pattern.recent_utility for s in sightings if s.pattern), default=Decimal())
    for sighting in sightings:
        row: list[RenderableType] = [str(sighting.number), words.moment(sighting.at)]
        if pattern := sighting.pattern:
            bar = _bar(pattern.recent_utility, peak, _BAR_WIDTH)
            earned, recently = words.money(pattern.utility), words.money(pattern.recent_utility)
            row += [str(sighting.rank), earned, recently, trend_text(pattern.trend), bar]
        else:
            row.append(Text("unlisted", "dim"))
        table.add_row(*row)
    return table


def _bar(amount: Decimal, peak: Decimal, width: int) -> str:
    return "█" * round(width * amount / peak) if peak > 0 else ""
