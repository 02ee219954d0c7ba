"""Finds groups of which a worker may hold only a part, since a snapshot of them would be wrong."""

import logging

from ...errors import quoted
from ..problem_log import ProblemLog
from ..state.group import Group
from .commit_note import hash_of

log = logging.getLogger(__name__)


def possibly_partial(groups: list[Group], elsewhere: dict[bytes, int]) -> dict[Group, str]:
    """The groups that may be partial, with the reason for each.

    `elsewhere` has other workers' partitions, by hash of group.
    """
    reasons = {}
    for group in groups:
        if (partition := elsewhere.get(hash_of(group.name))) is not None:
            reasons[group] = f"it is also on partition {partition}, which another worker reads"
        elif len(group.state.marks) > 1:
            reasons[group] = "it is on several partitions"
        elif group.state.stray_key_time >= group.oldest_line_time():
            reasons[group] = "its records do not all have one key"
    return reasons


class KeyingWarnings:
    """Tells the operator of a topic that is not keyed by group, about once a minute."""

    def __init__(self, group_by: str | None) -> None:
        self._group_by = group_by
        self._split, self._withheld = ProblemLog(log), ProblemLog(log)

    def report_split(self, groups: list[Group]) -> None:
        """Warn of the first group that is on several partitions, if any is."""
        if split := [group for group in groups if len(group.state.marks) > 1]:
            self._split.report(
                f"The group {quoted(split[0].name)} is on partitions "
                f"{', '.join(map(str, sorted(split[0].state.marks)))}. One worker can read "
                "such a topic, but several can share it only if its records are keyed by group."
            )

    def report_withheld(self, reasons: dict[Group, str]) -> None:
        for group, reason in reasons.items():
            self._withheld.report(
                f"Publishing nothing for the group {quoted(group.name)}, whose window may be only "
                f"a part: {reason}. Key the topic by {self._group_by}, or run one worker."
            )
