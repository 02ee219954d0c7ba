"""The loop, and the one owner of the commit order:

1. Records, their rejects and the source's positions commit together.
2. A snapshot, its alerts, the alert state and their outbox messages commit together.
3. Only then do offsets go to the consumer group, and messages to their sinks.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..connector import Message
from ..errors import ConnectorError, UnavailableError
from ..model import Reject, to_json
from ..options.query import Query
from ..snapshots.warm_up import warm_up
from ..store.database import Database
from ..store.history import History
from ..window.jumps import JumpGuard, JumpState
from ..window.view import View
from .admission import Admission
from .delivery.sinks import Sinks
from .feeds.base import Feed
from .lateness import LatenessWatch
from .plan import Plan, digest
from .problem_log import ProblemLog
from .publisher import Publisher
from .reject_log import RejectLog
from .scheduling.search_thread import FinishedSearch
from .scheduling.wall_clock import WallClock
from .state.checkpoint import Checkpoint
from .state.groups import Groups
from .status import Status

log = logging.getLogger(__name__)

_STEP_SECONDS = 0.1
_FINISHING_SECONDS = 3.0  # After `stop`, for the rounds that intake has gone past.
_SOURCE_TIMEOUT = 60.0  # With --until-end. Without it, the worker waits for ever.


@dataclass
class Worker:
    """Reads from the feed, lets each query publish when its schedule says so, and commits both.

    `assembly.assembled` builds one. Call `run`, or else `start`, `step` and `finish`, all on one
    thread. Any thread may set `stop`, read `status` and `history`, and call `view_of`. After an
    error the state in memory may be ahead of the store, so it must not be used again.
    """

    plan: Plan
    database: Database
    checkpoint: Checkpoint
    groups: Groups
    feed: Feed
    publishers: list[Publisher]
    search_finished: threading.Event
    wall_clock: WallClock
    sinks: Sinks
    status: Status
    stop: threading.Event

    def __post_init__(self) -> None:
        self.history = History(self.database)
        self.status.queries = {publisher.name: publisher.status for publisher in self.publishers}
        checkpoint = self.checkpoint
        is_new = not any(checkpoint.fates.values()) and self.feed.doubts_first_dates
        checkpoint.jumps = checkpoint.jumps or JumpState(opening=[] if is_new else None)
        # A file's wrong dates were set aside as it was read.
        self._guard = JumpGuard(
            self.plan.window_for_dates if self.feed.is_live else None, checkpoint.jumps
        )
        self._admission = Admission(self.feed, self.groups, checkpoint, self._guard)
        self.reject_log = RejectLog(self.sinks.places("reject"))
        self._outage = ProblemLog(log)
        self._lateness = LatenessWatch(self.checkpoint.fates)
        self._reachable_at = time.monotonic()
        self._failures: list[BaseException] = []

    def prepare(self) -> None:
        """Compile or load all kernels, so that no search of a running service waits for one."""
        for query in self.plan.queries:
            warm_up(query.query.algorithm)

    def run(self) -> None:
        """Run until the source ends or `stop` is set. An error on any thread is raised here."""
        self.start()
        while not self.stop.is_set() and not self.step():
            pass
        self.finish()

    def start(self) -> None:
        self._commit()
        self.sinks.start(self.spawn)
        for publisher in self.publishers:
            publisher.show_new_groups()
            self.spawn(publisher.searches.run, "miner")
            publisher.schedule.start()

    def view_of(self, query: str, group: str | None) -> tuple[View, Query] | None:
        """What the query mined of the group for its last snapshot. For any thread."""
        if not (own := self.groups.get(group)) or query not in own.published_views:
            return None
        (plan,) = (plan for plan in self.plan.queries if plan.name == query)
        return own.published_views[query], plan.query

    def finish(self) -> None:
        """Commit what is left, and wait for the sinks."""
        end = time.monotonic() + _FINISHING_SECONDS
        while any(own.progress.owes_round and own.is_busy for own in self.publishers):
            self._heartbeat()
            self._publish(_STEP_SECONDS)
            if time.monotonic() > end:
                break
        if self.database.folder:  # The next run may still confirm what waits.
            self._commit()
        else:
            self._commit(self._account(*self._admission.decide(self._guard.give_up())))
        self.feed.after_commit(at_once=True)
        self.status.phase = "finishing"
        self.sinks.drain(self.stop, self._heartbeat)

    def step(self) -> bool:
        """Begin rounds of searches, publish or take in records. True when all is done."""
        self._update_status()
        if not self._is_held:
            self._confirm_by_clock()
        is_drained = self.feed.is_at_end and not self.feed.chunks
        # A round that began during a rebalance would publish nothing, and be lost.
        is_blocked = self.sinks.is_congested or (self._is_held and self.feed.phase == "starting")
        if not is_blocked and self._begin_rounds(is_last=is_drained):
            return False
        if self._is_searching:
            must_wait = self._is_held or is_drained or is_blocked
            self._publish(_STEP_SECONDS if must_wait else 0)
        elif must_wait := is_blocked:
            self.stop.wait(_STEP_SECONDS)
        elif is_drained:
            return self._may_leave()
        if must_wait:
            self._from_source(self.feed.idle)
            return False
        if not self.status.problem and self.wall_clock.tick():
            for publisher in self.publishers:
                publisher.publish_emptied()
        self._take_in()
        return False

    @property
    def _is_held(self) -> bool:
        return any(publisher.holds_intake for publisher in self.publishers)

    @property
    def _is_searching(self) -> bool:
        return any(publisher.is_busy for publisher in self.publishers)

    def _take_in(self) -> None:
        feed, schedules = self.feed, [publisher.schedule for publisher in self.publishers]
        if not feed.chunks:
            self._from_source(lambda: feed.fill(0.02 if self._is_searching else _STEP_SECONDS))
        if not feed.chunks:
            if self.groups.has_unsaved_changes:  # Saving frees the memory of dormant groups.
                self._commit()
            feed.after_commit()
            return
        messages = []
        while feed.chunks and not self._is_held:
            chunk = feed.chunks[0]
            room = min(schedule.room(chunk.times_ahead) for schedule in schedules)
            messages += self._account(*self._admission.admit(chunk, room))
            for schedule in schedules:
                schedule.look_ahead(chunk.times_ahead)
            if not len(chunk.times_ahead):
                feed.chunks.popleft()
            if room:
                self.status.last_record_at = time.time()
        self._commit(messages)
        if feed.is_live:
            self.status.lateness = self._lateness.update(self.checkpoint.fates)
        feed.after_commit()

    def _account(self, transactions: Counter[str], rejects: list[Reject]) -> list[Message]:
        for publisher in self.publishers:
            publisher.schedule.count(transactions[publisher.name])
        if self.feed.is_live:
            self.reject_log.add(rejects, self.checkpoint.fates)
        return [Message("reject", digest(r.position), None, to_json(r)) for r in rejects]

    def _confirm_by_clock(self) -> None:
        """Let in waiting orders that are dated now, such as the first after a long pause."""
        if self._guard.state.waiting and (now := self.feed.caught_up_at()) is not None:
            step = self._guard.confirm_by_clock(now, self.plan.run_options.max_clock_skew)
            if step.released:
                self._commit(self._account(*self._admission.decide(step)))

    def _begin_rounds(self, is_last: bool) -> bool:
        """Begin a round for each query that is due. Returns whether any has something to search."""
        if not (due := [own for own in self.publishers if own.wants_round(is_last)]):
            return False
        if is_last and not self.plan.run_options.group_by and not self.groups.get(None):
            self.groups.create(None)  # An empty input has a snapshot too.
            self.groups.require_all_snapshots(self.plan.sizes)
        if not self.status.problem:
            self.wall_clock.advance()
        is_backlog = self.feed.is_catching_up and self.sinks.minds_stale_alerts
        return sum(publisher.begin_round(is_backlog) for publisher in due) > 0

    def _publish(self, timeout: float) -> None:
        """Wait up to `timeout` for search results, and commit those that are ready together."""
        self.search_finished.clear()
        if timeout and not any(own.searches.has_results for own in self.publishers):
            self.search_finished.wait(timeout)
        if results := [(own, result) for own in self.publishers for result in own.collect()]:
            self._commit(results=results)
            for publisher in self.publishers:
                publisher.go_on()

    def _commit(
        self,
        messages: Sequence[Message] = (),
        results: Sequence[tuple[Publisher, FinishedSearch]] = (),
    ) -> None:
        self.feed.before_commit()
        with self.database.transaction():
            self.sinks.put(messages)
            for publisher, result in results:
                publisher.record(result, self.sinks)
            self.groups.save()
            self.database.set_fact("progress", self.checkpoint)
        self.status.fates = dict(self.checkpoint.fates)

    def _may_leave(self) -> bool:
        self._commit()
        self.feed.after_commit(at_once=True)
        if self.feed.may_leave():
            return True
        self.stop.wait(_STEP_SECONDS)
        self._from_source(self.feed.idle)
        return False

    def _heartbeat(self) -> None:
        self._raise_failures()
        self.status.last_turn = time.monotonic()

    def _from_source(self, call: Callable[[], None]) -> None:
        """Call the feed, and wait out an unavailable source."""
        try:
            call()
        except UnavailableError as error:
            self.status.problem = str(error)
            if (
                self.plan.run_options.until_end
                and time.monotonic() > self._reachable_at + _SOURCE_TIMEOUT
            ):
                raise ConnectorError(f"{error}; gave up after {_SOURCE_TIMEOUT:g}s") from None
            self._outage.report(f"Waiting: {error}.")
            self.stop.wait(_STEP_SECONDS)
        else:
            self.status.problem, self._reachable_at = None, time.monotonic()
            self._outage.resolve("The source is there again.")

    def _update_status(self) -> None:
        self._raise_failures()
        status, now = self.status, time.monotonic()
        status.phase = "waiting" if status.problem else self.feed.phase
        status.lag, status.withheld = self.feed.lag, self.feed.withheld
        status.other_options, status.answers = self.feed.other_options, dict(self.feed.answers)
        if int(now) != int(status.last_turn) or not status.sinks:
            status.sinks, status.groups = self.sinks.statuses(), len(self.groups)
            for publisher in self.publishers:
                publisher.update_status(now)
        status.last_turn = now

    def spawn(self, work: Callable[[], None], name: str) -> threading.Thread:
        """Start a thread whose errors are raised by the next `step`, and so end the run."""

        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                self._failures.append(error)

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    def _raise_failures(self) -> None:
        if self._failures:
            raise self._failures[0]
