"""Parquet."""

import io

from ...errors import InputError
from ...options.reading import ReadOptions
from .base import Content, Format


def _read(data: bytes, reading: ReadOptions) -> Content:
    import polars as pl

    from .frames import first_line, frame_content

    try:
        frame = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"it is not readable as Parquet: {first_line(error)}") from None
    return frame_content(frame, "Parquet")


FORMAT = Format(lambda data, path: data.startswith(b"PAR1"), _read, is_text=False)
