"""The exact measures of given itemsets, and whether each of their items belongs.

Each item is tested against the rest, by `stats.chance`, over the t transactions that hold the rest.
For a pair, t is the smaller of the two items' counts. The counts are taken in three ways: of all
transactions, each by its weight, and of the newest period alone. An item's evidence is the largest
of the three, and a set's is that of its weakest item. Where customers are known, all is counted
again with each customer once, by their newest such transaction, and the weaker evidence stands.

`lift` is count over expectation by weight, of the item for which it is least. `extra_utility` is
the items' parts of the recent utility, times 1 - 1 / lift. The largest part counts for no more than
the second largest, so that postage cannot carry a pair.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel, step
from ..stats.chance import ALL, MARGIN, WAYS, WEIGHTED, evidence, presence, room_left
from ..stats.customers import OWN
from ..window.index import NO_ITEM, OLDEST, holding, utility_at
from .model import Model, item_rate

Items = tuple[int, ...]  # Codes, rising.

_POSTINGS_PER_CALL, _ROWS_PER_TURN = 1_000_000, 48
_LEAST_WEIGHT = 1e-280

# The columns of the table that the kernel fills. Each item's utility and recent utility follow.
_ROW, _SUPPORT, _PARTS = 0, 1, 2
_RECENCY, _LIFT = 0, 1


class Itemset(NamedTuple):
    items: Items
    support: int
    recency: float
    lift: float
    utilities: list[int]  # By item.
    recents: list[int]  # Recent utilities by item, in the fixed point of the pattern search.
    extra_utility: int  # In units of money.


class _Scratch(NamedTuple):
    together: Array  # The places that hold the set.
    rest: Array  # Those that hold all of it but the tested item.
    chances: Array  # That item's probability in each of them.
    columns: tuple[Array, ...]  # Room for `_expect` to work out `chances` in.
    ones: Array
    shares: Array  # Room for `_by_customers`, by customer from OWN on. All 1 between calls.


class Measurer:
    """For one model, and one calling thread. The `helper` takes some rows, whenever it is free."""

    def __init__(
        self, model: Model, should_stop: Callable[[], bool], helper: Executor | None = None
    ) -> None:
        self._model, self._should_stop, room = model, should_stop, len(model.weights) + 1
        places = np.empty(room, np.int32), np.empty(room, np.int32)
        shares = np.ones(model.customers.max() + 2)
        self._scratch = _Scratch(
            *places, np.empty(room), tuple(np.empty((4, room))), np.ones(room), shares
        )
        self._helper = helper

    def __call__(self, sets: Array, least_evidence: Array) -> list[Itemset]:
        """Measure rows of items, and return those with their least evidence and a lift above 1.

        A single item always passes, and so does a row whose least evidence is below 0. Rows that
        were not reached before a stop are left out.
        """
        if not self._helper or len(sets) <= _ROWS_PER_TURN:
            return self._rows(sets, least_evidence)
        begins, found = iter(range(0, len(sets), _ROWS_PER_TURN)), {}

        def take_turns(measurer: Measurer) -> None:
            for begin in begins:
                if begin and self._should_stop():
                    return
                own = slice(begin, begin + _ROWS_PER_TURN)
                found[begin] = measurer._rows(sets[own], least_evidence[own])

        helping = self._helper.submit(take_turns, self._for_helper)
        take_turns(self)
        if not helping.cancel():
            helping.result()
        return [itemset for begin in sorted(found) for itemset in found[begin]]

    @cached_property
    def _for_helper(self) -> "Measurer":
        postings = self._model.postings.for_another_thread()
        return Measurer(self._model._replace(postings=postings), self._should_stop)

    def _rows(self, sets: Array, least_evidence: Array) -> list[Itemset]:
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
    """The recent utility that is owed to the lift. The module's docstring has the formula.

    A loss leader is sold for the sake of the largest part, so with a loss all parts count in full.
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
    """Measure some rows from this one on. Returns the next row, and how many have passed."""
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
    """The least lift of any of the set's items, or 0 as soon as one lacks the evidence."""
    ones, chances, shares = scratch.ones, scratch.chances, scratch.shares
    orders = _by_orders(model, places)
    customers = _by_customers(model, places, ones, shares)
    # The commonest item first, since the transactions that hold the others are then fewest.
    commonest, lift = 0, math.inf
    for member in range(len(items)):
        if model.items[items[member]]["counts"][ALL] > model.items[items[commonest]]["counts"][ALL]:
            commonest = member
    for turn in range(len(items)):
        tested = (commonest + turn) % len(items)
        rest = scratch.rest[: holding(model.postings, items, tested, OLDEST, scratch.rest)]
        expected, trials = _expect(model, items, tested, rest, scratch)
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
def _expect(
    model: Model, items: Array, tested: int, places: Array, scratch: _Scratch
) -> tuple[_Sums, _Sums]:
    """Fills in the tested item's probability in each of the transactions, which hold the others.

    Returns the sums of those, and the counts of the transactions.
    """
    chances, (basket_rates, sizes, rates, known) = scratch.chances, scratch.columns
    for at in range(len(places)):
        place = np.uint32(places[at])
        sizes[at], known[at] = model.sizes[place], 0.0
        basket_rates[at] = model.rates_by_size[model.periods[place], np.uint32(model.sizes[place])]
    for member in range(len(items)):
        own = chances if member == tested else rates
        for at in range(len(places)):
            period = model.periods[np.uint32(places[at])]
            own[at] = basket_rates[at] * item_rate(model, items[member], period)
        for at in range(len(places) if member != tested else 0):
            known[at] += presence(rates[at])
    for at in range(len(places)):
        chances[at] = presence(chances[at] * room_left(sizes[at], len(items) - 1, known[at]))
    expected = weighted = newest = count = recency = newest_count = 0.0
    for at in range(len(places)):
        place, chance, counts = np.uint32(places[at]), chances[at], sizes[at] > 0
        expected, count = expected + chance, count + counts
        weighted, recency = (
            weighted + chance * model.weights[place],
            recency + counts * model.weights[place],
        )
        if not model.periods[place]:
            newest, newest_count = newest + chance, newest_count + counts
    return (expected, weighted, newest), (count, recency, newest_count)


@step
def _by_orders(model: Model, places: Array) -> _Sums:
    count = recency = newest = 0.0
    for place in places:
        if model.sizes[place]:
            count, recency = count + 1, recency + model.weights[place]
            newest += not model.periods[place]
    return count, recency, newest


@kernel
def _by_customers(model: Model, places: Array, chances: Array, shares: Array) -> _Sums:
    """The expected number of customers who buy a set, given its probability in each transaction.

    A customer counts by their newest such transaction. So each transaction counts with the
    probability that it holds the set and none of its customer's later ones does.
    """
    everywhere = weighted = newest = 0.0
    for at in range(len(places) - 1, -1, -1):
        place = np.uint32(places[at])
        customer = np.uint32(model.customers[place] - OWN)
        chance = chances[at] * (model.sizes[place] > 0) * shares[customer]
        shares[customer] -= chance
        shares[0] = 1.0
        everywhere, weighted = everywhere + chance, weighted + chance * model.weights[place]
        newest += chance * (model.periods[place] == 0)
    for place in places:
        shares[np.uint32(model.customers[np.uint32(place)] - OWN)] = 1.0
    return everywhere, weighted, newest
