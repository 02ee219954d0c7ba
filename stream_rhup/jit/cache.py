"""The cache of machine code. If it is missing, damaged or read-only, kernels are recompiled."""

import hashlib
import logging
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from .loader import MachineCode, llvm, numba_folders

log = logging.getLogger(__name__)

_CALLS_STEPS_OF = {"bundles": ("stats", "window"), "snapshots": ("window",)}
_CHECKSUM_BYTES = 32


def cache_folder(member: Any) -> Path:
    """The cache folder of a function's or class's package. Its name hashes the package's source."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    home = os.environ.get("STREAM_RHUP_CACHE") or Path(user_cache, "stream-rhup")
    return Path(home, _folder_name(member.__module__.split(".")[1]))


def path_for(function: Callable[..., Any], types: object) -> Path:
    digest = hashlib.sha256(f"{function.__module__} {types} {_platform()}".encode())
    return cache_folder(function) / f"{function.__name__}-{digest.hexdigest()[:16]}"


def read(path: Path) -> MachineCode | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    is_whole = hashlib.sha256(body).digest() == checksum
    return msgspec.msgpack.decode(body, type=MachineCode) if is_whole else None


def write(path: Path, code: MachineCode) -> None:
    body, partial = msgspec.msgpack.encode(code), path.with_suffix(f".{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(hashlib.sha256(body).digest() + body)
        partial.replace(path)
    except OSError as error:
        _say_once(
            logging.WARNING,
            f"Cannot keep the compiled miner in {path.parents[1]} ({error.strerror}), so every "
            "start compiles it. Set STREAM_RHUP_CACHE to a writable folder.",
        )


def say_compiling() -> None:
    _say_once(logging.INFO, "Compiling the miner. This happens once and takes a moment.")


@cache
def _folder_name(package: str) -> str:
    digest, own = hashlib.sha256(), Path(__file__).parent
    for folder in (package, own.name, *_CALLS_STEPS_OF.get(package, ())):
        for source in sorted(own.with_name(folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return f"{package}-{digest.hexdigest()[:16]}"


@cache
def _platform() -> str:
    """What machine code depends on besides source and types: the processor and library versions."""
    binding, name = llvm(), os.environ.get("NUMBA_CPU_NAME")
    host = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    processor = host if name != "generic" else (), name, os.environ.get("NUMBA_CPU_FEATURES")
    numba = [(Path(folder) / "_version.py").read_bytes() for folder in numba_folders()]
    versions = sys.version, np.__version__, binding.llvm_version_info, numba
    return repr((binding.get_process_triple(), processor, versions))


@cache
def _say_once(level: int, message: str) -> None:
    log.log(level, message)
