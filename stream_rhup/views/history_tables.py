"""The tables of the `history` command."""

from collections.abc import Mapping

from rich.console import Group, RenderableType
from rich.text import Text

from ..model import Pattern
from ..printable import printable
from ..store.history import Kept
from . import words
from .comparison import Comparison, Sighting
from .terminal import new_table, trend_text

_BAR_WIDTH = 20


def list_view(history: list[Kept]) -> RenderableType:
    groups = ["Group"] * any(kept.snapshot.group for kept in history)
    headings = ["#", "Id", "Window ends (UTC)", *groups, "Orders", "Patterns", "Best"]
    table = new_table(*headings, text_columns=(len(headings) - 1,))
    for number, count, snapshot in history:
        best = snapshot.patterns[0].items if snapshot.patterns else []
        table.add_row(
            str(number),
            snapshot.id[:8],
            words.moment(snapshot.window.end) if snapshot.window.end else "",
            *(Text(printable(snapshot.group or "")) for _ in groups),
            f"{snapshot.window.transactions:,}",
            f"{count:,}" + ("" if snapshot.complete else " (incomplete)"),
            Text(words.names(best, snapshot.labels)),
        )
    return table


def comparison_view(comparison: Comparison, limit: int) -> RenderableType:
    measure = comparison.measure
    sections: dict[str, list[tuple[Pattern | None, Pattern | None]]] = {
        "New": [(None, pattern) for pattern in comparison.new],
        "Gone": [(pattern, None) for pattern in comparison.gone],
        "Risers": [(move.before, move.after) for move in comparison.risers],
        "Fallers": [(move.before, move.after) for move in comparison.fallers],
    }
    by = "recent earnings" if measure == "recent_utility" else "earnings"
    parts: list[RenderableType] = [
        Text(f"From {comparison.before[:8]} to {comparison.after[:8]}, by {by}", "bold")
    ]
    for title, pairs in sections.items():
        table = new_table(f"{title}: {len(pairs):,}", "Before", "After", text_columns=(0,))
        for pair in pairs[:limit]:
            items = next(pattern.items for pattern in pair if pattern)
            amounts = (
                words.money(getattr(pattern, measure)) if pattern else "" for pattern in pair
            )
            table.add_row(Text(words.names(items, comparison.labels)), *amounts)
        parts += ["", table if pairs else f"{title}: none"]
    return Group(*parts)


def trail_view(
    sightings: list[Sighting], items: list[str], labels: Mapping[str, str]
) -> RenderableType:
    table = new_table(
        "#", "Window ends (UTC)", "Rank", "Earned", "Recently", "Trend", "", text_columns=(6,)
    )
    peak = max((s.pattern.recent_utility for s in sightings if s.pattern), default=0)
    for sighting in sightings:
        row: list[RenderableType] = [str(sighting.number), words.moment(sighting.at)]
        if pattern := sighting.pattern:
            bar = "█" * round(_BAR_WIDTH * pattern.recent_utility / peak) if peak > 0 else ""
            earned, recently = words.money(pattern.utility), words.money(pattern.recent_utility)
            row += [str(sighting.rank), earned, recently, trend_text(pattern.trend), bar]
        else:
            row.append(Text("unlisted", "dim"))
        table.add_row(*row)
    return Group(Text(words.names(items, labels), "bold"), table)
