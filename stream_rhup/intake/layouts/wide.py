"""Tables in which a row is a whole basket: its items in a row of cells, or one-hot."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise

import numpy as np

from ...errors import InputError, quoted
from ...options.reading import ReadOptions
from ...window.batch import Ints
from .. import fields
from ..raw import RawRecords
from ..read.base import Grid, Rows
from ..values.columns import Column
from ..values.ids import BLANKS, undo_spreadsheet
from .cells import counts_up, has_values, kind_of
from .merging import timestamps

_BASKETS_PER_CHUNK = 50_000
_LEAST_PRODUCT_COLUMNS = 4
_ABSENT = {"", "0", "0.0", "0,0", "false", "f", "no", "n", "?", "none", "nan", "na", "null"}
_PRESENT = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x"}
_COUNT = re.compile(r"\d{1,4}(?:[.,]0)?")
_SLOT = re.compile(r"(item|product|article|sku|v|x|col|column|)\d+")


@dataclass
class _Heads:
    """The places of the columns that describe a whole basket, such as its id and its time."""

    names: Sequence[str]
    roles: dict[str, int] = field(default_factory=dict)
    extras: dict[str, int] = field(default_factory=dict)

    @property
    def places(self) -> set[int]:
        return {*self.roles.values(), *self.extras.values()}

    def records(
        self, rows: Rows, sizes: Ints, lines: dict[str, Column], *, gathers: bool
    ) -> RawRecords:
        """The rows as records, without empty baskets. `sizes` says how many `lines` each has."""
        filled = np.flatnonzero(sizes)
        heads = {place: rows.columns[place].take(filled) for place in self.places}
        columns = dict(lines)
        for role, place in self.roles.items():
            if role == "time":
                clocks = [str(self.roles["clock"])] if "clock" in self.roles else []
                by_name = {self.names[place]: heads[place]} | {c: heads[int(c)] for c in clocks}
                columns[role] = timestamps([self.names[place]], clocks, by_name.__getitem__)
            elif role != "clock":
                columns[role] = Column(heads[place].codes, undo_spreadsheet(heads[place].values))
        owners = np.repeat(np.arange(len(filled)), sizes[filled])
        return RawRecords(
            record_numbers=rows.record_numbers[filled],
            sizes=sizes[filled],
            whole=np.full(len(filled), "id" not in columns and not gathers),
            void=np.zeros(len(filled), np.bool_),
            columns=columns,
            extras={name: heads[place].take(owners) for name, place in self.extras.items()},
            names={role: self.names[place] for role, place in self.roles.items()},
            priceless=np.ones(len(filled), np.bool_),
            unreadable=rows.unreadable,
            ignored=rows.record_numbers[sizes == 0].tolist(),
        )


@dataclass(frozen=True)
class WideLayouts:
    """Reads one-hot tables and baskets.

    Each method returns None for a grid that does not look like its layout, unless `--format` names
    that layout.
    """

    reading: ReadOptions
    group_by: str | None
    extra_fields: Sequence[str]

    def one_hot(self, grid: Grid) -> Iterator[RawRecords] | None:
        top, forced = grid.top(), self.reading.format == "one-hot"
        widths = [sum(map(bool, row)) for row in top]
        header = next((place for place, width in enumerate(widths) if width > 1), None)
        if header is None:
            return None
        names = top[header]
        if not forced and len(set(names)) < len(names) - names.count(""):
            return None
        sample = next(grid.rows(header, range(len(names))), None)
        if sample is None or not len(sample.record_numbers):
            return None
        seen = {place: set(map(_folded, c.in_use())) for place, c in sample.columns.items()}
        heads = self._heads(names)
        is_key = len(seen[0]) == len(sample.record_numbers) and not seen[0] <= _ABSENT | _PRESENT
        if 0 not in heads.places and names[0] and is_key and not seen[0] & _ABSENT:
            role = "time" if all(kind_of(cell) == "time" for cell in seen[0]) else "id"
            heads.roles.setdefault(role, 0)
        products = [
            place
            for place, name in enumerate(names)
            if name and place not in heads.places and not _is_index(name)
        ]
        others = [place for place in products if not _is_product(names[place], seen[place])]
        if len(products) - len(others) >= max(4 * len(others), _LEAST_PRODUCT_COLUMNS):
            products = [place for place in products if place not in others]  # Such as remarks.
        if not forced and not (
            len(products) > 1
            and any(seen[place] & _ABSENT for place in products)
            and any(seen[place] - _ABSENT for place in products)
            and all(_is_product(names[place], seen[place]) for place in products)
        ):
            return None
        places = sorted({*products, *heads.places})
        return (self._one_hot(rows, heads, products) for rows in grid.rows(header, places))

    def baskets(
        self, grid: Grid, rows: Iterable[tuple[int, list[str]]]
    ) -> Iterator[RawRecords] | None:
        """Reads each row as a basket. `rows` are all of the grid's, with their numbers."""
        remaining = ((number, cells) for number, cells in rows if any(cells))
        first = list(islice(remaining, _BASKETS_PER_CHUNK))
        if not first:
            return None
        names = first[0][1]
        slots = [p for p, name in enumerate(names) if _SLOT.fullmatch(fields.squashed(name[:100]))]
        stems = {re.sub(r"\d+$", "", fields.squashed(names[place])) for place in slots}
        digits = [re.sub(r"\D", "", names[place]) for place in slots]
        is_widest = len(names) >= max(len(cells) for _, cells in first)
        is_numbered = len(stems) == 1 and counts_up(digits) and is_widest
        if is_numbered and stems == {""}:  # Items may be numbers too.
            is_numbered = grid.has_names or not any(has_values(cells[1:]) for _, cells in first[1:])
        if is_numbered or grid.has_names:
            first, heads = first[1:], self._heads(names)
            unused = set(range(len(names))) - set(slots) if is_numbered else set()
        else:
            heads, unused = self._heads([str(n + 1) for n in range(len(names))]), set()
            if not heads.roles and (role := _leading_role([cells for _, cells in first[:1000]])):
                heads.roles[role] = 0
        skipped = unused | heads.places
        sample = [[c for p, c in enumerate(cells) if p not in skipped] for _, cells in first[:1000]]
        is_stated = self.reading.format == "baskets" or (
            is_numbered and stems <= {"item", "product", "article", "sku"}
        )
        has_other_data = any(
            fields.usual(role, [names[place]]) for role in fields.NUMBER_ROLES for place in unused
        )
        if self.reading.format != "baskets" and has_other_data:
            return None
        if not is_stated and not _are_baskets(sample, grid.is_of_lists):
            return None

        def chunks() -> Iterator[RawRecords]:
            chunk = first
            while chunk:
                yield self._baskets(chunk, heads, skipped)
                chunk = list(islice(remaining, _BASKETS_PER_CHUNK))

        return chunks()

    def _heads(self, names: Sequence[str]) -> _Heads:
        def place_of(name: str) -> int:
            found = fields.spellings(name, names)
            return names.index(fields.the_only(found, quoted(name), "check its option", names))

        heads = _Heads(names)
        for role in ("id", "time", "clock", *["customer"] * (self.reading.customers is not False)):
            usual = [name for tier in fields.usual(role, names) for name in tier]
            if name := self.reading.named_field(role) or next(iter(usual), None):
                heads.roles[role] = place_of(name)
        if heads.roles.get("clock") == heads.roles.get("time"):
            heads.roles.pop("clock", None)
        if self.group_by:
            heads.roles["group"] = place_of(self.group_by)
        for name in (*self.reading.filter_fields(), *self.extra_fields):
            heads.extras[name] = place_of(name)
        return heads

    def _one_hot(self, rows: Rows, heads: _Heads, products: list[int]) -> RawRecords:
        owners, codes, counts = [], [], []
        for code, place in enumerate(products):
            column = rows.columns[place]
            owners.append(np.flatnonzero(column.array(lambda cell: _folded(cell) not in _ABSENT)))
            codes.append(np.full(len(owners[-1]), code, np.int32))
            units = column.map(lambda cell: 1 if _folded(cell) in _PRESENT else cell)
            counts += units.take(owners[-1]).to_list()
        if not products:
            raise InputError("it has no column for a product")
        all_owners = np.concatenate(owners)
        order = np.argsort(all_owners, kind="stable")
        lines = {
            "item": Column(np.concatenate(codes)[order], [heads.names[p] for p in products]),
            "quantity": Column.of(counts).take(order),
        }
        sizes = np.bincount(all_owners, minlength=len(rows.record_numbers))
        return heads.records(rows, sizes, lines, gathers=bool(self.reading.visitor_field))

    def _baskets(
        self, chunk: list[tuple[int, list[str]]], heads: _Heads, skipped: set[int]
    ) -> RawRecords:
        baskets = [
            [
                cell
                for place, cell in enumerate(cells)
                if cell not in BLANKS and place not in skipped
            ]
            for _, cells in chunk
        ]
        columns = {
            place: Column.of([cells[place] if place < len(cells) else None for _, cells in chunk])
            for place in heads.places
        }
        rows = Rows(np.array([number for number, _ in chunk], np.int64), columns)
        items = Column.of([item for basket in baskets for item in basket])
        sizes = np.array([len(basket) for basket in baskets], np.int64)
        lines = {"item": Column(items.codes, undo_spreadsheet(items.values))}
        return heads.records(rows, sizes, lines, gathers=bool(self.reading.visitor_field))


