"""Messages that are committed, and that their sink has yet to acknowledge."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from ..connector import Message
from .database import Database

MOST_MESSAGES = 100_000
MOST_BYTES = 256 * 2**20
_BYTES_PER_SEND = 4 * 2**20
_LAST_NUMBER = 2**63 - 1


def aside(route: str) -> str:
    """The route for messages that this route's sink has refused for good. It is never sent."""
    return f"aside:{route}"


@dataclass
class Backlog:
    """What waits for one route. `dropped` counts the messages lost to overflow in this run."""

    messages: int = 0
    bytes: int = 0
    dropped: int = 0

    @property
    def fullness(self) -> float:
        return max(self.messages / MOST_MESSAGES, self.bytes / MOST_BYTES)


class Outbox:
    """A bounded queue for each route, which is a sink's name in the store.

    Messages stay, across restarts too, until `remove` or an overflow. Call the methods that write
    inside a transaction.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        rows = database.execute("SELECT route, count(*), sum(length(body)) FROM outbox GROUP BY 1")
        self.backlogs = {route: Backlog(messages, size) for route, messages, size in rows}

    def backlog(self, route: str) -> Backlog:
        return self.backlogs.setdefault(route, Backlog())

    def put(self, route: str, message: Message) -> None:
        """Queue a message. A full queue drops its oldest messages, and never this one."""
        kind, id, group, body = message
        self._database.execute(
            "INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            *(route, kind, id, group or "", zlib.crc32(body), body),
        )
        backlog = self.backlog(route)
        backlog.messages, backlog.bytes = backlog.messages + 1, backlog.bytes + len(body)
        self._trim(route)

    def peek(self, route: str, most: int, after: int = 0) -> tuple[list[Message], int]:
        """The oldest messages past the number `after`, and the number of the last of them."""
        last = size = 0
        for last, length in self._oldest(route, most, after):  # noqa: B007
            if (size := size + length) > _BYTES_PER_SEND:
                break
        rows = self._database.execute(
            "SELECT kind, id, grp, body, checksum FROM outbox WHERE route = ? AND number <= ? "
            "AND number > ? ORDER BY number",
            *(route, last, after),
        )
        if any(zlib.crc32(body) != checksum for *_, body, checksum in rows):
            raise self._database.damaged("a message in the outbox fails its checksum")
        return [Message(kind, id, group or None, body) for kind, id, group, body, _ in rows], last

    def remove(self, route: str, up_to: int, after: int = 0) -> None:
        """Remove the route's messages past `after`, up to and including a number from `peek`."""
        rows = "FROM outbox WHERE route = ? AND number <= ? AND number > ?"
        ((count, size),) = self._database.execute(
            f"SELECT count(*), coalesce(sum(length(body)), 0) {rows}", route, up_to, after
        )
        self._database.execute(f"DELETE {rows}", route, up_to, after)
        backlog = self.backlog(route)
        backlog.messages, backlog.bytes = backlog.messages - count, backlog.bytes - size

    def set_aside(self, route: str, up_to: int) -> int:
        """Move the messages up to this number to `aside(route)`. Returns their count."""
        return self._move(route, aside(route), up_to)

    def take_back(self, route: str) -> int:
        """Queue again what was set aside, ahead of newer messages. Returns how many that is."""
        return self._move(aside(route), route, _LAST_NUMBER)

    def hand_over(self, route: str, targets: Sequence[str]) -> None:
        """Queue the route's messages for each of these routes instead."""
        while (found := self.peek(route, 500))[0]:
            for target, message in product(targets, found[0]):
                self.put(target, message)
            self.remove(route, found[1])

    def _move(self, route: str, to: str, up_to: int) -> int:
        rows = "WHERE route = ? AND number <= ?"
        sizes = self._database.execute(f"SELECT length(body) FROM outbox {rows}", route, up_to)
        self._database.execute(f"UPDATE outbox SET route = ? {rows}", to, route, up_to)
        for backlog, sign in ((self.backlog(route), -1), (self.backlog(to), 1)):
            backlog.messages += sign * len(sizes)
            backlog.bytes += sign * sum(size for (size,) in sizes)
        self._trim(to)
        return len(sizes)

    def _trim(self, route: str) -> None:
        backlog = self.backlog(route)
        while backlog.fullness > 1 and backlog.messages > 1:
            self.remove(route, self._oldest(route, 1)[0][0])
            backlog.dropped += 1

    def _oldest(self, route: str, most: int, after: int = 0) -> list[tuple[int, int]]:
        return self._database.execute(
            "SELECT number, length(body) FROM outbox WHERE route = ? AND number > ? "
            "ORDER BY number LIMIT ?",
            *(route, after, most),
        )
