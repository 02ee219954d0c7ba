"""The exact measures of given itemsets, and whether each of their items belongs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel, step
from ..stats.chance import ALL, MARGIN, WAYS, WEIGHTED, evidence, presence, room_left
from ..stats.customers import OWN
from ..window.index import NO_ITEM, OLDEST, holding, utility_at
from .model import Model, item_rate

Items = tuple[int, ...]  # Codes, rising.

_POSTINGS_PER_CALL = 1_000_000
_LEAST_WEIGHT = 1e-280

# The columns of the table that the kernel fills. Each item's utility and recent utility follow.
_ROW, _SUPPORT, _PARTS = 0, 1, 2
_RECENCY, _LIFT = 0, 1
# What one customer has added to a sum so far, in each way. It is void once the turn has moved on.
_SHARE = np.dtype([("turn", "i8"), ("all", "f8"), ("weighted", "f8"), ("newest", "f8")])


class Itemset(NamedTuple):
    items: Items
    support: int
    recency: float
    lift: float
    utilities: list[
        int
    ]  # These two are by item. The second is in the pattern search's fixed point.
    recents: list[int]
    extra_utility: int  # In units of money.


class _Scratch(NamedTuple):
    together: Array  # The places that hold the set.
    rest: Array  # Those that hold all of it but the tested item.
    chances: Array  # That item's probability in each of them.
    ones: Array
    shares: Array  # By customer. The last has the turn now.


class Measurer:
    """For one model, and one thread."""

    def __init__(self, model: Model, should_stop: Callable[[], bool]) -> None:
        self._model, self._should_stop, room = model, should_stop, len(model.weights) + 1
        places = np.empty(room, np.int32), np.empty(room, np.int32)
        shares = np.zeros(model.customers.max() + 2, _SHARE)
        self._scratch = _Scratch(*places, np.empty(room), np.ones(room), shares)

    def __call__(self, sets: Array, least_evidence: Array) -> list[Itemset]:
        """Those rows of items that have their evidence, and a lift above 1. A single item has both.

        The rows that were not reached before a stop are left out.
        """
        count, length = sets.shape
        wholes, floats = np.empty((count, _PARTS + 2 * length), np.int64), np.empty((count, 2))
        done = kept = 0
        while done < count and not (done and self._should_stop()):
            done, kept = _measure(
                self._model, sets, least_evidence, self._scratch, wholes, floats, done, kept
            )
        found = []
        for row, (recency, lift) in zip(
            wholes[:kept].tolist(), floats[:kept].tolist(), strict=True
        ):
            utilities, recents = row[_PARTS::2], row[_PARTS + 1 :: 2]
            extra = _extra_utility(recents, lift, self._model.recent_scale) if length > 1 else 0
            items = tuple(sets[row[_ROW]].tolist())
            found.append(Itemset(items, row[_SUPPORT], recency, lift, utilities, recents, extra))
        return found

    def one(self, items: Items, least_evidence: float) -> Itemset | None:
        return next(iter(self(np.array([items], np.int32), np.array([least_evidence]))), None)


def _extra_utility(recents: list[int], lift: float, recent_scale: float) -> int:
    """The largest part counts for no more than the second largest.

    A loss leader is sold for the sake of that part, so with a loss all parts count in full.
    """
    *others, largest = sorted(recents)
    counted = sum(others) + (largest if others[0] < 0 else others[-1])
    return round(counted / recent_scale * (1 - 1 / lift)) if lift else 0


@kernel
def _measure(
    model: Model,
    sets: Array,
    least_evidence: Array,
    scratch: _Scratch,
    wholes: Array,
    floats: Array,
    row: int,
    kept: int,
) -> tuple[int, int]:
    """From this row on, for a while. Returns the next row, and how many have passed."""
    postings, effort = model.postings, 0
    while row < len(sets) and effort < _POSTINGS_PER_CALL:
        items, least = sets[row], least_evidence[row]
        count = holding(postings, items, NO_ITEM, OLDEST, scratch.together)
        places = scratch.together[:count]
        lift = _lift(model, items, places, least, scratch) if len(items) > 1 else math.inf
        if lift > 1 or least < 0:
            wholes[kept, _ROW], wholes[kept, _SUPPORT] = row, count
            recency = 0.0
            for place in places:
                recency += model.weights[place]
            floats[kept, _RECENCY], floats[kept, _LIFT] = recency, lift
            for member in range(len(items)):
                utility = recent = 0
                for place in places:
                    own = utility_at(postings, items[member], place)
                    utility += own
                    recent += int(np.rint(own * model.weights[place] * model.recent_scale))
                wholes[kept, _PARTS + 2 * member] = utility
                wholes[kept, _PARTS + 2 * member + 1] = recent
            kept += 1
        for item in items:
            effort += len(items) * (postings.ends[item] - postings.begins[item])
        row += 1
    return row, kept


@step
def _lift(model: Model, items: Array, places: Array, least: float, scratch: _Scratch) -> float:
    """That of the item for which it is least, or 0 as soon as one lacks the evidence."""
    ones, chances, shares = scratch.ones, scratch.chances, scratch.shares
    orders = _by_orders(model, places, ones)
    customers = _by_customers(model, places, ones, shares)
    # The commonest item first, since the transactions that hold the others are then fewest.
    commonest, lift = 0, math.inf
    for member in range(len(items)):
        if model.items[items[member]]["counts"][ALL] > model.items[items[commonest]]["counts"][ALL]:
            commonest = member
    for turn in range(len(items)):
        tested = (commonest + turn) % len(items)
        rest = scratch.rest[: holding(model.postings, items, tested, OLDEST, scratch.rest)]
        _fill_chances(model, items, tested, rest, chances)
        expected, trials = _by_orders(model, rest, chances), _by_orders(model, rest, ones)
        if _evidence(model, items, tested, orders, expected, trials) < least:
            return 0.0
        # Fewer customers are expected than orders, so enough against the orders is enough.
        if _evidence(model, items, tested, customers, expected, trials) < least:
            usual = _by_customers(model, rest, chances, shares)
            buyers = _by_customers(model, rest, ones, shares)
            if _evidence(model, items, tested, customers, usual, buyers) < least:
                return 0.0
        # Weights that have all but vanished cannot be divided, so then all count alike.
        way = WEIGHTED if expected[WEIGHTED] > _LEAST_WEIGHT else ALL
        lift = min(lift, orders[way] / expected[way] if orders[ALL] else 0.0)
    return lift


_Sums = tuple[float, float, float]  # Taken in the three ways.


@kernel
def _evidence(
    model: Model, items: Array, tested: int, count: _Sums, expected: _Sums, trials: _Sums
) -> float:
    strongest = 0.0
    for way in range(WAYS):
        most = trials[way]
        if len(items) == 2:  # Both directions test one link, which the rarer item bounds.
            most = min(most, model.items[items[tested]]["counts"][way])
        strongest = max(strongest, evidence(count[way], MARGIN * expected[way], most))
    return strongest


@step
def _fill_chances(model: Model, items: Array, tested: int, places: Array, chances: Array) -> None:
    """The tested item's probability in each of the transactions, which hold all the others."""
    for at in range(len(places)):
        place = np.uint32(places[at])
        period, size, others = model.periods[place], model.sizes[place], 0.0
        rate = model.rates_by_size[period, size]
        for member in range(len(items)):
            if member != tested:
                others += presence(item_rate(model, items[member], period) * rate)
        rate *= room_left(size, len(items) - 1, others)
        chances[at] = presence(item_rate(model, items[tested], period) * rate)


