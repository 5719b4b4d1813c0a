"""Checks for the parameters of methods and generators. Each refusal names the parameter."""

from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

from stream_comm.support.errors import InputError

MAX_COUNT = 2**31 - 1  # nodes and communities are numbered with 32 bits


def check_count(name: str, value: object, least: int = 1, most: int = MAX_COUNT) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def check_number(name: str, value: Any, least: float = 0, most: float = inf) -> None:
    if not _is_finite_number(value) or not least <= float(value) <= most:
        bounds = f"of {least:g} or more" if most == inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be a number {bounds}, not {value!r}")


def is_positive(value: Any) -> bool:
    """Whether the value is a finite number above 0."""
    return _is_finite_number(value) and value > 0


def check_seed(seed: object) -> None:
    check_count("seed", seed, 0, 2**63 - 1)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_flag(name: str, value: object) -> None:
    if value not in (True, False, None):
        raise InputError(f"{name} must be True or False, not {value!r}")


def _is_finite_number(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
    except OverflowError:  # an integer beyond any float
        return False
