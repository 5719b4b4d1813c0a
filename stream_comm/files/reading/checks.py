"""Holding the guesses that were made from the first rows against every row that follows."""

import re
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from stream_comm.events.texts import Texts
from stream_comm.events.values import shown
from stream_comm.files.reading.doubts import Doubts
from stream_comm.ports.source import Origin
from stream_comm.support.arrays import Array

_ENDS = ("source", "target")
_SCIENTIFIC = re.compile(r"\d[.,]?(\d*)[eE]\+(\d+)")
_ROUNDED_FROM = 11  # the power of ten from which a spreadsheet writes 1.29403E+11
_FILLED_WITH_ZEROS = re.compile(r"[1-9]\d{14}0{2,}")  # it keeps 15 digits
_SEVERAL = re.compile(r"[^;|]+([;|]).+|[^,@]+@[^,@]+(,).+@.+|\[.+(,).+\]")
_MISSING = ("NA", "N/A", "NaN", "nan", "NULL", "null", "None")
_MOST_LOOKS = 50  # in each chunk


def late_removals(
    column: str, verdicts: Array, origin: Callable[[int], Origin], doubts: Doubts
) -> Array:
    """Which rows remove. `verdicts` are those of `is_removal` on a column that had no role."""
    for row in np.flatnonzero(verdicts == 1)[:1].tolist():
        text = f"{shown(column)} says that this edge is removed, and is heeded from here on"
        doubts.warn("removal", f"{text} (--field op= ignores it)", origin(row).place)
    for row in np.flatnonzero(np.isnan(verdicts))[:1].tolist():
        text = f"this is read as an addition. If {shown(column)} says otherwise, give"
        doubts.warn("op", f"{text} --field op=NAME and --remove-when", origin(row).place)
    return verdicts == 1


def check_ids(
    ends: Texts, numbered: Sequence[str], origin: Callable[[int], Origin], doubts: Doubts
) -> None:
    """`ends` has each row's source and target. Those that are `numbered` began as whole numbers."""
    text = ends.data.tobytes()

    def holding(*marks: bytes) -> list[tuple[int, str]]:
        """Some of the ids that hold one of these, each with its index."""
        possible = (mark for mark in marks if all(byte in text for byte in mark))  # a quick search
        places = [found.start() for mark in possible for found in _first(mark, text)]
        ids = np.unique(np.searchsorted(ends.offsets, places, "right") - 1).tolist()
        return [(at, _id(ends, at)) for at in ids]

    for at, id_ in holding(b"E+", b"e+"):
        found = _SCIENTIFIC.fullmatch(id_)
        if found and int(found[2][:9]) >= max(_ROUNDED_FROM, min(len(found[1]) + 1, 16)):
            _warn_of_rounding(id_, origin(at // 2), doubts)
        elif found and _ENDS[at % 2] in numbered:
            advice = f"the id {shown(id_)} is read as text, and not as the number that it spells"
            doubts.warn("decimals", advice, origin(at // 2).place)
    for at, id_ in holding(*map(str.encode, _MISSING)):
        if id_.removeprefix("#") in _MISSING:
            advice = f"{shown(id_)} is read as a node; if it means none, take such rows out"
            doubts.warn("missing", advice, origin(at // 2).place)
    long = np.flatnonzero(np.diff(ends.offsets) > 16)[:_MOST_LOOKS].tolist()
    if len(long) > 1 and all(_FILLED_WITH_ZEROS.fullmatch(_id(ends, at)) for at in long):
        _warn_of_rounding(_id(ends, long[0]), origin(long[0] // 2), doubts)
    for at, id_ in holding(b".") if numbered else ():
        if _ENDS[at % 2] in numbered and re.fullmatch(r"\d+\.\d+", id_):
            advice = f"ids such as 7.0 are read as 7, but {shown(id_)} is no whole number"
            doubts.warn("decimals", advice, origin(at // 2).place)
    for at, id_ in holding(b";", b"|", b","):
        if at % 2 and (found := _SEVERAL.fullmatch(id_[:500])):
            mark = found[found.lastindex or 0]
            advice = f"{shown(id_)} is read as one target; if it is several, say --split '{mark}'"
            doubts.warn("several", advice, origin(at // 2).place)


def _first(mark: bytes, text: bytes) -> list[re.Match[bytes]]:
    return list(islice(re.finditer(re.escape(mark), text), _MOST_LOOKS))


def _id(ends: Texts, at: int) -> str:
    return ends.data[ends.offsets[at] : ends.offsets[at + 1]].tobytes().decode(errors="replace")


def _warn_of_rounding(id_: str, origin: Origin, doubts: Doubts) -> None:
    text = f"the id {shown(id_)} has lost precision, as in a spreadsheet, so several nodes may"
    doubts.warn("rounded", f"{text} have become one; export the ids as text", origin.place)