def _folded(cell: object) -> str:
    return "" if cell is None else str(cell).strip().lower()


def _is_index(name: str) -> bool:
    return name in ("Unnamed: 0", "index")


def _is_product(name: str, cells: set[str]) -> bool:
    """Whether a column is one-hot: flags or counts. Counts that are never 0 are something else."""
    if any(fields.usual(role, [name]) for role in ("item", *fields.NUMBER_ROLES)):
        return False
    counts = cells - _ABSENT - _PRESENT
    return not counts or (bool(cells & _ABSENT) and all(map(_COUNT.fullmatch, counts)))


def _leading_role(rows: list[list[str]]) -> str | None:
    """The role of each basket's first cell: "time", "id" for a rising id such as T1, or None."""
    firsts = [row[0] for row in rows]
    if all(kind_of(cell) == "time" for cell in firsts):
        return "time"
    ids = [re.fullmatch(r"(\D*)(\d{1,18})", cell) for cell in firsts]
    if len(rows) < 4 or not all(ids) or len({id[1] for id in ids if id}) > 1:
        return None
    steps = {after - before for before, after in pairwise(int(id[2]) for id in ids if id)}
    others = {kind_of(cell) for row in rows for cell in row[1:]}
    return "id" if steps == {1} or (min(steps) > 0 and "integer" not in others) else None


