"""Turns files into messages, so that `run` gets the result that `mine` gets from the files."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from ..errors import InputError
from ..options.reading import ReadOptions
from ..units import NO_TIME, to_datetime, to_money
from . import fields
from .advice import flags_for
from .document import Document
from .pipeline import Pipeline
from .validation.validator import ValidatedRecords
from .values.columns import Mask
from .values.ids import parse_category, plain_text

_encode = msgspec.json.Encoder(decimal_format="number", enc_hook=str).encode
_READ_AS_MONEY = ("quantity", "price", "amount", "total", "utility", "weight", "items")


@dataclass(slots=True)
class Outgoing:
    id: str
    time: int
    key: str | None
    raw: bytes | None = None
    head: dict[str, Any] = field(default_factory=dict)
    lines: list[dict[str, Any]] | None = None  # None for a single event, which is all `head`.
    extras: list[dict[str, Any]] = field(default_factory=list)  # The other columns of each line.
    is_return: bool = False
    is_untimed_void: bool = False  # A cancellation whose `time` is that of the records before it.


class OutgoingMessages:
    """The messages for some files, in the order in which to send them.

    An order is one message, since a window's edge could split separate lines. Events go one by one
    with all their columns, so that `run` may choose visits and weights.
    """

    def __init__(self, paths: Sequence[str], reading: ReadOptions, key_field: str | None) -> None:
        self._reading, self._key_field = reading, key_field
        self._messages: list[Outgoing] = []
        self._orders: dict[str, Outgoing] = {}
        self._returns: dict[tuple[str, int], Outgoing] = {}
        self._versions: dict[str, int] = {}
        self._is_change_stream, self._detected = False, reading
        extra_fields = tuple(filter(None, (key_field, reading.returns_by, reading.customer_field)))
        pipeline = Pipeline(reading, extra_fields=extra_fields, all_columns=True)
        for source in pipeline.inputs(paths):
            for document, validated in pipeline.whole(source):
                self._add(document, validated)
                self._detected = validated.rules.reading
        pipeline.advice.tell()
        for (id, time), message in self._returns.items():
            # An order is sent at the time of its last row, and its returns must come after it.
            if order := self._orders.get(id):
                message.time = max(time, order.time)
        if not self._is_change_stream and any(
            message.time != NO_TIME for message in self._messages
        ):
            self._messages.sort(key=lambda message: (message.time, message.id, message.is_return))
            self._date_cancellations()
        if gap := reading.visit_gap:
            self._name_visits(int(gap.total_seconds() * 1e6))

    def __len__(self) -> int:
        return len(self._messages)

    def notes(self) -> Iterator[str]:
        """The flags that the service needs too, which the messages cannot carry."""
        if field := self._reading.returns_by:
            flag = f"--returns-by {shlex.quote(field)}"
            yield f"The service takes credit notes off only if `run` has {flag} too."
        named = {n: v for n, v in self._detected.chosen() if n.endswith("_field")}
        options = {"cents": self._detected.cents, **named, "where": self._reading.where}
        if flags := flags_for(options):
            yield f"If live orders are like this file's, give both commands {shlex.join(flags)}"

    def records(self, now_ms: int) -> Iterator[tuple[bytes | None, bytes, int | None]]:
        """Yields each message's key, value and record timestamp.

        Only messages without a time get a record timestamp, which rises to preserve their order.
        """
        for place, message in enumerate(self._messages, -len(self)):
            key = message.key.encode() if message.key else None
            stamp = now_ms + place if message.time == NO_TIME else None
            yield key, message.raw or _encode(self._body(message)), stamp

    def _add(self, document: Document, validated: ValidatedRecords) -> None:
        raw, reading = validated.raw, self._reading
        stands = validated.is_entry
        ids, times = validated.ids.to_list(), validated.times.tolist()
        keys: list[str | None] = ids if "id" in raw.columns else [None] * len(ids)
        if "line_id" in validated.changes:
            # A line's changes must share a partition, even if it moves to another order.
            self._is_change_stream = True
            keys = [
                a or b for a, b in zip(validated.changes["line_id"].to_list(), keys, strict=True)
            ]
        if self._key_field:
            first_lines = np.cumsum(raw.sizes) - raw.sizes
            keys = raw.extras[self._key_field].take(first_lines).map(plain_text).to_list()
        # JSON that a stream would read the same way needs no rewriting.
        own_options = replace(
            reading, format=None, returns_by=None, customer_field=None, is_for_webhooks=False
        )
        is_plain = (
            validated.rules.reads_like_a_stream
            and not document.plan.taken
            and own_options == ReadOptions()
        )
        if document.is_json and is_plain:
            for record in np.flatnonzero(stands).tolist():
                text = document.raw(int(raw.record_numbers[record]))
                message = Outgoing(ids[record], times[record], keys[record], text)
                message.is_untimed_void = bool(validated.is_untimed_void[record])
                self._messages.append(message)
            return

        if "line_id" in validated.changes:
            raise InputError("a change stream is sent as it is, so give these options to `run`")
        stands &= self._are_newest(validated)
        are_events = bool(reading.weights or reading.visitor_field) or fields.is_visit_id(
            raw.names.get("id", "")
        )
        lines, extras = _Columns(document, validated, reading, are_events).rows()
        by_record: dict[int, list[int]] = {record: [] for record in np.flatnonzero(stands).tolist()}
        for place, record in enumerate(
            validated.owners[validated.used | validated.returned].tolist()
        ):
            by_record.get(record, []).append(place)
        for record, places in by_record.items():
            id, time, key = ids[record], times[record], keys[record]
            head = {"id": id} if "id" in raw.columns else {}
            if are_events:
                self._messages += (
                    Outgoing(id, time, key, head=extras[place] | head | lines[place])
                    for place in places
                )
                continue
            is_return = bool(places) and not validated.has_lines[record]
            order = self._returns.get((id, time)) if is_return else self._orders.get(id)
            if order is None or validated.whole[record]:
                order = Outgoing(id, time, key, head=head, lines=[], is_return=is_return)
                order.is_untimed_void = bool(validated.is_untimed_void[record])
                self._messages.append(order)
                if is_return and not validated.whole[record]:
                    self._returns[id, time] = order
                elif not is_return:
                    self._orders[id] = order
            assert order.lines is not None
            order.time = max(order.time, time)
            order.is_untimed_void &= not places
            order.lines += (lines[place] for place in places)
            order.extras += (extras[place] for place in places)
            if not places:  # A cancellation must still pass --where, and reach its group.
                first_line = int(np.searchsorted(validated.owners, record))
                order.head |= {name: column[first_line] for name, column in raw.extras.items()}

    def _are_newest(self, validated: ValidatedRecords) -> Mask:
        """Per record, whether it is the newest version of its order so far.

        Rewriting drops the version, so `run` could not recognise an outdated copy.
        """
        newest = np.ones(len(validated.raw), np.bool_)
        versions = validated.changes["version"].to_list() if "version" in validated.changes else []
        for record, version in enumerate(versions):
            if version is not None:
                id = validated.ids[record]
                self._versions[id] = max(version, self._versions.get(id, version))
                newest[record] = version == self._versions[id]
        return newest

    def _date_cancellations(self) -> None:
        """Sends a cancellation without a time as it is, unless its order comes again.

        The service dates it on arrival, so it removes an order that the files lack, but it would
        also keep out the later copy.
        """
        last = {message.id: message for message in self._messages}
        kept = []
        for message in self._messages:
            if message.is_untimed_void:
                if last[message.id] is message:
                    message.time = NO_TIME
                elif message.time == NO_TIME:
                    continue
                elif message.raw:  # Rewritten, so that it has its time.
                    message.raw, message.head, message.lines = None, {"id": message.id}, []
            kept.append(message)
        self._messages = kept

    def _name_visits(self, gap: int) -> None:
        visits: dict[str, tuple[str, int]] = {}
        for message in self._messages:
            id, last = visits.get(message.id, ("", NO_TIME))
            id = id if id and message.time - last <= gap else f"{message.id}@{message.time}"
            visits[message.id], message.head["id"] = (id, message.time), id

    def _body(self, message: Outgoing) -> dict[str, Any]:
        reading, body = self._reading, dict(message.head)
        if message.time != NO_TIME:
            body["timestamp"] = to_datetime(message.time)
            body |= {reading.time_field: body["timestamp"]} if reading.time_field else {}
        if id_field := reading.named_field("id"):
            body.setdefault(id_field, message.id)
        if message.lines is None:
            if "id" in body and id_field != "order_id" and _has_rival_id(body):
                body["order_id"] = body["id"]
            return body | ({reading.items_field: [message.head]} if reading.items_field else {})
        shared = message.extras[0] if message.extras else {}
        for extras in message.extras:
            if extras != shared:
                shared = {
                    name: value for name, value in shared.items() if extras.get(name) == value
                }
        lines = [
            line
            if extras == shared
            else {n: v for n, v in extras.items() if n not in shared} | line
            for line, extras in zip(message.lines, message.extras, strict=True)
        ]
        return (
            body | shared | body | dict.fromkeys(["items", reading.items_field or "items"], lines)
        )


class _Columns:
    """The sales and returns with normalised values, and each line's other columns."""

    def __init__(
        self,
        document: Document,
        validated: ValidatedRecords,
        reading: ReadOptions,
        are_events: bool,
    ) -> None:
        raw, used = validated.raw, validated.used | validated.returned
        own = {"item": validated.items, "label": validated.labels, **validated.numbers}
        self._lines = {
            "utility_weight" if role == "weight" else role: own[role].take(used).to_list()
            for role in ("item", "label", "quantity", "price", "amount", "utility", "weight")
            if role in own
        }
        if (
            reading.profits
            or reading.catalog
            or document.plan.reading.cents
            or own.keys() & {"discount", "discount_rate", "total"}
        ):
            self._lines["utility"] = list(map(to_money, validated.money.worth()[used].tolist()))
        if document.plan.reading.cents:  # So that `run --cents` does not convert them again.
            self._lines.setdefault("amount", self._lines["utility"])
            for role in own.keys() & {*fields.MONEY_ROLES, "discount"}:
                if reading.named_field(role):  # With that flag, `run` reads no `utility`.
                    in_cents = own[role].map(lambda number: number and number * 100)
                    self._lines[raw.names[role]] = in_cents.take(used).to_list()
        if validated.returned.any():
            quantities = self._lines.setdefault("quantity", [None] * int(used.sum()))
            for place in np.flatnonzero(validated.returned[used]).tolist():
                quantities[place] = -abs(quantities[place] or 1)
        if validated.weights:
            self._lines["utility_weight"] = validated.weights.take(used).to_list()
        self._extras = {}
        in_roles = {name: role for role, name in raw.names.items() if role != "customer"}
        if "customer" in raw.columns and not fields.usual("customer", raw.extras):
            customers = raw.columns["customer"].map(parse_category).take(validated.owners[used])
            self._extras["customer_id"] = customers.to_list()
        for name, column in raw.categories.items():
            self._lines[name] = column.map(parse_category).take(used).to_list()
        for name, role in in_roles.items():
            if role in own and (are_events or reading.named_field(role)):
                self._lines.setdefault(name, own[role].take(used).to_list())
        for name, column in raw.extras.items():
            is_asked_for = not document.columns or name in document.columns.extras
            misleads = any(fields.usual(role, [name]) for role in _READ_AS_MONEY)
            is_spare = name not in in_roles or (are_events and in_roles[name] == "id")
            if is_asked_for or (is_spare and not misleads) or in_roles.get(name) == "currency":
                self._extras[name] = column.take(used).to_list()
        self._count = int(used.sum())

    def rows(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        return self._as_rows(self._lines), self._as_rows(self._extras)

    def _as_rows(self, columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
        rows = zip(*columns.values(), strict=True) if columns else [()] * self._count
        return [
            {name: value for name, value in zip(columns, row, strict=True) if value is not None}
            for row in rows
        ]


def _has_rival_id(event: dict[str, Any]) -> bool:
    """Whether `run` would take the event's id from another column than "id"."""
    likeliest = fields.usual("id", event)[0][0]
    return plain_text(event[likeliest]) != str(event["id"])
