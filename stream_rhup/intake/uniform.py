"""A quick lane for the usual batch, in which all orders have the same keys, and all lines too.

Such lines are decoded as structs. They take a fifth of the memory of dicts, and on a batch of
50,000 lines it is memory that costs the time.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import msgspec
from msgspec.structs import asdict

from ..limits import MAX_NESTING, MAX_RECORD_BYTES
from .numbers import NumberText

_MOST_KEYS = 100

Keys = tuple[str, ...]


class Line(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """The base of the structs that are made for each set of keys."""


def decode_uniform(messages: Sequence[tuple[int, bytes]]) -> dict[int, object] | None:
    """As `decoding.decode_all`, or None if any message is unlike the first or in any doubt."""
    if not messages or max(len(raw) for _, raw in messages) > MAX_RECORD_BYTES:
        return None
    records: dict[int, object] = {}
    try:
        layout = _layout_of(msgspec.json.decode(messages[0][1]))
        if layout is None:
            return None
        decode, lines_key = _decoder_for(*layout), layout[1]
        for number, raw in messages:
            record = records[number] = asdict(decode(raw))
            if raw.count(b"{") + raw.count(b"[") - len(record[lines_key]) >= MAX_NESTING:
                return None
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
    return records


def _layout_of(record: object) -> tuple[Keys, str, Keys] | None:
    """The record's keys, the one with its longest list of objects, and the keys of those."""
    if not isinstance(record, dict) or "payload" in record:
        return None
    lists = {k: v for k, v in record.items() if v and type(v) is list and type(v[0]) is dict}
    if not lists:
        return None
    lines_key = max(lists, key=lambda key: len(lists[key]))
    keys, line_keys = tuple(record), tuple(lists[lines_key][0])
    are_plain = all(key.isidentifier() and key[0] != "_" for key in keys + line_keys)
    return (
        (keys, lines_key, line_keys) if are_plain and len(keys + line_keys) < _MOST_KEYS else None
    )


@lru_cache(maxsize=16)
def _decoder_for(keys: Keys, lines_key: str, line_keys: Keys) -> Callable[[bytes], Any]:
    line: Any = msgspec.defstruct("Line", line_keys, bases=(Line,))
    fields = [(key, list[line] if key == lines_key else Any) for key in keys]
    order = msgspec.defstruct("Order", fields, forbid_unknown_fields=True)
    return msgspec.json.Decoder(order, float_hook=NumberText).decode
