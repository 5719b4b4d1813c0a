"""Spans of time, as people write them: "90s", "1h30m", "30 minutes", "1 week and 2 days"."""

import re
from datetime import timedelta
from typing import Any

import numpy as np

from stream_comm.events.values import seconds_of, shown
from stream_comm.support.arrays import Float64s, Int64s
from stream_comm.support.errors import InputError
from stream_comm.support.parameters import is_positive
from stream_comm.support.wording import Message, Option

_SPELLINGS = {
    0.001: "ms msec msecs millis millisecond milliseconds",
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    3600: "h hr hrs hour hours",
    86400: "d day days",
    7 * 86400: "w wk wks week weeks",
    365 * 86400: "y yr yrs year years",
}
_SECONDS = {unit: seconds for seconds, units in _SPELLINGS.items() for unit in units.split()}
# "M" is a minute to some and a month to others, and pandas writes "MS" for the start of a month.
_MONTH = re.compile(r"(?<![a-zA-Z])(M|MS|(?i:mo|mos|mon|months?))(?![a-zA-Z])")
_NUMBER = r"\d+\.?\d*|\.\d+"
_PART = re.compile(rf"({_NUMBER})\s*([a-z]+)(?:,?\s+(?:and\s+)?(?=[\d.]))?")


def parse_span(span: str | float | timedelta, name: str = "") -> float:
    """Return the span in seconds. A bare number is seconds, and an unknown unit is refused.

    `name` is the option that gave the span, for the error message.
    """
    seconds: Any = span
    if isinstance(span, timedelta | np.timedelta64):
        seconds = seconds_of(span)
    elif isinstance(span, str):
        seconds = _parse_text(span)
    if is_positive(seconds):
        return float(seconds)
    given = Message(Option(name), f": {shown(span)}") if name else shown(span)
    if isinstance(span, str) and _MONTH.search(span):
        raise InputError(given, " may mean months, which differ in length: write 30d, or 30min")
    raise InputError(given, " is not a duration above 0, such as 90s, 15 minutes, 1h30m or 7d")


def span_text(seconds: float) -> str:
    """Write the span as `parse_span` reads it, in the largest unit that divides it."""
    unit = next((unit for unit in "dhm" if seconds % _SECONDS[unit] == 0), "s")
    return f"{seconds / _SECONDS[unit]:.10g}{unit}"


def span_starts(times: Float64s, span: float, before: float = np.nan) -> Int64s:
    """Return the indexes of the events that are the first to reach a new span.

    Spans begin at the multiples of `span`, and `before` is the latest time before these events.
    With a span of 10, the times [3, 12, 8, 15, 31] give [1, 4]. If `before` is -5, they give
    [0, 1, 4]. An event whose time is NaN begins no span.
    """
    latest_span = np.fmax.accumulate(np.floor(np.append(before, times) / span))
    return np.flatnonzero(latest_span[1:] > latest_span[:-1])


def _parse_text(span: str) -> float | None:
    """Return the seconds in a text such as "1h30m", or None if any part of it is not understood."""
    text = span.strip().lower()
    if re.fullmatch(_NUMBER, text):
        return float(text)
    parts = _PART.findall(text)
    leftover = _PART.sub("", text)
    if _MONTH.search(span) or leftover or any(unit not in _SECONDS for _, unit in parts):
        return None
    return sum(float(count) * _SECONDS[unit] for count, unit in parts)
