"""One query of a run: from its schedule, through its searches, to its snapshots and alerts."""

import logging
import time
from collections import deque
from dataclasses import dataclass, replace
from datetime import timedelta

from ..alerts import rule_for
from ..alerts.rule import Observation, Progress
from ..connector import Message
from ..model import to_json
from ..snapshots.refresh.refresher import Refresher
from ..snapshots.searcher import view_for
from ..snapshots.signals import Questions
from ..store.database import Database
from ..store.history import History
from ..units import MICROSECOND, NO_TIME
from ..window.view import View
from .delivery.sinks import Sinks
from .delivery.stale_alerts import StaleAlerts
from .feeds.base import Feed
from .plan import QueryPlan
from .problem_log import ProblemLog
from .scheduling.schedules import Schedule
from .scheduling.search_thread import FinishedSearch, SearchThread, Task
from .scheduling.wall_clock import WallClock
from .state.checkpoint import QueryProgress
from .state.group import Group
from .state.groups import Groups
from .status import QueryStatus

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Publisher:
    """Works in rounds, each a search of every group that has changed. For the worker's thread.

    A round takes its views at once, so intake can go on. Under a schedule that holds intake, up to
    `most_waiting` rounds may wait for the one before them, and only then does intake wait too.
    They are in memory only, so after a crash one round at the start stands in for them.
    """

    plan: QueryPlan
    progress: QueryProgress
    schedule: Schedule
    searches: SearchThread
    most_waiting: int
    database: Database
    groups: Groups
    feed: Feed
    wall_clock: WallClock

    def __post_init__(self) -> None:
        plan, every = self.plan, self.plan.run_options.every
        self.name, self.status = plan.name, QueryStatus()
        if self.feed.is_live and not plan.run_options.cron and isinstance(every, timedelta):
            self.status.period = every.total_seconds()
        self.keeps_views = False  # Only the dashboard needs them, and they keep old lines alive.
        self._history = History(self.database, self.name)
        self._rule = rule_for(plan.query, plan.run_options, plan.window)
        self._stale_alerts = StaleAlerts(self.database, self.groups, self.name)
        self._waiting: deque[tuple[list[Task], bool]] = deque()  # With `is_backlog`.
        self._begun: dict[Group, int] = {}  # The newest version in a round that has not ended.
        self._must_end_round = False
        self._incomplete, self._stages_logged = ProblemLog(log), set[str]()
        self._lead = f"{self.name}: " if self.name else ""

    @property
    def is_busy(self) -> bool:
        return bool(self.searches.outstanding or self._waiting)

    @property
    def holds_intake(self) -> bool:
        return self.schedule.holds_intake and self.schedule.is_due()

    def wants_round(self, is_last: bool) -> bool:
        if self.is_busy:
            return self.holds_intake and len(self._waiting) < self.most_waiting
        is_owed = self.progress.owes_round and self.feed.phase == "reading"
        return is_last or is_owed or self.schedule.is_due()

    def begin_round(self, is_backlog: bool) -> bool:
        """Returns whether there is anything to search."""
        self.schedule.begin_round()
        if not is_backlog:
            self._stale_alerts.require_snapshots()
        self.show_new_groups()
        has_begun = self._search(
            [group for group in self.groups if self._has_changed(group)], is_backlog
        )
        self.progress.owes_round = self.is_busy and self.most_waiting > 0
        self._must_end_round = has_begun and not self.most_waiting
        if not self._must_end_round:
            self.schedule.end_round()
        return has_begun

    def publish_emptied(self) -> None:
        """Search the windows that have emptied, which a schedule by count would never reach."""
        if self.schedule.holds_intake and not self.is_busy:
            changed = filter(self._has_changed, self.groups)
            self._search([group for group in changed if not len(group.windows[self.name])], False)

    def show_new_groups(self) -> None:
        """Give the dashboard a view of each restored group, whose next snapshot may be far off."""
        for group in self.groups if self.keeps_views else ():
            if self.name not in group.published_views:
                group.published_views[self.name] = view_for(self._view(group), self.plan.query)

    def collect(self) -> list[FinishedSearch]:
        """The searches that have finished. `record` them in one transaction, then call `go_on`."""
        results = self.searches.collect()
        if results and not self.is_busy:
            self.progress.owes_round = False
        if results and not self.searches.outstanding and self._must_end_round:
            self._must_end_round = False
            self.schedule.end_round()
        return results

    def record(self, result: FinishedSearch, sinks: Sinks) -> None:
        group, snapshot = result.group, result.seen.snapshot
        if self.groups.get(group.name) is not group or self.feed.phase == "standing by":
            return  # It has gone to another worker during its search.
        seen = result.seen._replace(is_rebuilt=group.state.queries[self.name].is_rebuilt)
        alert_state, alerts = self._rule.step(group.alerts[self.name], seen)
        alerts = self.wall_clock.dated(alerts, snapshot)
        self._log_learning(seen)
        self.groups.record_snapshot(group, self.name, result.version, alert_state)
        if self.keeps_views:
            group.published_views[self.name] = result.view
        keep = self.plan.run_options.keep_snapshots
        self._history.add(snapshot, result.pattern_count, alerts, keep, seen.signals.sales)

        status = self.status
        status.snapshots, status.alerts = status.snapshots + 1, status.alerts + len(alerts)
        status.search_seconds += snapshot.stats.seconds + snapshot.stats.bundle_seconds
        status.last_snapshot_at = time.time()
        status.unpublished_since.pop(group.name, None)
        if not snapshot.complete:
            status.incomplete_snapshots += 1
            self._incomplete.report(f"{self._lead}A snapshot is incomplete. {snapshot.advice}")
        messages = [
            Message("snapshot", snapshot.id, group.name, result.body),
            *(Message("alert", alert.id, group.name, to_json(alert)) for alert in alerts),
        ]
        sinks.put(messages, self._stale_alerts.to_tell(group, snapshot, alerts), self.name)

    def go_on(self) -> None:
        """Start the next round that waits. Its questions follow from the last one's alerts."""
        if self._waiting and not self.searches.outstanding:
            tasks, self._stale_alerts.is_catching_up = self._waiting.popleft()
            for task in tasks:
                watched = self._rule.watched(task.group.alerts[self.name])
                listed = self._history.recently_listed(task.group.name or "")
                self.searches.begin(task, Questions(watched, listed))
        if not self.is_busy:
            self._begun.clear()

    def update_status(self, now: float) -> None:
        status, name = self.status, self.name
        status.transactions = sum(len(group.windows[name]) for group in self.groups)
        status.unpublished_since = {
            group.name: status.unpublished_since.get(group.name, now)
            for group in self.groups
            if group.has_unpublished_changes(name)
        }
        reasons = {g.name: self._rule.why_learning(self._progress_of(g)) for g in self.groups}
        status.learning = {group: why for group, why in reasons.items() if why}

    def _progress_of(self, group: Group) -> Progress:
        window, has_filled = group.windows[self.name], group.state.queries[self.name].has_filled
        if has_filled or window.newest_time == NO_TIME:
            return Progress(len(window), has_filled)
        length = (window.newest_time - window.oldest_line_time()) * MICROSECOND
        return Progress(len(window), has_filled, length)

    def _has_changed(self, group: Group) -> bool:
        own = group.state.queries[self.name]
        return own.version != self._begun.get(group, own.published)

    def _view(self, group: Group) -> View:
        view = group.windows[self.name].view()
        # A view shares its window's names, which later orders may change while it waits.
        labels = view.labels.copy() if self.most_waiting else view.labels
        return replace(view, labels=labels, listed_categories=self.feed.categories)

    def _search(self, groups: list[Group], is_backlog: bool) -> bool:
        tasks = []
        for group in self.feed.publishable(groups):
            own = group.state.queries[self.name]
            refresher = group.refreshers.setdefault(self.name, Refresher())
            tid, self._begun[group] = group.state.accepted + own.tid_offset, own.version
            tasks.append(
                Task(group, self._view(group), tid, own.version, own.has_filled, refresher)
            )
        if tasks:
            self._waiting.append((tasks, is_backlog))
            self.go_on()
        return bool(tasks)

    def _log_learning(self, seen: Observation) -> None:
        """Each stage is logged once, since with groups some window is always small."""
        why = self._rule.why_learning(seen.progress)
        # Only the first sentence, since later ones have counts.
        stage = f"{why.partition('. ')[0]} {seen.has_filled}" if why else "ready"
        if stage not in self._stages_logged and (why or self._stages_logged):
            self._stages_logged.add(stage)
            log.info("%s%s", self._lead, why or "Alerts have enough orders to go by now.")
