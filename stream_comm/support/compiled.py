"""The decorators that compile our kernels with Numba: lazily, cached, and free of the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.cpython.unsafe.numbers import trailing_zeros as _trailing_zeros
from numba.extending import intrinsic

from stream_comm.support.kernel_cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array.

    It runs without reference counting, which otherwise costs two atomic operations for each
    array in each named tuple at each call: several times the work of a small function.
    """
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that allocates arrays, or calls one that does."""
    return _compile(function)


def inline(function: Function) -> Function:
    """Compile a `kernel` of a few lines into its callers, so that its arguments cost nothing."""
    return _compile(function, _nrt=False, forceinline=True)


@intrinsic
def _prefetch(_context: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.gep(builder.bitcast(view.data, pointer), [offset])
        form = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], form)
        builder.call(hint, [address, number(0), number(3), number(1)])  # read, keep, data

    return numba.void(array, numba.int64), emit


# prefetch(array, row) starts loading a row that will soon be read; any row number is safe. In a
# large graph nearly every read misses the cache, and this lets many misses wait together.
prefetch: Callable[[Any, int], None] = _prefetch
trailing_zeros: Callable[[int], int] = _trailing_zeros  # the place of the lowest set bit


def _compile(function: Function, **options: bool) -> Function:
    folder = cache_folder(function.__module__)
    # Numba reads this setting as it wraps a function. Other libraries' kernels keep their own.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        wrap = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", **options)
        return cast(Function, wrap(function))
    finally:
        numba.config.CACHE_DIR = usual
