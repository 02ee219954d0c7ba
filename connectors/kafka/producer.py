"""Writes records to a topic, and returns only when the broker has acknowledged each."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from kafka import KafkaAdminClient, KafkaProducer, errors
from kafka.admin import ConfigResource
from kafka.partitioner.default import murmur2

from stream_rhup.errors import UnavailableError, UndeliverableError
from stream_rhup.options.commands import Connections

from .client import Endpoint

_USUAL_LIMIT_BYTES = 2**20
_OVERHEAD_BYTES = 200
_DESCRIPTION_SECONDS = 60


class TooLargeError(UndeliverableError):
    """A record is above the topic's limit."""


class Producer:
    def __init__(self, url: str, settings: Connections) -> None:
        self._endpoint = Endpoint.read(url, settings)
        self._client: Any = None
        self._limit = _USUAL_LIMIT_BYTES
        self._config: dict[str, str] = {}
        self._described_at = 0.0

    def room(self) -> int:
        """How many bytes a record's key and value may have together."""
        self._connect()
        return self._limit - _OVERHEAD_BYTES

    def is_compacted(self) -> bool | None:
        """Whether the topic is compacted, or None if the cluster does not say."""
        if time.monotonic() > self._described_at + _DESCRIPTION_SECONDS:
            self._describe()
        policy = self._config.get("cleanup.policy")
        return None if policy is None else "compact" in policy

    def partition_of(self, key: bytes) -> int:
        """Where Kafka's usual partitioner puts this key."""
        self._connect()
        with self._errors_translated():
            partitions = sorted(self._client.partitions_for(self._endpoint.topic))
        return int(partitions[(murmur2(key) & 0x7FFFFFFF) % len(partitions)])

    def send(self, records: Iterable[tuple[bytes | None, bytes, int | None]]) -> None:
        """Each record is a key, a value and perhaps a timestamp in milliseconds."""
        self._send({"key": k, "value": v, "timestamp_ms": stamp} for k, v, stamp in records)

    def send_to_partitions(self, records: Iterable[tuple[bytes, bytes, int]]) -> None:
        """Each record is a key, a value and a partition."""
        self._send({"key": k, "value": v, "partition": partition} for k, v, partition in records)

    def close(self) -> None:
        client, self._client = self._client, None
        try:
            if client:
                client.close(timeout=0.5)
        except errors.KafkaError:
            # `close` timed out before it stopped the sender thread, which could then deliver old
            # records after those of the next client.
            client._sender.force_close()
            client._closed = True

    def _send(self, records: Iterable[dict[str, Any]]) -> None:
        self._connect()
        with self._errors_translated():
            futures = [self._client.send(self._endpoint.topic, **record) for record in records]
            # `flush` would miss a failed record, and take a split batch for a failure.
            for future in futures:
                future.get(2 * self._client.config["delivery_timeout_ms"] / 1000)

    @contextmanager
    def _errors_translated(self) -> Iterator[None]:
        hosts, topic = self._endpoint.hosts, self._endpoint.topic
        try:
            yield
        except errors.KafkaError as error:
            self.close()
            if isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
                raise TooLargeError(
                    f"a record is above max.message.bytes of the topic {topic}"
                ) from None
            if isinstance(error, errors.InvalidRecordError):
                raise UndeliverableError(f"the topic {topic} finds a record invalid") from None
            if "metadata" in str(error) or isinstance(error, errors.UnknownTopicOrPartitionError):
                raise UnavailableError(
                    f"Kafka at {hosts} is down, or has no topic {topic}"
                ) from None
            raise self._endpoint.trouble(error) from None

    def _connect(self) -> None:
        if self._client is None:
            self._describe()
            self._limit = min(
                int(self._config.get("max.message.bytes", _USUAL_LIMIT_BYTES)),
                self._endpoint.settings.get("max_request_size", 2**31),
            )
            request_ms = self._endpoint.settings.get("request_timeout_ms", 10_000)
            self._client = self._endpoint.connect(
                KafkaProducer,
                max_request_size=self._limit,
                batch_size=min(2**18, self._limit // 2),
                linger_ms=20,
                max_block_ms=5_000,
                delivery_timeout_ms=request_ms + 5_000,
                metrics_enabled=False,
            )
            # kafka-python 3.0 does not pass this setting on to its metadata requests.
            may_create = self._client.config["allow_auto_create_topics"]
            self._client._metadata.config["allow_auto_create_topics"] = may_create

    def _describe(self) -> None:
        """Read the topic's settings again. The old ones stay if the cluster gives none."""
        with closing(self._endpoint.connect(KafkaAdminClient)) as admin:
            self._config = topic_config(admin, self._endpoint.topic) or self._config
        self._described_at = time.monotonic()


def topic_config(admin: Any, topic: str) -> dict[str, str]:
    """The topic's record limit and cleanup policy. Empty without the ACL DescribeConfigs."""
    names = ("max.message.bytes", "cleanup.policy")
    try:
        wanted = ConfigResource("TOPIC", topic, dict.fromkeys(names))
        found = admin.describe_configs([wanted], config_filter="all")["topic"][topic]
        return {name: str(found[name]["value"]) for name in names if name in found}
    except (errors.KafkaError, LookupError):
        return {}
