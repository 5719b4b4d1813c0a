"""Checking every row against what was guessed from the first rows, and warning of surprises."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from stream_comm.events.options import ENDS
from stream_comm.events.texts import Texts
from stream_comm.events.values import shown
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.ports.source import Origin
from stream_comm.support.arrays import Bools, Float64s
from stream_comm.support.wording import Option

_SCIENTIFIC = re.compile(r"\d[.,]?(\d*)[eE]\+(\d+)")
_ROUNDED_FROM = 11  # the power of ten from which a spreadsheet writes 1.29403E+11
_FILLED_WITH_ZEROS = re.compile(r"[1-9]\d{14}0{2,}")  # a spreadsheet keeps 15 digits
_SEVERAL = re.compile(r"[^;|]+([;|]).+|[^,@]+@[^,@]+(,).+@.+|\[.+(,).+\]")
_MAX_CHECKED_IDS = 50  # how many ids of a chunk each check looks at


def find_removals(
    column: str, verdicts: Float64s, origin: Callable[[int], Origin], warnings: FileWarnings
) -> Bools:
    """For each row, whether a column that has no role marks it as a removal. Warn of the first.

    `verdicts` is from `removal_verdicts`: 1, 0, or NaN for a word that only may mean a removal.
    """
    for row in np.flatnonzero(verdicts == 1)[:1].tolist():
        text = f"{shown(column)} says that this edge is removed, and is heeded from here on ("
        no_op = Option("field", {"op": ""}, of="read")
        warnings.warn("removal", text, no_op, " ignores it)", place=origin(row).place)
    for row in np.flatnonzero(np.isnan(verdicts))[:1].tolist():
        text = f"this is read as an addition. If {shown(column)} says otherwise, give "
        op, words = Option("field", {"op": "NAME"}, of="read"), Option("remove_when", of="read")
        warnings.warn("op", text, op, " and ", words, place=origin(row).place)
    return verdicts == 1


def warn_of_signs(rows: Iterable[Sequence[str]], ignore_op: Option, warnings: FileWarnings) -> None:
    """Warn if the "+" and "-" in these rows of (op, source, target) seem to be signs of edges.

    In a log of changes, a "-" removes an edge that was added. In a signed network, none does.
    """
    added, removals = set[frozenset[str]](), 0
    for op, *ends in rows:
        if op not in ("+", "-") or (op == "-" and frozenset(ends) in added):
            return
        removals += op == "-"
        if op == "+":
            added.add(frozenset(ends))
    if removals:
        text = "'-' is read as a removal, though those edges were not added; if it is a sign, say "
        warnings.warn("signs", text, ignore_op)


def check_ids(
    ends: Texts,
    integer_ends: Sequence[str],
    origin: Callable[[int], Origin],
    warnings: FileWarnings,
) -> None:
    """Warn of ids that were rounded, or that look like a list of ids.

    `ends` has each row's source and then its target. `integer_ends` names those of the two
    columns whose first ids were whole numbers.
    """
    text = ends.data.tobytes()

    def ids_containing(*marks: bytes) -> list[tuple[int, str]]:
        """Return the first few ids that contain one of these, each with its index in `ends`."""
        possible = (mark for mark in marks if all(byte in text for byte in mark))  # a quick search
        places = [found.start() for mark in possible for found in _first_matches(mark, text)]
        ids = np.unique(np.searchsorted(ends.offsets, places, "right") - 1).tolist()
        return [(at, _id_at(ends, at)) for at in ids]

    def warn(kind: str, at: int, *parts: str | Option) -> None:
        warnings.warn(kind, *parts, place=origin(at // 2).place)

    for at, id_ in ids_containing(b"E+", b"e+"):
        found = _SCIENTIFIC.fullmatch(id_)
        if found and _was_rounded(decimals=len(found[1]), exponent=int(found[2][:9])):
            warn("rounded", at, _rounding_warning(id_))
        elif found and ENDS[at % 2] in integer_ends:
            advice = f"the id {shown(id_)} is read as text, and not as the number that it spells"
            warn("decimals", at, advice)
    long_ids = np.flatnonzero(np.diff(ends.offsets) > 16)[:_MAX_CHECKED_IDS].tolist()
    if len(long_ids) > 1 and all(_FILLED_WITH_ZEROS.fullmatch(_id_at(ends, at)) for at in long_ids):
        warn("rounded", long_ids[0], _rounding_warning(_id_at(ends, long_ids[0])))
    for at, id_ in ids_containing(b".") if integer_ends else ():
        if ENDS[at % 2] in integer_ends and re.fullmatch(r"\d+\.\d+", id_):
            advice = f"ids such as 7.0 are read as 7, but {shown(id_)} is no whole number"
            warn("decimals", at, advice)
    for at, id_ in ids_containing(b";", b"|", b","):
        if ENDS[at % 2] == "target" and (found := _SEVERAL.fullmatch(id_[:500])):
            advice = f"{shown(id_)} is read as one target; if it is several, say "
            warn("several", at, advice, Option("split", found[found.lastindex or 0], of="read"))


def _first_matches(mark: bytes, text: bytes) -> list[re.Match[bytes]]:
    return list(islice(re.finditer(re.escape(mark), text), _MAX_CHECKED_IDS))


def _id_at(ends: Texts, at: int) -> str:
    return ends.data[ends.offsets[at] : ends.offsets[at + 1]].tobytes().decode(errors="replace")


def _was_rounded(decimals: int, exponent: int) -> bool:
    """Whether a number like 1.29403E+11 has fewer digits than the whole number it stands for."""
    return exponent >= max(_ROUNDED_FROM, min(decimals + 1, 16))


def _rounding_warning(id_: str) -> str:
    return (
        f"the id {shown(id_)} has lost precision, as in a spreadsheet, so several nodes may"
        " have become one; export the ids as text"
    )
