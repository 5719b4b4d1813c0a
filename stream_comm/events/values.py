"""The rules for one id, weight or time. Each returns the value, or raises InputError.

The code that checks whole columns only finds the suspect values. These rules decide about them.
"""

import re
import reprlib
import unicodedata
from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np

from stream_comm.events.limits import MAX_ID_BYTES, MAX_TIME, MAX_WEIGHT, MIN_WEIGHT
from stream_comm.support.arrays import Array, Bools
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Message, Option

TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}  # how many make a second
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_NOT_UNICODE = re.compile(r"[\ud800-\udfff]")  # what undecodable bytes turn into
# A date as one number: a year, or a year and month, and so on down to milliseconds.
_CALENDAR_DIGITS = re.compile(
    r"1[5-8]\d\d|(19|20)\d\d((0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])"
    r"(([01]\d|2[0-3])([0-5]\d([0-5]\d(\d{3})?)?)?)?)?)?",
    re.ASCII,
)
_CALENDAR_PATTERN = "%Y%m%d%H%M%S%f"
_DIGIT_PATTERN = re.compile("(%[YymdjHMSf])+")

_strptime = lru_cache(maxsize=1024)(datetime.strptime)  # it is slow, and a log repeats its times
_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60
_brief.maxlevel = 2


def shown(value: object) -> str:
    """Format a user's value for a message: quoted, escaped and cut short."""
    try:
        return _brief.repr(value.item() if isinstance(value, np.generic) else value)
    except ValueError:
        return "(a number of thousands of digits)"


def count_text(count: int, things: str) -> str:
    """Return a count with its noun, which is given in the plural: "1 community", "2,000 nodes"."""
    singular = re.sub("ies$", "y", things).removesuffix("s")
    return f"{count:,} {singular if count == 1 else things}"


def node_id(value: Any, role: str = "id") -> str:
    """Check an id or a label, and return it as text. `role` is what an error calls it.

    The text is normalised (NFC), so that two Unicode spellings of an accent are the same id.
    """
    text = value if isinstance(value, str) else _id_text(value, role)
    if (
        type(text) is str
        and text.isascii()
        and text.isprintable()
        and 0 < len(text) <= MAX_ID_BYTES
    ):
        return text
    if not text:
        raise InputError(f"the {role} is empty")
    if _NOT_UNICODE.search(text):
        legible = shown(_NOT_UNICODE.sub("\N{REPLACEMENT CHARACTER}", text))
        raise InputError(
            f"the {role} {legible} is not valid text; for a file, say its ",
            Option("encoding", of="read"),
        )
    if len(text) <= MAX_ID_BYTES:
        text = unicodedata.normalize("NFC", text)
    if len(text.encode()) > MAX_ID_BYTES:
        raise InputError(f"the {role} {shown(text)} is longer than {MAX_ID_BYTES:,} bytes")
    if _CONTROL.search(text):
        raise InputError(f"the {role} {shown(text)} holds a control character")
    return str(text)


def any_node_id(node: Any) -> str:
    """Return the id of a graph library's node, which may be any object.

    A whole number gives its digits, None and NaN are refused, and anything else gives its `str`.
    """
    if type(node).__name__ == "MaskedConstant":  # NumPy's, whose `str` would be the node "--"
        node = None
    is_whole = isinstance(node, int | np.integer) and not isinstance(node, bool)
    is_whole |= isinstance(node, float | np.floating) and (node.is_integer() or node != node)
    return node_id(node if is_whole or node is None else str(node), "node")


def is_exact_whole(numbers: Array) -> Bools:
    """For each number, whether it is whole and too small for its dtype to have rounded it."""
    if numbers.dtype.kind != "f":
        return np.ones(numbers.shape, bool)
    limit = 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
    return (numbers == np.floor(numbers)) & (np.abs(numbers) < limit)


def node_ids(values: Collection[Any], role: str) -> list[str]:
    """Return `node_id` of each value. Lists of integers or of ASCII texts are checked at once."""
    types = set(map(type, values))
    if types == {int} and min(values) >= 0 and max(values) < 2**64:
        return list(map(str, values))
    if types == {str} and all(values) and max(map(len, values)) <= MAX_ID_BYTES:
        together = "".join(values)
        if together.isascii() and together.isprintable():
            return list(values)
    return [node_id(value, role) for value in values]


def _id_text(value: Any, role: str) -> str:
    """Return the text of an id that is a whole number or a tuple, and refuse any other type."""
    if value is None:
        raise InputError(f"the {role} is missing")
    if type(value) is tuple:  # as NetworkX names a grid's nodes
        return str(value)
    is_integer = isinstance(value, int | np.integer) and not isinstance(
        value, bool | np.timedelta64
    )
    if is_integer and int(value).bit_length() < 3 * MAX_ID_BYTES:  # a digit holds over 3 bits
        return str(int(value))
    # Data frames and arrays turn whole numbers into floats.
    if isinstance(value, float | np.floating) and is_exact_whole(np.asarray(value)):
        return str(int(value))
    if isinstance(value, np.float32 | np.float16) and np.isfinite(value) and value.is_integer():
        raise InputError(
            f"the {role} {shown(value)} is too large for {value.dtype}, in which ids merge"
        )
    raise InputError(f"the {role} {shown(value)} is neither text nor an exact whole number")


