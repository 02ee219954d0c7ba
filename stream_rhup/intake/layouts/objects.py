"""The layout of JSON records: an order with a list of lines, or a single line.

Fields are fetched a column at a time, so that no Python loop runs per line.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from types import NoneType
from typing import Any

import numpy as np

from ...errors import InputError, quoted
from ...limits import MAX_LINES
from ...options.reading import ReadOptions
from ...window.batch import Ints
from .. import fields
from ..platforms import GENERIC, NOT_AN_ORDER, may_hold_orders, orders_in, platform_of
from ..platforms.base import Platform
from ..raw import RawRecords
from ..read.pages import EVENT_LISTS, nodes_of
from ..read.paths import ObjectColumns, Record, column_of, dig, first_of, keys_of
from ..read.uniform import decode_uniform
from ..values.columns import Column, InvalidValue
from ..values.ids import is_blank, joined_id, plain_text
from ..values.timestamps import Calendar, joined_time
from .listed import bracketed
from .merging import timestamps
from .nested import lines_in

_LISTS = (list, tuple, np.ndarray)
_NESTED = frozenset({dict, list})
_ID_ALONE = "no field for the item id (see --item-field, or --format for a shop's deletions)"
_JOINS = {"id": joined_id, "item": joined_id, "time": joined_time}


def raw_records_of(
    records: Mapping[int, object],
    reading: ReadOptions,
    group_by: str | None = None,
    keys: Sequence[bytes | None] | None = None,
    extra_fields: Iterable[str] = (),
) -> list[RawRecords]:
    """The numbered records, in one part for each platform among them.

    The orders of a page all have the page's number.
    """
    if (shape := _one_shape(records)) and not may_hold_orders(shape):
        return _raw_records_of(records, reading, group_by, keys, extra_fields, shape)
    found_orders = ((number, orders_in(record, reading)) for number, record in records.items())
    pages = {number: orders for number, orders in found_orders if orders is not None}
    if not pages:
        return _raw_records_of(records, reading, group_by, keys, extra_fields)
    numbered = [(n, order) for n, record in records.items() for order in pages.get(n, [record])]
    numbers = [number for number, _ in numbered]
    orders = dict(enumerate(order for _, order in numbered))
    own_keys = None if keys is None else [keys[number] for number in numbers]
    found = _raw_records_of(orders, reading, group_by, own_keys, extra_fields)
    several = [number for number, page in pages.items() if len(page) > 1]
    for raw in found:
        raw.record_numbers = np.array(numbers, np.int64)[raw.record_numbers]
        # A stand-in id is made from the page's number, so its orders would replace each other.
        ids = raw.columns.get("id") or Column.filled(None, len(raw))
        for record in np.flatnonzero(ids.array(is_blank) & np.isin(raw.record_numbers, several)):
            raw.problems[int(record)] = "an order in a page needs an id (see --id-field)"
        raw.unreadable = {numbers[place]: reason for place, reason in raw.unreadable.items()}
        raw.ignored = [numbers[place] for place in raw.ignored]
    found[0].ignored += [number for number, page in pages.items() if not page]
    return found


def _one_shape(records: Mapping[int, Any]) -> tuple[object, ...] | None:
    """The records' keys if all have the same, as is usual. Otherwise None."""
    shapes = set(map(tuple, records.values())) if set(map(type, records.values())) == {dict} else ()
    return next(iter(shapes)) if len(shapes) == 1 else None


def _raw_records_of(
    records: Mapping[int, object],
    reading: ReadOptions,
    group_by: str | None,
    keys: Sequence[bytes | None] | None,
    extra_fields: Iterable[str],
    shape: tuple[object, ...] | None = None,
) -> list[RawRecords]:
    by_platform: dict[Platform, dict[int, Any]] = defaultdict(dict)
    unreadable = {}
    if shape:
        by_platform[platform_of(shape, reading.format)] = dict(records)
    for number, record in () if shape else records.items():
        if isinstance(record, dict):
            by_platform[platform_of(tuple(record), reading.format)][number] = record
        elif isinstance(record, Mapping):
            by_platform[platform_of(tuple(record), reading.format)][number] = dict(record)
        elif isinstance(record, _LISTS) and len(record) and all(isinstance(i, str) for i in record):
            by_platform[GENERIC][number] = {reading.items_field or "items": record}
        else:
            unreadable[number] = f"expected an object, got {quoted(record)}"

    ignored = list(by_platform.pop(NOT_AN_ORDER, ()))
    extra_fields = {*reading.filter_fields(), *extra_fields}
    found = []
    for platform, own in (by_platform or {GENERIC: {}}).items():
        if not _are_all_sales(platform, reading):
            others = _other_events(platform, own, reading)
            ignored += others
            for number in others:
                del own[number]
            if platform.prepare:
                own = _prepared(own, platform.prepare, ignored, unreadable)
        found.append(_Extraction(platform, own, reading, keys).raw_records(group_by, extra_fields))
    found[0].unreadable, found[0].ignored = unreadable, ignored
    return found


