"""All use of numba."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from .loader import MachineCode

# Kernels allocate nothing, so they can do without numba's reference counting, which would
# otherwise touch every array of a named tuple at every call.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_FOR_READING, _HIGH_LOCALITY, _DATA_CACHE = 0, 3, 1


def dispatcher(function: Callable[..., Any], is_step: bool, keeps_gil: bool) -> Any:
    own = {"nogil": not keeps_gil, "no_cpython_wrapper": is_step, "forceinline": is_step}
    return numba.njit(**_OPTIONS, **own)(function)


def compile_for(own: Any, arguments: tuple[Any, ...]) -> tuple[Callable[..., Any], MachineCode]:
    """The function for arguments of these types, and what another process needs to call it."""
    types = tuple(map(numba.typeof, arguments))
    function, result = own.compile(types), own.overloads[types]
    library, names = result.library, result.fndesc
    module = library._final_module
    symbols = (*module.functions, *module.global_variables)
    code = MachineCode(
        entry=names.llvm_cpython_wrapper_name,
        environment=names.env_name,
        imports=[s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")],
        object_file=b"" if library.has_dynamic_globals else library._get_compiled_object(),
    )
    return function, code


def type_of_intrinsic(name: str) -> Any:
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(globals()[name])


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        element = builder.gep(data, [context.cast(builder, arguments[1], index, numba.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        manner = map(cgutils.int32_t, (_FOR_READING, _HIGH_LOCALITY, _DATA_CACHE))
        builder.call(hint, [builder.bitcast(element, cgutils.voidptr_t), *manner])

    return numba.void(array, index), generate
