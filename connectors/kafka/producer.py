"""Writes records to a topic, and returns only when the broker has acknowledged each."""

from collections.abc import Iterable
from contextlib import closing
from typing import Any

from kafka import KafkaAdminClient, KafkaProducer, errors
from kafka.admin import ConfigResource

from stream_rhup.errors import UnavailableError
from stream_rhup.options.commands import Connections

from .client import Endpoint

_USUAL_LIMIT_BYTES = 2**20
_OVERHEAD_BYTES = 200


class Producer:
    def __init__(self, url: str, settings: Connections) -> None:
        self._endpoint = Endpoint.read(url, settings)
        self._client: Any = None
        self._limit = _USUAL_LIMIT_BYTES

    def room(self) -> int:
        """How many bytes a record's key and value may have together."""
        self._connect()
        return self._limit - _OVERHEAD_BYTES

    def send(self, records: Iterable[tuple[bytes | None, bytes, int | None]]) -> None:
        """Each is a key, a value and perhaps a timestamp in milliseconds."""
        self._connect()
        topic = self._endpoint.topic
        try:
            futures = [
                self._client.send(topic, value, key, timestamp_ms=timestamp)
                for key, value, timestamp in records
            ]
            # `flush` would miss a failed record, and take a split batch for a failure.
            for future in futures:
                future.get(2 * self._client.config["delivery_timeout_ms"] / 1000)
        except errors.KafkaError as error:
            self.close()
            if isinstance(error, errors.MessageSizeTooLargeError):
                raise UnavailableError(
                    f"a record is above max.message.bytes of the topic {topic}"
                ) from None
            if "metadata" in str(error):
                hosts = self._endpoint.hosts
                raise UnavailableError(
                    f"Kafka at {hosts} is down, or has no topic {topic}"
                ) from None
            raise self._endpoint.trouble(error) from None

    def close(self) -> None:
        client, self._client = self._client, None
        try:
            if client:
                client.close(timeout=0.5)
        except errors.KafkaError:
            # It gave up before stopping its sender, which could deliver after our next client has.
            client._sender.force_close()
            client._closed = True

    def _connect(self) -> None:
        if self._client is None:
            self._limit = min(
                self._topic_limit(), self._endpoint.settings.get("max_request_size", 2**31)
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

    def _topic_limit(self) -> int:
        with closing(self._endpoint.connect(KafkaAdminClient)) as admin:
            try:
                topic = ConfigResource("TOPIC", self._endpoint.topic, {"max.message.bytes": None})
                found = admin.describe_configs([topic], config_filter="all")
                return int(found["topic"][self._endpoint.topic]["max.message.bytes"]["value"])
            except (errors.KafkaError, LookupError):  # The topic is new, or we may not ask.
                return _USUAL_LIMIT_BYTES
