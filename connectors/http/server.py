"""Answers senders from a separate process, so that no answer waits for the service's GIL.

It is the inbox's only writer. On stdin it gets its `Settings` and then each offset to release, and
it ends when stdin does, so also when the service is killed. On stdout it writes `Report`s.
"""

import logging
import os
import signal
import socket
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import msgspec

from stream_rhup.errors import StoreError
from stream_rhup.store.inbox import Inbox
from stream_rhup.web.listening import server_for

from .connection import IDLE_SECONDS, LimitedConnection
from .receiver import Receiver

_REPORT_SECONDS = 1


class Settings(msgspec.Struct):
    listener: int  # A file descriptor.
    path: str
    secret: str | None
    folder: str
    offset: int


class Report(msgspec.Struct):
    answers: dict[int, int]
    warning: str | None = None


class _Reporter(logging.Handler):
    def __init__(self, answers: Counter[int]) -> None:
        super().__init__()
        self._answers = answers

    def emit(self, record: logging.LogRecord) -> None:
        self._write(record.getMessage())

    def keep_reporting(self) -> None:
        while True:
            self._write(None)
            time.sleep(_REPORT_SECONDS)

    def _write(self, warning: str | None) -> None:
        with suppress(OSError):  # The service has gone, and stdin is about to end.
            sys.stdout.buffer.write(
                msgspec.json.encode(Report(dict(self._answers), warning)) + b"\n"
            )
            sys.stdout.buffer.flush()


@contextmanager
def serving(listener: socket.socket, receiver: Receiver) -> Iterator[None]:
    server = server_for(
        receiver, http=LimitedConnection, timeout_keep_alive=IDLE_SECONDS, proxy_headers=False
    )
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(0.3)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # The service decides when to stop.
        signal.signal(number, signal.SIG_IGN)
    if not (line := sys.stdin.buffer.readline()):
        return
    settings, answers = msgspec.json.decode(line, type=Settings), Counter[int]()
    log, reporter = logging.getLogger("stream_rhup_connectors"), _Reporter(answers)
    log.addHandler(reporter)
    logging.getLogger().addHandler(logging.NullHandler())
    threading.Thread(target=reporter.keep_reporting, daemon=True).start()
    try:
        with closing(Inbox(settings.folder)) as inbox:
            inbox.resume(settings.offset)
            receiver = Receiver(settings.path, settings.secret, inbox, answers)
            with serving(socket.socket(fileno=settings.listener), receiver):
                for line in sys.stdin.buffer:
                    with suppress(StoreError):  # The next release drops these records too.
                        inbox.release(int(line))
    except StoreError as error:
        log.error("%s", error)


if __name__ == "__main__":
    main()
    os._exit(0)  # Without waiting for a slow client, or for the thread that reports.
