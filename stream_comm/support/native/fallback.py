"""The fallbacks that run a kernel without our compiler: Numba's own JIT, or the interpreter."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from stream_comm.support.native.source import (
    Builtin,
    Draws,
    KernelSource,
    is_named_tuple,
    scalar_type,
)

_NEXT_DOUBLE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)


def run_in_numba(source: KernelSource, arguments: tuple[Any, ...]) -> Any:
    return _numba_function(source)(*_converted(arguments, _for_numba))


def compile_in_numba(source: KernelSource, arguments: tuple[Any, ...]) -> None:
    """Compile the kernel for these arguments without running it, to raise any error in its code."""
    import numba

    _numba_function(source).compile(tuple(map(numba.typeof, _converted(arguments, _for_numba))))


def run_as_python(source: KernelSource, arguments: tuple[Any, ...]) -> Any:
    """Run the kernel in the interpreter, where an exception has its traceback and a debugger works.

    Sums of 32-bit floats may differ from the compiled ones in their last digits.
    """
    with np.errstate(all="ignore"):  # hashes overflow on purpose
        result = _python_function(source)(*_converted(arguments, _for_python))
    return None if result is None else _converted(result, _for_numba)


@cache
def _numba_function(kernel: KernelSource | Builtin) -> Any:
    import numba  # it is slow to load

    if isinstance(kernel, Builtin):
        return numba.njit(_BUILTINS[kernel.name])
    function = kernel.linked(_numba_function)
    # Numba's cache goes by this name, and would not notice a change in what the kernel uses.
    function.__qualname__ += f"_{kernel.fingerprint}"
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": kernel.inlined, "nogil": True}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no folder can be written
        return numba.njit(function, **options)


@cache
def _python_function(kernel: KernelSource | Builtin) -> Callable[..., Any]:
    if isinstance(kernel, Builtin):
        return _BUILTINS[kernel.name]
    return kernel.linked(_python_function)


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Apply `convert` to each number and array, however deep in tuples. Make `Draws` callable."""
    if isinstance(value, Draws):
        return Draws(_NEXT_DOUBLE(value.next_double), value.state)
    if not isinstance(value, tuple):
        return convert(value)
    items = [_converted(item, convert) for item in value]
    return type(value)(*items) if is_named_tuple(type(value)) else tuple(items)


def _for_numba(value: Any) -> Any:
    """Turn a number into Python's bool, int or float. An array stays as it is."""
    return value if isinstance(value, np.ndarray) else scalar_type(value)(value)


def _for_python(value: Any) -> Any:
    """Turn a number or an array into one that computes as it would in compiled code."""
    if isinstance(value, np.ndarray):
        return value.view(_KernelArray)
    return np.dtype(scalar_type(value)).type(value)


class _KernelArray(np.ndarray):
    """An array that behaves as in compiled code, which computes in 64 bits and stores the low ones.

    It also refuses a negative index, with which compiled code would read outside the array.
    """

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(_checked(index))
        if isinstance(item, np.void):
            return _KernelRecord(super().__getitem__((index, ...)))
        if isinstance(item, np.integer) and item.itemsize < 8:
            return np.int64(item)
        return np.float64(item) if isinstance(item, np.floating) else item

    def __setitem__(self, index: Any, value: Any) -> None:
        value = value._row if isinstance(value, _KernelRecord) else value
        super().__setitem__(_checked(index), np.asarray(value).astype(self.dtype))


class _KernelRecord:
    """A row of a structured array, whose fields are attributes, as in compiled code."""

    def __init__(self, row: Any) -> None:
        vars(self)["_row"] = row

    def __getattr__(self, field: str) -> Any:
        return self._row[field][()]

    def __setattr__(self, field: str, value: Any) -> None:
        self._row[field][()] = value


def _checked(index: Any) -> Any:
    """Return the index, or raise IndexError if any part of it is negative."""
    for part in index if isinstance(index, tuple) else [index]:
        if isinstance(part, int | np.integer) and part < 0:
            raise IndexError(f"a kernel's index is never negative, but this one is {part}")
    return index


def _prefetch(array: Any, row: int) -> None:
    """Do nothing, which is allowed because a prefetch is only a hint to the processor."""


def _trailing_zeros(bits: int) -> int:
    count = 0
    while count < 64 and not (bits >> count) & 1:
        count += 1
    return count


def _uniform(draws: Draws) -> float:
    return draws.next_double(draws.state)


_BUILTINS: dict[str, Callable[..., Any]] = {
    "prefetch": _prefetch,
    "trailing_zeros": _trailing_zeros,
    "uniform": _uniform,
}
