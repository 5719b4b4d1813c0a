"""Make machine code callable from Python. This needs LLVM's linker, but nothing of Numba."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding as llvm

from stream_comm.support.errors import ServiceError

# The entry point of a compiled kernel. Call it as `entry(arguments, pattern)`, where the pattern
# describes the types that it was compiled for. It returns the kernel's result, or else the pattern
# if the arguments have other types.
Entry = Callable[[tuple[Any, ...], tuple[Any, ...]], Any]

_ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)


def load(name: str, code: bytes) -> Entry:
    """Link an object file into this process, and return its entry point of this name."""
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    return _ENTRY(linker.get_function_address(name))


def pattern_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Describe the types of these arguments, for an `Entry` to check later arguments against.

    The first item is the exception class to raise if the kernel fails, which machine code has no
    other way to reach. Then comes each value's class, depth first, and for an array its dtype too.
    """
    return RuntimeError, *_classes(arguments)


def _classes(value: Any) -> list[Any]:
    if isinstance(value, tuple):
        return [type(value), *(each for item in value for each in _classes(item))]
    return [type(value), value.dtype] if isinstance(value, np.ndarray) else [type(value)]


@cache
def require_executable_memory() -> None:
    """Raise ServiceError where running any machine code, Numba's too, would crash the process."""
    try:
        llvm.check_jit_execution()
    except OSError:
        raise ServiceError(
            "this process may not make memory executable, which the compiled kernels need: turn "
            "off systemd's MemoryDenyWriteExecute, or allow execmem in SELinux"
        ) from None


@cache
def host_processor() -> tuple[str, str]:
    """Return the name and the features of this machine's processor, as LLVM spells them."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        return llvm.get_host_cpu_name(), ""


def target_machine(processor: str = "", features: str = "") -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(processor, features, opt=3, jit=True)


@cache
def _linker() -> Any:
    machine = target_machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