def edge_weight(value: Any) -> float:
    """Check a weight, given as a number or as text, and return it. None gives 1."""
    if value is None:
        return 1.0
    weight = _as_number(value)
    if weight is None or weight != weight:
        raise InputError(f"the weight {shown(value)} is not a number")
    if weight <= 0:
        raise InputError(f"the weight {shown(value)} is not positive")
    if not MIN_WEIGHT <= weight <= MAX_WEIGHT:
        raise InputError(f"the weight {shown(value)} is outside {MIN_WEIGHT:g} to {MAX_WEIGHT:g}")
    return weight


def event_time(value: Any, time_format: str | None = None) -> float:
    """Return a time in epoch seconds, or NaN for None.

    `time_format` is the unit of a number, or a `strptime` pattern. A pattern with no separators,
    such as "%Y%m%d", also applies to numbers.
    """
    if value is None:
        return np.nan
    is_pattern = time_format is not None and time_format not in TIME_UNITS
    if is_digit_pattern(time_format) and (number := _as_number(value)) is not None:
        value = str(value) if str(value).isdigit() else _digits(number)
    number = None if is_pattern and isinstance(value, str) else _as_number(value)
    if number is None:
        seconds = _date_seconds(value, time_format if is_pattern else None)
    else:
        seconds = number / per_second(time_format)
    if abs(seconds) > MAX_TIME:
        raise InputError(
            f"the time {shown(value)} is thousands of years away", _format_advice(number or 0)
        )
    return seconds


def _format_advice(time: float) -> str:
    """Return the advice on a number that is too large to be epoch seconds."""
    if pattern := calendar_pattern([time]):
        return Message("; if it is a date, say ", Option("time_format", pattern, of="read"))
    unit = likely_unit(time)
    option = Option("time_format", unit, of="read")
    return Message(f"; if it is in {UNIT_NAMES[unit]}, say ", option) if unit != "s" else ""


def calendar_pattern(numbers: Collection[float]) -> str | None:
    """Return the pattern by which all these numbers are dates, as "%Y%m" for 202403, or None."""
    digits = [*map(_digits, numbers)]
    if len(set(map(len, digits))) != 1 or not all(map(_CALENDAR_DIGITS.fullmatch, digits)):
        return None
    return _CALENDAR_PATTERN[: len(digits[0]) - 2]  # "%Y" takes four digits, and the others two


def _digits(number: float) -> str:
    """Return a number as text, with no point and no exponent if it is whole."""
    return f"{number:.0f}" if float(number).is_integer() else str(number)


def is_digit_pattern(time_format: str | None) -> bool:
    """Whether this is a `strptime` pattern for a date that is written as one number."""
    return time_format is not None and bool(_DIGIT_PATTERN.fullmatch(time_format))


def seconds_of(span: timedelta | np.timedelta64) -> float | None:
    """Return the span in seconds, or None for NumPy's months and years, whose length varies."""
    if isinstance(span, timedelta):
        return span.total_seconds()
    unit = np.datetime_data(span.dtype)[0]
    return None if unit in ("M", "Y") else float(span / np.timedelta64(1, "s"))


def per_second(time_format: str | None) -> float:
    """Return how many of the format's units make a second. It is 1 for a pattern or None."""
    return TIME_UNITS.get(time_format or "s", 1.0)


def likely_unit(epoch: float) -> str:
    """Return the largest unit in which this epoch time is within MAX_TIME, or else "s"."""
    fitting = (unit for unit in TIME_UNITS if abs(epoch) <= MAX_TIME * TIME_UNITS[unit])
    return next(fitting, "s")


def _date_seconds(value: Any, pattern: str | None) -> float:
    """Return the epoch seconds of a date object or a date as text. With no zone, it is UTC."""
    if isinstance(value, np.datetime64):
        return float((value - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
    try:
        if isinstance(value, str) and pattern:
            moment = _strptime(value, pattern)
        else:
            text = value.isoformat() if isinstance(value, date) else value
            moment = datetime.fromisoformat(text.upper().removesuffix(" UTC"))
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, TypeError, AttributeError, OverflowError):
        wanted = f"of the form {shown(pattern)}" if pattern else "epoch seconds or an ISO 8601 date"
        raise InputError(
            f"the time {shown(value)} is not {wanted}; see ", Option("time_format", of="read")
        ) from None


def _as_number(value: Any) -> float | None:
    """Return a number, a number as text or a timedelta as a float, and None for anything else."""
    if isinstance(value, str):
        return float(value) if NUMBER.fullmatch(value) else None
    if isinstance(value, timedelta | np.timedelta64):
        return seconds_of(value)
    if isinstance(value, bool) or not isinstance(
        value, int | float | Decimal | np.integer | np.floating
    ):
        return None
    try:
        return float(value)
    except OverflowError:
        return np.inf


def community_name(name: Any) -> str:
    """Check a name that a user gives to a community. None and "" take its name away."""
    if name is not None and not isinstance(name, str):
        raise InputError(f"a community's name is text, not {shown(name)}")
    return node_id(name.strip(), "name") if name and name.strip() else ""
