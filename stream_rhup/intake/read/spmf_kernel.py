"""The fast path for SPMF text in which every line is plain: numbers, and no timestamp."""

import numpy as np

from ...jit import Array, kernel
from ...limits import MAX_LINES
from ...window.batch import Ints
from ..values.byte_ranges import encode_byte_ranges
from ..values.columns import Column

_NEWLINE, _RETURN, _TAB, _SPACE, _COLON, _MINUS, _POINT, _ZERO, _NINE = b"\n\r\t :-.09"
_HASH, _PERCENT, _AT = b"#%@"
_ITEMS, _UTILITIES = 0, 2  # Parts of a line, between colons.


def plain_columns(chunk: bytes) -> tuple[Ints, Column, Column] | None:
    """Each line's number of items, 0 if it is blank or a comment, and the items and utilities."""
    text = np.frombuffer(chunk + b"\n", np.uint8)
    sizes = np.zeros(chunk.count(b"\n") + 1, np.int64)
    byte_ranges = np.empty((2, len(text) // 2, 2), np.int64)
    count = _find_values(text, sizes, byte_ranges[0], byte_ranges[1])
    if count <= 0 or sizes.max() > MAX_LINES:
        return None
    encoded = (encode_byte_ranges(text, own[:count]) for own in byte_ranges)
    items, utilities = (Column(codes, values.decode().split(",")) for codes, values in encoded)
    return sizes, items, utilities


@kernel
def _find_values(text: Array, sizes: Array, items: Array, utilities: Array) -> int:
    """Returns the number of items, or -1 if a line is not plain."""
    at = item_count = utility_count = 0
    for line in range(len(sizes)):
        first, part = item_count, _ITEMS
        is_comment = text[at] == _HASH or text[at] == _PERCENT or text[at] == _AT
        while text[at] != _NEWLINE:
            begin = at
            while _ZERO <= text[at] <= _NINE or text[at] == _POINT or text[at] == _MINUS:
                at += 1
            if at == begin:
                is_space = text[at] == _SPACE or text[at] == _TAB or text[at] == _RETURN
                if not (is_comment or is_space or text[at] == _COLON):
                    return -1
                part += text[at] == _COLON
                at += 1
            elif part == _ITEMS and not is_comment:
                items[item_count, 0], items[item_count, 1] = begin, at
                item_count += 1
            elif part == _UTILITIES and not is_comment:
                utilities[utility_count, 0], utilities[utility_count, 1] = begin, at
                utility_count += 1
        at += 1
        sizes[line] = item_count - first
        is_blank = is_comment or (part == _ITEMS and not sizes[line])
        is_whole = part == _UTILITIES and sizes[line] > 0
        if item_count != utility_count or not (is_blank or is_whole):
            return -1
    return item_count
