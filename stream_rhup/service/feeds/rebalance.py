"""Fits the stored state to a new assignment of partitions: resume, catch up or rebuild."""

import logging
from collections.abc import Mapping
from datetime import timedelta

from ...connector import Assignment, CommittedOffset, PartitionOffsets
from ...limits import MAX_GROUPS
from ..state.checkpoint import Checkpoint
from ..state.groups import Groups
from .commit_note import Note, hash_of, note_in

log = logging.getLogger(__name__)


def apply_assignment(
    assignment: Assignment, content: str, checkpoint: Checkpoint, groups: Groups
) -> None:
    """Fit the state to the assignment, and set `checkpoint.offsets` of each owned partition."""
    if checkpoint.epoch != assignment.epoch:
        _enter_epoch(assignment.epoch, checkpoint, groups)
    if checkpoint.group_by:
        groups.follow(assignment.owned.keys())
    if len(groups.dormant) > MAX_GROUPS:
        _drop_all_dormant(checkpoint, groups)
    before = dict(checkpoint.offsets)
    notes = {p: note_in(offsets.committed, content) for p, offsets in assignment.owned.items()}
    for partition, offsets in assignment.owned.items():
        _set_position(partition, offsets, notes[partition], assignment, checkpoint)
    rebuilding = checkpoint.quiet_until.keys() & assignment.owned.keys()
    if not rebuilding:
        return
    log.info(
        "This consumer group has read further than this state. Rebuilding from partitions %s, "
        "and publishing nothing from them until caught up.",
        ", ".join(map(str, sorted(rebuilding))),
    )
    # A group takes the note's count if its partition skips records, or if its count was inherited
    # already. Otherwise its own count is right.
    with_gaps = {p for p in rebuilding if before.get(p) != checkpoint.offsets[p]}
    gapped_groups = {group for p in with_gaps if (note := notes[p]) for group in note.counts}
    counts = {g: n for p in rebuilding if (note := notes[p]) for g, n in note.counts.items()}
    for group in groups:
        key = hash_of(group.name)
        if key in gapped_groups or (key in counts and group.state.has_inherited_count):
            groups.inherit_count(group, counts[key])
            for entry in checkpoint.jumps.waiting if checkpoint.jumps else ():
                entry.is_counted |= entry.group == group.name


def drop_outlived(
    others: Mapping[int, CommittedOffset],
    content: str,
    size: int | timedelta,
    checkpoint: Checkpoint,
    groups: Groups,
) -> None:
    """Drop each dormant group whose transactions have all left the window of its present owner.

    That is so once the owner's windows begin after all that was read here, and it has counted more
    new transactions than a window can hold: more than `size`, or than there are records between
    its note's start and its offset. Neither proves it alone, since retention moves an owner's
    start and makes counts too low.
    """
    notes = {p: note_in(committed, content) for p, committed in others.items()}
    for name, state in list(groups.dormant.items()):
        partition, *more = state.marks or [-1]
        note, read = notes.get(partition), checkpoint.offsets.get(partition, 0)
        if note and note.start >= read and not more:
            offset = others[partition].offset
            most_held = offset - note.start
            most_held = min(most_held, size) if isinstance(size, int) else most_held
            if min(note.counts.get(hash_of(name), 0) - state.accepted, offset - read) > most_held:
                groups.drop_dormant(name)


def _drop_all_dormant(checkpoint: Checkpoint, groups: Groups) -> None:
    """Drop all dormant groups and their partitions' offsets, so a group that returns is rebuilt."""
    log.warning(
        "Over %s groups have gone to other workers. Dropping their windows and open alerts.",
        f"{MAX_GROUPS:,}",
    )
    partitions = {partition for state in groups.dormant.values() for partition in state.marks}
    for name in list(groups.dormant):
        groups.drop_dormant(name)
    for partition in partitions.difference(*(group.state.marks for group in groups)):
        for offsets in (checkpoint.offsets, checkpoint.quiet_until, checkpoint.inherited_offsets):
            offsets.pop(partition, None)


def _enter_epoch(epoch: str, checkpoint: Checkpoint, groups: Groups) -> None:
    if checkpoint.offsets:
        log.warning(
            "The topic has been deleted and created anew. Keeping the window, and reading the new "
            "topic from its beginning."
        )
    checkpoint.epoch, checkpoint.offsets = epoch, dict.fromkeys(checkpoint.offsets, 0)
    checkpoint.quiet_until, checkpoint.inherited_offsets = {}, {}
    groups.restart_marks()


def _set_position(
    partition: int,
    offsets: PartitionOffsets,
    note: Note | None,
    assignment: Assignment,
    checkpoint: Checkpoint,
) -> None:
    offset = checkpoint.offsets.get(partition)
    if offset is None:
        offset = (
            offsets.end if assignment.starts_at_end and not offsets.committed else offsets.begin
        )
        if note and note.start < offsets.begin:
            log.warning(
                "Partition %d: the window began at offset %d, but retention has removed all before "
                "%d. The rebuilt window lacks those records; keep the topic for longer than a "
                "window lasts.",
                *(partition, note.start, offsets.begin),
            )
        offset = min(max(note.start, offsets.begin), offsets.end) if note else offset
    elif note and max(offset, offsets.begin) < note.start <= offsets.end:
        offset = note.start  # What lies before has left the windows, and need not be read.
    elif offset < offsets.begin:
        log.warning(
            "Partition %d: retention has removed offsets %d to %d before they were read. Those "
            "records are missed; going on from the oldest that is left.",
            *(partition, offset, offsets.begin - 1),
        )
        offset = offsets.begin
    elif offset > offsets.end:
        # With topic ids, a recreated topic has a new epoch, so this partition was truncated.
        restart = offsets.end if assignment.epoch else offsets.begin
        log.warning(
            "Partition %d ends at offset %d, but %d had been read: it has been cut or created "
            "anew. Keeping the window, and going on from offset %d.",
            *(partition, offsets.end, offset, restart),
        )
        offset = restart
    checkpoint.offsets[partition] = offset
    if partition in checkpoint.quiet_until:
        checkpoint.quiet_until[partition] = offsets.end
    if offsets.committed and offset < offsets.committed.offset <= offsets.end:
        checkpoint.inherited_offsets[partition] = offsets.committed.offset
        checkpoint.quiet_until[partition] = offsets.end
        checkpoint.inherited_counts |= note.counts if note else {}
