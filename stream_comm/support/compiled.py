"""Kernels: functions on numbers, arrays and tuples of them, which run as machine code.

A kernel allocates nothing, returns only numbers, and runs without the GIL. Its indexes are never
negative, and are checked only under NUMBA_BOUNDSCHECK=1. It is compiled for each set of argument
types: when the package is built, or else at its first call.

There are three ways to run a kernel:

- Our own compiler and loader, in `native/`. This is the default, because it starts fastest.
- Numba's own JIT, which takes over when those fail, or with STREAM_COMM_KERNELS=numba.
- The Python interpreter, with NUMBA_DISABLE_JIT=1. This is for debugging, and is very slow.
"""

import ctypes
import logging
import os
import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from stream_comm.support.errors import ServiceError
from stream_comm.support.native import fallback, loader, store
from stream_comm.support.native.source import Builtin, Draws, KernelSource

_log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.Lock()
_entries: dict[str, loader.Entry] = {}
_has_fallen_back = False


def kernel(function: Function) -> Function:
    """Decorate a function so that it runs as machine code."""
    return cast(Function, _Kernel(function, inlined=False))


def inline(function: Function) -> Function:
    """Decorate a `kernel` of a few lines, which is inlined so that its arguments cost nothing."""
    return cast(Function, _Kernel(function, inlined=True))


def draws_of(random: np.random.Generator) -> Draws:
    """Return a handle with which a kernel can draw from this generator, by calling `uniform`."""
    interface = random.bit_generator.ctypes
    function = ctypes.cast(interface.next_double, ctypes.c_void_p)
    return Draws(function.value or 0, interface.state_address)


# prefetch(array, row) starts loading a row that will soon be read; any row number is safe. In a
# large graph nearly every read misses the cache, and this lets many misses wait together.
prefetch = cast(Callable[[Any, int], None], Builtin("prefetch"))
# trailing_zeros(bits) counts the zero bits below the lowest set bit.
trailing_zeros = cast(Callable[[int], int], Builtin("trailing_zeros"))
# uniform(draws) returns the generator's next `random()`.
uniform = cast(Callable[[Draws], float], Builtin("uniform"))


def fall_back(cause: Exception) -> None:
    """Use Numba's own JIT for every kernel that is not loaded yet, and warn of it."""
    global _has_fallen_back
    _has_fallen_back = True
    _log.warning(
        "The precompiled kernels cannot be used here (%s), so Numba compiles them. The results are "
        "the same, but the first start takes minutes.",
        str(cause).partition("\n")[0] or type(cause).__name__,
    )


class _Kernel(KernelSource):
    """A callable kernel. It keeps a variant of machine code for each set of argument types."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        super().__init__(function, inlined)
        update_wrapper(self, function)
        self._variants: list[tuple[loader.Entry, tuple[Any, ...]]] = []

    def __call__(self, *arguments: Any) -> Any:
        # An entry returns its pattern if the arguments have other types than it was compiled for.
        for entry, pattern in self._variants:
            if (result := entry(arguments, pattern)) is not pattern:
                return result
        if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
            return fallback.run_as_python(self, arguments)
        if native := self._native_entry(arguments):
            pattern = loader.pattern_of(arguments)
            self._variants.append((native, pattern))
            return native(arguments, pattern)
        return fallback.run_in_numba(self, arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__  # another process finds it by name, like a function

    def _native_entry(self, arguments: tuple[Any, ...]) -> loader.Entry | None:
        """Load or compile the machine code for these arguments. Return None to use Numba's JIT."""
        loader.require_executable_memory()
        if _has_fallen_back or os.environ.get("STREAM_COMM_KERNELS") == "numba":
            return None
        name = self.name_for(arguments)
        with _lock:
            try:
                if name not in _entries and not _has_fallen_back:
                    _entries[name] = loader.load(name, self._machine_code(arguments, name))
            except Exception as error:  # a newer Numba or LLVM may fail in any way
                fallback.compile_in_numba(
                    self, arguments
                )  # raises if the kernel itself is at fault
                fall_back(error)
            return _entries.get(name)

    def _machine_code(self, arguments: tuple[Any, ...], name: str) -> bytes:
        if failure := store.build_failure():  # it may have been a crash, which nothing can catch
            raise ServiceError(failure)
        if code := store.find(name):
            return code
        from stream_comm.support.native.compiler import machine_code  # Numba is slow to load

        code = machine_code(self, arguments, name)
        store.keep(name, code)
        return code