def _are_baskets(rows: list[list[str]], is_of_lists: bool) -> bool:
    """Whether the rows are baskets, whose items turn up in any column, and not a table."""
    baskets = [[cell for cell in row if cell not in BLANKS] for row in rows]
    kinds = [kind_of(cell) for basket in baskets for cell in basket]
    if not kinds or kinds.count("time") + kinds.count("number") > 0.02 * len(kinds):
        return False
    is_ragged = len(set(map(len, baskets))) > 1
    # Text beside numbers in nearly all rows, or a row of text above numbers, makes a table.
    with_numbers = [basket for basket in baskets if has_values(basket)]
    is_mixed = "text" in kinds and "integer" in kinds
    if is_mixed and len(with_numbers) >= 0.9 * (len(baskets) - 1) > 0:
        return False
    if is_of_lists and len(set(map(len, rows))) > 1:
        return True
    places: dict[str, list[int]] = defaultdict(list)
    for row in rows:
        for place, cell in enumerate(row):
            if cell not in BLANKS:
                places[cell].append(place)
    repeated = [found for found in places.values() if len(found) > 1]
    moving = sum(len(found) for found in repeated if len(set(found)) > 1)
    moves = moving > 0 and moving >= 0.3 * sum(map(len, repeated))
    may_be_header = len(baskets[0]) == max(map(len, baskets)) and all(
        len(places[cell]) == 1 for cell in baskets[0]
    )
    if is_of_lists:
        return len(rows) < 5 or moves or not (may_be_header or "integer" in kinds)
    has_gaps = (
        sum(row[: len(b)] != b for row, b in zip(rows, baskets, strict=True)) > len(rows) / 10
    )
    return is_ragged and moves and not may_be_header and not has_gaps
