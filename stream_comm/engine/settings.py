"""What a user may set about the engine."""

import math
import re
from dataclasses import asdict, dataclass
from datetime import timedelta
from numbers import Real

import numpy as np

from stream_comm.events.values import seconds_of
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import check_choice, check_number, check_seed

BATCH_SIZE = 1000  # events, unless the user says otherwise
MOST_OVERLAP_FACTOR = 100

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800, "y": 365 * 86400}
_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(ms|[smhdwy])\s*")


@dataclass(frozen=True)
class Settings:
    """The options of `Engine`, which the commands share. A stored format."""

    window: float | None = None  # seconds
    resolution: float | None = None  # None: from the data
    seed: int = 0
    repeats: str = "add"
    max_time_jump: float | None = None  # None: the events that follow decide
    resolve: bool = True
    overlap_factor: float = 1.0
    level_changes: bool = False
    directed: bool = False

    def __post_init__(self) -> None:
        for name in ("window", "resolution", "max_time_jump"):
            value = getattr(self, name)
            if value is not None and not _is_positive(value):
                raise InputError(f"{name} must be a finite number above 0, not {value!r}")
        check_number("overlap_factor", self.overlap_factor, 0, MOST_OVERLAP_FACTOR)
        check_seed(self.seed)
        check_choice("repeats", self.repeats, ("add", "last"))

    def in_words(self) -> dict[str, object]:
        """For people: the main ones, and any other that is not at its default."""
        words: dict[str, object] = {"window": "none", "resolution": "auto", "seed": self.seed}
        for name, value in asdict(self).items():
            if value != getattr(Settings, name):
                words[name] = span_of(value) if name in ("window", "max_time_jump") else value
        return words


def span_of(seconds: float) -> str:
    """As `parse_duration` reads it, in the largest unit that divides it."""
    unit = next((it for it in "dhm" if seconds % _SECONDS[it] == 0), "s")
    return f"{seconds / _SECONDS[unit]:.10g}{unit}"


def parse_duration(duration: str | float | timedelta, name: str = "") -> float:
    """Seconds, from a number of them or from text such as "90s", "1h30m" or "7d"."""
    seconds: object = duration
    if isinstance(duration, timedelta | np.timedelta64):
        seconds = seconds_of(duration)
    elif isinstance(duration, str):
        text = re.sub(r"^[\d.]+$", r"\g<0>s", duration.strip().replace("min", "m"))
        if not _PART.sub("", text):
            seconds = sum(float(count) * _SECONDS[unit] for count, unit in _PART.findall(text))
    if not _is_positive(seconds):
        given = f"{name}={duration!r}" if name else repr(duration)
        raise InputError(f"{given} is not a duration above 0, such as 90s, 15m, 1h30m or 7d")
    return float(seconds)  # type: ignore[arg-type]


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf
