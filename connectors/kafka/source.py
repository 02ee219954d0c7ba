"""A topic as a source. The store says where to read; the group's offsets are for others to see."""

import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from kafka import (
    ConsumerRebalanceListener,
    KafkaConsumer,
    OffsetAndMetadata,
    TopicPartition,
    errors,
)
from kafka.coordinator.assignors.range import RangePartitionAssignor

from stream_rhup.connector import (
    Assignment,
    CommittedOffset,
    Fetched,
    PartitionOffsets,
    SharedSource,
)
from stream_rhup.errors import ConnectorError, UnavailableError
from stream_rhup.options.commands import Connections

from .assignor import OneOwnerAssignor
from .client import Endpoint
from .watch import TopicState, TopicWatch

_CALL_TIMEOUT_MS = 3_000
_JOINING_POLL_MS = 250
_IDLE_POLL_SECONDS = 0.5
_STALL_SECONDS = 2.0
_FATAL_ERRORS = {
    errors.InconsistentGroupProtocolError: "has members with another --group-by or program",
    errors.FencedInstanceIdError: "has a second worker that runs on a copy of this state folder",
    errors.InvalidSessionTimeoutError: "needs another session_timeout_ms on this cluster",
    errors.InvalidGroupIdError: "has a name that Kafka does not allow",
}


class _RebalanceListener(ConsumerRebalanceListener):  # type: ignore[misc]
    """Runs on the client's I/O loop while `poll` waits, so it must not block or commit."""

    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self.partitions: list[Any] | None = None
        self.at = 0.0

    def on_partitions_revoked(self, revoked: set[Any]) -> None:
        self.partitions = None
        # When new metadata has caused a rejoin, kafka-python 3.0 forgets that it must join. Without
        # this request, a join that takes more than one `poll` would never finish.
        self._consumer._coordinator.request_rejoin()

    def on_partitions_lost(self, lost: set[Any]) -> None:
        self.partitions = None

    def on_partitions_assigned(self, assigned: set[Any]) -> None:
        self._consumer.pause(*assigned)
        for partition in assigned:
            # With any position set, the client does not look one up.
            self._consumer.seek(partition, 0)
        self.partitions, self.at = sorted(assigned), time.monotonic()


class KafkaSource(SharedSource):
    def __init__(self, url: str, settings: Connections) -> None:
        self._endpoint = Endpoint.read(url, settings)
        self.name = self._endpoint.topic
        self._group = settings.consumer_group or f"stream-rhup-{self.name}"
        self._isolation_level = self._endpoint.settings.get("isolation_level", "read_committed")
        self._watch = TopicWatch(self._endpoint, self._isolation_level)
        self._needs_headers = settings.schema_registry is not None
        self._consumer: Any = None
        self._rebalance = _RebalanceListener(None)
        self._topic: TopicState | None = None
        self._assignment: Assignment | None = None
        self._assigned_for = self._polled_at = self._fetched_at = self._stalled_until = 0.0
        self._positions: dict[int, int] = {}  # Empty until `seek`.
        self._held: list[Fetched] = []  # From a poll that stalled, until the ends are fresh.
        self._paused: Collection[int] = ()

    def join(self, worker_id: str, shares_partitions: bool) -> None:
        self._instance = f"stream-rhup-{worker_id}"
        self._assignor = RangePartitionAssignor() if shares_partitions else OneOwnerAssignor()

    def assignment(self) -> Assignment | None:
        is_current = (
            self._rebalance.partitions is not None and self._assigned_for == self._rebalance.at
        )
        return self._assignment if is_current else None

    def seek(self, offsets: Mapping[int, int]) -> None:
        self._positions, self._held = dict(offsets), []
        for partition, offset in offsets.items():
            self._consumer.seek(TopicPartition(self.name, partition), offset)

    def poll(self, timeout: float) -> Sequence[Fetched]:
        with self._errors_translated():
            if not self._settle(timeout):
                return []
            has_fresh_ends = self._has_fresh_ends(timeout)
            for tp in self._topic_partitions():
                is_paused = self._held or not has_fresh_ends or tp.partition in self._paused
                (self._consumer.pause if is_paused else self._consumer.resume)(tp)
            records = self._poll(timeout * 1000)
            if not self.assignment():
                return []
            self._held += self._with_positions(records)
            if not has_fresh_ends or time.monotonic() > self._fetched_at + _STALL_SECONDS:
                return []
            fetched, self._held = self._held, []
            return fetched

    def idle(self) -> None:
        if self.assignment() and time.monotonic() < self._polled_at + _IDLE_POLL_SECONDS:
            return
        with self._errors_translated():
            if self._settle(0):
                self._consumer.pause(*self._topic_partitions())
                self._poll(10)

    def pause(self, partitions: Collection[int]) -> None:
        self._paused = partitions

    def end_offsets(self) -> dict[int, int]:
        return self._topic.ends if self._topic else {}

    def end_offsets_time(self) -> float:
        return self._topic.clock_time if self._topic else 0.0

    def commit(self, commits: Mapping[int, CommittedOffset]) -> None:
        offsets = {
            TopicPartition(self.name, partition): OffsetAndMetadata(offset, note, -1)
            for partition, (offset, note) in commits.items()
        }
        self._watch.state()
        try:
            self._consumer.commit(offsets, timeout_ms=_CALL_TIMEOUT_MS)
        except errors.KafkaError as error:
            self._raise_if_fatal(error)  # A fenced member goes on fetching, and learns it here.
            raise UnavailableError(f"the commit failed ({type(error).__name__})") from None

    def committed_by_others(self) -> dict[int, CommittedOffset]:
        topic = self._watch.state()
        if not topic or not self.assignment():
            raise UnavailableError("the consumer group is rebalancing")
        try:
            return {
                partition: self._committed_offset(partition) or CommittedOffset(begin, "")
                for partition, begin in topic.begins.items()
                if partition not in self._positions
            }
        except errors.KafkaError as error:
            raise UnavailableError(
                f"cannot read the group's offsets ({type(error).__name__})"
            ) from None

    def close(self) -> None:
        if self._consumer:
            self._disconnect()
            self._watch.expel(self._group, self._instance)
        self._watch.close()

    def _settle(self, timeout: float) -> bool:
        """Take a step towards an assignment that fits the topic. True if there already was one."""
        topic = self._watch.state(timeout=max(timeout, 0.05))
        if topic is None:
            return False
        if self._topic and topic.layout != self._topic.layout:
            self._disconnect()  # A fresh client has no stale metadata or buffered records.
        self._topic = topic
        if self._consumer is None:
            self._connect()
        if self.assignment():
            return True
        self._positions, self._held = {}, []
        if self._rebalance.partitions is None:
            # A join that completes while no `poll` is waiting is thrown away, so stay in it.
            self._poll(_JOINING_POLL_MS)
            return False
        fresh = self._watch.state(since=self._rebalance.at, timeout=0.2)
        if fresh and fresh.layout == topic.layout:
            self._build_assignment(fresh, self._rebalance.partitions)
        return False

    def _has_fresh_ends(self, timeout: float) -> bool:
        """Whether the end offsets were read after the last stall. If not, ask for new ones.

        Old end offsets would make a partition with a backlog look quiet.
        """
        now = time.monotonic()
        if now > self._fetched_at + _STALL_SECONDS:
            self._stalled_until = now
        self._fetched_at = now
        assert self._topic
        if self._topic.asked_at >= self._stalled_until:
            return True
        # The next `_settle` reads the answer.
        self._watch.state(since=self._stalled_until, timeout=timeout)
        return False

    def _build_assignment(self, topic: TopicState, assigned: list[Any]) -> None:
        self._topic, self._assigned_for = topic, self._rebalance.at
        self._assignment = None
        owned = [tp.partition for tp in assigned if tp.topic == self.name]
        if isinstance(self._assignor, OneOwnerAssignor) and 0 < len(owned) < len(topic.ends):
            self._disconnect()
            raise UnavailableError("the consumer group has not yet assigned the new partitions")
        self._assignment = Assignment(
            {
                p: PartitionOffsets(topic.begins[p], topic.ends[p], self._committed_offset(p))
                for p in owned
            },
            len(topic.ends),
            topic.cluster,
            topic.id,
            starts_at_end=self._endpoint.settings.get("auto_offset_reset") == "latest",
            is_compacted=topic.is_compacted,
        )

    def _connect(self) -> None:
        # After a crash, the group need not wait for this worker's old session to time out.
        self._watch.expel(self._group, self._instance)
        session_ms = self._endpoint.settings.get("session_timeout_ms", 10_000)
        self._consumer = self._endpoint.connect(
            KafkaConsumer,
            required={
                "group_id": self._group,
                "group_instance_id": self._instance,
                "partition_assignment_strategy": [self._assignor],
                "enable_auto_commit": False,
                "auto_offset_reset": "none",
                "isolation_level": self._isolation_level,
                "allow_auto_create_topics": False,
            },
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1_000, session_ms // 3),
            max_poll_records=20_000,
            max_partition_fetch_bytes=8 * 2**20,
            fetch_max_wait_ms=200,
            metrics_enabled=False,
        )
        # kafka-python 3.0 does not pass this setting on, and would recreate a deleted topic.
        self._consumer._cluster.config["allow_auto_create_topics"] = False
        self._rebalance = _RebalanceListener(self._consumer)
        self._consumer.subscribe([self.name], listener=self._rebalance)

    def _disconnect(self) -> None:
        consumer, self._consumer, self._rebalance = self._consumer, None, _RebalanceListener(None)
        if consumer:
            with suppress(errors.KafkaError):
                consumer.close(autocommit=False, timeout_ms=_CALL_TIMEOUT_MS)

    def _poll(self, timeout_ms: float) -> dict[Any, list[Any]]:
        try:
            records: dict[Any, list[Any]] = self._consumer.poll(timeout_ms)
        except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
            # Describing the partitions again lets the service say what is lost, and where to go on.
            self._consumer.pause(*self._topic_partitions())
            self._rebalance.at, records = time.monotonic(), {}
        self._polled_at = time.monotonic()
        return records

    def _with_positions(self, records: dict[Any, list[Any]]) -> list[Fetched]:
        """A fetch for each partition whose position has moved, even if it has no records.

        Aborted records and transaction markers move a position without bringing a record.
        """
        fetched = []
        for tp in self._topic_partitions():
            own, before = records.get(tp, []), self._positions[tp.partition]
            after = own[-1].offset + 1 if own else self._consumer.position(tp, timeout_ms=0) or 0
            if after > before:
                self._positions[tp.partition] = after
                values, offsets = [r.value for r in own], [r.offset for r in own]
                keys, times = [r.key for r in own], [r.timestamp for r in own]
                headers = [r.headers for r in own] if self._needs_headers else None
                fetched.append(Fetched(values, offsets, after, tp.partition, keys, times, headers))
        return fetched

    def _topic_partitions(self) -> list[Any]:
        return [TopicPartition(self.name, partition) for partition in self._positions]

    def _committed_offset(self, partition: int) -> CommittedOffset | None:
        tp = TopicPartition(self.name, partition)
        found = self._consumer.committed(tp, metadata=True, timeout_ms=_CALL_TIMEOUT_MS)
        return CommittedOffset(found.offset, found.metadata or "") if found else None

    @contextmanager
    def _errors_translated(self) -> Iterator[None]:
        try:
            yield
        except errors.KafkaError as error:
            self._raise_if_fatal(error)
            self._disconnect()
            raise self._endpoint.trouble(error) from None

    def _raise_if_fatal(self, error: Exception) -> None:
        if problem := _FATAL_ERRORS.get(type(error)):
            raise ConnectorError(f"the consumer group {self._group} {problem}") from None
