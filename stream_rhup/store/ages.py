"""How long ago each group last sold something."""

from datetime import UTC, datetime

from msgspec import Struct

from ..units import NO_TIME, to_datetime
from .database import Database


class Age(Struct):
    """Both values are null if the group has had no transaction with a timestamp."""

    group: str | None
    newest_transaction_at: datetime | None
    age_seconds: float | None

    @classmethod
    def of(cls, group: str, newest: datetime | None) -> "Age":
        seconds = max((datetime.now(UTC) - newest).total_seconds(), 0) if newest else None
        return cls(group or None, newest, seconds and round(seconds, 3))


class _GroupState(Struct):
    """The fields of the service's stored state that readers need."""

    newest_time: int = NO_TIME
    is_dormant: bool = False


def newest_transaction_at(database: Database, group: str) -> datetime | None:
    """The time of the group's newest transaction. None if unknown, or if the group is dormant."""
    rows = database.execute("SELECT standing FROM groups WHERE name = ?", group)
    state = database.decode_blob(rows[0][0], _GroupState) if rows else _GroupState()
    is_known = state.newest_time != NO_TIME and not state.is_dormant
    return to_datetime(state.newest_time) if is_known else None
