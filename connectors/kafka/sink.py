"""A topic as a sink. At least once, and in order within a key, which has one partition."""

import logging
from collections.abc import Sequence

import msgspec

from stream_rhup.connector import Message, Sink, UnavailableError, UndeliverableError
from stream_rhup.options.commands import Connections
from stream_rhup.plugins import redacted

from .client import RefusedError
from .parts import parts_of
from .producer import Producer, TooLargeError

log = logging.getLogger(__name__)

_LARGEST_PART_BYTES = 1_000_000  # Consumers with default settings take this much.

_Record = tuple[bytes, bytes, int]  # A key, a value and a partition.


class KafkaSink(Sink):
    """Sends each message in parts that fit the topic's record limit.

    The cluster may not reveal that limit, so the sink also halves its parts when one is refused.
    """

    messages_per_send = 500

    def __init__(self, url: str, settings: Connections) -> None:
        self._name, self._producer = redacted(url), Producer(url, settings)
        self._room = _LARGEST_PART_BYTES
        self._largest_taken = 0
        self._has_warned = False

    def send(self, messages: Sequence[Message]) -> None:
        try:
            try:
                self._send_in_batches(messages)
            except TooLargeError:
                self._largest_taken = 0  # The limit has been lowered.
                for message in messages:
                    self._send_alone(message)
        except RefusedError as error:  # The outbox keeps the messages until the login is fixed.
            raise UnavailableError(str(error)) from None

    def close(self) -> None:
        self._producer.close()

    def _send_in_batches(self, messages: Sequence[Message]) -> None:
        batch: list[_Record] = []
        for message in messages:
            records = self._records(message)
            if max(map(_size, records)) <= self._largest_taken:
                batch += records
            else:
                self._producer.send_to_partitions(batch)
                batch = []
                self._send_alone(message)
        self._producer.send_to_partitions(batch)

    def _send_alone(self, message: Message) -> None:
        """One record at a time, so that nothing overtakes one that is refused."""
        while True:
            records = self._records(message)
            if (size := max(map(_size, records))) > self._producer.room():
                raise UndeliverableError(f"a record of {size:,} bytes is above max.message.bytes")
            try:
                for record in records:
                    size = _size(record)
                    self._producer.send_to_partitions([record])
                    self._largest_taken = max(self._largest_taken, size)
                return
            except TooLargeError:
                if size // 2 >= self._room:  # It cannot be cut any smaller.
                    raise UndeliverableError(
                        f"a record of {size:,} bytes is above max.message.bytes"
                    ) from None
                self._room = size // 2
                self._largest_taken = min(self._largest_taken, self._room)
                log.info("%s refuses a record of %s bytes; trying half.", self._name, f"{size:,}")

    def _records(self, message: Message) -> list[_Record]:
        key = _key(message)
        partition = self._producer.partition_of(key)
        room = min(self._producer.room(), self._room) - len(_part_key(key, 9_999_999))
        parts = parts_of(message, room)
        has_own_keys = len(parts) > 1 and self._is_compacted()
        return [
            (_part_key(key, number) if has_own_keys and number > 1 else key, part, partition)
            for number, part in enumerate(parts, 1)
        ]

    def _is_compacted(self) -> bool:
        is_compacted = self._producer.is_compacted()
        if is_compacted is None and not self._has_warned:
            self._has_warned = True
            log.warning(
                "Cannot tell whether %s is compacted. If it is, allow DescribeConfigs on it, or "
                "it will keep only the last part of a large snapshot.",
                self._name,
            )
        return bool(is_compacted)


class _Named(msgspec.Struct):
    name: str = ""


class _Origin(msgspec.Struct):
    query: _Named | str = ""  # As a snapshot has it, or an alert.


def _key(message: Message) -> bytes:
    """`QUERY/GROUP`, without the parts that are not set.

    With neither, the key is empty and not null, so that all messages go to one partition.
    """
    query = msgspec.json.decode(message.body, type=_Origin).query
    name = query.name if isinstance(query, _Named) else query
    return "/".join(filter(None, (name, message.group))).encode()


def _part_key(key: bytes, number: int) -> bytes:
    """A separate key for each part, since compaction keeps only one record for each key."""
    return b"%b\0%d" % (key, number)


def _size(record: _Record) -> int:
    return len(record[0]) + len(record[1])
