"""A kernel before it is compiled, and the name under which its machine code is kept."""

import hashlib
import os
import platform
import sys
from collections.abc import Callable
from enum import EnumMeta
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_LIBRARIES = ("math", "numpy")  # the modules that a kernel may use, which Numba implements


class Builtin(NamedTuple):
    """A placeholder for the function of this name in `builtins.py`, which would import Numba."""

    name: str


class Draws(NamedTuple):
    """A NumPy generator as a kernel takes it. The generator must outlive this."""

    next_double: Any  # the address of a C function; `fallback` makes a callable of it
    state: int


class KernelSource:
    """A function in the part of Python that Numba compiles."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        self.function, self.inlined = function, inlined

    @property
    def uses(self) -> dict[str, Any]:
        """The constants and other kernels that the function uses, by their global names."""
        scope = self.function.__globals__
        return {name: scope[name] for name in self.function.__code__.co_names if name in scope}

    def linked(self, implement: Callable[[Any], Any]) -> FunctionType:
        """Copy the function, replacing each kernel or builtin in it by what `implement` gives."""
        scope = {
            name: implement(value) if isinstance(value, KernelSource | Builtin) else value
            for name, value in self.uses.items()
        }
        return FunctionType(self.function.__code__, scope | {"__name__": self.function.__module__})

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the function's code, and of everything that it uses, however indirectly."""
        uses = {name: _described(value) for name, value in self.uses.items()}
        return _hashed(_described(self.function.__code__), self.inlined, uses)

    def name_for(self, arguments: tuple[Any, ...]) -> str:
        """Return the name of the kernel's machine code for arguments of these types."""
        return "k" + _hashed(_toolchain(), self.fingerprint, _type_of(arguments))


def is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def _type_of(value: Any) -> Any:
    """Describe all that the machine code assumes about an argument."""
    if isinstance(value, tuple) and not hasattr(value, "__dict__"):  # which a kernel would not see
        return getattr(value, "_fields", None), [*map(_type_of, value)]
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype.descr, value.ndim, flags.c_contiguous, flags.writeable, flags.aligned
    return scalar_type(value).__name__


def scalar_type(value: Any) -> type:
    """Return the type as which a kernel takes this number: bool, or int or float of 64 bits."""
    for kind, like in ((bool, np.bool_), (int, np.integer), (float, np.floating)):
        if isinstance(value, kind | like):
            return kind
    raise TypeError(f"a kernel takes numbers, arrays and tuples, not {type(value).__name__}")


def _described(value: Any) -> Any:
    """Describe a value that a kernel uses, so that the `repr` changes whenever the value does."""
    if isinstance(value, KernelSource):
        return value.fingerprint
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, [*map(_literal, value.co_consts)]
    if isinstance(value, ModuleType) and value.__name__ in _LIBRARIES:
        return value.__name__
    if isinstance(value, EnumMeta):
        return [(member.name, member.value) for member in value]  # type: ignore[var-annotated]
    if isinstance(value, type) and is_named_tuple(value):
        return value._fields  # type: ignore[attr-defined]
    if isinstance(value, np.ndarray):
        return value.dtype.descr, value.tolist()
    if isinstance(value, tuple):
        return [*map(_described, value)]
    if isinstance(value, int | float | str | np.number | None):
        return value
    raise TypeError(f"a kernel cannot use {value!r}: a change to it would go unnoticed")


def _literal(constant: Any) -> Any:
    """Describe a constant of a code object. Each version of Python may add kinds, as 3.14 did."""
    if isinstance(constant, CodeType):
        return _described(constant)
    return sorted(map(repr, constant)) if isinstance(constant, frozenset) else repr(constant)


@cache
def _toolchain() -> str:
    """Hash what the machine code depends on besides the kernel: our compiler and the platform.

    Numba's version is left out, because the finished code needs nothing of Numba.
    """
    compiler_files = [
        Path(__file__).with_name(f"{module}.py").read_bytes()
        for module in ("builtins", "compiler", "entry")
    ]
    checks_bounds = os.environ.get("NUMBA_BOUNDSCHECK")
    return _hashed(
        compiler_files, checks_bounds, sys.platform, platform.machine(), object.__basicsize__
    )


def _hashed(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
