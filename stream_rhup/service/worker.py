"""The loop, and the one owner of the commit order:

1. Records, their rejects and the source's positions commit together.
2. A snapshot, its alerts, the alert state and their outbox messages commit together.
3. Only then do offsets go to the consumer group, and messages to their sinks.
"""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..alerts import rule_for
from ..alerts.rule import Observation
from ..connector import Message
from ..errors import ConnectorError, UnavailableError
from ..model import Reject, to_json
from ..options.query import Query
from ..snapshots.signals import Questions
from ..store.database import Database
from ..store.history import History
from ..window.jumps import JumpGuard, JumpState
from ..window.view import View
from .admission import Admission
from .delivery.sinks import Sinks
from .delivery.stale_alerts import StaleAlerts
from .feeds.base import Feed
from .lateness import LatenessWatch
from .plan import Plan, digest
from .problem_log import ProblemLog
from .reject_log import RejectLog
from .scheduling.schedules import Schedule
from .scheduling.search_thread import FinishedSearch, SearchThread
from .scheduling.wall_clock import WallClock
from .state.checkpoint import Checkpoint
from .state.groups import Group, Groups
from .status import Status

log = logging.getLogger(__name__)

_STEP_SECONDS = 0.1
_SOURCE_TIMEOUT = 60.0  # With --until-end. Without it, the worker waits for ever.


