"""Making machine code callable. This needs LLVM's linker, but nothing of Numba."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding as llvm

# Takes a kernel's arguments and a `pattern_of` some. Returns the pattern if they do not fit it.
Entry = Callable[[tuple[Any, ...], tuple[Any, ...]], Any]

_ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)


def load(name: str, code: bytes) -> Entry:
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    return _ENTRY(linker.get_function_address(name))


def pattern_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """The error to raise, then the class of each value, depth first, and each array's dtype."""
    return RuntimeError, *_classes(arguments)


def _classes(value: Any) -> list[Any]:
    if isinstance(value, tuple):
        return [type(value), *(each for item in value for each in _classes(item))]
    return [type(value), value.dtype] if isinstance(value, np.ndarray) else [type(value)]


def target_machine() -> Any:
    """Any processor of this kind, so that a wheel or an image runs everywhere, and alike."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=3, jit=True)


@cache
def _linker() -> Any:
    machine = target_machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
