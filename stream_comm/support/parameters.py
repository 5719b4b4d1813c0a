"""Checks of the parameters of the engine, the methods and the generators.

Each check takes the parameter's name as Python spells it, and raises an InputError that names it as
an `Option`. So a Python program reads `min_size`, and the command says `--min-size`.
"""

from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

MAX_COUNT = 2**31 - 1  # nodes and communities are numbered with 32 bits


def check_count(name: str, value: object, least: int = 1, most: int = MAX_COUNT) -> None:
    """Require a whole number from `least` to `most`, both included."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise _must_be(name, f"a whole number from {least} to {most:,}", value)


def check_number(name: str, value: Any, least: float = 0, most: float = inf) -> None:
    """Require a finite number from `least` to `most`, both included."""
    if not is_finite_number(value) or not least <= float(value) <= most:
        bounds = f"of {least:g} or more" if most == inf else f"from {least:g} to {most:g}"
        raise _must_be(name, f"a number {bounds}", value)


def check_positive(name: str, value: object) -> None:
    if not is_positive(value):
        raise _must_be(name, "a finite number above 0", value)


def check_seed(seed: object) -> None:
    check_count("seed", seed, 0, 2**63 - 1)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise _must_be(name, f"one of {', '.join(choices)}", value)


def check_flag(name: str, value: object) -> None:
    """Require True or False. None passes too, as it stands for "not given"."""
    if value not in (True, False, None):
        raise _must_be(name, "True or False", value)


def is_positive(value: Any) -> bool:
    """Whether the value is a finite number above 0."""
    return is_finite_number(value) and value > 0


def is_finite_number(value: object) -> bool:
    """Whether the value is a finite real number. True and False do not count as numbers."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
    except OverflowError:  # an integer beyond any float
        return False


def _must_be(name: str, expected: str, value: object) -> InputError:
    return InputError(Option(name), f" must be {expected}, not {value!r}")
