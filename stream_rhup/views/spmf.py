"""Patterns as SPMF writes them. There may be millions, so a kernel makes the text."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ..jit import Array, kernel, step
from ..mining.arrays import Found
from ..printable import printable
from ..snapshots.result import SearchResult
from ..units import MONEY_SCALE

_PATTERNS_PER_CHUNK, _CHUNKS_AHEAD = 20_000, 2
_ZERO, _POINT, _MINUS, _NEWLINE = b"0.-\n"
_LONGEST_AMOUNT = 24
_WORD = 8  # Bytes that are copied at once, whatever a token's length.


def as_spmf(result: SearchResult) -> Iterator[bytes]:
    """Lines such as `1 3 #UTIL: 140`. Spaces within an id become underscores."""
    names, items = result.names, result.found.items
    tokens = [b""] * len(names) + [b"#UTIL: "]
    for code in set(items.tolist()) if len(items) < len(names) else range(len(names)):
        tokens[code] = re.sub(r"\s", "_", printable(names[code])).encode() + b" "
    sizes = np.array([*map(len, tokens)])
    texts, begins = np.frombuffer(b"".join(tokens) + bytes(_WORD), np.uint8), sizes.cumsum() - sizes

    def text_of(chunk: Found) -> bytes:
        line_ends = len(chunk.patterns) * (sizes[-1] + _LONGEST_AMOUNT)
        text = np.empty(_length(chunk.items, sizes) + line_ends + _WORD, np.uint8)
        return text[: _write(chunk, texts, begins, sizes, text)].tobytes()

    with ThreadPoolExecutor(_CHUNKS_AHEAD) as pool:
        ahead: deque[Future[bytes]] = deque()
        for chunk in result.chunks(size=_PATTERNS_PER_CHUNK):
            ahead.append(pool.submit(text_of, chunk))
            if len(ahead) > _CHUNKS_AHEAD:
                yield ahead.popleft().result()
        yield from (text.result() for text in ahead)


@kernel
def _length(items: Array, sizes: Array) -> int:
    length = 0
    for item in items:
        length += sizes[item]
    return length


@kernel
def _write(found: Found, texts: Array, begins: Array, sizes: Array, text: Array) -> int:
    at = first = 0
    for pattern in found.patterns:
        for item in found.items[first : first + pattern["length"]]:
            at = _copy(texts, begins[item], sizes[item], text, at)
        first += pattern["length"]
        at = _write_money(pattern["utility"], text, _copy(texts, begins[-1], sizes[-1], text, at))
        text[at] = _NEWLINE
        at += 1
    return at


@step
def _copy(texts: Array, begin: int, size: int, text: Array, at: int) -> int:
    """Copy a token by whole words, which is faster than a loop that ends with the token."""
    for done in range(0, size, _WORD):
        for byte in range(_WORD):
            text[np.uint64(at + done + byte)] = texts[np.uint64(begin + done + byte)]
    return at + size


@step
def _write_money(units: int, text: Array, at: int) -> int:
    """As `units.money_text` does."""
    text[at] = _MINUS
    at += units < 0
    whole, part = divmod(abs(units), MONEY_SCALE)
    digits, power = 1, 10
    while whole >= power:
        digits, power = digits + 1, power * 10
    for place in range(digits):
        text[at + digits - 1 - place], whole = _ZERO + whole % 10, whole // 10
    at += digits
    text[at] = _POINT
    at += part > 0
    while part:
        text[at], part = _ZERO + part * 10 // MONEY_SCALE, part * 10 % MONEY_SCALE
        at += 1
    return at
