"""Replays a batch through a window, the search and the alert rule, with no service around them."""

from contextlib import closing

import numpy as np

from stream_rhup.alerts import rule_for
from stream_rhup.alerts.rule import Observation
from stream_rhup.alerts.state import AlertState
from stream_rhup.options.commands import RunOptions, Windowing
from stream_rhup.options.query import Query
from stream_rhup.snapshots.searcher import Searcher
from stream_rhup.snapshots.signals import Questions
from stream_rhup.window.rolling import Window


def replay(batch, every, **options):
    """Yields each snapshot with its alerts. `every` counts transactions, or is a timedelta."""
    if isinstance(every, int):
        cuts = np.arange(every, len(batch), every)
    else:
        cuts = np.flatnonzero(np.diff(batch.times // int(every.total_seconds() * 10**6))) + 1
    query, window = Query.read(options), Window(Windowing.read(options).window)
    state, rule = (
        AlertState(),
        rule_for(query, RunOptions.read(options), Windowing.read(options).window),
    )
    with closing(Searcher(query)) as searcher:
        for entries in np.split(np.arange(len(batch)), cuts):
            window.add(batch.take(entries))
            found = searcher.search(
                window.view(), int(entries[-1]) + 1, questions=Questions(rule.watched(state))
            )
            seen = Observation(found.snapshot(), found.signals, window.has_filled)
            state, alerts = rule.step(state, seen)
            yield seen.snapshot, alerts


def new_alerts(batch, every, **options):
    """Each `new` alert, with the newest TID of its snapshot."""
    return [
        (snapshot.window.newest_tid, alert)
        for snapshot, alerts in replay(batch, every, **options)
        for alert in alerts
        if alert.kind == "new"
    ]


def announced(bundles, alerts, life):
    """For each planted bundle, whether an alert named just its items while it was selling."""
    return [
        any(
            set(a.pattern.items) == items and first < tid <= first + life + 100 for tid, a in alerts
        )
        for items, first in bundles
    ]


def snapshot_of(batch, **options):
    """Of the batch's end."""
    ((snapshot, _),) = replay(batch, len(batch), **options)
    return snapshot
