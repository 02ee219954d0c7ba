"""Finds a table's header, which may lie below title rows, or on any sheet."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from ...errors import InputError
from ...printable import counted
from ..fields import TIERS, usual
from ..read.base import Grid
from .cells import counts_up, has_values, kind_of
from .positions import Numbered, lacks_header

Choice = TypeVar("Choice")


def find_header(
    grids: Iterable[Grid], choose: Callable[[list[str]], Choice]
) -> tuple[Grid, int, Choice]:
    """The first row that `choose` accepts. Else raises its error for the likeliest row."""
    likeliest, complaint = (-1, -1), InputError("it is empty")
    for grid in grids:
        for place, names in enumerate(grid.top()):
            if not any(names):
                continue
            try:
                choice = choose(names)
            except InputError as error:
                # A row of data may name a product "Basket".
                is_data = any(kind_of(name) == "time" for name in names)
                roles = 0 if is_data else sum(bool(usual(role, names)) for role in TIERS)
                likelihood = roles, len(names)
                if likelihood > likeliest:
                    likeliest, complaint = likelihood, error
            else:
                return grid, place, choice
    raise complaint


def likeliest_header(grids: Iterable[Grid]) -> tuple[Grid, int] | None:
    """Guesses the header where names are unknown: the widest grid's first nearly full row."""

    def width(grid: Grid) -> int:
        widths = sorted(
            len(row) if grid.unit == "line" else sum(map(bool, row)) for row in grid.top()
        )
        return widths[len(widths) * 3 // 4] if widths else 0

    grid = max(grids, key=width, default=None)
    if grid is None or width(grid) < 2:
        return None
    if lacks_header(grid):
        return Numbered(grid, -1), 0
    filled = [sum(map(bool, row)) for row in grid.top()]
    usual_width = sorted(filled)[len(filled) * 3 // 4]
    return grid, next(n for n, count in enumerate(filled) if count >= 0.75 * usual_width)


def lost_rows(grid: Grid, header: int) -> list[str]:
    """A warning if the header, or a row above it, looks like data.

    Titles are short, so a row with values that is about as wide as the header is data.
    """
    top = grid.top()
    least = max(2, 0.75 * sum(map(bool, top[header])))
    lost = [row for row in top[:header] if sum(map(bool, row)) >= least and has_values(row)]
    kinds = [kind_of(name) for name in top[header] if name]
    header_is_data = kinds.count("text") <= len(kinds) / 2 and not counts_up(top[header])
    if not lost and (grid.has_names or not header_is_data or isinstance(grid, Numbered)):
        return []
    count = len(lost) + header_is_data
    return [
        f"Row {header + 1} is taken for the header, which leaves out "
        f"{counted(count, 'row')} of what looks like data. If there is no header, "
        "name the fields by position, from 1."
    ]
