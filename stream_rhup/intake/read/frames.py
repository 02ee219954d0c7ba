"""Data frames as content: those of polars and pandas, and those that other formats make."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np
import polars as pl

from ...errors import InputError, quoted
from ...window.batch import Ints
from ..fields import listing, usual
from ..values.columns import Column
from .base import BLOCK_ROWS, TOP_ROWS, Content, Grid, Grids, Objects, Rows, block_begins

_ROWS_PER_CHUNK = 500_000


class Frame(Grid):
    """A frame whose column names are its header."""

    has_names = True

    def __init__(self, frame: pl.DataFrame, detail: str) -> None:
        self.frame, self.detail = frame, detail

    def top(self) -> list[list[str]]:
        return [[name.strip() for name in self.frame.columns]]

    def rows(self, header: int, columns: Sequence[int], at_once: bool = False) -> Iterator[Rows]:
        return self._rows_from(0, columns, at_once)

    def raw(self, number: int) -> bytes:
        return msgspec.json.encode(self.frame.row(number - 1), enc_hook=str)

    def first_cells(self, header: int, count: int) -> list[list[Any]]:
        return [*map(list, self.frame.slice(0 if self.has_names else header + 1, count).rows())]

    def _blocks(self) -> Grid:
        begins = block_begins(len(self.frame), BLOCK_ROWS)
        rows = [row for begin in begins for row in range(begin, begin + BLOCK_ROWS)]
        return (
            type(self)(self.frame[[r for r in rows if r < len(self.frame)]], self.detail)
            if rows
            else self
        )

    def _rows_from(self, first: int, columns: Sequence[int], at_once: bool) -> Iterator[Rows]:
        step = len(self.frame) + 1 if at_once else _ROWS_PER_CHUNK
        for begin in range(first, len(self.frame), step):
            yield rows_of(self.frame.slice(begin, step), begin + 1, columns)


class Sheet(Frame):
    """A worksheet as text, with its header somewhere among the rows."""

    has_names = False

    def top(self) -> list[list[str]]:
        return [[(cell or "").strip() for cell in row] for row in self.frame.head(TOP_ROWS).rows()]

    def rows(self, header: int, columns: Sequence[int], at_once: bool = False) -> Iterator[Rows]:
        return self._rows_from(header + 1, columns, at_once)


def frame_content(frame: pl.DataFrame, detail: str) -> Content:
    if not _holds_lists(frame):
        return Grids([Frame(frame, detail)])
    items = [frame[name] for tier in usual("item", frame.columns) for name in tier]
    has_list = items and len(frame) and isinstance(items[0][0], list | np.ndarray | pl.Series)
    if has_list and not usual("items", frame.columns):  # Such as "product", with a list in a cell.
        frame = frame.with_columns(items[0].alias("items"))
    encode = msgspec.json.Encoder(enc_hook=str).encode
    return Objects(
        detail, frame.iter_rows(named=True), lambda n: encode(frame.row(n - 1, named=True))
    )


def rows_of(frame: pl.DataFrame, first_number: int, columns: Sequence[int]) -> Rows:
    numbers = np.arange(first_number, first_number + len(frame))
    # One query, so that polars encodes the columns in parallel.
    coded = frame.select(
        pl.nth(place).cast(pl.Categorical(pl.Categories.random()))
        for place in set(columns)
        if frame.dtypes[place] == pl.String
    )
    chosen = {
        place: _text_column(coded[frame.columns[place]])
        if frame.dtypes[place] == pl.String
        else _column(frame.to_series(place))
        for place in columns
    }
    if len(suspects := _blank_rows(chosen[columns[0]])):
        filled = np.ones(len(frame), np.bool_)
        filled[suspects] = [not all(map(_is_blank, row)) for row in frame[suspects].iter_rows()]
        numbers, chosen = numbers[filled], {p: column.take(filled) for p, column in chosen.items()}
    return Rows(numbers, chosen)


def _blank_rows(column: Column) -> Ints:
    with suppress(TypeError):  # As is usual, all are text and none is blank.
        if all(map(str.strip, column.values)):
            return np.empty(0, np.int64)
    return np.flatnonzero(column.array(_is_blank))


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _text_column(coded: pl.Series) -> Column:
    codes, values = coded.to_physical(), []
    if codes.null_count() < len(codes):
        count = int(codes.max()) + 1  # type: ignore[arg-type]
        values = pl.Series(np.arange(count, dtype=np.uint32)).cat.to(coded.dtype).to_list()
    codes = codes.fill_null(len(values))
    return Column(codes.to_numpy().astype(np.int32), values + [None] * coded.has_nulls())


def _column(series: pl.Series) -> Column:
    if series.dtype == pl.Boolean:
        flags = series.cast(pl.Int32).fill_null(2).to_numpy()
        return Column(flags, Column.of([False, True, None]).to_list())
    if series.dtype.is_nested() or series.dtype in (pl.Object, pl.Null):
        return Column.of(series.to_list())
    if series.dtype.is_float():
        series = series.fill_nan(None)
    if series.dtype == pl.Float32:  # Through text: a direct cast makes 2.55 into 2.549999952.
        series = series.cast(pl.String).cast(pl.Float64)
    values = series.drop_nulls().unique().sort().to_list()
    codes = (series.rank("dense") - 1).fill_null(len(values))
    return Column(codes.to_numpy().astype(np.int32), values + [None] * series.has_nulls())


def from_pandas(frame: Any) -> pl.DataFrame:
    """Converts a pandas frame without `pl.from_pandas`, which needs pyarrow and uniform columns."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    if not frame.columns.is_unique:
        raise InputError(
            f"two columns have one name. The columns are {listing([*map(str, frame)])}"
        )
    columns = []
    for name, series in frame.items():
        dense = series.sparse.to_dense() if hasattr(series, "sparse") else series
        if isinstance(dense.dtype, np.dtype) and dense.dtype.kind in "iufb":
            columns.append(pl.Series(str(name), dense.to_numpy()))
        else:
            cells = dense.astype(object).where(dense.notna(), None).tolist()
            columns.append(pl.Series(str(name), cells, dtype=pl.Object))
    return pl.DataFrame(columns)


def _holds_lists(frame: pl.DataFrame) -> bool:
    """Whether the rows are nested records rather than lines."""
    return any(
        series.dtype.is_nested()
        or (
            series.dtype == pl.Object
            and len(series)
            and isinstance(series[0], list | np.ndarray | dict)
        )
        for series in frame
    )


def first_line(error: BaseException) -> str:
    return quoted(str(error).partition("\n")[0], 120)[1:-1]
