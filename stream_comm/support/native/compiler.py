"""Compile a kernel with Numba, into machine code that needs only Python and the C library."""

from functools import cache
from typing import Any
from unittest.mock import patch

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core.compiler_lock import global_compiler_lock
from numba.np import arrayobj

from stream_comm.support.native import builtins
from stream_comm.support.native.entry import entry_module
from stream_comm.support.native.loader import host_processor, target_machine
from stream_comm.support.native.source import Builtin, KernelSource, is_named_tuple, scalar_type

_SCALARS = {bool: numba.boolean, int: numba.int64, float: numba.float64}


def machine_code(source: KernelSource, arguments: tuple[Any, ...], name: str) -> bytes:
    """Compile the kernel for these arguments, and return an object file with the entry `name`."""
    dispatcher, signature = _dispatcher(source), tuple(map(_numba_type, arguments))
    with global_compiler_lock, patch.object(arrayobj, "fix_integer_index", _cast_index):
        dispatcher.compile(signature)
    entry = entry_module(dispatcher.overloads[signature], name)
    module = llvm.parse_assembly(dispatcher.inspect_llvm(signature))
    module.link_in(llvm.parse_assembly(str(entry)))
    # Export only the entry, so that all the code which it does not use can be removed.
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != name:
            symbol.linkage = "internal"
    machine, passes = target_machine(*_processor()), llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    for function in module.functions:
        if function.is_declaration and function.name.startswith(("numba_", "NRT_")):
            raise TypeError(f"{source.function.__name__} would need Numba for {function.name}")
    return machine.emit_object(module)


def _processor() -> tuple[str, str]:
    """Return the name and the features of the processor for which Numba optimises.

    We must emit code for the same one: LLVM aborts on an instruction that its target lacks. The
    build sets them to a generic processor, so that a wheel or an image runs everywhere.
    """
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    host_name, host_features = host_processor()
    return name or host_name, host_features if features is None else features


@cache
def _dispatcher(source: KernelSource | Builtin) -> Any:
    """Return Numba's version of a kernel or builtin, which calls its versions of the others."""
    if isinstance(source, Builtin):
        return getattr(builtins, source.name)
    return numba.njit(
        source.linked(_dispatcher),
        error_model="numpy",
        forceinline=source.inlined,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        # No reference counts, which cost two atomic operations for each array at each call.
        _nrt=False,
    )


def _cast_index(context: Any, code: Any, kind: Any, index: Any, _length: Any) -> Any:
    """Replace Numba's handling of negative indexes by a mere cast.

    Numba would test each index for being negative, which takes an eighth of a kernel's time.
    """
    return context.cast(code, index, kind, numba.intp if kind.signed else numba.uintp)


def _numba_type(value: Any) -> Any:
    if isinstance(value, tuple):
        kind = type(value) if is_named_tuple(type(value)) else None
        return numba.types.BaseTuple.from_types([*map(_numba_type, value)], kind)
    if isinstance(value, np.ndarray):
        flags, item = value.flags, numba.from_dtype(value.dtype)
        layout = "C" if flags.c_contiguous else "A"
        return numba.types.Array(
            item, value.ndim, layout, not flags.writeable, aligned=flags.aligned
        )
    return _SCALARS[scalar_type(value)]
