"""Adds parsed records to the windows of their groups, and counts the fate of each record."""

import logging
from collections import Counter
from collections.abc import Iterator
from itertools import starmap

import numpy as np

from ..intake.values.columns import Mask
from ..limits import MAX_GROUPS
from ..model import Reject, reject_of
from ..window.batch import Ints
from ..window.jumps import JumpGuard, Step, WaitingEntry
from ..window.outcomes import REFUSALS, Outcome, refusal_reasons
from .feeds.base import Feed
from .feeds.chunks import Chunk
from .feeds.tombstones import Removal, Tombstones
from .state.checkpoint import Checkpoint
from .state.group import Group
from .state.groups import Added, Groups

log = logging.getLogger(__name__)

_FATES = {
    Outcome.NEW: "accepted",
    Outcome.GATHERED: "accepted",
    Outcome.REPLACED: "replaced",
    Outcome.REPEATED: "replaced",
    Outcome.SKIPPED: "skipped",
    Outcome.LATE: "late",
}
_COUNTED_ANEW = _FATES.keys() - {Outcome.SKIPPED}  # Intake counts skipped records too.


Admitted = tuple[Counter[str], list[Reject]]


class Admission:
    """The only way into the windows. It moves the checkpoint past exactly what it has added.

    A record that is dated far ahead waits in the checkpoint, and has no fate until it is decided.
    """

    def __init__(
        self, feed: Feed, groups: Groups, checkpoint: Checkpoint, guard: JumpGuard
    ) -> None:
        self._feed, self._groups, self._checkpoint, self._guard = feed, groups, checkpoint, guard
        self._tombstones = Tombstones(feed, checkpoint)
        self._totals, self._rejects = Counter[Outcome](), list[Reject]()
        self._by_query = Counter[str]()

    def admit(self, chunk: Chunk, count: int) -> Admitted:
        """Add the chunk's next `count` entries. Returns transactions by query, and rejects."""
        (entries, parts), fates = chunk.take(count), self._checkpoint.fates
        removals = self._tombstones.find(chunk, entries, parts)

        reasons, begin = {part.fetch: part.reasons for part in parts}, 0
        for end, id, version in (*removals, Removal(count, "")):
            for name, own in self._let_in(chunk, entries[begin:end]):
                outcomes = self._add(name, chunk, own)
                self._totals.update(outcomes)
                for entry, why in refusal_reasons(outcomes, own).items():
                    reasons[chunk.fetches[chunk.origins[entry]]][
                        int(chunk.record_numbers[entry])
                    ] = why
            if version and not self._checkpoint.group_by:
                # Create the group, to remember a deletion that came before its order.
                self._group(None)
            if id and (removals_by_group := self._groups.remove_transaction(id, version)):
                self._count(removals_by_group[0])
                self._totals[Outcome.REPLACED] += 1
                fates["filtered"] -= 1
            begin = end

        for fetch, filtered, skipped, rejected, *_ in parts:
            fates["filtered"] += filtered
            fates["skipped"] += skipped
            fates["rejected"] += rejected
            self._checkpoint.offsets[fetch.fetched.partition] = fetch.next_offset
            self._rejects += starmap(fetch.reject, sorted(reasons[fetch].items()))
        return self._result()

    def decide(self, step: Step) -> Admitted:
        """Carry out a step of the guard that no chunk has caused. Returns the same as `admit`."""
        self._carry_out(step)
        return self._result()

    def _result(self) -> Admitted:
        totals, rejects, self._totals, self._rejects = self._totals, self._rejects, Counter(), []
        for outcome, total in totals.items():
            self._checkpoint.fates[_FATES.get(outcome, "rejected")] += total
        by_query, self._by_query = self._by_query, Counter()
        return by_query, rejects

    def _count(self, added: Added) -> list[Outcome]:
        self._by_query.update(added.transactions)
        return added.outcomes

    def _let_in(self, chunk: Chunk, entries: Ints) -> Iterator[tuple[str | None, Ints]]:
        """The entries that the guard lets in, by group."""
        for step in self._guard.sift(chunk.batch, entries, chunk.group_of, chunk.origin_of):
            if step.cause is not None and not self._is_inherited(chunk, step.cause):
                # These entries still waited when the previous owner committed, so its count lacks
                # them.
                for one in step.released:
                    one.is_counted &= one.group != chunk.group_of(step.cause)
            self._carry_out(step)
            if not chunk.groups:
                yield from [(None, step.taken)] * bool(len(step.taken))
            else:
                by_group = chunk.groups.take(step.taken).rows_by_value()
                yield from ((name, step.taken[rows]) for name, rows in by_group)
            if step.deferred is not None:
                self._defer(chunk, step.deferred)

    def _add(self, name: str | None, chunk: Chunk, entries: Ints) -> list[Outcome]:
        if (group := self._group(name)) is None:
            return [Outcome.TOO_MANY_GROUPS] * len(entries)
        outcomes = self._count(self._groups.add(group, chunk.batch.part(entries)))
        is_new = np.frombuffer(bytes(outcomes), np.uint8) == Outcome.NEW
        self._groups.count_accepted(group, self._tell_feed(group, chunk, entries, is_new))
        return outcomes

    def _tell_feed(self, group: Group, chunk: Chunk, entries: Ints, is_new: Mask) -> int:
        origins, numbers, counted = chunk.origins[entries], chunk.record_numbers[entries], 0
        for origin in sorted(set(origins.tolist())):
            is_own = origins == origin
            latest, new = int(chunk.batch.times[entries[is_own]].max()), numbers[is_own & is_new]
            fetch = chunk.fetches[origin]
            counted += self._feed.new_transactions(group, fetch, numbers[is_own], latest, new)
        return counted

    def _group(self, name: str | None) -> Group | None:
        group = self._groups.get(name)
        return group or (self._groups.create(name) if len(self._groups) < MAX_GROUPS else None)

    def _defer(self, chunk: Chunk, entry: int) -> None:
        """Record the offset of an entry that must wait, so that a rebuild reads it too."""
        *earlier, one = self._guard.state.waiting
        if group := self._group(one.group):
            self._tell_feed(group, chunk, np.array([entry]), np.array([False]))
            one.is_counted = group.state.has_inherited_count and self._is_inherited(chunk, entry)
        if all(other.id != one.id for other in earlier):
            log.info("%s: %s. It is set aside until others confirm it.", one.place, one.reason)

    def _is_inherited(self, chunk: Chunk, entry: int) -> bool:
        """Whether the partition's previous owner had read the entry's record."""
        fetched = chunk.fetches[chunk.origins[entry]].fetched
        inherited = self._checkpoint.inherited_offsets.get(fetched.partition, 0)
        return bool(fetched.offsets[int(chunk.record_numbers[entry])] < inherited)

    def _carry_out(self, step: Step) -> None:
        if step.starts_over:
            self._start_over(step)
        elif step.released:
            place = step.released[0].place
            log.info("%s is confirmed by the clock or by others, and is in the window now.", place)
        for one in step.released:
            with self._groups.borrowed(one.group) as group:
                (outcome,) = self._count(self._groups.add(group, one.as_batch()))
                self._groups.count_accepted(group, outcome is Outcome.NEW and not one.is_counted)
            if not step.starts_over or outcome in _COUNTED_ANEW:
                self._totals[outcome] += 1
                if outcome in REFUSALS:
                    self._reject(one, REFUSALS[outcome])
        for one in step.refused:
            self._checkpoint.fates["rejected"] += 1
            self._reject(one, one.reason)
        waiting = {one.group for one in self._guard.state.waiting} if step.refused else set()
        for name in {one.group for one in step.refused} - waiting:
            with self._groups.borrowed(name) as group:
                self._groups.forget_times_ahead(group)

    def _start_over(self, step: Step) -> None:
        """Empty the windows and reset the fates. The step holds all entries taken so far."""
        self._by_query.clear()
        for outcome in _COUNTED_ANEW:
            self._totals[outcome] = self._checkpoint.fates[_FATES[outcome]] = 0
        for name in {one.group for one in (*step.refused, *step.released)}:
            with self._groups.borrowed(name) as group:
                self._groups.empty(group)
                for one in step.released:
                    one.is_counted |= one.group == name and group.state.has_inherited_count

    def _reject(self, one: WaitingEntry, reason: str) -> None:
        self._rejects.append(reject_of(reason, one.place, one.record))
