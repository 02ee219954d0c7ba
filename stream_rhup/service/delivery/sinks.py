"""All sinks of a run, behind the outbox."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from ...connector import Message
from ...errors import ConnectorError
from ...plugins import open_plugin, redacted
from ...printable import counted
from ...store.database import Database
from ...store.outbox import Outbox, aside
from ..plan import Plan
from ..status import SinkStatus
from .destinations import FLAGS, alerts_to, check_use, destinations
from .writer import SinkWriter, route_of

log = logging.getLogger(__name__)

_DRAIN_SECONDS = 30.0  # Without any progress.
_DRAIN_SECONDS_WHEN_STOPPED = 3.0


class Sinks:
    """Opens the plan's sinks, and routes each message to those that take its kind.

    Delivery is at least once and, for each sink, in order. A sink that is down holds up no other.
    Only the worker's thread calls this class.
    """

    def __init__(self, plan: Plan, database: Database) -> None:
        self._folder = database.folder
        self._outbox = Outbox(database)
        self._writers: dict[str, SinkWriter] = {}
        self._threads: list[threading.Thread] = []
        with database.transaction():
            for kind, urls in destinations(plan, database.folder).items():
                for url in urls:
                    for writer in self._open(url, kind, plan, database):
                        writer.kinds.add(kind)
                        if kind == "alert":
                            writer.queries |= {q.name for q in plan.queries if url in alerts_to(q)}
            if plan.run_options.resend:
                count = sum(self._outbox.take_back(w.route) for w in self._writers.values())
                log.info("Queued %s that had been set aside.", counted(count, "message"))
        self._report_leftovers()

    def start(self, spawn: Callable[[Callable[[], None], str], threading.Thread]) -> None:
        self._threads = [spawn(writer.run, "sink") for writer in self._writers.values()]

    def places(self, kind: str) -> list[str]:
        """The names of the sinks that take this kind of message."""
        return [w.status.name for w in self._writers.values() if kind in w.kinds]

    @property
    def minds_stale_alerts(self) -> bool:
        return any(
            "alert" in w.kinds and not w.sink.takes_stale_alerts for w in self._writers.values()
        )

    def put(
        self, messages: Sequence[Message], timely: Sequence[Message] = (), query: str = ""
    ) -> None:
        """Queue the messages. Call it inside a transaction; writers see them once it has ended.

        Sinks that take no stale alerts get `timely` in place of the alerts among `messages`.
        """
        without_stale = [*(message for message in messages if message.kind != "alert"), *timely]
        for writer in self._writers.values():
            for message in messages if writer.sink.takes_stale_alerts else without_stale:
                is_wanted = message.kind != "alert" or query in writer.queries
                if message.kind in writer.kinds and is_wanted:
                    writer.put(message)
                    writer.wake.set()

    @property
    def is_congested(self) -> bool:
        """Whether intake must wait for a slow sink. It never waits for a sink that is down."""
        return any(
            w.backlog.fullness > 0.5 and not w.status.problem for w in self._writers.values()
        )

    def statuses(self) -> list[SinkStatus]:
        return [writer.current_status() for writer in self._writers.values()]

    def drain(self, stop: threading.Event, heartbeat: Callable[[], None]) -> None:
        """Wait until the outbox is empty. If delivery stalls, raise; after `stop`, only warn."""
        began = moved_at = time.monotonic()
        least = float("inf")
        while waiting := sum(sink.waiting for sink in self.statuses()):
            heartbeat()
            if waiting < least:
                least, moved_at = waiting, time.monotonic()
            if stop.is_set() and time.monotonic() > began + _DRAIN_SECONDS_WHEN_STOPPED:
                log.warning("Stopped, and %s", self._undelivered())
                return
            if time.monotonic() > moved_at + _DRAIN_SECONDS:
                raise self._undelivered()
            time.sleep(0.01)
        if not self._folder and (lost := sum(sink.set_aside for sink in self.statuses())):
            text = f"lost {counted(lost, 'refused message')}; --state would have kept them"
            if not stop.is_set():
                raise ConnectorError(text)
            log.warning("Stopped, and %s.", text)

    def close(self) -> None:
        for writer in self._writers.values():
            writer.stop()
        deadline = time.monotonic() + 1
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _open(self, url: str, kind: str, plan: Plan, database: Database) -> list[SinkWriter]:
        if url not in self._writers:
            sink = open_plugin("sinks", url, FLAGS[kind], plan.connections)
            check_use(url, sink, kind, plan.source)
            if targets := sink.split_urls():  # Each has its own queue, so none waits for another.
                sink.close()
                writers = [w for one in targets for w in self._open(one, kind, plan, database)]
                # An earlier release may have left messages in one queue for the whole URL.
                self._outbox.hand_over(route_of(url), [*map(route_of, targets)])
                return writers
            writer = self._writers[url] = SinkWriter(url, sink, database, self._outbox)
            namesakes = [*map(redacted, self._writers)].count(redacted(url))
            writer.status.name += f" ({namesakes})" if namesakes > 1 else ""
        else:
            check_use(url, self._writers[url].sink, kind, plan.source)
        return [self._writers[url]]

    def _report_leftovers(self) -> None:
        routes = {route for w in self._writers.values() for route in (w.route, aside(w.route))}
        for route, backlog in self._outbox.backlogs.items():
            if route not in routes and backlog.messages:
                log.warning(
                    "%d undelivered messages are kept for %s, which this run does not use.",
                    backlog.messages,
                    route.partition(" ")[2],
                )
        for sink in self.statuses():
            if sink.set_aside:
                log.warning(
                    "%s has refused %s for good; see --resend.",
                    sink.name,
                    counted(sink.set_aside, "message"),
                )

    def _undelivered(self) -> ConnectorError:
        stuck = "; ".join(
            f"{sink.waiting:,} for {sink.name} ({sink.problem or 'no answer'})"
            for sink in self.statuses()
            if sink.waiting
        )
        outcome = (
            f"They stay in {self._folder} for the next run."
            if self._folder
            else "They are lost; with --state they would be kept."
        )
        return ConnectorError(f"some messages were not delivered: {stuck}. {outcome}")
