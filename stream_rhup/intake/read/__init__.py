"""Bytes in, tables or records out. Each format has a line in `options.input_registry`.

Within `intake`, it may use `fields`, `raw` and `values`.
"""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from itertools import chain, islice
from typing import Any

from ...errors import InputError
from ...options.input_registry import FORMATS, TABLE_LAYOUTS
from ...options.reading import ReadOptions
from .base import Content, Format, Grids, Objects
from .file_bytes import as_utf8, read_bytes
from .lists import LISTS, Lists

_FALLBACK = "csv"


def content_of(source: Any, reading: ReadOptions) -> Content:
    """Reads a path ("-" for stdin), a data frame, or an iterable of records or baskets."""
    if isinstance(source, str | os.PathLike):
        wanted = None if reading.format in TABLE_LAYOUTS else reading.format
        format, data = open_file(os.fspath(source), wanted, reading.encoding)
        return format.read(data, reading)
    library = type(source).__module__.partition(".")[0]
    if library in ("polars", "pandas") and hasattr(type(source), "columns"):
        from .frames import frame_content, from_pandas

        frame = from_pandas(source) if library == "pandas" else source.lazy().collect()
        return frame_content(frame, "a data frame")
    if isinstance(source, Mapping | bytes) or not isinstance(source, Iterable):
        kind = type(source).__name__
        raise InputError(f"expected a path, a data frame or an iterable of records, got {kind}")
    records = iter(source)
    first = list(islice(records, 1))
    if first and isinstance(first[0], LISTS):
        return Grids([Lists.of([*first, *records], "a list of lists")])
    return Objects("records", chain(first, records), raw=lambda number: b"")


def open_file(path: str, wanted: str | None, encoding: str | None) -> tuple[Format, bytes]:
    """A file's format, detected unless `wanted` names it, and the bytes for its `read`."""
    data, name = read_bytes(path), path.lower().removesuffix(".gz")
    if format := binary_format(data, name, wanted):
        return format, data
    text = as_utf8(data, encoding, path)
    return text_format(text, name, wanted), text


def binary_format(data: bytes, name: str, wanted: str | None) -> Format | None:
    if wanted in FORMATS:
        return None if format_named(wanted).is_text else format_named(wanted)
    return next((f for f in _recognisable() if not f.is_text and f.recognises(data, name)), None)


def text_format(text: bytes, name: str, wanted: str | None) -> Format:
    if wanted in FORMATS:
        return format_named(wanted)
    found = next((f for f in _recognisable() if f.is_text and f.recognises(text, name)), None)
    return found or format_named(_FALLBACK)


def _recognisable() -> list[Format]:
    # The fallback needs polars, which is slow to load, so it is imported only when it is used.
    return [format_named(each) for each in FORMATS if FORMATS[each] != FORMATS[_FALLBACK]]


@cache
def format_named(name: str) -> Format:
    format: Format = import_module(f"{__name__}.{FORMATS[name]}").FORMAT
    return format
