"""A file's bytes: unpacked, and if they are text, as UTF-8 with plain line ends."""

import codecs
import gzip
import io
import logging
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from ...errors import InputError
from . import memory

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNSUPPORTED = {
    **{b"BZh%d" % n: "compressed with bzip2; unpack it, or use gzip" for n in range(1, 10)},
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"%PDF": "a PDF, which holds no table that can be read",
    b"Obj\x01": "an Avro container; Avro is read from Kafka only",
    b"SQLite format 3": "an SQLite database; export the orders as CSV",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 2**16
_STEP_BYTES = 2**22
_NOT_TEXT = "it is not text, a workbook or Parquet"
_UNPACKED_AT_ONCE = 100_000_000
GZIP_MAGIC = b"\x1f\x8b"
_MOST_GZIP_RATIO = 1_100
_END_MARKS = b"\x1a\0"  # Bytes that old programs put after the text.
_CURE = "Split it, or give it to `run`, which reads a CSV, JSON Lines or SPMF file piece by piece."


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Puts the input's name before any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


class Unpacked:
    """A file's bytes in steps, unpacked if it is gzip. A failure is an InputError."""

    def __init__(self, source: str | bytes) -> None:
        """`source` is the path of a regular file, or a file's bytes."""
        with _read_errors():
            self._file: BinaryIO = (
                Path(source).open("rb") if isinstance(source, str) else io.BytesIO(source)  # noqa: SIM115
            )
            self.is_gzip = self._file.read(2) == GZIP_MAGIC
            self.size = self._file.seek(0, os.SEEK_END)
            self._file.seek(0)
        self._stream = gzip.GzipFile(fileobj=self._file) if self.is_gzip else self._file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()
        self._file.close()

    @property
    def share(self) -> float:
        """The fraction of the file that has been read."""
        return self._file.tell() / max(self.size, 1)

    def read(self, count: int) -> bytes:
        with _read_errors():
            return self._stream.read(count)


def stated_size(path: str, limit: int) -> int | None:
    """The unpacked size in a gzip file's trailer, which saves unpacking the file twice.

    None unless the file is gzip with one member, and smaller than `limit` when unpacked.
    """
    with Unpacked(path) as file:
        if not file.is_gzip or file.size >= limit:
            return None
    with _read_errors():
        packed = Path(path).read_bytes()
    size = int.from_bytes(packed[-4:], "little")
    return size if len(packed) < size < limit and packed.count(packed[:4]) == 1 else None


def unpacked_size(source: str | bytes, enough: float) -> int:
    """The unpacked size in bytes, counted without holding the data, and only up to `enough`."""
    with Unpacked(source) as file:
        if not file.is_gzip:
            return file.size
        size = 0
        while size < enough and (data := file.read(_STEP_BYTES)):
            size += len(data)
        return size


def read_bytes(path: str) -> bytes:
    with _read_errors():
        if path == "-":
            data = sys.stdin.buffer.read()
        else:
            with Path(path).open("rb") as file:
                memory.require(os.fstat(file.fileno()).st_size, _CURE)
                data = file.read()
        if data.startswith(GZIP_MAGIC):
            data = _unpack(data)
    _check_supported(data)
    return data


def _unpack(packed: bytes) -> bytes:
    """Unpacks gzip data, or raises InputError if it would not fit in memory.

    Unpacking takes twice the result's size, so large data is measured first.
    """
    room, size = memory.available() / 2, 0
    parts = []
    with Unpacked(packed) as file:
        while size < min(room, _UNPACKED_AT_ONCE) and (data := file.read(_STEP_BYTES)):
            parts.append(data)
            size += len(data)
        if not file.read(1):
            return b"".join(parts)
    parts.clear()
    if len(packed) * _MOST_GZIP_RATIO > room:
        memory.require(2 * unpacked_size(packed, room + _STEP_BYTES), _CURE)
    return gzip.decompress(packed)


@contextmanager
def _read_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged or cut short ({error})") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None


def _check_supported(data: bytes) -> None:
    for magic, problem in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(f"it is {problem}")


def as_utf8(data: bytes, encoding: str | None, name: str) -> bytes:
    data = _recoded(
        data,
        _declared_encoding(data, encoding) or _guessed_encoding(data.rstrip(_END_MARKS), name),
        1,
    )
    return _plain_line_ends(_checked_start(data)).rstrip(_END_MARKS)


class TextDecoder:
    """Does what `as_utf8` does, for a file that comes in blocks. `head` is the first block."""

    def __init__(self, head: bytes, encoding: str | None, name: str) -> None:
        _check_supported(head)
        self._encoding, self._name = _declared_encoding(head, encoding), name
        self._wide = None
        if self._encoding and "\n".encode(self._encoding).endswith((b"\0", b"\0\n")):
            self._wide = codecs.getincrementaldecoder(self._encoding)()
        elif b"\0" in head[:_SAMPLE_BYTES]:
            raise InputError(_NOT_TEXT)
        self._unfinished: list[bytes] = []
        self.line = 1  # The number of the unfinished line.

    @property
    def held(self) -> int:
        """Bytes of the unfinished line."""
        return sum(map(len, self._unfinished))

    def whole_lines(self, block: bytes) -> bytes:
        block = self._wide_as_utf8(block, is_last=False)
        # A carriage return at the very end may be half of a line end.
        end = block.rfind(b"\n") + 1 or block.rstrip(b"\r").rfind(b"\r") + 1
        if not end:
            self._unfinished.append(block)
            return b""
        data, self._unfinished = b"".join([*self._unfinished, block[:end]]), [block[end:]]
        return self._text(data)

    def rest(self) -> bytes:
        data = b"".join([*self._unfinished, self._wide_as_utf8(b"", is_last=True)])
        return self._text(data).rstrip(_END_MARKS)

    def _wide_as_utf8(self, block: bytes, is_last: bool) -> bytes:
        """Recodes UTF-16 and UTF-32 as UTF-8, since their line ends show only after decoding."""
        try:
            return self._wide.decode(block, is_last).encode() if self._wide else block
        except UnicodeError:
            raise InputError(
                f"line {self.line} or a later one is not valid {self._encoding}; see --encoding"
            ) from None

    def _text(self, data: bytes) -> bytes:
        if not self._wide:
            self._encoding = self._encoding or _guessed_encoding(
                data.rstrip(_END_MARKS), self._name
            )
            data = _recoded(data, self._encoding, self.line)
        text = _plain_line_ends(_checked_start(data) if self.line == 1 else data)
        self.line += count_lines(text)
        return text


def count_lines(text: bytes, end: int = -1) -> int:
    """The number of line ends before `end`. This is several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8, end) == ord("\n")))


def _declared_encoding(data: bytes, given: str | None) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    marked = next((found for mark, found in _MARKS.items() if data.startswith(mark)), None)
    return marked or given or _unmarked_utf16(data)


def _recoded(data: bytes, encoding: str | None, first_line: int) -> bytes:
    if encoding == "mixed":
        return data.decode("utf-8", "stream-rhup-cp1252").encode()
    if not encoding or (encoding == "utf-8" and _is_utf8(data)):
        return data
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + first_line
        raise InputError(f"line {line} is not valid {encoding}; see --encoding") from None


def _checked_start(data: bytes) -> bytes:
    if b"\0" in data[:_SAMPLE_BYTES].rstrip(b"\0"):
        raise InputError(_NOT_TEXT)
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    return data


def _plain_line_ends(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for begin in range(0, len(data), _STEP_BYTES):
            decoder.decode(data[begin : begin + _STEP_BYTES], begin + _STEP_BYTES >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _guessed_encoding(data: bytes, name: str) -> str | None:
    """Guesses the code page of text that is not UTF-8, and logs the guess. Otherwise None."""
    if _is_utf8(data) or b"\0" in data[:_SAMPLE_BYTES]:
        return None
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    foreign = sum(map(len, re.findall(rb"[\x80-\xff]", sample)))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    encoding, told = "mixed", "Windows-1252"
    # Western text has an accent here and there. Whole words of such bytes are another script.
    if in_runs > foreign / 2 and sample.decode(errors="replace").count("\ufffd") > foreign / 4:
        from charset_normalizer import from_bytes

        if best := from_bytes(
            sample.rpartition(b"\n")[0] or sample, cp_isolation=_OTHER_SCRIPTS
        ).best():
            encoding = told = best.encoding
    log.warning(
        "%s is not UTF-8; reading it as %s. If names look wrong, give --encoding.", name, told
    )
    return encoding


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


# Files that were appended to by different programs mix UTF-8 with Windows-1252.
codecs.register_error("stream-rhup-cp1252", _as_cp1252)
