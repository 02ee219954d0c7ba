"""Compiles kernels with numba, and keeps their machine code between runs.

Importing numba takes longer than a small search, so it is imported only to compile. A kernel may
call only the steps of its own package and of those that `cache.py` lists for that package, since
only their source is in the cache's key.

It may use no other package.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

from numpy.typing import NDArray

from .cache import cache_folder
from .dispatch import Intrinsic, Kernel, clock

__all__ = ["Array", "Record", "brief_kernel", "cache_folder", "clock", "kernel", "prefetch", "step"]

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # One element of a structured array; in a kernel it is a reference.
Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel, asks for an array's element ahead of its use. An index outside it does no harm.
prefetch = cast(Callable[[Array, Any], None], Intrinsic("prefetch"))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with arrays, numbers and tuples of them.

    It allocates nothing, and returns numbers or nothing.
    """
    return cast(Function, Kernel(function, "kernel"))


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL, since handing it to another thread would take longer."""
    return cast(Function, Kernel(function, "brief"))


def step(function: Function) -> Function:
    """Compile a function that kernels call. From Python, as in an example, it runs uncompiled."""
    return cast(Function, Kernel(function, "step"))
