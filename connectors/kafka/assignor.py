"""Assigns all partitions to one worker, since a window needs all of the topic's records."""

from typing import Any

from kafka.coordinator.assignors.abstract import AbstractPartitionAssignor
from kafka.protocol.consumer.metadata import (
    ConsumerProtocolAssignment,
    ConsumerProtocolSubscription,
)


class OneOwnerAssignor(AbstractPartitionAssignor):  # type: ignore[misc]
    """The last owner keeps the topic. Each member reports the generation in which it owned it."""

    name = "stream-rhup-one-owner"

    def __init__(self) -> None:
        self._owned_in_generation = 0

    def metadata(self, topics: set[str]) -> Any:
        return ConsumerProtocolSubscription(0, list(topics), self._owned_in_generation.to_bytes(4))

    def on_assignment(self, assignment: Any, generation: int) -> None:
        self._owned_in_generation = generation if assignment.partitions() else 0

    def assign(self, cluster: Any, members: list[Any]) -> dict[str, Any]:
        shares: dict[str, list[tuple[str, list[int]]]] = {
            member.member_id: [] for member in members
        }
        for topic in sorted({topic for member in members for topic in member.metadata.topics}):
            readers = (member for member in members if topic in member.metadata.topics)
            owner = max(readers, key=lambda m: (bytes(m.metadata.user_data or b""), m.member_id))
            shares[owner.member_id].append(
                (topic, sorted(cluster.partitions_for_topic(topic) or ()))
            )
        return {id: ConsumerProtocolAssignment(0, share, b"") for id, share in shares.items()}
