"""Finds the data files in a folder."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...errors import InputError
from ...options.reading import ReadOptions
from ...printable import counted

log = logging.getLogger(__name__)

_NO_DATA = re.compile(
    r"^([._]|~\$)"
    r"|^(readme|licen[cs]e|copying|notice|changelog|(md5|sha\d+)sums)([._-][^.]*|[._-].*\.txt)?$"
    r"|^manifest(\.\w+)?$"
    r"|^(thumbs\.db|desktop\.ini)$"
    r"|(~|\.(md|rst|pdf|docx?|html?|png|jpe?g|gif|svg|py|ipynb|sh|sql|toml|ya?ml|crc|md5|sha\d+"
    r"|bak|tmp|part|crdownload|lock))$",
    re.IGNORECASE,
)
_SKIPPED_SHOWN = 5


def name_of(source: object) -> str:
    if not isinstance(source, str | os.PathLike):
        return "the data"
    return "stdin" if source == "-" else os.fsdecode(source).encode(errors="replace").decode()


def path_of(source: object) -> str:
    """The source's path, or "" for stdin, a frame or records."""
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) and source != "-" else ""


def without_folders(sources: Iterable[object], reading: ReadOptions) -> list[object]:
    """Replaces each folder with the data files in and below it, by name, with 2 before 10."""
    tables = [table for table in (reading.profits, reading.catalog) if isinstance(table, str)]
    found: list[object] = []
    for source in sources:
        if (path := path_of(source)) and os.path.isdir(path):  # noqa: PTH112 (it never raises)
            found += _data_files(Path(path), set(map(os.path.realpath, tables)))
        else:
            found.append(source)
    return found


def _data_files(folder: Path, seen: set[str]) -> list[Path]:
    """The data files in and below a folder.

    `seen` has the real paths to leave out, so that a link counts no file twice.
    """
    skipped: list[str] = []

    def walk(parent: Path) -> Iterator[Path]:
        for path in sorted(parent.iterdir(), key=_natural_order):
            real = os.path.realpath(path)
            is_empty = path.is_file() and not path.stat().st_size
            if _NO_DATA.search(path.name) or real in seen or is_empty or _is_state(path):
                skipped.append(name_of(path.relative_to(folder)))
            else:
                seen.add(real)
                yield from walk(path) if path.is_dir() else [path]

    seen.add(os.path.realpath(folder))
    try:
        files = list(walk(folder))
    except OSError as error:
        raise InputError(f"{name_of(error.filename)}: cannot be read: {error.strerror}") from None
    if skipped:
        shown = ", ".join(skipped[:_SKIPPED_SHOWN] + ["..."] * (len(skipped) > _SKIPPED_SHOWN))
        count = counted(len(skipped), "name")
        log.info("%s: left out %s without new orders: %s", name_of(folder), count, shown)
    if not files:
        raise InputError(f"{name_of(folder)}: cannot be read: the folder has no data files")
    return files


def _is_state(path: Path) -> bool:
    return (path / "store.sqlite").exists()


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name
