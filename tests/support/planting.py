"""Replays Online Retail through the alert rule, with bundles planted in it."""

import random
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stream_rhup.alerts import AlertRule, AlertState
from stream_rhup.intake.ledger import read_ledger
from stream_rhup.options.query import Query
from stream_rhup.options.reading import Reading
from stream_rhup.snapshots.searcher import Searcher
from stream_rhup.units import MONEY_SCALE
from stream_rhup.window import Window

WINDOW, EVERY, LIFE = 2_000, 100, 500


class Outcome(NamedTuple):
    new_alerts: int
    delays: list  # Per bundle that was listed: snapshots until its alert, or None.


def invoices(folder):
    whole = read_ledger([folder / "online_retail.csv.gz"], Reading()).windows[None]
    return whole.export(0, len(whole))


def plant(batch, count, seed):
    """Each has 2 or 3 items and is in a tenth of 500 baskets. Every other holds a best seller."""
    chance, names = random.Random(seed), list(batch.names)
    best_sellers = np.argsort(-np.bincount(batch.items))[:15].tolist()
    bundles, added = [], []
    for number in range(count):
        fresh = [f"planted-{number}-{n}" for n in range(chance.choice((2, 3)) - number % 2)]
        codes = [*range(len(names), len(names) + len(fresh))]
        codes += [chance.choice(best_sellers)] * (number % 2)
        names += fresh
        bundles.append({names[code] for code in codes})
        first = chance.randrange(WINDOW + 2 * EVERY, len(batch) - LIFE)
        utility = chance.choice((400, 600, 800)) * MONEY_SCALE // len(codes)
        for basket in chance.sample(range(first, first + LIFE), LIFE // 10):
            added += [(basket, code, utility) for code in codes]
    baskets, items, utilities = np.array(added, np.int64).reshape(-1, 3).T
    return bundles, replace(
        batch,
        sizes=batch.sizes + np.bincount(baskets, minlength=len(batch)),
        items=_inserted(batch.items, batch, baskets, items),
        utilities=_inserted(batch.utilities, batch, baskets, utilities),
        names=names,
    )


def _inserted(column, batch, baskets, values):
    return np.insert(column, batch.begins[baskets], values)


def replay(batch, bundles):
    window, state, rule = Window(WINDOW), AlertState(), AlertRule("bundles", 2)
    listed_at, alerted_at, new_alerts = {}, {}, 0

    def note(moments, itemsets, step):
        for number, bundle in enumerate(bundles):
            if any(len(bundle.intersection(items)) >= 2 for items in itemsets):
                moments.setdefault(number, step)

    with closing(Searcher(Query())) as searcher:
        for step, begin in enumerate(range(0, len(batch), EVERY)):
            end = min(begin + EVERY, len(batch))
            window.add(batch.take(np.arange(begin, end)))
            snapshot = searcher.search(window.view(), end).snapshot()
            state, alerts = rule.step(state, snapshot, window.has_filled)
            new = [alert.pattern.items for alert in alerts if alert.kind == "new"]
            new_alerts += len(new)
            note(listed_at, [pattern.items for pattern in snapshot.patterns], step)
            note(alerted_at, new, step)
    delays = [alerted_at[n] - at if n in alerted_at else None for n, at in listed_at.items()]
    return Outcome(new_alerts, delays)
