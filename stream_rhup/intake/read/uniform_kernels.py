"""Kernels that cut JSON lists of objects into columns. msgspec has checked the syntax before."""

from ...jit import Array, kernel, step

_QUOTE, _BACKSLASH, _COMMA, _SPACE = b'"\\, '
_OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_DEEPEST_VALUE = 8


@kernel
def find_values(
    text: Array, keys: Array, key_ends: Array, sizes: Array, byte_ranges: Array
) -> bool:
    """Note each list's size, and where each value begins and ends, by key and object.

    False unless every list has objects, and those have just the given keys, in that order.
    """
    at = count = 0
    for place in range(len(sizes)):
        if text[at] != _OPEN_LIST:
            return False
        while text[at] != _CLOSE_LIST:
            at = _next_non_space(text, at)
            if text[at] != _OPEN_OBJECT:
                return False
            for key in range(len(key_ends) - 1):
                if text[at] == _CLOSE_OBJECT:
                    return False
                for letter in range(key_ends[key], key_ends[key + 1]):
                    at = _next_non_space(text, at) if letter == key_ends[key] else at + 1
                    if text[at] != keys[letter]:
                        return False
                begin = _next_non_space(text, _next_non_space(text, at))
                at = _value_end(text, begin)
                if at < 0:
                    return False
                byte_ranges[key, count, 0], byte_ranges[key, count, 1] = begin, at
            if text[at] != _CLOSE_OBJECT:
                return False
            at, count = _next_non_space(text, at), count + 1
            sizes[place] += 1
        at += 1
    return True


@step
def _next_non_space(text: Array, at: int) -> int:
    at += 1
    while text[at] <= _SPACE:
        at += 1
    return at


@step
def _value_end(text: Array, at: int) -> int:
    """The comma or brace after a value, or -1 if it is deeply nested."""
    depth = 0
    while depth or (text[at] != _COMMA and text[at] != _CLOSE_OBJECT):
        if text[at] == _QUOTE:
            at += 1
            while text[at] != _QUOTE:
                at += 2 if text[at] == _BACKSLASH else 1
        depth += text[at] == _OPEN_LIST or text[at] == _OPEN_OBJECT
        depth -= text[at] == _CLOSE_LIST or text[at] == _CLOSE_OBJECT
        if depth > _DEEPEST_VALUE:
            return -1
        at += 1
    return at
