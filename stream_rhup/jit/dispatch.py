"""Finds a kernel's machine code by the types of its arguments: loaded, on disk, or compiled now."""

import functools
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, Literal

import numpy as np

from . import cache
from .loader import load

_C_ORDER, _F_ORDER, _WRITEABLE = 0x1, 0x2, 0x400

_lock = threading.RLock()
_seconds_compiling = 0.0


def clock() -> float:
    """A clock in seconds that stops while kernels compile or load, so budgets exclude that time."""
    with _lock:
        return time.perf_counter() - _seconds_compiling


class Kernel:
    def __init__(
        self, function: Callable[..., Any], kind: Literal["kernel", "brief", "step"]
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._kind = function, kind
        self._by_types: dict[Hashable, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        types = _types_of(arguments)
        return (self._by_types.get(types) or self._prepare(types, arguments))(*arguments)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        from .compiler import dispatcher

        return dispatcher(self._function, self._kind == "step", self._kind == "brief")

    @property
    def _numba_type_(self) -> Any:
        """numba reads this to type a call from another kernel."""
        return self._dispatcher._numba_type_

    def _prepare(self, types: Hashable, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        global _seconds_compiling
        if self._kind == "step":  # It has no machine code that Python could call.
            return self._function
        with _lock:
            began, path = time.perf_counter(), cache.path_for(self._function, types)
            code = None if types in self._by_types else cache.read(path)
            compiled = self._by_types.get(types) or (code and load(code))
            if not compiled:
                from .compiler import compile_for

                cache.say_compiling()
                compiled, code = compile_for(self._dispatcher, arguments)
                cache.write(path, code)
            self._by_types[types] = compiled
            _seconds_compiling += time.perf_counter() - began
        return compiled


class Intrinsic:
    """Stands for the function of this name in `compiler.py`, until a kernel is compiled."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def _numba_type_(self) -> Any:
        from . import compiler

        return compiler.type_of_intrinsic(self._name)


def _types_of(values: tuple[Any, ...]) -> Hashable:
    """A key for the arguments' types, with all that numba's types depend on.

    Machine code does not check its arguments, so the key must tell any two types apart.
    """
    types: list[object] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            flags = value.flags.num
            order = _C_ORDER if flags & _C_ORDER else _F_ORDER
            types += value.dtype, value.ndim, flags & (order | _WRITEABLE)
        elif isinstance(value, tuple):
            types.append(_types_of(value))
        else:
            types.append(value.dtype if isinstance(value, np.generic) else type(value))
    return tuple(types)
