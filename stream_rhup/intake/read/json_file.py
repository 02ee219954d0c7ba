"""Cuts a JSON file into its records, whether it is JSON Lines, a list, or objects in a row."""

import json
import re
from contextlib import suppress
from decimal import Decimal

import msgspec

from ...errors import InputError
from ...options.reading import ReadOptions
from ..fields import is_visit_id
from ..values.numbers import NumberText
from .base import Format, Grids, JsonTexts
from .lists import Lists
from .pages import ENVELOPES, orders_of_page

_FAULTS = (msgspec.DecodeError, ValueError, RecursionError)
_SENDERS = ("client_id", "app_instance_id")  # Of GA4's Measurement Protocol.


def _recognises(text: bytes, path: str) -> bool:
    begins_as_json = re.match(rb'\s*(?:\{\s*["}]|\[\s*[{\[\]]|\[".*"\]\s*\n\[)', text)
    return bool(begins_as_json) or path.endswith((".jsonl", ".ndjson", ".json"))


def _read(text: bytes, reading: ReadOptions) -> JsonTexts | Grids:
    if lists := _of_lists(text):
        return Grids([lists])
    texts = _cut(text)
    if not any(_of_page(record) is not None for _, record in texts.messages[:3]):
        return texts
    pages = ((record, _of_page(record)) for _, record in texts.messages)
    orders = [order for record, page in pages for order in ([record] if page is None else page)]
    return JsonTexts("JSON, in pages of orders", "record", list(enumerate(orders, 1)))


def _cut(text: bytes) -> JsonTexts:
    records = _of_document(text)
    if records is None and not _may_be_json_lines(text):
        records = _of_documents(text.decode())
    if records is not None:
        return JsonTexts("JSON", "record", list(enumerate(records, 1)))
    lines = enumerate(text.split(b"\n"), 1)
    return JsonTexts("JSON Lines", "line", [(n, line) for n, line in lines if line.strip()])


FORMAT = Format(_recognises, _read)


def _of_lists(text: bytes) -> Lists | None:
    """A list of lists, or a list on each line."""
    if not re.match(rb'\s*\[\s*[\["0-9]', text):
        return None
    decoder = msgspec.json.Decoder(float_hook=NumberText)
    with suppress(*_FAULTS, InputError):
        is_one_list = re.match(rb"\s*\[\s*\[", text)
        return Lists.of(decoder.decode(text) if is_one_list else decoder.decode_lines(text), "JSON")
    return None


def _of_page(text: bytes) -> list[bytes] | None:
    with suppress(*_FAULTS, ArithmeticError):
        orders = orders_of_page(msgspec.json.Decoder(float_hook=Decimal).decode(text))
        if orders is not None:
            return list(map(msgspec.json.Encoder(decimal_format="number").encode, orders))
    return None


def _of_document(text: bytes) -> list[bytes] | None:
    try:
        document = msgspec.json.decode(text, type=list[msgspec.Raw] | dict[str, msgspec.Raw])
        if isinstance(document, dict):
            lists = [bytes(document[key]) for key in ENVELOPES if key in document]
            is_visit = any(is_visit_id(key) or key in _SENDERS for key in document)
            has_id = "id" in document or ("events" in document and is_visit)
            if has_id or len(lists) != 1 or not lists[0].startswith(b"["):
                return [text] if b"\n" in text.strip() else None
            document = msgspec.json.decode(lists[0], type=list[msgspec.Raw])
    except _FAULTS:
        return None
    return list(map(bytes, document))


def _may_be_json_lines(text: bytes) -> bool:
    """Whether the text begins as neither a list nor a pretty-printed object."""
    is_pretty = re.match(rb'\s*(?:\[|\{\s*\n|\{\s*"[^"\n]*"\s*:\s*\[\s*\n)', text)
    return not is_pretty


def _of_documents(text: str) -> list[bytes]:
    """Splits consecutive JSON values, as jq prints them. An error names its line and column."""
    records, decoder, space = [], json.JSONDecoder(parse_int=str), re.compile(r"[\s,]*")
    at = len(text) - len(text.lstrip())
    try:
        while at < len(text):
            end = decoder.raw_decode(text, at)[1]
            document = text[at:end].encode()
            records += _of_document(document) or [document]
            at = end + len(next(space.finditer(text, end))[0])
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not JSON ({error.msg})"
        ) from None
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    return records
