"""The logical types of Kafka Connect and Debezium, which JSON carries as counts and base64."""

import base64
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."
_DATES = (f"{_CONNECT}Date", f"{_DEBEZIUM}Date")
# Units in a second. Debezium's Zoned and Iso types are text already, and its Year is a year.
_UNITS = {_CONNECT: 10**3, _DEBEZIUM: 10**3, f"{_DEBEZIUM}Micro": 10**6, f"{_DEBEZIUM}Nano": 10**9}
_TIMESTAMPS = {f"{prefix}Timestamp": units for prefix, units in _UNITS.items()}
_TIMES = {f"{prefix}Time": units for prefix, units in _UNITS.items()}


def with_logical_types(value: Any, schema: Any) -> Any:
    """The value with its decimals as numbers, and its dates and times as ISO text.

    A value that does not fit the schema raises a built-in error, such as KeyError.
    """
    name = schema.get("name")
    if isinstance(value, list):
        # A map whose keys are not text is a list too, and its schema has no "items".
        return [with_logical_types(element, schema.get("items", {})) for element in value]
    if isinstance(value, dict):
        if name == "io.debezium.data.VariableScaleDecimal":
            return decimal_of(value["value"], value["scale"])
        schemas = {field["field"]: field for field in schema.get("fields", [])}
        others = schema.get("values", {})
        return {k: with_logical_types(v, schemas.get(k, others)) for k, v in value.items()}
    if type(value) is str and name == f"{_CONNECT}Decimal":
        return decimal_of(value, schema["parameters"]["scale"])
    try:
        return _as_time(value, name) if type(value) is int else value
    except OverflowError:  # PostgreSQL's "infinity", mostly in a column that is not read.
        return value


def decimal_of(digits: str | bytes, scale: int | str) -> Decimal:
    """A decimal from its scale and a big-endian integer, as Avro's bytes or JSON's base64."""
    raw = digits if isinstance(digits, bytes) else base64.b64decode(digits, validate=True)
    number = int.from_bytes(raw, signed=True)
    return Decimal(f"{number}e{-int(scale)}")


def date_of(days: int) -> str:
    return (_EPOCH + timedelta(days)).date().isoformat()


def _as_time(count: int, name: Any) -> int | str:
    if name in _DATES:
        return date_of(count)
    if name in _TIMESTAMPS:
        return (_EPOCH + timedelta(microseconds=count * 10**6 // _TIMESTAMPS[name])).isoformat()
    if name in _TIMES:
        return (_EPOCH + timedelta(microseconds=count * 10**6 // _TIMES[name])).time().isoformat()
    return count
