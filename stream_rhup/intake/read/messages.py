"""From a message's bytes to an object: JSON, bare or in Kafka's usual wrappers, and Avro."""

import codecs
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Protocol

import msgspec

from ...errors import InputError
from ...limits import MAX_NESTING, MAX_RECORD_BYTES
from ..values.numbers import NumberText
from .connect import with_logical_types
from .file_bytes import GZIP_MAGIC

Headers = Sequence[tuple[str, bytes | None]]
# By number: the records, and the decoding errors.
Decoded = tuple[dict[int, object], dict[int, str]]


class Registry(Protocol):
    """Decodes by schema, and raises InputError for what it cannot decode."""

    def __call__(self, schema_id: int, body: bytes) -> object:
        """Decodes `body`, which is what follows the schema's id in a message."""

    def by_headers(self, headers: Headers, body: bytes) -> object | None:
        """Decodes `body` by the schema that the headers name. None if they name none."""


_decode_json = msgspec.json.Decoder(float_hook=NumberText).decode
_CONFLUENT_PREFIX_BYTES = 5
_TOO_DEEP = f"nested more than {MAX_NESTING} levels deep"


def decode_all(
    messages: Iterable[tuple[int, bytes]],
    registry: Registry | None = None,
    headers: Sequence[Headers] | None = None,
) -> Decoded:
    decoded, unreadable = {}, {}
    for number, raw in messages:
        try:
            if registry and headers and headers[number]:
                decoded[number] = _decode_with_headers(raw, registry, headers[number])
            else:
                decoded[number] = decode(raw, registry)
        except InputError as error:
            unreadable[number] = str(error)
    return decoded, unreadable


def decode(raw: bytes, registry: Registry | None = None) -> object:
    if len(raw) > MAX_RECORD_BYTES:
        raise InputError(f"larger than {MAX_RECORD_BYTES // 2**20} MiB")
    try:
        value = _decode_json(raw)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except (msgspec.DecodeError, ValueError) as error:
        return _decode_other(raw, registry, error)
    # Counting brackets rules out deep nesting in nearly all records, far faster than a walk.
    openings = raw.count(b"{") + raw.count(b"[")
    if openings > MAX_NESTING and openings - raw.count(b"},{") > MAX_NESTING:
        _check_depth(value)
    if type(value) is dict and len(value) == 2 and "payload" in value and "schema" in value:
        return _unwrap_connect(value, b"connect.data." in raw or b"io.debezium." in raw)
    return value


def _decode_with_headers(raw: bytes, registry: Registry, headers: Headers) -> object:
    """Decodes as plain JSON, else by the schema in the headers, else by a schema id prefix.

    The headers come before the prefix because bare Avro can begin like a prefix.
    """
    with suppress(InputError):
        if isinstance(value := decode(raw), dict):
            return value
    try:
        record = registry.by_headers(headers, raw) if len(raw) <= MAX_RECORD_BYTES else None
    except InputError:
        with suppress(InputError):  # A program that copies records can leave a stale header.
            return decode(raw, registry)
        raise
    return decode(raw, registry) if record is None else record


def _decode_other(raw: bytes, registry: Registry | None, error: Exception) -> object:
    if raw.startswith(codecs.BOM_UTF8):
        return decode(re.sub(b"^(?:%s)+" % codecs.BOM_UTF8, b"", raw))
    if raw[:1] == b"\0" and len(raw) > _CONFLUENT_PREFIX_BYTES:
        body = raw[_CONFLUENT_PREFIX_BYTES:]
        if re.match(rb'\s*\{\s*["}]', body):
            return decode(body)
        if registry:
            return registry(int.from_bytes(raw[1:_CONFLUENT_PREFIX_BYTES]), body)
        raise InputError(
            "not JSON: it is framed for a Schema Registry, as Avro or Protobuf is. For Avro, give "
            "--schema-registry URL; Protobuf is not supported"
        )
    if raw.startswith(GZIP_MAGIC):
        raise InputError("not JSON: it is gzip, and damaged or where none is expected")
    if raw.startswith((b"Obj\x01", b"\xc3\x01")):
        raise InputError("not JSON: it is Avro without Schema Registry framing")
    if not raw.lstrip().startswith((b"{", b"[")) and re.search(rb"[\x00-\x08\x0e-\x1f]", raw[:200]):
        hint = "" if registry else ". If a header names its schema, give --schema-registry URL"
        raise InputError(f"not JSON: it is binary, perhaps bare Protobuf or Avro{hint}")
    if isinstance(error, UnicodeDecodeError):
        raise InputError("not JSON: it is not valid UTF-8")
    if re.search(rb"[:,\[]\s*-?(?:NaN|Infinity)\b", raw):
        raise InputError("not JSON: NaN and Infinity are not numbers")
    raise InputError(f"not JSON: {str(error).removeprefix('JSON is malformed: ')}")


def _check_depth(value: object) -> None:
    level: list[Any] = [value] if _nests(value) else []
    for _ in range(MAX_NESTING):
        inner = (part.values() if type(part) is dict else part for part in level)
        level = [part for parts in inner for part in parts if _nests(part)]
    if level:
        raise InputError(_TOO_DEEP)


def _nests(value: object) -> bool:
    return type(value) in (dict, list)


def _unwrap_connect(wrapper: dict[str, Any], has_logical_types: bool) -> object:
    payload = wrapper["payload"]
    if isinstance(payload, str):
        return decode(payload.encode())
    try:
        return with_logical_types(payload, wrapper["schema"]) if has_logical_types else payload
    except (AttributeError, ArithmeticError, LookupError, TypeError, ValueError):
        raise InputError("the payload does not fit its Kafka Connect schema") from None