@kernel
def _by_orders(model: Model, places: Array, chances: Array) -> _Sums:
    """Of transactions that hold a set with these probabilities."""
    everywhere = weighted = newest = 0.0
    for at in range(len(places)):
        place = np.uint32(places[at])
        chance = chances[at] * (model.sizes[place] > 0)
        everywhere += chance
        weighted += chance * model.weights[place]
        newest += chance * (model.periods[place] == 0)
    return everywhere, weighted, newest


@kernel
def _by_customers(model: Model, places: Array, chances: Array, shares: Array) -> _Sums:
    """The same, where a customer counts by their newest such transaction.

    Each takes the place of their earlier ones with its probability, so their expected share moves
    that part of the way to its weight.
    """
    shares[-1]["turn"] += 1
    everywhere = weighted = newest = 0.0
    for at in range(len(places)):
        place = places[at]
        chance, customer = chances[at] * (model.sizes[place] > 0), model.customers[place]
        gain, weighted_gain = chance, chance * model.weights[place]
        newest_gain = chance * (model.periods[place] == 0)
        if customer != OWN:
            share = shares[customer]
            if share["turn"] != shares[-1]["turn"]:
                share["turn"] = shares[-1]["turn"]
                share["all"] = share["weighted"] = share["newest"] = 0.0
            gain -= chance * share["all"]
            weighted_gain -= chance * share["weighted"]
            newest_gain -= chance * share["newest"]
            share["all"] += gain
            share["weighted"] += weighted_gain
            share["newest"] += newest_gain
        everywhere, weighted, newest = (
            everywhere + gain,
            weighted + weighted_gain,
            newest + newest_gain,
        )
    return everywhere, weighted, newest
