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
from stream_comm.support.arrays import NONE, Int64s
from stream_comm.support.compiled import kernel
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
_SORTED_PLACEHOLDERS = sorted(_PLACEHOLDERS)
_PACKED_PLACEHOLDERS = pack(_SORTED_PLACEHOLDERS)
# For each byte, the index of the first placeholder that starts with it or with a later byte.
_FIRST_BY_BYTE = np.searchsorted([ord(word[0]) for word in _SORTED_PLACEHOLDERS], np.arange(257))


def warn_of_unlikely_values(chunk: Chunk, fields: FieldMap, warnings: FileWarnings) -> None:
    """Check one chunk of a file. `fields` holds the options as the user gave them."""
    _warn_of_placeholders(chunk, warnings)
    if fields.time_format is None and warnings.is_first("times"):
        _warn_of_calendar_digits(chunk.batch, warnings)


def _warn_of_placeholders(chunk: Chunk, warnings: FileWarnings) -> None:
    """Warn of each id such as "[deleted]" that an edge links to another node."""
    batch = chunk.batch
    which = np.empty(len(batch.weight), np.int64)
    if not _find_words(batch.names, _PACKED_PLACEHOLDERS, _FIRST_BY_BYTE, which):
        return
    events = np.searchsorted(batch.first_name, np.flatnonzero(which != NONE), "right") - 1
    # An event with a placeholder at both ends links no one.
    has_other_ids = np.bincount(events, minlength=len(batch)) < np.diff(batch.first_name)
    is_link = (ADDING[batch.kind] & has_other_ids)[events]
    words, firsts = np.unique(which[which != NONE][is_link], return_index=True)
    for word, event in zip(words.tolist(), events[is_link][firsts].tolist(), strict=True):
        id_ = _SORTED_PLACEHOLDERS[word]
        text = f"{shown(id_)} is read as a node; if it means none, take such rows out or say "
        leave_out = Option("where", {"NAME!": id_}, of="read")
        warnings.warn(
            id_, text, leave_out, " with the column's name", place=chunk.origin(event).place
        )


@kernel
def _find_words(ids: Texts, words: Texts, first_by_byte: Int64s, which: Int64s) -> int:
    """Set `which` to each id's index among the sorted words, or NONE. Return how many are words."""
    found = 0
    for row in range(len(which)):
        start, stop = ids.offsets[row], ids.offsets[row + 1]
        which[row] = NONE
        byte = np.int64(ids.data[start]) if stop > start else 0
        for word in range(first_by_byte[byte], first_by_byte[byte + 1]):
            is_same = words.offsets[word + 1] - words.offsets[word] == stop - start
            for place in range(stop - start if is_same else 0):
                is_same &= ids.data[start + place] == words.data[words.offsets[word] + place]
            if is_same:
                which[row] = word
                found += 1
    return found


def _warn_of_calendar_digits(batch: Batch, warnings: FileWarnings) -> None:
    """Warn if the first times are all like 1990 or 202403, which were read as epoch seconds."""
    times = batch.valid_times()[:SAMPLE_ROWS]
    numbers = np.unique(times[np.isfinite(times)]).tolist()
    if len(numbers) > 1 and (pattern := calendar_pattern(numbers)):
        warnings.warn(
            "calendar",
            f"times such as {numbers[0]:.0f} are read as seconds since 1970; if they"
            " are dates, say ",
            Option("time_format", pattern, of="read"),
            " (or else ",
            Option("time_format", "s", of="read"),
            ")",
        )
