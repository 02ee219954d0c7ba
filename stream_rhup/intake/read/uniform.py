"""The fast path for the usual batch, in which all orders have the same keys, and all lines too.

Their lines go straight into columns, so only each distinct value becomes a Python object.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import asdict

from ...limits import MAX_LINES, MAX_NESTING, MAX_RECORD_BYTES
from ...window.batch import Ints
from ..values.byte_ranges import encode_byte_ranges
from ..values.columns import Column
from ..values.numbers import NumberText
from .paths import ObjectColumns, Record
from .uniform_kernels import find_values

_LEAST_MESSAGES = 100  # For fewer, the fast path is not worth its fixed cost.
_MOST_KEYS = 100
_decode_values = msgspec.json.Decoder(list, float_hook=NumberText).decode


class Uniform(NamedTuple):
    records: dict[int, Record]  # By number, with an empty list in place of their lines.
    sizes: Ints
    lines: ObjectColumns


def decode_uniform(
    messages: Sequence[tuple[int, bytes]], find_lines: Callable[[Record], str | None]
) -> Uniform | None:
    """Decodes orders with their lines in columns. `find_lines` gives the key of the lines.

    Returns None if any message is unlike the first, or may be bad. The caller then falls back on
    `decode_all`.
    """
    if len(messages) < _LEAST_MESSAGES or max(len(raw) for _, raw in messages) > MAX_RECORD_BYTES:
        return None
    try:
        first = msgspec.json.decode(messages[0][1], type=Record)
        lines_key = find_lines(first)
        if lines_key is None or "payload" in first:
            return None
        line_keys = list(msgspec.convert(first[lines_key][0], Record))
        keys = [*first, *line_keys]
        if len(keys) > _MOST_KEYS or not all(k.isidentifier() and k[0] != "_" for k in keys):
            return None
        decode, records, lists = _decoder_for(tuple(first), lines_key), {}, []
        for number, raw in messages:
            record = records[number] = asdict(decode(raw))
            lists.append(record[lines_key])
            record[lines_key] = []
            if len(raw) - len(lists[-1]) > 2 * MAX_NESTING and _may_be_too_deep(raw, lists[-1]):
                return None
        return _with_lines(records, b"".join(lists), line_keys)
    except (msgspec.DecodeError, ValueError, LookupError, TypeError, RecursionError):
        return None


def compile_uniform_kernels() -> None:
    """Compile or load the kernels now, so that no fetch waits for it."""
    _with_lines({0: {}}, b'[{"item":1}]', ["item"])


def _may_be_too_deep(raw: bytes, lines: msgspec.Raw) -> bool:
    rest = raw.replace(bytes(lines), b"", 1)
    return rest.count(b"{") + rest.count(b"[") > MAX_NESTING


def _with_lines(records: dict[int, Record], joined: bytes, keys: list[str]) -> Uniform | None:
    quoted = [f'"{key}"'.encode() for key in keys]
    text, key_text = np.frombuffer(joined, np.uint8), np.frombuffer(b"".join(quoted), np.uint8)
    sizes = np.zeros(len(records), np.int64)
    # An object is at least as long as its keys, which bounds the number of objects.
    byte_ranges = np.empty((len(keys), len(text) // max(len(key_text), 1) + 1, 2), np.int64)
    key_ends = np.cumsum([0, *map(len, quoted)])
    if (
        not (keys and find_values(text, key_text, key_ends, sizes, byte_ranges))
        or max(sizes) > MAX_LINES
    ):
        return None
    count, columns = int(sizes.sum()), {}
    for key, own_byte_ranges in zip(keys, byte_ranges, strict=True):
        codes, distinct = encode_byte_ranges(text, own_byte_ranges[:count])
        columns[key] = Column(codes, _decode_values(b"[%b]" % distinct))
    return Uniform(records, sizes, ObjectColumns(columns, count))


@lru_cache(maxsize=16)
def _decoder_for(keys: tuple[str, ...], lines_key: str) -> Callable[[bytes], Any]:
    fields = [(key, msgspec.Raw if key == lines_key else Any) for key in keys]
    order = msgspec.defstruct("Order", fields, forbid_unknown_fields=True)
    return msgspec.json.Decoder(order, float_hook=NumberText).decode
