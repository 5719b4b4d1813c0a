"""Reading numbers, times and ids as people and spreadsheets write them in cells."""

import re
from functools import partial
from ipaddress import ip_address

from stream_comm.events.columns import USE_SLOW_PATH, or_slow_path
from stream_comm.events.values import (
    NUMBER,
    TIME_UNITS,
    calendar_pattern,
    event_time,
    likely_unit,
    shown,
)
from stream_comm.support.errors import InputError
from stream_comm.support.wording import Option

WHOLE_NUMBER = re.compile(r"(0|-?[1-9]\d*)(\.0)?")

_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,500 or 1.5?
_GROUPED_NUMBER = re.compile(
    r"[+-]?[1-9]\d{0,2}([.,' \xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII
)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/]\d\d(\d\d)?|\d\d?\.\d\d?\.\d{4}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d(\d\d)?|[A-Za-z]{3,9} \d\d?, \d{4})([ T,].*)?"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( [AP]M)?")
_DAYS = (
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y",
    "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y",
    "%b %d, %Y", "%B %d, %Y",
)  # fmt: skip
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
# Numbers of these forms may also be seconds, from the start of a log or from 1970.
_MAY_BE_SECONDS = ("%Y", "%Y%m", "%Y%m%d%H")
_CALENDAR_NAME = re.compile("year|month|date", re.IGNORECASE)
_EPOCH_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064


def cell_as_id(cell: str) -> str:
    """Return the cell with each no-break space as a space, since a person sees no difference."""
    return cell.replace("\xa0", " ").strip(" ") if "\xa0" in cell else cell


def normalized_number(cell: str, decimal: str | None) -> str:
    """Rewrite a number such as "1.234,5" as "1234.5". Return any other text unchanged.

    Raise InputError for a number like "1,500" if the `decimal` mark is not known.
    """
    if _AMBIGUOUS_NUMBER.fullmatch(cell):
        mark = cell[-4]
        if decimal is None and mark == ",":
            raise _ambiguous_number(cell)
        return cell.replace(mark, "." if mark == (decimal or ".") else "")
    grouped = _GROUPED_NUMBER.fullmatch(cell)
    normalized = (cell.replace(grouped[1], "") if grouped else cell).replace(",", ".")
    return normalized if NUMBER.fullmatch(normalized) else cell


def as_number(cell: str) -> float | None:
    normalized = normalized_number(cell, ".")
    return float(normalized) if NUMBER.fullmatch(normalized) else None


def decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """Return the decimal mark that these numbers use, or None if they do not show it.

    Raise InputError if a number like "1,500" needs the mark, and no other shows it.
    """
    unclear = [cell for cell in cells if _AMBIGUOUS_NUMBER.fullmatch(cell)]
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if marks and not _AMBIGUOUS_NUMBER.fullmatch(cell) and as_number(cell) is not None:
            is_grouping = marks.count(marks[-1]) > 1
            return {".": ",", ",": "."}[marks[-1]] if is_grouping else marks[-1]
    for cell in unclear:
        # Semicolons are the sign of a country whose thousands are marked with a point.
        if "," in cell or delimiter == ";":
            raise _ambiguous_number(cell)
    return None


def _ambiguous_number(cell: str) -> InputError:
    point, comma = (Option("decimal", mark, of="read") for mark in ".,")
    return InputError(f"{shown(cell)} has either thousands or decimals; say ", point, " or ", comma)


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day, such as "9:30 PM"."""
    return bool(_CLOCK.fullmatch(cell))


def is_ip_address(cell: str) -> bool:
    try:
        ip_address(cell)
    except ValueError:
        return False
    return True


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a date."""
    return as_number(cell) is not None or is_date(cell)


def is_epoch(cell: str) -> bool:
    """Whether the cell is a likely time since 1970, in any unit from seconds to nanoseconds."""
    number, (low, high) = as_number(cell) or 0, _EPOCH_SECONDS
    return any(low * per_second <= number < high * per_second for per_second in TIME_UNITS.values())


def time_format(cells: list[str], column_name: str = "") -> str | None:
    """Detect the unit or the pattern of these times. None means epoch seconds or ISO 8601."""
    cells = list(dict.fromkeys(filter(None, cells)))
    numbers = [number for number in map(as_number, cells) if number is not None]
    if not cells:
        return None
    if 2 * len(numbers) < len(cells):
        return _date_pattern(cells)
    pattern = calendar_pattern(numbers)
    if pattern and (pattern not in _MAY_BE_SECONDS or _CALENDAR_NAME.search(column_name)):
        return pattern
    low, high = _SPREADSHEET_DAYS
    could_be_days = "date" in column_name.lower() or any(number % 1 for number in numbers)
    if could_be_days and low < min(numbers) and max(numbers) < high:
        raise InputError(
            f"times such as {shown(cells[0])} look like a spreadsheet's day numbers; save them as"
            " dates, or say ",
            Option("time_format", "s", of="read"),
            " if they are seconds",
        )
    unit = likely_unit(sorted(numbers)[(len(numbers) - 1) // 2])
    return None if unit == "s" else unit


def _date_pattern(cells: list[str]) -> str | None:
    """Return the `strptime` pattern that reads most cells. None for ISO 8601, or if none fits."""
    if 2 * _count_readable(cells, None) >= len(cells):
        return None
    dates = list(filter(is_date, cells))
    patterns = [day + clock for day in _DAYS for clock in _CLOCKS]
    candidates = [pattern for pattern in patterns if _count_readable(dates[:2], pattern)]
    counts = {pattern: _count_readable(dates, pattern) for pattern in candidates}
    best = [pattern for pattern, count in counts.items() if count == max(counts.values())]
    for pattern in best:
        if pattern.startswith("%m") and best[0].startswith("%d"):
            raise InputError(
                f"dates such as {shown(dates[0])} may have the day or the month first; say ",
                Option("time_format", best[0], of="read"),
                " or ",
                Option("time_format", pattern, of="read"),
            )
    return best[0] if best else None


def _count_readable(cells: list[str], pattern: str | None) -> int:
    """Count the cells that are valid times by this pattern."""
    parse = partial(event_time, time_format=pattern)
    return sum(or_slow_path(parse, cell) != USE_SLOW_PATH for cell in cells)
