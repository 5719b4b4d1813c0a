"""Warning of events that are valid, but unlikely to be what the file's writer meant.

These checks see only the parsed events, so they serve every format. checks.py has those that need
a table's cells.
"""

import numpy as np

from stream_comm.events.batch import ADDING, Batch
from stream_comm.events.options import FieldMap
from stream_comm.events.texts import Texts, pack
from stream_comm.events.values import calendar_pattern, shown
from stream_comm.files.reading.chunk import Chunk
from stream_comm.files.reading.file_warnings import FileWarnings
from stream_comm.files.reading.sample import SAMPLE_ROWS
from stream_comm.support.arrays import Bools, Int64s
from stream_comm.support.wording import Option

_WORDS_FOR_NO_ONE = "null none nil n/a undefined unknown anonymous deleted removed missing empty"
# What programs write where there is no node. Read as one, it links all who have nothing in common.
_PLACEHOLDERS = {
    brackets.format(case(word))
    for word in _WORDS_FOR_NO_ONE.split()
    for case in (str.lower, str.upper, str.title)
    for brackets in ("{}", "[{}]", "({})", "<{}>")
}
_PLACEHOLDERS |= {"NA", "<NA>", "#N/A", "NaN", "nan", "\\N", "-", "?", "-1", "0.0.0.0", "::"}


def _fingerprints(ids: Texts, which: Int64s) -> Int64s:
    """Return a number for each of these ids, from its length and three of its bytes."""
    starts, stops = ids.offsets[which], ids.offsets[which + 1]
    fingerprints: Int64s = stops - starts
    for place in (starts, (starts + stops) // 2, stops - 1):
        fingerprints = (fingerprints << 8) | ids.data[place].astype(np.int64)
    return fingerprints


_PLACEHOLDER_FINGERPRINTS = _fingerprints(pack([*_PLACEHOLDERS]), np.arange(len(_PLACEHOLDERS)))
_STARTS_A_PLACEHOLDER = np.isin(np.arange(256), [ord(word[0]) for word in _PLACEHOLDERS])


def warn_of_unlikely_values(chunk: Chunk, fields: FieldMap, warnings: FileWarnings) -> None:
    """Check one chunk of a file. `fields` holds the options as the user gave them."""
    _warn_of_placeholders(chunk, warnings)
    if fields.time_format is None and warnings.is_first("times"):
        _warn_of_calendar_digits(chunk.batch, warnings)


def _warn_of_placeholders(chunk: Chunk, warnings: FileWarnings) -> None:
    """Warn of each id such as "[deleted]" that an edge links to another node."""
    batch, ids = chunk.batch, chunk.batch.names
    filled = np.flatnonzero(np.diff(ids.offsets))
    suspects = filled[_STARTS_A_PLACEHOLDER[ids.data[ids.offsets[filled]]]]
    suspects = suspects[np.isin(_fingerprints(ids, suspects), _PLACEHOLDER_FINGERPRINTS)]
    events = np.searchsorted(batch.first_name, suspects, "right") - 1
    # A flow log's rows with no data have a dash at both ends. They are self-loops, and link no one.
    is_link = ADDING[batch.kind[events]] & ~_has_only_suspects(batch, events)
    suspects, events = suspects[is_link], events[is_link]
    for first in np.sort(np.unique(_fingerprints(ids, suspects), return_index=True)[1]).tolist():
        start, stop = ids.offsets[suspects[first] :][:2]
        if (id_ := ids.data[start:stop].tobytes().decode()) in _PLACEHOLDERS:
            text = f"{shown(id_)} is read as a node; if it means none, take such rows out"
            warnings.warn(id_, text, place=chunk.origin(int(events[first])).place)


def _has_only_suspects(batch: Batch, events: Int64s) -> Bools:
    """Given the event of each suspect id, return for each whether its event has no other id."""
    suspects_in_event = np.bincount(events, minlength=len(batch))
    return (suspects_in_event == np.diff(batch.first_name))[events]


def _warn_of_calendar_digits(batch: Batch, warnings: FileWarnings) -> None:
    """Warn if the first times are all like 1990 or 202403, which were read as epoch seconds."""
    times = batch.valid_times()[:SAMPLE_ROWS]
    numbers = [*map(str, np.unique(times[np.isfinite(times)]).tolist())]
    if len(numbers) > 1 and (pattern := calendar_pattern(numbers)):
        warnings.warn(
            "calendar",
            f"times such as {numbers[0].removesuffix('.0')} are read as seconds since 1970; if they"
            " are dates, say ",
            Option("time_format", pattern, of="read"),
            " (or else ",
            Option("time_format", "s", of="read"),
            ")",
        )
