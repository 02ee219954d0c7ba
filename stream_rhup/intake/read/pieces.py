"""Cuts a large CSV, JSON Lines or SPMF file into pieces that each open as a file does."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...errors import InputError
from ...options.reading import ReadOptions
from ..raw import RawRecords
from . import binary_format, format_named, text_format
from .base import Content, Format, JsonTexts, Transactions
from .file_bytes import TextDecoder, Unpacked, count_lines, stated_size, unpacked_size
from .folders import path_of

LARGE_BYTES = 100_000_000
PIECE_BYTES = 2**22
_LOOKAHEAD_BYTES = 2**20  # For a quoted cell that goes on past a piece's end.
_LONGEST_LINE = 2**26
_HEAD_BYTES = 2**20
_JSON_START = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*[\[{]")  # In any Unicode encoding.


class NotInPieces(Exception):  # noqa: N818
    """The file has to be read whole."""


def size_of(source: object) -> int:
    """A regular file's unpacked size, counted up to about LARGE_BYTES. 0 for other sources."""
    path = path_of(source)
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return 0
    return stated_size(path, LARGE_BYTES) or unpacked_size(path, LARGE_BYTES)


@dataclass
class Piece:
    """The records that begin in `text[:end]`. Reading the last of them may move `end` on."""

    text: bytes
    end: int
    first_line: int


class Pieces:
    """Iterating gives each piece's content, which must be read before the next is asked for.

    Records keep the numbers of their lines in the file. It may raise NotInPieces or InputError.
    """

    def __init__(self, path: str, reading: ReadOptions, piece_bytes: int) -> None:
        self._path, self._reading, self._size = path, reading, piece_bytes
        self._item_lines = b""
        self.is_table = False
        self.share = 0.0  # The fraction of the file that has been read from the disk.

    def __iter__(self) -> Iterator[Content]:
        blocks, text, line = self._blocks(), b"", 1
        head = None
        while True:
            while len(text) < self._size + _LOOKAHEAD_BYTES and (block := next(blocks, b"")):
                text += block
            if not text:
                return
            if head is None:
                head = text[: text.find(b"\n", _HEAD_BYTES) + 1 or None]
                format = self._format(head)
                self.is_table = format == "csv"
            piece = Piece(text, text.find(b"\n", self._size) + 1 or len(text), line)
            yield self._content(format, head, piece)
            line += count_lines(text, piece.end)
            text = text[piece.end :]

    def _blocks(self) -> Iterator[bytes]:
        """Whole lines, as UTF-8 with plain line ends."""
        name, wanted = self._path.lower().removesuffix(".gz"), self._reading.format
        with Unpacked(self._path) as file:
            data = file.read(max(self._size, _LOOKAHEAD_BYTES))
            if binary_format(data, name, wanted):
                raise NotInPieces
            decoder = TextDecoder(data, self._reading.encoding, self._path)
            is_json = _JSON_START.match(data) and (b"}" in data or b"]" in data)
            while data:
                self.share = file.share
                if text := decoder.whole_lines(data):
                    yield text
                if decoder.held > _LONGEST_LINE:
                    if is_json and decoder.line == 1:
                        raise NotInPieces
                    raise InputError(
                        f"line {decoder.line} goes on for over {_LONGEST_LINE // 10**6} MB. A "
                        "record needs a line of its own: check how the file was written"
                    )
                data = file.read(self._size)
            yield decoder.rest()

    def _format(self, head: bytes) -> str:
        name = self._path.lower().removesuffix(".gz")
        format = text_format(head, name, self._reading.format)
        if format is format_named("jsonl"):
            try:
                content = format.read(head, self._reading)
            except InputError:
                raise NotInPieces from None
            if not (isinstance(content, JsonTexts) and content.unit == "line"):
                raise NotInPieces
        for known in ("csv", "jsonl", "spmf"):
            if format is format_named(known):
                return known
        raise NotInPieces

    def _content(self, format: str, head: bytes, piece: Piece) -> Content:
        if format == "csv":
            from .delimited import grids_of_piece

            def ends_at(end: int) -> None:
                piece.end = end

            return grids_of_piece(head, piece.text, piece.end, piece.first_line, ends_at)
        text = piece.text[: piece.end]
        if format == "jsonl":
            lines = enumerate(text.split(b"\n"), piece.first_line)
            return JsonTexts("JSON Lines", "line", [(n, one) for n, one in lines if one.strip()])
        return self._spmf(format_named(format), text, piece.first_line)

    def _spmf(self, format: Format, text: bytes, first_line: int) -> Content:
        content = format.read(text + b"\n" + self._item_lines, self._reading)
        if b"@ITEM=" in text:
            self._item_lines += b"".join(re.findall(rb"(?m)^@ITEM=.*\n", text))
        if not isinstance(content, Transactions):
            raise NotInPieces
        return _Renumbered(content, first_line - 1)


class _Renumbered(Transactions):
    def __init__(self, inner: Transactions, lines_before: int) -> None:
        self._inner, self._shift = inner, lines_before
        self.detail, self.unit = inner.detail, inner.unit

    def raw_records(self, reading: ReadOptions, group_by: str | None) -> Iterator[RawRecords]:
        for raw in self._inner.raw_records(reading, group_by):
            unreadable = {number + self._shift: why for number, why in raw.unreadable.items()}
            yield replace(
                raw, record_numbers=raw.record_numbers + self._shift, unreadable=unreadable
            )

    def raw(self, number: int) -> bytes:
        return self._inner.raw(number - self._shift)
