"""Where a window's records lie in their partitions, so that another worker can rebuild it.

A mark is an offset, with the latest timestamp of the group's records from there to the next mark.
Once that timestamp has left the window, a rebuild can start at the next mark.
"""

from collections.abc import Mapping, Sequence

Marks = Mapping[int, Sequence[tuple[int, int]]]  # By partition, oldest first; no list is empty.

MOST_MARKS = 64  # For each partition.


def extended(marks: Marks, partition: int, offset: int, latest: int) -> Marks:
    """The marks, with a new one at `offset` if `latest` is newer than the partition's last."""
    own = marks.get(partition, ())
    if own and latest <= own[-1][1]:
        return marks
    return {**marks, partition: [*own, (offset, latest)]}


def halved(marks: Marks, partition: int) -> Marks:
    """With the partition's marks merged in pairs. A rebuild may then start earlier than it must."""
    own = marks[partition]
    pairs = zip(own[::2], own[1::2], strict=True)
    return {**marks, partition: [(first[0], second[1]) for first, second in pairs]}


def trimmed(marks: Marks, oldest: int) -> Marks:
    """The marks, without those before the time `oldest`. An empty window keeps its marks."""
    live = {p: [mark for mark in marks[p] if mark[1] >= oldest] for p in marks}
    return {p: live[p] for p in live if live[p]} or marks


def capped(marks: Marks, newest: int) -> Marks:
    """The marks with their times capped at `newest`, since a wrong date would never be trimmed."""
    return {p: [(offset, min(time, newest)) for offset, time in marks[p]] for p in marks}


def restarted(marks: Marks) -> Marks:
    """One mark at offset 0 for each partition, for a topic that has been recreated."""
    return {partition: [(0, marks[partition][-1][1])] for partition in marks}
