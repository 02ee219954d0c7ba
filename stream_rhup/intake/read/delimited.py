"""CSV and other delimited text. Polars reads regular chunks, and Python's `csv` the rest."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from ...options.reading import ReadOptions
from ...window.batch import Ints
from ..values.columns import Column
from .base import BLOCK_ROWS, TOP_ROWS, Format, Grid, Grids, Rows, block_begins
from .file_bytes import count_lines
from .frames import rows_of

_CHUNK_BYTES = 2**24
_SEPARATORS = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "CSV with bars"}
_SPACED = re.compile(rb'(?:(?:"[^"\n]*"|[^\s",;|]+) )+"[^"\n]*"\n')  # As R writes tables.


def _read(text: bytes, reading: ReadOptions) -> Grids:
    """One grid for each separator that the text might have, the likeliest first."""
    return Grids([Delimited(text, separator) for separator in _separators(text)])


def grids_of_piece(
    head: bytes, text: bytes, end: int, first_line: int, ends_at: Callable[[int], None]
) -> Grids:
    """The rows that begin in `text[:end]`, under the header in the file's `head`.

    Once the rows have been read, `ends_at` is called with the offset in `text` after the last.
    """
    return Grids([_Piece(head, each, text, end, first_line, ends_at) for each in _separators(head)])


def _separators(text: bytes) -> list[str]:
    if declared := re.match(rb'"?sep=([,;\t|])"?\n', text):
        return [declared[1].decode()]
    if _SPACED.match(head := text[: 2**16]):
        return [" "]
    return sorted(_SEPARATORS, key=lambda separator: -head.count(separator.encode()))


FORMAT = Format(lambda text, path: True, _read)


class Delimited(Grid):
    """UTF-8 text, split at one separator. Rows are numbered by the line that they begin on."""

    unit = "line"

    def __init__(self, text: bytes, separator: str) -> None:
        self._text, self._separator = text, separator
        self.detail = _SEPARATORS.get(separator, "text with spaces")
        self.expects_commas = separator == ";"
        self._at, self._line = 0, 1
        self._end, self._first_line = len(text), 1
        # Only Python's reader sees the quotes in: a, "b"
        self._is_padded = text.find(f'{separator} "'.encode(), 0, 2**20) >= 0
        self._top: list[tuple[list[str], int, int]] = []
        while self._at < len(text) and len(self._top) < TOP_ROWS:
            cells = [cell.strip() for cell in self._read_row() or []]
            self._top.append((cells, self._at, self._line))
        header, *rows = self.top() or [[]]
        # R's write.table numbers the rows, and has no name for that column.
        if len(rows) > 1 and all(
            len(row) == len(header) + 1 and row[0] == str(number) and row[-1]
            for number, row in enumerate(rows, 1)
        ):
            header.insert(0, "")

    def top(self) -> list[list[str]]:
        return [cells for cells, _, _ in self._top]

    def rows(self, header: int, columns: Sequence[int], at_once: bool = False) -> Iterator[Rows]:
        text = self._text
        names, self._at, self._line = self._top[header] if header >= 0 else ([], 0, 1)
        if self._first_line > 1:
            self._at, self._line = 0, self._first_line
        width = max(len(names), max(columns) + 1)
        while self._at < self._end:
            end = 0 if at_once else text.find(b"\n", self._at + _CHUNK_BYTES, self._end) + 1
            end = end or self._end
            rows = None if self._is_padded else self._regular_rows(end, width, columns)
            yield rows or self._any_rows(end, width, columns)

    def raw(self, number: int) -> bytes:
        place = number - self._first_line
        return self._text[self._line_ends[place] + 1 : self._line_ends[place + 1]]

    def _blocks(self) -> Grid:
        text, end = self._text, self._end
        block = (
            min(BLOCK_ROWS * (self._top[-1][1] // len(self._top) + 1), 2**18) if self._top else 1
        )

        def line_after(at: int) -> int:
            return at and (text.find(b"\n", at, end) + 1 or end)

        begins = block_begins(end, max(block, self._top[-1][1] if self._top else 0))
        blocks = [text[line_after(at) : line_after(at + block)] for at in begins]
        # A block that is cut within a quoted cell would merge with the next block, so it is
        # dropped.
        kept = [own for own in blocks[1:] if not own.count(b'"') % 2]
        return Delimited(b"".join([*blocks[:1], *kept]) or text[:end], self._separator)

    @cached_property
    def _line_ends(self) -> Ints:
        ends = np.flatnonzero(np.frombuffer(self._text, np.uint8) == ord("\n"))
        return np.concatenate([[-1], ends, [len(self._text)]])

    def _regular_rows(self, end: int, width: int, columns: Sequence[int]) -> Rows | None:
        """Reads a chunk with polars. None unless each line is one row, as line numbers need."""
        chunk = self._text[self._at : end]
        lines = count_lines(chunk) + (not chunk.endswith(b"\n"))
        if b'"' in chunk and np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord('"')) % 2:
            return None
        try:
            frame = pl.read_csv(
                chunk,
                has_header=False,
                separator=self._separator,
                schema={str(place): pl.String for place in range(width)},
            )
        except pl.exceptions.PolarsError:
            return None
        if len(frame) != lines:
            return None
        rows = rows_of(frame, self._line, columns)
        self._at, self._line = end, self._line + lines
        return rows

    def _any_rows(self, end: int, width: int, columns: Sequence[int]) -> Rows:
        numbers, rows, unreadable = [], [], {}
        while self._at < end:
            line, cells = self._line, self._read_row()
            if cells is None:
                unreadable[line] = "a quote is not closed"
            elif any(cell.strip() for cell in cells[width:]):
                unreadable[line] = f"{len(cells)} cells under a header of {width}"
            elif any(map(str.strip, cells)):
                numbers.append(line)
                rows.append(cells + [""] * (width - len(cells)))
        chosen = {place: Column.of([row[place] or None for row in rows]) for place in columns}
        return Rows(np.array(numbers, np.int64), chosen, unreadable)

    def _read_row(self) -> list[str] | None:
        """The next row's cells, or None if a quote is not closed.

        Only that line is then skipped, and not everything up to the next quote.
        """
        at, line = self._at, self._line
        first = next(self._lines())
        if '"' not in first:
            return first.rstrip("\n").split(self._separator)
        self._at, self._line = at, line
        try:
            return next(self._reader(self._lines(), strict=True))
        except csv.Error:
            self._at, self._line = at, line
        try:
            first = next(self._lines())
            return None if first.count('"') % 2 else next(self._reader(iter([first]), strict=False))
        except csv.Error:
            return None

    def _reader(self, lines: Iterator[str], strict: bool) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=strict)

    def _lines(self) -> Iterator[str]:
        while self._at < len(self._text):
            begin = self._at
            self._at = self._text.find(b"\n", begin) + 1 or len(self._text)
            self._line += 1
            yield self._text[begin : self._at].decode()


class _Piece(Delimited):
    def __init__(
        self,
        head: bytes,
        separator: str,
        text: bytes,
        end: int,
        first_line: int,
        ends_at: Callable[[int], None],
    ) -> None:
        super().__init__(head, separator)
        self._text, self._end, self._first_line, self._ends_at = text, end, first_line, ends_at

    def rows(self, header: int, columns: Sequence[int], at_once: bool = False) -> Iterator[Rows]:
        yield from super().rows(header, columns, at_once)
        self._ends_at(self._at)
