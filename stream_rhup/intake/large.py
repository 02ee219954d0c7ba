"""Makes sure that all pieces of a large file are read with the same plan and rules."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..errors import InputError
from .advice import Plan
from .document import Document
from .raw import RawRecords
from .read.base import Content
from .read.pieces import NotInPieces, Pieces
from .validation.rules import Rules

Value = TypeVar("Value")
_MOST_READINGS = 6


class ReadAgain(Exception):  # noqa: N818
    """A later piece has shown that the earlier ones were misread."""


class RulesOfPieces:
    """Infers one file's rules piece by piece, and raises ReadAgain if a piece changes them.

    Such a piece is kept as evidence, so that the next reading starts with the right rules.
    """

    def __init__(self) -> None:
        self.needs_whole = False
        self._plan: Plan | None = None
        self._evidence: list[list[RawRecords]] = []

    def read(
        self,
        pieces: Pieces,
        open: Callable[[Content, Plan | None], Document],
        infer: Callable[[Document, list[RawRecords]], Rules],
    ) -> Iterator[tuple[Document, Rules, float]]:
        """Each piece, the rules, and the share of the file that has been read."""

        def opened() -> Iterator[tuple[Document, float]]:
            for piece in pieces:
                document = open(piece, self._plan)
                self._plan = document.plan
                yield document, pieces.share

        def verdict(document: Document, parts: list[RawRecords]) -> Rules | InputError:
            try:
                return infer(document, [raw for own in (*self._evidence, parts) for raw in own])
            except InputError as error:
                return error

        rules: Rules | InputError | None = None
        layout = None
        for document, share in _read_ahead(opened()):
            layout = layout or (document.detail, document.columns)
            if layout != (document.detail, document.columns) or (
                pieces.is_table and not _has_plain_lines(document)
            ):
                raise NotInPieces
            if rules is None:
                self._evidence = self._evidence or [document.parts.copy()]
                rules = verdict(document, [])
            found = verdict(document, document.parts)
            if isinstance(rules, InputError) and isinstance(found, InputError):
                continue  # A later piece may settle the date order or the decimal mark.
            if found != rules:
                if len(self._evidence) == _MOST_READINGS:
                    raise NotInPieces
                self._evidence.append(document.parts)
                raise ReadAgain
            assert isinstance(rules, Rules)
            yield document, rules, share
        if isinstance(rules, InputError):
            raise rules
        if rules is None:
            raise InputError("it is empty")


def _read_ahead(values: Iterator[Value]) -> Iterator[Value]:
    """Yields the values, while another thread fetches the next one."""
    with ThreadPoolExecutor(1, "reader") as reader:
        coming = reader.submit(next, values, None)
        while (value := coming.result()) is not None:
            coming = reader.submit(next, values, None)
            yield value


def _has_plain_lines(table: Document) -> bool:
    """Whether each row is one line that needs no other row, so that pieces can be read apart."""
    if not table.columns or (table.columns.export and table.columns.export.prepare):
        return False
    return not table.plan.reading.filled_down and all(raw.is_flat for raw in table.parts)
