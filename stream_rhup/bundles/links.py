"""Finds every link of the window: a pair of items that sells together beyond chance."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel, step
from ..mining.collector import Collector, Stop
from ..stats.chance import ALL, MARGIN, NEWEST, WAYS, WEIGHTED, evidence
from .index import Index, prefetch_transaction
from .measures import Itemsets, measure

_FALSE_LINK_RATE = 0.05  # The most that chance may bring any link at all into a window.
_CELLS_PER_TASK = 1_000_000
_ROUNDING = 1 - 1e-9
_TALLY = np.dtype([("recency", "f8"), ("support", "u4"), ("newest", "u4")])


class Floors(NamedTuple):
    """By item: a set needs its items' highest support, a pair the sum of their evidence."""

    support: Array
    evidence: Array
    recency: float

    def are_met(self, sets: Itemsets) -> Array:
        met: Array = (sets.measures["support"] >= self.support[sets.items].max(axis=1)) & (
            sets.measures["recency"] >= self.recency
        )
        return met


def evidence_floors(supports: Array) -> Array:
    """Shares out the false link rate. Pairs of frequent items are few, so each gets more of it."""
    ranks = len(supports) - np.searchsorted(np.sort(supports), supports)
    all_shares = max(float((1 / ranks[supports > 0]).sum()), 1) ** 2 / 2
    floors: Array = np.log(ranks) + math.log(WAYS * all_shares / _FALSE_LINK_RATE) / 2
    return floors


def find_links(index: Index, floors: Floors, collector: Collector, threads: int) -> Itemsets:
    """The collector is asked when to stop, and holds the limit on the number of links."""
    is_possible = (index.totals[:, ALL] >= floors.support) & (
        index.totals[:, WEIGHTED] >= floors.recency
    )
    is_possible &= collector.goal.max_length > 1
    # Frequent items first, so that a search that is cut short has seen the likeliest pairs.
    anchors = np.flatnonzero(is_possible)[::-1].copy()
    tasks = np.cumsum(index.followers[anchors]) // _CELLS_PER_TASK
    shares = np.split(anchors, np.flatnonzero(np.diff(tasks)) + 1)
    found = [measure(index, np.empty((0, 2)))]

    def search(share: Array) -> None:
        if not len(share) or collector.should_stop():
            return
        pairs = measure(index, _candidates(index, floors, share), collector.should_stop)
        is_link = pairs.measures["evidence"] >= floors.evidence[pairs.items].sum(axis=1)
        found.append(pairs.take(is_link & (pairs.measures["lift"] > 1) & floors.are_met(pairs)))
        if sum(len(links.items) for links in found) > collector.max_patterns:
            collector.halt(Stop.PATTERNS)

    with ThreadPoolExecutor(threads, thread_name_prefix="search") as pool:
        list((pool.map if len(shares) > 1 else map)(search, shares))
    return Itemsets(*map(np.concatenate, zip(*found, strict=True)))


def _candidates(index: Index, floors: Floors, anchors: Array) -> Array:
    item_count, period_count = index.rates.shape
    pairs = np.empty((np.minimum(index.followers[anchors], item_count).sum(), 2), np.int32)
    tallies, touched = np.zeros(item_count, _TALLY), np.empty(item_count, np.uint32)
    moments = np.empty((period_count, 2, 2))
    return pairs[: _screen_pairs(index, floors, anchors, tallies, touched, moments, pairs)]


@kernel
def _screen_pairs(
    index: Index,
    floors: Floors,
    anchors: Array,
    tallies: Array,
    touched: Array,
    moments: Array,
    pairs: Array,
) -> int:
    """Count each anchor with every more frequent item, and keep the pairs that may be links."""
    kept = 0
    for anchor in anchors:
        for place in range(_tally_partners(index, anchor, tallies, touched, moments)):
            partner = touched[place]
            tally = tallies[partner]
            if (
                tally["support"] >= max(floors.support[anchor], floors.support[partner])
                and tally["recency"] >= floors.recency
                and _may_be_link(index, floors, anchor, partner, tallies, moments)
            ):
                pairs[kept, 0], pairs[kept, 1] = anchor, partner
                kept += 1
            tally["recency"], tally["support"], tally["newest"] = 0.0, 0, 0
    return kept


@step
def _tally_partners(
    index: Index, anchor: int, tallies: Array, touched: Array, moments: Array
) -> int:
    """Also gives the sum of its baskets' rates, and their squares over that, by period and way."""
    for period in range(len(moments)):
        for way in range(2):
            moments[period, way, 0] = moments[period, way, 1] = 0.0
    count = 0
    for place in range(index.first_posting[anchor], index.first_posting[anchor + 1]):
        prefetch_transaction(index, place)
        posting = index.postings[place]
        transaction = index.transactions[posting["tid"]]
        if not transaction["is_counted"]:
            continue
        period, weight, rate = transaction["period"], transaction["weight"], posting["partner_rate"]
        for cell in range(np.uint32(posting["cell"] + 1), transaction["end"]):
            partner = index.cells[cell]
            tally = tallies[partner]
            touched[count] = partner
            count += tally["support"] == 0
            tally["recency"] += weight
            tally["support"] += 1
            tally["newest"] += period == 0
        moments[period, ALL, 0] += rate
        moments[period, ALL, 1] += rate * rate
        moments[period, WEIGHTED, 0] += weight * rate
        moments[period, WEIGHTED, 1] += weight * rate * rate
    for period in range(len(moments)):
        for way in range(2):
            if moments[period, way, 0]:
                moments[period, way, 1] /= moments[period, way, 0]
    return count


@step
def _may_be_link(
    index: Index, floors: Floors, anchor: int, partner: int, tallies: Array, moments: Array
) -> bool:
    """Judged by lower bounds on the pair's expected counts, which need no pass over its baskets.

    1 - exp(-x) is at least x / (1 + x), whose sum Cauchy-Schwarz bounds by the two moments.
    """
    everywhere = weighted = newest = 0.0
    for period in range(len(moments)):
        rate, own = index.rates[partner, period], moments[period]
        everywhere += rate * own[ALL, 0] / (1 + rate * own[ALL, 1])
        weighted += rate * own[WEIGHTED, 0] / (1 + rate * own[WEIGHTED, 1])
        newest = newest if period else everywhere
    tally, one, other = tallies[partner], index.totals[anchor], index.totals[partner]
    floor = _ROUNDING * (floors.evidence[anchor] + floors.evidence[partner])
    return (
        _reaches(tally["support"], everywhere, min(one[ALL], other[ALL]), floor)
        or _reaches(tally["recency"], weighted, min(one[WEIGHTED], other[WEIGHTED]), floor)
        or _reaches(tally["newest"], newest, min(one[NEWEST], other[NEWEST]), floor)
    )


@step
def _reaches(count: float, expected: float, trials: float, floor: float) -> bool:
    """Chi-squared is never below the evidence, and spares most pairs its logarithms."""
    expected *= MARGIN
    has_hope = (count - expected) ** 2 * trials >= floor * expected * (trials - expected)
    return has_hope and evidence(count, expected, trials) >= floor
