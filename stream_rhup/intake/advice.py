"""The plan for reading an input, and the warnings and `Try:` line that come of its doubts."""

import logging
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from ..errors import InputError
from ..options.declare import flag_of
from ..options.reading import ReadOptions

log = logging.getLogger(__name__)

_MOST_DOUBTS = 20


@dataclass(frozen=True)
class Finding:
    """Something that a check has noticed about an input, and the options that would fix it.

    `changes` are options by name, where None unsets one. A finding without changes only warns.
    """

    cause: str  # A clause, without its full stop.
    changes: Mapping[str, Any] = field(default_factory=dict)
    is_plain: bool = False  # No other reading makes sense, so it is applied without asking.
    level: int = logging.WARNING
    subject: str = ""  # Of findings with the same subject and changes, only the first is logged.
    only_proposes: bool = False  # It reports no fault, so it is dropped if its changes fail.


@dataclass(frozen=True)
class Plan:
    """The options to read an input with, and the findings that were applied or only suggested.

    All changes have been tried on a sample. `refusal` says why the input cannot be read, if so.
    """

    reading: ReadOptions  # The user's options, and those that were `taken`.
    taken: tuple[Finding, ...] = ()
    doubts: tuple[Finding, ...] = ()
    refusal: str = ""


class Undecided(InputError):  # noqa: N818
    """The input could mean two things, and these `changes` are the likelier."""

    def __init__(self, message: str, cause: str, changes: Mapping[str, Any]) -> None:
        super().__init__(message)
        self.cause, self.changes = cause, changes


class Advice:
    """Collects findings, and logs each once. A suggestion includes all changes so far."""

    def __init__(self, reading: ReadOptions) -> None:
        self._reading = reading
        self.notes: list[str] = []  # Warnings about a table's layout.
        self.doubts: list[Finding] = []
        self._taken: list[Finding] = []
        self._told_notes = self._told_doubts = self._told_taken = 0

    def collect(self, plan: Plan) -> Plan:
        """Collects the plan's findings and returns it, or raises its refusal as InputError."""
        self._taken += [one for one in plan.taken if one not in self._taken]
        for doubt in plan.doubts:
            self.add(doubt)
        if plan.refusal:
            raise InputError(plan.refusal)
        return plan

    def add(self, doubt: Finding) -> None:
        known = [(one.subject, one.changes) for one in self.doubts]
        if (doubt.subject, doubt.changes) not in known and len(known) < _MOST_DOUBTS:
            self.doubts.append(doubt)

    def tell_findings(self) -> None:
        """Logs the new findings that were applied without asking, and the new layout warnings."""
        if taken := self._taken[self._told_taken :]:
            log.info("By its values, %s.", "; ".join(one.cause for one in taken))
        for note in self.notes[self._told_notes :]:
            log.warning(note)
        self._told_taken, self._told_notes = len(self._taken), len(self.notes)

    def tell(self) -> None:
        self.tell_findings()
        if new := self._untold():
            log.log(max(one.level for one in new), self._text(new, {}))

    @contextmanager
    def in_errors(self, name: str) -> Iterator[None]:
        """Adds the input's name, the unlogged doubts and their suggestion to any InputError."""
        try:
            yield
        except InputError as error:
            advice = self._text(
                self._untold(), error.changes if isinstance(error, Undecided) else {}
            )
            self.doubts, self._told_doubts = [], 0
            lead = f"{name}: {error}" if name else str(error)
            raise InputError(f"{lead}\n  {advice}" if advice else lead) from None

    def _untold(self) -> list[Finding]:
        new, self._told_doubts = self.doubts[self._told_doubts :], len(self.doubts)
        return new

    def _text(self, doubts: list[Finding], more: Mapping[str, Any]) -> str:
        lines = [f"{one.cause[0].upper()}{one.cause[1:]}." for one in doubts]
        if more or any(one.changes for one in doubts):
            changes = {name: value for one in self.doubts for name, value in one.changes.items()}
            lines.append(suggestion(self._reading, changes | dict(more)))
        return "\n  ".join(lines)


def suggestion(reading: ReadOptions, changes: Mapping[str, Any]) -> str:
    """The user's own command with these changes, or from Python the keywords to change.

    >>> typed = ReadOptions(price_field="p", command=("mine", "a b.csv", "--price-field", "p"))
    >>> suggestion(typed, {"price_field": None, "amount_field": "p"})
    "Try: stream-rhup mine 'a b.csv' --amount-field p"
    """
    options = {option.name for option in ReadOptions.declared()}
    changes = {n: v for n, v in changes.items() if n in options and v != getattr(reading, n)}
    if not reading.command:
        return "Try: " + ", ".join(f"{n}={value!r}" for n, value in _as_typed(changes).items())
    words, kept = iter(reading.command), []
    replaced = {flag_of(name): value is not True for name, value in changes.items()}
    for word in takewhile("--".__ne__, words):
        flag, has_value, _ = word.partition("=")
        if flag not in replaced:
            kept.append(word)
        elif replaced[flag] and not has_value:
            next(words, None)
    kept += flags_for(changes)
    files = list(words)
    return f"Try: {shlex.join(['stream-rhup', *kept, *['--'] * bool(files), *files])}"


def flags_for(options: Mapping[str, Any]) -> list[str]:
    """The words of a command line that set these reading options. An unset one gives none."""
    words: list[str] = []
    for name, own in _as_typed(options).items():
        for value in own if isinstance(own, list) else filter(None, [own]):
            if value is True or value.startswith("-"):
                words.append(flag_of(name) + ("" if value is True else f"={value}"))
            else:
                words += flag_of(name), value
    return words


def _as_typed(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with `where` as texts such as "status!=void"."""
    return {
        name: [*map("=".join, value)] if name == "where" else value
        for name, value in options.items()
    }
