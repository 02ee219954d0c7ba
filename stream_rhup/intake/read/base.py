"""What a file format provides, and the four kinds of content that it may return."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count, islice
from typing import Any

import msgspec

from ...options.reading import ReadOptions
from ...window.batch import Ints
from ..raw import RawRecords
from ..values.columns import Column
from .messages import Decoded, decode_all

TOP_ROWS = 50  # A header is looked for this far down.
SAMPLE_BLOCKS, BLOCK_ROWS = 10, 500


@dataclass
class Rows:
    """Some of a table's rows, without the empty ones."""

    record_numbers: Ints  # As a user would count them, from 1.
    columns: dict[int, Column]  # By place in the header.
    unreadable: dict[int, str] = field(default_factory=dict)  # Reasons, by number.


class Grid(ABC):
    """Rows of cells, below a header that has yet to be found. It knows nothing of orders."""

    unit = "row"  # What the numbers of its rows count, for messages.
    detail = ""  # For the line that tells the user how the file is read.
    expects_commas = False  # Whether decimal commas are likely.
    has_names = False  # Whether `top` holds only the column names, as for a data frame.
    is_of_lists = False  # Whether the rows were given as lists, so that none is padded.
    _whole: "Grid | None" = None

    @abstractmethod
    def top(self) -> list[list[str]]:
        """The first rows, as trimmed text. One of them should be the header."""

    @abstractmethod
    def rows(self, header: int, columns: Sequence[int], at_once: bool = False) -> Iterator[Rows]:
        """The given columns below row `header` of the top, or from the first row for -1."""

    @abstractmethod
    def raw(self, number: int) -> bytes:
        """A row as it stands in the input, for a reject."""

    def first_cells(self, header: int, count: int) -> list[list[Any]]:
        """The first rows below the header."""
        return self.top()[header + 1 :][:count]

    @cached_property
    def sampled(self) -> "Grid":
        """A grid of the top rows and evenly spread blocks of rows. Its row numbers mean nothing."""
        sample = self._blocks()
        if sample is not self:
            sample._whole = self
        return sample

    @property
    def whole(self) -> "Grid":
        """The grid of which this is a sample, or else itself."""
        return self._whole or self

    def _blocks(self) -> "Grid":
        return self


def block_begins(size: int, block: int) -> range:
    """The starts of evenly spread sample blocks. Empty if the blocks would cover all anyway."""
    return range(0, size, -(-size // SAMPLE_BLOCKS)) if size > SAMPLE_BLOCKS * block else range(0)


class Grids:
    """The ways to see a file as a table, such as its sheets. The first with a header is used.

    It can be iterated repeatedly, and loads each grid when that is first reached.
    """

    def __init__(self, candidates: Iterable[Grid]) -> None:
        self._rest, self._loaded = iter(candidates), list[Grid]()

    def __iter__(self) -> Iterator[Grid]:
        for place in count():
            self._loaded += islice(self._rest, max(place + 1 - len(self._loaded), 0))
            if place == len(self._loaded):
                return
            yield self._loaded[place]


class Objects:
    """Orders or lines as dicts, numbered from 1. Their fields are found as in JSON.

    `raw` gives a record as JSON, by its number. Without it, the records are kept to be encoded.
    """

    unit = "record"

    def __init__(
        self, detail: str, records: Iterable[object], raw: Callable[[int], bytes] | None = None
    ) -> None:
        kept = [] if raw else list(records)
        self.detail, self.records = detail, kept or records
        self.raw = raw or (lambda number: msgspec.json.encode(kept[number - 1], enc_hook=str))

    def chunks(self, size: int) -> Iterator[Decoded]:
        numbered = enumerate(self.records, 1)
        while chunk := dict(islice(numbered, size)):
            yield chunk, {}


@dataclass(frozen=True)
class JsonTexts:
    """Numbered records that are still JSON text, so that a malformed one is rejected alone."""

    detail: str
    unit: str
    messages: list[tuple[int, bytes]]

    def chunks(self, size: int) -> Iterator[Decoded]:
        return (decode_all(self.messages[n : n + size]) for n in range(0, len(self.messages), size))

    def raw(self, number: int) -> bytes:
        return self._by_number[number]

    @cached_property
    def _by_number(self) -> dict[int, bytes]:
        return dict(self.messages)


class Transactions(ABC):
    """A file without named fields, whose format itself says what is an item and what is money."""

    detail: str
    unit: str

    @abstractmethod
    def raw_records(self, reading: ReadOptions, group_by: str | None) -> Iterator[RawRecords]:
        """Its records in chunks. Raises InputError for options that cannot apply."""

    @abstractmethod
    def raw(self, number: int) -> bytes:
        """A record as it stands in the input, for a reject."""


Content = Grids | Objects | JsonTexts | Transactions


@dataclass(frozen=True)
class Format:
    """A file format. Its module is loaded for every file, so import heavy libraries in `read`.

    Both functions get the whole file, unpacked. With `is_text` it is UTF-8 with plain line ends.
    """

    # Also gets the file's path, in lower case and without ".gz".
    recognises: Callable[[bytes, str], bool]
    # Raises InputError, without the file's name, if the file as a whole cannot be read.
    read: Callable[[bytes, ReadOptions], Content]
    is_text: bool = True
