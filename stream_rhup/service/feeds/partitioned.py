"""Feeds the worker from partitions that a consumer group assigns."""

import logging
import time
from collections import defaultdict

from ...connector import Assignment, CommittedOffset, SharedSource
from ...errors import UnavailableError
from ...store.database import Database
from ...window.batch import Ints
from ..plan import Plan, digest
from ..state.checkpoint import Checkpoint, other_input_error
from ..state.group import Group
from ..state.groups import Groups
from .chunks import ParsedFetch
from .commit_note import Note, hash_of, note_in
from .live import LiveFeed
from .merge import PartitionMerge
from .other_options import OtherOptions
from .rebalance import apply_assignment, drop_outlived
from .withholding import KeyingWarnings, possibly_partial

log = logging.getLogger(__name__)

_COMMIT_SECONDS = 1.0
_FAILED_COMMITS_BEFORE_WARNING = 10  # A few are usual during a rebalance.


class PartitionedFeed(LiveFeed):
    """A live feed that follows its consumer group's assignment, and merges partitions by time.

    At each rebalance it drops the fetches not yet taken, and seeks to the checkpoint. It commits
    only offsets that the store holds, each with a note for the next owner. It lets nothing be
    published from a partition that is being rebuilt, or of a group that may be partial.
    """

    _source: SharedSource

    def __init__(
        self,
        source: SharedSource,
        plan: Plan,
        checkpoint: Checkpoint,
        groups: Groups,
        database: Database,
    ) -> None:
        super().__init__(source, plan, checkpoint, groups)
        self._groups, self._database = groups, database
        self._assignment: Assignment | None = None
        self._merge = PartitionMerge()
        self._final_offsets: dict[int, int] = {}  # For --until-end.
        self._content = ""
        self._committed: dict[int, int] = {}
        self._committed_at, self._failed_commits = 0.0, 0
        self._has_postponed_round = False
        self._warnings = KeyingWarnings(checkpoint.group_by)
        self._others = OtherOptions(source)
        self.phase = "starting"

    def fill(self, timeout: float) -> None:
        self._follow_assignment()
        if self._unparsed:
            self._source.idle()
        self._source.pause(self._merge.full_partitions())
        super().fill(timeout)
        if self._is_assigned:
            ends, offsets = self._source.end_offsets(), self._checkpoint.offsets
            unread = [
                p for p in self._owned if self._merge.position(p, offsets[p]) < ends.get(p, 0)
            ]
            self.chunks.extend(filter(None, [self._merge.next_chunk(unread)]))
        self._update_position()
        if self._is_assigned:
            self._others.look()
        self.other_options = self._others.warning

    def caught_up_at(self) -> int | None:
        self._update_position()
        if self.phase != "reading" or self.lag:
            return None
        return int(self._source.end_offsets_time() * 1_000_000)

    def idle(self) -> None:
        self._source.idle()
        self._follow_assignment()

    def new_transactions(
        self, group: Group, fetch: ParsedFetch, numbers: Ints, latest: int, new: Ints
    ) -> int:
        fetched, groups = fetch.fetched, self._groups
        first = fetched.offsets[numbers[0]]
        groups.record_offset(group, fetched.partition, first, latest)
        if group.name and fetched.keys:
            groups.record_keys(group, [fetched.keys[n] for n in numbers.tolist()], latest)

        inherited = self._checkpoint.inherited_offsets.get(fetched.partition, 0)
        count = self._checkpoint.inherited_counts.get(hash_of(group.name)) if inherited else None
        if count is not None and not group.state.accepted:
            groups.inherit_count(group, count)
        if first < inherited:
            groups.record_rebuilding(group)
            # The inherited count includes the records before `inherited`.
            if group.state.has_inherited_count:
                return sum(fetched.offsets[n] >= inherited for n in new.tolist())
        return len(new)

    def before_commit(self) -> None:
        checkpoint = self._checkpoint
        done = [
            p for p, offset in checkpoint.quiet_until.items() if checkpoint.offsets[p] >= offset
        ]
        for partition in done:
            del checkpoint.quiet_until[partition]
            checkpoint.inherited_offsets.pop(partition, None)
        if done:
            self._finish_rebuilding()
        self._update_position()

    def after_commit(self, at_once: bool = False) -> None:
        """Commit offsets, except of partitions being rebuilt, whose offsets would go back."""
        checkpoint = self._checkpoint
        if not self._is_assigned or not (
            at_once or time.monotonic() > self._committed_at + _COMMIT_SECONDS
        ):
            return
        # A window's partitions commit together, so that its count fits all of their offsets.
        behind = (
            checkpoint.quiet_until
            if checkpoint.group_by
            else checkpoint.quiet_until and self._owned
        )
        offsets = {p: checkpoint.offsets[p] for p in self._owned if p not in behind}
        if offsets and offsets != self._committed:
            try:
                self._source.commit(self._with_notes(offsets))
                self._committed, self._failed_commits = offsets, 0
            except UnavailableError as error:  # The next commit makes up for it.
                self._failed_commits += 1
                if self._failed_commits == _FAILED_COMMITS_BEFORE_WARNING:
                    log.warning("Offsets do not reach the consumer group: %s.", error)
            self._committed_at = time.monotonic()

    def publishable(self, groups: list[Group]) -> list[Group]:
        rebuilding = self._checkpoint.quiet_until.keys() & self._owned
        if (
            not self._is_assigned
            or not self._owned
            or (rebuilding and not self._checkpoint.group_by)
        ):
            return []
        if not self._checkpoint.group_by:
            return groups
        groups = [group for group in groups if not rebuilding & group.state.marks.keys()]
        for group in groups:
            self._groups.trim_marks(group)
        self._warnings.report_split(groups)
        assert self._assignment
        if len(self._owned) == self._assignment.partition_count and not (
            rebuilding and possibly_partial(groups, {})
        ):
            self.withheld = ()
            return groups
        try:
            # Commit first, so that of two workers with one group, at least one sees the other.
            self.after_commit(at_once=True)
            others = self._source.committed_by_others()
        except UnavailableError:
            self._has_postponed_round = True
            return []
        drop_outlived(others, self._content, self._plan.widest, self._checkpoint, self._groups)
        reasons = possibly_partial(groups, self._partitions_by_group(others))
        self.withheld = tuple(sorted(group.name or "" for group in reasons))
        self._warnings.report_withheld(reasons)
        return [group for group in groups if group not in reasons]

    def may_leave(self) -> bool:
        """False while another worker has not reached the end, since this one may take over."""
        # Some query's round published nothing. The worker begins another, and asks again.
        if self._has_postponed_round:
            self._has_postponed_round = False
            return False
        try:
            others = self._source.committed_by_others()
        except UnavailableError:
            return False
        return self._is_assigned and all(
            partition in self._owned or others.get(partition, (0,))[0] >= final
            for partition, final in self._final_offsets.items()
        )

    @property
    def _owned(self) -> list[int]:
        return list(self._assignment.owned) if self._assignment else []

    @property
    def _is_assigned(self) -> bool:
        return self._assignment is not None and self._assignment is self._source.assignment()

    def _queue(self, fetch: ParsedFetch) -> None:
        self._merge.add(fetch)

    def _begin(self) -> None:
        self._source.join(self._checkpoint.worker_id, bool(self._checkpoint.group_by))

    def _position(self, partition: int, offset: int) -> str:
        return f"{self._source.name}:{partition}:{offset}"

    def _follow_assignment(self) -> None:
        assignment, checkpoint = self._source.assignment(), self._checkpoint
        if assignment is self._assignment:
            return
        self._assignment, self._committed, self.is_at_end = None, {}, False
        self.chunks.clear()
        self._merge = PartitionMerge()
        self._unparsed.clear()
        self._repeated_hours.clear()
        if assignment is None:
            return
        if checkpoint.cluster not in ("", assignment.cluster):
            raise other_input_error(self._database, "its topic was on another Kafka cluster")
        if checkpoint.epoch != assignment.epoch or not self._final_offsets:
            self._final_offsets = self._source.end_offsets()
        checkpoint.cluster, self._assignment = assignment.cluster, assignment
        self.tombstones = "compacted" if assignment.is_compacted else "ignored"
        owned = ", ".join(map(str, sorted(assignment.owned)))
        if owned:
            log.info("Reading partitions %s of %s.", owned, self._source.name)
        else:
            log.info("Standing by: other workers of this consumer group have all partitions.")
        self._content = digest(self._plan.content_digest, assignment.epoch)
        self._others.assigned(assignment, self._content, checkpoint.offsets)
        apply_assignment(assignment, self._content, checkpoint, self._groups)
        self._source.seek(
            {partition: checkpoint.offsets[partition] for partition in assignment.owned}
        )
        self.before_commit()  # A rebuild may have nothing left to read.

    def _update_position(self) -> None:
        if not self._is_assigned:
            self.phase, self.is_at_end = "starting", False
            return
        offsets, owned, ends = self._checkpoint.offsets, self._owned, self._source.end_offsets()
        is_rebuilding = not self._checkpoint.quiet_until.keys().isdisjoint(owned)
        self.phase = "rebuilding" if is_rebuilding else "reading" if owned else "standing by"
        self.lag = sum(max(ends.get(partition, 0) - offsets[partition], 0) for partition in owned)
        assert self._assignment
        self.is_catching_up = any(offsets[p] < at.end for p, at in self._assignment.owned.items())
        self.is_at_end = (
            self._plan.run_options.until_end
            and not is_rebuilding
            and all(offsets[p] >= min(self._final_offsets.get(p, 0), ends.get(p, 0)) for p in owned)
        )

    def _finish_rebuilding(self) -> None:
        unfinished = self._checkpoint.quiet_until.keys()
        if unfinished.isdisjoint(self._owned):
            log.info("Caught up.")
            self._checkpoint.inherited_counts.clear()
        if self._checkpoint.group_by or not unfinished:
            self._groups.finish_rebuilding(unfinished)

    def _with_notes(self, offsets: dict[int, int]) -> dict[int, CommittedOffset]:
        starts, counts = dict(offsets), defaultdict[int, dict[bytes, int]](dict)
        for group in self._groups:
            self._groups.trim_marks(group)
            for partition in group.state.marks.keys() & offsets.keys():
                starts[partition] = min(starts[partition], group.state.marks[partition][0][0])
                counts[partition][hash_of(group.name)] = group.state.accepted
        return {
            p: CommittedOffset(offset, str(Note(self._content, starts[p], counts[p])))
            for p, offset in offsets.items()
        }

    def _partitions_by_group(self, others: dict[int, CommittedOffset]) -> dict[bytes, int]:
        """Other workers' partitions, by hash of each group that their notes list."""
        notes = {p: note_in(committed, self._content) for p, committed in others.items()}
        return {
            group: partition for partition, note in notes.items() if note for group in note.counts
        }