def _lines_key(record: Record, reading: ReadOptions, group_by: str | None) -> str | None:
    """The key of the record's lines, or None if such records cannot take the fast path."""
    platform = platform_of(tuple(record), reading.format)
    paths = _Extraction(platform, {0: record}, reading, None).items_paths
    others = (group_by, reading.named_field("id"), reading.time_field, *reading.filter_fields())
    if (
        platform is NOT_AN_ORDER
        or platform.event_paths
        or platform.prepare
        or orders_in(record, reading) is not None
        or "+" in (reading.item_field or "")
        or (not set(paths).isdisjoint(EVENT_LISTS) and fields.usual("item", keys_of([record])))
        or any("[]" in (path or "") for path in others)
    ):
        return None
    return paths[0] if len(paths) == 1 and paths[0] in record else None


def uniform_raw_records(
    messages: Sequence[tuple[int, bytes]],
    reading: ReadOptions,
    group_by: str | None,
    keys: Sequence[bytes | None] | None,
) -> RawRecords | None:
    """Raw records by the fast path, if all messages have the same keys. Otherwise None."""
    if not (
        uniform := decode_uniform(messages, lambda first: _lines_key(first, reading, group_by))
    ):
        return None
    records, sizes, lines = uniform
    platform = platform_of(tuple(next(iter(records.values()))), reading.format)
    extraction = _Extraction(platform, records, reading, keys, (sizes, lines))
    return extraction.raw_records(group_by, reading.filter_fields())


def _prepared(
    records: dict[int, Record],
    prepare: Callable[[Record], Record | None],
    ignored: list[int],
    unreadable: dict[int, str],
) -> dict[int, Record]:
    prepared = {}
    for number, record in records.items():
        try:
            if (own := prepare(record)) is None:
                ignored.append(number)
            else:
                prepared[number] = own
        except InputError as error:
            unreadable[number] = str(error)
    return prepared


def _are_all_sales(platform: Platform, reading: ReadOptions) -> bool:
    """Whether each chosen event is a sale, even a refund. Beside real sales, it stays a refund."""
    paths = platform.event_paths.split()
    if paths and (reading.items_field or (reading.weights and reading.weights.field in paths)):
        return True
    return any(kinds.isdisjoint(platform.sale_events) for kinds in _kept_events(platform, reading))


def _kept_events(platform: Platform, reading: ReadOptions) -> list[set[str]]:
    """The kinds of event that `--where` keeps by name, for each field that it filters on."""
    return [
        set(map(fields.squashed, values))
        for name, are_kept, values in reading.wanted_values()
        if are_kept and name in platform.event_paths.split()
    ]


def _other_events(
    platform: Platform, records: dict[int, Record], reading: ReadOptions
) -> list[int]:
    paths = platform.event_paths.split()
    if not paths:
        return []
    kinds = column_of(list(records.values()), paths)
    wanted = {*platform.sale_events, *platform.change_events}.union(
        *_kept_events(platform, reading)
    )
    is_other = kinds.array(lambda k: fields.squashed(plain_text(k)[:100]) not in wanted)
    # A data layer is cleared between events, with {"ecommerce": null}.
    is_other |= np.array([not any(record.values()) for record in records.values()], np.bool_)
    return [number for number, other in zip(records, is_other.tolist(), strict=True) if other]


