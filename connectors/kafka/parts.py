"""Cuts a message that is too large for one record into parts, each valid JSON by itself."""

from itertools import chain
from typing import Any

import msgspec
from msgspec import Raw
from msgspec.json import decode, encode

from stream_rhup.connector import Message

_NUMBERING_BYTES = len(',"part":9999999,"parts":9999999')
_WORST_BYTES_PER_CHARACTER = 6
_LISTS = ("trending", "fading", "bundles", "top_products", "patterns")
_BY_ITEM = ("labels", "categories")


class _Items(msgspec.Struct):
    items: list[str]
    variants: list[list[str]] = []


def parts_of(message: Message, room: int) -> list[bytes]:
    """The message in parts of up to `room` bytes, numbered from 1. An alert is never cut.

    A snapshot's lists, or a reject's `raw`, are divided in order.
    """
    if len(message.body) <= room or message.kind == "alert":
        return [message.body]
    fields: dict[str, Any] = decode(message.body, type=dict[str, Raw])
    cut = _cut_lists if message.kind == "snapshot" else _cut_raw
    shares = cut(fields, room - _NUMBERING_BYTES)
    return [
        encode(fields | share | {"part": number, "parts": len(shares)})
        for number, share in enumerate(shares, 1)
    ]


def _cut_lists(fields: dict[str, Any], room: int) -> list[dict[str, Any]]:
    # A message that an earlier release left in the outbox lacks some of these.
    lists = [name for name in _LISTS if name in fields]
    maps = {name: decode(fields[name], type=dict[str, Raw]) for name in _BY_ITEM if name in fields}

    def empty_share() -> dict[str, Any]:
        return {name: [] for name in lists} | {name: {} for name in maps}

    def size_in(share: dict[str, Any], entry: Raw, items: set[str]) -> int:
        lacking = (
            {i: own[i]}
            for name, own in maps.items()
            for i in items
            if i in own and i not in share[name]
        )
        return len(entry) + 1 + sum(len(encode(one)) for one in lacking)

    room -= len(encode(fields | empty_share()))
    shares, used = [empty_share()], 0
    for name in lists:
        for entry in decode(fields[name], type=list[Raw]):
            named = decode(entry, type=_Items)
            items = set(chain(named.items, *named.variants))
            if used and used + size_in(shares[-1], entry, items) > room:
                shares.append(empty_share())
                used = 0
            used += size_in(shares[-1], entry, items)
            shares[-1][name].append(entry)
            for key, own in maps.items():
                shares[-1][key] |= {item: own[item] for item in sorted(items) if item in own}
    return shares


def _cut_raw(fields: dict[str, Any], room: int) -> list[dict[str, Any]]:
    raw = decode(fields["raw"], type=str)
    step = max((room - len(encode(fields | {"raw": ""}))) // _WORST_BYTES_PER_CHARACTER // 4 * 4, 4)
    return [{"raw": raw[begin : begin + step]} for begin in range(0, len(raw) or 1, step)]
