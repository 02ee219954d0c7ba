"""Gives codes to the values in ranges of a text, with no Python object for each."""

import numpy as np

from ...jit import Array, kernel, step
from ...window.batch import Codes

_COMMA = ord(",")
_FNV_PRIME = np.uint64(0x100000001B3)


def encode_byte_ranges(text: Array, byte_ranges: Array) -> tuple[Codes, bytes]:
    """A code for each row of begin and end, and the distinct values with commas between them."""
    slots = np.zeros(2 << len(byte_ranges).bit_length(), np.int32)
    codes, distinct = np.empty(len(byte_ranges), np.int32), np.empty(len(text) + 1, np.uint8)
    size = _number_values(
        text, byte_ranges, slots, codes, distinct, np.empty(len(byte_ranges) + 1, np.int64)
    )
    return codes, distinct[: max(size - 1, 0)].tobytes()


@kernel
def _number_values(
    text: Array, byte_ranges: Array, slots: Array, codes: Array, distinct: Array, begins: Array
) -> int:
    """`slots` is a hash table of codes plus one. Returns how much of `distinct` is filled."""
    count = size = begins[0] = 0
    for row in range(len(codes)):
        begin, end = byte_ranges[row, 0], byte_ranges[row, 1]
        digest = np.uint64(0)
        for at in range(begin, end):
            digest = (digest ^ np.uint64(text[at])) * _FNV_PRIME
        slot = np.int64(digest ^ digest >> np.uint64(29)) & (len(slots) - 1)
        while slots[slot] and not _equals_value(
            text, begin, end, distinct, begins, slots[slot] - 1
        ):
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            for at in range(begin, end + 1):
                distinct[size], size = text[at] if at < end else _COMMA, size + 1
            count += 1
            slots[slot], begins[count] = count, size
        codes[row] = slots[slot] - 1
    return size


@step
def _equals_value(
    text: Array, begin: int, end: int, distinct: Array, begins: Array, code: int
) -> bool:
    first, size = begins[code], end - begin
    if size != begins[code + 1] - first - 1:
        return False
    while size and text[begin + size - 1] == distinct[first + size - 1]:
        size -= 1
    return size == 0
