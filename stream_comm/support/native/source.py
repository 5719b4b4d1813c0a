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
    """Stands for the function of this name in `builtins`, which needs Numba to be imported."""

    name: str


class Draws(NamedTuple):
    """A NumPy generator as a kernel takes it. The generator must outlive this."""

    next_double: Any  # the address of a C function; `plain` makes a callable of it
    state: int


class Source:
    """A function in the part of Python that Numba compiles."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        self.function, self.inlined = function, inlined

    @property
    def uses(self) -> dict[str, Any]:
        """The constants and other kernels that it names."""
        scope = self.function.__globals__
        return {name: scope[name] for name in self.function.__code__.co_names if name in scope}

    def linked(self, implement: Callable[[Any], Any]) -> FunctionType:
        """Copy the function, and have it call what `implement` gives for a kernel or builtin."""
        scope = {
            name: implement(value) if isinstance(value, Source | Builtin) else value
            for name, value in self.uses.items()
        }
        return FunctionType(self.function.__code__, scope | {"__name__": self.function.__module__})

    @cached_property
    def fingerprint(self) -> str:
        """Changes with its code, and with that of all it uses, however indirectly."""
        uses = {name: _described(value) for name, value in self.uses.items()}
        return _hashed(_described(self.function.__code__), self.inlined, uses)

    def name_for(self, arguments: tuple[Any, ...]) -> str:
        """Of its machine code for arguments of these types."""
        return "k" + _hashed(_toolchain(), self.fingerprint, _type_of(arguments))


def is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def _type_of(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [*map(_type_of, value)]
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype.descr, value.ndim, flags.c_contiguous, flags.writeable, flags.aligned
    return scalar_type(value).__name__


def scalar_type(value: Any) -> type:
    """A kernel takes every number at 64 bits."""
    for kind, like in ((bool, np.bool_), (int, np.integer), (float, np.floating)):
        if isinstance(value, kind | like):
            return kind
    raise TypeError(f"a kernel takes numbers, arrays and tuples, not {type(value).__name__}")


def _described(value: Any) -> Any:
    if isinstance(value, Source):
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
    """All else that the machine code depends on. It needs nothing of Numba's once it is made."""
    makers = [
        Path(__file__).with_name(f"{it}.py").read_bytes()
        for it in ("builtins", "compiler", "entry")
    ]
    checks_bounds = os.environ.get("NUMBA_BOUNDSCHECK")
    return _hashed(makers, checks_bounds, sys.platform, platform.machine(), object.__basicsize__)


def _hashed(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
