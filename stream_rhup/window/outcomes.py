"""What can become of an entry that is added to a window."""

from collections.abc import Sequence
from enum import IntEnum

from ..limits import MAX_GROUPS, MAX_LINES, MAX_WINDOW_UTILITY
from ..units import money_text
from .batch import Ints


class Outcome(IntEnum):
    """What has become of an entry."""

    NEW = 0
    GATHERED = 1
    REPLACED = 2
    REPEATED = 3
    SKIPPED = 4
    LATE = 5
    TOO_LONG = 6
    TOO_VALUABLE = 7
    NEEDS_TIME = 8
    UNEXPECTED_TIME = 9
    TOO_MANY_GROUPS = 10


REFUSALS = {
    Outcome.TOO_LONG: f"the transaction would have more than {MAX_LINES:,} lines",
    Outcome.TOO_VALUABLE: f"overflow: the window would pass {money_text(MAX_WINDOW_UTILITY)}",
    Outcome.NEEDS_TIME: "no timestamp, but the window is ordered by time (see --time-field)",
    Outcome.UNEXPECTED_TIME: "a timestamp, but the transactions so far had none",
    Outcome.TOO_MANY_GROUPS: f"a worker keeps {MAX_GROUPS:,} groups at most (see --group-by)",
}


# If windows give an entry different outcomes, the later one in this list wins, so a refusal is
# never hidden.
_BY_PRECEDENCE = (
    *(Outcome.LATE, Outcome.SKIPPED, Outcome.NEW),
    *(Outcome.REPEATED, Outcome.REPLACED, Outcome.GATHERED, *REFUSALS),
)


def merged(by_window: Sequence[list[Outcome]]) -> list[Outcome]:
    """What has become of each entry that several windows were given.

    >>> merged([[Outcome.LATE, Outcome.NEW], [Outcome.NEW, Outcome.REPLACED]])
    [<Outcome.NEW: 0>, <Outcome.REPLACED: 2>]
    """
    if all(own == by_window[0] for own in by_window[1:]):
        return by_window[0]
    return [max(own, key=_BY_PRECEDENCE.index) for own in zip(*by_window, strict=True)]


def refusal_reasons(outcomes: Sequence[Outcome], numbers: Ints) -> dict[int, str]:
    """Why a window has refused entries, by the number that the caller has for each entry."""
    if REFUSALS.keys().isdisjoint(outcomes):
        return {}
    numbered = zip(numbers.tolist(), outcomes, strict=True)
    return {number: REFUSALS[outcome] for number, outcome in numbered if outcome in REFUSALS}
