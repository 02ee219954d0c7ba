"""Sends one sink its messages from the outbox, and retries while it is unavailable."""

import logging
import random
import threading
from contextlib import closing

from ...connector import Message, Sink
from ...errors import UnavailableError, UndeliverableError
from ...plugins import redacted
from ...printable import counted
from ...store.database import Database
from ...store.outbox import Outbox, aside
from ..plan import digest
from ..problem_log import ProblemLog
from ..status import SinkStatus

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_MOST_TRIED_AT_ONCE = 100


def route_of(url: str) -> str:
    return f"{digest(url)} {redacted(url)}"  # The URL itself may hold a secret.


class SinkWriter:
    """`run` is the sink's own thread. The worker calls `put` in a transaction, then sets `wake`.

    A message leaves the outbox only after `Sink.send` has returned, when it is set aside, or when
    the outbox overflows. A refused one is set aside only if the sink took the one before it, or
    takes a later one: a sink that refuses everything has wrong settings, not bad messages.
    """

    def __init__(self, url: str, sink: Sink, database: Database, outbox: Outbox) -> None:
        self.status, self.route = SinkStatus(redacted(url)), route_of(url)
        self.backlog = outbox.backlog(self.route)
        self._aside = outbox.backlog(aside(self.route))
        self.kinds: set[str] = set()
        self.queries: set[str] = set()  # Those whose alerts it takes.
        self.sink, self._database, self._outbox = sink, database, outbox
        self.wake, self._stop = threading.Event(), threading.Event()
        self._outage, self._overflow = ProblemLog(log), ProblemLog(log)
        self._took_the_last, self._pause = False, _FIRST_PAUSE
        # These three are message numbers in the outbox.
        self._singly_until = 0  # The end of a batch that holds a refused message.
        self._refused_until = 0  # All that wait, up to here, have been refused.
        self._last_try_until = 0  # Up to here they were refused, and a later one was taken.

    def put(self, message: Message) -> None:
        self._outbox.put(self.route, message)
        self._report_overflow()

    def current_status(self) -> SinkStatus:
        self.status.waiting, self.status.set_aside = self.backlog.messages, self._aside.messages
        return self.status

    def stop(self) -> None:
        self._stop.set()
        self.wake.set()

    def run(self) -> None:
        with closing(self.sink):
            while not self._stop.is_set():
                self.wake.clear()
                if (pause := self.send_next()) is None:
                    self.wake.wait()
                else:
                    self._stop.wait(pause)

    def send_next(self) -> float | None:
        """Try the oldest messages once. Returns the seconds to pause, or None if there are none."""
        messages, last = self._outbox.peek(self.route, 1)
        if not messages:
            return None
        if last > max(self._singly_until, self._last_try_until) and self.sink.messages_per_send > 1:
            messages, last = self._outbox.peek(self.route, self.sink.messages_per_send)
        try:
            self._deliver(messages, last)
        except UnavailableError as error:
            self._took_the_last = False
            self.status.problem, self.status.failures = str(error), self.status.failures + 1
            self._outage.report(f"Cannot deliver to {self.status.name}: {error}. Retrying.")
            pause, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE)
            return max(pause * random.uniform(0.7, 1), error.retry_after)
        self.status.problem, self._pause = None, _FIRST_PAUSE
        self._outage.resolve(f"Delivering to {self.status.name} again.")
        return 0

    def _deliver(self, messages: list[Message], last: int) -> None:
        try:
            self.sink.send(messages)
        except UndeliverableError as refusal:
            if len(messages) > 1:
                self._singly_until = last
            elif self._took_the_last or last <= self._last_try_until:
                self._took_the_last = False
                with self._database.transaction():
                    self._set_aside(last, refusal)
            else:
                self._refused_until = max(self._refused_until, last)
                self._try_later_ones(refusal)
        else:
            with self._database.transaction():
                self._outbox.remove(self.route, last)
            self._took_the_last, self._refused_until = True, 0

    def _try_later_ones(self, refusal: UndeliverableError) -> None:
        """Try later messages until the sink takes one. Raises UnavailableError if it takes none.

        Each is tried only once. After that only the oldest is retried, so that a repaired sink gets
        all messages in order.
        """
        for _ in range(_MOST_TRIED_AT_ONCE):
            messages, number = self._outbox.peek(self.route, 1, after=self._refused_until)
            if not messages or self._stop.is_set():
                break
            try:
                self.sink.send(messages)
            except UndeliverableError:
                self._refused_until = number
                continue
            with self._database.transaction():
                self._outbox.remove(self.route, number, after=self._refused_until)
            # The sink may have been mended meanwhile, so the refused ones get one more try.
            self._last_try_until, self._refused_until = self._refused_until, 0
            return
        raise UnavailableError(f"{refusal}, and has taken no message since")

    def _set_aside(self, up_to: int, refusal: UndeliverableError) -> None:
        count = self._outbox.set_aside(self.route, up_to)
        self.status.failures += 1
        log.error(
            "Set aside %s that %s refuses: %s. %s",
            counted(count, "message"),
            self.status.name,
            refusal,
            f"What is set aside stays in {self._database.folder}, and --resend sends it again."
            if self._database.folder
            else "Without --state, what is set aside is lost when this run ends.",
        )
        self._report_overflow()

    def _report_overflow(self) -> None:
        if (dropped := self.backlog.dropped + self._aside.dropped) > self.status.dropped:
            self.status.dropped = dropped
            self._overflow.report(
                f"The outbox of {self.status.name} is full, so its oldest messages are dropped "
                f"({dropped:,} so far)."
            )
