"""Where compiled kernels are kept. This rests on numba's private cache classes."""

import hashlib
import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache

log = logging.getLogger(__name__)

_CALLS_STEPS_OF = {"bundles": ("stats",)}


def enable_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    dispatcher._cache = _KernelCache(function)


def cache_folder(member: Any) -> Path:
    """The cache of the package that holds a function or class. It changes with that source."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    home = os.environ.get("STREAM_RHUP_CACHE") or Path(user_cache, "stream-rhup")
    return Path(home, _folder_name(member.__module__.split(".")[1]))


@cache
def _folder_name(package: str) -> str:
    digest, own = hashlib.sha256(numba.__version__.encode()), Path(__file__).parent
    for folder in (package, own.name, *_CALLS_STEPS_OF.get(package, ())):
        for source in sorted(own.with_name(folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return f"{package}-{digest.hexdigest()[:16]}"


class _Locator:
    """Unlike numba's own locators, this one reads from a folder that it cannot write to."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    @classmethod
    def from_function(cls, function: object, source: str) -> "_Locator":
        return cls(cache_folder(function))

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._folder.name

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
                f"Cannot keep the compiled miner in {Path(self.cache_path).parent} "
                f"({error.strerror}), so every start compiles it. Set STREAM_RHUP_CACHE to a "
                "writable folder.",
            )


@cache
def _say_once(level: int, message: str) -> None:
    log.log(level, message)
