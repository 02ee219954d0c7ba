"""What a connector implements. The names in `__all__` are public."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from .errors import ConnectorError, UnavailableError, UndeliverableError
from .options.commands import Connections

__all__ = [
    "ConnectorError",
    "Ended",
    "Fetched",
    "Message",
    "Sink",
    "Source",
    "UnavailableError",
    "UndeliverableError",
]


class Message(NamedTuple):
    """What a sink is sent.

    Attributes:
        kind: "snapshot", "alert" or "reject".
        id: A repeat has the same, and the same body.
        group: The value of `--group-by`, or None.
        body: One line of JSON, without the line end.

    Example:
        >>> Message("alert", "9f2c", None, b"{}").kind
        'alert'
    """

    kind: Literal["snapshot", "alert", "reject"]
    id: str
    group: str | None
    body: bytes


class Sink(ABC):
    """Takes messages in order, on a thread of its own. Implement `send`, and perhaps `close`.

    Args:
        url: As the user gave it. Connect only in `send`, so that an outage does not stop the start.
        settings: The options of "Connections", as attributes.

    Attributes:
        kinds: The kinds of message that it takes; by default all.
        messages_per_send: The most that one call gets; by default 1.
        takes_stale_alerts: False spares it the old alerts that come of reading a backlog.

    Example:
        >>> class Printer(Sink):
        ...     def send(self, messages):
        ...         print(*(message.id for message in messages))
        >>> Printer("print:", None).send([Message("alert", "9f2c", None, b"{}")])
        9f2c
    """

    kinds: ClassVar[tuple[str, ...]] = ("snapshot", "alert", "reject")
    messages_per_send: ClassVar[int] = 1
    takes_stale_alerts: ClassVar[bool] = True

    def __init__(self, url: str, settings: Connections) -> None:  # noqa: B027
        pass

    @abstractmethod
    def send(self, messages: Sequence[Message]) -> None:
        """Return once they are safe.

        UnavailableError means "again", and UndeliverableError "never one of these". Other errors
        end the run.
        """

    def split_urls(self) -> Sequence[str]:
        """Internal: if its URL lists several targets, a URL for each, to be opened instead."""
        return ()

    def close(self) -> None:  # noqa: B027
        pass


@dataclass(frozen=True)
class Fetched:
    """Records of one partition, in order.

    Attributes:
        values: Their bytes. None is a tombstone.
        offsets: The offset of each.
        next_offset: What `seek` is given after a restart, once these are committed.
        partition: Its number.
        keys: Their keys, if they have any.
        timestamps_ms: The times of those that have none of their own.
        headers: Each one's headers, for a Schema Registry.

    Example:
        >>> Fetched([b'["tea", "mug"]'], offsets=[7], next_offset=8).partition
        0
    """

    values: Sequence[bytes | None]
    offsets: Sequence[int]
    next_offset: int
    partition: int = 0
    keys: Sequence[bytes | None] | None = None
    timestamps_ms: Sequence[float] | None = None
    headers: Sequence[Sequence[tuple[str, bytes | None]]] | None = None


class Ended:
    """No more records will come. The service publishes a last snapshot, and exits.

    Example:
        >>> last_poll = [Fetched([b'["tea"]'], [0], 1), Ended()]
    """


class Source(ABC):
    """Records from outside. Implement `seek` and `poll`, and perhaps `close`.

    One thread calls all methods, and none should block for long.

    Args:
        url: As the user gave it.
        settings: The options of "Connections", as attributes.

    Attributes:
        name: Ties a state folder to this source, and appears in rejects. It must hold no secret.

    Example:
        >>> class OneBasket(Source):
        ...     name = "one"
        ...
        ...     def seek(self, offsets):
        ...         self.is_done = bool(offsets)
        ...
        ...     def poll(self, timeout):
        ...         return [Ended()] if self.is_done else [Fetched([b'["tea"]'], [0], 1), Ended()]
    """

    name: str

    def __init__(self, url: str, settings: Connections) -> None:  # noqa: B027
        pass

    @abstractmethod
    def seek(self, offsets: Mapping[int, int]) -> None:
        """Go on from these stored offsets, by partition. Called before the first `poll`."""

    @abstractmethod
    def poll(self, timeout: float) -> Sequence[Fetched | Ended]:
        """What has arrived within `timeout` seconds. After UnavailableError it is called again."""

    def close(self) -> None:  # noqa: B027
        pass


class ReceivingSource(Source):
    """A source to which senders push, and which keeps their records until the store has them.

    Internal: only HTTP is one. It has one partition. A tombstone's key is `{"deleted": ID}`, or
    `{"trashed": ID}` if the shop may yet restore that order.
    """

    answers: Mapping[int, int]  # How many requests it has answered, by status code.

    @abstractmethod
    def keep_in(self, folder: str) -> None:
        """Called before `seek`, with the state folder, which is locked by then."""

    @abstractmethod
    def end_offset(self) -> int:
        """The one after the newest record."""

    @abstractmethod
    def release(self, offset: int) -> None:
        """The store holds all records before this one."""


class CommittedOffset(NamedTuple):
    """What a worker has told its consumer group about a partition."""

    offset: int
    note: str


class PartitionOffsets(NamedTuple):
    """A partition's oldest offset, the one after its newest, and the consumer group's commit."""

    begin: int
    end: int
    committed: CommittedOffset | None


@dataclass(frozen=True)
class Assignment:
    """This worker's partitions, as they were at the rebalance. A standby has none."""

    owned: dict[int, PartitionOffsets]
    partition_count: int
    cluster: str
    epoch: str  # Changes when the topic is created anew.
    starts_at_end: bool  # Where to begin a partition that has no committed offset.
    is_compacted: bool = False


class SharedSource(Source):
    """A source whose partitions are assigned to the workers of a consumer group.

    Internal: only Kafka is one. Any method but `join` and `assignment` may raise UnavailableError.
    """

    @abstractmethod
    def join(self, worker_id: str, shares_partitions: bool) -> None:
        """Called first. Without `shares_partitions`, one worker gets all and the rest get none."""

    @abstractmethod
    def assignment(self) -> Assignment | None:
        """None during a rebalance, and then a new object, even if the partitions are the same.

        A new one brings no records until `seek`.
        """

    @abstractmethod
    def idle(self) -> None:
        """Stay in the group without taking records."""

    @abstractmethod
    def pause(self, partitions: Collection[int]) -> None:
        """Until the next call, `poll` brings nothing from these, and goes on with all others."""

    @abstractmethod
    def end_offsets(self) -> dict[int, int]:
        """Of all partitions, as last heard."""

    @abstractmethod
    def end_offsets_time(self) -> float:
        """When `end_offsets` were asked for, in seconds since 1970."""

    @abstractmethod
    def commit(self, commits: Mapping[int, CommittedOffset]) -> None:
        """Store these with the consumer group, by partition."""

    @abstractmethod
    def committed_by_others(self) -> dict[int, CommittedOffset]:
        """For each partition not owned. One with no commit has its oldest offset and no note."""
