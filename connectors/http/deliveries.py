"""From a request's headers and body to its records. What cannot be read stays one record."""

import codecs
import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress

import msgspec

from stream_rhup.store.inbox import Delivery, Record

_TOPICS = ("x-shopify-topic", "x-wc-webhook-topic")
_ORDER_TOPICS = re.compile(
    r"order\.\w+|refunds/create|orders/(create|updated|paid|cancelled|\w*fulfilled|delete)"
)
_DELETIONS = {"orders/delete": "deleted", "order.deleted": "trashed"}
_IDS = ("x-shopify-webhook-id", "shopify-webhook-id", "webhook-id", "idempotency-key")
# WooCommerce derives this id from the subscription and the current second, so two orders can share
# it.
_WOOCOMMERCE_ID = "x-wc-webhook-delivery-id"
_GZIP_MAGIC = b"\x1f\x8b"  # Not imported from `intake`, which would load NumPy into this process.
_NOT_JSON = (msgspec.DecodeError, ValueError, RecursionError)


class _Deleted(msgspec.Struct):
    id: int | str
    line_items: msgspec.Raw = msgspec.Raw()


def is_ping(body: bytes) -> bool:
    """Whether this is WooCommerce's test of a new subscription: unsigned, and it needs a 200."""
    return bool(re.fullmatch(rb"webhook_id=\d{1,20}", body))


def other_topic(headers: Mapping[str, str]) -> str | None:
    """The request's topic if it is not about orders. Carts and checkouts have lines too."""
    topic = _topic(headers)
    return topic if topic and not _ORDER_TOPICS.fullmatch(topic) else None


def unpacked(body: bytes, most: int) -> bytes:
    """Unpacks gzip, up to `most` + 1 bytes. Any other or a damaged body is returned as it is."""
    if body.startswith(_GZIP_MAGIC):
        with suppress(OSError, EOFError, zlib.error):
            return gzip.GzipFile(fileobj=io.BytesIO(body)).read(most + 1)
    return body


def delivery_of(headers: Mapping[str, str], body: bytes) -> Delivery:
    records: list[Record] = [(None, value) for value in _split(body)]
    if kind := _DELETIONS.get(_topic(headers)):
        with suppress(*_NOT_JSON):
            deleted = msgspec.json.decode(body, type=_Deleted)
            # The topic is not signed, so a body with lines never counts as a deletion.
            if not deleted.line_items:
                records = [(msgspec.json.encode({kind: deleted.id}), None)]
    name = next((name for name in (*_IDS, _WOOCOMMERCE_ID) if headers.get(name)), None)
    if name is None:
        return Delivery(records)
    id = f"{name} {headers[name]} ".encode() + body * (name == _WOOCOMMERCE_ID)
    return Delivery(records, hashlib.sha256(id).digest()[:16], zlib.crc32(body))


def has_senders_own_key(headers: Mapping[str, str]) -> bool:
    return [name for name in _IDS if headers.get(name)] == ["idempotency-key"]


def _topic(headers: Mapping[str, str]) -> str:
    return next((headers[name].lower() for name in _TOPICS if name in headers), "")


def _split(body: bytes) -> list[bytes]:
    """The records in a body: one record, an array or JSON Lines. An array of ids is one basket."""
    body = body.removeprefix(codecs.BOM_UTF8).strip()
    if body.startswith(b"["):
        with suppress(*_NOT_JSON):
            values = [*map(bytes, msgspec.json.decode(body, type=list[msgspec.Raw]))]
            is_basket = values and not any(value.startswith((b"{", b"[")) for value in values)
            return [body] if is_basket else values
    if b"\n" not in body or _is_json(body):
        return [body] if body else []
    lines = [line for line in body.split(b"\n") if line.strip()]
    is_json_lines = any(line.startswith((b"{", b"[")) and _is_json(line) for line in lines)
    return lines if is_json_lines else [body]


def _is_json(text: bytes) -> bool:
    with suppress(*_NOT_JSON):
        return bool(msgspec.json.decode(text, type=msgspec.Raw))
    return False
