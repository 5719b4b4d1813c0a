"""Numbers, times and names as people and spreadsheets write them in cells."""

import re
from functools import partial

from stream_comm.events.columns import DOUBTFUL, or_doubtful
from stream_comm.events.values import NUMBER, TIME_UNITS, event_time, likely_unit, shown
from stream_comm.support.errors import InputError

_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # a thousand, or about one?
_GROUPS = re.compile(
    r"[+-]?[1-9]\d{0,2}([.,' \xa0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII
)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/]\d\d(\d\d)?|\d\d?\.\d\d?\.\d{4}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d(\d\d)?|[A-Za-z]{3,9} \d\d?, \d{4})([ T,].*)?"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( [AP]M)?")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DAYS = (
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y",
    "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y",
    "%b %d, %Y", "%B %d, %Y",
)  # fmt: skip
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
_EPOCH_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064


def typed_id(cell: str) -> str:
    """A cell as an id. A no-break space, which a person cannot see, is a space."""
    return cell.replace("\xa0", " ").strip(" ") if "\xa0" in cell else cell


def plain_number(cell: str, decimal: str | None) -> str:
    """A number such as "1.234,5" as "1234.5". Anything else stays as it is."""
    if _ONE_GROUP.fullmatch(cell):
        mark = cell[-4]
        if decimal is None and mark == ",":
            raise InputError(_either_way(cell))
        return cell.replace(mark, "." if mark == (decimal or ".") else "")
    grouped = _GROUPS.fullmatch(cell)
    plain = (cell.replace(grouped[1], "") if grouped else cell).replace(",", ".")
    return plain if NUMBER.fullmatch(plain) else cell


def as_number(cell: str) -> float | None:
    plain = plain_number(cell, ".")
    return float(plain) if NUMBER.fullmatch(plain) else None


def decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """The mark that these cells show to be decimal, if any does."""
    unclear = [cell for cell in cells if _ONE_GROUP.fullmatch(cell)]
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if marks and not _ONE_GROUP.fullmatch(cell) and as_number(cell) is not None:
            is_grouping = marks.count(marks[-1]) > 1
            return {".": ",", ",": "."}[marks[-1]] if is_grouping else marks[-1]
    for cell in unclear:
        # Semicolons are the sign of a country whose thousands are marked with a point.
        if "," in cell or delimiter == ";":
            raise InputError(_either_way(cell))
    return None


def _either_way(cell: str) -> str:
    return f"{shown(cell)} has either thousands or decimals; say --decimal '.' or --decimal ','"


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_value(cell: str) -> bool:
    return as_number(cell) is not None or is_date(cell)


def is_epoch(cell: str) -> bool:
    number, (low, high) = as_number(cell) or 0, _EPOCH_SECONDS
    return any(low * many <= number < high * many for many in TIME_UNITS.values())


def time_format(cells: list[str], column_name: str = "") -> str | None:
    """The unit or pattern of these times. None stands for epoch seconds and ISO 8601."""
    cells = list(dict.fromkeys(filter(None, cells)))
    numbers = [number for number in map(as_number, cells) if number is not None]
    if not cells:
        return None
    if all(map(_COMPACT_DATE.fullmatch, cells)):
        return "%Y%m%d"
    if 2 * len(numbers) < len(cells):
        return _date_pattern(cells)
    low, high = _SPREADSHEET_DAYS
    could_be_days = "date" in column_name.lower() or any(number % 1 for number in numbers)
    if could_be_days and low < min(numbers) and max(numbers) < high:
        raise InputError(
            f"times such as {shown(cells[0])} look like a spreadsheet's day numbers; save them as"
            " dates, or say --time-format s if they are seconds"
        )
    unit = likely_unit(sorted(numbers)[(len(numbers) - 1) // 2])
    return None if unit == "s" else unit


def _date_pattern(cells: list[str]) -> str | None:
    if 2 * _count_readable(cells, None) >= len(cells):
        return None
    dates = list(filter(is_date, cells))
    patterns = [day + clock for day in _DAYS for clock in _CLOCKS]
    counts = {p: _count_readable(dates, p) for p in patterns if _count_readable(dates[:2], p)}
    best = [pattern for pattern, count in counts.items() if count == max(counts.values())]
    for pattern in best:
        if pattern.startswith("%m") and best[0].startswith("%d"):
            raise InputError(
                f"dates such as {shown(dates[0])} may have the day or the month first;"
                f" say --time-format '{best[0]}' or --time-format '{pattern}'"
            )
    return best[0] if best else None


def _count_readable(cells: list[str], pattern: str | None) -> int:
    return sum(or_doubtful(partial(event_time, time_format=pattern), c) != DOUBTFUL for c in cells)
