"""A topic as a sink. At least once, and in order within a group, which is each record's key."""

from collections.abc import Sequence

from stream_rhup.connector import Message, Sink, UnavailableError
from stream_rhup.options.commands import Connections

from .client import RefusedError
from .parts import parts_of
from .producer import Producer

_LARGEST_PART_BYTES = 1_000_000  # Consumers with default settings take this much.


class KafkaSink(Sink):
    messages_per_send = 500

    def __init__(self, url: str, settings: Connections) -> None:
        self._producer = Producer(url, settings)

    def send(self, messages: Sequence[Message]) -> None:
        try:
            room = min(self._producer.room(), _LARGEST_PART_BYTES)
            # Without a group the key is empty, not missing, so that all stay on one partition.
            keyed = (((message.group or "").encode(), message) for message in messages)
            self._producer.send(
                (key, part, None)
                for key, message in keyed
                for part in parts_of(message, room - len(key))
            )
        except RefusedError as error:  # The outbox keeps them until someone mends the login.
            raise UnavailableError(str(error)) from None

    def close(self) -> None:
        self._producer.close()
