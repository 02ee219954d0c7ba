"""Standard input and output. A pipe is read only once, so a crash loses what was in flight."""

import os
import queue
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress

import msgspec

from stream_rhup.connector import Ended, Fetched, Message, Sink, Source
from stream_rhup.errors import InputError
from stream_rhup.limits import MAX_RECORD_BYTES
from stream_rhup.model import Alert, read_snapshot
from stream_rhup.options.commands import Connections
from stream_rhup.views.terminal import alert_view, console_on, snapshot_view

_READ_BYTES = 2**20
_MOST_READS_WAITING = 16
_LINES_PER_FETCH = 10_000
_TERMINAL_ROWS = 12
_STDOUT_LOCK = threading.Lock()


class StdinSource(Source):
    """JSON Lines. Offsets are line numbers, and they go on counting from run to run."""

    name = "stdin"

    def __init__(self, url: str, settings: Connections) -> None:
        self._reads: queue.Queue[list[bytes] | None] = queue.Queue(_MOST_READS_WAITING)
        self._has_ended, self._error = False, ""
        self._next_line = 1
        self._encoding_is_checked = False

    def seek(self, offsets: Mapping[int, int]) -> None:
        self._next_line = offsets.get(0, 1)
        threading.Thread(target=self._read, name="stdin", daemon=True).start()

    def poll(self, timeout: float) -> Sequence[Fetched | Ended]:
        lines = self._waiting_lines(timeout)
        if not lines and self._has_ended and self._error:
            raise InputError(f"stdin cannot be read: {self._error}")
        if not lines:
            return [Ended()] if self._has_ended else []
        if not self._encoding_is_checked and lines[0].startswith((b"\xff\xfe", b"\xfe\xff")):
            raise InputError("stdin is UTF-16; pipe UTF-8, or name the file instead of -")
        self._encoding_is_checked = True
        numbered = [(n, line) for n, line in enumerate(lines, self._next_line) if line.strip()]
        self._next_line += len(lines)
        return [Fetched([line for _, line in numbered], [n for n, _ in numbered], self._next_line)]

    def _waiting_lines(self, timeout: float) -> list[bytes]:
        """The lines of several reads, since each fetch costs a commit and work for each group."""
        lines: list[bytes] = []
        with suppress(queue.Empty):
            for _ in range(_MOST_READS_WAITING):
                if self._has_ended or len(lines) >= _LINES_PER_FETCH:
                    break
                read = self._reads.get(block=not lines, timeout=timeout)
                self._has_ended = read is None
                lines += read or []
        return lines

    def _read(self) -> None:
        rest = b""
        try:
            while chunk := os.read(0, _READ_BYTES):
                first, *others = chunk.split(b"\n")
                # Of an endless line, just enough is kept for it to be rejected as too large.
                rest += first[: MAX_RECORD_BYTES + 1 - len(rest)]
                if others:
                    self._reads.put([rest, *others[:-1]])
                    rest = others[-1]
        except OSError as error:
            self._error, rest = error.strerror or str(error), b""
        if rest:
            self._reads.put([rest])
        self._reads.put(None)


class StdoutSink(Sink):
    messages_per_send = 100

    def send(self, messages: Sequence[Message]) -> None:
        with _STDOUT_LOCK:
            sys.stdout.buffer.writelines(message.body + b"\n" for message in messages)
            sys.stdout.buffer.flush()


class TerminalSink(Sink):
    """Tables and sentences, for people."""

    kinds = ("snapshot", "alert")

    def send(self, messages: Sequence[Message]) -> None:
        console = console_on(sys.stdout)
        for message in messages:
            if message.kind == "alert":
                view = alert_view(msgspec.json.decode(message.body, type=Alert))
            else:
                snapshot = read_snapshot(message.body)
                view = snapshot_view(snapshot, rows=_TERMINAL_ROWS, for_all="--to FILE")
            with console.capture() as capture:
                console.print(view)
            with _STDOUT_LOCK:
                print(capture.get(), flush=True)
