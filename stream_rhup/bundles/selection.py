"""From links to findings: grows each link into a bundle, and folds its family into it.

Links are taken by `extra_utility`, with ties by item ids, down to the 50th best bundle so far, or
the --top-k-th if that is later. With --across, only links across that category start a bundle. For
each link that is not yet used:

1. Grow it, up to --max-length. An item may join if it has an unused link with each member, is in at
   least half of the set's transactions, and the longer set has a lift above 1, evidence of ln 1000
   and the query's thresholds. Of several, the one in most transactions joins, with ties by id. So a
   real triple is one entry, and a best seller that only rides along stays out. Below --min-length,
   the item need not be in half.
2. If it is still below --min-length, only this link is used, and there is no bundle.
3. Fold its family: its items, and those that are linked with all of them and are in at least a
   quarter of its transactions. All unused links within the family are now used, as its variants.
4. Keep it if it meets --min-utility, --min-amount and --closed.

Growing keeps a family of 1,000 items from costing 2^1000 sets.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..stats.variants import FAMILY_SHARE, MEMBER_SHARE
from .links import Links, pair_of
from .measures import Items, Itemset, Measurer
from .rules import Rules

_BELONGING_EVIDENCE = math.log(1_000)
_MOST_VARIANTS, _USUAL_LENGTH = 20, 50


class Finding(NamedTuple):
    itemset: Itemset
    variants: list[Items]  # Pairs, best first.


@dataclass
class Selection:
    """One pass over the links, best first. Each link goes into one finding at most.

    Only sets that `qualifies` start a finding, or are grown into.
    """

    links: Links
    measure: Measurer
    rules: Rules
    qualifies: Callable[[Itemset], bool]
    _used: set[Items] = field(default_factory=set)
    _findings: list[Finding] = field(default_factory=list)
    _best_extras: list[int] = field(default_factory=list)

    @property
    def least_start(self) -> float:
        """The `extra_utility` that a link needs to start a finding: the list's last."""
        return self._best_extras[0] if len(self._best_extras) == self._length else -math.inf

    @property
    def fullness(self) -> float:
        return len(self._best_extras) / self._length

    @property
    def _length(self) -> int:
        """How many to find: at least 50, so that a short list is the top of the usual one."""
        return max(self.rules.goal.top_k, _USUAL_LENGTH)

    def go_through(self, links: Iterable[Itemset], should_stop: Callable[[], bool]) -> None:
        """Make findings of these links. None may be better than a link of an earlier call."""
        required, length = self.rules.required, self._length
        for link in sorted(links, key=self._rank):
            if link.extra_utility < self.least_start:
                break
            may_start = sum(item in required for item in link.items) == min(len(required), 2)
            if link.items in self._used or not (may_start and self.qualifies(link)):
                continue
            if should_stop():
                break
            if finding := self._finding_from(link):
                self._findings.append(finding)
                push = heapq.heappushpop if len(self._best_extras) == length else heapq.heappush
                push(self._best_extras, finding.itemset.extra_utility)

    def best(self) -> list[Finding]:
        findings = sorted(self._findings, key=lambda finding: self._rank(finding.itemset))
        return findings[: self.rules.goal.top_k]

    def _rank(self, itemset: Itemset) -> tuple[int, int, list[str]]:
        names = self.rules.index.view.growing_names
        return -itemset.extra_utility, len(itemset.items), sorted(names[i] for i in itemset.items)

    def _finding_from(self, link: Itemset) -> Finding | None:
        rules, itemset = self.rules, link
        while True:
            items = itemset.items
            missing = [item for item in rules.required if item not in items]
            must_grow = bool(missing) or len(items) < rules.goal.min_length
            counts = self._partners(itemset, 1 if must_grow else FAMILY_SHARE * itemset.support)
            least = 1 if must_grow else MEMBER_SHARE * itemset.support
            joiners = [i for i, n in counts.items() if n >= least and (i in missing or not missing)]
            if not (longer := self._longer(items, joiners, counts)):
                break
            itemset = longer
        if must_grow:
            self._used.add(link.items)
            return None

        family = self.links.among([*items, *counts]) if len(items) + len(counts) > 2 else [link]
        folded = [own for own in family if own.items not in self._used]
        self._used.update(own.items for own in folded)
        if sum(itemset.utilities) < rules.goal.min_utility:
            return None
        if rules.goal.closed and not rules.is_closed(itemset):
            return None
        variants = (own for own in folded if own.items != items)
        best = heapq.nsmallest(_MOST_VARIANTS, variants, key=self._rank)
        return Finding(itemset, [own.items for own in best])

    def _partners(self, itemset: Itemset, least: float) -> dict[int, int]:
        """The items that are linked with all of it, with how many of its transactions hold each."""
        if not self.links.may_have_partners(itemset.items):
            return {}
        counts = self.rules.index.beside(itemset.items, least)
        return {item: counts[item] for item in self.links.partners(itemset.items, counts)}

    def _longer(self, items: Items, joiners: list[int], counts: dict[int, int]) -> Itemset | None:
        """The set with one more item, if there is one that belongs with it."""
        if len(items) >= self.rules.goal.max_length:
            return None
        names = self.rules.index.view.growing_names
        for joiner in sorted(joiners, key=lambda item: (-counts[item], names[item])):
            if any(pair_of(joiner, item) in self._used for item in items):
                continue
            longer = self.measure.one(tuple(sorted((*items, joiner))), _BELONGING_EVIDENCE)
            if longer and self.rules.is_allowed(longer) and self.qualifies(longer):
                return longer
        return None
