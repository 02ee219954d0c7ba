"""Makes a function of machine code, without importing numba.

It uses two of numba's private C extensions, which load without the rest of numba. If they lack a
symbol that the code needs, the kernel is compiled again.
"""

import ctypes
import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, cast

from msgspec import Struct


class MachineCode(Struct):
    entry: str  # This field and the next two are names of symbols.
    environment: str
    imports: list[str]
    object_file: bytes  # Empty if it holds addresses of the process that compiled it.


def load(code: MachineCode) -> Callable[..., Any] | None:
    try:
        return _load(code) if code.object_file else None
    except (ImportError, AttributeError, TypeError, RuntimeError):
        return None


def numba_folders() -> list[str]:
    spec = importlib.util.find_spec("numba")
    return list(spec.submodule_search_locations or ()) if spec else []


@cache
def llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


def _load(code: MachineCode) -> Callable[..., Any]:
    binding, functions = llvm(), _extension("_dynfunc")
    for name in code.imports:  # LLVM would end the process on a symbol that it cannot find.
        binding.add_symbol(name, _address_of(name))
    machine = binding.Target.from_default_triple().create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    entry, slot = map(engine.get_global_value_address, (code.entry, code.environment))
    if not (entry and slot):
        raise ImportError(code.entry)
    environment, module = functions.Environment({}), sys.modules[__name__]
    ctypes.c_void_p.from_address(slot).value = id(environment)
    kept_alive = engine, code
    function = functions.make_function(module, "kernel", "", entry, environment, kept_alive)
    return cast(Callable[..., Any], function)


@cache
def _address_of(symbol: str) -> int:
    for extension in ("_helperlib", "_dynfunc"):
        if address := _extension(extension).c_helpers.get(symbol.removeprefix("numba_")):
            return int(address)
    return ctypes.cast(getattr(ctypes.pythonapi, symbol), ctypes.c_void_p).value or 0


@cache
def _extension(name: str) -> ModuleType:
    spec = importlib.machinery.PathFinder.find_spec(f"numba.{name}", numba_folders())
    if spec is None:
        raise ImportError(name)
    if spec.name in sys.modules:
        return sys.modules[spec.name]
    module = importlib.util.module_from_spec(spec)
    # Otherwise a later `import numba` would not set the extension as an attribute of the package.
    sys.modules.pop(spec.name, None)
    return module
