"""`stream-rhup history`"""

import logging
import sys
from contextlib import closing
from datetime import UTC, datetime
from itertools import islice

from rich.console import Group, RenderableType

from ..errors import OptionError, quoted
from ..model import to_json
from ..model.names import distinct_names
from ..options.commands import Browsing, Period
from ..store.database import Database
from ..store.history import History, Kept
from ..units import to_micros
from ..views import history_tables
from ..views.comparison import compare, entry_of, follow
from ..views.terminal import alert_view, console_on, snapshot_view
from ..views.words import terms_of
from .invocation import Invocation

log = logging.getLogger(__name__)

_ALL = sys.maxsize
_MOST_ARGUMENTS = {
    "list": 0,
    "show": 1,
    "compare": 2,
    "follow": sys.maxsize,
    "alerts": 0,
    "ages": 0,
}

Answer = tuple[object, RenderableType]  # For --json, and for people.


def perform(invocation: Invocation) -> int:
    action, *arguments = invocation.arguments or ["list"]
    if len(arguments) > _MOST_ARGUMENTS.get(action, -1) or (action == "follow" and not arguments):
        raise OptionError(
            "expected list, show [A], compare [A [B]], follow ITEM..., alerts or ages"
        )
    browsing = Browsing.read(invocation.options)
    with closing(Database(browsing.state, read_only=True)) as database:
        data, view = getattr(
            _Browser(History(database), browsing, Period.read(invocation.options)), f"do_{action}"
        )(*arguments)
    if browsing.json:
        sys.stdout.buffer.write(to_json(data) + b"\n")
    else:
        console_on(sys.stdout).print(view)
    return 0


class _Browser:
    def __init__(self, history: History, browsing: Browsing, period: Period) -> None:
        self._has_period, self._bounds = period != Period(), period.bounds(UTC)
        self._limit, self._query, self._group = browsing.limit, browsing.query, browsing.group
        self._history, self._queries = (
            history.of_query(self._query),
            [*filter(None, history.queries())],
        )
        if self._query is not None and self._query not in self._queries:
            raise OptionError(
                f"--query: there is no {quoted(self._query)}. {_listed(self._queries, 'queries')}"
            )
        self._groups = sorted(self._history.groups())
        if self._group is not None and self._group not in self._groups:
            raise OptionError(
                f"--group: there is no {quoted(self._group)}. {_listed(self._groups, 'groups')}"
            )

    def do_list(self) -> Answer:
        kept = self._newest(self._group, self._limit)[::-1]
        view = history_tables.list_view(kept) if kept else "No snapshots yet."
        listed = sorted({one.snapshot.group or "" for one in kept})
        ages = [age for name in listed for age in self._history.ages(name)]
        if ages := [age for age in ages if age.newest_transaction_at]:
            view = Group(view, "", history_tables.ages_view(ages))
        return list(map(entry_of, kept)), view

    def do_ages(self) -> Answer:
        ages = self._history.ages(self._group)
        return ages, history_tables.ages_view(ages) if ages else "No snapshots yet."

    def do_show(self, reference: str = "latest") -> Answer:
        _, count, snapshot = self._find(reference)
        return snapshot, snapshot_view(snapshot, count, self._limit, for_all="--json")

    def do_compare(self, first: str | None = None, second: str | None = None) -> Answer:
        if first is None and self._has_period:
            if len(kept := self._newest(self._one_group(), _ALL)) < 2:
                raise OptionError("fewer than two snapshots end in that period; see `history list`")
            first, second = str(kept[-1].number), str(kept[0].number)
        elif first is None:
            after = self._find("latest")
            numbers = self._history.newest_numbers(after.snapshot.group or "", 2)
            if len(numbers) < 2:
                raise OptionError("there is only one snapshot so far")
            first, second = str(numbers[1]), str(numbers[0])
        before = self._find(first)
        self._keep_to_query_of(before)
        self._group = self._group or before.snapshot.group
        after = self._find(second or "latest")
        comparison = compare(before.snapshot, after.snapshot, self._history.sales(after.number))
        return comparison, history_tables.comparison_view(
            comparison, self._limit, terms_of(after.snapshot)
        )

    def do_follow(self, *given: str) -> Answer:
        """Items may be given by id or by name."""
        kept = self._newest(self._one_group(), self._limit)
        labels = {item: label for one in kept[::-1] for item, label in one.snapshot.labels.items()}
        by_label = {label.casefold(): item for item, label in labels.items()}
        items = sorted({i if i in labels else by_label.get(i.casefold(), i) for i in given})
        sightings = follow(kept, items)
        if not any(one.pattern or one.bundle or one.trend for one in sightings):
            log.info(
                "The last %d snapshots do not list exactly these items; see --limit.", len(kept)
            )
        return sightings, history_tables.trail_view(sightings, items, distinct_names(labels))

    def do_alerts(self) -> Answer:
        alerts = self._history.alerts(self._group, _ALL if self._has_period else self._limit)
        alerts = [alert for alert in alerts if self._is_within(alert.at)][: self._limit][::-1]
        return alerts, Group(*map(alert_view, alerts)) if alerts else "No alerts yet."

    def _newest(self, group: str | None, limit: int) -> list[Kept]:
        kept = self._history.newest(group, _ALL if self._has_period else limit)
        within = (
            k for k in kept if self._is_within(k.snapshot.window.end or k.snapshot.created_at)
        )
        return list(islice(within, limit))

    def _is_within(self, at: datetime) -> bool:
        return self._bounds[0] <= to_micros(at) < self._bounds[1]

    def _find(self, reference: str) -> Kept:
        if reference == "latest" and self._has_period:
            if not (within := self._newest(self._one_group(), 1)):
                raise OptionError("no snapshot ends in that period; see `history list`")
            return within[0]
        group = self._one_group() if reference == "latest" else None
        kept = self._history.find(reference, group)
        if kept is None:
            raise OptionError(f"there is no snapshot {quoted(reference)}; see `history list`")
        return kept

    def _one_group(self) -> str | None:
        """The group to read; raises if the user must choose. Limits the history to one query."""
        if self._query is None and len(self._queries) > 1:
            raise OptionError(f"choose a query with --query. {_listed(self._queries, 'queries')}")
        # Use the newest snapshot's query, since an earlier run's may have had a name, or had none.
        if self._query is None:
            self._keep_to_query_of(next(self._history.newest(None, 1), None))
        if self._group is None and len(self._groups) > 1:
            raise OptionError(f"choose a group with --group. {_listed(self._groups, 'groups')}")
        return self._group

    def _keep_to_query_of(self, kept: Kept | None) -> None:
        self._query = (kept.snapshot.query.name if kept else None) or ""
        self._history = self._history.of_query(self._query)


def _listed(names: list[str], kind: str) -> str:
    shown = [quoted(name) for name in names if name]
    more = ", ..." * (len(shown) > 50)
    return f"The {kind} are {', '.join(shown[:50])}{more}" if shown else f"There are no {kind}."
