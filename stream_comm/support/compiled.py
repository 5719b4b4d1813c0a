"""Kernels: functions on numbers, arrays and tuples of them, which run as machine code.

A kernel allocates nothing, returns only numbers, and runs without the GIL. Its indexes are never
negative, and are checked only under NUMBA_BOUNDSCHECK=1. It is compiled for each set of argument
types: when the package is built, or else at its first call.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from stream_comm.support.native import store
from stream_comm.support.native.loader import Entry, load, pattern_of
from stream_comm.support.native.source import Builtin, Source

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.Lock()
_entries: dict[str, Entry] = {}


def kernel(function: Function) -> Function:
    return cast(Function, _Kernel(function, inlined=False))


def inline(function: Function) -> Function:
    """A `kernel` of a few lines, compiled into its callers so that its arguments cost nothing."""
    return cast(Function, _Kernel(function, inlined=True))


class Draws(NamedTuple):
    """A NumPy generator as a kernel takes it. The generator must outlive this."""

    next_double: int
    state: int


def draws_of(random: np.random.Generator) -> Draws:
    interface = random.bit_generator.ctypes
    function = ctypes.cast(interface.next_double, ctypes.c_void_p)
    return Draws(function.value or 0, interface.state_address)


# prefetch(array, row) starts loading a row that will soon be read; any row number is safe. In a
# large graph nearly every read misses the cache, and this lets many misses wait together.
prefetch = cast(Callable[[Any, int], None], Builtin("prefetch"))
trailing_zeros = cast(Callable[[int], int], Builtin("trailing_zeros"))  # below the lowest set bit
uniform = cast(Callable[[Draws], float], Builtin("uniform"))  # the generator's next `random()`


class _Kernel(Source):
    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        super().__init__(function, inlined)
        update_wrapper(self, function)
        self._variants: list[tuple[Entry, tuple[Any, ...]]] = []

    def __call__(self, *arguments: Any) -> Any:
        for entry, pattern in self._variants:
            if (result := entry(arguments, pattern)) is not pattern:
                return result
        entry, pattern = self._entry_for(arguments), pattern_of(arguments)
        self._variants.append((entry, pattern))
        return entry(arguments, pattern)

    def __reduce__(self) -> str:
        return self.function.__qualname__  # another process finds it by name, like a function

    def _entry_for(self, arguments: tuple[Any, ...]) -> Entry:
        name = self.name_for(arguments)
        with _lock:
            if name not in _entries:
                _entries[name] = load(name, store.find(name) or self._compiled(arguments, name))
            return _entries[name]

    def _compiled(self, arguments: tuple[Any, ...], name: str) -> bytes:
        from stream_comm.support.native.compiler import machine_code  # Numba is slow to load

        code = machine_code(self, arguments, name)
        store.keep(name, code)
        return code
