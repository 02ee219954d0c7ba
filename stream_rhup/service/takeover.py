"""Squares the stored state with a new assignment of partitions: resume, rebuild or let go."""

import logging

from ..connector import Assignment, Extent
from .groups import Groups
from .notes import Note, note_in
from .progress import Progress

log = logging.getLogger(__name__)


def take_over(assignment: Assignment, content: str, progress: Progress, groups: Groups) -> None:
    """Afterwards `progress.offsets` says where to read each owned partition."""
    if progress.epoch != assignment.epoch:
        _enter_epoch(assignment.epoch, progress, groups)
    notes = {p: note_in(extent.bookmark, content) for p, extent in assignment.owned.items()}
    # A standby keeps its window: it may only have to catch up a little when its turn comes.
    lost = set(progress.offsets) - set(assignment.owned) if progress.group_by else set()
    outdated = {p for p, n in notes.items() if n and progress.offsets.get(p, n.start) < n.start}
    _let_go(lost | outdated, progress, groups)
    for partition, extent in assignment.owned.items():
        _place(partition, extent, notes[partition], assignment, progress)
    if rebuilding := sorted(progress.quiet_until.keys() & assignment.owned.keys()):
        log.info(
            "This consumer group has read further than this state. Rebuilding from partitions %s, "
            "and publishing nothing from them until caught up.",
            ", ".join(map(str, rebuilding)),
        )


def _enter_epoch(epoch: str, progress: Progress, groups: Groups) -> None:
    if progress.offsets:
        log.warning(
            "The topic has been deleted and created anew. Keeping the window, and reading the new "
            "topic from its beginning."
        )
    progress.epoch, progress.offsets = epoch, dict.fromkeys(progress.offsets, 0)
    progress.quiet_until, progress.inherited_offsets = {}, {}
    for group in groups:
        marks = group.standing.marks
        group.standing.marks = {partition: [(0, marks[partition][-1][1])] for partition in marks}
        groups.touch(group)


def _let_go(partitions: set[int], progress: Progress, groups: Groups) -> None:
    """A window cannot give back one partition's lines, so its other partitions start over too."""
    while tied := [group for group in groups if partitions & group.standing.marks.keys()]:
        for group in tied:
            partitions |= group.standing.marks.keys()
            groups.drop(group)
    for partition in partitions:
        for by_partition in (progress.offsets, progress.quiet_until, progress.inherited_offsets):
            by_partition.pop(partition, None)


def _place(
    partition: int, extent: Extent, note: Note | None, assignment: Assignment, progress: Progress
) -> None:
    offset = progress.offsets.get(partition)
    if offset is None:
        offset = extent.end if assignment.starts_at_end and not extent.bookmark else extent.begin
        if note and note.start < extent.begin:
            log.warning(
                "Partition %d: the window began at offset %d, but retention has removed all before "
                "%d. The rebuilt window lacks those records; keep the topic for longer than a "
                "window lasts.",
                *(partition, note.start, extent.begin),
            )
        offset = min(max(note.start, extent.begin), extent.end) if note else offset
    elif offset < extent.begin:
        log.warning(
            "Partition %d: retention has removed offsets %d to %d before they were read. Those "
            "records are missed; going on from the oldest that is left.",
            *(partition, offset, extent.begin - 1),
        )
        offset = extent.begin
    elif offset > extent.end:
        # With topic ids, a new topic would have been seen as one, so this one has lost its tail.
        restart = extent.end if assignment.epoch else extent.begin
        log.warning(
            "Partition %d ends at offset %d, but %d had been read: it has been cut or created "
            "anew. Keeping the window, and going on from offset %d.",
            *(partition, extent.end, offset, restart),
        )
        offset = restart
    progress.offsets[partition] = offset
    if partition in progress.quiet_until:
        progress.quiet_until[partition] = extent.end
    if extent.bookmark and offset < extent.bookmark.offset <= extent.end:
        progress.inherited_offsets[partition] = extent.bookmark.offset
        progress.quiet_until[partition] = extent.end
        progress.inherited_counts |= note.counts if note else {}
