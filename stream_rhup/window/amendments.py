"""What happens to an order after it is placed: returns, newer copies and edited lines."""

import hashlib
from collections.abc import Callable, Container, Mapping
from itertools import islice
from typing import Any, NamedTuple, Protocol

from msgspec import Struct

from ..limits import MAX_WINDOW_UTILITY
from ..units import NO_TIME
from .batch import WHOLE_ORDER, Details, Line
from .outcomes import Outcome
from .purchases import PurchaseIndex

_SPARE = 10_000  # Returns and versions kept of orders outside the window, which may yet arrive.
_PLAIN = Details()
_APPLIED = (Outcome.NEW, Outcome.GATHERED, Outcome.REPLACED, Outcome.REPEATED)


class Return(Struct, array_like=True, gc=False):
    time: int
    item: str
    value: int
    is_matched: bool  # False if it came before its order, or met no line in it.
    is_in_copies: bool = False  # The platform takes it off later copies of the order by itself.


class Amendments(Struct):
    """What a window remembers in order to apply later changes. Part of the store format."""

    returns: dict[str, list[Return]] = {}  # By order, to apply them again if it is sent again.
    versions: dict[str, int] = {}  # By order: when its newest copy was modified.
    lines: dict[str, tuple[str, str, int]] = {}  # By line id: its order, item and utility.
    purchases: dict[str, list[str]] = {}  # Each customer's orders.
    seen: dict[str, None] = {}  # The keys of returns, so that a repeated one counts once.
    unmatched_value: int = 0  # Of the returns that met no line.
    additions_left: int = _SPARE  # Entries until the next `_sweep`.

    def note_unmatched(self, value: int) -> None:
        """Add to `unmatched_value`, with a cap, since the store holds no integer beyond 64 bits."""
        self.unmatched_value = max(min(self.unmatched_value + value, MAX_WINDOW_UTILITY), 0)


class Orders(Protocol):
    """The window, as the amendments need it."""

    @property
    def times(self) -> Mapping[str, int]: ...

    def lines_of(self, id: str) -> list[Line]: ...

    def set_lines(self, id: str, lines: list[Line]) -> None:
        """Replace the order's lines, and keep its place. With no lines, remove the order."""

    def reopen(self, id: str) -> None:
        """Forget that the order was cancelled."""


class Entry(NamedTuple):
    id: str
    time: int
    whole: bool
    lines: Callable[[], list[Line]]
    # Adds it as a plain entry: with this time, whole or not, and with these lines if not None.
    add: Callable[[int, bool, list[Line] | None], Outcome]