class _Extraction:
    """Fetches the fields of one platform's records. Pass `lines` if they are already columns."""

    def __init__(
        self,
        platform: Platform,
        records: dict[int, Record],
        reading: ReadOptions,
        keys: Sequence[bytes | None] | None,
        lines: tuple[Ints, ObjectColumns] | None = None,
    ) -> None:
        self._platform, self._reading = platform, reading
        self._resolver = fields.Resolver(reading, platform.paths, is_json=True)
        self._numbers, self._records = list(records), list(records.values())
        self._keys = None if keys is None else [keys[number] for number in records]
        self._record_keys = keys_of(self._records)
        self._names: dict[str, str] = {}
        self._problems: dict[int, str] = {}
        self._is_nested = np.ones(len(records), np.bool_)
        self._void = np.zeros(len(records), np.bool_)
        self.items_paths = self._paths("items", self._record_keys)
        self._lists = self._of_records(self.items_paths)
        if not self.items_paths and not platform.paths:
            self._take_events_as_lines()
        self._heads, self._rows = self._without_unused_fields()
        self._sizes, self._lines = lines or self._find_lines()
        self._line_keys = keys_of(self._lines)

    def raw_records(self, group_by: str | None, extra_fields: Iterable[str]) -> RawRecords:
        columns: dict[str, Column] = {}
        head_keys = self._record_keys if self._heads is self._records else keys_of(self._heads)
        for role in ("id", "time", "cancelled", "currency", "customer", *fields.CHANGE_ROLES):
            paths = self._paths(role, head_keys)
            if role == "time" and any(fields.is_date(p) and "+" not in p for p in paths):
                clocks = self._paths("clock", self._record_keys)
                columns[role] = timestamps(paths, clocks, lambda p: column_of(self._records, [p]))
            elif paths:
                columns[role] = Column.of(self._of_records(paths, self._heads))
        self._fall_back_on_event_times(columns)
        if group_by:
            self._names["group"] = group_by
            paths = self._spelled(group_by, self._record_keys)
            columns["group"] = Column.of(self._of_records(paths))
        line_paths = {role: self._paths(role, self._line_keys) for role in fields.LINE_ROLES}
        for role, paths in line_paths.items():
            if paths:
                columns[role] = column_of(self._lines, paths)
        self._look_into_items(columns, line_paths["item"])
        for role, join in _JOINS.items():
            if role in columns and "+" in self._names.get(role, ""):
                columns[role] = columns[role].map(join)
        self._fall_back_on_line_ids(columns)
        if 1 in map(len, self._records) and self._reading.item_field != "id":
            alone = (n for n, record in enumerate(self._records) if record.keys() == {"id"})
            self._problems |= dict.fromkeys(alone, _ID_ALONE)
        gathers = self._reading.weights or self._reading.visitor_field
        return RawRecords(
            record_numbers=np.array(self._numbers, np.int64),
            sizes=self._sizes,
            whole=self._is_nested & (not gathers),
            void=self._void,
            columns=columns,
            extras={name: self._extra(name) for name in extra_fields},
            names=self._names,
            priceless=self._priceless(columns, line_paths),
            problems=self._problems,
            categories=self._categories(),
            has_visit_ids=self._has_visit_ids(columns.get("id")),
        )

    def _paths(self, role: str, keys: tuple[str, ...]) -> list[str]:
        paths = self._resolver.ranked(role, keys)
        if paths:
            self._names[role] = paths[0]
        return paths

    def _spelled(self, name: str, keys: tuple[str, ...]) -> list[str]:
        return list(chain.from_iterable(self._resolver.spelled(name, keys)))

    def _of_records(self, paths: list[str], records: list[Record] | None = None) -> list[Any]:
        if paths == [fields.KEY_FIELD] and self._keys is not None:
            return [key and key.decode(errors="backslashreplace") for key in self._keys]
        return first_of(records or self._records, paths)

    def _take_events_as_lines(self) -> None:
        if paths := [key for key in EVENT_LISTS if key in self._record_keys]:
            events = zip(self._records, self._of_records(paths), strict=True)
            self._lists = [None if self._is_a_line(*pair) else pair[1] for pair in events]
            self.items_paths = paths if any(own is not None for own in self._lists) else []

    def _is_a_line(self, record: Record, events: object) -> bool:
        """Whether a record with a list of events is a single line, and not a visit.

        It is if it has an item, and either money of its own or events without items.
        """

        def has(role: str, line: Record) -> bool:
            paths = self._resolver.ranked(role, keys_of([line]))
            return first_of([line], paths) != [None]

        if not has("item", record):
            return False
        first = events[0] if isinstance(events, _LISTS) and len(events) else None
        events_have_items = isinstance(first, dict) and has("item", first)
        return not events_have_items or any(has(role, record) for role in fields.MONEY_ROLES)

    def _without_unused_fields(self) -> tuple[list[Record], list[Record]]:
        """The records for finding their ids, and for use as single lines.

        Those that are like a table's rows lose the fields that a table would not use.
        """
        records, resolver = self._records, self._resolver
        if not resolver.unused_in_row(self._record_keys):
            return records, records
        id_paths = resolver.ranked("id", self._record_keys)
        unused_in = cache(lambda keys: resolver.unused_in_row(keys_of([dict.fromkeys(keys)])))
        heads, rows = records.copy(), records.copy()
        for place, lines in enumerate(self._lists):
            if not isinstance(lines, _LISTS):
                record = records[place]
                unused = unused_in(tuple(record))
                if "total" in unused:
                    rows[place] = _without(record, unused["total"])
                if "id" in unused and not any(_is_object(record, path) for path in id_paths):
                    heads[place] = _without(record, unused["id"])
        return heads, rows

    def _find_lines(self) -> tuple[Ints, list[Record] | ObjectColumns]:
        lists = self._lists
        kinds = set(map(type, lists))
        if kinds == {NoneType} and not (self._reading.items_field or self._platform.single_line):
            self._is_nested[:] = False
            return np.ones(len(lists), np.int64), self._rows
        if not (kinds == {list} and all(lists) and max(map(len, lists)) <= MAX_LINES):
            lists = [self._lines_of(record, lines) for record, lines in enumerate(lists)]
        sizes = np.fromiter(map(len, lists), np.int64, len(lists))
        lines = list(chain.from_iterable(lists))
        if set(map(type, lines)) <= {dict}:
            return sizes, lines
        objects = self._as_objects(lines)
        self._add_lists_beside(objects, lists)
        return sizes, objects

    def _lines_of(self, record: int, lines: object) -> Sequence[object]:
        name = self._names.get("items", "items")
        if lines is not None and not isinstance(lines, _LISTS):
            listed = (
                lines_in(lines) or bracketed(lines) if isinstance(lines, str) else nodes_of(lines)
            )
            lines = lines if listed is None else listed
        if isinstance(lines, _LISTS):
            if len(lines) > MAX_LINES:
                self._problems[record] = f"{name}: more than {MAX_LINES:,} lines"
            elif len(lines):
                return list(lines)
            self._void[record] = True
            return [{}]
        self._is_nested[record] = False
        line = self._rows[record]
        if self._reading.items_field or (lines is not None and not self._has_item(line)):
            self._problems[record] = f"{name}: expected a list of lines, got {quoted(lines)}"
        return [dig(line, self._platform.single_line) or {} if self._platform.single_line else line]

    def _has_item(self, record: Record) -> bool:
        return bool(self._reading.item_field or fields.usual("item", keys_of([record])))

    def _as_objects(self, lines: list[Any]) -> list[Record]:
        """A line may be just its item, as in "items": ["tea", "milk"]."""
        key = self._reading.item_field or self._platform.paths.get("item", "item").split()[0]
        return [dict(line) if isinstance(line, Mapping) else {key: line} for line in lines]

    def _add_lists_beside(self, objects: list[Record], lists: list[Any]) -> None:
        """Gives bare items their values from lists such as "price": [4, 5], as in a table."""
        resolver, keys = self._resolver, self._record_keys
        roles = (role for role in fields.LINE_ROLES if role != "item")
        names = {path: path for role in roles for path in resolver.ranked(role, keys)}
        names |= {path: role for role, path in resolver.plurals(keys).items()}
        for path, name in names.items():
            end = 0
            for record, values in enumerate(self._of_records([path])):
                items = lists[record]
                begin, end = end, end + len(items)
                if _is_plain_list(values) and _is_plain_list(items) and len(values) == len(items):
                    for line, value in zip(objects[begin:end], values, strict=True):
                        line[name] = value

    def _look_into_items(self, columns: dict[str, Column], paths: list[str]) -> None:
        """Replaces an item that is an object with its "sku", "id" or "name"."""
        items = columns.get("item")
        if items and InvalidValue in set(map(type, items.values)):
            inner = [f"{path}.{key}" for path in paths for key in ("sku", "id", "name")]
            ids = column_of(self._lines, inner)
            is_object = items.array(lambda item: type(item) is InvalidValue)
            columns["item"] = items.replace(is_object & ~ids.is_none(), ids)

    def _fall_back_on_line_ids(self, columns: dict[str, Column]) -> None:
        """Within an order, a line's "id" or "name" is its item if nothing else is."""
        paths: list[str] = [key for key in ("id", "name", "title") if key in self._line_keys]
        if paths and not self._platform.paths and not self._reading.item_field:
            items = columns.get("item") or Column.filled(None, len(self._lines))
            missing = items.is_none() & np.repeat(self._is_nested, self._sizes)
            if missing.any():
                self._names.setdefault("item", paths[0])
                columns["item"] = items.replace(missing, column_of(self._lines, paths))

    def _fall_back_on_event_times(self, columns: dict[str, Column]) -> None:
        """Gives a visit without a time that of its latest event, as in a table."""
        are_events = not set(EVENT_LISTS).isdisjoint(self.items_paths)
        if self._platform.paths or not (are_events or self._reading.time_field):
            return
        times = columns.get("time") or Column.filled(None, len(self._records))
        missing = times.is_none() & self._is_nested
        if not missing.any() or not (paths := self._resolver.ranked("time", self._line_keys)):
            return
        self._names.setdefault("time", paths[0])
        clocks = self._resolver.ranked("clock", self._line_keys)
        events = timestamps(paths, clocks, lambda path: column_of(self._lines, [path]))
        parsed = events.parse(Calendar(self._reading.timezone, self._reading.date_order).parse)[0]
        # Among ambiguous dates, such as 01/02/24, the last event's counts.
        ranks = parsed.array(lambda time: time or 0, np.int64), ~events.is_none()
        order = np.lexsort((*ranks, np.repeat(np.arange(len(self._records)), self._sizes)))
        columns["time"] = times.replace(missing, events.take(order[np.cumsum(self._sizes) - 1]))

    def _has_visit_ids(self, ids: Column | None) -> bool:
        """Whether the ids are visit ids. Values are compared, since `send` copies them to "id"."""
        visits = first_of(self._records[:1], [*filter(fields.is_visit_id, self._record_keys)])
        return bool(ids and visits and visits[0]) and plain_text(visits[0]) == plain_text(
            ids and ids[0]
        )

    def _categories(self) -> dict[str, Column]:
        """Each line's categories, or else its record's, where `send` puts shared values."""
        of_lines = self._resolver.categories(self._line_keys)
        columns = {name: column_of(self._lines, paths) for name, paths in of_lines.items()}
        owners = np.repeat(np.arange(len(self._records)), self._sizes)
        for name, paths in self._resolver.categories(self._record_keys).items():
            shared = Column.of(self._of_records(paths)).take(owners)
            own = columns.get(name, shared)
            columns[name] = own.replace(own.is_none(), shared)
        return columns

    def _extra(self, name: str) -> Column:
        of_records = Column.of(self._of_records(self._spelled(name, self._record_keys)))
        column = of_records.take(np.repeat(np.arange(len(self._records)), self._sizes))
        if not (missing := column.is_none()).any():
            return column
        of_lines = column_of(self._lines, self._spelled(name, self._line_keys))
        return column.replace(missing, of_lines)

    def _priceless(self, columns: dict[str, Column], paths: dict[str, list[str]]) -> Any:
        """Per record, whether it has no money field, like a click. A null price is a fault."""
        lacks_field = np.full(len(self._lines), not self._reading.names_money)
        for role in fields.MONEY_ROLES:
            if role in columns:
                lacks_field &= columns[role].is_none()
        money_keys = {path for role in fields.MONEY_ROLES for path in paths[role]}
        if isinstance(self._lines, ObjectColumns):
            lacks_field &= money_keys.isdisjoint(self._line_keys)
        elif money_keys:
            for line in np.flatnonzero(lacks_field).tolist():
                lacks_field[line] = money_keys.isdisjoint(self._lines[line])
        return np.logical_and.reduceat(lacks_field, np.cumsum(self._sizes) - self._sizes)


def _is_plain_list(value: Any) -> bool:
    return isinstance(value, _LISTS) and len(value) > 0 and not isinstance(value[0], Mapping)


def _without(record: Record, names: list[str]) -> Record:
    rest = record.copy()
    for name in names:
        del rest[name]
    return rest


def _is_object(record: Record, key: str) -> bool:
    """Whether the key holds an object or a list, and so no id. A null "order" counts as one."""
    value = record.get(key, "")
    return type(value) in _NESTED or (value is None and key in fields.ORDER_WORDS)