@dataclass
class Worker:
    """Reads from the feed, has snapshots searched when the schedule says so, and commits both.

    `assembly.assembled` builds one. Call `run`, or else `start`, `step` and `finish`, all on one
    thread. Any thread may set `stop`, read `status` and `history`, and call `view_of`. After an
    error the state in memory may be ahead of the store, so it must not be used again.
    """

    plan: Plan
    database: Database
    checkpoint: Checkpoint
    groups: Groups
    feed: Feed
    schedule: Schedule
    searches: SearchThread
    sinks: Sinks
    status: Status
    stop: threading.Event
    keeps_views: bool = False  # For `view_of`. A view holds on to lines that its window has let go.

    def __post_init__(self) -> None:
        self.history = History(self.database)
        self._rule = rule_for(self.plan.query, self.plan.running, self.plan.window)
        checkpoint = self.checkpoint
        is_new = not any(checkpoint.fates.values())
        checkpoint.jumps = checkpoint.jumps or JumpState(opening=[] if is_new else None)
        # A file's wrong dates were set aside as it was read.
        self._guard = JumpGuard(self.plan.window if self.feed.is_live else None, checkpoint.jumps)
        self._admission = Admission(self.feed, self.groups, checkpoint, self._guard)
        self._stale_alerts = StaleAlerts(self.database, self.groups)
        self.reject_log = RejectLog(self.sinks.places("reject"))
        self._outage, self._incomplete = ProblemLog(log), ProblemLog(log)
        self._stages_logged: set[str] = set()
        self._lateness = LatenessWatch(self.checkpoint.fates)
        self._wall_clock = WallClock(self.plan, self.feed, self.groups)
        self._is_scheduled_round = True
        self._reachable_at = time.monotonic()
        self._failures: list[BaseException] = []

    def run(self) -> None:
        """Until the source ends or `stop` is set. An error on any thread is raised here."""
        self.start()
        while not self.stop.is_set() and not self.step():
            pass
        self.finish()

    def start(self) -> None:
        self._show_new_groups()
        self._commit()
        self.sinks.start(self.spawn)
        self.spawn(self.searches.run, "miner")
        self.schedule.start()

    def view_of(self, name: str | None) -> tuple[View, Query] | None:
        """The group's window as of its last snapshot, for any thread."""
        group = self.groups.get(name)
        return (group.published_view, self.plan.query) if group and group.published_view else None

    def finish(self) -> None:
        """Commit what is left, and wait for the sinks."""
        # With a store, the next run may still confirm what waits.
        rest = (
            self._admission.decide(self._guard.give_up()) if not self.database.folder else (0, [])
        )
        self._commit(self._account(*rest))
        self.feed.after_commit(at_once=True)
        self.status.phase = "finishing"
        self.sinks.drain(self.stop, self._heartbeat)

    def step(self) -> bool:
        """Publish, begin a round of searches or take in records. True when all is done."""
        self._update_status()
        if not (self.schedule.holds_intake and self.schedule.is_due()):
            self._confirm_by_clock()
        is_drained = self.feed.is_at_end and not self.feed.chunks
        is_held = self.schedule.holds_intake and self.schedule.is_due()
        if self.searches.outstanding:
            self._publish(self.searches.collect(_STEP_SECONDS if is_held or is_drained else 0))
            if is_held or is_drained or self.sinks.is_congested:
                self._from_source(self.feed.idle)
                return False
        elif self.sinks.is_congested or (is_held and self.feed.phase == "starting"):
            # A round that began during a rebalance would publish nothing, and be lost.
            self.stop.wait(_STEP_SECONDS)
            self._from_source(self.feed.idle)
            return False
        elif self.schedule.is_due() or is_drained:
            self._begin_round(is_last=is_drained)
            if is_drained and not self.searches.outstanding:
                return self._may_leave()
            return False
        else:
            self._follow_clock()
        self._take_in()
        return False

    def _take_in(self) -> None:
        feed, schedule = self.feed, self.schedule
        if not feed.chunks:
            self._from_source(
                lambda: feed.fill(0.02 if self.searches.outstanding else _STEP_SECONDS)
            )
        if not feed.chunks:
            if self.groups.has_unsaved_changes:  # Saving frees the memory of dormant groups.
                self._commit()
            feed.after_commit()
            return
        messages = []
        while feed.chunks and not (schedule.holds_intake and schedule.is_due()):
            chunk = feed.chunks[0]
            room = schedule.room(chunk.times_ahead)
            messages += self._account(*self._admission.admit(chunk, room))
            if not len(chunk.times_ahead):
                feed.chunks.popleft()
            if room:
                self.status.last_record_at = time.time()
        self._commit(messages)
        if feed.is_live:
            self.status.lateness = self._lateness.update(self.checkpoint.fates)
        feed.after_commit()

    def _account(self, transactions: int, rejects: list[Reject]) -> list[Message]:
        self.schedule.count(transactions)
        if self.feed.is_live:
            self.reject_log.add(rejects, self.checkpoint.fates)
        return [Message("reject", digest(r.position), None, to_json(r)) for r in rejects]

    def _confirm_by_clock(self) -> None:
        """The first order after a long pause need not wait for others, if it is dated now."""
        if self._guard.state.waiting and (now := self.feed.caught_up_at()) is not None:
            step = self._guard.confirm_by_clock(now, self.plan.running.max_clock_skew)
            if step.released:
                self._commit(self._account(*self._admission.decide(step)))

    def _follow_clock(self) -> None:
        """A schedule that counts transactions would never publish a window that has emptied."""
        emptied = [] if self.status.problem else self._wall_clock.tick()
        if emptied and self.schedule.holds_intake:
            self._is_scheduled_round = False
            self._search(emptied)

    def _begin_round(self, is_last: bool) -> None:
        if is_last and not self.plan.running.group_by and not self.groups.get(None):
            self.groups.require_snapshot(self.groups.create(None))  # Of an empty input.
        self.schedule.begin_round()
        self._is_scheduled_round = True
        if not self.status.problem:
            self._wall_clock.advance()
        self._stale_alerts.begin_round(self.feed.is_catching_up and self.sinks.minds_stale_alerts)
        changed = [group for group in self.groups if group.has_unpublished_changes]
        self._show_new_groups()
        self._search(changed)
        if not self.searches.outstanding:
            self.schedule.end_round()

    def _show_new_groups(self) -> None:
        """One that was stored may not need a snapshot for a long time."""
        for group in self.groups if self.keeps_views else ():
            if group.published_view is None:
                group.published_view = self.searches.searcher.view_for(self._view_of_window(group))

    def _view_of_window(self, group: Group) -> View:
        return replace(group.window.view(), listed_categories=self.feed.categories)

    def _search(self, groups: list[Group]) -> None:
        for group in self.feed.publishable(groups):
            view, unlisted = (
                self._view_of_window(group),
                self.history.recently_listed(group.name or ""),
            )
            self.searches.begin(group, view, Questions(self._rule.watched(group.alerts), unlisted))

    def _publish(self, results: list[FinishedSearch]) -> None:
        if not results:
            return
        # A group may have gone to another worker during its search.
        results = [
            result for result in results if self.groups.get(result.group.name) is result.group
        ]
        if not self.searches.outstanding and self._is_scheduled_round:
            self.schedule.end_round()
        self._commit(results=results if self.feed.phase != "standing by" else [])

    def _commit(
        self, messages: Sequence[Message] = (), results: Sequence[FinishedSearch] = ()
    ) -> None:
        self.feed.before_commit()
        with self.database.transaction():
            self.sinks.put(messages)
            for result in results:
                self._record(result)
            self.groups.save()
            self.database.set_fact("progress", self.checkpoint)
        self.status.fates = dict(self.checkpoint.fates)

    def _record(self, result: FinishedSearch) -> None:
        group, snapshot = result.group, result.seen.snapshot
        seen = result.seen._replace(is_rebuilt=group.state.is_rebuilt)
        alert_state, alerts = self._rule.step(group.alerts, seen)
        alerts = self._wall_clock.dated(alerts, snapshot)
        self._log_learning(seen)
        self.groups.record_snapshot(group, result.version, alert_state)
        if self.keeps_views:
            group.published_view = result.view
        keep = self.plan.running.keep_snapshots
        self.history.add(snapshot, result.pattern_count, alerts, keep, seen.signals.sales)

        status = self.status
        status.snapshots, status.alerts = status.snapshots + 1, status.alerts + len(alerts)
        status.search_seconds += snapshot.stats.seconds + snapshot.stats.bundle_seconds
        status.last_snapshot_at = time.time()
        status.unpublished_since.pop(group.name, None)
        if not snapshot.complete:
            status.incomplete_snapshots += 1
            self._incomplete.report(f"A snapshot is incomplete. {snapshot.advice}")
        messages = [
            Message("snapshot", snapshot.id, group.name, result.body),
            *(Message("alert", alert.id, group.name, to_json(alert)) for alert in alerts),
        ]
        self.sinks.put(messages, self._stale_alerts.to_tell(group, snapshot, alerts))

    def _log_learning(self, seen: Observation) -> None:
        """Each stage is logged once, since with groups some window is always small."""
        why = self._rule.why_learning(seen.snapshot.window.transactions, seen.has_filled)
        stage = ("too small" if seen.has_filled else "learning") if why else "ready"
        if stage not in self._stages_logged and (why or self._stages_logged):
            self._stages_logged.add(stage)
            log.info(why or "Alerts have enough to go by now.")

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
                self.plan.running.until_end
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
            status.transactions = sum(len(group.window) for group in self.groups)
            status.unpublished_since = {
                group.name: status.unpublished_since.get(group.name, now)
                for group in self.groups
                if group.has_unpublished_changes
            }
            status.learning = {
                group.name: why
                for group in self.groups
                if (why := self._rule.why_learning(len(group.window), group.state.has_filled))
            }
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
