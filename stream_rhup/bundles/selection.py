"""From links to findings: grows each link into a bundle, and folds its family into it."""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jit import Array
from ..mining.arrays import Goal
from ..stats.family import FAMILY_SHARE, MEMBER_SHARE
from ..window.batch import line_numbers
from .index import Index
from .links import Floors
from .measures import Itemsets, counts_beside, measure

_BELONGING_EVIDENCE = math.log(1_000)
_MOST_VARIANTS = 20


class Finding(NamedTuple):
    itemset: Itemsets  # One row.
    extra_utility: int
    variants: Array  # Pairs, best first.


class LinkGraph:
    """The links of a window, best first. `name_ranks` orders items by id, for breaking ties."""

    def __init__(self, index: Index, links: Itemsets, name_ranks: Array) -> None:
        self.index, self.name_ranks = index, name_ranks
        names = np.sort(name_ranks[links.items], axis=1)
        extras = links.extra_utilities(index.recent_scale)
        order = np.lexsort((names[:, 1], names[:, 0], -extras))
        self.links, self.extras = links.take(order), extras[order]
        ends = self.links.items.ravel()
        by_item = np.argsort(ends, kind="stable")
        self._partners, self._numbers = ends[by_item ^ 1], by_item // 2
        self._degrees = np.bincount(ends, minlength=len(name_ranks))
        self._first = np.cumsum(self._degrees) - self._degrees

    def common_partners(self, items: Array, is_taken: Array | None = None) -> Array:
        """The items that are linked with all of these, not counting the links that are taken."""
        places = self._places(items)
        if is_taken is not None:
            places = places[~is_taken[self._numbers[places]]]
        return _repeated(self._partners[places], len(items))

    def links_among(self, items: Array) -> Array:
        return _repeated(self._numbers[self._places(items)], 2)

    def _places(self, items: Array) -> Array:
        return line_numbers(self._first[items], self._degrees[items])


class Selection:
    """One pass over the links. Each link goes into one finding at most."""

    def __init__(
        self,
        graph: LinkGraph,
        goal: Goal,
        floors: Floors,
        qualifies: Callable[[Itemsets], Array],
        required: Array,
    ) -> None:
        """Only sets that `qualifies` start a finding or are grown into. Each holds `required`."""
        self._required = required
        self._graph, self._goal, self._floors, self._qualifies = graph, goal, floors, qualifies
        self._is_taken = np.zeros(len(graph.extras), np.bool_)

    def best(self, should_stop: Callable[[], bool]) -> list[Finding]:
        graph, goal = self._graph, self._goal
        if not len(graph.extras):
            return []
        # Each counted part of a later finding is at most the smaller gain of a later link, or
        # the larger gain of one with losses.
        gains = graph.links.parts["gains"] / graph.index.recent_scale
        has_losses = (graph.links.parts["gains"] != graph.links.parts["recent"]).any(axis=1)
        counted = np.where(has_losses, gains.max(axis=1), gains.min(axis=1))
        ceilings = goal.max_length * np.maximum.accumulate(counted[::-1])[::-1]
        findings: list[Finding] = []
        best_extras: list[int] = []
        held = np.isin(graph.links.items, self._required).sum(axis=1)
        may_start = self._qualifies(graph.links) & (held == min(len(self._required), 2))
        for link in np.flatnonzero(may_start).tolist():
            if self._is_taken[link]:
                continue
            is_full = len(best_extras) == goal.top_k
            if (is_full and ceilings[link] + 1 < best_extras[0]) or should_stop():
                break
            if finding := self._finding_from(link):
                findings.append(finding)
                (heapq.heappushpop if is_full else heapq.heappush)(
                    best_extras, finding.extra_utility
                )
        findings.sort(key=self._rank)
        return findings[: goal.top_k]

    def _rank(self, finding: Finding) -> tuple[int, int, list[int]]:
        names = sorted(self._graph.name_ranks[finding.itemset.items[0]].tolist())
        return -finding.extra_utility, len(names), names

    def _finding_from(self, link: int) -> Finding | None:
        graph, goal = self._graph, self._goal
        itemset = graph.links.row(link)
        while True:
            items, support = itemset.items[0], itemset.measures["support"][0]
            partners = graph.common_partners(items)
            needs_counts = len(partners) or goal.closed
            counts = counts_beside(graph.index, items) if needs_counts else partners
            longer = self._longer(items, support, counts) if len(partners) else None
            if longer is None:
                break
            itemset = longer
        self._is_taken[link] = True
        if len(items) < goal.min_length or self._missing(items):
            return None

        family = np.append(items, partners[counts[partners] >= FAMILY_SHARE * support])
        folded = graph.links_among(family) if len(family) > 2 else partners[:0]
        folded = folded[~self._is_taken[folded] | ((folded == link) & (len(items) > 2))]
        self._is_taken[folded] = True
        if itemset.parts["utility"].sum() < goal.min_utility:
            return None
        if goal.closed and np.sum(counts[self._floors.support <= support] == support) > len(items):
            return None
        is_pair = len(items) == 2
        extra = (
            graph.extras[link] if is_pair else itemset.extra_utilities(graph.index.recent_scale)[0]
        )
        return Finding(itemset, int(extra), graph.links.items[folded[:_MOST_VARIANTS]])

    def _missing(self, items: Array) -> list[int]:
        return [item for item in self._required.tolist() if item not in items]

    def _longer(self, items: Array, support: int, counts: Array) -> Itemsets | None:
        """The set with one more item, if there is one that belongs with it."""
        graph, goal = self._graph, self._goal
        least = MEMBER_SHARE * support if len(items) >= goal.min_length else 1
        if len(items) >= goal.max_length:
            return None
        partners = graph.common_partners(items, self._is_taken)
        if missing := self._missing(items):
            partners, least = partners[np.isin(partners, missing)], 1
        partners = partners[counts[partners] >= least]
        for partner in partners[np.lexsort((graph.name_ranks[partners], -counts[partners]))]:
            longer = measure(graph.index, np.append(items, partner)[np.newaxis])
            measures = longer.measures[0]
            belongs = measures["evidence"] >= _BELONGING_EVIDENCE and measures["lift"] > 1
            if belongs and self._floors.are_met(longer)[0] and self._qualifies(longer)[0]:
                return longer
        return None


def _repeated(values: Array, times: int) -> Array:
    """The values that occur so many times, rising. None occurs more often."""
    values = np.sort(values)
    repeated: Array = values[times - 1 :][values[times - 1 :] == values[: 1 - times]]
    return repeated
