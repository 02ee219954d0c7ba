"""Columns that hold each distinct value once, so that Python code runs per value, not per line."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from operator import is_
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...errors import InputError, quoted
from ...window.batch import Codes, Ints, encode
from .numbers import NumberText

Mask = NDArray[np.bool_]
_WRAPPERS = (
    "$oid",
    "$uuid",
    "$date",
    "$numberInt",
    "$numberLong",
    "$numberDouble",
    "$numberDecimal",
)


@dataclass(frozen=True, slots=True)
class InvalidValue:
    """Stands for a value that a dict would refuse (a list) or mistake for another (True for 1)."""

    description: str

    def __str__(self) -> str:
        return self.description


@dataclass(frozen=True, slots=True)
class Column:
    """Row i holds `values[codes[i]]`. Some values may be unused. Methods return new columns."""

    codes: Codes
    values: list[Any]

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Column":
        kinds = set(map(type, values))
        if {str, NumberText} <= kinds:  # The text "7.0" and the number 7.0 must stay apart.
            codes, typed = encode([(type(value), _hashable(value)) for value in values])
            return cls(codes, [value for _, value in typed])
        if bool not in kinds:
            with suppress(TypeError):
                return cls(*encode(values))
        return cls(*encode(list(map(_hashable, values))))

    @classmethod
    def together(cls, columns: Sequence["Column"]) -> "Column":
        """A column of tuples, with one value from each of the columns."""
        joined = columns[0].map(lambda value: (value,))
        for column in columns[1:]:
            joined = joined.paired(column).map(lambda pair: (*pair[0], pair[1]))
        return joined

    @classmethod
    def filled(cls, value: object, length: int) -> "Column":
        return cls(np.zeros(length, np.int32), [value])

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def to_list(self) -> list[Any]:
        return list(map(self.values.__getitem__, self.codes.tolist()))

    def in_use(self) -> list[Any]:
        """The values that some row has."""
        return [self.values[code] for code in np.flatnonzero(np.bincount(self.codes)).tolist()]

    def rows_by_value(self) -> list[tuple[Any, Ints]]:
        rows = np.argsort(self.codes, kind="stable")
        cuts = np.flatnonzero(np.diff(self.codes[rows])) + 1
        return [(self[part[0]], part) for part in np.split(rows, cuts) if len(part)]

    def take(self, rows: NDArray[Any]) -> "Column":
        return Column(self.codes[rows], self.values)

    def map(self, function: Callable[[Any], Any]) -> "Column":
        return Column(self.codes, list(map(function, self.values)))

    def array(self, function: Callable[[Any], Any], dtype: DTypeLike = np.bool_) -> NDArray[Any]:
        return self.spread(np.fromiter(map(function, self.values), dtype, len(self.values)))

    def spread(self, per_value: NDArray[Any]) -> NDArray[Any]:
        """From one result per distinct value to one per row."""
        if per_value.dtype == np.bool_ and not per_value.any():
            return np.zeros(len(self.codes), np.bool_)
        return per_value.take(self.codes)

    def is_none(self) -> Mask:
        return self.spread(np.frombuffer(bytes(map(is_, self.values, repeat(None))), np.bool_))

    def parse(self, function: Callable[[Any], Any]) -> tuple["Column", "Column | None"]:
        """The parsed values, with None for a failure, and a column of the reasons if any failed."""
        try:
            return self.map(function), None
        except InputError:
            values: list[Any] = [None] * len(self.values)
            reasons = values.copy()
        for code, value in enumerate(self.values):
            try:
                values[code] = function(value)
            except InputError as error:
                reasons[code] = str(error)
        return Column(self.codes, values), Column(self.codes, reasons)

    def replace(self, rows: Mask, other: "Column") -> "Column":
        if not rows.any():
            return self
        if rows.all():
            return other
        codes = np.where(rows, other.codes + len(self.values), self.codes)
        return Column(codes, self.values + other.values)

    def merged(self) -> "Column":
        """The column with one code for equal values, which parsing can produce."""
        if len(set(self.values)) == len(self.values):
            return self
        codes, values = encode(self.values)
        return Column(codes.take(self.codes), values)

    def compacted(self) -> "Column":
        """Without the values that no row has."""
        used, codes = np.unique(self.codes, return_inverse=True)
        return Column(codes.astype(np.int32), [self.values[code] for code in used.tolist()])

    def paired(self, other: "Column") -> "Column":
        keys = self.codes.astype(np.int64) * len(other.values) + other.codes
        _, rows, codes = np.unique(keys, return_index=True, return_inverse=True)
        pairs = zip(self.take(rows).to_list(), other.take(rows).to_list(), strict=True)
        return Column(codes.astype(np.int32), list(pairs))


def is_wrapped(value: object) -> TypeGuard[dict[str, object]]:
    """Whether this is an id, a date or a number in MongoDB's Extended JSON: {"$oid": "69f8..."}."""
    return type(value) is dict and len(value) == 1 and next(iter(value)) in _WRAPPERS


def _hashable(value: object) -> object:
    if is_wrapped(value):
        ((key, inner),) = value.items()
        is_number = key.startswith("$number") and type(inner) is str
        return NumberText(inner) if is_number else _hashable(inner)
    if isinstance(value, bool):
        return InvalidValue(str(value).lower())
    try:
        hash(value)
    except TypeError:
        return InvalidValue(quoted(value))
    return value
