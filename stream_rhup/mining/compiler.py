"""How kernels are compiled, and where the machine code is kept between runs."""

import hashlib
import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without numba's reference counting, which would
# otherwise touch every array of a named tuple at every call.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(
        Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function)
    )


@cache
def cache_folder() -> Path:
    """One folder per version of the kernels' source, since they call across files."""
    digest, folder = hashlib.sha256(numba.__version__.encode()), Path(__file__).parent
    for source in [*sorted(folder.glob("*.py")), folder.parent / "intake" / "slicing.py"]:
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    home = os.environ.get("STREAM_RHUP_CACHE") or Path(user_cache, "stream-rhup")
    return Path(home, f"kernels-{digest.hexdigest()[:16]}")


class _Locator:
    """Unlike numba's own locators, this one reads from a folder that it cannot write to."""

    @classmethod
    def from_function(cls, function: object, source: str) -> "_Locator":
        return cls()

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def ensure_cache_path(self) -> None:
        cache_folder().mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return "0"


class _KernelFiles(CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """A cache that is missing, damaged or read-only costs a compilation and nothing more."""

    _impl_class = _KernelFiles

    def load_overload(self, signature: object, context: object) -> object:
        try:
            # The public method first loads all that compiling needs, a fifth of a short run.
            compiled = self._load_overload(signature, context)
        except Exception:  # A damaged pickle can raise nearly anything.
            compiled = None
        if compiled is None:
            _say_once(logging.INFO, "Compiling the miner. This happens once and takes a moment.")
        return compiled

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            try:
                super().save_overload(signature, compiled)
            except Exception:
                self.flush()
                super().save_overload(signature, compiled)
        except OSError as error:
            _say_once(
                logging.WARNING,
                f"Cannot keep the compiled miner in {cache_folder()} ({error.strerror}), so every "
                "start compiles it. Set STREAM_RHUP_CACHE to a writable folder.",
            )


@cache
def _say_once(level: int, message: str) -> None:
    log.log(level, message)
