"""Keeps the catalogue and the profit table up to date with their files."""

import logging
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, TypeGuard

from ...errors import InputError
from ...options.reading import ReadOptions
from ..validation.rules import Catalog

log = logging.getLogger(__name__)

_CHECK_SECONDS = 1.0
_QUIET_SECONDS = 0.5  # A file that has changed more lately may still be being written.
_QUIET_SECONDS_IF_CUT = 60.0
_LONGEST_WAIT_SECONDS = 30.0


class _Version(NamedTuple):
    changed_at: float
    size: int
    ends_its_line: bool


class Products:
    """Reads the catalogue and the profit table, or raises InputError.

    `self.reading` has the options for the orders, adjusted for what the catalogue provides.
    """

    def __init__(self, reading: ReadOptions) -> None:
        self._given = reading
        self._versions = self._seen = _versions(reading)
        self._checked_at = self._seen_at = time.monotonic()
        self._good_versions = self._versions
        self.profits, self.catalog = _read(reading)
        is_the_catalogs = self.catalog and self.catalog.has_label_field
        self.reading = replace(
            reading,
            label_field=None if is_the_catalogs else reading.label_field,
            listed_categories=self.catalog.category_fields if self.catalog else (),
        )

    @property
    def categories(self) -> Mapping[str, str]:
        """The catalogue's categories by item. A reload replaces the mapping, so it is shareable."""
        return self.catalog.categories if self.catalog else {}

    def reload(self) -> None:
        """Read the files again if they have changed. A bad version leaves the last good one.

        Money is stored as it is read, so no half-written table may be used. A version waits until
        its writer has paused, and a product that it lacks keeps what was last known of it.
        """
        if not self._versions or time.monotonic() < self._checked_at + _CHECK_SECONDS:
            return
        versions, self._checked_at = _versions(self._given), time.monotonic()
        if versions != self._seen:
            self._seen, self._seen_at = versions, self._checked_at
        if versions == self._versions or not self._has_settled(versions):
            return
        try:
            profits, catalog = _read(self._given)
        except InputError as error:
            self._versions = versions
            log.warning("%s. Keeping the products as they were.", error)
            return
        if _versions(self._given) != versions:
            return
        self._versions = self._good_versions = versions
        self.profits = profits and {**(self.profits or {}), **profits}
        if catalog and (old := self.catalog):
            labels, prices = old.labels | catalog.labels, old.prices | catalog.prices
            categories = old.categories | catalog.categories
            self.catalog = replace(catalog, labels=labels, prices=prices, categories=categories)
        log.info("The products have changed. That applies to new records.")

    def _has_settled(self, versions: list[_Version | None]) -> bool:
        pairs = zip(self._good_versions, versions, strict=True)
        is_cut = any(a and b and a.ends_its_line and not b.ends_its_line for a, b in pairs)
        # The time since this version was first seen serves where the file's clock is ahead.
        quiet = max(_seconds_quiet(versions), self._checked_at - self._seen_at)
        if is_cut and self._seen_at == self._checked_at and quiet < _QUIET_SECONDS_IF_CUT:
            log.warning(
                "%s looks half written, as no line end closes it. Keeping the products as they "
                "were, until it is whole or has stayed so for a minute.",
                " or ".join(filter(_is_path, (self._given.profits, self._given.catalog))),
            )
        return quiet >= (_QUIET_SECONDS_IF_CUT if is_cut else _QUIET_SECONDS)


def wait_for_writers(reading: ReadOptions) -> None:
    """Waits until the tables' files stop changing, as a new service has no earlier version."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while 0 <= _seconds_quiet(_versions(reading)) < _QUIET_SECONDS and time.monotonic() < deadline:
        time.sleep(0.05)


def _read(reading: ReadOptions) -> tuple[dict[str, Decimal] | None, Catalog | None]:
    if reading.profits is None and reading.catalog is None:
        return None, None
    from .contents import read_catalog, read_profits

    return read_profits(reading), read_catalog(reading)


def _is_path(table: object) -> TypeGuard[str]:
    return isinstance(table, str)


def _seconds_quiet(versions: list[_Version | None]) -> float:
    return time.time() - max((version.changed_at for version in versions if version), default=0)


def _versions(reading: ReadOptions) -> list[_Version | None]:
    paths = (reading.profits, reading.catalog)
    return [_version(Path(path)) for path in filter(_is_path, paths)]


def _version(path: Path) -> _Version | None:
    """The file's version. None if it is unreadable or a pipe, which cannot be read again."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            file.seek(max(status.st_size - 2, 0))
            is_ended = file.read(2).rstrip(b"\0").endswith((b"\n", b"\r"))  # Also in UTF-16.
        return _Version(status.st_mtime, status.st_size, is_ended)
    except OSError:
        return None
