"""Asks the cluster about the topic, again and again, on a thread of its own.

A consumer's `poll` looks the same whether the topic is quiet or gone, or the broker is down.
"""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import MemberToRemove, OffsetSpec

from stream_rhup.errors import UnavailableError

from .client import Endpoint, RefusedError
from .producer import topic_config

_PAUSE_SECONDS = 1.0


@dataclass(frozen=True)
class TopicState:
    asked_at: float
    cluster: str
    id: str
    begins: dict[int, int]
    ends: dict[int, int]
    clock_time: float = 0.0  # `asked_at`, in seconds since 1970.
    is_compacted: bool = False

    @property
    def layout(self) -> tuple[str, int]:
        """Changes when the topic is created anew, or gains partitions."""
        return self.id, len(self.ends)


class TopicWatch:
    def __init__(self, endpoint: Endpoint, isolation_level: str) -> None:
        self._endpoint, self._isolation_level = endpoint, isolation_level
        self._admin: Any = None
        self._cluster = ""
        self._policies: dict[object, str] = {}  # Asked once for each connection and topic id.
        self._result: TopicState | BaseException | None = None
        self._wake, self._has_result = threading.Event(), threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="kafka-watch", daemon=True)

    def state(self, since: float = 0.0, timeout: float = 0.0) -> TopicState | None:
        """The topic as seen at or after the moment `since`, or None if `timeout` passes first."""
        if self._thread.ident is None:
            self._thread.start()
        self._has_result.clear()
        if self._result is None or (
            isinstance(self._result, TopicState) and self._result.asked_at < since
        ):
            self._wake.set()
            self._has_result.wait(timeout)
        result = self._result
        if isinstance(result, UnavailableError):
            # A new error, since each raise of the same one would lengthen its traceback.
            raise UnavailableError(str(result))
        if isinstance(result, BaseException):
            raise result
        return result if result and result.asked_at >= since else None

    def expel(self, group: str, instance: str) -> None:
        """Remove a static member from the group, which would otherwise wait for it to time out."""
        if (admin := self._admin) and isinstance(self._result, TopicState):
            with suppress(errors.KafkaError, RuntimeError):
                admin.remove_group_members(group, [MemberToRemove(group_instance_id=instance)])

    def close(self) -> None:
        self._is_closed = True
        self._wake.set()
        if self._thread.ident is not None:
            self._thread.join(1)

    def _run(self) -> None:
        while not self._is_closed:
            self._wake.clear()
            try:
                self._result = self._look()
            except RefusedError as error:
                # Credentials that have worked once may be in the middle of a rotation.
                self._result = UnavailableError(str(error)) if self._cluster else error
            except BaseException as error:
                self._result = error
            self._has_result.set()
            self._wake.wait(_PAUSE_SECONDS)
        self._disconnect()

    def _look(self) -> TopicState:
        asked_at, clock_time, endpoint = time.monotonic(), time.time(), self._endpoint
        try:
            if self._admin is None:
                self._admin = endpoint.connect(KafkaAdminClient)
                self._cluster = self._admin.describe_cluster().get("cluster_id") or "unnamed"
            (topic,) = self._admin.describe_topics([endpoint.topic])
            problem = errors.for_code(topic["error_code"])
            if problem is errors.UnknownTopicOrPartitionError:
                raise UnavailableError(f"Kafka at {endpoint.hosts} has no topic {endpoint.topic}")
            if problem is not errors.NoError:
                raise problem()
            partitions = [partition["partition_index"] for partition in topic["partitions"]]
            begins, ends = (
                self._offsets(partitions, s) for s in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
            )
            if (id := topic.get("topic_id")) not in self._policies:
                config = topic_config(self._admin, endpoint.topic)
                self._policies = {id: config.get("cleanup.policy", "")}
        except errors.KafkaError as error:
            self._disconnect()
            raise endpoint.trouble(error) from None
        topic_id = str(topic.get("topic_id") or "")
        topic_id = topic_id if topic_id.strip("0-") else ""
        is_compacted = "compact" in self._policies[id]
        return TopicState(asked_at, self._cluster, topic_id, begins, ends, clock_time, is_compacted)

    def _offsets(self, partitions: list[int], spec: Any) -> dict[int, int]:
        wanted = {TopicPartition(self._endpoint.topic, partition): spec for partition in partitions}
        found = self._admin.list_partition_offsets(wanted, self._isolation_level)
        return {tp.partition: answer.offset for tp, answer in found.items()}

    def _disconnect(self) -> None:
        admin, self._admin, self._policies = self._admin, None, {}
        if admin:
            admin.close()
