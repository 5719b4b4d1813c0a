"""The decorators that compile our kernels with Numba: lazily, cached, and free of the GIL.

Numba's cache notices an edit to a function's own file, but not to a callee in another one. So
each module's kernels are cached in a folder named after its source and all that it imports.
"""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.cpython.unsafe.numbers import trailing_zeros as _trailing_zeros
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_OWN_IMPORT = re.compile(rb"^from (stream_comm[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that allocates arrays, or calls one that does."""
    return _compile(function)


def step(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array.

    It runs without reference counting, which otherwise costs two atomic operations for each
    array in each named tuple at each call: several times the work of a small function.
    """
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a `step` of a few lines into its callers, so that its arguments cost nothing."""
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
    folder = _cache_folder(function.__module__)
    # Numba reads this setting as it wraps a function. Other libraries' kernels keep their own.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        wrap = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", **options)
        return cast(Function, wrap(function))
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _cache_folder(module: str) -> str:
    """Where this module's kernels are kept, or "" if they must be compiled at every start."""
    try:
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        root = os.environ.get("NUMBA_CACHE_DIR") or Path(user_cache, "stream-comm", "kernels")
        folder = Path(root, _fingerprint(module))
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""


@cache
def _fingerprint(module: str) -> str:
    path = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.exists() else b""
    imported = "".join(_fingerprint(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]
