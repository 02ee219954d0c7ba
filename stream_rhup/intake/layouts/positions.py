"""A table without a header, whose fields are named by position."""

from collections.abc import Iterator, Sequence

from ...errors import InputError, quoted
from ...options.reading import ReadOptions
from ..read.base import Grid, Rows
from .cells import counts_up, has_values, kind_of


class Numbered(Grid):
    """A grid whose columns are called 1, 2, 3 and so on. Its data lie below row `header`."""

    def __init__(self, grid: Grid, header: int) -> None:
        self._grid, self._header = grid, header
        self._width = max(map(len, grid.top()))
        self.unit, self.expects_commas = grid.unit, grid.expects_commas
        note = "without a header" if header < 0 else "by position, below its header"
        self.detail = f"{grid.detail} {note}"

    def top(self) -> list[list[str]]:
        return [[str(place + 1) for place in range(self._width)]]

    def rows(self, header: int, columns: Sequence[int], at_once: bool = False) -> Iterator[Rows]:
        # Without a header, the last column that is asked for says how wide a row may be.
        return self._grid.rows(self._header, [*columns, self._width - 1], at_once)

    def raw(self, number: int) -> bytes:
        return self._grid.raw(number)

    @property
    def whole(self) -> Grid:
        return Numbered(self._grid.whole, self._header)


def by_position(grid: Grid, reading: ReadOptions) -> Numbered | None:
    """The grid with numbered columns, if the item is a position and no column's name. Else None."""
    item, top = reading.item_field or reading.items_field or "", grid.top()
    rows = [row for row in top if any(row)]
    if not (item.isdecimal() and rows and 0 < int(item) <= max(map(len, rows))):
        return None
    is_header = (
        grid.has_names
        or counts_up(rows[0])
        or any(
            kind_of(name) == "text" and below and all(has_values([cell]) for cell in below)
            for name, *below in zip(*rows, strict=False)
        )
    )
    if is_header and item in rows[0]:
        return None
    return Numbered(grid, top.index(rows[0]) if is_header else -1)


def lacks_header(grid: Grid) -> bool:
    """Whether the first row holds the same kinds of value as the rest."""
    rows = [row for row in grid.top() if any(row)]
    if grid.has_names or len(rows) < 2 or len(rows[0]) < 2 or not has_values(rows[0]):
        return False
    return not counts_up(rows[0]) and not any(
        kind_of(name) == "text" and all(has_values([cell]) for cell in below)
        for name, *below in zip(*rows, strict=False)
    )


def ask_for_positions(grid: Grid) -> InputError:
    first = next(row for row in grid.top() if any(row))
    cells = ", ".join(f"{n}={quoted(cell, 30)}" for n, cell in enumerate(first[:20], 1))
    return InputError(
        "it seems to have no header, so name its fields by position. If each row is a basket, "
        f"give --format baskets. The first row has {cells}"
    )
