"""Compiles kernels with numba, and keeps their machine code between runs.

A kernel may call only steps under its own folder of stream_rhup/, whose source keys the cache,
and under those that `cache.py` lists for it.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray

from .cache import cache_folder, enable_cache

__all__ = ["Array", "Record", "cache_folder", "kernel", "step"]

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # One element of a structured array; in a kernel it is a reference.
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without numba's reference counting, which would
# otherwise touch every array of a named tuple at every call.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    enable_cache(dispatcher, function)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(
        Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function)
    )