class Amender:
    """Applies one entry that has details, or whose order has had returns."""

    def __init__(self, state: Amendments, orders: Orders, purchases: PurchaseIndex) -> None:
        self._state, self._orders, self._purchases = state, orders, purchases

    def apply(self, entry: Entry, details: Details | None) -> Outcome:
        id = entry.id
        state, details, times = self._state, details or _PLAIN, self._orders.times
        if details.version is not None:
            known = state.versions.get(id, details.version)
            if details.version < known:
                return Outcome.LATE
            if details.version > known:
                self._orders.reopen(id)
                if entry.time != NO_TIME:
                    entry = entry._replace(time=max(entry.time, times.get(id, NO_TIME)))
            state.versions[id] = details.version
        if details.line_id is not None:
            outcome = self._edit_line(entry, details.line_id, details.amends)
        elif details.returns:
            outcome = self._add_with_returns(entry, details)
        else:
            outcome = self._add(entry, version=details.version)
        if details.customer is not None and id in times:
            orders = state.purchases.setdefault(details.customer, [])
            orders += [id] * (id not in orders[-1:])
            self._purchases.note_change(details.customer, id)
        state.additions_left -= 1
        if state.additions_left <= 0:
            self._sweep()
        return outcome

    def _add(
        self, entry: Entry, lines: list[Line] | None = None, version: int | None = None
    ) -> Outcome:
        """Add an entry, less the known returns that it does not reflect yet.

        For a whole order, those are the returns dated at or after it. For a single line, they are
        only those of them that arrived before the line, and so found nothing to take off.
        """
        id, time, whole = entry[:3]
        returns = self._state.returns.get(id, []) if time != NO_TIME or not whole else []
        later = [one for one in returns if one.time >= time and (whole or not one.is_matched)]
        if version is not None:
            later = [one for one in later if not one.is_in_copies or one.time > version]
        if later and (lines := entry.lines() if lines is None else lines):
            for one in later:
                if _take_off(lines, one.item, one.value) and not one.is_matched:
                    one.is_matched = True
                    self._state.note_unmatched(-one.value)
        return entry.add(time, whole, lines)

    def _add_with_returns(self, entry: Entry, details: Details) -> Outcome:
        id, time, whole = entry[:3]
        if details.amends and time != NO_TIME and time <= self._state.versions.get(id, NO_TIME):
            return Outcome.REPEATED
        sales, seen = entry.lines(), self._state.seen
        returns = [one for one in details.returns if not _take_off(sales, *one)]
        is_repeat = False
        if returns and (whole or details.key):
            content = repr((id, details.key) if details.key else (id, time, details.returns))
            key = hashlib.sha256(content.encode()).hexdigest()[:16]
            is_repeat, seen[key] = key in seen, None
        held = self._orders.lines_of(id) if id in self._orders.times else []
        # A record that returns one of the order's lines and sells another is an exchange. Its
        # sales are added to the order, where otherwise they would replace it.
        is_exchange = not {item for item, _ in held}.isdisjoint(item for item, _ in returns)
        if is_repeat:
            if sales and not self._state.returns.get(id):
                return self._add(entry, sales)
            return Outcome.REPEATED if held else Outcome.SKIPPED

        outcome = Outcome.SKIPPED
        if is_exchange and sales:
            self._orders.set_lines(id, held + sales)
        elif sales or not returns:
            outcome = self._add(entry, sales)
        for item, value in returns:
            order = id if is_exchange or details.customer is None else None
            order = order or self._latest_purchase(details.customer, item, time) or id
            is_matched = self._return(order, item, value)
            if is_matched or not sales:
                self._state.returns.setdefault(order, []).append(
                    Return(time, item, value, is_matched, details.amends)
                )
            if is_matched and outcome is Outcome.SKIPPED:
                outcome = Outcome.REPLACED
        return outcome

    def _return(self, order: str, item: str, value: int) -> bool:
        lines = self._orders.lines_of(order) if order in self._orders.times else []
        if _take_off(lines, item, value):
            self._orders.set_lines(order, lines)
            return True
        self._state.note_unmatched(value)
        return False

    def _latest_purchase(self, customer: str | None, item: str, time: int) -> str | None:
        orders = self._state.purchases.get(customer or "")
        return self._purchases.latest(customer, orders, item, time) if customer and orders else None

    def _edit_line(self, entry: Entry, line_id: str, amends: bool) -> Outcome:
        id, orders, new = entry.id, self._orders, entry.lines()[:1]
        order, item, utility = self._state.lines.pop(line_id, ("", "", 0))
        lines = orders.lines_of(order) if order in orders.times else []
        outcome = Outcome.SKIPPED
        if (item, utility) in lines:
            place = lines.index((item, utility))
            if order == id and new == lines[place : place + 1]:
                outcome = Outcome.REPEATED
            else:
                lines[place : place + 1] = new if order == id else []
                orders.set_lines(order, lines)
                outcome = Outcome.REPLACED
        if new and (order != id or outcome is Outcome.SKIPPED):
            # The rest of its order has left the window, and this line alone would mislead.
            if amends and outcome is Outcome.SKIPPED and id not in orders.times:
                return Outcome.LATE
            outcome = entry.add(entry.time, False, None)
        if new and outcome in _APPLIED:
            self._state.lines[line_id] = (id, *new[0])
        return outcome

    def _sweep(self) -> None:
        """Forget what concerns orders that have left the window."""
        state, times = self._state, self._orders.times
        _prune(state.returns, times)
        _prune(state.versions, times)
        _prune(state.seen, ())
        state.lines = {key: line for key, line in state.lines.items() if line[0] in times}
        purchases = {c: [id for id in ids if id in times] for c, ids in state.purchases.items()}
        state.purchases = {customer: ids for customer, ids in purchases.items() if ids}
        self._purchases.clear()
        state.additions_left = _SPARE + len(times) + len(state.lines)


def _take_off(lines: list[Line], item: str, value: int) -> bool:
    """Reduce the item's line by `value`, and drop it at zero. False if there is no such line."""
    if item == WHOLE_ORDER:
        return _share_out(lines, value)
    own = [utility for name, utility in lines if name == item]
    if own:
        total, place = sum(own), [name for name, _ in lines].index(item)
        left = max(total - value, 0) if total > 0 else min(total + value, 0)
        lines[:] = [line for line in lines if line[0] != item]
        lines[place:place] = [(item, left)] if left else []
    return bool(own)


def _share_out(lines: list[Line], value: int) -> bool:
    """Take `value` off all lines, in proportion to what each earns. False if there are none."""
    had_lines, left = bool(lines), sum(max(utility, 0) for _, utility in lines)
    if value >= left:
        lines.clear()
    for place, (item, utility) in enumerate(lines):
        share = value * utility // left if utility > 0 else 0
        lines[place], value, left = (item, utility - share), value - share, left - max(utility, 0)
    return had_lines


def _prune(known: dict[str, Any], needed: Container[str]) -> None:
    """Of the keys that are not `needed`, keep only the newest _SPARE."""
    unneeded = [key for key in known if key not in needed]
    for key in islice(unneeded, max(len(unneeded) - _SPARE, 0)):
        del known[key]
