"""JSON Lines files. At least once: a line is on disk before it leaves the outbox."""

import json
import logging
import os
import stat
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from stream_rhup.connector import Message, Sink, UnavailableError
from stream_rhup.errors import OptionError
from stream_rhup.options.commands import Connections

log = logging.getLogger(__name__)

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".db", ".sqlite", ".sqlite3")
_OWN_START = b'{"schema":1,'
_SCAN_BYTES = 2**16
_ROTATION_BYTES = 64 * 2**20


class FileSink(Sink):
    """Opens the file for each delivery, so log rotation needs no signal."""

    messages_per_send = 500

    def __init__(self, url: str, settings: Connections) -> None:
        self.path = Path(url)
        if self.path.is_dir():
            raise OptionError(f"{url} is a folder; name a file, such as {self.path / 'out.jsonl'}")
        if self.path.suffix.lower() in _TABLE_SUFFIXES:
            log.warning(
                "%s gets JSON Lines, whatever its name says. For tables, use sqlite:///FILE "
                "as the sink, or `stream-rhup mine --output csv`.",
                url,
            )

    def send(self, messages: Sequence[Message]) -> None:
        lines = b"".join(message.body + b"\n" for message in messages)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            is_plain = not self.path.exists() or stat.S_ISREG(self.path.stat().st_mode)
            with self.path.open("a+b" if is_plain else "ab") as file:
                if is_plain:
                    _end_with_a_whole_line(file)
                file.write(lines)
                file.flush()
                if is_plain:
                    os.fsync(file.fileno())
        except OSError as error:
            raise UnavailableError(error.strerror or str(error)) from None


class RotatingFileSink(FileSink):
    """Rotates the file by size and keeps one old file, so that rejects cannot fill the disk."""

    def __init__(self, url: str, settings: Connections) -> None:
        super().__init__(url.partition(":")[2], settings)

    def send(self, messages: Sequence[Message]) -> None:
        try:
            if self.path.exists() and self.path.stat().st_size > _ROTATION_BYTES:
                self.path.replace(self.path.with_suffix(".old.jsonl"))
        except OSError as error:
            raise UnavailableError(error.strerror or str(error)) from None
        super().send(messages)


def _end_with_a_whole_line(file: BinaryIO) -> None:
    """Cut off a message that a crash left half written, or else end the last line.

    The outbox still has that message. Text that is not such a message is never removed.
    """
    end = size = file.seek(0, os.SEEK_END)
    while end:
        begin = file.seek(max(end - _SCAN_BYTES, 0))
        line_end = file.read(end - begin).rfind(b"\n")
        end = begin + line_end + 1
        if line_end >= 0:
            break
    if end < size:
        file.seek(end)
        start = file.read(len(_OWN_START))
        if _OWN_START.startswith(start) and _is_cut_short(start + file.read()):
            file.truncate(end)
        else:
            file.write(b"\n")


def _is_cut_short(text: bytes) -> bool:
    """Whether the text does not begin with a whole JSON value."""
    try:
        json.JSONDecoder().raw_decode(text.decode(errors="replace"))
    except (ValueError, RecursionError):
        return True
    return False
